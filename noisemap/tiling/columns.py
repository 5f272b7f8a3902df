"""Computes receivers that stand above each other, and interpolates where a wall is evenly loud."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Rows
from noisemap.core.geometry import grown
from noisemap.core.indicators import Hours, levels_db
from noisemap.methods.base import SoundField, Visit
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers
from noisemap.tiling.tiles import with_paths

# A receiver is interpolated if those under and over it differ by less than this in every period, and
# have at least this Lden. Quieter ones are sampled too roughly to tell.
_EVEN_DB, _LEAST_LDEN_DB = 0.3, 50.0


@dataclass(frozen=True)
class ColumnTask:
    """Gives the energies by period. Each column's receivers follow each other from the bottom up."""

    field: SoundField
    receivers: Receivers
    column: Rows
    may_interpolate: bool
    hours: Hours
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
        is_uneven = ((under > factor * over) | (over > factor * under)).any(axis=0)
        uneven = between[is_uneven | ~(levels_db(under, self.hours)[-1] >= _LEAST_LDEN_DB)]
        if len(uneven):
            energies[:, uneven] = ear.energies(self.receivers[uneven])[: len(PERIODS)]
        return with_paths(energies, ear.packed())


def column_task(
    field: SoundField,
    receivers: Receivers,
    column: Rows,
    may_interpolate: bool,
    hours: Hours,
    name: str,
) -> ColumnTask:
    part = field.part(grown(receivers.bounds, field.indoor_depth_m))
    numbers = np.unique(column, return_inverse=True)[1]
    return ColumnTask(
        part, receivers, numbers, may_interpolate, hours, Visit(name, receivers.bounds)
    )
