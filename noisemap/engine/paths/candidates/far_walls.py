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
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.division import is_for_rays
from noisemap.engine.paths.candidates.estimate import (
    NO_CREST,
    Crest,
    is_deep_shadow,
    sight,
    transmission,
)
from noisemap.engine.paths.candidates.horizons import from_other_end
from noisemap.engine.paths.candidates.pool import (
    BINS,
    SHIFTS,
    Bearing,
    Pool,
    add_candidate,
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
    Reflection,
    find_reflections,
)
from noisemap.engine.paths.site import NO_BIN, KernelSettings, PathId, Receiver, Site
from noisemap.engine.paths.work import Scratch
from noisemap.engine.records import dtype_of

# A tile lies in few directions from a point, so each keeps its sound for only so many at a time.
_SLOTS = 16
# The points in range are listed anew for each square of this size.
SQUARE_M = 80.0
# Behind a deep shadow the level varies little, so one point in so many is enough.
_SHADOW_STRIDE = 3
# The columns of a listed point: its offset from the square's centre, its normal and squared range.
_X, _Y, _NX, _NY, _RANGE_M2 = range(5)


class FarWalls(NamedTuple):
    """Holds the wall points of a tile, and the reflections found for them.

    Each array of points has those of round k from starts[k] on. Neighbours follow each other.
    """

    points: Records
    starts: NDArray[np.int64]
    # By slot and point: the bin that it holds plus 1, the number of reflections, and their rows.
    holds: NDArray[np.uint8]
    counts: NDArray[np.uint8]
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
    count, rounds = len(points), len(SHIFTS)
    holds, counts = np.zeros((2, _SLOTS, count), np.uint8)
    return FarWalls(
        points, starts, holds, counts, np.empty((_SLOTS, 2, count), dtype_of(Reflection)),
        np.full((rounds, 2), np.nan), np.zeros(rounds, np.int64), np.zeros(count, np.int32),
        np.zeros((_RANGE_M2 + 1, count), np.float32),
        np.zeros(count, np.float32), np.zeros(count + 1, np.int32),
    )  # fmt: skip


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
    start, count, listed = np.uint64(walls.starts[round]), 0, walls.listed
    end = start + np.uint64(walls.listed_counts[round])
    for row in range(start, end):
        x, y = receiver.x - centre_x - listed[_X, row], receiver.y - centre_y - listed[_Y, row]
        serves = (x * listed[_NX, row] + y * listed[_NY, row] > 0) & (
            x * x + y * y < listed[_RANGE_M2, row]
        )
        walls.turns[row] = turns(x, y) if serves else -1.0
    for row in range(start, end):
        outgoing, index = (
            int(walls.turns[row] * OUTGOING_BINS) & (OUTGOING_BINS - 1),
            np.uint64(walls.listed_rows[row]),
        )
        slot = np.uint64(outgoing & (_SLOTS - 1))
        is_dark = (walls.holds[slot, index] == outgoing + 1) & (walls.counts[slot, index] == 0)
        walls.visited[np.uint64(count)] = row
        count += (walls.turns[row] >= 0) & (not is_dark)
    return count


@helper
def add_far_candidates(
    site: Site,
    scratch: Scratch,
    pool: Pool,
    walls: FarWalls,
    settings: KernelSettings,
    receiver: Receiver,
    round: int,
) -> None:
    """Add the candidates off the points that the receiver's own rays leave out."""
    for row in walls.visited[: _to_visit(walls, receiver, round)]:
        index, outgoing = (
            walls.listed_rows[row],
            int(walls.turns[row] * OUTGOING_BINS) & (OUTGOING_BINS - 1),
        )
        # Seen from the receiver it is half a turn on, and gaps begin half a bin after their bins.
        bearing = pool.bearings[int((walls.turns[row] + 0.5) * BINS - SHIFTS[round] - 0.5) % BINS]
        point, slot = walls.points[index], outgoing & (_SLOTS - 1)
        x, y = receiver.x - point.x, receiver.y - point.y
        distance_m = math.sqrt(x * x + y * y)
        is_deep = bearing.gap_u < distance_m and is_deep_shadow(
            Crest(bearing.gap_u, bearing.gap_z), receiver.z
        )
        stride = _SHADOW_STRIDE if is_deep else 1
        if point.seed * stride >= 1 or is_for_rays(
            point.importance, distance_m, bearing.gap_cast_m
        ):
            continue
        if walls.holds[slot, index] != outgoing + 1:
            walls.holds[slot, index] = outgoing + 1
            walls.counts[slot, index] = find_reflections(
                site,
                scratch,
                pool.crossings,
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
        for number in range(walls.counts[slot, index]):
            found = walls.reflections[slot, number, index]
            if distance_m + found.leg_m <= settings.reach_m:
                _add_far_candidate(
                    site, scratch, pool, receiver, point, found, bearing, distance_m, angle
                )


@inline
def _add_far_candidate(
    site: Site, scratch: Scratch, pool: Pool, receiver: Receiver,
    point: WallPoint, found: Reflection, bearing: Bearing, distance_m: float, angle: float,
) -> None:  # fmt: skip
    length_m = distance_m + found.leg_m
    line = sight(length_m, receiver.z, found.source_z)
    crests = (
        Crest(bearing.gap_u, bearing.gap_z) if bearing.gap_u < distance_m else NO_CREST,
        Crest(bearing.ground_u, bearing.ground_z) if bearing.ground_u < distance_m else NO_CREST,
        from_other_end(Crest(np.float64(found.beyond_u), np.float64(found.beyond_z)), length_m)
        if found.beyond_u < length_m
        else NO_CREST,
        from_other_end(Crest(np.float64(found.before_u), np.float64(found.before_z)), length_m),
    )
    share = transmission(
        line, crests, Crest(distance_m, np.float64(point.top_z)), np.float64(found.bounce_m)
    )
    which = PathId(
        int(found.source),
        np.float64(found.along_m),
        int(point.wall),
        np.float64(point.on_wall),
    )
    add_candidate(
        pool, scratch, which,
        angle * found.density * spreading(line), share * reflectance(site, point.material),
        scrambled(point.seed + (found.leg_m > GROUP_M)), NO_BIN,
    )  # fmt: skip
