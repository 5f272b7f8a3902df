"""What a receiver sees in plan: the walls that mirror sources, and the sources by bearing."""

import math
from typing import Any

import numpy as np

from noisemap.engine.bearings import bin_of
from noisemap.engine.edges import BARRIER, DECK, GROUND, WALL, cast
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.profile import MIN_REFLECTOR_HEIGHT_M, Record, wall_normal
from noisemap.engine.paths.site import RAIL, Lists, Scratch, Site
from noisemap.engine.paths.transfer import MIN_DISTANCE_M2

# An edge with a larger path difference than this blocks a ray; with a smaller one, it grazes it.
_BLOCKING_DETOUR_M = 0.15
# The path differences between the depths of shadow.
_SHALLOW_DETOUR_M, _DEEP_DETOUR_M = 0.06, 0.4
# Walls are sought along every second bearing; those behind a blocking building along fewer still.
_WALL_STRIDE, HIDDEN_STRIDE = 2, 16
_FIRST_CAST_M = 40.0


@inline
def reflects_for(wall: Record, receiver: Record) -> bool:
    """Whether the receiver is in front of a wall other than its own facade."""
    if wall.kind == GROUND or wall.kind == DECK:
        return False
    nx, ny, front_m = wall_normal(wall, receiver)
    if wall.kind == BARRIER:
        return True
    offset_m = math.sqrt(receiver.wall_x**2 + receiver.wall_y**2)
    is_own = (
        abs(front_m - offset_m) < 0.15
        and receiver.wall_x * nx + receiver.wall_y * ny > 0.9 * offset_m
    )
    return front_m > 0 and not is_own


@inline
def look_at_wall(view: Record, wall: Record, receiver: Record) -> None:
    """Open the view to the wall's ends, anticlockwise."""
    ax, ay, bx, by = (
        wall.ax - receiver.x,
        wall.ay - receiver.y,
        wall.bx - receiver.x,
        wall.by - receiver.y,
    )
    if ax * by < ay * bx:
        ax, ay, bx, by = bx, by, ax, ay
    a_m, b_m = max(math.sqrt(ax * ax + ay * ay), 1e-9), max(math.sqrt(bx * bx + by * by), 1e-9)
    view.from_x, view.from_y, view.to_x, view.to_y = ax / a_m, ay / a_m, bx / b_m, by / b_m
    view.weight = 1.0


@helper
def narrow_to_bins(site: Site, view: Record, receiver: Record) -> None:
    """Open the view to the part of its wall within its bins, and weight it to stand for them all."""
    directions = site.directions
    look_at_wall(view, site.grid.edges[view.wall], receiver)
    low, high = 2 * view.first_bin, 2 * view.last_bin + 2
    if view.from_x * directions[low, 1] > view.from_y * directions[low, 0]:
        view.from_x, view.from_y = directions[low, 0], directions[low, 1]
    if view.to_x * directions[high, 1] < view.to_y * directions[high, 0]:
        view.to_x, view.to_y = directions[high, 0], directions[high, 1]
    opening = math.atan2(
        view.from_x * view.to_y - view.from_y * view.to_x,
        view.from_x * view.to_x + view.from_y * view.to_y,
    )
    bins = HIDDEN_STRIDE if view.hidden else view.last_bin - view.first_bin + 1
    view.weight = bins * (4 * math.pi / (len(directions) - 1)) / max(opening, 1e-9)


@inline
def _detour_estimate_m(
    u: float, top_z: float, receiver_z: float, source_m: float, source_z: float
) -> float:
    """Roughly δ of one edge under a downward-bent ray; negative if the ray clears it."""
    rest_m = source_m - u
    ray_z = (
        receiver_z
        + (source_z - receiver_z) * u / source_m
        + u * rest_m / max(2000.0, 16 * source_m)
    )
    above_m = top_z - ray_z
    return (
        above_m
        * abs(above_m)
        * (0.5 / (u + 0.5 * abs(above_m)) + 0.5 / (rest_m + 0.5 * abs(above_m)))
    )


@helper
def find_views(
    site: Site, scratch: Scratch, lists: Lists, settings: Record, receiver: Record
) -> int:
    """List the walls around the receiver as views 1 onwards. Returns the number of views."""
    bins, views, hits, count = len(site.directions) // 2, lists.views, scratch.hits, 1
    for bin in range(0, bins, _WALL_STRIDE):
        last_bin, centre = bin + _WALL_STRIDE - 1, 2 * bin + _WALL_STRIDE
        dx, dy = site.directions[centre, 0], site.directions[centre, 1]
        goes_on, hidden = bin % HIDDEN_STRIDE == HIDDEN_STRIDE // 2, False
        from_m, last_u, last_z = 0.0, -1.0, 0.0
        while from_m < settings.reach_m and (goes_on or not hidden):
            to_m = (
                settings.reach_m if goes_on else min(2 * from_m + _FIRST_CAST_M, settings.reach_m)
            )
            hit_count = cast(site.grid, receiver.x, receiver.y, dx, dy, from_m, to_m, 0.0, hits, 0)
            if hit_count == len(hits) or count + hit_count >= len(views):
                scratch.path[0].full = 1
                return 1
            from_m = to_m
            for index in range(hit_count):
                hit = hits[index]
                wall = site.grid.edges[hit.edge]
                if wall.kind == GROUND:
                    continue
                if wall.kind == WALL and hit.sign < 0:
                    last_u, last_z = hit.u, hit.z
                    continue
                if (
                    index + 1 < hit_count
                    and hits[index + 1].u < hit.u + 1e-3
                    and hits[index + 1].sign < 0
                ):
                    last_u, last_z = hit.u, hits[index + 1].z
                is_shared = hit.u < last_u + 1e-3 and hit.z < last_z + MIN_REFLECTOR_HEIGHT_M
                if not is_shared and reflects_for(wall, receiver):
                    run = lists.run_of_wall[hit.edge]
                    known = (
                        0 < run < count and views[run].wall == hit.edge and not views[run].hidden
                    )
                    if known and not hidden and views[run].last_bin == bin - 1:
                        views[run].last_bin = last_bin
                    else:
                        view = views[count]
                        view.wall, view.hidden = hit.edge, hidden
                        view.first_bin, view.last_bin = bin, last_bin
                        if not hidden:
                            lists.run_of_wall[hit.edge] = count
                        count += 1
                far_m = settings.reach_m + hit.u
                if (
                    wall.kind == WALL
                    and _detour_estimate_m(hit.u, hit.z, receiver.z, far_m, receiver.z)
                    > _BLOCKING_DETOUR_M
                ):
                    hidden = True
                    if not goes_on:
                        break
    for index in range(1, count):
        view = views[index]
        run = lists.run_of_wall[view.wall]
        # A wall that is partly in the open keeps its own bins, lest the view take in the open part.
        if view.hidden and not (
            0 < run < count and views[run].wall == view.wall and not views[run].hidden
        ):
            view.first_bin -= HIDDEN_STRIDE // 2
            view.last_bin = view.first_bin + HIDDEN_STRIDE - 1
        narrow_to_bins(site, view, receiver)
    return count


@inline
def mirror_of(site: Site, view: Record, receiver: Record) -> tuple[float, float, float]:
    """The normal from the receiver to the view's wall and the distance; zeros for the direct view."""
    if view.wall < 0:
        return 0.0, 0.0, 0.0
    nx, ny, front_m = wall_normal(site.grid.edges[view.wall], receiver)
    return (-nx, -ny, front_m) if front_m > 0 else (nx, ny, -front_m)


@inline
def unfolded(x: float, y: float, nx: float, ny: float, wall_m: float) -> tuple[float, float]:
    """The image of a point given from the receiver; with wall_m = 0, of a direction."""
    before_m = wall_m - x * nx - y * ny
    return x + 2 * before_m * nx, y + 2 * before_m * ny


@inline
def importance(sources: Record, path: Record) -> float:
    """Power, weighted so that a source of a quiet period counts as much as one of a loud period."""
    return (
        sources.day * path.per_day
        + sources.evening * path.per_evening
        + sources.night * path.per_night
    )


@inline
def _clipped(from_m: float, to_m: float, at_start: float, per_m: float) -> tuple[float, float]:
    """The part of a stretch on which at_start + per_m·t is positive."""
    if per_m == 0:
        return (from_m, to_m) if at_start > 0 else (1.0, 0.0)
    return (
        (max(from_m, -at_start / per_m), to_m)
        if per_m > 0
        else (from_m, min(to_m, -at_start / per_m))
    )


@helper
def cut_into_slivers(
    site: Site,
    settings: Record,
    receiver: Record,
    view: Record,
    radial_share: float,
    faint: float,
    path: Record,
    slivers: Any,
) -> int:
    """Cut the line sources in a view at every bin's edge, and where they run along the bearing.

    A hidden view is not cut at bins. Of the groups that can bring less than ``faint`` only some
    are taken, at even intervals, and weighted to stand for the others. Returns the count, or the
    length of ``slivers`` if it filled up.
    """
    nx, ny, wall_m = mirror_of(site, view, receiver)
    directions, reach_m, count = site.directions, settings.reach_m, 0
    bins, mirrored = len(directions) // 2, view.wall >= 0
    opening = view.from_x * view.to_y - view.from_y * view.to_x
    if view.from_x * view.to_x + view.from_y * view.to_y < 0:
        opening = 2.0
    number = 0
    while number < len(site.groups):
        group = site.groups[np.uint64(number)]
        number += 1
        x, y = unfolded(group.x - receiver.x, group.y - receiver.y, nx, ny, wall_m)
        inside_m = min(
            view.from_x * y - view.from_y * x,
            x * view.to_y - y * view.to_x,
            x * nx + y * ny - wall_m,
        )
        if (mirrored & (inside_m < -group.radius_m)) | (
            x * x + y * y > (reach_m + group.radius_m) ** 2
        ):
            number = group.after
            continue
        if group.after > number:
            continue
        weight = view.weight
        if faint > 0:
            centre_m = math.sqrt(x * x + y * y)
            in_view = min(1.0, opening * centre_m / group.radius_m)
            nearest_m = max(centre_m - group.radius_m, wall_m, 1.0)
            chance = weight * importance(group, path) * in_view / (nearest_m * nearest_m * faint)
            if chance < 1:
                path.lottery += chance
                if path.lottery < 1:
                    continue
                path.lottery -= 1
                weight /= chance
        for index in range(group.first, group.last):
            source = site.sources[index]
            x, y = unfolded(source.x - receiver.x, source.y - receiver.y, nx, ny, wall_m)
            ux, uy = unfolded(source.ux, source.uy, nx, ny, 0.0)
            at_m, end_m = 0.0, source.length_m
            if mirrored:
                left_m, right_m = view.from_x * y - view.from_y * x, x * view.to_y - y * view.to_x
                if min(left_m, right_m) < -end_m:
                    continue
                at_m, end_m = _clipped(at_m, end_m, left_m, view.from_x * uy - view.from_y * ux)
                at_m, end_m = _clipped(at_m, end_m, right_m, ux * view.to_y - uy * view.to_x)
                at_m, end_m = _clipped(at_m, end_m, x * nx + y * ny - wall_m, ux * nx + uy * ny)
            side_m, foot_m = x * uy - y * ux, -(x * ux + y * uy)
            half_chord_m = math.sqrt(max(reach_m * reach_m - side_m * side_m, 0.0))
            at_m, end_m = max(at_m, foot_m - half_chord_m), min(end_m, foot_m + half_chord_m)
            if at_m >= end_m:
                continue
            rise_m2 = (source.z + 0.5 * source.length_m * source.slope - receiver.z) ** 2
            turn = 1 if side_m > 0 else -1
            bin = bin_of(x + at_m * ux, y + at_m * uy, bins)
            distance_m = math.sqrt(side_m * side_m + (at_m - foot_m) ** 2)
            while at_m < end_m:
                next_m, next_bin = min(at_m + radial_share * max(distance_m, 1.0), end_m), bin
                if not view.hidden:
                    ex, ey = directions[2 * bin + turn + 1, 0], directions[2 * bin + turn + 1, 1]
                    closing = turn * (ex * uy - ey * ux)
                    gap_m = turn * (x * ey - y * ex)
                    if closing > 0 and gap_m < next_m * closing:
                        next_m, next_bin = max(gap_m / closing, at_m), bin + turn
                        next_bin = bins - 1 if next_bin < 0 else 0 if next_bin == bins else next_bin
                if next_m > at_m:
                    if count == len(slivers):
                        return count
                    plan_m2 = max(side_m * side_m + (0.5 * (at_m + next_m) - foot_m) ** 2, 1e-12)
                    distance_m, slant_m2 = (
                        math.sqrt(plan_m2),
                        max(plan_m2 + rise_m2, MIN_DISTANCE_M2),
                    )
                    dipole_m2 = (
                        0.01 * plan_m2 + 0.99 * side_m * side_m if source.kind == RAIL else plan_m2
                    )  # (2.3.15)
                    sliver = slivers[count]
                    sliver.from_m, sliver.to_m, sliver.distance_m = at_m, next_m, distance_m
                    sliver.weight = weight * (next_m - at_m) * dipole_m2 / (plan_m2 * slant_m2)
                    sliver.source, sliver.bin = index, bin
                    count += 1
                at_m, bin = next_m, next_bin
    return count


@helper
def find_shadows(
    site: Site, scratch: Scratch, lists: Lists, receiver: Record, view: Record, count: int
) -> None:
    """For each bearing with slivers, the edges that screen its nearest and its farthest one most."""
    bearings, hits, low, high = lists.bearings, scratch.hits, len(lists.bearings), -1
    for index in range(count):
        sliver = lists.slivers[index]
        bearing, low, high = bearings[sliver.bin], min(low, sliver.bin), max(high, sliver.bin)
        if bearing.farthest_m == 0 or sliver.distance_m < bearing.nearest_m:
            bearing.nearest_m = sliver.distance_m
        if sliver.distance_m > bearing.farthest_m:
            bearing.farthest_m, bearing.source_z = sliver.distance_m, site.sources[sliver.source].z

    nx, ny, wall_m = mirror_of(site, view, receiver)
    # Only the last leg is cast, from the receiver's image so that distances are unfolded ones.
    x, y, blocker = receiver.x + 2 * wall_m * nx, receiver.y + 2 * wall_m * ny, -1
    for bin in range(low, high + 1):
        bearing = bearings[bin]
        source_m, bearing.farthest_m = bearing.farthest_m, 0.0
        if source_m == 0:
            continue
        bearing.near_u = bearing.far_u = math.inf
        dx, dy = site.directions[2 * bin + 1, 0], site.directions[2 * bin + 1, 1]
        turn_m = wall_m / max(dx * nx + dy * ny, 1e-9) + 1e-3 if view.wall >= 0 else 0.0
        dx, dy = unfolded(dx, dy, nx, ny, 0.0)
        if blocker >= 0:  # Most often the wall that blocked the last bearing blocks this one too.
            wall = site.grid.edges[blocker]
            ax, ay, bx, by = wall.ax - x, wall.ay - y, wall.bx - x, wall.by - y
            side_a, side_b = dx * ay - dy * ax, dx * by - dy * bx
            if (side_a > 0) != (side_b > 0):
                u = (ax * by - ay * bx) / (side_b - side_a)
                detour_m = _detour_estimate_m(
                    u, min(wall.za, wall.zb), receiver.z, source_m, bearing.source_z
                )
                if turn_m < u < bearing.nearest_m and detour_m > _BLOCKING_DETOUR_M:
                    bearing.near_u, bearing.near_z = u, min(wall.za, wall.zb)
                    continue
        from_m, near_detour_m, far_detour_m = turn_m, -math.inf, -math.inf
        while from_m < source_m and far_detour_m <= _BLOCKING_DETOUR_M:
            to_m = min(2 * from_m - turn_m + _FIRST_CAST_M, source_m)
            for index in range(cast(site.grid, x, y, dx, dy, from_m, to_m, 0.0, hits, 0)):
                hit = hits[index]
                if site.grid.edges[hit.edge].kind == GROUND:
                    continue
                if hit.u < bearing.nearest_m:
                    detour_m = _detour_estimate_m(
                        hit.u, hit.z, receiver.z, bearing.nearest_m, bearing.source_z
                    )
                    if detour_m > near_detour_m:
                        near_detour_m, bearing.near_u, bearing.near_z = detour_m, hit.u, hit.z
                detour_m = _detour_estimate_m(hit.u, hit.z, receiver.z, source_m, bearing.source_z)
                if detour_m > far_detour_m:
                    far_detour_m, bearing.far_u, bearing.far_z = detour_m, hit.u, hit.z
                    blocker = hit.edge if detour_m > _BLOCKING_DETOUR_M else blocker
            from_m = to_m


@inline
def shadow_depth(bearing: Record, receiver: Record, distance_m: float) -> int:
    """From 0 for a source in the open to 3 for one in deep shadow."""
    detour_m = -1.0
    if bearing.near_u < distance_m:
        detour_m = _detour_estimate_m(
            bearing.near_u, bearing.near_z, receiver.z, distance_m, bearing.source_z
        )
    if bearing.far_u < distance_m and detour_m <= _DEEP_DETOUR_M:
        far_m = _detour_estimate_m(
            bearing.far_u, bearing.far_z, receiver.z, distance_m, bearing.source_z
        )
        detour_m = max(detour_m, far_m)
    return (detour_m > 0) + (detour_m > _SHALLOW_DETOUR_M) + (detour_m > _DEEP_DETOUR_M)
