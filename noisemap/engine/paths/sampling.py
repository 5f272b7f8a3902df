"""The path kernel: CNOSSOS-EU levels at receivers, through terrain, buildings and barriers.

A line source has endless paths, and the few that slip through a gap between buildings can outweigh
all the others. So thousands of routes are listed, each with a quick estimate of its energy, and
importance sampling picks those to trace in full. docs/architecture.md describes the whole.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths import octaves
from noisemap.engine.paths.direct import add_direct_routes
from noisemap.engine.paths.division import path_is_for_rays
from noisemap.engine.paths.exact import add_every_path
from noisemap.engine.paths.far_walls import SQUARE_M, FarWalls, add_far_routes, far_walls
from noisemap.engine.paths.near_walls import look_around
from noisemap.engine.paths.octaves import load, store
from noisemap.engine.paths.precision import (
    drawn_variance,
    is_precise_enough,
    judge_round,
    path_effort,
    share_to_keep,
    variance_of_mean,
)
from noisemap.engine.paths.routes import SHIFTS, Survey, new_survey
from noisemap.engine.paths.site import (
    NO_BIN,
    TRACED,
    Receiver,
    Route,
    Scratch,
    Settings,
    Site,
    Source,
    Sums,
    new_scratch,
)
from noisemap.engine.paths.transfer import add_path, transfer, transmitted

# Paths in sight are quick to trace, so a round has up to this many times as many of them.
_IN_SIGHT_PATHS = 4.0
# So many of the stretches that bring most are kept for each receiver.
STRETCHES_KEPT = 8
_FIRST_SIZE = 512
# The share of the paths that is dealt by the sound of the major railways alone.
_MAJOR_SHARE = 0.15


class Heard(NamedTuple):
    """By receiver: energies by minor and major railways, period and band; and the main stretches."""

    energies: NDArray[np.float32]
    stretches: NDArray[np.int64]
    stretch_energies: NDArray[np.float64]


def listen(site: Site, settings: NDArray, receivers: NDArray) -> Heard:
    return _run(site, settings, receivers, is_logged=False)[0]


def traced_paths(site: Site, settings: NDArray, receiver: NDArray) -> NDArray:
    """Every path that makes up the energy at one receiver."""
    return _run(site, settings, receiver, is_logged=True)[1]


def _run(
    site: Site, settings: NDArray, receivers: NDArray, is_logged: bool
) -> tuple[Heard, NDArray]:
    x, y = receivers["x"], receivers["y"]
    is_sampled = settings["reflections"][0] and not settings["exact"][0]
    reflectors, around = (
        site.grid.edges[: None if is_sampled else 0],
        (x.min(), y.min(), x.max(), y.max()),
    )
    walls = far_walls(reflectors, around, settings["reach_m"][0])
    order, count = np.argsort(z_order(x // SQUARE_M, y // SQUARE_M), kind="stable"), len(receivers)
    heard = Heard(
        np.zeros((count, 2, 3, 8), np.float32),
        np.zeros((count, STRETCHES_KEPT), np.int64),
        np.zeros((count, STRETCHES_KEPT)),
    )
    # A kernel cannot allocate. It stops where its work arrays are too small, and gets larger ones.
    size = _FIRST_SIZE
    while True:
        survey = new_survey(size)
        by_stretch = np.zeros(site.sources["stretch"].max() + 1)
        sums = Sums(
            np.zeros((2, 3, 8), np.float32), by_stretch, np.zeros(64 * size * is_logged, TRACED)
        )
        scratch = new_scratch(size)
        order = order[
            _at_receivers(site, scratch, survey, walls, sums, settings, receivers, order, heard) :
        ]
        if not len(order):
            return heard, sums.traced[: scratch.tally["traced"][0]]
        # What was found while an array was too small may be incomplete.
        size, walls.holds[:] = 2 * size, 0


def z_order(column: NDArray, row: NDArray) -> NDArray[np.uint64]:
    """A key under which neighbouring squares follow each other."""
    column, row = ((values + 2**30).astype(np.uint64) for values in (column, row))
    code = np.zeros(len(row), np.uint64)
    for bit in range(31):
        code |= ((column >> bit & 1) | (row >> bit & 1) << 1) << 2 * bit
    return code


@kernel
def _at_receivers(
    site: Site, scratch: Scratch, survey: Survey, walls: FarWalls, sums: Sums,
    all_settings: NDArray, receivers: NDArray, order: NDArray, heard: Heard,
) -> int:  # fmt: skip
    """Returns how many receivers of ``order`` are done."""
    settings, tally = all_settings[0], scratch.tally[0]
    lines = len(site.lines.edges)
    for done in range(len(order)):
        receiver = receivers[order[done]]
        if lines and not settings.exact:
            _add_rounds(site, scratch, survey, walls, sums, settings, receiver)
        if settings.exact or len(site.sources) > lines:
            add_every_path(site, scratch, settings, receiver, sums, survey.slivers)
        if tally.is_full:
            return done
        _hand_over(sums, heard, order[done])
    return len(order)


@inline
def _add_rounds(
    site: Site,
    scratch: Scratch,
    survey: Survey,
    walls: FarWalls,
    sums: Sums,
    settings: Settings,
    receiver: Receiver,
) -> None:
    """The mean of several rounds, each a whole estimate of the level."""
    tally, rounds, variance, effort = scratch.tally[0], 0, 0.0, 1.0
    total = squares = 0.0
    while rounds < len(SHIFTS):
        tally.routes = 0
        look_around(site, scratch, survey, settings, receiver, rounds)
        add_direct_routes(site, scratch, survey, settings, receiver, rounds)
        add_far_routes(site, scratch, survey, walls, settings, receiver, rounds)
        routes, rounds = survey.routes[: tally.routes], rounds + 1
        in_sight, of_round = judge_round(site, routes, survey.by_bin)
        paths = settings.paths * max(effort, 1 + (_IN_SIGHT_PATHS - 1) * in_sight**4)
        of_draw = _add_sampled_paths(site, scratch, settings, receiver, sums, routes, paths)
        variance, effort = (
            variance + of_round + of_draw,
            path_effort(of_round, of_draw * paths / settings.paths),
        )
        brought = _lden_energy(sums, settings) - total
        total, squares = total + brought, squares + brought * brought
        of_mean = variance_of_mean(variance / rounds, total, squares, rounds)
        if is_precise_enough(total / rounds, of_mean, rounds, in_sight, settings):
            break
    for row in range(6):
        store(sums.energies, row, load(sums.energies, row) / rounds)
    for stretch in range(len(sums.by_stretch)):
        sums.by_stretch[stretch] /= rounds
    for path in sums.traced[: tally.traced]:
        path.day, path.evening, path.night = (
            path.day / rounds,
            path.evening / rounds,
            path.night / rounds,
        )


@inline
def _lden_energy(sums: Sums, settings: Settings) -> float:
    weights, energy = (settings.lden_day, settings.lden_evening, settings.lden_night), 0.0
    for row in range(6):
        energy += weights[row % 3] * octaves.total(load(sums.energies, row))
    return energy


@inline
def _hand_over(sums: Sums, heard: Heard, row: int) -> None:
    """Move the sums into the results, and clear them."""
    for group in range(6):
        store(heard.energies, 6 * row + group, load(sums.energies, group))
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


class Chances(NamedTuple):
    """What turns a route's estimated energy in each period into its chance of being traced."""

    day: float
    evening: float
    night: float
    major: float


@inline
def _chances(site: Site, routes: NDArray, paths: float) -> Chances:
    """Every period counts alike, however quiet it is."""
    day = evening = night = major = 0.0
    for route in routes:
        source = site.sources[route.source]
        day += route.estimate * source.day
        evening += route.estimate * source.evening
        night += route.estimate * source.night
        major += route.estimate * source.is_major * (source.day + source.evening + source.night)
    for_major = _MAJOR_SHARE * paths * (major > 0)
    each = (paths - for_major) / max((day > 0) + (evening > 0) + (night > 0), 1)
    return Chances(
        each / (day + 1e-30),
        each / (evening + 1e-30),
        each / (night + 1e-30),
        for_major / (major + 1e-30),
    )


@inline
def _chance(route: Route, source: Source, chances: Chances) -> float:
    major = chances.major * source.is_major
    powers = (
        source.day * (chances.day + major)
        + source.evening * (chances.evening + major)
        + source.night * (chances.night + major)
    )
    return route.estimate * powers


@inline
def _corrections(site: Site, routes: NDArray, chances: Chances) -> tuple[float, float, float]:
    """By period, what makes the routes drawn add up to the estimate of all that were left to chance."""
    day = evening = night = drawn_day = drawn_evening = drawn_night = 1e-30
    for route in routes:
        source = site.sources[route.source]
        chance = _chance(route, source, chances)
        estimate = route.estimate if chance < 1 else 0.0
        drawn = estimate / chance if route.draw < chance else 0.0
        day, drawn_day = day + estimate * source.day, drawn_day + drawn * source.day
        evening, drawn_evening = (
            evening + estimate * source.evening,
            drawn_evening + drawn * source.evening,
        )
        night, drawn_night = night + estimate * source.night, drawn_night + drawn * source.night
    return (
        min(day / drawn_day, 2.0),
        min(evening / drawn_evening, 2.0),
        min(night / drawn_night, 2.0),
    )


@helper
def _add_sampled_paths(
    site: Site,
    scratch: Scratch,
    settings: Settings,
    receiver: Receiver,
    sums: Sums,
    routes: NDArray,
    paths: float,
) -> float:
    """Trace each route with a chance in proportion to its estimate, and divide by that chance.

    Each route has its own fixed draw, so a change in the scene leaves the other routes' lot alone.
    Returns the variance that the draw adds.
    """
    chances = _chances(site, routes, paths)
    day, evening, night = _corrections(site, routes, chances)
    count, total, squares = 0, 0.0, 0.0
    for route in routes:
        source = site.sources[route.source]
        chance = _chance(route, source, chances)
        if route.draw >= chance:
            continue
        scale = route.weight * transfer(
            site, scratch, settings, receiver, source, route.along_m, route.wall, route.on_wall
        )
        if (
            route.bin == NO_BIN
            and scale
            and path_is_for_rays(site, scratch, receiver, site.grid.edges[route.wall])
        ):
            continue
        scales = (scale, scale, scale)
        if chance < 1:
            found = scale * transmitted(site, scratch, source) / route.estimate if scale else 0.0
            kept = share_to_keep(found, chance, paths)
            count, total, squares = count + 1, total + kept * found, squares + (kept * found) ** 2
            scale *= kept / chance
            scales = (scale * day, scale * evening, scale * night)
        if scale:
            add_path(
                site,
                scratch,
                settings,
                sums,
                route.source,
                route.along_m,
                route.wall,
                route.on_wall,
                scales,
            )
    return drawn_variance(count, total, squares, paths)
