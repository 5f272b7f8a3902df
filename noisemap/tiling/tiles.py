"""Makes the tasks of a run: each holds only some receivers and the part of the scene they need."""

from dataclasses import dataclass
from itertools import chain

import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import grown
from noisemap.core.indicators import INDICATORS, Hours, levels_db
from noisemap.methods.base import SoundField
from noisemap.scene.model import Receivers
from noisemap.tiling.grid import Grid, TileKey
from noisemap.tiling.tile_store import Levels

_BLOCK_CELLS = 16
_POINT_TILE_CELL_M = 10.0
# As many facades as a dense town has, so that a square is seldom split: its receivers share work.
_POINTS_PER_CELL = 3


@dataclass(frozen=True)
class PointTask:
    field: SoundField
    receivers: Receivers
    rows: tuple[int, ...]

    def compute(self) -> Floats:
        return self.field.energies(self.receivers)[list(self.rows)]


def point_task(field: SoundField, receivers: Receivers, rows: tuple[int, ...]) -> PointTask:
    return PointTask(field.part(grown(receivers.bounds, field.indoor_depth_m)), receivers, rows)


def point_groups(receivers: Receivers, tile_cells: int) -> list[Rows]:
    """Split the receivers into groups of neighbours, and return the rows of each group."""
    placed = np.flatnonzero(np.isfinite(receivers.x))
    i, j = (
        values[placed] // (tile_cells * _POINT_TILE_CELL_M) for values in (receivers.x, receivers.y)
    )
    order = np.lexsort((i, j))
    breaks = np.flatnonzero(np.diff(i[order]).astype(bool) | np.diff(j[order]).astype(bool))
    most = _POINTS_PER_CELL * tile_cells**2
    return [
        rows[start : start + most]
        for rows in np.split(placed[order], breaks + 1)
        for start in range(0, len(rows), most)
    ]


@dataclass(frozen=True)
class GridTask:
    field: SoundField
    first_cell: tuple[int, int]
    spacing_m: float
    height_m: float
    hours: Hours
    wanted: Flags
    # If this is set, the indicators follow a second time, for the major railways alone.
    with_major: bool

    def compute(self) -> Levels:
        """Return the levels of the tile's wanted cells.

        A cell inside a building takes the lowest level of the nearest cells outside (Annex II 2.8).
        """
        indoors = self._indoors(0)
        if not (indoors & self.wanted).any():
            return self._levels(self.wanted, 0)
        from scipy import ndimage  # slow to load, and only needed with buildings

        # The nearest open cell may lie beyond the tile's edge.
        margin, most = 0, int(self.field.indoor_depth_m / self.spacing_m)
        while True:
            wanted, depth = np.pad(self.wanted, margin), ndimage.distance_transform_cdt(indoors)
            deepest = most if indoors.all() else min(int(depth[wanted].max()), most)
            if deepest <= margin:
                break
            margin = min(deepest, 2 * margin + 4)
            indoors = self._indoors(margin)
        needed = wanted
        for ring in range(deepest, 0, -1):
            needed = needed | (
                ndimage.maximum_filter(needed & (depth == ring), 3) & (depth == ring - 1)
            )
        levels = np.nan_to_num(self._levels(needed & ~indoors, margin), nan=np.inf)
        for ring in range(1, deepest + 1):
            nearer = np.where(depth == ring - 1, levels, np.float32(np.inf))
            np.copyto(levels, ndimage.minimum_filter(nearer, (1, 3, 3)), where=depth == ring)
        levels[:, ~wanted] = np.inf
        inner = slice(margin, margin + len(self.wanted))
        return np.nan_to_num(levels[:, inner, inner], posinf=np.nan)

    def _centres(self, margin: int) -> list[Floats]:
        cells = np.arange(-margin, len(self.wanted) + margin) + 0.5
        x, y = ((first + cells) * self.spacing_m for first in self.first_cell)
        return list(np.broadcast_arrays(x[None, :], y[:, None]))

    def _indoors(self, margin: int) -> Flags:
        x, y = self._centres(margin)
        return self.field.indoors(x, y)

    def _levels(self, cells: Flags, margin: int) -> Levels:
        groups = [slice(3), *[self.field.energy_rows.major] * self.with_major]
        tile = np.full((len(groups) * len(INDICATORS), *cells.shape), np.nan, np.float32)
        if cells.any():
            x, y = self._centres(margin)
            receivers = Receivers(x[cells], y[cells], np.broadcast_to(self.height_m, cells.sum()))
            energies = self.field.energies(receivers)
            levels = chain.from_iterable(levels_db(energies[rows], self.hours) for rows in groups)
            for layer, values in zip(tile, levels, strict=True):
                layer[cells] = values
        return tile


def grid_task(
    field: SoundField, grid: Grid, key: TileKey, hours: Hours, with_major: bool = False
) -> GridTask:
    x, y = grid.centres(key)
    part = field.part(grown((x[0], y[0], x[-1], y[-1]), field.indoor_depth_m))
    # Only the blocks of cells that the map can need are computed.
    blocks = grid.needs(x[::_BLOCK_CELLS], y[::_BLOCK_CELLS])
    block_of_cell = np.minimum(np.arange(grid.tile_cells + 1), grid.tile_cells - 1) // _BLOCK_CELLS
    wanted = blocks[block_of_cell][:, block_of_cell]
    if grid.window is not None and field.indoor_depth_m:  # Among buildings every cell is slow.
        wanted &= shapely.intersects_xy(grid.window, x[None, :], y[:, None])
    first_cell = key[0] * grid.tile_cells, key[1] * grid.tile_cells
    return GridTask(part, first_cell, grid.spacing_m, grid.height_m, hours, wanted, with_major)
