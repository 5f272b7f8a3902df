"""Evaluates a sound field on a grid and at scattered points, tile by tile, on several threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import numpy as np

from noisemap.grid import Grid
from noisemap.methods.base import SoundField
from noisemap.scene import Floats, Receivers
from noisemap.tile_store import TileStore
from noisemap.tiles import GridTask, Hours, PointTask, grid_task, point_groups, point_task

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]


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
    tasks = (grid_task(field, grid, key, hours) for key in keys)
    for done, (key, tile) in enumerate(
        zip(keys, in_threads(GridTask.compute, tasks, threads), strict=True), 1
    ):
        store.add(key, tile)
        progress("Grid", done, len(keys))
    return store


def propagate_points(
    field: SoundField,
    receivers: Receivers,
    threads: int,
    progress: Progress,
    label: str,
    rows: int = 3,
) -> Floats:
    """The first ``rows`` of the field's energies. A receiver without coordinates gets none."""
    out = np.zeros((rows, len(receivers)))
    groups = point_groups(receivers, field.tile_cells)
    tasks = (point_task(field, receivers[group], rows) for group in groups)
    for done, (group, energies) in enumerate(
        zip(groups, in_threads(PointTask.compute, tasks, threads), strict=True), 1
    ):
        out[:, group] = energies
        progress(label, done, len(groups))
    return out
