"""Finds the edges that rise most steeply, seen along a ray."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.bearings import bin_directions, bin_of
from noisemap.engine.edges import EdgeGrid
from noisemap.engine.ground_profile import Leg
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.bounces import NEAR_TRAIN_HEIGHTS
from noisemap.engine.paths.candidates.crests import (
    NO_BOUNCE_M,
    NO_CREST,
    Crest,
    is_deep_shadow,
    is_steeper,
)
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
_TERRAIN_SLACK = 0.01
# A source looks for walls this far, and for the terrain's crests up to each of these distances.
_SOURCE_RANGE_M, _GROUND_RANGES_M = 200.0, (50.0, 400.0)
_GROUND_BINS = 64
_GROUND_DIRECTIONS = bin_directions(_GROUND_BINS)


@helper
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


def unknown_ground_crests(site: Site) -> NDArray[np.float32]:
    """Return room for the terrain's crests by line, direction and range. They are found on demand."""
    has_terrain = site.surface.raster.size or len(site.surface.corners)
    shape = len(site.lines.edges) * bool(has_terrain), _GROUND_BINS, len(_GROUND_RANGES_M), 2
    return np.zeros(shape, np.float32)


@helper
def _find_ground_crests(
    surface: Surface, scratch: Scratch, source: Source, bin: int, found: NDArray[np.float32]
) -> None:
    """Fill in the distance of each range's crest from a source's middle, and its height above that."""
    half_m, triangle = 0.5 * source.length_m, source.triangle
    if len(surface.corners):
        to_middle = Leg(source.x, source.y, source.ux, source.uy, half_m, 0.0, half_m)
        triangle = ground_into(scratch, surface, to_middle, 0.0, triangle, 1)[1]
    x, y, z = (
        source.x + half_m * source.ux,
        source.y + half_m * source.uy,
        source.z + half_m * source.slope,
    )
    dx, dy = _GROUND_DIRECTIONS[2 * bin + 1, 0], _GROUND_DIRECTIONS[2 * bin + 1, 1]
    for row in range(len(_GROUND_RANGES_M)):
        leg = Leg(x, y, dx, dy, _GROUND_RANGES_M[row], 0.0, math.inf)
        crest = highest_ground(scratch, surface, leg, triangle, z)
        found[row, 0], found[row, 1] = crest.u, crest.z - z


@inline
def source_horizon(
    site: Site,
    scratch: Scratch,
    ground_crests: NDArray[np.float32],
    index: int,
    along_m: float,
    heading: tuple[float, float],
    leg_m: float,
) -> tuple[Crest, float]:
    """Return the steepest edge on the leg from a point of a source, with its distance from there.

    The second value is that distance again if sound is likely to bounce between the edge and the
    train, and otherwise NO_BOUNCE_M.
    """
    (dx, dy), source, crest = heading, site.sources[index], NO_CREST
    x, y = source.x + along_m * source.ux, source.y + along_m * source.uy
    eye, range_m = (
        Crest(0.0, source.z + along_m * source.slope),
        min(leg_m - OFF_WALL_M, _SOURCE_RANGE_M),
    )
    if len(ground_crests):
        bin = bin_of(dx, dy, _GROUND_BINS, 0.0)
        found = ground_crests[index, bin]
        if not found[0, 0]:
            _find_ground_crests(site.surface, scratch, source, bin, found)
        row = int(found[1, 0] < leg_m)
        if found[row, 0] < leg_m:
            crest = Crest(np.float64(found[row, 0]), eye.z + found[row, 1])
    from_m = BRIDGE_DECK_M if source.kind == BRIDGE else 0.0
    best = highest_wall(site.grid, Ray(x, y, dx, dy, from_m, range_m), eye, crest)
    aside_m = best.u * abs(dx * source.uy - dy * source.ux)
    is_near = aside_m < NEAR_TRAIN_HEIGHTS * (min(best.z - eye.z, _ROOFS_M) + LOW_SOURCE_M)
    return best, best.u if is_near and best.u != crest.u and source.kind == RAIL else NO_BOUNCE_M
