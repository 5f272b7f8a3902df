"""Turns a method's line law into the point kernel that the open-field engine sums.

A line law f(D) is the energy at horizontal distance D from an infinite straight track. Its point
kernel g(d) is the energy from one metre of track at distance d, such that g integrated along the
straight track gives f. That is the inverse Abel transform. With s = d² and F(s) = f(d):

    g(s) = -(1/π) ∫ from s to ∞ of F'(t) / √(t - s) dt
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats, Rows
from noisemap.engine.jit import inline

# The table is indexed by the leading bits of the float d² + OFFSET_M2, so no logarithm is needed.
OFFSET_M2 = 0.25
INDEX_SHIFT = 52 - 6  # 64 entries per doubling of d²
FIRST_INDEX = int(np.float64(OFFSET_M2).view(np.int64)) >> INDEX_SHIFT
_FRACTION_MASK = (1 << INDEX_SHIFT) - 1
_FRACTION_UNIT = 1.0 / (1 << INDEX_SHIFT)

# Columns of a segment row: start, unit direction, length, energy per period.
X, Y, UX, UY, LENGTH, ENERGY = range(6)

_STEPS_PER_DOUBLING = 128
_FIRST_DOUBLING = -8  # d = 6 cm; every line law is flat inside that
_TAIL_DOUBLINGS = 18  # what lies beyond 512 times the reach is under 1e-5 of any entry
_CURVATURE_JUMP = 0.5  # d² ln g / d(ln s)² changes far less per step, except at a kink of f


class PointKernel(NamedTuple):
    table: Floats
    # Inside this distance the law has a kink, so the kernel must not be fitted by polynomials.
    smooth_beyond_m: float


def tabulate(line_law: Callable[[Floats], Floats], reach_m: float) -> PointKernel:
    """Tabulate the point kernel of a line law, out to the reach."""
    last_doubling = int(np.log2(reach_m**2 + OFFSET_M2)) + 2
    count = (last_doubling - _FIRST_DOUBLING) * _STEPS_PER_DOUBLING + 1
    ratios = 2.0 ** (np.arange(count + _TAIL_DOUBLINGS * _STEPS_PER_DOUBLING) / _STEPS_PER_DOUBLING)
    squares_m2 = 2.0**_FIRST_DOUBLING * ratios

    # With F linear between nodes of constant ratio, the integral is exact and is a correlation.
    slopes = np.diff(line_law(np.sqrt(squares_m2))) / np.diff(squares_m2)
    weights = np.diff(np.sqrt(ratios - 1))
    sums = np.correlate(np.pad(slopes, (0, count - 1)), weights, mode="valid")
    squares_m2 = squares_m2[:count]
    log_kernel = np.log(np.maximum(-2 / np.pi * np.sqrt(squares_m2) * sums, 1e-300))

    jumps = np.abs(np.diff(log_kernel, 3)) / (np.log(2) / _STEPS_PER_DOUBLING) ** 2
    kinks = np.flatnonzero((jumps > _CURVATURE_JUMP) & (squares_m2[3:] < reach_m**2))
    smooth_beyond_m = float(np.sqrt(squares_m2[kinks[-1] + 3])) if len(kinks) else 0.0

    last_index = int(np.float64(2.0**last_doubling).view(np.int64)) >> INDEX_SHIFT
    entries_m2 = np.maximum(_entries_m2(last_index + 1 - FIRST_INDEX), squares_m2[0])
    table = np.exp(np.interp(np.log(entries_m2), np.log(squares_m2), log_kernel))
    return PointKernel(table, smooth_beyond_m)


def values_at(table: Floats, distances_m2: Floats) -> Floats:
    """Return what ``look_up`` does, for many distances."""
    return np.interp(distances_m2, _entries_m2(len(table)), table)


def _entries_m2(count: int) -> Floats:
    indices = np.arange(FIRST_INDEX, FIRST_INDEX + count, dtype=np.int64)
    return (indices << INDEX_SHIFT).view(np.float64) - OFFSET_M2


@inline
def look_up(tables: Floats, table: int, distance_m2: float) -> float:
    """Return the point kernel at a squared distance, interpolated in one of the tables."""
    bits = np.float64(distance_m2 + OFFSET_M2).view(np.int64)
    row, index = np.uint64(table), np.uint64((bits >> INDEX_SHIFT) - FIRST_INDEX)
    low = tables[row, index]
    return (
        low + (tables[row, index + np.uint64(1)] - low) * (bits & _FRACTION_MASK) * _FRACTION_UNIT
    )


class Sources(NamedTuple):
    """Holds the segments of track, and the table of the point kernel that each of them uses."""

    segments: Floats
    table_of_segment: Rows
    tables: Floats
