"""Importance sampling: which of a round's routes are traced in full, and what each counts for."""

from typing import NamedTuple

from numpy.typing import NDArray

from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.precision import (
    drawn_variance,
    share_to_keep,
)
from noisemap.engine.paths.routes.division import path_is_for_rays
from noisemap.engine.paths.site import (
    NO_BIN,
    Receiver,
    Route,
    Scratch,
    Settings,
    Site,
    Source,
    Sums,
)
from noisemap.engine.paths.transfer import add_path, transfer, transmitted

# The share of the paths that is dealt by the sound of the major railways alone.
_MAJOR_SHARE = 0.15
# The few routes drawn in a quiet period must not be scaled up without bound.
_MOST_CORRECTION = 2.0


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
        min(day / drawn_day, _MOST_CORRECTION),
        min(evening / drawn_evening, _MOST_CORRECTION),
        min(night / drawn_night, _MOST_CORRECTION),
    )


@helper
def add_drawn_paths(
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
