"""The open-field kernel sums a tabulated point kernel over all track within reach.

Far track makes a smooth field. So the plane is cut into square boxes, halved three times, and a
segment is dealt with in the largest box it is far from: it is evaluated on that box's 5 x 5
Chebyshev nodes and interpolated from there. Only near segments, and those that the search radius
cuts, are integrated for each receiver. Boxes lie on a lattice fixed in the CRS, so a level does not
depend on which other receivers are computed with it.

Over mixed ground, the paths from each node have their own ground factor. ``ground`` is None over
even ground, and Numba then leaves out the branches for it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats, Rows
from noisemap.engine.edges import NUDGE_M, EdgeGrid
from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.open_field import ground_cover
from noisemap.engine.open_field.ground_cover import (
    MixedGround,
    add_near_segments,
    factor_at,
    look_up_over,
    row_for,
    softness_along,
    start_from_new_place,
)
from noisemap.engine.open_field.point_kernel import ENERGY, LENGTH, UX, UY, Sources, X, Y, look_up

LEAF_M = 80.0
_DEPTH = 3
_LEAVES_ACROSS = 1 << _DEPTH
ROOT_M = LEAF_M * _LEAVES_ACROSS
_LEAVES_PER_ROOT = _LEAVES_ACROSS**2
# A segment is far from a box at this many half-widths from its centre.
_FAR = 5.0
# Quadrature steps, as shares of the distance: two-point Gauss, and midpoint for short segments.
_GAUSS_STEP, _EXACT_GAUSS_STEP, _MIDPOINT_STEP = 0.25, 0.05, 0.045
# A parabola fits the kernel to 0.3 % where the distance is this many times its variation.
_RIM_SPREADS = 15.0
# A fifth of the way from hard to soft. Paths along the edge of a hard strip differ by more.
_EVEN_SOFTNESS = 5.0
_GAUSS_OFFSET = 0.5 / math.sqrt(3.0)

_ORDER = 5
_NODES = np.cos(np.pi * (np.arange(_ORDER) + 0.5) / _ORDER)
_TO_POWERS = np.linalg.inv(np.vander(_NODES, increasing=True))
# From values on a box's nodes to values on the nodes of its lower and upper half, along one axis.
_TO_HALF = np.array(
    [np.vander((_NODES + side) / 2, increasing=True) @ _TO_POWERS for side in (-1, 1)]
)


class Precision(NamedTuple):
    """Says how far sound is followed, and how finely the track is integrated."""

    reach_m: float
    # Beyond this distance the point kernel is smooth enough to interpolate.
    smooth_beyond_m: float
    gauss_step: float
    midpoint_step: float


class Leaves(NamedTuple):
    """Sorts the receivers into the smallest boxes: leaf k has order[starts[k]:starts[k + 1]]."""

    x: Floats
    y: Floats
    order: Rows
    starts: Rows
    # These count the largest boxes.
    first_column: int
    first_row: int
    columns: int


class OpenBoxes(NamedTuple):
    """Holds the work arrays.

    Row 0 is the whole scene, and each further row one box of a smaller size.
    """

    # The segments that a box hands down to its quarters, and their number.
    pending: Rows
    pending_counts: Rows
    node_values: Floats
    transformed: Floats
    # For the receivers of a leaf: their offsets from its centre, and their energy in each period.
    leaf_rows: Floats


class Box(NamedTuple):
    centre_x: float
    centre_y: float
    half_m: float
    # The ground factor at its centre.
    at_centre: float


def sum_segments(
    x: Floats,
    y: Floats,
    sources: Sources,
    smooth_beyond_m: float,
    reach_m: float,
    exact: bool,
    cover: tuple[EdgeGrid, Callable[[Floats, Floats], Floats]] | None = None,
) -> Floats:
    """Return the energy per period and receiver, shape (3, n).

    With ``exact``, every pair of segment and receiver is integrated finely.

    Segments should be no longer than LEAF_M, or they count as near for too many boxes. ``cover``
    has the boundaries of mixed ground, and a function that gives its factor at points.
    """
    first = [math.floor(values.min() / ROOT_M) for values in (x, y)]
    across = [math.floor(v.max() / ROOT_M) - f + 1 for v, f in zip((x, y), first, strict=True)]
    starts = np.zeros(across[0] * across[1] * _LEAVES_PER_ROOT + 2, np.int64)
    leaves = Leaves(x, y, np.empty(len(x), np.intp), starts, first[0], first[1], across[0])
    _sort_into_leaves(leaves, np.empty_like(leaves.order))

    ground = None
    if cover:
        row, column = np.divmod(np.arange(across[0] * across[1]), across[0])
        centres = (
            (at + first[k] + 0.5) * ROOT_M + NUDGE_M[k] for k, at in enumerate((column, row))
        )
        ground = ground_cover.mixed_ground(cover[0], cover[1](*centres), exact, _ORDER**2)

    count, out = len(sources.segments), np.zeros((3, len(x)))
    boxes = OpenBoxes(
        pending=np.empty((_DEPTH + 2, count), np.intp),
        pending_counts=np.full(_DEPTH + 2, count, np.intp),
        node_values=np.zeros((_DEPTH + 2, 3, _ORDER, _ORDER)),
        transformed=np.empty((3, _ORDER, _ORDER)),
        leaf_rows=np.empty((5, np.diff(starts).max())),
    )
    boxes.pending[0] = np.arange(count)
    precision = Precision(float(reach_m), float(smooth_beyond_m), _GAUSS_STEP, _MIDPOINT_STEP)
    if exact:
        precision = Precision(float(reach_m), math.inf, _EXACT_GAUSS_STEP, 0.0)
    _walk_boxes(leaves, sources, precision, boxes, ground, out)
    return out


@kernel
def _sort_into_leaves(leaves: Leaves, leaf_of: Rows) -> None:
    """Fill in the order and the starts by a counting sort, in Z order within each largest box."""
    x, y, order, starts, first_column, first_row, columns = leaves
    for i in range(len(x)):
        column, row = math.floor(x[i] / LEAF_M), math.floor(y[i] / LEAF_M)
        leaf = ((row >> _DEPTH) - first_row) * columns + (column >> _DEPTH) - first_column
        for bit in range(_DEPTH - 1, -1, -1):
            leaf = 4 * leaf + 2 * ((row >> bit) & 1) + ((column >> bit) & 1)
        leaf_of[i] = leaf
        starts[leaf + 2] += 1
    for leaf in range(2, len(starts)):
        starts[leaf] += starts[leaf - 1]
    for i in range(len(x)):
        order[starts[leaf_of[i] + 1]] = i
        starts[leaf_of[i] + 1] += 1


@inline
def _along_segment(px: float, py: float, sources: Sources, s: int, precision: Precision) -> float:
    """Integrate the point kernel over the part of a segment that is within reach of a point."""
    segments, tables, table = sources.segments, sources.tables, sources.table_of_segment[s]
    reach_m, _, gauss_step, midpoint_step = precision
    dx, dy = segments[s, X] - px, segments[s, Y] - py
    side_m2 = (dx * segments[s, UY] - dy * segments[s, UX]) ** 2
    half_chord_m = math.sqrt(max(reach_m * reach_m - side_m2, 0.0))
    # Positions along the segment count from the foot of the perpendicular.
    start_m = dx * segments[s, UX] + dy * segments[s, UY]
    end_m = min(start_m + segments[s, LENGTH], half_chord_m)
    start_m = max(start_m, -half_chord_m)
    total = 0.0
    if end_m > start_m:
        middle_m2 = side_m2 + (0.5 * (start_m + end_m)) ** 2
        if (end_m - start_m) ** 2 < midpoint_step * midpoint_step * middle_m2:
            total = (end_m - start_m) * look_up(tables, table, middle_m2)
        else:
            # Outwards on each side of the foot, in steps that grow with the distance.
            for _ in range(2):
                at_m = max(start_m, 0.0)
                while at_m < end_m:
                    next_m = min(at_m + gauss_step * math.sqrt(side_m2 + at_m * at_m + 0.25), end_m)
                    middle_m, spread_m = 0.5 * (at_m + next_m), _GAUSS_OFFSET * (next_m - at_m)
                    near = look_up(tables, table, side_m2 + (middle_m - spread_m) ** 2)
                    far = look_up(tables, table, side_m2 + (middle_m + spread_m) ** 2)
                    total += 0.5 * (next_m - at_m) * (near + far)
                    at_m = next_m
                start_m, end_m = -end_m, -start_m
    return total


@helper
def _transform(values: Floats, along_x: Floats, along_y: Floats, work: Floats, out: Floats) -> None:
    """Set out[period] = along_y @ values[period] @ along_x.T. ``out`` may be ``values``."""
    for period in range(3):
        for row in range(_ORDER):
            for column in range(_ORDER):
                total = 0.0
                for k in range(_ORDER):
                    total += values[period, row, k] * along_x[column, k]
                work[period, row, column] = total
        for row in range(_ORDER):
            for column in range(_ORDER):
                total = 0.0
                for k in range(_ORDER):
                    total += along_y[row, k] * work[period, k, column]
                out[period, row, column] = total


@inline
def _kernel(
    tables: Floats, table: int, ground: MixedGround | None, softness: float, distance_m2: float
) -> float:
    if ground is None:
        return look_up(tables, table, distance_m2)
    return look_up_over(tables, table, softness, distance_m2)


@inline
def _ground_at_nodes(
    ground: MixedGround, centre_x: float, centre_y: float, half_m: float, at_centre: float
) -> None:
    start_from_new_place(ground)
    for node in range(_ORDER**2):
        u, v = half_m * _NODES[node % _ORDER], half_m * _NODES[node // _ORDER]
        ground.at_nodes[node] = factor_at(ground, centre_x, centre_y, u, v, at_centre)


@inline
def _softness_from_nodes(
    ground: MixedGround, centre_x: float, centre_y: float, half_m: float, px: float, py: float
) -> int:
    """Return the row of ``ground.softness`` that has the paths from all nodes to a point.

    The point is given from the box's centre.
    """
    row, is_new = row_for(ground, px, py)
    for node in range(_ORDER**2 * is_new):
        u, v = half_m * _NODES[node % _ORDER], half_m * _NODES[node // _ORDER]
        ground.softness[row, node] = softness_along(
            ground, centre_x + u, centre_y + v, px - u, py - v, ground.at_nodes[node]
        )
    return row


@inline
def _has_even_ground(
    ground: MixedGround, centre_x: float, centre_y: float, half_m: float, px: float, py: float
) -> bool:
    """Return whether the ground from all nodes to a point is alike enough to interpolate."""
    lowest, highest = math.inf, -math.inf
    for softness in ground.softness[
        _softness_from_nodes(ground, centre_x, centre_y, half_m, px, py)
    ]:
        lowest, highest = min(lowest, softness), max(highest, softness)
    return highest - lowest < _EVEN_SOFTNESS


@helper
def _open_box(
    box: Box,
    level: int,
    sources: Sources,
    precision: Precision,
    boxes: OpenBoxes,
    ground: MixedGround | None,
) -> int:
    """Add far segments to the box's node values, and return how many others are left pending."""
    centre_x, centre_y, half_m, at_centre = box
    segments, table_of_segment, tables = sources
    reach_m, smooth_beyond_m = precision.reach_m, precision.smooth_beyond_m
    values, pending = boxes.node_values[level], boxes.pending[level]
    corner_m = half_m * math.sqrt(2.0)
    far_m = max(_FAR * half_m, smooth_beyond_m + corner_m)
    count = 0
    if ground is not None:
        _ground_at_nodes(ground, centre_x, centre_y, half_m, at_centre)
    for s in boxes.pending[level - 1, : boxes.pending_counts[level - 1]]:
        dx, dy = segments[s, X] - centre_x, segments[s, Y] - centre_y
        side_m2 = (dx * segments[s, UY] - dy * segments[s, UX]) ** 2
        start_m = dx * segments[s, UX] + dy * segments[s, UY]
        end_m = start_m + segments[s, LENGTH]
        nearest_m = math.sqrt(side_m2 + max(start_m, -end_m, 0.0) ** 2)
        if nearest_m > reach_m + corner_m:
            continue
        farthest_m = math.sqrt(side_m2 + max(-start_m, end_m) ** 2)
        is_smooth = nearest_m >= far_m and farthest_m <= reach_m - corner_m
        if ground is not None:
            is_smooth = is_smooth and _has_even_ground(ground, centre_x, centre_y, half_m, dx, dy)
        if not is_smooth:
            pending[count] = s
            count += 1
            continue
        # One quadrature serves all nodes, so it is sized for the nearest.
        relative_length = segments[s, LENGTH] / (nearest_m - corner_m)
        panels = math.ceil(relative_length / _GAUSS_STEP)
        points = 1 if relative_length < _MIDPOINT_STEP else 2 * panels
        weight_m, table = segments[s, LENGTH] / points, table_of_segment[s]
        by_day, by_evening, by_night = (
            segments[s, ENERGY],
            segments[s, ENERGY + 1],
            segments[s, ENERGY + 2],
        )
        for point in range(points):
            offset = 0.0 if points == 1 else _GAUSS_OFFSET * (2 * (point & 1) - 1)
            along_m = ((point >> 1) + 0.5 + offset) / panels * segments[s, LENGTH]
            px, py = dx + along_m * segments[s, UX], dy + along_m * segments[s, UY]
            if ground is not None:
                known = _softness_from_nodes(ground, centre_x, centre_y, half_m, px, py)
            for row in range(_ORDER):
                for column in range(_ORDER):
                    distance_m2 = (px - half_m * _NODES[column]) ** 2 + (
                        py - half_m * _NODES[row]
                    ) ** 2
                    softness = (
                        0.0 if ground is None else ground.softness[known, row * _ORDER + column]
                    )
                    share = weight_m * _kernel(tables, table, ground, softness, distance_m2)
                    values[0, row, column] += share * by_day
                    values[1, row, column] += share * by_evening
                    values[2, row, column] += share * by_night
    return count


@helper
def _add_far_field(u: Floats, v: Floats, powers: Floats, sums: Floats) -> None:
    """Evaluate one period's polynomial at offsets from the leaf's centre."""
    for i in range(len(u)):
        total = 0.0
        for row in range(_ORDER - 1, -1, -1):
            along_row = 0.0
            for column in range(_ORDER - 1, -1, -1):
                along_row = along_row * (u[i] * (2.0 / LEAF_M)) + powers[row, column]
            total = total * (v[i] * (2.0 / LEAF_M)) + along_row
        sums[i] = total


@helper
def _add_pending(
    leaf: Box,
    count: int,
    sources: Sources,
    precision: Precision,
    boxes: OpenBoxes,
    ground: MixedGround | None,
) -> None:
    """Add the segments that are near the leaf, or that the search radius cuts."""
    centre_x, centre_y, _, at_centre = leaf
    segments, table_of_segment, tables = sources
    reach_m, smooth_beyond_m, _, midpoint_step = precision
    rows, pending = boxes.leaf_rows, boxes.pending[_DEPTH + 1, : boxes.pending_counts[_DEPTH + 1]]
    u, v, day, evening, night = rows[0, :count], rows[1, :count], rows[2], rows[3], rows[4]
    near_count, is_all_rim = 0, False
    if ground is not None:
        # Where nothing else is heard, one path from the centre would not do for the whole leaf.
        is_all_rim = day[0] + evening[0] + night[0] == 0
        start_from_new_place(ground)
    for s in pending:
        table, length_m, ux, uy = (
            table_of_segment[s],
            segments[s, LENGTH],
            segments[s, UX],
            segments[s, UY],
        )
        by_day, by_evening, by_night = (
            segments[s, ENERGY],
            segments[s, ENERGY + 1],
            segments[s, ENERGY + 2],
        )
        dx, dy = segments[s, X] - centre_x, segments[s, Y] - centre_y
        middle_m = math.sqrt((dx + 0.5 * length_m * ux) ** 2 + (dy + 0.5 * length_m * uy) ** 2)
        spread_m = 0.5 * (LEAF_M * math.sqrt(2.0) + length_m)
        low_m, high_m = middle_m - spread_m, middle_m + spread_m
        if (
            low_m < max(smooth_beyond_m, _RIM_SPREADS * spread_m)
            or is_all_rim
            or length_m > midpoint_step * low_m
        ):
            if ground is not None:  # These are done below, receiver by receiver.
                pending[near_count] = s
                near_count += 1
                continue
            for i in range(len(u)):
                share = _along_segment(centre_x + u[i], centre_y + v[i], sources, s, precision)
                day[i] += share * by_day
                evening[i] += share * by_evening
                night[i] += share * by_night
            continue
        # Far off, a parabola in d² stands in for the table, and the loop becomes vector arithmetic.
        centre_m2, half_m2 = 0.5 * (high_m**2 + low_m**2), 0.5 * (high_m**2 - low_m**2)
        softness = 0.0
        if ground is not None:  # The path from the leaf's centre stands in for all others.
            row, is_new = row_for(ground, dx, dy)
            if is_new:
                ground.softness[row, 0] = softness_along(
                    ground, centre_x, centre_y, dx, dy, at_centre
                )
            softness = ground.softness[row, 0]
        low = _kernel(tables, table, ground, softness, low_m**2)
        high = _kernel(tables, table, ground, softness, high_m**2)
        c0 = _kernel(tables, table, ground, softness, centre_m2)
        c1, c2 = 0.5 * (high - low) / half_m2, (0.5 * (high + low) - c0) / half_m2**2
        side_m, foot_m = dx * uy - dy * ux, dx * ux + dy * uy
        for i in range(len(u)):
            side_m2 = (side_m - u[i] * uy + v[i] * ux) ** 2
            half_chord_m = math.sqrt(max(reach_m * reach_m - side_m2, 0.0))
            start_m = foot_m - u[i] * ux - v[i] * uy
            end_m = min(start_m + length_m, half_chord_m)
            start_m = max(start_m, -half_chord_m)
            offset_m2 = side_m2 + (0.5 * (start_m + end_m)) ** 2 - centre_m2
            share = max(end_m - start_m, 0.0) * (c0 + offset_m2 * (c1 + offset_m2 * c2))
            day[i] += share * by_day
            evening[i] += share * by_evening
            night[i] += share * by_night
    if ground is not None:
        for i in range(len(u) if near_count else 0):
            at_receiver = factor_at(ground, centre_x, centre_y, u[i], v[i], at_centre)
            near = add_near_segments(
                ground,
                centre_x + u[i],
                centre_y + v[i],
                at_receiver,
                pending[:near_count],
                sources,
                reach_m,
            )
            day[i], evening[i], night[i] = (
                day[i] + near[0],
                evening[i] + near[1],
                night[i] + near[2],
            )


@kernel
def _walk_boxes(
    leaves: Leaves,
    sources: Sources,
    precision: Precision,
    boxes: OpenBoxes,
    ground: MixedGround | None,
    out: Floats,
) -> None:
    """Visit the occupied leaves in Z order, opening each box above them once."""
    x, y, order, starts, first_column, first_row, columns = leaves
    node_values, work, leaf_rows = boxes.node_values, boxes.transformed, boxes.leaf_rows
    previous = -_LEAVES_PER_ROOT
    for leaf in range(len(starts) - 2):
        if starts[leaf] == starts[leaf + 1]:
            continue
        receivers = order[starts[leaf] : starts[leaf + 1]]
        root = leaf // _LEAVES_PER_ROOT
        column, row = first_column + root % columns, first_row + root // columns
        root_x, root_y = (column + 0.5) * ROOT_M, (row + 0.5) * ROOT_M
        centre_x = centre_y = at_centre = 0.0
        for level in range(1, _DEPTH + 2):
            halvings_left = _DEPTH + 1 - level
            box = leaf >> (2 * halvings_left)
            east, north = box & 1, (box >> 1) & 1
            if level > 1:
                column, row = 2 * column + east, 2 * row + north
            if box == previous >> (2 * halvings_left):
                continue
            size_m = LEAF_M * (1 << halvings_left)
            centre_x, centre_y = (column + 0.5) * size_m, (row + 0.5) * size_m
            if ground is not None:
                at_centre = factor_at(
                    ground,
                    root_x,
                    root_y,
                    centre_x - root_x,
                    centre_y - root_y,
                    ground.at_roots[root],
                )
            values = node_values[level]
            _transform(node_values[level - 1], _TO_HALF[east], _TO_HALF[north], work, values)
            opened = Box(centre_x, centre_y, 0.5 * size_m, at_centre)
            boxes.pending_counts[level] = _open_box(
                opened, level, sources, precision, boxes, ground
            )
        previous = leaf
        powers = node_values[_DEPTH + 1]
        _transform(powers, _TO_POWERS, _TO_POWERS, work, powers)
        count = len(receivers)
        u, v = leaf_rows[0, :count], leaf_rows[1, :count]
        for i in range(count):
            u[i], v[i] = x[receivers[i]] - centre_x, y[receivers[i]] - centre_y
        for period in range(3):
            _add_far_field(u, v, powers[period], leaf_rows[2 + period])
        smallest = Box(centre_x, centre_y, 0.5 * LEAF_M, at_centre)
        _add_pending(smallest, count, sources, precision, boxes, ground)
        for period in range(3):
            for i in range(count):
                out[period, receivers[i]] = leaf_rows[2 + period, i]
