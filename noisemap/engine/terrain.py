"""The ground's altitude along a ray: flat, from a raster, or from triangles."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import helper, inline, kernel

_SAME_POINT_M = 0.01


class Surface(NamedTuple):
    """A raster, or triangles, or neither for flat ground at 0 m. Unused arrays are empty."""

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


FLAT = Surface(
    np.empty((0, 0), np.float32), 0.0, 0.0, 1.0, 1.0, 0, 0,
    np.empty((0, 3, 3)), np.empty((0, 3), np.int32),
)  # fmt: skip


@inline
def _on_raster(surface: Surface, x: float, y: float) -> float:
    """Bilinear; beyond the raster's edge the edge continues."""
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
def _on_triangle(corners: NDArray, t: int, x: float, y: float) -> float:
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


@inline
def _first_crossing(position: float, per_m: float) -> tuple[float, float]:
    """How far it is to the next whole position, and from each to the next."""
    step_m = 1 / max(abs(per_m), 1e-12)
    ahead = position - math.floor(position)
    return (ahead if per_m < 0 else 1 - ahead) * step_m + (abs(per_m) < 1e-12) * 1e12, step_m


@helper
def follow_ground(
    surface: Surface, x: float, y: float, dx: float, dy: float, length_m: float, offset_m: float,
    triangle: int, ground: NDArray, count: int,
) -> tuple[int, int]:  # fmt: skip
    """Append (distance, altitude) along one leg of a path, its end included.

    Returns the new count, which is the length of ``ground`` if that filled up, and the triangle at
    the end. A raster is read wherever the ray crosses a row or column of cell centres, as that is
    where it has its crests.
    """
    end_z = 0.0
    if surface.raster.size:
        next_x_m, step_x_m = _first_crossing(
            (x - surface.x0) / surface.cell_x_m, dx / surface.cell_x_m
        )
        next_y_m, step_y_m = _first_crossing(
            (y - surface.y0) / surface.cell_y_m, dy / surface.cell_y_m
        )
        while count < len(ground):
            at_m = min(next_x_m, next_y_m)
            next_x_m += step_x_m if next_x_m < at_m + _SAME_POINT_M else 0.0
            next_y_m += step_y_m if next_y_m < at_m + _SAME_POINT_M else 0.0
            if at_m > length_m - _SAME_POINT_M:
                break
            if at_m < _SAME_POINT_M:
                continue
            ground[count, 0] = offset_m + at_m
            ground[count, 1] = _on_raster(surface, x + at_m * dx, y + at_m * dy)
            count += 1
        end_z = _on_raster(surface, x + length_m * dx, y + length_m * dy)
    elif len(surface.corners):
        corners = surface.corners
        for _ in range(len(corners)):
            # The ray leaves by the edge that runs from its right to its left.
            u, z, beyond = length_m, 0.0, -1
            for k in range(3):
                a, b = (k + 1) % 3, (k + 2) % 3
                ax, ay = corners[triangle, a, 0] - x, corners[triangle, a, 1] - y
                bx, by = corners[triangle, b, 0] - x, corners[triangle, b, 1] - y
                side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
                if side_a <= 0 < side_b:
                    za, zb = corners[triangle, a, 2], corners[triangle, b, 2]
                    u, z = (
                        (ax * by - ay * bx) / (side_b - side_a),
                        za - (zb - za) * side_a / (side_b - side_a),
                    )
                    beyond = surface.neighbours[triangle, k]
            if u >= length_m or beyond < 0 or count == len(ground):
                break
            if ground[count - 1, 0] + 1e-3 < offset_m + u < offset_m + length_m - 1e-3:
                ground[count, 0], ground[count, 1] = offset_m + u, z
                count += 1
            triangle = beyond
        end_z = _on_triangle(corners, triangle, x + length_m * dx, y + length_m * dy)
    if count < len(ground):
        ground[count, 0], ground[count, 1] = offset_m + length_m, end_z
        count += 1
    return count, triangle


@inline
def _side_beyond(corners: NDArray, t: int, x: float, y: float) -> int:
    """The corner opposite an edge that has the point outside it; -1 if the point is inside."""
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
    surface: Surface, x: NDArray, y: NDArray, altitudes: NDArray, triangles: NDArray
) -> None:
    """The altitude of each point, and its triangle. Fastest when points follow their neighbours."""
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
