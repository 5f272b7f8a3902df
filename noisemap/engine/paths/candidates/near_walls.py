"""Casts rays around a receiver, to find its horizon and the candidates off the walls near it."""

import math
from typing import NamedTuple

from noisemap.core.arrays import Records
from noisemap.engine.edges import WALL, Hit
from noisemap.engine.ground_profile import Leg
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.crests import (
    NO_BOUNCE_M,
    NO_CREST,
    Crest,
    Outline,
    from_other_end,
    is_deep_shadow,
    is_steeper,
    lower,
)
from noisemap.engine.paths.candidates.division import (
    ALL_WALLS_M,
    IN_VIEW_M,
    is_for_rays,
    screens,
    shortened,
)
from noisemap.engine.paths.candidates.horizons import highest_ground, highest_wall, source_horizon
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
    density,
    free_energy,
    reflectance,
    spreading,
)
from noisemap.engine.paths.mirrors import (
    MIN_REFLECTOR_HEIGHT_M,
    mirrored,
    reflects_for,
    share_of_wall,
    wall_normal,
)
from noisemap.engine.paths.overhead import is_in_the_air
from noisemap.engine.paths.profile import OFF_WALL_M
from noisemap.engine.paths.site import (
    OFF_NEAR_WALL,
    KernelSettings,
    PathId,
    Receiver,
    Site,
)
from noisemap.engine.paths.work import Scratch, cast_into
from noisemap.engine.rays import Ray

# In favourable conditions a ray climbs on from the roofs that it passes. A wall that does not keep
# up at this slope brings little, and is tried from every so many rays.
_HIDDEN_SLOPE, _HIDDEN_STRIDE = 0.02, 8
# Likewise a wall whose reflection runs into a deep shadow, where the level varies little.
_SHADOW_STRIDE = 4
# The leg beyond a wall is searched for screens over this length; the source's horizon has the rest.
_BEYOND_WALL_M = 120.0
# Tracks this near each other along a ray share a horizon.
SAME_HORIZON_M = 25.0
# The terrain's horizon changes slowly with the bearing, so all rounds share it.
_GROUND_STRIDE, _GROUND_RANGE_M = 6, 600.0
# A receiver this near its own wall has it in the way of every ray that heads for it.
_OWN_WALL_M, _OWN_WALL_COSINE = 0.2, -0.2


class BinRay(NamedTuple):
    dx: float
    dy: float
    bin: int
    round: int


@helper
def look_around(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    settings: KernelSettings,
    receiver: Receiver,
    round: int,
) -> None:
    """Find the horizon in every bin, and add the candidates off the walls that the rays meet."""
    if round == 0:
        _find_ground_horizon(site, scratch, pool, settings, receiver)
    directions, wall = DIRECTIONS[round], NO_CREST
    for bin in range(BINS):
        ray = BinRay(directions[2 * bin + 1, 0], directions[2 * bin + 1, 1], bin, round)
        cast_m, stride = ALL_WALLS_M, _HIDDEN_STRIDE if _meets_own_wall(receiver, ray, wall) else 1
        if _takes_turn(ray, stride):
            wall, cast_m = _follow_ray(site, scratch, pool, settings, receiver, ray, stride)
        bearing = pool.bearings[bin]
        bearing.wall_u, bearing.wall_z, bearing.cast_m = wall.u, wall.z, cast_m
    for bin in range(BINS):
        bearing, following = pool.bearings[bin], pool.bearings[(bin + 1) % BINS]
        walls = Crest(bearing.wall_u, bearing.wall_z), Crest(following.wall_u, following.wall_z)
        bearing.gap_u, bearing.gap_z = lower(walls[0], walls[1], receiver.z)
        bearing.gap_cast_m = min(bearing.cast_m, following.cast_m)


@inline
def nearest_wall_m(pool: Pool) -> float:
    """Return the distance of the nearest wall that was the horizon of one of the last rays."""
    nearest_m = NO_CREST.u
    for bearing in pool.bearings:
        nearest_m = min(nearest_m, bearing.wall_u)
    return nearest_m


@inline
def _find_ground_horizon(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, receiver: Receiver
) -> None:
    range_m = min(_GROUND_RANGE_M, settings.reach_m)
    for first in range(0, BINS, _GROUND_STRIDE):
        dx, dy = (
            DIRECTIONS[0, 2 * first + _GROUND_STRIDE + 1, 0],
            DIRECTIONS[0, 2 * first + _GROUND_STRIDE + 1, 1],
        )
        leg = Leg(receiver.x, receiver.y, dx, dy, range_m, 0.0, math.inf)
        ground = highest_ground(scratch, site.surface, leg, receiver.triangle, receiver.z)
        for bearing in pool.bearings[first : first + _GROUND_STRIDE]:
            bearing.ground_u, bearing.ground_z = ground


@inline
def _takes_turn(ray: BinRay, stride: int) -> bool:
    """Return whether this is the one ray in ``stride`` that its round picks.

    The rounds' picks interleave.
    """
    return (ray.bin + int(SHIFTS[ray.round] * stride)) % stride == 0


@inline
def _meets_own_wall(receiver: Receiver, ray: BinRay, last_horizon: Crest) -> bool:
    offset_m = math.sqrt(receiver.wall_x**2 + receiver.wall_y**2)
    heads_for_it = ray.dx * receiver.wall_x + ray.dy * receiver.wall_y < _OWN_WALL_COSINE * offset_m
    is_close = offset_m < _OWN_WALL_M and last_horizon.u < offset_m / -_OWN_WALL_COSINE
    return heads_for_it and is_close and is_deep_shadow(last_horizon, receiver.z)


@inline
def _follow_ray(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    settings: KernelSettings,
    receiver: Receiver,
    ray: BinRay,
    least_stride: int,
) -> tuple[Crest, float]:
    """Add the candidates off the walls that a ray meets. It stands for ``least_stride`` rays.

    Return the steepest wall, and how far the ray tried walls.
    """
    crest, from_m, range_m, hits = NO_CREST, 0.0, min(IN_VIEW_M, settings.reach_m), scratch.hits
    while from_m < range_m:
        to_m = min(max(2 * from_m, ALL_WALLS_M), range_m)
        part = Ray(receiver.x, receiver.y, ray.dx, ray.dy, from_m, to_m)
        count = cast_into(scratch, site.grid, part, 0.0, hits, 0)
        for index in range(count):
            hit = hits[index]
            edge, top = site.grid.edges[hit.edge], Crest(hit.u, hit.z)
            faces_ray = edge.kind != WALL or hit.sign > 0
            if settings.reflections and faces_ray and is_for_rays(edge.importance, hit.u, range_m):
                is_hidden = crest.z > receiver.z and hit.z < crest.z + _HIDDEN_SLOPE * (
                    hit.u - crest.u
                )
                stride = _HIDDEN_STRIDE if is_hidden else least_stride
                if (
                    _takes_turn(ray, stride)
                    and not _is_party_wall(site.grid.edges, hits, index, count)
                    and reflects_for(edge, receiver)
                ):
                    _reflect(site, scratch, pool, settings, receiver, ray, hit, crest, stride)
            if screens(edge, receiver.z):
                crest = top if is_steeper(top, crest, receiver.z) else crest
                range_m = shortened(range_m, hit.u, hit.z - receiver.z)
        from_m = to_m
    return crest, range_m


@inline
def _is_party_wall(edges: Records, hits: Records, index: int, count: int) -> bool:
    """Return whether the ray leaves a building about as high just where it meets this wall."""
    hit = hits[index]
    for other in hits[max(index - 1, 0) : min(index + 2, count)]:
        is_standing = edges[other.edge].kind == WALL and not is_in_the_air(edges[other.edge])
        if other.sign < 0 < hit.sign and abs(other.u - hit.u) < 1e-3 and is_standing:
            return hit.z < other.z + MIN_REFLECTOR_HEIGHT_M
    return False


@inline
def _survival(
    site: Site,
    pool: Pool,
    settings: KernelSettings,
    crossings: Records,
    dx: float,
    dy: float,
    stride: int,
) -> float:
    """Return the probability with which a reflected ray is followed up, which is less for a faint one."""
    if not pool.faint[0]:
        return 1.0
    energy = 0.0
    for crossing in crossings:
        source = site.sources[crossing.edge]
        energy += free_energy(settings, source, density(source, dx, dy), crossing.u)
    return min(energy * stride * BIN_ANGLE / pool.faint[0], 1.0)


@inline
def _reflect(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, receiver: Receiver,
    ray: BinRay, hit: Hit, before: Crest, stride: int,
) -> None:  # fmt: skip
    """Follow a ray on from a wall, and add a candidate for each source that it crosses.

    The ray stands for ``stride`` bins, and has passed over ``before``.
    """
    wall, x, y = site.grid.edges[hit.edge], receiver.x + hit.u * ray.dx, receiver.y + hit.u * ray.dy
    nx, ny, _ = wall_normal(wall, x, y)
    dx, dy = mirrored(ray.dx, ray.dy, nx, ny, 0.0)
    eye, range_m = Crest(hit.u, receiver.z), settings.reach_m - hit.u
    count = cast_into(
        scratch, site.lines, Ray(x, y, dx, dy, 0.0, range_m), hit.u, pool.crossings, 0
    )
    if not count:
        return
    survival = _survival(site, pool, settings, pool.crossings[:count], dx, dy, stride)
    if (ray.bin // stride * PLASTIC + SHIFTS[ray.round] + wall.ax) % 1 >= survival:
        return
    nearest_m = pool.crossings[0].u - hit.u
    onward = Ray(x, y, dx, dy, OFF_WALL_M, min(_BEYOND_WALL_M, nearest_m))
    beyond = highest_wall(site.grid, onward, eye, NO_CREST)
    is_deep = is_deep_shadow(beyond, receiver.z) or is_deep_shadow(before, receiver.z)
    if is_deep and stride == 1:
        stride = _SHADOW_STRIDE
        if not _takes_turn(ray, stride):
            return
    at_source, looked_from_m, bounce_m = NO_CREST, -math.inf, NO_BOUNCE_M
    on_wall = share_of_wall(wall, x, y)
    variate = (
        ray.bin // stride * GOLDEN + (wall.ax + GOLDEN * wall.ay) * PLASTIC + SHIFTS[ray.round]
    )
    for index in range(count):
        crossing = pool.crossings[index]
        source, length_m, along_m = site.sources[crossing.edge], crossing.u, crossing.z
        if not is_deep and length_m > looked_from_m + SAME_HORIZON_M:
            seen, bounce_m = source_horizon(
                site,
                scratch,
                pool.ground_crests,
                crossing.edge,
                along_m,
                (-dx, -dy),
                length_m - hit.u,
            )
            at_source, looked_from_m = from_other_end(seen, length_m), length_m
        crests, top = (before, beyond, at_source, NO_CREST), Crest(hit.u, hit.z)
        outline = Outline(length_m, source.z + along_m * source.slope, crests, top, bounce_m)
        weight = (
            stride / survival * BIN_ANGLE * density(source, dx, dy) * spreading(outline, receiver)
        )
        which, kept = (
            PathId(crossing.edge, along_m, hit.edge, on_wall),
            reflectance(site, wall.material),
        )
        listing = Listing(OFF_NEAR_WALL, ray.bin, weight, kept, variate + index / count)
        add_candidate(site, scratch, pool, receiver, which, outline, listing)
