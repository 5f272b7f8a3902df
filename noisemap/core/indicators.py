"""Computes Lday, Levening, Lnight and Lden (Directive 2002/49/EC, Annex I)."""

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Indicator = Literal["lday", "levening", "lnight", "lden"]
INDICATORS: tuple[Indicator, ...] = ("lday", "levening", "lnight", "lden")
# These are the lowest band and the open top band of each mapped indicator.
BAND_RANGES_DB = {"lden": (45, 75), "lnight": (40, 70)}
# These are the loudest pass-by, that of the night, and the night's pass-bys over a threshold.
PEAK_LEVELS = ("lmax", "lmax_night")
PEAKS = (*PEAK_LEVELS, "night_events")
# These levels are means over so many periods, with no penalty.
_PLAIN_MEANS = {"ldayevening": 2, "l24h": 3}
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
    """Return the levels that ``levels_of`` has under a name, or `ldayevening` or `l24h` from those."""
    if name not in _PLAIN_MEANS:
        return levels_of(name)
    used_h = hours[: _PLAIN_MEANS[name]]
    energy = sum(
        np.nan_to_num(10 ** (levels_of(period) / 10)) * (own_h / sum(used_h))
        for period, own_h in zip(INDICATORS, used_h, strict=False)
    )
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))
