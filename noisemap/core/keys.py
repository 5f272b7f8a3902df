"""Gives rows of numbers keys that stay the same from one run to the next, and finds them again."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Rows

Keys = NDArray[np.uint64]
_ODD = np.uint64(0x9E3779B97F4A7C15)


def keys_of(columns: Iterable[NDArray]) -> Keys:
    """Return a key for each row of some columns of numbers."""
    keys = np.zeros(1, np.uint64)
    for column in columns:
        keys = (keys ^ (column + np.zeros(1)).view(np.uint64)) * _ODD
        keys = (keys ^ keys >> np.uint64(32)) * _ODD
        keys ^= keys >> np.uint64(29)
    return keys


class Finder:
    """Finds the rows of keys in a table. Of equal keys, it finds the first."""

    def __init__(self, keys: Keys) -> None:
        self._keys, self._rows = np.unique(keys, return_index=True)

    def rows(self, keys: Keys) -> Rows:
        """Return the row of each key, or -1."""
        if not len(self._keys):
            return np.full(len(keys), -1)
        places = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        return np.where(self._keys[places] == keys, self._rows[places], -1)
