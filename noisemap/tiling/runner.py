"""Works through tiles, on threads or on a cluster, and keeps each one that is finished."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

from numpy.typing import NDArray

from noisemap.tiling.kept_paths import KeptPaths
from noisemap.tiling.tile_cache import MemoryCache, TileCache, digest

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[str, int, int], None]
# On Windows, Ctrl-C does not end a wait, so no wait is longer than this.
_WAKE_S = 0.2


class Task(Protocol):
    def compute(self) -> NDArray: ...


class Cluster(Protocol):
    @property
    def slots(self) -> int:
        """This is the number of tiles that the cluster works on at once."""

    def compute(self, task: Task) -> NDArray:
        """Compute a tile, and block until it is done. Several threads call this."""

    def abandon(self) -> None:
        """Make every waiting call of ``compute`` return."""


def available_cores() -> int:
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def _outcome(future: Future[Outcome]) -> Outcome:
    while not future.done():
        wait([future], _WAKE_S)
    return future.result()


def in_threads(
    work: Callable[[Item], Outcome],
    items: Iterable[Item],
    threads: int,
    abandon: Callable[[], None] | None = None,
) -> Iterator[Outcome]:
    """Do the work on each item in threads, and yield the outcomes in order.

    Few items are started ahead, which bounds memory and lets Ctrl-C through. Many may finish
    ahead, so that one slow item leaves no thread idle. After a failure, the work under way is waited
    for, unless it can be abandoned.
    """
    pool, started = ThreadPoolExecutor(threads), deque[Future[Outcome]]()
    try:
        for item in items:
            started.append(pool.submit(work, item))
            while (
                len(unfinished := [future for future in started if not future.done()]) > 2 * threads
            ):
                wait(unfinished, _WAKE_S, FIRST_COMPLETED)
            while started and (started[0].done() or len(started) > 24 * threads):
                yield _outcome(started.popleft())
        while started:
            yield _outcome(started.popleft())
    except BaseException:
        pool.shutdown(wait=not abandon, cancel_futures=True)
        if abandon:
            abandon()
        raise
    pool.shutdown()


@dataclass(frozen=True)
class Runner:
    threads: int
    progress: Progress = lambda *_: None
    cluster: Cluster | None = None
    cache: TileCache | MemoryCache | None = None
    # Called for each tile that an earlier run left.
    on_reuse: Callable[[], None] = lambda: None
    # If this is given, it gets the paths that the tiles keep for later updates.
    kept: KeptPaths | None = None

    def noting(self, note: str) -> Self:
        """Return a runner whose progress has this note after each label."""
        return replace(
            self, progress=lambda label, *counts: self.progress(f"{label}, {note}", *counts)
        )

    def compute(self, label: str, tasks: Iterable[Task], count: int) -> Iterator[NDArray]:
        # With a cluster the threads only wait; twice its size keeps a tile queued at every worker.
        threads = 2 * self.cluster.slots if self.cluster else self.threads
        abandon = self.cluster.abandon if self.cluster else lambda: None
        self.progress(label, 0, count)
        for done, outcome in enumerate(in_threads(self._one, tasks, threads, abandon), 1):
            self.progress(label, done, count)
            yield outcome

    def _one(self, task: Task) -> NDArray:
        key = digest(task) if self.cache else ""
        outcome = self.cache.load(key) if self.cache else None
        if outcome is None:
            outcome = self.cluster.compute(task) if self.cluster else task.compute()
            if self.cache:
                self.cache.save(key, outcome)
        elif self.cache and key in self.cache.reused:
            self.on_reuse()
        return outcome
