"""Defines the 5 dB bands. One rule for their edges serves contours and tables alike."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Rows
from noisemap.core.indicators import BAND_RANGES_DB

MAPPED_INDICATORS = tuple(BAND_RANGES_DB)


class Band(NamedTuple):
    """Holds the levels with low_db <= level < high_db."""

    label: str
    low_db: float
    high_db: float


def bands_of(indicator: str, band_edges: str) -> list[Band]:
    lowest, top = BAND_RANGES_DB[indicator]
    shift_db = -0.5 if band_edges == "rounded" else 0.0
    closed = [
        Band(f"{low}-{low + 4}", low + shift_db, low + 5 + shift_db)
        for low in range(lowest, top, 5)
    ]
    return [*closed, Band(f"{top}+", top + shift_db, math.inf)]


def band_numbers(levels_db: NDArray[np.floating], bands: list[Band]) -> Rows:
    """Return the number of each level's band, counted from 1 for the lowest.

    A level that is missing or under the lowest band gets 0.
    """
    numbers = np.searchsorted([band.low_db for band in bands], levels_db, side="right")
    return np.where(np.isnan(levels_db), 0, numbers)
