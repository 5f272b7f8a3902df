"""Finds the edges that rise most steeply, seen along a ray."""

import math

from noisemap.engine.edges import EdgeGrid
from noisemap.engine.ground_profile import Leg
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.bounces import NEAR_TRAIN_HEIGHTS
from noisemap.engine.paths.candidates.estimate import NO_BOUNCE_M, NO_CREST, Crest, is_deep_shadow
from noisemap.engine.paths.profile import BRIDGE_DECK_M, OFF_WALL_M
from noisemap.engine.paths.site import BRIDGE, LOW_SOURCE_M, RAIL, Site, Source
from noisemap.engine.paths.work import Scratch, ground_into
from noisemap.engine.rays import (
    NO_SLOPE,
    Eye,
    Ray,
    advanced,
    is_under_way,
    start_walk,
    steepest_in_cell,
)
from noisemap.engine.terrain import Surface

# A search stops where the sight line has risen by more than most houses are tall, or where an edge
# casts a deep shadow even on a place this much higher.
_ROOFS_M, _MARGIN_M = 10.0, 3.5
_SAME_HOUSE_M, _SAME_HOUSE_SHARE = 4.0, 0.15
_TERRAIN_SLACK = 0.02
# A source looks for screens this far.
_SOURCE_RANGE_M = 200.0


@inline
def is_steeper(crest: Crest, other: Crest, eye_z: float) -> bool:
    return other.u == NO_CREST.u or (crest.z - eye_z) * other.u > (other.z - eye_z) * crest.u


@inline
def lower(one: Crest, other: Crest, eye_z: float) -> Crest:
    """Return the lower of two rays' horizons, for a place between the rays.

    An estimate of the sound that is too high does less harm than one that is too low.
    """
    # Edges at different distances belong to different houses, with perhaps a gap between them.
    if abs(one.u - other.u) > _SAME_HOUSE_M + _SAME_HOUSE_SHARE * min(one.u, other.u):
        return NO_CREST
    return other if is_steeper(one, other, eye_z) else one


@inline
def highest_wall(grid: EdgeGrid, ray: Ray, eye: Crest, best: Crest) -> Crest:
    """Return the steepest top along a ray, or ``best`` if none is steeper.

    The eye lies ``eye.u`` before the ray's start, and distances are given from it.
    """
    walk = start_walk(grid, ray)
    best_slope = NO_SLOPE if best.u == NO_CREST.u else (best.z - eye.z) / best.u
    while is_under_way(walk, grid):
        has_cleared_roofs = (best.z - eye.z) * (eye.u + walk.at_m - best.u) > _ROOFS_M * best.u
        if best.z > eye.z and (has_cleared_roofs or is_deep_shadow(best, eye.z + _MARGIN_M)):
            break
        slope, u = steepest_in_cell(grid, ray, walk, Eye(eye.u, eye.z, eye.z))
        if slope > best_slope:
            best, best_slope = Crest(u, eye.z + slope * u), slope
        walk = advanced(walk, grid)
    return best


@inline
def highest_ground(
    scratch: Scratch, surface: Surface, leg: Leg, triangle: int, eye_z: float
) -> Crest:
    """Return the steepest point of the terrain along a leg."""
    best, ground = NO_CREST, scratch.ground
    if surface.raster.size or len(surface.corners):
        ground[0, 0] = 0.0
        count, _ = ground_into(scratch, surface, leg, _TERRAIN_SLACK, triangle, 1)
        for index in range(1, count - 1):
            crest = Crest(ground[index, 0], ground[index, 1])
            best = crest if is_steeper(crest, best, eye_z) else best
    return best


@helper
def source_horizon(
    site: Site,
    scratch: Scratch,
    source: Source,
    along_m: float,
    heading: tuple[float, float],
    leg_m: float,
) -> tuple[Crest, float]:
    """Return the steepest edge on the leg from a point of a source, with its distance from there.

    The second value is that distance again if sound is likely to bounce between the edge and the
    train, and otherwise NO_BOUNCE_M.
    """
    dx, dy = heading
    x, y = source.x + along_m * source.ux, source.y + along_m * source.uy
    eye, triangle = Crest(0.0, source.z + along_m * source.slope), source.triangle
    if len(site.surface.corners):
        to_point = Leg(source.x, source.y, source.ux, source.uy, along_m, 0.0, along_m)
        triangle = ground_into(scratch, site.surface, to_point, 0.0, triangle, 1)[1]
    range_m = min(leg_m - OFF_WALL_M, _SOURCE_RANGE_M)
    crest = highest_ground(
        scratch, site.surface, Leg(x, y, dx, dy, range_m, 0.0, math.inf), triangle, eye.z
    )
    from_m = BRIDGE_DECK_M if source.kind == BRIDGE else 0.0
    best = highest_wall(site.grid, Ray(x, y, dx, dy, from_m, range_m), eye, crest)
    aside_m = best.u * abs(dx * source.uy - dy * source.ux)
    is_near = aside_m < NEAR_TRAIN_HEIGHTS * (min(best.z - eye.z, _ROOFS_M) + LOW_SOURCE_M)
    return best, best.u if is_near and best.u != crest.u and source.kind == RAIL else NO_BOUNCE_M


@inline
def from_other_end(crest: Crest, length_m: float) -> Crest:
    return NO_CREST if crest.u == NO_CREST.u else Crest(length_m - crest.u, crest.z)
