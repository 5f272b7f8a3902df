"""Cuts the scene along one path, from the receiver to the source, and unfolds it."""

import math

from noisemap.core.arrays import Records
from noisemap.engine.edges import BARRIER, DECK, GROUND, WALL
from noisemap.engine.ground_profile import Leg
from noisemap.engine.jit import inline
from noisemap.engine.paths.mirrors import MIN_REFLECTOR_HEIGHT_M, MIN_REFLECTOR_WIDTH_M, wall_normal
from noisemap.engine.paths.site import (
    BRIDGE,
    DIRECT,
    Corner,
    KernelSettings,
    PathId,
    Receiver,
    Site,
    Source,
)
from noisemap.engine.paths.work import Scratch, cast_into, ground_into
from noisemap.engine.rays import Ray

# The path turns this far in front of a reflecting wall, which is then no obstacle.
OFF_WALL_M = 2e-3
_MIN_LENGTH_M = 0.01
# Ground that bends by less than this is straight, and has no edge there.
_MIN_BEND = 1e-4
# A barrier this near the track stands on its bridge, and does not screen the bridge's own sound.
BRIDGE_DECK_M = 10.0
# A parapet may stand this far outside the edge that its deck is taken to have.
_BESIDE_DECK_M = 4.0


@inline
def trace(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    which: PathId,
) -> bool:
    """Fill in scratch.path, and all that a path crosses. Return whether that path can exist."""
    source, (_, along_m, wall_index, on_wall) = site.sources[which.source], which
    path, x, y = scratch.path[0], receiver.x, receiver.y
    source_x, source_y = source.x + along_m * source.ux, source.y + along_m * source.uy
    turn_x, turn_y, first_leg_m = x, y, 0.0
    path.wall_u = -1.0
    if wall_index != DIRECT:
        wall = site.grid.edges[wall_index]
        nx, ny, front_m = wall_normal(wall, x, y)
        if source.roof >= 0 and wall.building == source.roof:
            return False
        turn_x = wall.ax + on_wall * (wall.bx - wall.ax) + math.copysign(OFF_WALL_M, front_m) * nx
        turn_y = wall.ay + on_wall * (wall.by - wall.ay) + math.copysign(OFF_WALL_M, front_m) * ny
        first_leg_m = path.wall_u = max(math.sqrt((turn_x - x) ** 2 + (turn_y - y) ** 2), 1e-6)
        if wall.width_m * abs(front_m) < MIN_REFLECTOR_WIDTH_M * first_leg_m:
            return False
        path.wall_z = wall.za + on_wall * (wall.zb - wall.za) - receiver.ground_z
        path.wall_floor_z = wall.floor_z - receiver.ground_z
        if path.wall_z - path.wall_floor_z < MIN_REFLECTOR_HEIGHT_M:
            return False

    last_leg_m = math.sqrt((source_x - turn_x) ** 2 + (source_y - turn_y) ** 2)
    if last_leg_m < _MIN_LENGTH_M:  # straight above the source
        source_x, source_y = turn_x - source.uy * _MIN_LENGTH_M, turn_y + source.ux * _MIN_LENGTH_M
        last_leg_m = _MIN_LENGTH_M
    path.length_m = first_leg_m + last_leg_m
    path.receiver_z = receiver.z - receiver.ground_z
    path.source_z = source.z + along_m * source.slope - receiver.ground_z

    scratch.ground[0, 0], scratch.ground[0, 1] = 0.0, receiver.ground_z
    hit_count, ground_count, triangle = 0, 1, receiver.triangle
    dx = dy = 0.0
    for is_last in range(1 if wall_index == DIRECT else 0, 2):
        from_x, from_y, to_x, to_y = (
            (turn_x, turn_y, source_x, source_y) if is_last else (x, y, turn_x, turn_y)
        )
        leg_m, offset_m = (last_leg_m, first_leg_m) if is_last else (first_leg_m, 0.0)
        dx, dy = (to_x - from_x) / leg_m, (to_y - from_y) / leg_m
        ray = Ray(from_x, from_y, dx, dy, 0.0, leg_m)
        hit_count = cast_into(scratch, site.grid, ray, offset_m, scratch.hits, hit_count)
        leg = Leg(from_x, from_y, dx, dy, leg_m, offset_m, path.length_m)
        ground_count, triangle = ground_into(
            scratch, site.surface, leg, settings.terrain_slack, triangle, ground_count
        )
        if scratch.tally[0].is_full:
            return False
    path.sine, path.hits = abs(dx * source.uy - dy * source.ux), hit_count
    path.leaves_x, path.leaves_y, path.vertices = -dx, -dy, ground_count
    _pass_underneath(site.grid.edges, scratch, receiver, source)
    return True


@inline
def _pass_underneath(edges: Records, scratch: Scratch, receiver: Receiver, source: Source) -> None:
    """Mark each deck's edge and parapet that the path goes under.

    Sound that starts on a deck, or comes onto it from above, must leave it over the edge.
    """
    path = scratch.path[0]
    # The path is over a deck, or just beside it, at distances beyond this.
    over_beyond_u = -1.0 if source.on_deck else math.inf
    for index in range(path.hits - 1, -1, -1):
        hit = scratch.hits[index]
        edge = edges[hit.edge]
        if edge.floor_z == -math.inf or edge.kind == WALL:
            continue
        floor_z = edge.floor_z - receiver.ground_z
        sight_z = path.receiver_z + (path.source_z - path.receiver_z) * hit.u / path.length_m
        is_over = sight_z > floor_z or (hit.u > over_beyond_u and floor_z < path.source_z)
        if edge.kind == DECK and is_over:
            leaves = hit.sign > 0  # Signs are those of a ray from the receiver.
            over_beyond_u = hit.u - _BESIDE_DECK_M / max(path.sine, 0.1) if leaves else -1.0
        hit.passed = not is_over or source.kind == BRIDGE


@inline
def _set(corner: Corner, u: float, z: float, area: float, moment: float, softness: float) -> None:
    corner.u, corner.z, corner.area, corner.moment, corner.softness = u, z, area, moment, softness
    corner.facing_edge, corner.following = -1, 0


@inline
def find_corners(edges: Records, scratch: Scratch, receiver: Receiver, source: Source) -> bool:
    """Walk along the ground and the roofs, which are hard, noting each convex corner.

    Corner 0 is the receiver and the last corner the source.
    Return False if the reflecting wall is sunk in the ground or in the house next door.
    """
    path, hits, ground, corners = scratch.path[0], scratch.hits, scratch.ground, scratch.corners
    hit_count, ground_count = path.hits, path.vertices
    datum, ground_factor = receiver.ground_z, receiver.ground_factor
    # Roofs are summed, because the two sides of a shared wall may come in either order.
    is_passed = receiver.roof == source.roof or (receiver.roof_is_in_the_air and path.goes_under)
    roofs = 1 if receiver.roof >= 0 and not is_passed else 0
    roof_sum = roofs * (receiver.roof_z - datum)
    u = z = area = moment = softness = 0.0
    _set(corners[0], 0.0, path.receiver_z, 0.0, 0.0, 0.0)
    count, next_hit = 1, 0

    next_slope = (ground[1, 1] - datum) / max(ground[1, 0], 1e-9)

    for vertex in range(1, ground_count):
        vertex_u, vertex_z, slope = ground[vertex, 0], ground[vertex, 1] - datum, next_slope
        while True:
            at_hit = next_hit < hit_count and hits[next_hit].u < vertex_u
            next_u = hits[next_hit].u if at_hit else vertex_u
            step_m = next_u - u
            next_z = z + slope * step_m
            near_z = far_z = roof_sum / roofs if roofs > 1 else roof_sum
            if roofs <= 0:
                near_z, far_z = z, next_z
                softness += step_m * ground_factor
            area += step_m * (near_z + far_z) * 0.5
            moment += step_m * (u * (2 * near_z + far_z) + next_u * (near_z + 2 * far_z)) * (1 / 6)
            u, z = next_u, next_z
            if not at_hit:
                if u == path.wall_u and path.wall_z - far_z < MIN_REFLECTOR_HEIGHT_M:
                    return False  # The wall is sunk in the ground, or in the house next door.
                break
            hit = hits[next_hit]
            edge, top_z = edges[hit.edge], hit.z - datum
            next_hit += 1
            if edge.kind == GROUND:
                ground_factor += hit.sign * hit.z
                continue
            if hit.passed:
                continue
            if edge.kind == DECK:
                if top_z <= far_z:  # at an abutment
                    continue
            elif edge.kind == BARRIER:
                if source.kind == BRIDGE and (path.length_m - u) * path.sine < BRIDGE_DECK_M:
                    continue
            elif edge.building == source.roof:
                continue
            else:
                roofs += hit.sign
                roof_sum = roof_sum + hit.sign * top_z if roofs else 0.0
            if 1e-6 < u < path.length_m - 1e-6:
                corner = corners[count]
                _set(corner, u, top_z, area, moment, softness)
                if edge.kind == BARRIER or (edge.kind == WALL and hit.sign < 0):
                    corner.facing_edge, corner.foot_z = hit.edge, max(z, edge.floor_z - datum)
                count += 1
        z = vertex_z
        if vertex + 1 < ground_count:
            next_slope = (ground[vertex + 1, 1] - datum - z) / max(ground[vertex + 1, 0] - u, 1e-9)
            # Whether ground bends down is a toss-up, so the corner is written without a branch.
            _set(corners[count], u, z, area, moment, softness)
            count += (roofs <= 0) & (next_slope < slope - _MIN_BEND)
    _set(corners[count], path.length_m, path.source_z, area, moment, softness)
    path.corners = count + 1
    return True
