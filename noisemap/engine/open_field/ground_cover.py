"""Gives each path of the open-field kernel the mean ground factor along it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows
from noisemap.engine.bearings import bin_of
from noisemap.engine.edges import NUDGE_M, EdgeGrid
from noisemap.engine.jit import helper, inline, vector_sum
from noisemap.engine.lanes import LANES
from noisemap.engine.open_field.point_kernel import ENERGY, LENGTH, UX, UY, Sources, X, Y, look_up
from noisemap.engine.rays import Ray, advanced, is_under_way, leaves_at_m, start_walk

# The laws are smooth in the square root of the ground factor. Each has a table for these, and a
# path's "softness" is its place among them.
GROUND_FACTORS = np.linspace(0, 1, 25) ** 2
# Midpoint steps along near track, as shares of the distance.
_STEP, _EXACT_STEP = 0.11, 0.005
# Paths from one place share a ground factor if they end in one cell of bearing and distance.
# There are 8 rings for each doubling of the squared distance.
_BINS, _RING_SHIFT, _RINGS = 128, 52 - 3, 8 * 40
_FIRST_RING = int(np.float64(1.0).view(np.int64)) >> _RING_SHIFT
# Outlines are tested this many at a time, without a branch.


class MixedGround(NamedTuple):
    """Holds the outlines of mixed ground, and the softness already found for paths over it."""

    boundaries: EdgeGrid
    # The members of its cells again, by column, with what each changes the ground factor by. Each
    # cell is padded to whole vectors, and begins at ``first``.
    outlines: Floats
    first: NDArray[np.uint64]
    # The ground factor at the centre of each of the largest boxes.
    at_roots: Floats
    exact: bool
    # A count of the places that paths have started from; and by cell, the place that it was last
    # found for, and its row of ``softness``.
    place: NDArray[np.int64]
    found_for: NDArray[np.int64]
    row: NDArray[np.int32]
    # By row, and by node of a box.
    softness: NDArray[np.float32]
    at_nodes: Floats


def mixed_ground(boundaries: EdgeGrid, at_roots: Floats, exact: bool, nodes: int) -> MixedGround:
    cells = _BINS * _RINGS
    return MixedGround(
        boundaries, *_by_column(boundaries), at_roots, exact, np.zeros(2, np.int64),
        np.zeros(cells, np.int64), np.zeros(cells, np.int32),
        np.empty((cells, nodes), np.float32), np.empty(nodes),
    )  # fmt: skip


def _by_column(grid: EdgeGrid) -> tuple[Floats, NDArray[np.uint64]]:
    """Return the outlines by column, each cell padded to whole vectors, and the cells' starts."""
    columns = [grid.edges[name] for name in ("ax", "ay", "bx", "by", "za")]
    outlines = np.pad(columns, ((0, 0), (0, 1)))[:, grid.members]
    return np.ascontiguousarray(outlines), LANES * grid.starts.astype(np.uint64)


@vector_sum
def _along(
    ground: MixedGround, x: float, y: float, dx: float, dy: float, at_start: float
) -> tuple[float, float]:
    """Return the mean ground factor over a step from a point, and the factor at its end."""
    length_m, changes, moment_m = max(math.sqrt(dx * dx + dy * dy), 1e-9), 0.0, 0.0
    x, y, dx, dy = x + NUDGE_M[0], y + NUDGE_M[1], dx / length_m, dy / length_m
    outlines, walk = (
        ground.outlines,
        start_walk(ground.boundaries, Ray(x, y, dx, dy, 0.0, length_m)),
    )
    while is_under_way(walk, ground.boundaries):
        leave_m = leaves_at_m(walk)
        for member in range(ground.first[walk.cell], ground.first[walk.cell + 1]):
            ax, ay = outlines[0, member] - x, outlines[1, member] - y
            bx, by = outlines[2, member] - x, outlines[3, member] - y
            side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
            u = (ax * by - ay * bx) / (side_b - side_a)
            counts = (walk.at_m <= u) & (u < leave_m)
            change = outlines[4, member] * (((side_b > 0) - (side_a > 0)) * counts)
            changes += change
            moment_m += change * (u if counts else 0.0)
        walk = advanced(walk, ground.boundaries)
    return at_start + changes - moment_m / length_m, at_start + changes


@inline
def factor_at(
    ground: MixedGround, x: float, y: float, dx: float, dy: float, at_start: float
) -> float:
    """Return the ground factor at the end of a step from a point whose factor is known."""
    return _along(ground, x, y, dx, dy, at_start)[1]


@inline
def softness_along(
    ground: MixedGround, x: float, y: float, dx: float, dy: float, at_start: float
) -> float:
    """Return the place of a step's mean ground factor among GROUND_FACTORS."""
    mean = min(max(_along(ground, x, y, dx, dy, at_start)[0], 0.0), 1.0)
    return math.sqrt(mean) * (len(GROUND_FACTORS) - 1)


@inline
def look_up_over(tables: Floats, table: int, softness: float, distance_m2: float) -> float:
    """Return the point kernel at a distance, interpolated for the ground's softness.

    A segment's tables, one for each ground factor, follow each other.
    """
    level = min(int(softness), len(GROUND_FACTORS) - 2)
    harder = look_up(tables, table * len(GROUND_FACTORS) + level, distance_m2)
    softer = look_up(tables, table * len(GROUND_FACTORS) + level + 1, distance_m2)
    return harder + (softer - harder) * (softness - level)


@inline
def start_from_new_place(ground: MixedGround) -> None:
    """Forget the softness that was found for the paths from the last place."""
    ground.place[0] += 1
    ground.place[1] = 0


@inline
def row_for(ground: MixedGround, dx: float, dy: float) -> tuple[int, bool]:
    """Return the row of ``softness`` for paths that end at this offset, and whether it is new."""
    ring = (np.float64(dx * dx + dy * dy + 1.0).view(np.int64) >> _RING_SHIFT) - _FIRST_RING
    cell = ring * _BINS + bin_of(dx, dy, _BINS, 0.0)
    is_new = ground.found_for[cell] != ground.place[0]
    if is_new:
        ground.found_for[cell], ground.row[cell] = ground.place[0], ground.place[1]
        ground.place[1] += 1
    return ground.row[cell], is_new


@helper
def add_near_segments(
    ground: MixedGround,
    x: float,
    y: float,
    at_receiver: float,
    near: Rows,
    sources: Sources,
    reach_m: float,
) -> tuple[float, float, float]:
    """Return the energy by period from these segments, over the ground of the receiver's paths."""
    start_from_new_place(ground)
    segments, table_of_segment, tables = sources
    step, day, evening, night = _EXACT_STEP if ground.exact else _STEP, 0.0, 0.0, 0.0
    for s in near:
        dx, dy, ux, uy = segments[s, X] - x, segments[s, Y] - y, segments[s, UX], segments[s, UY]
        side_m2, foot_m = (dx * uy - dy * ux) ** 2, -(dx * ux + dy * uy)
        half_chord_m = math.sqrt(max(reach_m * reach_m - side_m2, 0.0))
        at_m, end_m = (
            max(foot_m - half_chord_m, 0.0),
            min(foot_m + half_chord_m, segments[s, LENGTH]),
        )
        total = 0.0
        while at_m < end_m:
            next_m = min(at_m + step * math.sqrt(side_m2 + (at_m - foot_m) ** 2 + 1.0), end_m)
            px, py = dx + 0.5 * (at_m + next_m) * ux, dy + 0.5 * (at_m + next_m) * uy
            row, is_new = row_for(ground, px, py)
            if is_new or ground.exact:
                ground.softness[row, 0] = softness_along(ground, x, y, px, py, at_receiver)
            total += (next_m - at_m) * look_up_over(
                tables, table_of_segment[s], ground.softness[row, 0], px * px + py * py
            )
            at_m = next_m
        day += total * segments[s, ENERGY]
        evening += total * segments[s, ENERGY + 1]
        night += total * segments[s, ENERGY + 2]
    return day, evening, night
