"""Gives receivers, sources and walls keys that stay the same from one run to the next."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records, Rows
from noisemap.scene.model import Receivers

Keys = NDArray[np.uint64]
# A wall reflects at nearly any angle once it is this wide, so a longer one counts as the same.
_WIDE_M = 20.0
_ODD = np.uint64(0x9E3779B97F4A7C15)


def _keys(columns: Iterable[NDArray]) -> Keys:
    keys = np.zeros(1, np.uint64)
    for column in columns:
        keys = (keys ^ (column + np.zeros(1)).view(np.uint64)) * _ODD
        keys = (keys ^ keys >> np.uint64(32)) * _ODD
        keys ^= keys >> np.uint64(29)
    return keys


def receiver_keys(receivers: Receivers) -> Keys:
    from_wall_m = np.zeros((1, 2)) if receivers.from_wall_m is None else receivers.from_wall_m
    return _keys([receivers.x, receivers.y, receivers.height_m, *from_wall_m.T])


def source_keys(sources: Records) -> Keys:
    """Return keys for all that a path depends on, which leaves out the power."""
    names = "x y ux uy length_m z slope ground_factor kind on_deck pattern axis_deg"
    return _keys([*(sources[name] for name in names.split()), sources["roof"] >= 0])


def edge_keys(edges: Records, absorption: NDArray[np.floating]) -> Keys:
    names = "ax ay bx by za zb floor_z gap_share kind is_open"
    if not len(edges):
        return np.empty(0, np.uint64)
    materials = (_keys(absorption.T) >> np.uint64(12))[edges["material"]]
    return _keys(
        [*(edges[name] for name in names.split()), np.minimum(edges["width_m"], _WIDE_M), materials]
    )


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
