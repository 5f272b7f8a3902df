"""Holds what is remembered of receivers, and judges when that is no longer good enough."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.engine.jit import inline, kernel
from noisemap.engine.paths.keeping import PATHS_KEPT, Kept
from noisemap.engine.paths.precision import allowed_error
from noisemap.engine.paths.site import KernelSettings
from noisemap.engine.paths.sums import in_lden

# A fresh run reaches its full precision this far under Lden 50 dB, which an update need not.
_MARGIN_DB = 1.5
# A receiver is traced again once its error, or the part that updates have added, is this many times
# what a fresh run allows. Twice the trains on every line stay just within the first.
_MOST_ERROR, _MOST_ADDED = 1.7, 1.0


class Memory(NamedTuple):
    """Holds a row for each receiver."""

    # These are by minor and major railways, and by period.
    energies: NDArray[np.float32]
    # These are the day's, by band.
    bands: NDArray[np.float32]
    # These say how well the low and the high source get through in each band, and in each period.
    # Only their ratios matter.
    colour: NDArray[np.float32]
    weather: NDArray[np.float32]
    # These are relative variances: that of the sampling, and what updates have added.
    variance: NDArray[np.float32]
    doubt: NDArray[np.float32]
    paths: Kept


@inline
def period_energy(memory: Memory, row: int, period: int) -> float:
    return np.float64(memory.energies[row, 0, period]) + memory.energies[row, 1, period]


@inline
def lden_energy(settings: KernelSettings, memory: Memory, row: int) -> float:
    return in_lden(
        settings,
        period_energy(memory, row, 0),
        period_energy(memory, row, 1),
        period_energy(memory, row, 2),
    )


@inline
def allowed_in_update(energy: float) -> float:
    return allowed_error(10 * math.log10(energy + 1e-30) - _MARGIN_DB)


@inline
def doubt_of(shares: NDArray[np.float32], before: Floats, after: Floats) -> float:
    """Return the relative variance of a change that is judged by the kept paths alone.

    ``before`` and ``after`` are the slots' energies. Slots follow the tracks, so the sample errs only
    where the change differs from one slot to the next.
    """
    old = new = 1e-300
    for slot in range(PATHS_KEPT):
        old, new = old + before[slot], new + after[slot]
    squares, last = 0.0, math.nan
    for slot in range(PATHS_KEPT):
        if shares[slot]:
            change = (after[slot] / new - before[slot] / old) / shares[slot]
            squares, last = squares + (0.0 if math.isnan(last) else (change - last) ** 2), change
    return squares / (12 * PATHS_KEPT**2)


@inline
def reweigh(memory: Memory, row: int, after: Floats) -> None:
    """Give the slots new shares, from their Lden energies.

    The sampling's variance grows as the sound comes to rest on fewer of its paths.
    """
    shares, old, new, unevenness = memory.paths.shares[row], 0.0, 0.0, 0.0
    for slot in range(PATHS_KEPT):
        old, new = old + shares[slot], new + after[slot]
    if not new:
        memory.doubt[row] = math.inf
        return
    for slot in range(PATHS_KEPT):
        if shares[slot]:
            unevenness += (after[slot] / new) ** 2 * old / shares[slot]
            shares[slot] = after[slot] / new
    memory.variance[row] *= unevenness


@kernel
def limit_variance(all_settings: Records, memory: Memory) -> None:
    """Cut the variance of fresh receivers to what is allowed, since tracing again would do no better."""
    for row in range(len(memory.variance)):
        lden_db = 10 * math.log10(lden_energy(all_settings[0], memory, row) + 1e-30)
        memory.variance[row] = min(memory.variance[row], allowed_error(lden_db) ** 2)


@inline
def is_stale(settings: KernelSettings, memory: Memory, row: int) -> bool:
    allowed, doubt = allowed_in_update(lden_energy(settings, memory, row)), memory.doubt[row]
    return not (
        doubt <= (_MOST_ADDED * allowed) ** 2
        and doubt + memory.variance[row] <= (_MOST_ERROR * allowed) ** 2
    )


@kernel
def flag_stale(all_settings: Records, memory: Memory, flags: Flags) -> None:
    for row in range(len(flags)):
        flags[row] = is_stale(all_settings[0], memory, row)
