"""Holds the computed tiles of a grid: in memory, or on disk if they are too many."""

import math
import os
import tempfile
import threading
import weakref
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.tiling.grid import Grid, TileKey

_MEMORY_BYTES, _BYTES_PER_CELL = 400_000_000, 16

Levels = NDArray[np.float32]


class _Spilled(NamedTuple):
    offset: int
    shape: tuple[int, ...]


class TileStore:
    """A tile is an array (indicator, row northwards, column) in dB, NaN where there is no level."""

    def __init__(self, grid: Grid, tile_count: int) -> None:
        self.grid = grid
        self.is_large = tile_count * _BYTES_PER_CELL * grid.tile_cells**2 > _MEMORY_BYTES
        self._tiles: dict[TileKey, Levels | _Spilled] = {}
        self._outside: dict[TileKey, NDArray[np.uint8]] = {}  # cells outside the area, as bits
        # It has no name, so nothing stays behind however the process ends.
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
        """One indicator of a whole tile, with its extra row and column and beyond the map's edge."""
        tile = self._tiles[key]
        if not isinstance(tile, _Spilled):
            return tile[indicator]
        assert self._spill is not None
        size = 4 * math.prod(tile.shape)
        with self._reading:
            self._spill.seek(tile.offset + indicator * size)
            return np.frombuffer(bytearray(self._spill.read(size)), np.float32).reshape(tile.shape)

    def windows(self, indicator: int) -> Iterator[tuple[int, int, Levels]]:
        """Top row, left column and values of each piece of the raster, north up, cut to the map."""
        grid, cells = self.grid, self.grid.tile_cells
        for key in self.keys():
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
        out = np.full(self.grid.shape, np.nan, np.float32)
        for top, left, values in self.windows(indicator):
            out[top : top + values.shape[0], left : left + values.shape[1]] = values
        return out
