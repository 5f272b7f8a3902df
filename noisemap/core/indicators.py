"""Computes Lday, Levening, Lnight and Lden (Directive 2002/49/EC, Annex I)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Indicator = Literal["lday", "levening", "lnight", "lden"]
INDICATORS: tuple[Indicator, ...] = ("lday", "levening", "lnight", "lden")
Hours = tuple[float, float, float]
_PENALTIES_DB = np.array([0.0, 5.0, 10.0])


def lden_weights(hours: Hours) -> NDArray[np.float64]:
    return np.array(hours) / 24 * 10 ** (_PENALTIES_DB / 10)


def levels_db(energies: NDArray[np.float64], hours: Hours) -> NDArray[np.float32]:
    """Return the four indicators from the energies by day, evening and night.

    A level is NaN where there is no energy.
    """
    weights = lden_weights(hours)
    out = np.empty((len(INDICATORS), *energies.shape[1:]), np.float32)
    out[:3] = energies
    out[3] = weights[0] * energies[0] + weights[1] * energies[1] + weights[2] * energies[2]
    np.copyto(out, np.nan, where=out <= 0)
    np.log(out, out=out)  # NumPy has vector code for log, but not for log10
    out *= np.float32(10 / np.log(10))
    return out


def level_of(name: str, levels_of: Callable[[str], NDArray], hours: Hours) -> NDArray:
    """Return the levels of one of INDICATORS, or of `ldayevening`.

    `ldayevening` is the mean level over day and evening, with no penalty.
    """
    if name in INDICATORS:
        return levels_of(name)
    day, evening = (np.nan_to_num(10 ** (levels_of(period) / 10)) for period in INDICATORS[:2])
    energy = (hours[0] * day + hours[1] * evening) / (hours[0] + hours[1])
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))
