"""Works out the sound that bounces between a train and a wall beside it (Annex II, 2.5.39 to 2.5.48).

Each bounce is an image source, which lies twice the gap between train and wall farther behind the
train. The annex gives each image's power for one barrier, in the cross-section and with straight
rays. An image is heard as the annex says, but never better than it would be over all that screens
the path, along that path's own rays. The manual gives the rules in words.
"""

import math
from typing import NamedTuple

from noisemap.engine import lanes
from noisemap.engine.edges import Edge
from noisemap.engine.jit import helper, inline
from noisemap.engine.lanes import larger, load, smaller, spread, where_above
from noisemap.engine.paths import octaves
from noisemap.engine.paths.attenuation import (
    MAX_DIFFRACTION,
    bend_of,
    detour_over_m,
    pure_diffraction,
    ray_m,
    several_edges,
    signed_detour_m,
)
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.site import LOW_SOURCE_M, KernelSettings, Site, Source
from noisemap.engine.paths.work import Scratch

# The annex has no bounces off a wall that is over this many times its height away, or absorbs more.
NEAR_TRAIN_HEIGHTS = 5.0
MOST_ABSORPTION = 0.8
# The nearer rail head lies this far from the track's centre line.
_HALF_GAUGE_M = 0.75
# Sound that must rise this far above the rail to meet a wall comes back above a train 4 m high.
_HIGHEST_BOUNCE_M = 2.25
# A wall that shows less than this above what lies before it counts only in part.
_LEAST_FACE_M = 0.5
# A path along the track would put its images endlessly far away.
_LEAST_SINE = 0.02


class Section(NamedTuple):
    """Holds a wall in the annex's cross-section, with distances and heights from the nearer rail head."""

    wall_m: float
    top_m: float
    source_m: float
    receiver_m: float
    receiver_height_m: float


@helper
def bounce_gain(site: Site, scratch: Scratch, settings: KernelSettings, source: Source) -> Octaves:
    """Return the factor by which bounces raise the ray that ``boundary`` last worked out.

    Every wall that the train can see is tried, and the one that brings most counts.
    """
    path, corners = scratch.path[0], scratch.corners
    rail_z, gain, before_m = path.source_z - LOW_SOURCE_M, spread(1.0), -math.inf
    for index in range(path.corners - 2, 0, -1):
        corner = corners[index]
        if before_m >= _HIGHEST_BOUNCE_M or corner.u <= path.wall_u:
            break
        top_m = corner.z - rail_z
        if corner.facing_edge >= 0 and top_m > 0:
            wall, is_planned = (
                site.grid.edges[corner.facing_edge],
                corner.facing_edge >= settings.first_planned_edge,
            )
            wall_m = max((path.length_m - corner.u) * path.sine - _HALF_GAUGE_M, 0.1)
            strength = (
                _nearness(wall_m / top_m, is_planned)
                * _squareness(wall, source)
                * _openness(top_m, max(before_m, corner.foot_z - rail_z))
            )
            if strength > 0:
                source_m, height_m = corners[path.corners - 1].z - rail_z, path.receiver_z - rail_z
                section = Section(wall_m, top_m, source_m, wall_m + corner.u * path.sine, height_m)
                absorption = load(site.absorption, wall.material)
                reflected = where_above(
                    absorption, 1.0 if is_planned else MOST_ABSORPTION, 0.0, 1 - absorption
                )
                own = _with_images(scratch, section, corner.u, reflected, settings.body_reflections)
                gain = larger(gain, own if strength >= 1 else octaves.power(own, strength))
        before_m = max(before_m, top_m)
    return gain


@inline
def _nearness(heights_away: float, is_planned: bool) -> float:
    """Return 1 within the annex's limit and 0 beyond. A planned barrier fades out by twice the limit."""
    if heights_away <= NEAR_TRAIN_HEIGHTS:
        return 1.0
    return max(2 - heights_away / NEAR_TRAIN_HEIGHTS, 0.0) if is_planned else 0.0


@inline
def _squareness(wall: Edge, source: Source) -> float:
    """Return 1 for a wall along the track, and 0 from 45°, where it sends sound along the train.

    A wall turns the sound by twice its angle, so this is the cosine of that.
    """
    dx, dy = wall.bx - wall.ax, wall.by - wall.ay
    return max(2 * (dx * source.ux + dy * source.uy) ** 2 / (dx * dx + dy * dy) - 1, 0.0)


@inline
def _openness(top_m: float, before_m: float) -> float:
    """Return how much of a wall's useful face the train sees, over the highest thing before it."""
    highest_m = min(top_m, _HIGHEST_BOUNCE_M)
    return min(max((highest_m - before_m) / max(highest_m - LOW_SOURCE_M, _LEAST_FACE_M), 0.0), 1.0)


@inline
def _with_images(
    scratch: Scratch, section: Section, wall_u: float, reflected: Octaves, images: int
) -> Octaves:
    """Return the energy of the source and its images together, relative to the source's."""
    total = kept = spread(1.0)
    if lanes.total(reflected) == 0:
        return total
    gap_u = section.wall_m / max(scratch.path[0].sine, _LEAST_SINE)
    of_source, distance_m2 = _over_the_wall(section, 0.0), _distance_m2(section, 0.0)
    on_path = _over_the_path(scratch, wall_u + gap_u)
    for n in range(1, images + 1):
        image_m = -2 * n * section.wall_m
        less_screened = smaller(
            of_source / _over_the_wall(section, image_m),
            on_path / _over_the_path(scratch, wall_u + (2 * n + 1) * gap_u),
        )
        kept = kept * reflected
        spreading = distance_m2 / _distance_m2(section, image_m)
        total = total + kept * less_screened * spreading / _retro_diffraction(section, n)
    return total


@inline
def _distance_m2(section: Section, image_m: float) -> float:
    return (section.receiver_m - image_m) ** 2 + (section.receiver_height_m - section.source_m) ** 2


@inline
def _over_the_wall(section: Section, image_m: float) -> Octaves:
    """Return the annex's D_n: the diffraction of an image over the wall alone."""
    wall_m, top_m, source_m, receiver_m, height_m = section
    return pure_diffraction(
        spread(signed_detour_m(image_m, source_m, wall_m, top_m, receiver_m, height_m))
    )


@inline
def _retro_diffraction(section: Section, n: int) -> Octaves:
    """Return what image n loses by meeting the wall near its top, n times."""
    wall_m, top_m, source_m, receiver_m, height_m = section
    image_m, loss = -2 * n * wall_m, spread(1.0)
    raised_m = max(height_m, top_m * (receiver_m - image_m) / (wall_m - image_m))
    for i in range(1, n + 1):
        detour_m = signed_detour_m(
            image_m, source_m, -(2 * i - 1) * wall_m, top_m, receiver_m, raised_m
        )
        loss = loss * pure_diffraction(spread(-detour_m))
    return loss


@inline
def _over_the_path(scratch: Scratch, image_u: float) -> Octaves:
    """Return the capped diffraction over the path's edges, for a source moved back to ``image_u``.

    From farther back the ray is flatter, and may clear the edges nearest to the train.
    """
    path, corners, chain = scratch.path[0], scratch.corners, scratch.chain
    if path.links == 2:
        return spread(1.0)
    image_z, bend = corners[path.corners - 1].z, bend_of(image_u) if path.bend else 0.0
    last = path.links - 2
    while last > 1:
        a, b = corners[chain[last - 1]], corners[chain[last]]
        ray_z = a.z + (b.u - a.u) * ((image_z - a.z) / (image_u - a.u) + bend * (image_u - b.u))
        if b.z > ray_z:
            break
        last -= 1
    between_m = 0.0
    for link in range(1, last):
        a, b = corners[chain[link]], corners[chain[link + 1]]
        between_m += ray_m(b.u - a.u, b.z - a.z, bend)
    edges = corners[chain[1]], corners[chain[last]]
    detour_m = detour_over_m(
        0.0, path.receiver_z, image_u, image_z, edges[0], edges[1], between_m, bend
    )
    return smaller(pure_diffraction(several_edges(between_m) * detour_m), MAX_DIFFRACTION)
