"""Lday, Levening, Lnight and Lden (Directive 2002/49/EC, Annex I)."""

import numpy as np
from numpy.typing import NDArray

from noisemap.scene import Floats

INDICATORS = ("lday", "levening", "lnight", "lden")
_PENALTIES_DB = np.array([0.0, 5.0, 10.0])


def levels_db(energies: Floats, hours: tuple[float, float, float]) -> NDArray[np.float32]:
    """The four indicators from the energies by day, evening and night; NaN where there is none."""
    weights = np.array(hours) / 24 * 10 ** (_PENALTIES_DB / 10)
    out = np.empty((len(INDICATORS), *energies.shape[1:]), np.float32)
    out[:3] = energies
    out[3] = weights[0] * energies[0] + weights[1] * energies[1] + weights[2] * energies[2]
    np.copyto(out, np.nan, where=out <= 0)
    np.log10(out, out=out)
    out *= 10
    return out
