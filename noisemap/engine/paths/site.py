"""The arrays that the path kernel works on."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.edges import HIT, EdgeGrid
from noisemap.engine.terrain import Surface


def _record(floats: str, integers: str = "") -> np.dtype:
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in integers.split()]
    return np.dtype(fields, align=True)


# RAIL has the train's directivity and two heights. BRIDGE is a bridge's own sound. PLAIN is the rest.
RAIL, BRIDGE, PLAIN = range(3)
LOW_SOURCE_M, HIGH_SOURCE_M = 0.5, 4.0
# A straight piece of a line source, or a point if it has no length. z is the (low) source's altitude.
# The periods' total powers steer the sampling. `roof` is the building that it runs under, or -1.
SOURCE = _record(
    "x y ux uy length_m z slope ground_factor day evening night",
    "spectrum kind roof on_deck feature",
)
# `feature` is its row among the tracks or, if PLAIN, among the fixed sources.
# A spectrum is rows of eight bands: the low, high and high aerodynamic power of the three periods,
# and then lg((f + 600) / 200) of the vertical directivity.
LOW, HIGH, AERODYNAMIC, DIRECTIVITY, SPECTRUM_ROWS = 0, 3, 6, 9, 10
# A circle around line sources first to last - 1, with their summed power. Groups form a tree: those
# inside a group follow it, up to the row `after`.
GROUP = _record("x y radius_m day evening night", "first last after")

# z and ground_z are altitudes. `roof` is the building that it stands on, or -1. (wall_x, wall_y)
# points from the facade that it belongs to, whose reflection is left out.
RECEIVER = _record("x y z ground_z ground_factor roof_z wall_x wall_y", "roof triangle")
SETTINGS = _record(
    "reach_m favourable_day favourable_evening favourable_night",
    "reflections body_reflections exact hilly direct_paths reflected_paths",
)

# A possible diffraction edge, with the integrals of z, u·z and G from the receiver up to it.
CORNER = _record("u z area moment softness")
# The path last traced. `barrier` is the one nearest the source, or -1. `full` is set when a work
# array was too small. `lottery` carries the draw of faint reflections from one view to the next, and
# `per_day` and the like turn a period's energy into a share of its expected direct sound.
PATH = _record(
    "length_m source_z receiver_z wall_u wall_z wall_floor_z barrier_u barrier_z sine lottery per_day "
    "per_evening per_night",
    "corners hits barrier full logged",
)
# Sources are seen directly (wall -1) or in a wall, between two bearings. Bins are steps of bearing.
VIEW = _record("from_x from_y to_x to_y weight", "wall first_bin last_bin hidden")
# A stretch of a source in one view. `weight` is its length over distance squared, with directivity.
PIECE = _record("from_m to_m weight distance_m", "source seen_in bin key")
# For one bearing: the span of its sources, and the edges that screen its two ends most.
BEARING = _record("nearest_m farthest_m source_z near_u near_z far_u far_z")
# A span of the summed expected energy, how many shares its class has, and what it turned out to bring.
SHARE = _record("low high found", "siblings")
# One source's power sent along one path, kept for `explain` only. Entries with tag 2k + 1 replace
# those with tag 2k.
ENTRY = _record("scale along_m", "owner source wall tag")


class Site(NamedTuple):
    grid: EdgeGrid
    surface: Surface
    sources: NDArray
    groups: NDArray
    line_count: int  # points come after the lines
    spectra: NDArray[np.float32]
    absorption: NDArray[np.float32]  # per material
    air_per_m: NDArray[np.float32]
    directions: NDArray[np.float64]  # row 2k is the lower edge of bin k, row 2k + 1 its centre


class Scratch(NamedTuple):
    hits: NDArray
    ground: NDArray[np.float64]
    corners: NDArray
    chain: NDArray[np.int64]
    path: NDArray
    transfer: NDArray[np.float32]


class Lists(NamedTuple):
    views: NDArray
    run_of_wall: NDArray[np.int32]
    bearings: NDArray
    slivers: NDArray
    pieces: NDArray
    order: NDArray[np.int32]
    cumulative: NDArray[np.float64]
    key_starts: NDArray[np.int32]
    strata: NDArray
    powers: NDArray[np.float32]
    sums: NDArray[np.float32]
    log: NDArray


def new_scratch(size: int) -> Scratch:
    return Scratch(
        np.zeros(size, HIT),
        np.zeros((size, 2)),
        np.zeros(2 * size + 2, CORNER),
        np.zeros(2 * size + 2, np.int64),
        np.zeros(1, PATH),
        np.zeros((SPECTRUM_ROWS, 8), np.float32),
    )
