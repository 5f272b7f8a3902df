"""Follows the ground's altitude along a ray, over flat ground, a raster or triangles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.engine.jit import helper, inline, kernel

_SAME_POINT_M = 0.01
# Even at a path's end, a bump may be as large as if it were this far off.
_SLACK_FROM_M = 15.0
# A raster is crossed in strides of these many cells where it is smooth.
BLOCK_CELLS = (4, 16, 64)


class Surface(NamedTuple):
    """Holds a raster, or triangles, or neither for flat ground at 0 m. Unused arrays are empty."""

    # Rows run northwards. Value [0, 0] is at cell (first_column, first_row) from (x0, y0).
    raster: NDArray[np.float32]
    x0: float
    y0: float
    cell_x_m: float
    cell_y_m: float
    first_column: int
    first_row: int
    # Corners (triangle, corner, xyz) anticlockwise; neighbours[t, k] lies opposite corner k.
    corners: NDArray[np.float64]
    neighbours: NDArray[np.int32]
    # By level of BLOCK_CELLS, row and column: how far a block departs from a smooth slope.
    # Filled in by ``with_unevenness``.
    unevenness_m: NDArray[np.float32] = np.empty((0, 0, 0), np.float32)


FLAT = Surface(
    np.empty((0, 0), np.float32), 0.0, 0.0, 1.0, 1.0, 0, 0,
    np.empty((0, 3, 3)), np.empty((0, 3), np.int32),
)  # fmt: skip


@inline
def _on_raster(surface: Surface, x: float, y: float) -> float:
    """Return the bilinear altitude at a point. Beyond the raster, its edge continues."""
    raster = surface.raster
    across = min(
        max((x - surface.x0) / surface.cell_x_m - surface.first_column, 0.0), raster.shape[1] - 1.0
    )
    up = min(
        max((y - surface.y0) / surface.cell_y_m - surface.first_row, 0.0), raster.shape[0] - 1.0
    )
    column, row = min(int(across), raster.shape[1] - 2), min(int(up), raster.shape[0] - 2)
    across, up = across - column, up - row
    south_west, north_west = np.float64(raster[row, column]), np.float64(raster[row + 1, column])
    south = south_west + (raster[row, column + 1] - south_west) * across
    north = north_west + (raster[row + 1, column + 1] - north_west) * across
    return south + (north - south) * up


@inline
def _on_triangle(corners: Floats, t: int, x: float, y: float) -> float:
    ax, ay, az = corners[t, 0, 0], corners[t, 0, 1], corners[t, 0, 2]
    bx, by, cx, cy = (
        corners[t, 1, 0] - ax,
        corners[t, 1, 1] - ay,
        corners[t, 2, 0] - ax,
        corners[t, 2, 1] - ay,
    )
    area = max(bx * cy - by * cx, 1e-12)
    to_b, to_c = ((x - ax) * cy - (y - ay) * cx) / area, (bx * (y - ay) - by * (x - ax)) / area
    return az + to_b * (corners[t, 1, 2] - az) + to_c * (corners[t, 2, 2] - az)


def with_unevenness(surface: Surface) -> Surface:
    """Return the surface with the unevenness of its raster's blocks.

    The raster's edge is continued back to a corner of the largest blocks.
    """
    if not surface.raster.size:
        return surface
    rows, columns = (first % BLOCK_CELLS[-1] for first in (surface.first_row, surface.first_column))
    surface = surface._replace(
        raster=np.pad(surface.raster, ((rows, 0), (columns, 0)), "edge"),
        first_row=surface.first_row - rows,
        first_column=surface.first_column - columns,
    )
    blocks = (math.ceil(cells / BLOCK_CELLS[0]) for cells in surface.raster.shape)
    unevenness_m = np.zeros((len(BLOCK_CELLS), *blocks), np.float32)
    for level, cells in enumerate(BLOCK_CELLS):
        _measure_unevenness(surface.raster, cells, unevenness_m[level])
    return surface._replace(unevenness_m=unevenness_m)


@kernel
def _measure_unevenness(raster: NDArray[np.float32], cells: int, out: NDArray[np.float32]) -> None:
    """Fill in each block's greatest distance from its bilinear surface, plus that surface's sag."""
    rows, columns = raster.shape
    for south in range(0, rows, cells):
        for west in range(0, columns, cells):
            north, east = min(south + cells, rows - 1), min(west + cells, columns - 1)
            corner, worst_m = raster[south, west], 0.0
            along_x, along_y = raster[south, east] - corner, raster[north, west] - corner
            twist_m = raster[north, east] - corner - along_x - along_y
            for row in range(cells + 1):
                start = corner + along_y * row / cells
                per_cell = (along_x + twist_m * row / cells) / cells
                for column in range(cells + 1):
                    z = raster[min(south + row, north), min(west + column, east)]
                    worst_m = max(worst_m, abs(z - start - per_cell * column))
            out[south // cells, west // cells] = worst_m + abs(twist_m) / 4


class Leg(NamedTuple):
    """Describes a straight part of a path, in plan.

    ``offset_m`` of the path's ``total_m`` come before it.
    """

    x: float
    y: float
    dx: float
    dy: float
    length_m: float
    offset_m: float
    total_m: float


@helper
def follow_ground(
    surface: Surface, leg: Leg, slack: float, triangle: int, ground: Floats, count: int
) -> tuple[int, int]:
    """Append (distance, altitude) along one leg of a path, its end included.

    ``slack`` is the angle, seen from the nearer end of the path, under which bumps may be missed.
    Return the new count, which is the length of ``ground`` if that filled up, and the triangle
    at the end.
    """
    end_x, end_y, end_z = leg.x + leg.length_m * leg.dx, leg.y + leg.length_m * leg.dy, 0.0
    if surface.raster.size:
        count = _follow_raster(surface, leg, slack, ground, count)
        end_z = _on_raster(surface, end_x, end_y)
    elif len(surface.corners):
        count, triangle = _follow_triangles(surface, leg, triangle, ground, count)
        end_z = _on_triangle(surface.corners, triangle, end_x, end_y)
    if count < len(ground):
        ground[count, 0], ground[count, 1] = leg.offset_m + leg.length_m, end_z
        count += 1
    return count, triangle


@inline
def _stride_cells(surface: Surface, column: int, row: int, allowed_m: float) -> int:
    """Return the size of the largest smooth block around a cell."""
    column = min(max(column - surface.first_column, 0), surface.raster.shape[1] - 1)
    row = min(max(row - surface.first_row, 0), surface.raster.shape[0] - 1)
    cells = 1
    for level in range(len(surface.unevenness_m)):
        shift = 2 * level + 2  # BLOCK_CELLS are the powers of four
        if surface.unevenness_m[level, row >> shift, column >> shift] >= allowed_m:
            break
        cells = 1 << shift
    return cells


@inline
def _follow_raster(surface: Surface, leg: Leg, slack: float, ground: Floats, count: int) -> int:
    """Append the ground where a leg crosses rows and columns of cell centres, where crests are.

    Smooth blocks are crossed in one stride. Return the new count.
    """
    across, up = (leg.x - surface.x0) / surface.cell_x_m, (leg.y - surface.y0) / surface.cell_y_m
    across_per_m, up_per_m = leg.dx / surface.cell_x_m, leg.dy / surface.cell_y_m
    m_per_column = 1 / (across_per_m if across_per_m != 0 else 1e-30)
    m_per_row = 1 / (up_per_m if up_per_m != 0 else 1e-30)
    at_m = 0.0
    while count < len(ground):
        ahead_m = at_m + _SAME_POINT_M
        column, row = (
            math.floor(across + ahead_m * across_per_m),
            math.floor(up + ahead_m * up_per_m),
        )
        from_end_m = min(leg.offset_m + at_m, 0.5 * (leg.total_m - leg.offset_m - at_m))
        cells = _stride_cells(surface, column, row, slack * (from_end_m + _SLACK_FROM_M))
        next_column = (column & -cells) + cells * (m_per_column > 0)
        next_row = (row & -cells) + cells * (m_per_row > 0)
        at_m = max(min((next_column - across) * m_per_column, (next_row - up) * m_per_row), ahead_m)
        if at_m > leg.length_m - _SAME_POINT_M:
            break
        ground[count, 0] = leg.offset_m + at_m
        ground[count, 1] = _on_raster(surface, leg.x + at_m * leg.dx, leg.y + at_m * leg.dy)
        count += 1
    return count


@inline
def _follow_triangles(
    surface: Surface, leg: Leg, triangle: int, ground: Floats, count: int
) -> tuple[int, int]:
    corners = surface.corners
    for _ in range(len(corners)):
        # The ray leaves by the edge that runs from its right to its left.
        u, z, beyond = leg.length_m, 0.0, -1
        for k in range(3):
            a, b = (k + 1) % 3, (k + 2) % 3
            ax, ay = corners[triangle, a, 0] - leg.x, corners[triangle, a, 1] - leg.y
            bx, by = corners[triangle, b, 0] - leg.x, corners[triangle, b, 1] - leg.y
            side_a, side_b = leg.dx * ay - leg.dy * ax, leg.dx * by - leg.dy * bx
            if side_a <= 0 < side_b:
                za, zb = corners[triangle, a, 2], corners[triangle, b, 2]
                u = (ax * by - ay * bx) / (side_b - side_a)
                z = za - (zb - za) * side_a / (side_b - side_a)
                beyond = surface.neighbours[triangle, k]
        if u >= leg.length_m or beyond < 0 or count == len(ground):
            break
        if ground[count - 1, 0] + 1e-3 < leg.offset_m + u < leg.offset_m + leg.length_m - 1e-3:
            ground[count, 0], ground[count, 1] = leg.offset_m + u, z
            count += 1
        triangle = beyond
    return count, triangle


@inline
def _side_beyond(corners: Floats, t: int, x: float, y: float) -> int:
    """Return the corner opposite an edge that has the point outside it, or -1 if it is inside."""
    for k in range(3):
        a, b = (k + 1) % 3, (k + 2) % 3
        ax, ay, bx, by = (
            corners[t, a, 0] - x,
            corners[t, a, 1] - y,
            corners[t, b, 0] - x,
            corners[t, b, 1] - y,
        )
        if ax * by - ay * bx < -1e-9:
            return k
    return -1


@kernel
def locate(
    surface: Surface, x: Floats, y: Floats, altitudes: Floats, triangles: NDArray[np.int32]
) -> None:
    """Fill in each point's altitude and triangle.

    This is fastest when points follow their neighbours.
    """
    corners, t = surface.corners, 0
    for i in range(len(x)):
        if surface.raster.size:
            altitudes[i] = _on_raster(surface, x[i], y[i])
        elif len(corners):
            for _ in range(len(corners)):
                k = _side_beyond(corners, t, x[i], y[i])
                if k < 0 or surface.neighbours[t, k] < 0:
                    break
                t = surface.neighbours[t, k]
            if _side_beyond(corners, t, x[i], y[i]) >= 0:  # The walk left the triangles at hand.
                for t in range(len(corners)):
                    if _side_beyond(corners, t, x[i], y[i]) < 0:
                        break
            altitudes[i], triangles[i] = _on_triangle(corners, t, x[i], y[i]), t
