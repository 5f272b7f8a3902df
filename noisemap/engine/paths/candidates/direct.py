"""Lists the direct candidates: one for each track in each bin, with the exact length of track."""

import math

import numpy as np

from noisemap.core.arrays import Records
from noisemap.engine.bearings import bin_directions, bin_of
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.crests import (
    NO_BOUNCE_M,
    NO_CREST,
    Crest,
    Outline,
    from_other_end,
    is_deep_shadow,
    lower,
)
from noisemap.engine.paths.candidates.horizons import source_horizon
from noisemap.engine.paths.candidates.near_walls import SAME_HORIZON_M
from noisemap.engine.paths.candidates.pool import (
    BIN_ANGLE,
    BINS,
    DIRECTIONS,
    GOLDEN,
    PLASTIC,
    SHIFTS,
    Listing,
    Pool,
    add_candidate,
)
from noisemap.engine.paths.site import (
    DIRECT,
    STRAIGHT,
    KernelSettings,
    PathId,
    Receiver,
    Site,
    Source,
)
from noisemap.engine.paths.slivers import Line, Sliver, cut_into_slivers, set_sliver
from noisemap.engine.paths.work import Scratch

# A candidate stands for track whose distances differ by at most this share, and that is this near
# its line.
_RADIAL_SHARE, _SAME_TRACK_M = 0.1, 6.0
# Sources that fill so few bins are cut finer, or a gap between houses would be hit or missed.
_FEW_CANDIDATES = 32
_FINE_DIRECTIONS = np.array([bin_directions(8 * BINS, shift) for shift in SHIFTS])


@helper
def add_direct_candidates(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    settings: KernelSettings,
    receiver: Receiver,
    round: int,
) -> None:
    """Add the direct candidates of the round whose rays were cast last."""
    for is_fine in range(2):
        for bearing in pool.bearings:
            bearing.last_direct = -1
        if (
            not 0
            < _gather_all(site, scratch, pool, settings, receiver, round, is_fine)
            < _FEW_CANDIDATES
        ):
            break
    for bin in range(BINS):
        _add_bin(site, scratch, pool, receiver, bin, bin * GOLDEN + SHIFTS[round])


@inline
def _gather_all(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    settings: KernelSettings,
    receiver: Receiver,
    round: int,
    is_fine: int,
) -> int:
    """Cut every line source, gather the slivers by bin, and return the number of candidates."""
    directions, count = DIRECTIONS[round], 0
    for index in range(len(site.lines.edges)):
        source = site.sources[index]
        line = Line(
            source.x - receiver.x, source.y - receiver.y, source.ux, source.uy, 0.0, source.length_m
        )
        slivers = _cut(source, line, receiver, settings.reach_m, round, is_fine, pool.slivers)
        if slivers == len(pool.slivers) or count + slivers > len(pool.directs):
            scratch.tally[0].is_full = 1
            return 0
        for sliver in pool.slivers[:slivers]:
            dx, dy = directions[2 * sliver.bin + 1, 0], directions[2 * sliver.bin + 1, 1]
            crossing_m = (line.x * dy - line.y * dx) / (dx * line.uy - dy * line.ux)
            count = _gather(
                pool,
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
    slivers: Records,
) -> int:
    """Cut a source into slivers, and return their number.

    Most pieces are far enough to be one sliver, in the bin of their middle.
    """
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
    pool: Pool,
    source: Source,
    index: int,
    sliver: Sliver,
    crossing_m: float,
    may_join: bool,
    count: int,
) -> int:
    """Join a sliver to a candidate of the same track in its bin, or start a new candidate.

    Return the number of candidates. A candidate lies where the bin's ray crosses the track, if it
    does, since the horizon is known there.
    """
    bearing, is_on_ray = (
        pool.bearings[sliver.bin],
        abs(crossing_m - sliver.along_m) <= 0.5 * sliver.length_m,
    )
    x, y = source.x + sliver.along_m * source.ux, source.y + sliver.along_m * source.uy
    row, best, least_m = bearing.last_direct, -1, _SAME_TRACK_M
    while may_join and row >= 0:
        direct = pool.directs[row]
        aside_m = abs((x - direct.x) * direct.uy - (y - direct.y) * direct.ux)
        is_near = abs(direct.distance_m - sliver.distance_m) < _RADIAL_SHARE * sliver.distance_m
        is_free = (not is_on_ray) | (direct.is_on_ray == 0)
        if (direct.likeness == source.likeness) & (aside_m < least_m) & is_near & is_free:
            best, least_m = row, aside_m
        row = direct.previous
    if best < 0:
        best, count = count, count + 1
        direct = pool.directs[best]
        direct.weight, direct.previous, bearing.last_direct = 0.0, bearing.last_direct, best
    direct = pool.directs[best]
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
    site: Site, scratch: Scratch, pool: Pool, receiver: Receiver, bin: int, variate: float
) -> None:
    """Add the direct candidates of a bin to the pool, each with its screening edges."""
    bearing = pool.bearings[bin]
    wall, ground = Crest(bearing.wall_u, bearing.wall_z), Crest(bearing.ground_u, bearing.ground_z)
    row, at_source, looked_from_m = bearing.last_direct, NO_CREST, -math.inf
    bounce_m = NO_BOUNCE_M
    while row >= 0:
        direct = pool.directs[row]
        source, along_m, row = site.sources[direct.source], direct.along_m, direct.previous
        x, y = (
            source.x + along_m * source.ux - receiver.x,
            source.y + along_m * source.uy - receiver.y,
        )
        length_m = max(math.sqrt(x * x + y * y), 1e-3)
        own = wall if direct.is_on_ray else _between_rays(pool, bin, receiver.z)
        if own.u < length_m and is_deep_shadow(own, receiver.z):
            at_source, looked_from_m, bounce_m = NO_CREST, -math.inf, NO_BOUNCE_M
        elif not direct.is_on_ray or abs(length_m - looked_from_m) > SAME_HORIZON_M:
            seen, bounce_m = source_horizon(
                site,
                scratch,
                pool.ground_crests,
                direct.source,
                along_m,
                (-x / length_m, -y / length_m),
                length_m,
            )
            at_source, looked_from_m = (
                from_other_end(seen, length_m),
                length_m if direct.is_on_ray else -math.inf,
            )
        crests, variate = (own, ground, at_source, NO_CREST), variate + PLASTIC
        outline = Outline(length_m, source.z + along_m * source.slope, crests, NO_CREST, bounce_m)
        which = PathId(direct.source, along_m, DIRECT, 0.0)
        listing = Listing(STRAIGHT, bin, direct.weight, 1.0, variate)
        add_candidate(site, scratch, pool, receiver, which, outline, listing)


@inline
def _between_rays(pool: Pool, bin: int, eye_z: float) -> Crest:
    """Return the horizon for a place in a bin that is not on its ray."""
    before, after = pool.bearings[(bin + BINS - 1) % BINS], pool.bearings[bin]
    return lower(Crest(before.gap_u, before.gap_z), Crest(after.gap_u, after.gap_z), eye_z)
