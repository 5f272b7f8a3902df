"""Makes the tasks of a run: each holds only some receivers and the part of the scene they need."""

from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import grown
from noisemap.core.indicators import INDICATORS, Hours, lden_weights, levels_db
from noisemap.methods.base import Ear, SoundField, Visit
from noisemap.scene.model import Receivers
from noisemap.tiling.grid import Grid, TileKey
from noisemap.tiling.refinement import Cells, Source, margin_cells, refined
from noisemap.tiling.tile_store import Levels

_BLOCK_CELLS = 16
_POINT_TILE_CELL_M = 10.0
# As many facades as a dense town has, so that a square is seldom split: its receivers share work.
_POINTS_PER_CELL = 3


def with_paths(values: NDArray, packed: bytes) -> NDArray:
    """Return a task's outcome as one array: its values, and what a later update needs."""
    fields: Any = [("values", values.dtype, values.shape), ("paths", np.uint8, (len(packed),))]
    outcome = np.empty(1, fields)
    outcome["values"], outcome["paths"] = values, np.frombuffer(packed, np.uint8)
    return outcome


@dataclass(frozen=True)
class PointTask:
    field: SoundField
    receivers: Receivers
    rows: tuple[int, ...]
    visit: Visit

    def compute(self) -> NDArray:
        ear = self.field.ear(self.visit)
        return with_paths(ear.energies(self.receivers)[list(self.rows)], ear.packed())


def point_task(
    field: SoundField, receivers: Receivers, rows: tuple[int, ...], name: str
) -> PointTask:
    bands = field.energy_rows.bands
    visit = Visit(name, receivers.bounds, any(bands.start <= row < bands.stop for row in rows))
    return PointTask(
        field.part(grown(receivers.bounds, field.indoor_depth_m)), receivers, rows, visit
    )


def square_name(kind: str, receivers: Receivers, group: Rows, tile_cells: int) -> str:
    """Return the name under which the paths of a group of receivers are kept."""
    i, j = (
        values[group[0]] // (tile_cells * _POINT_TILE_CELL_M)
        for values in (receivers.x, receivers.y)
    )
    return f"{kind} {i:.0f} {j:.0f}"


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
    name: str

    def compute(self) -> NDArray:
        margin = margin_cells(self.spacing_m)
        x, y = self._centres(margin)
        ear = self.field.ear(Visit(self.name, (x[0, 0], y[0, 0], x[-1, -1], y[-1, -1])))
        return with_paths(self._filled_levels(ear), ear.packed())

    def _filled_levels(self, ear: Ear) -> Levels:
        """Return the levels of the tile's wanted cells.

        A cell inside a building takes the lowest level of the nearest cells outside (Annex II 2.8).
        """
        indoors = self._indoors(0)
        if not (indoors & self.wanted).any():
            return self._levels(ear, self.wanted, 0)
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
        levels = np.nan_to_num(self._levels(ear, needed & ~indoors, margin), nan=np.inf)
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

    def _levels(self, ear: Ear, cells: Flags, margin: int) -> Levels:
        groups = [slice(3), *[self.field.energy_rows.major] * self.with_major]
        tile = np.full((len(groups) * len(INDICATORS), *cells.shape), np.nan, np.float32)
        if cells.any():
            rows = [row for group in groups for row in range(group.start or 0, group.stop)]
            energies = self._energies(ear, cells, margin, rows).reshape(len(groups), 3, -1)
            levels = chain.from_iterable(levels_db(own, self.hours) for own in energies)
            for layer, values in zip(tile, levels, strict=True):
                layer[cells] = values
        return tile

    def _energies(self, ear: Ear, cells: Flags, margin: int, rows: list[int]) -> Floats:
        """Return these rows of the field's energies at cells in the open."""
        rim = margin_cells(self.spacing_m)
        x, y = self._centres(margin + rim)
        smoothness = self.field.smoothness(x[0], y[:, 0], self.spacing_m) if rim else None

        def receivers(where: Cells | Flags) -> Receivers:
            east = x[where]
            return Receivers(east, y[where], np.broadcast_to(self.height_m, len(east)))

        def energies(where: Cells) -> Floats:
            found = np.full((len(rows), len(where[0])), np.nan)
            is_outdoors = wanted[where].copy()
            is_outdoors[~is_outdoors] = ~self.field.indoors(
                x[where][~is_outdoors], y[where][~is_outdoors]
            )
            if is_outdoors.any():
                found[:, is_outdoors] = ear.energies(receivers(where)[is_outdoors])[rows]
            return found

        wanted = np.pad(cells, rim)
        if smoothness is None:
            return ear.energies(receivers(wanted))[rows]
        source = Source(
            energies, lambda where: ear.knows(receivers(where)), len(rows), lden_weights(self.hours)
        )
        first = self.first_cell[1] - margin - rim, self.first_cell[0] - margin - rim
        return refined(wanted, first, self.spacing_m, smoothness, source)[:, wanted]


def grid_tile_name(key: TileKey) -> str:
    return f"cells {key[0]} {key[1]}"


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
    return GridTask(
        part,
        first_cell,
        grid.spacing_m,
        grid.height_m,
        hours,
        wanted,
        with_major,
        grid_tile_name(key),
    )
