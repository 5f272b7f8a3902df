"""Finds what a point on a wall gets from the sources, and sends on in one direction."""

from typing import Protocol

from noisemap.core.arrays import Records
from noisemap.engine.bearings import bin_directions
from noisemap.engine.edges import Hit
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.crests import (
    NO_CREST,
    Crest,
    is_deep_shadow,
    is_steeper,
    lower,
)
from noisemap.engine.paths.candidates.horizons import highest_wall, source_horizon
from noisemap.engine.paths.candidates.pool import Pool, density
from noisemap.engine.paths.candidates.wall_points import WallPoint, scrambled
from noisemap.engine.paths.mirrors import mirrored
from noisemap.engine.paths.profile import OFF_WALL_M
from noisemap.engine.paths.site import HIGH_SOURCE_M, Site
from noisemap.engine.paths.work import Scratch, cast_into
from noisemap.engine.rays import Ray
from noisemap.engine.records import Float32, Int32

# A point's sound is found for this many directions, with the screens on this much of its way out.
OUTGOING_BINS, OUTGOING_M = 128, 80.0
_DIRECTIONS = bin_directions(OUTGOING_BINS)
# Tracks within this distance along a ray are a group. A point keeps one track of the first group,
# and one of a later group, each of which has this probability in its turn.
GROUP_M, _LATER_PROBABILITY = 120.0, 0.6
# A reflection is faint if a ray that climbs from the last roof at this slope, and levels out
# over this distance, passes over the wall; or if even the high source is in deep shadow.
_CLIMB, _CLIMB_ENDS_M, _FAINT_PROBABILITY = 0.02, 800.0, 0.25
# From this distance to the source on, a reflection is kept less and less often.
_NEAR_SOURCE_M = 250.0


class Reflection(Protocol):
    """Describes the sound of one source that a wall point sends in one direction."""

    source: Int32
    along_m: Float32
    source_z: Float32
    leg_m: Float32
    # The metres of source that it stands for, for each metre across the ray.
    density: Float32
    # The steepest edge from the source, and the steepest beyond the wall; by distance from the
    # source.
    before_u: Float32
    before_z: Float32
    beyond_u: Float32
    beyond_z: Float32
    bounce_m: Float32


@helper
def find_reflections(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    reach_m: float,
    point: WallPoint,
    bin: int,
    found: Records,
) -> int:
    """Fill in up to two rows of ``found``, and return their number.

    Neither row depends on sources more than GROUP_M beyond its own, so neither depends on what the
    tile holds.
    """
    out_x, out_y = _DIRECTIONS[2 * bin + 1, 0], _DIRECTIONS[2 * bin + 1, 1]
    if out_x * point.nx + out_y * point.ny <= 0:
        return 0
    dx, dy = mirrored(-out_x, -out_y, point.nx, point.ny, 0.0)
    incoming = Ray(point.x, point.y, dx, dy, 0.0, reach_m)
    crossings = pool.crossings
    count = cast_into(scratch, site.lines, incoming, 0.0, crossings, 0)
    first, kept, probability = 0, 0, 1.0
    while first < count:
        after, variate = first + 1, scrambled(point.seed + bin + crossings[first].u)
        while after < count and crossings[after].u < crossings[first].u + GROUP_M:
            after += 1
        if first == 0 or variate < _LATER_PROBABILITY:
            probability *= _LATER_PROBABILITY if first else 1.0
            row, share = _one_of(site, crossings[first:after], dx, dy, scrambled(variate))
            if _describe(
                site, scratch, pool, point, crossings[first + row], dx, dy, bin, found[kept]
            ):
                found[kept].density /= probability * share
                kept += 1
            if first:
                break
        else:
            probability *= 1 - _LATER_PROBABILITY
        first = after
    return kept


@inline
def _describe(
    site: Site, scratch: Scratch, pool: Pool, point: WallPoint, crossing: Hit,
    dx: float, dy: float, bin: int, found: Reflection,
) -> bool:  # fmt: skip
    """Fill in a reflection, and return False if Russian roulette drops it for being faint."""
    source = site.sources[crossing.edge]
    found.source, found.along_m, found.leg_m = crossing.edge, crossing.z, crossing.u
    source_z = source.z + crossing.z * source.slope
    found.density, found.source_z = density(source, dx, dy), source_z
    before, found.bounce_m = source_horizon(
        site, scratch, pool.ground_crests, crossing.edge, crossing.z, (-dx, -dy), crossing.u
    )
    start = before if is_steeper(before, Crest(1.0, source_z), source_z) else Crest(0.0, source_z)
    is_too_low = point.top_z < start.z + _CLIMB * (crossing.u - start.u) * (
        1 - crossing.u / _CLIMB_ENDS_M
    )
    probability = (
        _FAINT_PROBABILITY
        if is_too_low or is_deep_shadow(before, source_z + HIGH_SOURCE_M)
        else 1.0
    )
    probability *= min(max(_NEAR_SOURCE_M / crossing.u, _FAINT_PROBABILITY), 1.0)
    if scrambled(point.seed - crossing.u) > probability:
        return False
    found.density /= probability
    eye = Crest(crossing.u, source_z)
    # Receivers lie anywhere in the bin, so this takes the lower horizon of its two edges.
    beyond = NO_CREST
    for side in range(2):
        out_x, out_y = _DIRECTIONS[2 * (bin + side), 0], _DIRECTIONS[2 * (bin + side), 1]
        outgoing = Ray(point.x, point.y, out_x, out_y, OFF_WALL_M, OUTGOING_M)
        crest = highest_wall(site.grid, outgoing, eye, NO_CREST)
        beyond = lower(beyond, crest, eye.z) if side else crest
        if beyond.u == NO_CREST.u:
            break
    found.before_u, found.before_z = before
    found.beyond_u, found.beyond_z = beyond
    return True


@inline
def _power(site: Site, crossing: Hit, dx: float, dy: float) -> float:
    source = site.sources[crossing.edge]
    return density(source, dx, dy) * (source.day + source.evening + source.night) + 1e-30


@inline
def _one_of(
    site: Site, crossings: Records, dx: float, dy: float, variate: float
) -> tuple[int, float]:
    """Draw one crossing in proportion to its power, and return its row and its probability."""
    total = 0.0
    for crossing in crossings:
        total += _power(site, crossing, dx, dy)
    left, row = variate * total, 0
    while row < len(crossings) - 1 and left >= _power(site, crossings[row], dx, dy):
        left -= _power(site, crossings[row], dx, dy)
        row += 1
    return row, _power(site, crossings[row], dx, dy) / total
