"""Estimates quickly what paths let through, eight at a time, from the few edges that screen most.

The estimate sets the probability with which a path is traced in full, so a poor one costs time but
hardly shifts a level. It has the form of the annex's formulas, at one frequency and over typical
ground. The constants are rounded from a fit to traced paths in Lauf, Aachen and two made-up towns.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import helper, inline
from noisemap.engine.lanes import (
    LANES,
    Lanes,
    greatest,
    larger,
    load,
    smaller,
    spread,
    sqrt,
    store,
    where_above,
)
from noisemap.engine.paths.octaves import exp
from noisemap.engine.paths.site import HIGH_SOURCE_M, LOW_SOURCE_M

# A block has these rows, each with a lane for eight paths. Heights are above the receiver. The
# last row is multiplied by the share that the path lets through.
LENGTH, SOURCE_Z, HIGH_SHARE, WALL_U, WALL_Z, BOUNCE, FIRST_CREST = range(7)
CRESTS = 4
ESTIMATE = FIRST_CREST + 2 * CRESTS
BLOCK_ROWS = ESTIMATE + 1

# This is 40 / λ of (2.5.21) at 750 Hz.
_PER_DETOUR_M = 90.0
# C'' of (2.5.23) is up to 3, and the edges that the estimate misses add more. It is half way there
# when the outer edges are this far apart.
_TWO_EDGES, _TWO_EDGES_M = 5.0, 3.5
# The annex caps diffraction at 25 dB, and low frequencies reach that last.
_MOST_DIFFRACTION = 200.0
# A screened path is this much quieter than one frequency suggests.
_SCREENED = 0.55
# Roofs are hard, so a path is harder than its ground.
_NOT_ROOFS = 0.85
# In favourable conditions the ground's gain grows beyond 30 times the heights of (2.5.20).
_REMOTE_M = 200.0
# These are the effective heights of the receiver and the source above their mean planes.
_RECEIVER_M, _SOURCE_M = 5.0, 0.6
# A clear ray loses this share where it grazes an edge, and less in proportion to the path difference.
_GRAZING, _PER_CLEARANCE_M = 0.58, 1200.0
# An edge this near a source is usually a barrier, which the source's directivity favours.
_TRACKSIDE_M, _TRACKSIDE_GAIN = 12.0, 1.5
# Bounces off the train add this much far behind a barrier, and less as the gap becomes a larger
# share of the path.
_BOUNCE_GAIN, _BOUNCE_FALL = 3.0, 1.1
# A ray's height at its wall is known to within this, plus this share of its length. One that seems
# to clear the wall may still be reflected.
_DOUBT_M, _DOUBT_SHARE, _LEAST_REFLECTED = 0.1, 2e-4, 0.01
# Retro-diffraction (2.5.37) falls with the path difference over the wall's top.
_PER_RETRO_DETOUR_M = 2600.0
# Homogeneous conditions lose more to the ground: half over this distance.
_HOMOGENEOUS, _HOMOGENEOUS_HALVING_M = 0.6, 500.0
# Air, and the edges that the estimate misses, take half over this distance.
_HALVING_M = 600.0
# No path is so dark that it is never traced.
_LEAST = 4e-4
# This makes the estimates add up to about the traced energy.
_SCALE = 0.72


class Edges(NamedTuple):
    """Holds the first and the last edge of paths, with their heights above the free ray."""

    first_u: Lanes
    first_m: Lanes
    last_u: Lanes
    last_m: Lanes


@inline
def _outer_edges(blocks: NDArray[np.float32], at: int, slope: Lanes, bend: Lanes) -> Edges:
    length_m = load(blocks, at + LENGTH)
    first_u = last_u = length_m * 0.5
    first_m = last_m = spread(-1e4)
    for row in range(at + FIRST_CREST, at + ESTIMATE, 2):
        u = load(blocks, row)
        above_m = load(blocks, row + 1) - u * (slope + bend * (length_m - u))
        is_between = smaller(u, length_m - u)
        above_m = where_above(is_between, 0.0, above_m, -2e4)
        u = where_above(is_between, 0.0, u, length_m * 0.5)
        steeper = above_m * first_u - first_m * u
        first_u, first_m = (
            where_above(steeper, 0.0, u, first_u),
            where_above(steeper, 0.0, above_m, first_m),
        )
        steeper = above_m * (length_m - last_u) - last_m * (length_m - u)
        last_u, last_m = (
            where_above(steeper, 0.0, u, last_u),
            where_above(steeper, 0.0, above_m, last_m),
        )
    return Edges(first_u, first_m, last_u, last_m)


@inline
def _ground_gain(log_gain: float, growth: float, distance_m: Lanes) -> Lanes:
    """Return the bound of (2.5.20) on the ground's gain, whose logarithm near by is given."""
    return exp((1 + larger(1 - _REMOTE_M / distance_m, 0.0) * growth) * log_gain)


@inline
def _detour_m(du: Lanes, dz: Lanes) -> tuple[Lanes, Lanes]:
    """Return the length of a link, and by how much that exceeds its length in plan."""
    link_m = sqrt(du * du + dz * dz) + 1e-6
    return link_m, dz * dz / (link_m + larger(du, 0.0))


@inline
def _screened(edges: Edges, length_m: Lanes, log_gain: float, growth: float) -> Lanes:
    """Return what gets over the edges, with the ground on both sides (2.5.30)."""
    between_m = larger(edges.last_u - edges.first_u, 0.0)
    first_m, first_detour_m = _detour_m(edges.first_u, edges.first_m)
    last_m, last_detour_m = _detour_m(length_m - edges.last_u, edges.last_m)
    detour_m = (
        first_detour_m + _detour_m(between_m, edges.last_m - edges.first_m)[1] + last_detour_m
    )
    per_m = (1 + between_m * (_TWO_EDGES - 1) / (between_m + _TWO_EDGES_M)) * _PER_DETOUR_M
    diffraction = 3 + per_m * detour_m
    share = (1 / diffraction + 1 / _MOST_DIFFRACTION) * _SCREENED
    for link_m, edge_m, own_m in (
        (first_m, edges.first_m, _RECEIVER_M),
        (last_m, edges.last_m, _SOURCE_M),
    ):
        of_image = diffraction + per_m * (2 * own_m) * (larger(edge_m, 0.0) + own_m) / (
            link_m + own_m
        )
        side = 1 + (_ground_gain(0.5 * log_gain, growth, link_m) - 1) * sqrt(diffraction / of_image)
        share = share * side * side
    return share * where_above(_TRACKSIDE_M, length_m - edges.last_u, _TRACKSIDE_GAIN, 1.0)


@inline
def _reflected(edges: Edges, length_m: Lanes, wall_u: Lanes, top_m: Lanes) -> Lanes:
    """Return what a wall sends on, if its top is this high above the free ray."""
    first_u, first_m, last_u, last_m = edges
    before_u = where_above(wall_u, last_u, last_u, where_above(wall_u, first_u, first_u, 0.0))
    before_m = where_above(wall_u, last_u, last_m, where_above(wall_u, first_u, first_m, 0.0))
    after_u = where_above(wall_u, last_u, length_m, where_above(wall_u, first_u, last_u, first_u))
    after_m = where_above(wall_u, last_u, 0.0, where_above(wall_u, first_u, last_m, first_m))
    back_m = where_above(first_m, 0.0, wall_u - before_u, wall_u) + 1e-3
    on_m = where_above(first_m, 0.0, after_u, length_m) - wall_u + 1e-3
    ray_m = before_m + (after_m - before_m) * back_m / (back_m + on_m)
    room_m = top_m - where_above(first_m, 0.0, ray_m, 0.0)
    exists = smaller(
        larger(0.5 + room_m / (_DOUBT_M + _DOUBT_SHARE * length_m), _LEAST_REFLECTED), 1.0
    )
    detour_m = larger(room_m, 0.0) * room_m * 0.5 * (1 / back_m + 1 / on_m)
    return exists / larger(3 - _PER_RETRO_DETOUR_M * detour_m, 1.0)


@helper
def _share(
    blocks: NDArray[np.float32], at: int, raised_m: float, favourable: float, log_gain: float
) -> Lanes:
    """Return what the paths of a block let through, from one height and in one condition."""
    length_m, wall_u = load(blocks, at + LENGTH), load(blocks, at + WALL_U)
    slope = (load(blocks, at + SOURCE_Z) + raised_m) / length_m
    bend, growth = (0.5 * favourable) / larger(8 * length_m, 1000.0), 2 * favourable
    edges = _outer_edges(blocks, at, slope, bend)
    clearance_m = (
        edges.first_m
        * edges.first_m
        * 0.5
        * length_m
        / (edges.first_u * (length_m - edges.first_u))
    )
    clear = _ground_gain(log_gain, growth, length_m) * (
        1 - _GRAZING / (1 + _PER_CLEARANCE_M * clearance_m)
    )
    near = length_m / (length_m + _BOUNCE_FALL * load(blocks, at + BOUNCE))
    screened = _screened(edges, length_m, log_gain, growth) * (
        1 + _BOUNCE_GAIN * near * near * near
    )
    top_m = load(blocks, at + WALL_Z) - wall_u * (slope + bend * (length_m - wall_u))
    reflected = where_above(wall_u, 0.0, _reflected(edges, length_m, wall_u, top_m), 1.0)
    return where_above(edges.first_m, 0.0, screened, clear) * reflected


@inline
def estimate_paths(
    blocks: NDArray[np.float32], count: int, ground_factor: float, favourable: float
) -> None:
    """Multiply the estimates of the first ``count`` paths by what each lets through."""
    log_gain = 0.3 * math.log(10) * (1 - _NOT_ROOFS * ground_factor)
    for at in range(0, BLOCK_ROWS * -(-count // LANES), BLOCK_ROWS):
        length_m, high = load(blocks, at + LENGTH), load(blocks, at + HIGH_SHARE)
        still = _HOMOGENEOUS * (1 - favourable) / (1 + length_m * (1 / _HOMOGENEOUS_HALVING_M))
        share = _share(blocks, at, 0.0, 1.0, log_gain) * favourable
        share = (share + _share(blocks, at, 0.0, 0.0, log_gain) * still) * (1 - high)
        if greatest(high) > 0:
            raised = _share(blocks, at, HIGH_SOURCE_M - LOW_SOURCE_M, 1.0, log_gain)
            share = share + raised * high * (favourable + still)
        share = (share + _LEAST) * (_SCALE * _HALVING_M) / (_HALVING_M + length_m)
        store(blocks, at + ESTIMATE, load(blocks, at + ESTIMATE) * share)
