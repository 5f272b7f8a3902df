"""The direct routes to a receiver: one for each track in each bin, with the exact length of track."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.bearings import bin_directions, bin_of
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.routes.estimate import (
    NO_BOUNCE_M,
    NO_CREST,
    Crest,
    is_deep_shadow,
    sight,
    transmission,
)
from noisemap.engine.paths.routes.horizons import from_other_end, lower, source_horizon
from noisemap.engine.paths.routes.near_walls import SAME_HORIZON_M
from noisemap.engine.paths.routes.survey import (
    BIN_ANGLE,
    BINS,
    DIRECT_ROUNDS,
    DIRECTIONS,
    GOLDEN,
    PLASTIC,
    SHIFTS,
    Survey,
    add_route,
)
from noisemap.engine.paths.site import DIRECT, Receiver, Scratch, Settings, Site, Source
from noisemap.engine.paths.slivers import Line, Sliver, cut_into_slivers, set_sliver

# A route stands for track whose distances differ by at most this share, and that is this near its line.
_RADIAL_SHARE, _SAME_TRACK_M = 0.1, 6.0
# Sources that fill so few bins are cut finer, or a gap between houses would be hit or missed.
_FEW_ROUTES = 32
_FINE_DIRECTIONS = np.array([bin_directions(8 * BINS, shift) for shift in SHIFTS])


@helper
def add_direct_routes(
    site: Site, scratch: Scratch, survey: Survey, settings: Settings, receiver: Receiver, round: int
) -> None:
    if not settings.reflections:
        _find_routes(site, scratch, survey, settings, receiver, round)
        return
    tally, kept = scratch.tally[0], survey.kept[round % DIRECT_ROUNDS]
    if round < DIRECT_ROUNDS:
        first = tally.routes
        _find_routes(site, scratch, survey, settings, receiver, round)
        survey.kept_counts[round] = tally.routes - first
        for row in range(first, tally.routes):
            kept[row - first] = survey.routes[row]
        return
    for route in kept[: survey.kept_counts[round % DIRECT_ROUNDS]]:
        share, draw = (
            route.estimate / (route.weight + 1e-300),
            route.draw + SHIFTS[round] - SHIFTS[round % DIRECT_ROUNDS],
        )
        add_route(
            survey,
            scratch,
            route.source,
            route.along_m,
            DIRECT,
            0.0,
            route.weight,
            share,
            draw,
            route.bin,
        )


@helper
def _find_routes(
    site: Site, scratch: Scratch, survey: Survey, settings: Settings, receiver: Receiver, round: int
) -> None:
    for is_fine in range(2):
        for bearing in survey.bearings:
            bearing.last_direct = -1
        if (
            not 0
            < _gather_all(site, scratch, survey, settings, receiver, round, is_fine)
            < _FEW_ROUTES
        ):
            break
    for bin in range(BINS):
        _add_bin(site, scratch, survey, receiver, bin, bin * GOLDEN + SHIFTS[round])


@inline
def _gather_all(
    site: Site,
    scratch: Scratch,
    survey: Survey,
    settings: Settings,
    receiver: Receiver,
    round: int,
    is_fine: int,
) -> int:
    """Cut every line source, and gather the slivers by bin. Returns the number of routes."""
    directions, count = DIRECTIONS[round], 0
    for index in range(len(site.lines.edges)):
        source = site.sources[index]
        line = Line(
            source.x - receiver.x, source.y - receiver.y, source.ux, source.uy, 0.0, source.length_m
        )
        slivers = _cut(source, line, receiver, settings.reach_m, round, is_fine, survey.slivers)
        if slivers == len(survey.slivers) or count + slivers > len(survey.directs):
            scratch.tally[0].is_full = 1
            return 0
        for sliver in survey.slivers[:slivers]:
            dx, dy = directions[2 * sliver.bin + 1, 0], directions[2 * sliver.bin + 1, 1]
            crossing_m = (line.x * dy - line.y * dx) / (dx * line.uy - dy * line.ux)
            count = _gather(
                survey,
                source,
                index,
                sliver,
                math.inf if is_fine else crossing_m,
                not is_fine,
                count,
            )
    return count


@inline
def _cut(
    source: Source,
    line: Line,
    receiver: Receiver,
    reach_m: float,
    round: int,
    is_fine: int,
    slivers: NDArray,
) -> int:
    """Most pieces are far enough to be one sliver, in the bin of their middle."""
    half_m = 0.5 * source.length_m
    x, y = line.x + half_m * line.ux, line.y + half_m * line.uy
    distance_m2, side_m = x * x + y * y, x * line.uy - y * line.ux
    if distance_m2 > (reach_m + half_m) ** 2:
        return 0
    rise_m = source.z + half_m * source.slope - receiver.z
    is_narrow = source.length_m * abs(side_m) < BIN_ANGLE * distance_m2
    if (
        is_narrow
        and not is_fine
        and (source.length_m / _RADIAL_SHARE) ** 2 < distance_m2 < (reach_m - half_m) ** 2
    ):
        set_sliver(slivers[0], source, 0.0, source.length_m, distance_m2, side_m, rise_m)
        slivers[0].bin = bin_of(x, y, BINS, SHIFTS[round])
        return 1
    if not is_fine:
        return cut_into_slivers(
            source, line, rise_m, reach_m, DIRECTIONS[round], SHIFTS[round], _RADIAL_SHARE, slivers
        )
    count = cut_into_slivers(
        source,
        line,
        rise_m,
        reach_m,
        _FINE_DIRECTIONS[round],
        SHIFTS[round],
        _RADIAL_SHARE,
        slivers,
    )
    for sliver in slivers[:count]:
        sliver.bin = bin_of(
            line.x + sliver.along_m * line.ux,
            line.y + sliver.along_m * line.uy,
            BINS,
            SHIFTS[round],
        )
    return count


@inline
def _gather(
    survey: Survey,
    source: Source,
    index: int,
    sliver: Sliver,
    crossing_m: float,
    may_join: bool,
    count: int,
) -> int:
    """Join a sliver to a route of the same track in its bin, or start one. Returns their number.

    A route lies where the bin's ray crosses the track, if it does, since the horizon is known there.
    """
    bearing, is_on_ray = (
        survey.bearings[sliver.bin],
        abs(crossing_m - sliver.along_m) <= 0.5 * sliver.length_m,
    )
    x, y = source.x + sliver.along_m * source.ux, source.y + sliver.along_m * source.uy
    row, best, least_m = bearing.last_direct, -1, _SAME_TRACK_M
    while may_join and row >= 0:
        direct = survey.directs[row]
        aside_m = abs((x - direct.x) * direct.uy - (y - direct.y) * direct.ux)
        is_near = abs(direct.distance_m - sliver.distance_m) < _RADIAL_SHARE * sliver.distance_m
        is_free = (not is_on_ray) | (direct.is_on_ray == 0)
        if (direct.likeness == source.likeness) & (aside_m < least_m) & is_near & is_free:
            best, least_m = row, aside_m
        row = direct.previous
    if best < 0:
        best, count = count, count + 1
        direct = survey.directs[best]
        direct.weight, direct.previous, bearing.last_direct = 0.0, bearing.last_direct, best
    direct = survey.directs[best]
    if is_on_ray or direct.weight == 0:
        direct.source, direct.along_m = index, crossing_m if is_on_ray else sliver.along_m
        direct.x, direct.y, direct.ux, direct.uy = x, y, source.ux, source.uy
        direct.distance_m, direct.is_on_ray, direct.likeness = (
            sliver.distance_m,
            is_on_ray,
            source.likeness,
        )
    direct.weight += sliver.weight
    return count


@inline
def _add_bin(
    site: Site, scratch: Scratch, survey: Survey, receiver: Receiver, bin: int, draw: float
) -> None:
    bearing = survey.bearings[bin]
    wall, ground = Crest(bearing.wall_u, bearing.wall_z), Crest(bearing.ground_u, bearing.ground_z)
    row, at_source, looked_from_m = bearing.last_direct, NO_CREST, -math.inf
    bounce_m = NO_BOUNCE_M
    while row >= 0:
        direct = survey.directs[row]
        source, along_m, row = site.sources[direct.source], direct.along_m, direct.previous
        x, y = (
            source.x + along_m * source.ux - receiver.x,
            source.y + along_m * source.uy - receiver.y,
        )
        length_m = max(math.sqrt(x * x + y * y), 1e-3)
        own = wall if direct.is_on_ray else _between_rays(survey, bin, receiver.z)
        if own.u < length_m and is_deep_shadow(own, receiver.z):
            at_source, looked_from_m, bounce_m = NO_CREST, -math.inf, NO_BOUNCE_M
        elif not direct.is_on_ray or abs(length_m - looked_from_m) > SAME_HORIZON_M:
            seen, bounce_m = source_horizon(
                site, source, along_m, -x / length_m, -y / length_m, length_m, scratch.ground
            )
            at_source, looked_from_m = (
                from_other_end(seen, length_m),
                length_m if direct.is_on_ray else -math.inf,
            )
        line = sight(length_m, receiver.z, source.z + along_m * source.slope)
        share = transmission(line, (own, ground, at_source), NO_CREST, bounce_m)
        draw += PLASTIC
        add_route(
            survey, scratch, direct.source, along_m, DIRECT, 0.0, direct.weight, share, draw, bin
        )


@inline
def _between_rays(survey: Survey, bin: int, eye_z: float) -> Crest:
    before, after = survey.bearings[(bin + BINS - 1) % BINS], survey.bearings[bin]
    return lower(Crest(before.gap_u, before.gap_z), Crest(after.gap_u, after.gap_z), eye_z)
