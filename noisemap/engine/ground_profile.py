"""Follows the ground's altitude along a ray, over flat ground, a raster or triangles."""

import math
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.engine.jit import helper, inline, unsigned
from noisemap.engine.pyramid import ALTITUDE, BITS_PER_LEVEL, LEVELS, UNEVENNESS
from noisemap.engine.terrain import Surface, on_raster, on_triangle

_SAME_POINT_M = 0.01
# Even at a path's end, a bump may be as large as if it were this far off.
_SLACK_FROM_M = 15.0
# A place on the raster's last row or column is moved in by this share of a cell.
_INSIDE = 2.0**-20
_PER_BLOCK = 0.5 ** (BITS_PER_LEVEL * np.arange(LEVELS + 1))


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
        if slack:
            count = _stride_over_raster(surface, leg, slack, ground, count)
        else:
            count = _follow_raster(surface, leg, ground, count)
        end_z = on_raster(surface, end_x, end_y)
    elif len(surface.corners):
        count, triangle = _follow_triangles(surface, leg, triangle, ground, count)
        end_z = on_triangle(surface.corners, triangle, end_x, end_y)
    if count < len(ground):
        ground[count, 0], ground[count, 1] = leg.offset_m + leg.length_m, end_z
        count += 1
    return count, triangle


@inline
def _smooth_level(surface: Surface, column: int, row: int, allowed_m: float) -> int:
    """Return the level of the largest smooth block around a cell, from 1, or 0 if there is none."""
    column = min(max(column, 0), surface.raster.shape[1] - 2)
    row = min(max(row, 0), surface.raster.shape[0] - 2)
    for level in range(LEVELS, 0, -1):
        shift, first, across = (
            BITS_PER_LEVEL * level,
            surface.levels[level - 1, 0],
            surface.levels[level - 1, 1],
        )
        block = unsigned(first + (row >> shift) * across + (column >> shift))
        if surface.pyramid[block, UNEVENNESS] < allowed_m:
            return level
    return 0


@inline
def _on_level(surface: Surface, level: int, across: float, up: float) -> float:
    """Return the altitude between the corners of a level's blocks. The place is given in cells."""
    shift, raster, pyramid = BITS_PER_LEVEL * level, surface.raster, surface.pyramid
    across = min(max(across, 0.0), raster.shape[1] - 1 - _INSIDE) * _PER_BLOCK[level]
    up = min(max(up, 0.0), raster.shape[0] - 1 - _INSIDE) * _PER_BLOCK[level]
    east, north = np.float32(across - int(across)), np.float32(up - int(up))
    column, row, one = unsigned(int(across)), unsigned(int(up)), unsigned(1)
    if shift:
        step = unsigned(surface.levels[level - 1, 1])
        at = unsigned(surface.levels[level - 1, 0]) + row * step + column
        south_west, south_east = pyramid[at, ALTITUDE], pyramid[at + one, ALTITUDE]
        north_west, north_east = pyramid[at + step, ALTITUDE], pyramid[at + step + one, ALTITUDE]
    else:
        south_west, south_east = raster[row, column], raster[row, column + one]
        north_west, north_east = raster[row + one, column], raster[row + one, column + one]
    south = south_west + (south_east - south_west) * east
    return np.float64(south) + (north_west + (north_east - north_west) * east - south) * north


@inline
def _in_cells(surface: Surface, leg: Leg) -> tuple[float, float, float, float, float, float]:
    """Return a leg's start in cells, its cells per metre, and its metres per column and row."""
    across_per_m, up_per_m = leg.dx / surface.cell_x_m, leg.dy / surface.cell_y_m
    return (
        (leg.x - surface.x0) / surface.cell_x_m,
        (leg.y - surface.y0) / surface.cell_y_m,
        across_per_m,
        up_per_m,
        1 / (across_per_m if across_per_m != 0 else 1e-30),
        1 / (up_per_m if up_per_m != 0 else 1e-30),
    )


@inline
def _follow_raster(surface: Surface, leg: Leg, ground: Floats, count: int) -> int:
    """Append the ground where a leg crosses rows and columns of cell centres, where crests are.

    Return the new count.
    """
    across, up, across_per_m, up_per_m, m_per_column, m_per_row = _in_cells(surface, leg)
    column_m = (math.floor(across) + (m_per_column > 0) - across) * m_per_column
    row_m, last_m = (math.floor(up) + (m_per_row > 0) - up) * m_per_row, 0.0
    first_column, first_row = surface.first_column, surface.first_row
    while count < len(ground):
        at_m, is_column = min(column_m, row_m), column_m < row_m
        if at_m > leg.length_m - _SAME_POINT_M:
            break
        ground[unsigned(count), 0] = leg.offset_m + at_m
        ground[unsigned(count), 1] = _on_level(
            surface,
            0,
            across + at_m * across_per_m - first_column,
            up + at_m * up_per_m - first_row,
        )
        is_new = at_m >= last_m + _SAME_POINT_M
        count, last_m = count + is_new, at_m if is_new else last_m
        column_m += abs(m_per_column) * is_column
        row_m += abs(m_per_row) * (not is_column)
    return count


@inline
def _stride_over_raster(
    surface: Surface, leg: Leg, slack: float, ground: Floats, count: int
) -> int:
    """Do as ``_follow_raster`` does, but cross each smooth block in one stride."""
    across, up, across_per_m, up_per_m, m_per_column, m_per_row = _in_cells(surface, leg)
    first_column, first_row, at_m = surface.first_column, surface.first_row, 0.0
    while count < len(ground):
        ahead_m = at_m + _SAME_POINT_M
        column = math.floor(across + ahead_m * across_per_m)
        row = math.floor(up + ahead_m * up_per_m)
        from_end_m = min(leg.offset_m + at_m, 0.5 * (leg.total_m - leg.offset_m - at_m))
        allowed_m = slack * (from_end_m + _SLACK_FROM_M)
        level = _smooth_level(surface, column - first_column, row - first_row, allowed_m)
        cells = 1 << BITS_PER_LEVEL * level
        next_column = (column & -cells) + cells * (m_per_column > 0)
        next_row = (row & -cells) + cells * (m_per_row > 0)
        at_m = max(min((next_column - across) * m_per_column, (next_row - up) * m_per_row), ahead_m)
        if at_m > leg.length_m - _SAME_POINT_M:
            break
        ground[unsigned(count), 0] = leg.offset_m + at_m
        ground[unsigned(count), 1] = _on_level(
            surface,
            level,
            across + at_m * across_per_m - first_column,
            up + at_m * up_per_m - first_row,
        )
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
