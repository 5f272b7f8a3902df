"""The path kernel gives CNOSSOS-EU levels at receivers, through terrain, buildings and barriers.

A line source has endless paths, and the few that slip through a gap between buildings can outweigh
all the others. So this is a Monte Carlo integration in two stages. Stratified rays and points on
the walls list thousands of candidate paths, each with a quick estimate of its energy. Importance
sampling then picks those to trace in full.

The result is biased in these places:

- The drawn paths are scaled to the sum of all estimates. Such a ratio estimator has less variance,
  and a small bias that falls with the number of paths (draw.py).
- The work stops when its variance looks small. A receiver that missed a narrow gap, or a bright path
  that was thought dark, stops too early and too low. A fitted factor of at most 0.1 dB makes up
  for that on average (precision.py).
- A raster is crossed in strides that miss small bumps, which raises the level (ground_profile.py).
- A candidate stands for a short length of track, and is traced from one point of it.

docs/performance.md has the mean difference from ``exact = true`` that all of these leave.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.geometry import Bounds
from noisemap.engine.jit import inline, kernel, signed
from noisemap.engine.lanes import load, store
from noisemap.engine.paths.candidates.direct import add_direct_candidates
from noisemap.engine.paths.candidates.far_walls import (
    SQUARE_M,
    FarWalls,
    add_far_candidates,
    far_walls,
)
from noisemap.engine.paths.candidates.near_walls import look_around, nearest_wall_m
from noisemap.engine.paths.candidates.pool import Pool, new_pool
from noisemap.engine.paths.candidates.wall_points import scrambled
from noisemap.engine.paths.draw import (
    Draw,
    add_drawn_paths,
    begin,
    draw_more,
    end_round,
    estimated_lden,
    fix_sizes,
    new_draw,
    weigh,
)
from noisemap.engine.paths.exact import add_every_path
from noisemap.engine.paths.keeping import (
    STRETCHES_KEPT,
    Kept,
    Shelf,
    keep_paths,
    new_shelf,
    no_paths,
    rank_stretch,
)
from noisemap.engine.paths.precision import far_stride, first_paths, plan_more, stopping_correction
from noisemap.engine.paths.site import (
    COLOUR_ROWS,
    ENERGY_ROWS,
    OFF_FAR_WALL,
    OFF_NEAR_WALL,
    STRAIGHT,
    TRACED,
    KernelSettings,
    Receiver,
    Site,
    Sums,
    bounds_of,
)
from noisemap.engine.paths.work import Scratch, Workspace

# After the first round, a reflection is faint if the open field would let it bring less than this
# share of the estimate.
_FAINT_SHARE = 0.002


class Heard(NamedTuple):
    """Holds what each receiver has heard."""

    # These two are as in ``Sums``.
    energies: NDArray[np.float32]
    colour: NDArray[np.float32]
    stretches: NDArray[np.int64]
    stretch_energies: Floats
    # This is the relative variance that the sampling expects in the Lden energy.
    variance: Floats
    paths: Kept


def nothing_heard(count: int) -> Heard:
    return Heard(
        np.zeros((count, 2, 3, 8), np.float32),
        np.zeros((count, 3, 3, 8), np.float32),
        np.zeros((count, STRETCHES_KEPT), np.int64),
        np.zeros((count, STRETCHES_KEPT)),
        np.zeros(count),
        no_paths(count),
    )


class Work(NamedTuple):
    """Holds the arrays that the sampling works in."""

    pool: Pool
    walls: FarWalls
    draw: Draw
    sums: Sums
    shelf: Shelf


def walls_to_sample(site: Site, settings: Records, bounds: Bounds) -> FarWalls:
    is_sampled = settings["reflections"][0] and not settings["exact"][0]
    reflectors = site.grid.edges if is_sampled else site.grid.edges[:0]
    return far_walls(reflectors, bounds, settings["reach_m"][0])


def new_work(site: Site, walls: FarWalls, size: int, is_logged: bool) -> Work:
    by_stretch = np.zeros(site.sources["stretch"].max() + 1)
    energies, colour = np.zeros((2, 3, 8), np.float32), np.zeros((3, 3, 8), np.float32)
    sums = Sums(energies, by_stretch, colour, np.zeros(64 * size * is_logged, TRACED))
    # What was found while an array was too small may be incomplete.
    walls.holds[:] = 0
    return Work(new_pool(size, site), walls, new_draw(size), sums, new_shelf(site))


def by_square(receivers: Records) -> Rows:
    """Return the order in which neighbours share most work."""
    return np.argsort(
        z_order(receivers["x"] // SQUARE_M, receivers["y"] // SQUARE_M), kind="stable"
    )


class Listener:
    """Computes receivers in a box, and keeps what they share from one call to the next."""

    def __init__(
        self, site: Site, settings: Records, bounds: Bounds, logs_all: bool = False
    ) -> None:
        self._site, self._settings = site, settings
        self._is_logged = logs_all or not settings["exact"][0]
        self._walls = walls_to_sample(site, settings, bounds)
        self._workspace = Workspace()
        self._allocate()

    def _allocate(self) -> None:
        self._size = self._workspace.size
        self._work = new_work(self._site, self._walls, self._size, self._is_logged)

    def listen(self, receivers: Records) -> Heard:
        heard = nothing_heard(len(receivers))
        rows = by_square(receivers)

        def attempt(scratch: Scratch) -> None:
            """Go on with the receiver at which an array was too small."""
            nonlocal rows
            if self._size != self._workspace.size:
                self._allocate()
            rows = rows[
                _at_receivers(
                    self._site, scratch, self._work, self._settings, receivers, rows, heard
                ) :
            ]

        self._workspace.run(attempt)
        return heard

    def traced_paths(self, receiver: Records) -> Records:
        """Return every path that makes up the energy at one receiver."""
        self.listen(receiver)
        return self._work.sums.traced[: self._workspace.scratch.tally["traced"][0]].copy()


def traced_paths(
    site: Site, settings: Records, receivers: Records
) -> Iterator[tuple[int, Records]]:
    """Yield each receiver's row, and every path that makes up its energy."""
    listener = Listener(site, settings, bounds_of(receivers), logs_all=True)
    for row in by_square(receivers):
        yield row, listener.traced_paths(receivers[row : row + 1])


def z_order(column: NDArray, row: NDArray) -> NDArray[np.uint64]:
    """Return a sort key under which neighbouring squares follow each other."""
    column, row = ((values + 2**30).astype(np.uint64) for values in (column, row))
    code = np.zeros(len(row), np.uint64)
    for bit in range(31):
        code |= ((column >> bit & 1) | (row >> bit & 1) << 1) << 2 * bit
    return code


@kernel
def _at_receivers(
    site: Site, scratch: Scratch, work: Work, all_settings: Records,
    receivers: Records, order: Rows, heard: Heard,
) -> int:  # fmt: skip
    """Compute the receivers of ``order`` until an array is full, and return how many are done."""
    settings, tally = all_settings[0], scratch.tally[0]
    lines = len(site.lines.edges)
    for done in range(len(order)):
        row, receiver, tally.traced = order[done], receivers[order[done]], 0
        if lines and not settings.exact:
            heard.variance[row] = _add_sample(site, scratch, work, settings, receiver)
        if settings.exact or len(site.sources) > lines:
            add_every_path(site, scratch, settings, receiver, work.sums, work.pool.slivers)
        if tally.is_full:
            return done
        seed = scrambled(scrambled(receiver.x) + receiver.y)
        keep_paths(site, work.shelf, work.sums.traced[: tally.traced], seed, heard.paths, row)
        _hand_over(work.sums, heard, row)
    return len(order)


@inline
def list_near_round(
    site: Site, scratch: Scratch, work: Work, settings: KernelSettings, receiver: Receiver
) -> None:
    """List a round of the near walls and one of the straight paths, each only if it is planned."""
    pool, draw = work.pool, work.draw
    straight, near = draw.families[STRAIGHT], draw.families[OFF_NEAR_WALL]
    if near.rounds < near.planned:
        look_around(site, scratch, pool, settings, receiver, near.rounds)
        end_round(site, scratch, pool, settings, receiver, draw, signed(OFF_NEAR_WALL))
    if straight.rounds < straight.planned:
        add_direct_candidates(site, scratch, pool, settings, receiver, near.rounds - 1)
        end_round(site, scratch, pool, settings, receiver, draw, signed(STRAIGHT))


@inline
def list_far_round(
    site: Site, scratch: Scratch, work: Work, settings: KernelSettings, receiver: Receiver, stride: int
) -> None:  # fmt: skip
    """List a round of the distant walls, with one in ``stride`` of their points."""
    pool, draw = work.pool, work.draw
    near, far = draw.families[OFF_NEAR_WALL], draw.families[OFF_FAR_WALL]
    add_far_candidates(
        site, scratch, pool, work.walls, settings, receiver, far.rounds, near.rounds - 1, stride
    )
    end_round(site, scratch, pool, settings, receiver, draw, signed(OFF_FAR_WALL))


@inline
def _list_planned(
    site: Site, scratch: Scratch, work: Work, settings: KernelSettings, receiver: Receiver
) -> None:
    """List the candidates of the rounds that are planned."""
    draw = work.draw
    near, far = draw.families[OFF_NEAR_WALL], draw.families[OFF_FAR_WALL]
    while near.rounds < near.planned or far.rounds < far.planned:
        list_near_round(site, scratch, work, settings, receiver)
        if far.rounds < far.planned:
            others = estimated_lden(settings, draw, STRAIGHT) + estimated_lden(
                settings, draw, OFF_NEAR_WALL
            )
            stride = 1 if far.rounds else far_stride(others)
            if not far.rounds:
                work.pool.faint[0] = others * _FAINT_SHARE
            list_far_round(site, scratch, work, settings, receiver, stride)


@inline
def _add_sample(
    site: Site, scratch: Scratch, work: Work, settings: KernelSettings, receiver: Receiver
) -> float:
    """Add a sample of the lines' paths to the sums, and return its relative variance."""
    pool, draw, paths, variance = work.pool, work.draw, -1.0, 0.0
    begin(scratch, pool, draw)
    pool.faint[0] = 0.0
    for family in draw.families:
        family.planned = 1
    while paths and not scratch.tally[0].is_full:
        _list_planned(site, scratch, work, settings, receiver)
        if paths < 0:
            fix_sizes(site, scratch, pool, draw)
            estimated = 0.0
            for number in range(len(draw.families)):
                estimated += estimated_lden(settings, draw, number)
            paths, pool.faint[0] = (
                first_paths(estimated, draw.families[STRAIGHT].in_sight),
                estimated * _FAINT_SHARE,
            )
        draw_more(site, scratch, pool, settings, receiver, draw, paths)
        verdict = weigh(site, scratch, pool, settings, draw)
        paths, variance = plan_more(
            settings, draw.families, verdict, paths, nearest_wall_m(pool), 0.0
        )
    add_drawn_paths(site, scratch, pool, settings, draw, work.sums, stopping_correction(variance))
    return variance


@inline
def _hand_over(sums: Sums, heard: Heard, row: int) -> None:
    """Move the sums into the results, and clear them."""
    for group in range(ENERGY_ROWS):
        store(heard.energies, ENERGY_ROWS * row + group, load(sums.energies, group))
        store(sums.energies, group, 0.0)
    for group in range(COLOUR_ROWS):
        store(heard.colour, COLOUR_ROWS * row + group, load(sums.colour, group))
        store(sums.colour, group, 0.0)
    for stretch in range(len(sums.by_stretch)):
        rank_stretch(
            heard.stretches[row], heard.stretch_energies[row], stretch, sums.by_stretch[stretch]
        )
        sums.by_stretch[stretch] = 0.0
