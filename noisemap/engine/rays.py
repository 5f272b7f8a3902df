"""Follows a ray in plan through the grid of edges, and tests eight edges at a time."""

import math
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Records
from noisemap.engine.edges import AX, AY, BLOCK_ROWS, BX, BY, EDGE, FLOOR, TOP, EdgeGrid
from noisemap.engine.jit import helper, inline, signed, unsigned
from noisemap.engine.lanes import (
    LANES,
    Lanes,
    bits_above,
    greatest,
    larger,
    load,
    lowest_bit,
    magnitude,
    on_stack,
    prefetch,
    smaller,
    spread,
    where_above,
)

# Blocks are in single precision. An edge that they show this near a ray is tested again in double.
_ROUNDING_M = 1e-3
# So many blocks fit into the bits of one number.
_BLOCKS_AT_ONCE = 7
# A ray lists blocks in batches: up to so many of one cell at a time, and about so many in all.
_OF_A_CELL, _BATCH, _BATCH_ROOM = 4, 56, 64
NO_SLOPE = -1e9
_MEMBERS_BYTES = 4 * LANES
_EDGE_BYTES, _BLOCK_BYTES, _LINE_BYTES = EDGE.itemsize, 4 * BLOCK_ROWS * LANES, 64


class Ray(NamedTuple):
    """A ray in plan leaves a point along a unit vector, and counts between two distances."""

    x: float
    y: float
    dx: float
    dy: float
    from_m: float
    to_m: float


class Walk(NamedTuple):
    """Tracks a ray on its way through the cells. It is in ``cell`` from ``at_m`` on."""

    at_m: float
    to_m: float
    cell: int
    # The distances at which it enters the next column and row, and from each to the next.
    next_x_m: float
    next_y_m: float
    step_x_m: float
    step_y_m: float
    # What a new column and a new row add to the cell's number.
    cell_x: int
    cell_y: int
    # The cell's south-west corner, from the ray's start.
    west_m: float
    south_m: float


@inline
def start_walk(grid: EdgeGrid, ray: Ray) -> Walk:
    x, y, dx, dy, from_m, to_m = ray
    # A ray along an axis would give 0 x infinity.
    per_x, per_y = 1.0 / (dx if dx != 0 else 1e-30), 1.0 / (dy if dy != 0 else 1e-30)
    west_m, south_m, cell_m = grid.x0 - x, grid.y0 - y, grid.cell_m
    x1, x2 = west_m * per_x, (west_m + grid.columns * cell_m) * per_x
    y1, y2 = south_m * per_y, (south_m + grid.rows * cell_m) * per_y
    at_m, to_m = max(from_m, min(x1, x2), min(y1, y2)), min(to_m, max(x1, x2), max(y1, y2))
    start_m = min(at_m, to_m)
    column = min(max(int((start_m * dx - west_m) / cell_m), 0), grid.columns - 1)
    row = min(max(int((start_m * dy - south_m) / cell_m), 0), grid.rows - 1)
    return Walk(
        at_m,
        to_m,
        row * grid.columns + column,
        (west_m + (column + (per_x > 0)) * cell_m) * per_x,
        (south_m + (row + (per_y > 0)) * cell_m) * per_y,
        cell_m * abs(per_x),
        cell_m * abs(per_y),
        1 if per_x > 0 else -1,
        grid.columns if per_y > 0 else -grid.columns,
        west_m + column * cell_m,
        south_m + row * cell_m,
    )


@inline
def is_under_way(walk: Walk, grid: EdgeGrid) -> bool:
    return walk.at_m < walk.to_m and 0 <= walk.cell < grid.columns * grid.rows


@inline
def leaves_at_m(walk: Walk) -> float:
    return max(min(walk.next_x_m, walk.next_y_m, walk.to_m), walk.at_m)


@inline
def advanced(walk: Walk, grid: EdgeGrid) -> Walk:
    """Return the walk as it enters the next cell."""
    new_column = walk.next_x_m < walk.next_y_m
    return Walk(
        leaves_at_m(walk),
        walk.to_m,
        walk.cell + (walk.cell_x if new_column else walk.cell_y),
        walk.next_x_m + (walk.step_x_m if new_column else 0.0),
        walk.next_y_m + (0.0 if new_column else walk.step_y_m),
        walk.step_x_m,
        walk.step_y_m,
        walk.cell_x,
        walk.cell_y,
        walk.west_m + (grid.cell_m * walk.cell_x if new_column else 0.0),
        walk.south_m + (0.0 if new_column else math.copysign(grid.cell_m, walk.cell_y)),
    )


@inline
def _block_crossings(
    grid: EdgeGrid, block: int, ray: Ray, west_m: float, south_m: float
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return how far along a ray's line each edge of a block crosses it.

    The other values say how far left of the line each end lies, and by how much the first value
    changes if the line moves aside by a metre.
    """
    first, dx, dy = BLOCK_ROWS * block, ray.dx, ray.dy
    ax, ay = load(grid.blocks, first + AX), load(grid.blocks, first + AY)
    bx, by = load(grid.blocks, first + BX), load(grid.blocks, first + BY)
    corner_left_m = dx * south_m - dy * west_m
    corner_along_m = dx * west_m + dy * south_m
    side_a, side_b = ay * dx - ax * dy + corner_left_m, by * dx - bx * dy + corner_left_m
    skew = ((bx - ax) * dx + (by - ay) * dy) / (side_a - side_b + 1e-20)
    return ax * dx + ay * dy + corner_along_m + skew * side_a, side_a, side_b, skew


@inline
def _may_cross(
    grid: EdgeGrid, block: int, ray: Ray, west_m: float, south_m: float, at_m: float, leave_m: float
) -> int:
    """Return a bit for each edge of a block that may cross the ray within its cell."""
    u, side_a, side_b, skew = _block_crossings(grid, block, ray, west_m, south_m)
    bits = bits_above(_ROUNDING_M, larger(smaller(side_a, side_b), 0 - larger(side_a, side_b)))
    margin_m = magnitude(skew) * _ROUNDING_M + (0.5 * (leave_m - at_m) + 10 * _ROUNDING_M)
    return bits & bits_above(margin_m, magnitude(u - 0.5 * (at_m + leave_m)))


@inline
def _list_likely(grid: EdgeGrid, ray: Ray, hits: Records, count: int) -> int:
    """Append the edges that may cross a ray, with the distances at which it is in their cell.

    Waiting for memory, and branches that cannot be predicted, would take most of the time. So the
    blocks are listed first, then tested, and each step asks for what the next one reads.
    """
    blocks, visits = on_stack(0, _BATCH_ROOM), on_stack(0, _BATCH_ROOM)
    wests_m, souths_m = on_stack(0.0, _BATCH_ROOM), on_stack(0.0, _BATCH_ROOM)
    ats_m, leaves_m = on_stack(0.0, _BATCH_ROOM), on_stack(0.0, _BATCH_ROOM)
    walk, done = start_walk(grid, ray), 0
    while is_under_way(walk, grid):
        listed = visit = 0
        while listed < _BATCH and is_under_way(walk, grid):
            block = grid.starts[unsigned(walk.cell)] + done
            left = grid.starts[unsigned(walk.cell + 1)] - block
            for step in range(_OF_A_CELL):
                blocks[listed + step], visits[listed + step] = block + step, visit
            for line in range(_OF_A_CELL):
                prefetch(grid.blocks, block * _BLOCK_BYTES + line * _LINE_BYTES)
            prefetch(grid.members, block * _MEMBERS_BYTES)
            wests_m[visit], souths_m[visit] = walk.west_m, walk.south_m
            ats_m[visit], leaves_m[visit] = walk.at_m, leaves_at_m(walk)
            listed, visit, done = (
                listed + min(left, _OF_A_CELL),
                visit + (left > 0),
                done + _OF_A_CELL,
            )
            if left <= _OF_A_CELL:
                walk, done = advanced(walk, grid), 0
        for first in range(0, listed, _BLOCKS_AT_ONCE):
            bits = 0
            for entry in range(first, min(first + _BLOCKS_AT_ONCE, listed)):
                visit = visits[entry]
                own = _may_cross(
                    grid,
                    blocks[entry],
                    ray,
                    wests_m[visit],
                    souths_m[visit],
                    ats_m[visit],
                    leaves_m[visit],
                )
                bits |= own << LANES * (entry - first)
            while bits:
                if count == len(hits):
                    return count
                entry, lane = divmod(LANES * first + lowest_bit(bits), LANES)
                hit, visit = hits[unsigned(count)], visits[entry]
                hit.edge = grid.members[unsigned(LANES * blocks[entry] + lane)]
                hit.u, hit.z, count, bits = (
                    ats_m[visit],
                    leaves_m[visit],
                    count + 1,
                    bits & (bits - 1),
                )
                prefetch(grid.edges, hit.edge * _EDGE_BYTES)
                prefetch(grid.edges, hit.edge * _EDGE_BYTES + _LINE_BYTES)
    return count


@helper
def cast(grid: EdgeGrid, ray: Ray, offset_m: float, hits: Records, count: int) -> int:
    """Append a ray's crossings to ``hits`` in order, and return the new count.

    ``offset_m`` is added to every distance. If ``hits`` fills up, its length is returned.
    """
    first, listed = count, _list_likely(grid, ray, hits, count)
    if listed == len(hits):
        return listed
    for index in range(unsigned(first), unsigned(listed)):
        row, edge = hits[index].edge, grid.edges[unsigned(hits[index].edge)]
        ax, ay, bx, by = edge.ax - ray.x, edge.ay - ray.y, edge.bx - ray.x, edge.by - ray.y
        side_a, side_b = ray.dx * ay - ray.dy * ax, ray.dx * by - ray.dy * bx
        u = (ax * by - ay * bx) / (side_b - side_a)
        # Edges that share a vertex agree on its side, so a ray cannot slip between them.
        if ((side_a > 0) == (side_b > 0)) | (u < hits[index].u) | (u >= hits[index].z):
            continue
        slot = count
        while slot > first and hits[unsigned(slot - 1)].u > u + offset_m:
            hits[unsigned(slot)] = hits[unsigned(slot - 1)]
            slot -= 1
        hit = hits[unsigned(slot)]
        hit.u, hit.z = u + offset_m, edge.za - (edge.zb - edge.za) * side_a / (side_b - side_a)
        hit.edge, hit.sign, hit.passed = row, 1 if side_b > 0 else -1, 0
        count += 1
    return count


class Eye(NamedTuple):
    """Looks along a ray from ``before_m`` before its start, and under what begins above ``floor_z``."""

    before_m: float
    z: float
    floor_z: float


@inline
def steepest_in_cell(grid: EdgeGrid, ray: Ray, walk: Walk, eye: Eye) -> tuple[float, float]:
    """Return the slope of the steepest top that a ray crosses in a cell, and its distance.

    Both are seen from the eye. The slope is NO_SLOPE if there is no top.
    """
    cell, slopes, distances_m = unsigned(walk.cell), spread(NO_SLOPE), spread(0.0)
    first, after = signed(grid.starts[cell]), signed(grid.starts[cell + unsigned(1)])
    if first == after:
        return NO_SLOPE, 0.0
    for block in range(first, after):
        u, side_a, side_b, _ = _block_crossings(grid, block, ray, walk.west_m, walk.south_m)
        distance_m = u + eye.before_m
        slope = (load(grid.blocks, BLOCK_ROWS * block + TOP) - eye.z) / distance_m
        slope = where_above(
            eye.floor_z, load(grid.blocks, BLOCK_ROWS * block + FLOOR), slope, NO_SLOPE
        )
        slope = where_above(0.0, side_a * side_b, slope, NO_SLOPE)
        slope = where_above(smaller(u - ray.from_m, ray.to_m - u), 0.0, slope, NO_SLOPE)
        distances_m = where_above(slope, slopes, distance_m, distances_m)
        slopes = larger(slope, slopes)
    steepest = greatest(slopes)
    return np.float64(steepest), np.float64(
        greatest(where_above(steepest, slopes, 0.0, distances_m))
    )
