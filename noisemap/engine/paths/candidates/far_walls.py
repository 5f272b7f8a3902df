"""Lists the candidates that distant walls reflect.

What a point on a wall sends in one direction does not depend on the receiver, so it is found once
and kept for the whole tile.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.core.geometry import Bounds
from noisemap.engine.bearings import turns
from noisemap.engine.jit import helper, inline, signed, unsigned
from noisemap.engine.lanes import prefetch
from noisemap.engine.paths.candidates.crests import (
    NO_CREST,
    Crest,
    Outline,
    is_deep_shadow,
)
from noisemap.engine.paths.candidates.division import is_for_rays
from noisemap.engine.paths.candidates.horizons import highest_wall
from noisemap.engine.paths.candidates.pool import (
    BINS,
    SHIFTS,
    Bearing,
    Listing,
    Pool,
    add_candidate,
    free_energy,
    reflectance,
    spreading,
)
from noisemap.engine.paths.candidates.wall_points import (
    WallPoint,
    scrambled,
    wall_length_m,
    wall_points,
)
from noisemap.engine.paths.candidates.wall_sound import (
    GROUP_M,
    OUTGOING_BINS,
    OUTGOING_M,
    Reflection,
    find_reflections,
)
from noisemap.engine.paths.site import (
    OFF_FAR_WALL,
    KernelSettings,
    PathId,
    Receiver,
    Site,
)
from noisemap.engine.paths.work import Scratch
from noisemap.engine.rays import Ray
from noisemap.engine.records import dtype_of

# A tile lies in few directions from a point, so each keeps its sound for only so many at a time.
_SLOTS, _COUNTS = 16, 4
# Records are asked for from memory this many visits before they are read.
_AHEAD = 12
# The points in range are listed anew for each square of this size.
SQUARE_M = 80.0
# Behind a deep shadow the level varies little, so one point in so many is enough.
_SHADOW_STRIDE = 3
_OWN_HORIZON_M = 100.0
# Most of the variance is from reflections that look bright, and prove hidden. So one that could bring
# this share of a faint one gets a ray of its own, up to this length and this far short of its wall.
_BRIGHT_SHARE, _OWN_RAY_M, _SHORT_OF_WALL_M = 0.5, 300.0, 0.5
# Screens in the middle of a path are not seen. They leave about this share, and less of a long one.
_UNSEEN, _UNSEEN_HALVING_M = 0.82, 5000.0
# The columns of a listed point: its offset from the square's centre, its normal and squared range.
_X, _Y, _NX, _NY, _RANGE_M2 = range(5)


class FarWalls(NamedTuple):
    """Holds the wall points of a tile, and the reflections found for them.

    Each array of points has those of round k from starts[k] on. Neighbours follow each other.
    """

    points: Records
    starts: NDArray[np.int64]
    # By slot and point: the ``_tag`` of the bin that it holds plus the number of reflections, and
    # their rows.
    holds: NDArray[np.uint8]
    reflections: Records
    # By round: the square whose points in range are listed, and their number.
    listed_for: NDArray[np.float64]
    listed_counts: NDArray[np.int64]
    listed_rows: NDArray[np.int32]
    listed: NDArray[np.float32]
    # For the receiver at hand: its direction from each listed point, or -1; and the points to
    # visit.
    turns: NDArray[np.float32]
    visited: NDArray[np.int32]


def far_walls(edges: Records, around: Bounds, reach_m: float) -> FarWalls:
    """Return the wall points and the empty work arrays for the receivers in a box."""
    points, starts = wall_points(edges, around, reach_m)
    count, rounds = len(points), len(starts) - 1
    return FarWalls(
        points, starts, np.zeros((_SLOTS, count), np.uint8),
        np.empty((_SLOTS, 2, count), dtype_of(Reflection)),
        np.full((rounds, 2), np.nan), np.zeros(rounds, np.int64), np.zeros(count, np.int32),
        np.zeros((_RANGE_M2 + 1, count), np.float32),
        np.zeros(count, np.float32), np.zeros(count + 1, np.int32),
    )  # fmt: skip


@inline
def _tag(outgoing: int) -> int:
    """Return what tells a bin from the others that share its slot, and from none."""
    return _COUNTS * (outgoing // _SLOTS + 1)


@inline
def _outgoing(walls: FarWalls, row: int) -> int:
    return int(walls.turns[unsigned(row)] * OUTGOING_BINS) & (OUTGOING_BINS - 1)


@inline
def _list_in_range(walls: FarWalls, centre_x: float, centre_y: float, round: int) -> None:
    """List the round's points that may serve a square, unless that is done."""
    end, corner_m, square = walls.starts[round], SQUARE_M * math.sqrt(0.5), walls.listed_for[round]
    if square[0] == centre_x and square[1] == centre_y:
        return
    for index in range(walls.starts[round], walls.starts[round + 1]):
        point, listed = walls.points[index], walls.listed
        x, y = point.x - centre_x, point.y - centre_y
        if (x * x + y * y < (point.range_m + corner_m) ** 2) & (
            x * point.nx + y * point.ny < corner_m
        ):
            listed[_X, end], listed[_Y, end], listed[_NX, end], listed[_NY, end] = (
                x,
                y,
                point.nx,
                point.ny,
            )
            listed[_RANGE_M2, end], walls.listed_rows[end] = point.range_m**2, index
            end += 1
    square[0], square[1], walls.listed_counts[round] = centre_x, centre_y, end - walls.starts[round]


@inline
def _to_visit(walls: FarWalls, receiver: Receiver, round: int) -> int:
    """Sift out the points that are out of range, face away, or are known to send nothing this way.

    Return how many are left. Most are sifted out, and neither loop has a branch to mispredict.
    """
    centre_x, centre_y = (
        (receiver.x // SQUARE_M + 0.5) * SQUARE_M,
        (receiver.y // SQUARE_M + 0.5) * SQUARE_M,
    )
    _list_in_range(walls, centre_x, centre_y, round)
    start, count, listed = unsigned(walls.starts[round]), 0, walls.listed
    end = start + unsigned(walls.listed_counts[round])
    for row in range(start, end):
        x, y = receiver.x - centre_x - listed[_X, row], receiver.y - centre_y - listed[_Y, row]
        serves = (x * listed[_NX, row] + y * listed[_NY, row] > 0) & (
            x * x + y * y < listed[_RANGE_M2, row]
        )
        walls.turns[row] = turns(x, y) if serves else -1.0
    for row in range(start, end):
        outgoing, index = _outgoing(walls, row), unsigned(walls.listed_rows[row])
        is_dark = walls.holds[unsigned(outgoing & (_SLOTS - 1)), index] == _tag(outgoing)
        walls.visited[unsigned(count)] = row
        count += (walls.turns[row] >= 0) & (not is_dark)
    return count


@inline
def _fetch(walls: FarWalls, row: int) -> None:
    """Ask for both ends of a listed point's record, and of its first reflection's."""
    index, slot = signed(walls.listed_rows[unsigned(row)]), _outgoing(walls, row) & (_SLOTS - 1)
    point, found = walls.points.strides[0], walls.reflections.strides
    for part in range(2):
        prefetch(walls.points, (index + part) * point - part)
        prefetch(walls.reflections, slot * found[0] + (index + part) * found[2] - part)


@helper
def add_far_candidates(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    walls: FarWalls,
    settings: KernelSettings,
    receiver: Receiver,
    round: int,
    round_of_rays: int,
    least_stride: int,
) -> None:
    """Add the candidates off a round's points that the receiver's own rays leave out.

    Only one point in ``least_stride`` is tried.
    """
    count = _to_visit(walls, receiver, round)
    for visit in range(count):
        _fetch(walls, walls.visited[unsigned(min(visit + _AHEAD, count - 1))])
        row = unsigned(walls.visited[visit])
        index, outgoing = unsigned(walls.listed_rows[row]), _outgoing(walls, row)
        # Seen from the receiver it is half a turn on, and gaps begin half a bin after their bins.
        bearing = pool.bearings[
            int((walls.turns[row] + 0.5) * BINS - SHIFTS[round_of_rays] - 0.5) % BINS
        ]
        point, slot = walls.points[index], unsigned(outgoing & (_SLOTS - 1))
        x, y = receiver.x - point.x, receiver.y - point.y
        distance_m = math.sqrt(x * x + y * y)
        is_deep = bearing.gap_u < distance_m and is_deep_shadow(
            Crest(bearing.gap_u, bearing.gap_z), receiver.z
        )
        stride = max(_SHADOW_STRIDE * is_deep, least_stride)
        if point.seed * stride >= 1 or is_for_rays(
            point.importance, distance_m, bearing.gap_cast_m
        ):
            continue
        if not 0 <= walls.holds[slot, index] - _tag(outgoing) < _COUNTS:
            walls.holds[slot, index] = _tag(outgoing) + find_reflections(
                site,
                scratch,
                pool,
                settings.reach_m,
                point,
                outgoing,
                walls.reflections[slot, :, index],
            )
        angle = (
            stride
            * wall_length_m(point, distance_m)
            * abs(x * point.nx + y * point.ny)
            / distance_m**2
        )
        for number in range(walls.holds[slot, index] - _tag(outgoing)):
            found = walls.reflections[slot, number, index]
            if distance_m + found.leg_m <= settings.reach_m:
                _add_far_candidate(
                    site,
                    scratch,
                    pool,
                    settings,
                    receiver,
                    point,
                    found,
                    bearing,
                    distance_m,
                    angle,
                )


@inline
def _add_far_candidate(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, receiver: Receiver,
    point: WallPoint, found: Reflection, bearing: Bearing, distance_m: float, angle: float,
) -> None:  # fmt: skip
    length_m = distance_m + found.leg_m
    # The rays beside the path tell little of what stands far from the receiver, close to the wall.
    own_m = min(max(distance_m - OUTGOING_M, 0.5 * distance_m), _OWN_HORIZON_M)
    ground_m = max(distance_m - _OWN_HORIZON_M, 0.5 * distance_m)
    own = Crest(bearing.gap_u if bearing.gap_u < own_m else NO_CREST.u, bearing.gap_z)
    energy = free_energy(settings, site.sources[found.source], angle * found.density, length_m)
    if energy > _BRIGHT_SHARE * pool.faint[0] and not is_deep_shadow(own, receiver.z):
        dx, dy = (point.x - receiver.x) / distance_m, (point.y - receiver.y) / distance_m
        ray = Ray(
            receiver.x, receiver.y, dx, dy, 0.0, min(distance_m - _SHORT_OF_WALL_M, _OWN_RAY_M)
        )
        own = highest_wall(site.grid, ray, Crest(0.0, receiver.z), NO_CREST)
    crests = (
        own,
        Crest(bearing.ground_u if bearing.ground_u < ground_m else NO_CREST.u, bearing.ground_z),
        Crest(length_m - found.beyond_u, np.float64(found.beyond_z)),
        Crest(length_m - found.before_u, np.float64(found.before_z)),
    )
    top = Crest(distance_m, np.float64(point.top_z))
    outline = Outline(length_m, np.float64(found.source_z), crests, top, np.float64(found.bounce_m))
    which = PathId(
        signed(found.source),
        np.float64(found.along_m),
        signed(point.wall),
        np.float64(point.on_wall),
    )
    weight = angle * found.density * spreading(outline, receiver)
    kept = reflectance(site, point.material) * _UNSEEN / (1 + length_m / _UNSEEN_HALVING_M)
    variate = scrambled(point.seed + (found.leg_m > GROUP_M))
    add_candidate(
        site,
        scratch,
        pool,
        receiver,
        which,
        outline,
        Listing(OFF_FAR_WALL, 0, weight, kept, variate),
    )
