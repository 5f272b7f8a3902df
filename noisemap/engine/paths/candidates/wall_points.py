"""Places fixed points on the walls, which stand for them as mirrors at a distance.

A point serves receivers up to its range, and few have a long one: the farther the wall, and the
less sound it gets, the fewer its points.
"""

import math
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.geometry import Bounds
from noisemap.engine.edges import BARRIER, WALL, Edge, EdgeGrid
from noisemap.engine.jit import inline, kernel
from noisemap.engine.paths.candidates.crests import (
    ARC_SLOPE,
    NO_CREST,
    Crest,
)
from noisemap.engine.paths.candidates.horizons import highest_wall
from noisemap.engine.paths.candidates.pool import GOLDEN, SHIFTS
from noisemap.engine.paths.mirrors import wall_normal
from noisemap.engine.paths.profile import OFF_WALL_M
from noisemap.engine.paths.work import Scratch, cast_into
from noisemap.engine.rays import Ray
from noisemap.engine.records import Float32, Int32, dtype_of

FAR_ROUNDS = 4
# Each round has points of its own. They lie this far apart near by, and on a wall of full
# importance they are thinned to this angle.
_SPACING_M, _ANGLE = 4.0, 0.016
# Whatever its importance, a wall keeps a share of its points that falls with the cube of the
# distance beyond this.
_NEAR_M = 55.0
# A wall's importance is judged by this many probes, as far as this.
_PROBES, PROBE_M = 7, 150.0
# The importance of a wall that is open to distant sources; of one that may see a near source
# through a gap that the probes missed; and of any other.
_OPEN_IMPORTANCE, _BESIDE_TRACK_IMPORTANCE, _LEAST_IMPORTANCE = 0.3, 0.12, 0.02


class WallPoint(Protocol):
    x: float
    y: float
    # The normal on the side that reflects.
    nx: Float32
    ny: Float32
    range_m: Float32
    # The length of wall that it stands for near by, and the distance from which it stands for more.
    length_m: Float32
    thinned_from_m: Float32
    top_z: Float32
    material: Int32
    importance: Float32
    # Sets its draws apart from those of every other point.
    seed: float
    wall: Int32
    on_wall: Float32


def wall_points(
    edges: Records, around: Bounds, reach_m: float
) -> tuple[Records, NDArray[np.int64]]:
    """Return the points whose range touches a box, round by round, and where each round begins."""
    box, points = np.array(around), np.zeros(0, dtype_of(WallPoint))
    sizes = [_place_points(edges, box, reach_m, shift, points) for shift in SHIFTS[:FAR_ROUNDS]]
    starts, points = np.cumsum([0, *sizes]), np.zeros(sum(sizes), points.dtype)
    for shift, start in zip(SHIFTS[:FAR_ROUNDS], starts, strict=False):
        _place_points(edges, box, reach_m, shift, points[start:])
    return points, starts


@inline
def wall_length_m(point: WallPoint, distance_m: float) -> float:
    """Return the length of wall that a point stands for, seen from a distance."""
    near = _NEAR_M / distance_m
    return point.length_m / min(max(point.thinned_from_m / distance_m, near * near * near), 1.0)


@inline
def scrambled(value: float) -> float:
    """Return a number from 0 to 1 that looks random, and depends on the value alone."""
    bits = np.float64(value).view(np.uint64)
    for _ in range(2):
        bits = (bits ^ (bits >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15)
    return (bits >> np.uint64(11)) * 2.0**-53


@kernel
def _place_points(
    edges: Records, box: Floats, reach_m: float, shift: float, points: Records
) -> int:
    """Count the points whose range touches a box, and fill in as many as ``points`` holds."""
    count, offset = 0, (shift + 0.3) % 1.0
    for index in range(len(edges)):
        wall = edges[index]
        if wall.importance == 0:
            continue
        length_m = math.sqrt((wall.bx - wall.ax) ** 2 + (wall.by - wall.ay) ** 2)
        pieces, variate = (
            math.ceil(length_m / _SPACING_M),
            scrambled(scrambled(wall.ax) + wall.by) + shift,
        )
        thinned_from_m = length_m / pieces * wall.importance / _ANGLE
        nx, ny, _ = wall_normal(wall, 0.0, 0.0)
        for piece in range(pieces):
            variate, on_wall = (
                variate + GOLDEN - math.floor(variate + GOLDEN),
                (piece + offset) / pieces,
            )
            x, y = wall.ax + on_wall * (wall.bx - wall.ax), wall.ay + on_wall * (wall.by - wall.ay)
            away_m = math.sqrt(
                max(box[0] - x, x - box[2], 0) ** 2 + max(box[1] - y, y - box[3], 0) ** 2
            )
            if away_m > reach_m or (
                away_m * variate > thinned_from_m and away_m**3 * variate > _NEAR_M**3
            ):
                continue
            range_m = min(
                max(thinned_from_m / (variate + 1e-9), _NEAR_M / (variate + 1e-9) ** (1 / 3)),
                reach_m,
            )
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
                    point.importance = wall.importance
                    point.seed = scrambled(scrambled(x) + y)
                count += 1
    return count


@kernel
def judge_importance(
    grid: EdgeGrid, rows: Rows, lines: EdgeGrid, sources: Records, scratch: Scratch
) -> None:
    """Set the importance of these edges, by geometry alone and from their own surroundings."""
    for row in rows:
        wall = grid.edges[row]
        if wall.kind == BARRIER:
            wall.importance = 1.0
        elif wall.kind == WALL:
            wall.importance = _importance(grid, lines, sources, wall, scratch)


@inline
def _importance(
    grid: EdgeGrid, lines: EdgeGrid, sources: Records, wall: Edge, scratch: Scratch
) -> float:
    nx, ny, _ = wall_normal(wall, 0.0, 0.0)
    x, y, eye = 0.5 * (wall.ax + wall.bx), 0.5 * (wall.ay + wall.by), Crest(0.0, wall.za)
    is_open, sees_a_source, faces_a_source, hits = 0.0, 0.0, False, scratch.hits
    for probe in range(_PROBES):
        sine = (2 * probe + 1) / _PROBES - 1
        cosine = math.sqrt(1 - sine * sine)
        dx, dy = nx * cosine - ny * sine, ny * cosine + nx * sine
        crest = highest_wall(grid, Ray(x, y, dx, dy, OFF_WALL_M, PROBE_M), eye, NO_CREST)
        is_open += crest.z - eye.z < -ARC_SLOPE * min(crest.u, 30.0)
        if cast_into(scratch, lines, Ray(x, y, dx, dy, 0.0, PROBE_M), 0.0, hits, 0):
            source_z, distance_m, faces_a_source = sources[hits[0].edge].z, hits[0].u, True
            sees_a_source += (
                crest.u > distance_m or crest.z < eye.z + (source_z - eye.z) * crest.u / distance_m
            )
    least = _BESIDE_TRACK_IMPORTANCE if faces_a_source else _LEAST_IMPORTANCE
    return min(least + (_OPEN_IMPORTANCE * is_open + 3 * sees_a_source) / _PROBES, 1.0)
