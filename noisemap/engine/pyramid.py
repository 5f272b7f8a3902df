"""Sums a raster up in blocks of three sizes, so that a ray can stride over the smooth ones."""

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import kernel, unsigned
from noisemap.engine.terrain import Surface

# A block is four by four blocks of the next smaller size, and the smallest is four by four cells.
LEVELS, BITS_PER_LEVEL = 3, 2
LARGEST_BLOCK_CELLS = 1 << BITS_PER_LEVEL * LEVELS
ALTITUDE, UNEVENNESS = 0, 1
_SIDE = 1 << BITS_PER_LEVEL


def with_pyramid(surface: Surface) -> Surface:
    """Return the surface with its pyramid. The raster's edges are continued to whole blocks."""
    if not surface.raster.size:
        return surface
    before = np.array([surface.first_row, surface.first_column]) % LARGEST_BLOCK_CELLS
    after = (1 - before - surface.raster.shape) % LARGEST_BLOCK_CELLS
    raster = surface.raster
    if before.any() or after.any():
        raster = np.pad(raster, np.column_stack([before, after]), "edge")
    finer, levels = np.ascontiguousarray(raster), list[NDArray[np.float32]]()
    for _ in range(LEVELS):
        corners = np.ascontiguousarray(finer[::_SIDE, ::_SIDE])
        unevenness_m = np.zeros_like(corners)
        _measure_unevenness(finer, unevenness_m)
        if levels:
            rows, columns = np.subtract(corners.shape, 1)
            within_m = levels[-1][:-1, :-1, UNEVENNESS].reshape(rows, _SIDE, columns, _SIDE)
            unevenness_m[:-1, :-1] += within_m.max(axis=(1, 3))
        levels.append(np.dstack([corners, unevenness_m]))
        finer = corners
    firsts = np.cumsum([0, *(level.size // 2 for level in levels)])[:-1]
    return surface._replace(
        raster=np.ascontiguousarray(raster),
        first_row=surface.first_row - int(before[0]),
        first_column=surface.first_column - int(before[1]),
        pyramid=np.concatenate([level.reshape(-1, 2) for level in levels]),
        levels=np.column_stack([firsts, [level.shape[1] for level in levels]]).astype(np.int64),
    )


@kernel
def _measure_unevenness(raster: NDArray[np.float32], out: NDArray[np.float32]) -> None:
    """Fill in each block's greatest distance from its bilinear surface, plus that surface's sag."""
    for row in range(unsigned(out.shape[0] - 1)):
        for column in range(unsigned(out.shape[1] - 1)):
            south, west = unsigned(_SIDE * row), unsigned(_SIDE * column)
            north, east = south + unsigned(_SIDE), west + unsigned(_SIDE)
            corner, worst_m = np.float64(raster[south, west]), 0.0
            along_x, along_y = raster[south, east] - corner, raster[north, west] - corner
            twist_m = raster[north, east] - corner - along_x - along_y
            for up in range(_SIDE + 1):
                start = corner + along_y * (up / _SIDE)
                rise_m, in_row_m = along_x + twist_m * (up / _SIDE), 0.0
                for across in range(_SIDE + 1):
                    z = raster[south + unsigned(up), west + unsigned(across)]
                    in_row_m = max(in_row_m, abs(z - start - rise_m * (across / _SIDE)))
                worst_m = max(worst_m, in_row_m)
            out[row, column] = worst_m + abs(twist_m) / 4
