"""Gives the ground's altitude at a point, on flat ground, a raster or triangles."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.engine.jit import inline, kernel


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
    # ``with_pyramid`` fills these in. Each block of each size has a row with the altitude of its
    # south-west corner, and how far it departs from a smooth slope.
    pyramid: NDArray[np.float32] = np.empty((0, 2), np.float32)
    # For each size of block: its first row in ``pyramid``, and the number of blocks across.
    levels: NDArray[np.int64] = np.empty((0, 2), np.int64)


FLAT = Surface(
    np.empty((0, 0), np.float32), 0.0, 0.0, 1.0, 1.0, 0, 0,
    np.empty((0, 3, 3)), np.empty((0, 3), np.int32),
)  # fmt: skip


@inline
def on_raster(surface: Surface, x: float, y: float) -> float:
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
def on_triangle(corners: Floats, t: int, x: float, y: float) -> float:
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
            altitudes[i] = on_raster(surface, x[i], y[i])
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
            altitudes[i], triangles[i] = on_triangle(corners, t, x[i], y[i]), t
