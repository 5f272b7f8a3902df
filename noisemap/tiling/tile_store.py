"""Holds the computed tiles of a grid: in memory, or on disk if they are too many."""

import math
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from itertools import product
from typing import IO, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.geometry import Bounds
from noisemap.core.indicators import INDICATORS
from noisemap.tiling.grid import Grid, TileKey

_MEMORY_BYTES, _BYTES_PER_CELL = 400_000_000, 16

_READ_CELLS = 512

Levels = NDArray[np.float32]


class _Spilled(NamedTuple):
    offset: int
    shape: tuple[int, ...]


class TileStore:
    """Holds the levels of a grid, tile by tile.

    A tile is an array (indicator, row northwards, column) in dB, with NaN where there is no level.
    """

    def __init__(self, grid: Grid, tile_count: int) -> None:
        self.grid = grid
        self.is_large = tile_count * _BYTES_PER_CELL * grid.tile_cells**2 > _MEMORY_BYTES
        self._tiles: dict[TileKey, Levels | _Spilled] = {}
        self._outside: dict[TileKey, NDArray[np.uint8]] = {}  # cells outside the area, as bits
        # The temporary file has no name, so nothing stays behind however the process ends.
        self._spill: IO[bytes] | None = None
        self._reading = threading.Lock()

    def add(self, key: TileKey, levels: Levels) -> None:
        area, (x, y) = self.grid.area, self.grid.centres(key)
        if area is not None and not area.contains(shapely.box(x[0], y[0], x[-1], y[-1])):
            outside = ~shapely.intersects_xy(area, x[None, :], y[:, None])
            self._outside[key] = np.packbits(outside, axis=1)
        if not self.is_large:
            self._tiles[key] = levels
            return
        if self._spill is None:
            self._spill = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._spill.close)
        self._tiles[key] = _Spilled(self._spill.seek(0, os.SEEK_END), levels.shape[1:])
        self._spill.write(np.ascontiguousarray(levels, np.float32).data)
        self._spill.flush()

    def keys(self) -> list[TileKey]:
        return sorted(self._tiles)

    def layer(self, key: TileKey, indicator: int) -> Levels:
        """Return one indicator of a whole tile.

        That includes its extra row and column, and the cells beyond the map's edge.
        """
        tile = self._tiles[key]
        if not isinstance(tile, _Spilled):
            return tile[indicator]
        assert self._spill is not None
        size = 4 * math.prod(tile.shape)
        with self._reading:
            self._spill.seek(tile.offset + indicator * size)
            return np.frombuffer(bytearray(self._spill.read(size)), np.float32).reshape(tile.shape)

    def windows(self, indicator: int) -> Iterator[tuple[int, int, Levels]]:
        """Yield the top row, left column and values of each tile, north up and cut to the map."""
        return self._windows(indicator, self.keys())

    def _windows(
        self, indicator: int, keys: Iterable[TileKey]
    ) -> Iterator[tuple[int, int, Levels]]:
        grid, cells = self.grid, self.grid.tile_cells
        for key in keys:
            west, south = (k * cells for k in key)
            left, right = max(west, grid.columns.start), min(west + cells, grid.columns.stop)
            bottom, top = max(south, grid.rows.start), min(south + cells, grid.rows.stop)
            if left >= right or bottom >= top:
                continue
            rows, columns = slice(bottom - south, top - south), slice(left - west, right - west)
            values = self.layer(key, indicator)[rows, columns]
            if key in self._outside:
                outside = np.unpackbits(self._outside[key], axis=1, count=cells + 1)
                values = np.where(outside[rows, columns], np.float32(np.nan), values)
            yield grid.rows.stop - top, left - grid.columns.start, values[::-1]

    def array(self, indicator: int) -> Levels:
        return self.within(indicator, self.grid.columns, self.grid.rows)

    def within(self, indicator: int, columns: range, rows: range) -> Levels:
        """Return these columns and rows of the CRS's lattice, north up, with NaN off the map."""
        out, cells = np.full((len(rows), len(columns)), np.nan, np.float32), self.grid.tile_cells
        across, up = (
            range(at.start // cells, (at.stop - 1) // cells + 1) for at in (columns, rows)
        )
        keys = [key for key in product(across, up) if key in self._tiles]
        for top, left, values in self._windows(indicator, keys):
            top += rows.stop - self.grid.rows.stop
            left += self.grid.columns.start - columns.start
            values = values[
                max(-top, 0) : max(len(rows) - top, 0), max(-left, 0) : max(len(columns) - left, 0)
            ]
            out[max(top, 0) :, max(left, 0) :][: values.shape[0], : values.shape[1]] = values
        return out

    def __reduce__(self) -> tuple[object, ...]:
        """Let a result be pickled, although a store has a lock and may have a temporary file."""
        tiles = {
            key: np.stack([self.layer(key, row) for row in range(len(INDICATORS))])
            for key in self.keys()
        }
        return _restored, (self.grid, tiles)


def _restored(grid: Grid, tiles: dict[TileKey, Levels]) -> TileStore:
    store = TileStore(grid, len(tiles))
    for key, levels in tiles.items():
        store.add(key, levels)
    return store


def store_from(
    bounds: Bounds, spacing_m: float, height_m: float, read: Callable[[Bounds], Levels]
) -> TileStore:
    """Fill a store from finished levels. ``read`` gives all indicators in a box, north up."""
    left, bottom, right, top = (round(edge_m / spacing_m) for edge_m in bounds)
    grid = Grid(
        spacing_m,
        height_m,
        range(left, right),
        range(bottom, top),
        _READ_CELLS,
        None,
        shapely.box(*bounds),
    )
    store = TileStore(grid, len(keys := grid.tiles()))
    for key in keys:
        west, south = (k * _READ_CELLS * spacing_m for k in key)
        size_m = (_READ_CELLS + 1) * spacing_m
        if np.isfinite(levels := read((west, south, west + size_m, south + size_m))).any():
            store.add(key, levels[:, ::-1])
    return store
