"""Defines the records and arrays that the path kernel works on."""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.geometry import Bounds
from noisemap.engine.edges import EDGE, EdgeGrid, index_edges
from noisemap.engine.records import Float32, Int32, dtype_of
from noisemap.engine.terrain import Surface

# RAIL has the train's directivity and two heights. BRIDGE is a bridge's own sound. PLAIN is the
# rest.
RAIL, BRIDGE, PLAIN = range(3)
LOW_SOURCE_M, HIGH_SOURCE_M = 0.5, 4.0
# A spectrum is rows of eight bands: the low, high and high aerodynamic power of the three periods,
# and then lg((f + 600) / 200) of the vertical directivity.
LOW, HIGH, AERODYNAMIC, DIRECTIVITY, SPECTRUM_ROWS = 0, 3, 6, 9, 10
# What arrives is summed by period for the minor railways, and then for the major ones.
ENERGY_ROWS = 6
PAIRED, COLOUR_ROWS = 6, 9
DIVERGENCE = 10**-1.1  # (2.5.12)
# Keeps the level finite at a source.
MIN_DISTANCE_M2 = 0.25**2
_LINE_CELL_M = 160.0
GROUP_LINES = 16
# These take the place of a reflecting wall, for the direct path and the two lateral paths.
DIRECT, LEFT, RIGHT = -1, -2, -3
# A source's directivity is a row of gains for each degree clockwise from its axis, and then for
# each from straight down to straight up.
AROUND_ROWS, PATTERN_ROWS = 360, 360 + 181
# The three families of candidates.
STRAIGHT, OFF_NEAR_WALL, OFF_FAR_WALL, FAMILIES = range(4)


class Source(Protocol):
    """Describes a straight piece of a line source, or a point if it has no length."""

    x: float
    y: float
    ux: float
    uy: float
    length_m: float
    # The altitude of the (low) source at the start, and its gradient.
    z: float
    slope: float
    ground_factor: float
    # The total power in each period, which steers the sampling.
    day: float
    evening: float
    night: float
    spectrum: int
    kind: int
    # The building that it runs under, or -1.
    roof: int
    on_deck: int
    is_major: int
    # Its stretch of track, or -1.
    stretch: int
    # Its row among the tracks or, if PLAIN, among the fixed sources.
    feature: int
    # Sources that differ in their place alone share this number.
    likeness: int
    # Its row of ``patterns`` or -1, and that one's axis in degrees clockwise from north.
    pattern: int
    axis_deg: float
    # The terrain's triangle at its start.
    triangle: int


class Receiver(Protocol):
    x: float
    y: float
    z: float
    ground_z: float
    ground_factor: float
    # The building that it stands on, or -1, and that one's roof.
    roof: int
    roof_z: float
    roof_is_in_the_air: int
    # The receiver's offset from its own facade, whose reflection is left out.
    wall_x: float
    wall_y: float
    triangle: int


class KernelSettings(Protocol):
    reach_m: float
    # What each period's energy counts for in Lden.
    lden_day: float
    lden_evening: float
    lden_night: float
    # The angle under which a path may miss bumps in a raster.
    terrain_slack: float
    reflections: int
    body_reflections: int
    # The edges from this one on are barriers that a plan values without the annex's two thresholds.
    first_planned_edge: int
    lateral_paths: int
    exact: int
    # These two steer the sampling: the ground factor where no polygon gives one, and the share of
    # Lden for which conditions are favourable.
    ground_factor: float
    favourable: float


class Candidate(Protocol):
    """Describes one path from a point of a source to the receiver, and the power that takes it."""

    source: Int32
    along_m: Float32
    # The edge that reflects it, or DIRECT; and where, from 0 at the edge's start to 1 at its end.
    wall: Int32
    on_wall: Float32
    # The metres of source that it stands for, with their directivity, over their distance squared.
    weight: Float32
    # The energy expected for each unit of the source's power, and its share of the paths to trace.
    estimate: Float32
    size: Float32
    # From 0 to 1, and the same whatever else is in the scene. It decides whether the candidate is
    # traced, and is infinite once it has been.
    variate: Float32
    # The way in which it was found, and the bin of the ray that found it.
    family: Int32
    bin: Int32


class Traced(Protocol):
    """Records a candidate that was traced, and what its power was multiplied by in each period."""

    source: int
    along_m: float
    wall: int
    on_wall: float
    day: float
    evening: float
    night: float
    # What it brings.
    lden_energy: float
    night_energy: float


class Corner(Protocol):
    """Marks a possible diffraction edge, with the integrals of z, u·z and G from the receiver."""

    u: float
    z: float
    area: float
    moment: float
    softness: float
    # This is the edge whose top it is, if that faces the source, and else -1.
    facing_edge: int
    # A facing edge stands on the ground, or has its underside, at this altitude.
    foot_z: float
    # This is the next corner that a path may bend at.
    following: int


class Path(Protocol):
    """Describes the path last traced.

    Distances u count from the receiver, and altitudes from the ground there.
    """

    length_m: float
    source_z: float
    receiver_z: float
    # The reflecting wall's distance, or -1; its top and its underside.
    wall_u: float
    wall_z: float
    wall_floor_z: float
    # The sine of the angle between the path and the track.
    sine: float
    # The direction in which it leaves the source, in plan.
    leaves_x: float
    leaves_y: float
    # The share of each period in which conditions are favourable to it.
    favourable_day: float
    favourable_evening: float
    favourable_night: float
    # These count the rows in use of the corners, the hits and the ground.
    corners: int
    hits: int
    vertices: int
    # The ray last worked out has this many corners in its chain, and this bend.
    links: int
    bend: float
    # This is 1 while the path is taken to go under all walls in the air.
    goes_under: int
    # While this is 1, the high source is left out.
    is_low_only: int


class Tally(Protocol):
    """Counts how much of the work arrays is in use.

    ``is_full`` says that one of them was too small.
    """

    candidates: int
    drawn: int
    traced: int
    is_full: int


SOURCE, RECEIVER, SETTINGS = dtype_of(Source), dtype_of(Receiver), dtype_of(KernelSettings)
CANDIDATE, TRACED = dtype_of(Candidate), dtype_of(Traced)


class Site(NamedTuple):
    """Holds the scene around a tile."""

    grid: EdgeGrid
    surface: Surface
    # Points come after the lines. ``lines`` has the lines as edges, whose z is the distance along.
    sources: Records
    lines: EdgeGrid
    # For each GROUP_LINES lines in turn: x, y and radius of a circle around them.
    line_groups: Floats
    spectra: NDArray[np.float32]
    # By spectrum: the share of its power that the high source has.
    high_shares: Floats
    absorption: NDArray[np.float32]  # per material
    air_per_m: NDArray[np.float32]
    # By period and equal step clockwise from north; one column if it is the same all round.
    favourable: NDArray[np.float64]
    patterns: NDArray[np.float32]
    # Obstacle k has the edges of_obstacles[obstacle_starts[k]:obstacle_starts[k + 1]].
    obstacle_starts: NDArray[np.int64]
    of_obstacles: NDArray[np.int64]


def bounds_of(receivers: Records) -> Bounds:
    x, y = receivers["x"], receivers["y"]
    return x.min(), y.min(), x.max(), y.max()


def index_lines(sources: Records) -> EdgeGrid:
    lines = sources[sources["length_m"] > 0]
    edges = np.zeros(len(lines), EDGE)
    for axis in "xy":
        edges[f"a{axis}"] = lines[axis]
        edges[f"b{axis}"] = lines[axis] + lines[f"u{axis}"] * lines["length_m"]
    edges["zb"] = lines["length_m"]
    return index_edges(edges, _LINE_CELL_M)


def group_lines(lines: EdgeGrid) -> Floats:
    firsts = np.arange(0, len(lines.edges), GROUP_LINES)
    a, b = (np.column_stack([lines.edges[end + axis] for axis in "xy"]) for end in "ab")
    low, high = (pick.reduceat(pick(a, b), firsts) for pick in (np.minimum, np.maximum))
    return np.column_stack([(low + high) / 2, np.hypot(*(high - low).T) / 2 + 1])


class PathId(NamedTuple):
    """Says which path is meant: from where on which source, and by way of which wall."""

    source: int
    along_m: float
    # The edge that reflects it, or DIRECT, LEFT or RIGHT; and where on that edge, from 0 to 1.
    wall: int
    on_wall: float


class Sums(NamedTuple):
    """Adds up what arrives at one receiver."""

    # By minor and major railways, period and band.
    energies: NDArray[np.float32]
    # Lden energy by stretch of track.
    by_stretch: NDArray[np.float64]
    # The factors by period and band, weighted by power: from LOW on, those of the low source; from
    # HIGH on, the high source's; and from PAIRED on, the low source's on the paths that have both.
    colour: NDArray[np.float32]
    # Every path that was traced. It is empty if they are too many to keep.
    traced: Records
