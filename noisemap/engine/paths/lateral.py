"""Traces a point source's paths around the sides of obstacles (Annex II 2.5.6, vertical edges).

The work is done in plan, with t along the line from the receiver to the source and s towards the
side in question. The lateral plane rises along t and is level along s.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.engine.edges import BARRIER, WALL, Edge
from noisemap.engine.ground_profile import Leg
from noisemap.engine.jit import helper, inline
from noisemap.engine.lanes import spread
from noisemap.engine.paths.attenuation import around_edges, bend_of
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.overhead import choose_side
from noisemap.engine.paths.profile import find_corners
from noisemap.engine.paths.site import LEFT, KernelSettings, Receiver, Site, Source
from noisemap.engine.paths.work import Scratch, cast_into, ground_into
from noisemap.engine.rays import Ray

# The path turns this far outside a corner, so that running along a wall is not crossing it.
_CLEAR_M = 1e-3
# A top that is no more than this above the lateral plane is where the path crosses it.
_ON_PLANE_M = 0.02


class Plane(NamedTuple):
    """Describes the lateral plane from the receiver.

    It has the unit vectors of t and s, the source's t, and the rise for each metre.
    """

    x: float
    y: float
    z: float
    tx: float
    ty: float
    sx: float
    sy: float
    length_m: float
    slope: float


@inline
def _plane(receiver: Receiver, source: Source, side: int) -> Plane:
    dx, dy = source.x - receiver.x, source.y - receiver.y
    length_m = max(math.sqrt(dx * dx + dy * dy), 1e-6)
    tx, ty, turn = dx / length_m, dy / length_m, 1.0 if side == LEFT else -1.0
    slope = (source.z - receiver.z) / length_m
    return Plane(receiver.x, receiver.y, receiver.z, tx, ty, turn * ty, -turn * tx, length_m, slope)


@inline
def _place(plane: Plane, t: float, s: float) -> tuple[float, float]:
    return plane.x + t * plane.tx + s * plane.sx, plane.y + t * plane.ty + s * plane.sy


@inline
def _is_solid(edge: Edge, source: Source) -> bool:
    return edge.kind == BARRIER or (edge.kind == WALL and edge.building != source.roof)


@inline
def _clears_terrain(site: Site, scratch: Scratch, receiver: Receiver, plane: Plane) -> bool:
    leg = Leg(plane.x, plane.y, plane.tx, plane.ty, plane.length_m, 0.0, plane.length_m)
    scratch.ground[0, 0] = 0.0
    count, _ = ground_into(scratch, site.surface, leg, 0.0, receiver.triangle, 1)
    for row in range(1, count - 1):
        if scratch.ground[row, 1] > plane.z + plane.slope * scratch.ground[row, 0]:
            return False
    return True


@inline
def _is_among(obstacle: int, obstacles: NDArray[np.int64], count: int) -> bool:
    found = False
    for row in range(count):
        found |= obstacles[row] == obstacle
    return found


@inline
def _pierced(site: Site, scratch: Scratch, source: Source, plane: Plane, favourable: bool) -> int:
    """List in scratch.chain the obstacles that the direct ray meets, and return their number."""
    bend = favourable * bend_of(plane.length_m * math.sqrt(1 + plane.slope**2))
    ray = Ray(plane.x, plane.y, plane.tx, plane.ty, 0.0, plane.length_m)
    hits = cast_into(scratch, site.grid, ray, 0.0, scratch.hits, 0)
    count = 0
    for hit in scratch.hits[:hits]:
        edge, ray_z = (
            site.grid.edges[hit.edge],
            plane.z + hit.u * (plane.slope + bend * (plane.length_m - hit.u)),
        )
        is_hit = _is_solid(edge, source) and edge.floor_z < ray_z < hit.z
        if is_hit and not _is_among(edge.obstacle, scratch.chain, count):
            scratch.chain[count] = edge.obstacle
            count += 1
    return count


@inline
def _in_plane(plane: Plane, x: float, y: float, top_z: float) -> tuple[float, float, float]:
    """Return a point's t and s, and its height above the plane."""
    t = (x - plane.x) * plane.tx + (y - plane.y) * plane.ty
    return t, (x - plane.x) * plane.sx + (y - plane.y) * plane.sy, top_z - plane.z - plane.slope * t


@inline
def _cut_outline(site: Site, scratch: Scratch, source: Source, plane: Plane, obstacles: int) -> int:
    """List the ends of what stands above the plane on this side, and return their number."""
    count, outline = 0, scratch.outline
    for obstacle in scratch.chain[:obstacles]:
        for row in site.of_obstacles[
            site.obstacle_starts[obstacle] : site.obstacle_starts[obstacle + 1]
        ]:
            edge = site.grid.edges[row]
            at, a_s, a_above = _in_plane(plane, edge.ax, edge.ay, edge.za)
            bt, b_s, b_above = _in_plane(plane, edge.bx, edge.by, edge.zb)
            if max(a_above, b_above) <= 0 or not _is_solid(edge, source):
                continue
            for end in range(2):
                share = (
                    float(end)
                    if (b_above if end else a_above) > 0
                    else a_above / (a_above - b_above)
                )
                outline[count, 0], outline[count, 1] = (
                    at + share * (bt - at),
                    a_s + share * (b_s - a_s),
                )
                count += outline[count, 1] > 0
                if count == len(outline):
                    scratch.tally[0].is_full = 1
                    return 0
    return count


@inline
def _wrap(scratch: Scratch, points: int, length_m: float) -> int:
    """Find the convex chain from the receiver round the points to the source.

    Put its places in ``scratch.turns``, and return their number.
    """
    outline, turns, count = scratch.outline, scratch.turns, 1
    turns[0, 0] = turns[0, 1] = 0.0
    while count == 1 or turns[count - 1, 1] > 0:
        t, s = turns[count - 1, 0], turns[count - 1, 1]
        dt, ds = length_m - t, -s
        for row in range(points):
            pt, ps = outline[row, 0] - t, outline[row, 1] - s
            outward = dt * ps - ds * pt
            is_farther_in_line = abs(outward) < 1e-9 and dt * pt + ds * ps > dt * dt + ds * ds
            if outward >= 1e-9 or is_farther_in_line:
                dt, ds = pt, ps
        if count == len(turns):
            scratch.tally[0].is_full = 1
            return 0
        turns[count, 0], turns[count, 1] = t + dt, s + ds
        count += 1
    return count


@inline
def _lengths_m(turns: Floats, count: int, slope: float) -> tuple[float, float]:
    """Return the chain's length in space, in all and from its first corner to its last."""
    whole_m = between_m = 0.0
    for leg in range(1, count):
        dt, ds = turns[leg, 0] - turns[leg - 1, 0], turns[leg, 1] - turns[leg - 1, 1]
        leg_m = math.sqrt(dt * dt * (1 + slope * slope) + ds * ds)
        whole_m, between_m = whole_m + leg_m, between_m + leg_m * (1 < leg < count - 1)
    return whole_m, between_m


@inline
def _step_clear(turns: Floats, count: int) -> None:
    """Move each corner of the chain outwards by _CLEAR_M."""
    for row in range(1, count - 1):
        dt, ds = turns[row + 1, 0] - turns[row - 1, 0], turns[row + 1, 1] - turns[row - 1, 1]
        scale = _CLEAR_M / max(math.sqrt(dt * dt + ds * ds), 1e-9)
        turns[row, 0], turns[row, 1] = turns[row, 0] - ds * scale, turns[row, 1] + dt * scale


@inline
def _unfold(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, source: Source,
    plane: Plane, places: int, obstacles: int,
) -> bool:  # fmt: skip
    """Take the profile under the chain.

    Return False if the chain is too long or finds no way round, as out of a closed yard.
    """
    path, turns = scratch.path[0], scratch.turns
    scratch.ground[0, 0], scratch.ground[0, 1] = 0.0, receiver.ground_z
    hit_count, ground_count, triangle, offset_m = 0, 1, receiver.triangle, 0.0
    for leg in range(1, places):
        x, y = _place(plane, turns[leg - 1, 0], turns[leg - 1, 1])
        end_x, end_y = _place(plane, turns[leg, 0], turns[leg, 1])
        leg_m, first = max(math.sqrt((end_x - x) ** 2 + (end_y - y) ** 2), 1e-9), hit_count
        dx, dy = (end_x - x) / leg_m, (end_y - y) / leg_m
        ray, along = Ray(x, y, dx, dy, 0.0, leg_m), Leg(x, y, dx, dy, leg_m, offset_m, math.inf)
        hit_count = cast_into(scratch, site.grid, ray, offset_m, scratch.hits, hit_count)
        ground_count, triangle = ground_into(
            scratch, site.surface, along, 0.0, triangle, ground_count
        )
        if scratch.tally[0].is_full:
            return False
        for hit in scratch.hits[first:hit_count]:
            edge, along_m = site.grid.edges[hit.edge], hit.u - offset_m
            is_above = _in_plane(plane, x + along_m * dx, y + along_m * dy, hit.z)[2] > _ON_PLANE_M
            if (
                is_above
                and _is_solid(edge, source)
                and _is_among(edge.obstacle, scratch.chain, obstacles)
            ):
                return False
        offset_m, path.leaves_x, path.leaves_y = offset_m + leg_m, -dx, -dy
    path.length_m, path.wall_u, path.sine, path.hits = offset_m, -1.0, 1.0, hit_count
    path.receiver_z, path.source_z = receiver.z - receiver.ground_z, source.z - receiver.ground_z
    path.vertices = ground_count
    choose_side(site.grid.edges, scratch, True)
    return offset_m <= settings.reach_m and find_corners(site.grid.edges, scratch, receiver, source)


@helper
def lateral_boundary(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    source: Source,
    side: int,
    favourable: bool,
) -> tuple[Octaves, float, float]:
    """Return the ground effect and diffraction of the path round one side, in one condition.

    The other two values are the path's length, which is 0 if there is no path, and the sine of the
    elevation at which it leaves the source.
    """
    plane = _plane(receiver, source, side)
    obstacles = _pierced(site, scratch, source, plane, favourable)
    if not obstacles or not _clears_terrain(site, scratch, receiver, plane):
        return spread(0.0), 0.0, 0.0
    places = _wrap(scratch, _cut_outline(site, scratch, source, plane, obstacles), plane.length_m)
    if places < 3:
        return spread(0.0), 0.0, 0.0
    length_m, between_m = _lengths_m(scratch.turns, places, plane.slope)
    back_m = plane.length_m - scratch.turns[places - 2, 0]
    rise = (
        -plane.slope
        * back_m
        / math.sqrt(back_m**2 * (1 + plane.slope**2) + scratch.turns[places - 2, 1] ** 2)
    )
    _step_clear(scratch.turns, places)
    if not _unfold(site, scratch, settings, receiver, source, plane, places, obstacles):
        return spread(0.0), 0.0, 0.0
    detour_m = length_m - plane.length_m * math.sqrt(1 + plane.slope**2)
    factor = around_edges(
        scratch.path[0], scratch.corners, source.ground_factor, favourable, detour_m, between_m
    )
    return factor, length_m, rise
