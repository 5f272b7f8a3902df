"""Indexes everything that a ray can cross in plan, as edges in one uniform grid."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.engine.jit import kernel
from noisemap.engine.lanes import LANES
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
    sign: Int32
    # 1 if the path goes underneath.
    passed: Int32


EDGE, HIT = dtype_of(Edge), dtype_of(Hit)
# Receivers are moved by this, so that none lies exactly on an edge or in line with one.
NUDGE_M = (1.37e-5, 0.83e-5)

# The rows of a block: both ends, from the cell's south-west corner; the lower of the two tops; and
# the underside, which is infinite for an edge that screens nothing.
AX, AY, BX, BY, TOP, FLOOR, BLOCK_ROWS = range(7)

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
    # Cell k has the blocks from starts[k] to starts[k + 1]. A block has a lane for each of eight
    # edges, whose rows are in ``members``; -1 fills it up.
    starts: NDArray[np.int32]
    members: NDArray[np.int32]
    blocks: NDArray[np.float32]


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
    starts = np.cumsum(-(-starts // LANES), dtype=np.int32)
    members = np.full(LANES * starts[-1], -1, np.int32)
    _register(in_cells, _MARGIN_M / cell_m, columns, LANES * starts, members)
    blocks = np.full((starts[-1], BLOCK_ROWS, LANES), np.nan, np.float32)
    x0, y0 = low.tolist()
    grid = EdgeGrid(edges, x0, y0, cell_m, columns, rows, starts[1:], members, blocks)
    _fill_blocks(grid)
    return grid


@kernel
def _fill_blocks(grid: EdgeGrid) -> None:
    for cell in range(grid.columns * grid.rows):
        west = grid.x0 + cell % grid.columns * grid.cell_m
        south = grid.y0 + cell // grid.columns * grid.cell_m
        for member in range(LANES * grid.starts[cell], LANES * grid.starts[cell + 1]):
            if grid.members[member] < 0:
                break
            edge = grid.edges[grid.members[member]]
            own = grid.blocks[member // LANES, :, member % LANES]
            own[AX], own[AY] = edge.ax - west, edge.ay - south
            own[BX], own[BY] = edge.bx - west, edge.by - south
            own[TOP] = min(edge.za, edge.zb)
            own[FLOOR] = math.inf if edge.kind == GROUND or edge.is_open else edge.floor_z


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
