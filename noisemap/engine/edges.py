"""Everything that a ray can cross in plan, as edges in one uniform grid."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import helper, kernel

WALL, BARRIER, GROUND, DECK = range(4)
# A polygon lies to the right of its edges. za and zb are the altitude of a wall's top; for a ground
# boundary, za is the polygon's ground factor less the default. floor_z is the altitude under
# which sound passes freely: that of a deck's underside, or minus infinity.
EDGE = np.dtype(
    [(name, "f8") for name in ("ax", "ay", "bx", "by", "za", "zb", "floor_z")]
    + [(name, "i4") for name in ("kind", "building", "material")],
    align=True,
)
HIT = np.dtype(
    [("u", "f8"), ("z", "f8"), ("edge", "i4"), ("sign", "i2"), ("passed", "i2")], align=True
)
# Receivers are moved by this, so that none lies exactly on an edge or in line with one.
NUDGE_M = (1.37e-5, 0.83e-5)

_EDGES_PER_CELL = 4.0
_MIN_CELL_M = 8.0
_MARGIN_M = 1e-3


class EdgeGrid(NamedTuple):
    edges: NDArray
    x0: float
    y0: float
    cell_m: float
    columns: int
    rows: int
    # Cell k lists members[starts[k]:starts[k + 1]]; ends repeats their coordinates, to be read in order.
    starts: NDArray[np.int32]
    members: NDArray[np.int32]
    ends: NDArray[np.float64]


def index_edges(edges: NDArray) -> EdgeGrid:
    ends = np.column_stack([edges[name] for name in ("ax", "ay", "bx", "by")])
    corners = ends.reshape(-1, 2) if len(edges) else np.zeros((1, 2))
    low, size = corners.min(axis=0) - 1, np.ptp(corners, axis=0) + 2
    cell_m = max(math.sqrt(size.prod() * _EDGES_PER_CELL / max(len(edges), 1)), _MIN_CELL_M)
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
    ends: NDArray, margin: float, columns: int, starts: NDArray, members: NDArray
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


@helper
def cast(
    grid: EdgeGrid, x: float, y: float, dx: float, dy: float,
    from_m: float, to_m: float, offset_m: float, hits: NDArray, count: int,
) -> int:  # fmt: skip
    """Append the crossings of a ray between two distances, in order. Returns the new count.

    ``sign`` is 1 where the ray enters a polygon. ``offset_m`` is added to every distance.
    If ``hits`` fills up, its length is returned.
    """
    # A ray along an axis would give 0 x infinity.
    per_x, per_y = 1.0 / (dx if dx != 0 else 1e-30), 1.0 / (dy if dy != 0 else 1e-30)
    west_m, south_m, cell_m = grid.x0 - x, grid.y0 - y, grid.cell_m
    x1, x2 = west_m * per_x, (west_m + grid.columns * cell_m) * per_x
    y1, y2 = south_m * per_y, (south_m + grid.rows * cell_m) * per_y
    at_m, to_m = max(from_m, min(x1, x2), min(y1, y2)), min(to_m, max(x1, x2), max(y1, y2))
    if at_m >= to_m:
        return count
    column = min(max(int((at_m * dx - west_m) / cell_m), 0), grid.columns - 1)
    row = min(max(int((at_m * dy - south_m) / cell_m), 0), grid.rows - 1)
    next_x_m = (west_m + (column + (per_x > 0)) * cell_m) * per_x
    next_y_m = (south_m + (row + (per_y > 0)) * cell_m) * per_y
    step_x_m, step_y_m = cell_m * abs(per_x), cell_m * abs(per_y)
    cell, last_cell = row * grid.columns + column, grid.columns * grid.rows
    cell_x, cell_y = (1 if per_x > 0 else -1), (grid.columns if per_y > 0 else -grid.columns)
    ends = grid.ends

    while at_m < to_m and 0 <= cell < last_cell:
        leave_m, first = max(min(next_x_m, next_y_m, to_m), at_m), count
        for member in range(np.uint64(grid.starts[cell]), np.uint64(grid.starts[cell + 1])):
            ax, ay = ends[member, 0] - x, ends[member, 1] - y
            bx, by = ends[member, 2] - x, ends[member, 3] - y
            side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
            # Edges that share a vertex agree on its side, so a ray cannot slip between them.
            if (side_a > 0) == (side_b > 0):
                continue
            per_side = 1.0 / (side_b - side_a)
            u = (ax * by - ay * bx) * per_side
            if not at_m <= u < leave_m:  # It belongs to another cell.
                continue
            if count == len(hits):
                return count
            slot = count
            while slot > first and hits[slot - 1].u > u + offset_m:
                hits[slot] = hits[slot - 1]
                slot -= 1
            hit, edge = hits[slot], grid.edges[grid.members[member]]
            hit.u, hit.z = u + offset_m, edge.za - (edge.zb - edge.za) * side_a * per_side
            hit.edge, hit.sign, hit.passed = grid.members[member], 1 if side_b > 0 else -1, 0
            count += 1
        at_m, eastwards = leave_m, next_x_m < next_y_m
        cell += cell_x if eastwards else cell_y
        next_x_m += step_x_m if eastwards else 0.0
        next_y_m += 0.0 if eastwards else step_y_m
    return count
