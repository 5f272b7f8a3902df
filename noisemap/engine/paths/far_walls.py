"""Reflections off distant walls, which all receivers of a tile share.

Fixed points on the walls stand for them. What a point gets from the sources, and sends on in one
direction, does not depend on the receiver, so it is found once. A point serves receivers up to its
range, and few have a long one: the farther the wall, and the less sound it gets, the fewer its points.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.geometry import Bounds
from noisemap.engine.bearings import bin_directions, bin_of
from noisemap.engine.edges import BARRIER, WALL, Edge, EdgeGrid, Hit, cast
from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths.estimate import (
    ARC_SLOPE,
    NO_CREST,
    Crest,
    is_deep_shadow,
    sight,
    transmission,
)
from noisemap.engine.paths.horizons import (
    from_other_end,
    highest_wall,
    is_steeper,
    lower,
    source_horizon,
)
from noisemap.engine.paths.mirrors import mirrored, wall_normal
from noisemap.engine.paths.profile import OFF_WALL_M
from noisemap.engine.paths.routes import (
    BINS,
    GOLDEN,
    SHIFTS,
    Bearing,
    Survey,
    add_route,
    density,
    reflectance,
    spreading,
)
from noisemap.engine.paths.site import HIGH_SOURCE_M, Receiver, Scratch, Settings, Site
from noisemap.engine.records import dtype_of

# Each round has points of its own. They lie this far apart near by, and on a fully exposed wall
# they are thinned to this angle.
_SPACING_M, _ANGLE = 4.0, 0.018
# Whatever its exposure, a wall keeps a share of its points that falls with the cube of the distance
# beyond this.
_NEAR_M = 55.0
# A wall's exposure is judged by this many probes, as far as this.
_PROBES, PROBE_M = 7, 150.0
# The exposure of a wall that is open to distant sources; of one that may see a near source
# through a gap that the probes missed; and of any other.
_OPEN_EXPOSURE, _BESIDE_TRACK_EXPOSURE, _LEAST_EXPOSURE = 0.3, 0.12, 0.02
# A point's sound is found for this many directions, and kept for so many at a time.
_OUTGOING_BINS, _SLOTS, _OUTGOING_M = 128, 8, 100.0
_DIRECTIONS = bin_directions(_OUTGOING_BINS)
# Tracks within this distance along a ray are a group. A point keeps one track of the first group,
# and one of a later group, each of which has this chance in its turn.
GROUP_M, _LATER_CHANCE = 120.0, 0.6
# A reflection is faint if a ray that climbs from the last roof at this slope, and levels out
# over this distance, passes over the wall; or if even the high source is in deep shadow.
_CLIMB, _CLIMB_ENDS_M, _FAINT_CHANCE = 0.02, 800.0, 0.25
# The points in range are listed anew for each square of this size.
SQUARE_M = 80.0


class WallPoint(Protocol):
    x: float
    y: float
    # The normal on the side that reflects.
    nx: float
    ny: float
    range_m: float
    # The length of wall that it stands for near by, and the distance from which it stands for more.
    length_m: float
    thinned_from_m: float
    top_z: float
    material: int
    # Sets its draws apart from those of every other point.
    seed: float
    wall: int
    on_wall: float


class Reflection(Protocol):
    """Sound of one source that a wall point sends in one direction."""

    source: int
    along_m: float
    source_z: float
    leg_m: float
    # The metres of source that it stands for, for each metre across the ray.
    density: float
    # The steepest edge from the source, and the steepest beyond the wall; by distance from the source.
    before_u: float
    before_z: float
    beyond_u: float
    beyond_z: float


class FarWalls(NamedTuple):
    # The points of round k are points[starts[k]:starts[k + 1]].
    points: NDArray
    starts: NDArray[np.int64]
    # By point and slot: 1 more than the bin that it holds, how many reflections, and these.
    holds: NDArray[np.uint8]
    counts: NDArray[np.uint8]
    reflections: NDArray
    # By round: the square whose points in range are listed, and their number. Their rows follow
    # each other from the round's start.
    listed_for: NDArray[np.float64]
    listed: NDArray[np.int64]
    in_range: NDArray[np.int64]


def far_walls(edges: NDArray, around: Bounds, reach_m: float, rounds: int) -> FarWalls:
    """For the receivers in a box."""
    box, points = np.array(around), np.zeros(0, dtype_of(WallPoint))
    sizes = [_place_points(edges, box, reach_m, shift, points) for shift in SHIFTS[:rounds]]
    starts, points = np.cumsum([0, *sizes]), np.zeros(sum(sizes), points.dtype)
    for shift, start in zip(SHIFTS[:rounds], starts, strict=False):
        _place_points(edges, box, reach_m, shift, points[start:])
    holds, counts = np.zeros((2, len(points), _SLOTS), np.uint8)
    reflections = np.empty((len(points), _SLOTS, 2), dtype_of(Reflection))
    return FarWalls(
        points, starts, holds, counts, reflections,
        np.full((rounds, 2), np.nan), np.zeros(rounds, np.int64), np.zeros(len(points) + 1, np.int64),
    )  # fmt: skip


@inline
def _scrambled(value: float) -> float:
    """A number from 0 to 1 that looks random, and depends on the value alone."""
    bits = np.float64(value).view(np.uint64)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits >> np.uint64(11)) * 2.0**-53


@kernel
def _place_points(
    edges: NDArray, box: NDArray, reach_m: float, shift: float, points: NDArray
) -> int:
    """Count the points whose range touches a box, and fill in as many as ``points`` holds."""
    count = 0
    for index in range(len(edges)):
        wall = edges[index]
        if wall.exposure == 0:
            continue
        length_m = math.sqrt((wall.bx - wall.ax) ** 2 + (wall.by - wall.ay) ** 2)
        pieces, draw = (
            math.ceil(length_m / _SPACING_M),
            _scrambled(_scrambled(wall.ax) + wall.by) + shift,
        )
        thinned_from_m = length_m / pieces * wall.exposure / _ANGLE
        nx, ny, _ = wall_normal(wall, 0.0, 0.0)
        for piece in range(pieces):
            draw, on_wall = (draw + GOLDEN) % 1.0, (piece + (shift + 0.3) % 1.0) / pieces
            x, y = wall.ax + on_wall * (wall.bx - wall.ax), wall.ay + on_wall * (wall.by - wall.ay)
            range_m = min(
                max(thinned_from_m / (draw + 1e-9), _NEAR_M / (draw + 1e-9) ** (1 / 3)), reach_m
            )
            if (
                max(box[0] - x, x - box[2], 0) ** 2 + max(box[1] - y, y - box[3], 0) ** 2
                > range_m**2
            ):
                continue
            for side in range(2 if wall.kind == BARRIER else 1):
                if count < len(points):
                    point = points[count]
                    point.x, point.y, point.nx, point.ny = (
                        x,
                        y,
                        nx * (1 - 2 * side),
                        ny * (1 - 2 * side),
                    )
                    point.range_m, point.thinned_from_m = range_m, thinned_from_m
                    point.length_m, point.top_z = (
                        length_m / pieces,
                        wall.za + on_wall * (wall.zb - wall.za),
                    )
                    point.wall, point.on_wall, point.material = index, on_wall, wall.material
                    point.seed = _scrambled(_scrambled(x) + y)
                count += 1
    return count


@kernel
def judge_exposure(
    grid: EdgeGrid, rows: NDArray, lines: EdgeGrid, sources: NDArray, hits: NDArray
) -> None:
    """Set the exposure of these edges, by geometry alone and from their own surroundings."""
    for row in rows:
        wall = grid.edges[row]
        if wall.kind == BARRIER:
            wall.exposure = 1.0
        elif wall.kind == WALL:
            wall.exposure = _exposure(grid, lines, sources, wall, hits)


@inline
def _exposure(
    grid: EdgeGrid, lines: EdgeGrid, sources: NDArray, wall: Edge, hits: NDArray
) -> float:
    nx, ny, _ = wall_normal(wall, 0.0, 0.0)
    x, y, eye = 0.5 * (wall.ax + wall.bx), 0.5 * (wall.ay + wall.by), Crest(0.0, wall.za)
    is_open, sees_a_source, faces_a_source = 0.0, 0.0, False
    for probe in range(_PROBES):
        sine = (2 * probe + 1) / _PROBES - 1
        cosine = math.sqrt(1 - sine * sine)
        dx, dy = nx * cosine - ny * sine, ny * cosine + nx * sine
        crest = highest_wall(grid, x, y, dx, dy, OFF_WALL_M, PROBE_M, eye, NO_CREST)
        is_open += crest.z - eye.z < -ARC_SLOPE * min(crest.u, 30.0)
        if cast(lines, x, y, dx, dy, 0.0, PROBE_M, 0.0, hits, 0):
            source_z, distance_m, faces_a_source = sources[hits[0].edge].z, hits[0].u, True
            sees_a_source += (
                crest.u > distance_m or crest.z < eye.z + (source_z - eye.z) * crest.u / distance_m
            )
    least = _BESIDE_TRACK_EXPOSURE if faces_a_source else _LEAST_EXPOSURE
    return min(least + (_OPEN_EXPOSURE * is_open + 3 * sees_a_source) / _PROBES, 1.0)


@inline
def _list_in_range(walls: FarWalls, receiver: Receiver, round: int) -> int:
    """List the round's points that may serve the receiver's square. Returns where the list ends."""
    centre_x, centre_y = (
        (receiver.x // SQUARE_M + 0.5) * SQUARE_M,
        (receiver.y // SQUARE_M + 0.5) * SQUARE_M,
    )
    start, corner_m, square = (
        walls.starts[round],
        SQUARE_M * math.sqrt(0.5),
        walls.listed_for[round],
    )
    if square[0] != centre_x or square[1] != centre_y:
        square[0], square[1], end = centre_x, centre_y, start
        for index in range(start, walls.starts[round + 1]):
            point = walls.points[index]
            x, y = centre_x - point.x, centre_y - point.y
            if (x * x + y * y < (point.range_m + corner_m) ** 2) & (
                x * point.nx + y * point.ny > -corner_m
            ):
                walls.in_range[end] = index
                end += 1
        walls.listed[round] = end - start
    return start + walls.listed[round]


@helper
def _find_reflections(
    site: Site,
    scratch: Scratch,
    crossings: NDArray,
    reach_m: float,
    point: WallPoint,
    bin: int,
    found: NDArray,
) -> int:
    """Fill in up to two. Neither depends on sources more than GROUP_M beyond it, and so on the tile."""
    out_x, out_y = _DIRECTIONS[2 * bin + 1, 0], _DIRECTIONS[2 * bin + 1, 1]
    if out_x * point.nx + out_y * point.ny <= 0:
        return 0
    dx, dy = mirrored(-out_x, -out_y, point.nx, point.ny, 0.0)
    count = cast(site.lines, point.x, point.y, dx, dy, 0.0, reach_m, 0.0, crossings, 0)
    scratch.tally[0].is_full |= count == len(crossings)
    first, kept, chance = 0, 0, 1.0
    while first < count:
        after, draw = first + 1, _scrambled(point.seed + bin + crossings[first].u)
        while after < count and crossings[after].u < crossings[first].u + GROUP_M:
            after += 1
        if first == 0 or draw < _LATER_CHANCE:
            chance *= _LATER_CHANCE if first else 1.0
            row, share = _one_of(site, crossings[first:after], dx, dy, _scrambled(draw))
            if _describe(site, scratch, point, crossings[first + row], dx, dy, bin, found[kept]):
                found[kept].density /= chance * share
                kept += 1
            if first:
                break
        else:
            chance *= 1 - _LATER_CHANCE
        first = after
    return kept


@inline
def _describe(
    site: Site, scratch: Scratch, point: WallPoint, crossing: Hit,
    dx: float, dy: float, bin: int, found: Reflection,
) -> bool:  # fmt: skip
    """False if it is left out: most of the faint reflections are, and the others stand for them."""
    source = site.sources[crossing.edge]
    found.source, found.along_m, found.leg_m = crossing.edge, crossing.z, crossing.u
    found.density, found.source_z = density(source, dx, dy), source.z + crossing.z * source.slope
    before = source_horizon(site, source, crossing.z, -dx, -dy, crossing.u, scratch.ground)
    start = (
        before
        if is_steeper(before, Crest(1.0, found.source_z), found.source_z)
        else Crest(0.0, found.source_z)
    )
    is_too_low = point.top_z < start.z + _CLIMB * (crossing.u - start.u) * (
        1 - crossing.u / _CLIMB_ENDS_M
    )
    if is_too_low or is_deep_shadow(before, found.source_z + HIGH_SOURCE_M):
        if _scrambled(point.seed - crossing.u) > _FAINT_CHANCE:
            return False
        found.density /= _FAINT_CHANCE
    eye = Crest(crossing.u, found.source_z)
    # Receivers lie anywhere in the bin, so this takes the lower horizon of its two edges.
    beyond = NO_CREST
    for side in range(2):
        out_x, out_y = _DIRECTIONS[2 * (bin + side), 0], _DIRECTIONS[2 * (bin + side), 1]
        crest = highest_wall(
            site.grid, point.x, point.y, out_x, out_y, OFF_WALL_M, _OUTGOING_M, eye, NO_CREST
        )
        beyond = lower(beyond, crest, eye.z) if side else crest
    found.before_u, found.before_z = before
    found.beyond_u, found.beyond_z = beyond
    return True


@inline
def _power(site: Site, crossing: Hit, dx: float, dy: float) -> float:
    source = site.sources[crossing.edge]
    return density(source, dx, dy) * (source.day + source.evening + source.night) + 1e-30


@inline
def _one_of(site: Site, crossings: NDArray, dx: float, dy: float, draw: float) -> tuple[int, float]:
    """The row of one crossing, drawn in proportion to its power, and the chance of that."""
    total = 0.0
    for crossing in crossings:
        total += _power(site, crossing, dx, dy)
    left, row = draw * total, 0
    while row < len(crossings) - 1 and left >= _power(site, crossings[row], dx, dy):
        left -= _power(site, crossings[row], dx, dy)
        row += 1
    return row, _power(site, crossings[row], dx, dy) / total


@helper
def add_far_routes(
    site: Site,
    scratch: Scratch,
    survey: Survey,
    walls: FarWalls,
    settings: Settings,
    receiver: Receiver,
    round: int,
) -> None:
    """Add the routes off the points that lie beyond the receiver's own rays."""
    for index in walls.in_range[walls.starts[round] : _list_in_range(walls, receiver, round)]:
        point = walls.points[index]
        x, y = receiver.x - point.x, receiver.y - point.y
        front_m, distance_m2 = x * point.nx + y * point.ny, x * x + y * y
        if (front_m <= 0) | (distance_m2 >= point.range_m**2):
            continue
        outgoing = bin_of(x, y, _OUTGOING_BINS, 0.0)
        slot = outgoing % _SLOTS
        if walls.holds[index, slot] == outgoing + 1 and not walls.counts[index, slot]:
            continue
        # The gaps between the rays are bins turned by another half.
        gap, distance_m = bin_of(-x, -y, BINS, SHIFTS[round] + 0.5), math.sqrt(distance_m2)
        bearing = survey.bearings[gap]
        if distance_m < bearing.cast_m:
            continue
        reflections = walls.reflections[index, slot]
        if walls.holds[index, slot] != outgoing + 1:
            walls.holds[index, slot] = outgoing + 1
            walls.counts[index, slot] = _find_reflections(
                site, scratch, survey.crossings, settings.reach_m, point, outgoing, reflections
            )
        chance = max(point.thinned_from_m / distance_m, (_NEAR_M / distance_m) ** 3)
        angle = point.length_m / min(chance, 1.0) * front_m / distance_m2
        for found in reflections[: walls.counts[index, slot]]:
            if distance_m + found.leg_m <= settings.reach_m:
                _add_far_route(
                    site, scratch, survey, receiver, point, found, bearing, distance_m, angle
                )


@inline
def _add_far_route(
    site: Site, scratch: Scratch, survey: Survey, receiver: Receiver,
    point: WallPoint, found: Reflection, bearing: Bearing, distance_m: float, angle: float,
) -> None:  # fmt: skip
    length_m = distance_m + found.leg_m
    line = sight(length_m, receiver.z, found.source_z)
    crests = (
        Crest(bearing.gap_u, bearing.gap_z) if bearing.gap_u < distance_m else NO_CREST,
        Crest(bearing.ground_u, bearing.ground_z) if bearing.ground_u < distance_m else NO_CREST,
        from_other_end(Crest(found.beyond_u, found.beyond_z), length_m)
        if found.beyond_u < length_m
        else NO_CREST,
        from_other_end(Crest(found.before_u, found.before_z), length_m),
    )
    share = transmission(line, crests, Crest(distance_m, point.top_z))
    add_route(
        survey, scratch, found.source, found.along_m, point.wall, point.on_wall,
        angle * found.density * spreading(line), share * reflectance(site, point.material),
        _scrambled(point.seed + (found.leg_m > GROUP_M)),
    )  # fmt: skip
