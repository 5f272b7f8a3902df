"""Evaluates a sound field on a grid and at scattered points, tile by tile, on several threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import shapely

from noisemap.assess.indicators import INDICATORS, levels_db
from noisemap.grid import TILE_CELLS, Grid, TileKey
from noisemap.methods.base import SoundField
from noisemap.scene import Floats, Receivers
from noisemap.tile_store import Levels, TileStore

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]
Hours = tuple[float, float, float]

_POINT_TILE_M = 2560.0
_BLOCK_CELLS = 16


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def in_threads(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Iterator[Outcome]:
    """Outcomes in order. Few are started ahead, which bounds memory and lets Ctrl-C through."""
    with ThreadPoolExecutor(threads) as pool:
        started: deque[Future[Outcome]] = deque()
        try:
            for item in items:
                started.append(pool.submit(work, item))
                if len(started) > 4 * threads:
                    yield started.popleft().result()
            while started:
                yield started.popleft().result()
        finally:
            pool.shutdown(cancel_futures=True)


def propagate_grid(
    field: SoundField, grid: Grid, hours: Hours, threads: int, progress: Progress
) -> TileStore:
    store, keys = TileStore(grid), grid.tiles()

    def compute(task: tuple[TileKey, np.ndarray]) -> tuple[TileKey, Levels]:
        key, wanted = task
        x, y = np.broadcast_arrays(*np.meshgrid(*grid.centres(key), sparse=True))
        receivers = Receivers(x[wanted], y[wanted], np.broadcast_to(grid.height_m, wanted.sum()))
        tile = np.full((len(INDICATORS), *wanted.shape), np.nan, np.float32)
        if len(receivers):
            for layer, values in zip(
                tile, levels_db(field.energies(receivers), hours), strict=True
            ):
                layer[wanted] = values
        return key, tile

    tasks = ((key, _wanted_cells(grid, key)) for key in keys)
    for done, (key, tile) in enumerate(in_threads(compute, tasks, threads), 1):
        store.add(key, tile)
        progress("Grid", done, len(keys))
    return store


def _wanted_cells(grid: Grid, key: TileKey) -> np.ndarray:
    """The cells of a tile, in whole blocks, that may be needed."""
    x, y = (centres[::_BLOCK_CELLS] for centres in grid.centres(key))
    blocks = shapely.box(x[None, :-1], y[:-1, None], x[None, 1:], y[1:, None])
    block_of_cell = np.minimum(np.arange(TILE_CELLS + 1), TILE_CELLS - 1) // _BLOCK_CELLS
    return shapely.intersects(grid.reached, blocks)[block_of_cell][:, block_of_cell]


def propagate_points(
    field: SoundField, receivers: Receivers, threads: int, progress: Progress, label: str
) -> Floats:
    """Energies, shape (3, n). A receiver without coordinates gets none."""
    out = np.zeros((3, len(receivers)))
    placed = np.flatnonzero(np.isfinite(receivers.x))
    if not len(placed):
        return out
    i, j = (np.floor(values[placed] / _POINT_TILE_M) for values in (receivers.x, receivers.y))
    order = np.lexsort((i, j))
    breaks = np.flatnonzero(np.diff(i[order]).astype(bool) | np.diff(j[order]).astype(bool))
    groups = np.split(placed[order], breaks + 1)
    outcomes = in_threads(lambda rows: field.energies(receivers[rows]), groups, threads)
    for done, (rows, energies) in enumerate(zip(groups, outcomes, strict=True), 1):
        out[:, rows] = energies
        progress(label, done, len(groups))
    return out
