"""Computes receivers that stand above each other, and interpolates where a wall is evenly loud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Rows
from noisemap.core.geometry import grown
from noisemap.methods.base import SoundField, Visit
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers
from noisemap.tiling.tiles import with_paths

# A receiver is interpolated if those under and over it differ by less than this in every period.
_EVEN_DB = 0.4


@dataclass(frozen=True)
class ColumnTask:
    """Gives the energies by period. Each column's receivers follow each other from the bottom up."""

    field: SoundField
    receivers: Receivers
    column: Rows
    may_interpolate: bool
    visit: Visit

    def compute(self) -> NDArray:
        ear, count = self.field.ear(self.visit), len(self.column)
        is_odd = (np.arange(count) - np.searchsorted(self.column, self.column)) % 2 == 1
        is_between = is_odd & (np.diff(self.column, append=-1) == 0) & self.may_interpolate
        energies, between = np.zeros((len(PERIODS), count)), np.flatnonzero(is_between)
        energies[:, ~is_between] = ear.energies(self.receivers[~is_between])[: len(PERIODS)]
        under, over, factor = (
            energies[:, between - 1],
            energies[:, between + 1],
            10 ** (_EVEN_DB / 10),
        )
        energies[:, between] = np.sqrt(under * over)
        uneven = between[((under > factor * over) | (over > factor * under)).any(axis=0)]
        if len(uneven):
            energies[:, uneven] = ear.energies(self.receivers[uneven])[: len(PERIODS)]
        return with_paths(energies, ear.packed())


def column_task(
    field: SoundField, receivers: Receivers, column: Rows, may_interpolate: bool, name: str
) -> ColumnTask:
    part = field.part(grown(receivers.bounds, field.indoor_depth_m))
    numbers = np.unique(column, return_inverse=True)[1]
    return ColumnTask(part, receivers, numbers, may_interpolate, Visit(name, receivers.bounds))
