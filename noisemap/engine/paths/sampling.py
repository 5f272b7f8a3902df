"""The path kernel gives CNOSSOS-EU levels at receivers, through terrain, buildings and barriers.

A line source has endless paths, and the few that slip through a gap between buildings can outweigh
all the others. So this is a Monte Carlo integration in two stages. Stratified rays and points on
the walls list thousands of candidate paths, each with a quick estimate of its energy. Importance
sampling then picks those to trace in full. docs/architecture.md describes the whole.

The result is biased in these places:

- The weight of a drawn path is clamped, which lowers the level behind gaps (precision.py).
- The drawn paths are scaled to the sum of all estimates. Such a ratio estimator has less variance,
  and a small bias that falls with the number of paths (draw.py).
- The rounds stop when their variance looks small. A receiver whose rounds all missed a narrow gap
  stops too early and too low, and one that comes out too quiet is allowed a larger error.
- A raster is crossed in strides that miss small bumps, which raises the level (engine/terrain.py).
- A candidate stands for a short length of track, and is traced from one point of it.

docs/performance.md has the mean difference from ``exact = true`` that all of these leave.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records, Rows
from noisemap.engine import lanes
from noisemap.engine.jit import inline, kernel
from noisemap.engine.lanes import load, store
from noisemap.engine.paths.candidates.direct import add_direct_candidates
from noisemap.engine.paths.candidates.far_walls import (
    SQUARE_M,
    FarWalls,
    add_far_candidates,
    far_walls,
)
from noisemap.engine.paths.candidates.near_walls import look_around
from noisemap.engine.paths.candidates.pool import SHIFTS, Pool, new_pool
from noisemap.engine.paths.draw import add_drawn_paths
from noisemap.engine.paths.exact import add_every_path
from noisemap.engine.paths.precision import (
    is_precise_enough,
    judge_round,
    path_effort,
    variance_of_mean,
)
from noisemap.engine.paths.site import (
    ENERGY_ROWS,
    TRACED,
    KernelSettings,
    Receiver,
    Site,
    Sums,
)
from noisemap.engine.paths.work import Scratch, Workspace

# Paths in sight are quick to trace, so a round has up to this many times as many of them.
_IN_SIGHT_PATHS = 4.0
# So many of the stretches that bring most are kept for each receiver.
STRETCHES_KEPT = 8


class Heard(NamedTuple):
    """Holds each receiver's energies and its main stretches.

    The energies are by minor and major railways, period and band.
    """

    energies: NDArray[np.float32]
    stretches: NDArray[np.int64]
    stretch_energies: NDArray[np.float64]


def listen(site: Site, settings: Records, receivers: Records) -> Heard:
    """Return what each receiver hears."""
    listener = _Listener(site, settings, receivers, is_logged=False)
    listener.hear(listener.order)
    return listener.heard


def traced_paths(
    site: Site, settings: Records, receivers: Records
) -> Iterator[tuple[int, Records]]:
    """Yield each receiver's row, and every path that makes up its energy."""
    listener = _Listener(site, settings, receivers, is_logged=True)
    for row in listener.order.reshape(-1, 1):
        listener.workspace.scratch.tally["traced"] = 0
        listener.hear(row)
        yield row[0], listener.sums.traced[: listener.workspace.scratch.tally["traced"][0]].copy()


class _Listener:
    """Holds what the kernel needs for the receivers of one tile, and what they have heard."""

    def __init__(self, site: Site, settings: Records, receivers: Records, is_logged: bool) -> None:
        self.site, self.settings, self.receivers, self.is_logged = (
            site,
            settings,
            receivers,
            is_logged,
        )
        x, y, count = receivers["x"], receivers["y"], len(receivers)
        is_sampled = settings["reflections"][0] and not settings["exact"][0]
        reflectors = site.grid.edges if is_sampled else site.grid.edges[:0]
        self.walls = far_walls(
            reflectors, (x.min(), y.min(), x.max(), y.max()), settings["reach_m"][0]
        )
        self.order = np.argsort(z_order(x // SQUARE_M, y // SQUARE_M), kind="stable")
        self.heard = Heard(
            np.zeros((count, 2, 3, 8), np.float32),
            np.zeros((count, STRETCHES_KEPT), np.int64),
            np.zeros((count, STRETCHES_KEPT)),
        )
        self.workspace = Workspace()
        self._allocate()

    def _allocate(self) -> None:
        self.size = size = self.workspace.size
        self.pool = new_pool(size)
        by_stretch = np.zeros(self.site.sources["stretch"].max() + 1)
        traced = np.zeros(64 * size * self.is_logged, TRACED)
        self.sums = Sums(np.zeros((2, 3, 8), np.float32), by_stretch, traced)
        # What was found while an array was too small may be incomplete.
        self.walls.holds[:] = 0

    def hear(self, rows: Rows) -> None:
        """Fill in these receivers.

        If the arrays have to grow, go on with the receiver that failed.
        """

        def attempt(scratch: Scratch) -> None:
            nonlocal rows
            if self.size != self.workspace.size:
                self._allocate()
            work = scratch, self.pool, self.walls, self.sums
            done = _at_receivers(self.site, *work, self.settings, self.receivers, rows, self.heard)
            rows = rows[done:]

        self.workspace.run(attempt)


def z_order(column: NDArray, row: NDArray) -> NDArray[np.uint64]:
    """Return a sort key under which neighbouring squares follow each other."""
    column, row = ((values + 2**30).astype(np.uint64) for values in (column, row))
    code = np.zeros(len(row), np.uint64)
    for bit in range(31):
        code |= ((column >> bit & 1) | (row >> bit & 1) << 1) << 2 * bit
    return code


@kernel
def _at_receivers(
    site: Site, scratch: Scratch, pool: Pool, walls: FarWalls, sums: Sums,
    all_settings: Records, receivers: Records, order: Rows, heard: Heard,
) -> int:  # fmt: skip
    """Compute the receivers of ``order`` until an array is full, and return how many are done."""
    settings, tally = all_settings[0], scratch.tally[0]
    lines = len(site.lines.edges)
    for done in range(len(order)):
        receiver = receivers[order[done]]
        if lines and not settings.exact:
            _add_rounds(site, scratch, pool, walls, sums, settings, receiver)
        if settings.exact or len(site.sources) > lines:
            add_every_path(site, scratch, settings, receiver, sums, pool.slivers)
        if tally.is_full:
            return done
        _hand_over(sums, heard, order[done])
    return len(order)


@inline
def _add_rounds(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    walls: FarWalls,
    sums: Sums,
    settings: KernelSettings,
    receiver: Receiver,
) -> None:
    """Put the mean of several rounds into ``sums``. Each round is a whole estimate of the level."""
    tally, rounds, variance, effort = scratch.tally[0], 0, 0.0, 1.0
    total = squares = 0.0
    while rounds < len(SHIFTS):
        tally.candidates = 0
        look_around(site, scratch, pool, settings, receiver, rounds)
        add_direct_candidates(site, scratch, pool, settings, receiver, rounds)
        add_far_candidates(site, scratch, pool, walls, settings, receiver, rounds)
        candidates, rounds = pool.candidates[: tally.candidates], rounds + 1
        in_sight, of_round = judge_round(site, candidates, pool.by_bin)
        paths = settings.paths * max(effort, 1 + (_IN_SIGHT_PATHS - 1) * in_sight**4)
        of_draw = add_drawn_paths(site, scratch, settings, receiver, sums, candidates, paths)
        variance += of_round + of_draw
        effort = path_effort(of_round, of_draw * paths / settings.paths)
        brought = _lden_energy(sums, settings) - total
        total, squares = total + brought, squares + brought * brought
        of_mean = variance_of_mean(variance / rounds, total, squares, rounds)
        if is_precise_enough(total / rounds, of_mean, rounds, in_sight, settings):
            break
    _average(sums, tally.traced, rounds)


@inline
def _average(sums: Sums, traced: int, rounds: int) -> None:
    for row in range(ENERGY_ROWS):
        store(sums.energies, row, load(sums.energies, row) / rounds)
    for stretch in range(len(sums.by_stretch)):
        sums.by_stretch[stretch] /= rounds
    for path in sums.traced[:traced]:
        path.day /= rounds
        path.evening /= rounds
        path.night /= rounds
        path.lden_energy /= rounds
        path.night_energy /= rounds


@inline
def _lden_energy(sums: Sums, settings: KernelSettings) -> float:
    weights, energy = (settings.lden_day, settings.lden_evening, settings.lden_night), 0.0
    for row in range(ENERGY_ROWS):
        energy += weights[row % 3] * lanes.total(load(sums.energies, row))
    return energy


@inline
def _hand_over(sums: Sums, heard: Heard, row: int) -> None:
    """Move the sums into the results, and clear them."""
    for group in range(ENERGY_ROWS):
        store(heard.energies, ENERGY_ROWS * row + group, load(sums.energies, group))
        store(sums.energies, group, 0.0)
    stretches, energies = heard.stretches[row], heard.stretch_energies[row]
    for stretch in range(len(sums.by_stretch)):
        energy, sums.by_stretch[stretch] = sums.by_stretch[stretch], 0.0
        rank = STRETCHES_KEPT
        while rank > 0 and energies[rank - 1] < energy:
            rank -= 1
            if rank + 1 < STRETCHES_KEPT:
                stretches[rank + 1], energies[rank + 1] = stretches[rank], energies[rank]
            stretches[rank], energies[rank] = stretch, energy
