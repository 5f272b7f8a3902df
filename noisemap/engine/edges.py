"""Indexes everything that a ray can cross in plan, as edges in one uniform grid."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.engine.jit import inline, kernel
from noisemap.engine.records import Float32, Int32, dtype_of

WALL, BARRIER, GROUND, DECK = range(4)


class Edge(Protocol):
    """Describes a straight piece of an outline or a barrier.

    A polygon lies to the right of its edges.
    """

    ax: float
    ay: float
    bx: float
    by: float
    # The altitude of the top at each end. For GROUND, the polygon's ground factor less the default.
    za: float
    zb: float
    # This is the altitude of the underside, or minus infinity for what stands on the ground.
    floor_z: float
    # For a wall in the air: the share of the sound that the gap under it lets through.
    gap_share: Float32
    # From 0 to 1: how much sound the wall is likely to get, and so how densely it is sampled.
    importance: float
    # The length of the whole straight wall that this edge is a piece of.
    width_m: Float32
    kind: Int32
    building: Int32
    # Buildings and barriers that touch share this number. It is set only for lateral paths.
    obstacle: Int32
    material: Int32
    # 1 for a wall of a roof over a track, which does not screen that track.
    is_open: Int32


class Hit(Protocol):
    """Records where a ray crosses an edge."""

    u: float
    z: float
    edge: int
    # 1 where the ray enters a polygon, and -1 where it leaves.
    sign: int
    # 1 if the path goes underneath.
    passed: int


EDGE, HIT = dtype_of(Edge), dtype_of(Hit)
# Receivers are moved by this, so that none lies exactly on an edge or in line with one.
NUDGE_M = (1.37e-5, 0.83e-5)

_EDGES_PER_CELL = 4.0
_MIN_CELL_M = 8.0
_MARGIN_M = 1e-3


class EdgeGrid(NamedTuple):
    edges: Records
    x0: float
    y0: float
    cell_m: float
    columns: int
    rows: int
    # Cell k lists members[starts[k]:starts[k + 1]]; ends repeats their coordinates, to be read in
    # order.
    starts: NDArray[np.int32]
    members: NDArray[np.int32]
    ends: NDArray[np.float64]


def index_edges(edges: Records, cell_m: float | None = None) -> EdgeGrid:
    """Sort edges into a grid. Cells of a given size lie on a lattice fixed in the CRS."""
    ends = np.column_stack([edges[name] for name in ("ax", "ay", "bx", "by")])
    corners = ends.reshape(-1, 2) if len(edges) else np.zeros((1, 2))
    low, high = corners.min(axis=0) - 1, corners.max(axis=0) + 1
    if cell_m is None:
        area_m2 = (high - low).prod() * _EDGES_PER_CELL / max(len(edges), 1)
        cell_m = max(math.sqrt(area_m2), _MIN_CELL_M)
    else:
        low = low // cell_m * cell_m
    size = high - low
    columns, rows = (int(extent // cell_m) + 1 for extent in size)
    starts = np.zeros(columns * rows + 2, np.int32)
    in_cells = (ends - np.tile(low, 2)) / cell_m
    _register(in_cells, _MARGIN_M / cell_m, columns, starts, np.empty(0, np.int32))
    np.cumsum(starts, out=starts)
    members = np.empty(starts[-1], np.int32)
    _register(in_cells, _MARGIN_M / cell_m, columns, starts, members)
    return EdgeGrid(
        edges, float(low[0]), float(low[1]), cell_m, columns, rows, starts, members, ends[members]
    )


@kernel
def _register(
    ends: Floats, margin: float, columns: int, starts: NDArray[np.int32], members: NDArray[np.int32]
) -> None:
    """Count the edges of each cell or, given ``members``, list them."""
    for edge in range(len(ends)):
        ax, ay, bx, by = ends[edge, 0], ends[edge, 1], ends[edge, 2], ends[edge, 3]
        west, east = min(ax, bx), max(ax, bx)
        for column in range(int(west - margin), int(east + margin) + 1):
            y1, y2 = ay, by
            if east - west > margin:
                slope = (by - ay) / (bx - ax)
                y1 = ay + slope * (max(column - margin, west) - ax)
                y2 = ay + slope * (min(column + 1 + margin, east) - ax)
            for row in range(int(min(y1, y2) - margin), int(max(y1, y2) + margin) + 1):
                cell = row * columns + column
                if len(members):
                    members[starts[cell + 1]] = edge
                    starts[cell + 1] += 1
                else:
                    starts[cell + 2] += 1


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
    )


@inline
def is_under_way(walk: Walk, grid: EdgeGrid) -> bool:
    return walk.at_m < walk.to_m and 0 <= walk.cell < grid.columns * grid.rows


@inline
def leaves_at_m(walk: Walk) -> float:
    return max(min(walk.next_x_m, walk.next_y_m, walk.to_m), walk.at_m)


@inline
def advanced(walk: Walk) -> Walk:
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
    )


@inline
def members_of(grid: EdgeGrid, cell: int) -> range:
    """Return the range of a cell's members.

    It is unsigned, which spares each look-up the test for a negative index.
    """
    return range(np.uint64(grid.starts[cell]), np.uint64(grid.starts[cell + 1]))


@inline
def crossing(grid: EdgeGrid, member: int, ray: Ray) -> tuple[float, float, float]:
    """Return how far along a ray's line an edge crosses it, or -1.

    The other two values say how far left of the line each end of the edge lies.
    """
    x, y, dx, dy = ray.x, ray.y, ray.dx, ray.dy
    ax, ay = grid.ends[member, 0] - x, grid.ends[member, 1] - y
    bx, by = grid.ends[member, 2] - x, grid.ends[member, 3] - y
    side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
    # Edges that share a vertex agree on its side, so a ray cannot slip between them.
    if (side_a > 0) == (side_b > 0):
        return -1.0, side_a, side_b
    return (ax * by - ay * bx) / (side_b - side_a), side_a, side_b


@inline
def cast(grid: EdgeGrid, ray: Ray, offset_m: float, hits: Records, count: int) -> int:
    """Append a ray's crossings to ``hits`` in order, and return the new count.

    ``offset_m`` is added to every distance. If ``hits`` fills up, its length is returned.
    """
    walk = start_walk(grid, ray)
    while is_under_way(walk, grid):
        leave_m, first = leaves_at_m(walk), count
        for member in members_of(grid, walk.cell):
            u, side_a, side_b = crossing(grid, member, ray)
            if not walk.at_m <= u < leave_m:  # It is missed, or belongs to another cell.
                continue
            if count == len(hits):
                return count
            slot = count
            while slot > first and hits[slot - 1].u > u + offset_m:
                hits[slot] = hits[slot - 1]
                slot -= 1
            hit, edge = hits[slot], grid.edges[grid.members[member]]
            hit.u, hit.z = u + offset_m, edge.za - (edge.zb - edge.za) * side_a / (side_b - side_a)
            hit.edge, hit.sign, hit.passed = grid.members[member], 1 if side_b > 0 else -1, 0
            count += 1
        walk = advanced(walk)
    return count
