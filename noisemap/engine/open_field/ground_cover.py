"""The open-field kernel over mixed ground: each path takes the mean ground factor along it."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.bearings import bin_of
from noisemap.engine.edges import HIT, EdgeGrid, cast
from noisemap.engine.jit import inline, kernel
from noisemap.engine.open_field.point_kernel import Floats
from noisemap.engine.open_field.segments import ENERGY, LENGTH, UX, UY, Integers, X, Y, look_up

# The laws are smooth in the square root of the ground factor. Each has a table for these.
GROUND_FACTORS = np.linspace(0, 1, 25) ** 2
_STEP, _EXACT_STEP = 0.04, 0.005  # midpoint steps, as shares of the distance
# Paths that end in one of these small cells of bearing and distance share a ground factor.
_BINS, _RING_SHIFT, _RINGS = 512, 52 - 4, 16 * 40
_FIRST_RING = int(np.float64(1.0).view(np.int64)) >> _RING_SHIFT


def sum_over_mixed_ground(
    x: Floats, y: Floats, ground_at_receiver: Floats, boundaries: EdgeGrid,
    segments: Floats, table_of_segment: Integers, tables: Floats, reach_m: float, exact: bool,
) -> Floats:  # fmt: skip
    """Like open_field.sum_segments; a segment's tables, one per ground factor, follow each other."""
    out = np.zeros((3, len(x)))
    known_for, known = np.full(_BINS * _RINGS, -1, np.int32), np.empty(_BINS * _RINGS, np.float32)
    hits = np.empty(len(boundaries.edges) + 1, HIT)
    _sum(
        x,
        y,
        ground_at_receiver,
        boundaries,
        segments,
        table_of_segment,
        tables,
        float(reach_m),
        exact,
        known_for,
        known,
        hits,
        out,
    )
    return out


@inline
def _mean_ground(
    boundaries: EdgeGrid, x: float, y: float, dx: float, dy: float, at_start: float, hits: NDArray
) -> float:
    length_m, mean = max(math.sqrt(dx * dx + dy * dy), 1e-9), at_start
    for index in range(
        cast(boundaries, x, y, dx / length_m, dy / length_m, 0.0, length_m, 0.0, hits, 0)
    ):
        mean += hits[index].sign * hits[index].z * (1 - hits[index].u / length_m)
    return min(max(mean, 0.0), 1.0)


@kernel
def _sum(
    x: Floats, y: Floats, ground_at_receiver: Floats, boundaries: EdgeGrid,
    segments: Floats, table_of_segment: Integers, tables: Floats, reach_m: float, exact: bool,
    known_for: NDArray, known: NDArray, hits: NDArray, out: Floats,
) -> None:  # fmt: skip
    step, levels = _EXACT_STEP if exact else _STEP, len(GROUND_FACTORS)
    for i in range(len(x)):
        for s in range(len(segments)):
            dx, dy, ux, uy = (
                segments[s, X] - x[i],
                segments[s, Y] - y[i],
                segments[s, UX],
                segments[s, UY],
            )
            side_m2, foot_m = (dx * uy - dy * ux) ** 2, -(dx * ux + dy * uy)
            half_chord_m = math.sqrt(max(reach_m * reach_m - side_m2, 0.0))
            at_m, end_m = (
                max(foot_m - half_chord_m, 0.0),
                min(foot_m + half_chord_m, segments[s, LENGTH]),
            )
            total = 0.0
            while at_m < end_m:
                next_m = min(at_m + step * math.sqrt(side_m2 + (at_m - foot_m) ** 2 + 1.0), end_m)
                px, py = dx + 0.5 * (at_m + next_m) * ux, dy + 0.5 * (at_m + next_m) * uy
                distance_m2 = px * px + py * py
                ring = (np.float64(distance_m2 + 1.0).view(np.int64) >> _RING_SHIFT) - _FIRST_RING
                cell = ring * _BINS + bin_of(px, py, _BINS, 0.0)
                if exact or known_for[cell] != i:
                    mean = _mean_ground(boundaries, x[i], y[i], px, py, ground_at_receiver[i], hits)
                    known_for[cell], known[cell] = i, math.sqrt(mean) * (levels - 1)
                level = min(int(known[cell]), levels - 2)
                harder = look_up(tables, table_of_segment[s] * levels + level, distance_m2)
                softer = look_up(tables, table_of_segment[s] * levels + level + 1, distance_m2)
                total += (next_m - at_m) * (harder + (softer - harder) * (known[cell] - level))
                at_m = next_m
            for period in range(3):
                out[period, i] += total * segments[s, ENERGY + period]
