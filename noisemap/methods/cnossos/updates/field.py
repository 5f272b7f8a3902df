"""Answers for the sound field from an earlier run, and traces only the receivers that need it."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import Bounds, grown
from noisemap.core.keys import Finder, Keys
from noisemap.engine.paths.keeping import STRETCHES_KEPT, rank_kept_stretches
from noisemap.engine.paths.updating.memory import flag_stale
from noisemap.methods.base import Ear, Parts, Smoothness, SoundField, Visit, count_receivers
from noisemap.methods.cnossos.ear import PathEar, energy_rows
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.updates.hearings import Hearings, lden_weights_of
from noisemap.methods.cnossos.updates.sources import SourceChange
from noisemap.methods.cnossos.updates.walls_changed import WallChange
from noisemap.scene.model import Receivers

# A wall changes the bands unevenly, so a receiver that publishes them is traced again beyond this.
_MOST_BAND_SHIFT_DB = 0.5
# A wall has disturbed a receiver if its energy, or the doubt about that, changes by this share.
_DISTURBING_SHARE = 0.025


@dataclass(frozen=True)
class UpdatedField(SoundField):
    """Its parts are the whole, so its tasks run in this process and are not cached."""

    field: PathField
    earlier: Parts
    sources: SourceChange
    walls: WallChange | None
    counts: Counter[str]
    reach_m: float
    tile_cells: int
    # These are the keys of the receivers so far that a changed wall has disturbed.
    disturbed: list[Keys]
    indoor_depth_m = PathField.indoor_depth_m
    energy_rows = PathField.energy_rows

    def part(self, bounds: Bounds) -> Self:
        return self

    def energies(self, receivers: Receivers) -> Floats:
        return self.field.energies(receivers)

    def ear(self, visit: Visit) -> Ear:
        return _UpdatingEar(self, visit)

    def smoothness(self, x: Floats, y: Floats, spacing_m: float) -> Smoothness | None:
        return self.field.smoothness(x, y, spacing_m)

    def indoors(self, x: Floats, y: Floats) -> Flags:
        return self.field.indoors(x, y)

    def is_disturbed(self, receivers: Receivers, boxes: Floats) -> Flags:
        """Flag as ``Update`` says. The boxes catch the trains that are too rare to show in a mean."""
        if self.walls is None:
            return np.zeros(len(receivers), bool)
        keys = np.concatenate([np.empty(0, np.uint64), *self.disturbed])
        return np.isin(receivers.keys, keys) | self.walls.lie_between(receivers, boxes)


class _UpdatingEar(Ear):
    def __init__(self, update: UpdatedField, visit: Visit) -> None:
        self._update, self._visit, self._settings = update, visit, update.field.settings
        parts = [Hearings.unpacked(part) for part in update.earlier(visit.name)]
        self._earlier = Hearings.joined(parts) if parts else None
        self._finder = Finder(self._earlier.receivers if self._earlier else np.empty(0, np.uint64))
        self._hearings: list[Hearings] = []

    @cached_property
    def _tracer(self) -> PathEar:
        field = self._update.field
        return field.part(grown(self._visit.bounds, field.indoor_depth_m)).ear(self._visit)

    def knows(self, receivers: Receivers) -> Flags:
        return self._finder.rows(receivers.keys) >= 0

    def energies(self, receivers: Receivers) -> Floats:
        found = np.zeros((PathField.energy_rows.stretch_energies.stop, len(receivers)))
        is_due = np.ones(len(receivers), bool)
        for rows, hearings in self._brought_up_to_date(receivers):
            is_stale = np.zeros(len(rows), bool)
            flag_stale(self._settings, hearings.memory, is_stale)
            if is_stale.any():
                rows, hearings = rows[~is_stale], hearings.select(~is_stale)
            found[:, rows], is_due[rows] = self._energy_rows(hearings), False
            self._hearings.append(hearings)
        if is_due.any():
            found[:, is_due] = self._tracer.energies(receivers[is_due])
            self._hearings += self._tracer.hearings[-1:]
        count_receivers(
            self._update.counts, {"kept": int((~is_due).sum()), "traced": int(is_due.sum())}
        )
        return found

    def _brought_up_to_date(self, receivers: Receivers) -> list[tuple[Rows, Hearings]]:
        """Return groups of the receivers that the earlier run has, each with its hearings."""
        earlier_rows, sources, walls = (
            self._finder.rows(receivers.keys),
            self._update.sources,
            self._update.walls,
        )
        rows = np.flatnonzero(earlier_rows >= 0)
        if not (self._earlier and len(rows)):
            return []
        hearings, known = self._earlier.select(earlier_rows[rows]), receivers[rows]
        if sources.is_changed:
            sources.rescale(hearings, known, self._settings)
        if not (walls and (is_reached := walls.reaches(known)).any()):
            return [(rows, hearings)]
        before = hearings.select(is_reached)
        after = walls.carried_over(before, known[is_reached])
        self._update.disturbed.append(after.receivers[_differ(before, after)])
        if self._visit.wants_bands:
            _rescale_bands(before, after)
        return [(rows[~is_reached], hearings.select(~is_reached)), (rows[is_reached], after)]

    def _energy_rows(self, hearings: Hearings) -> Floats:
        memory, sources = hearings.memory, self._update.sources
        stretches = np.zeros((len(hearings.receivers), STRETCHES_KEPT), np.int64)
        shares = np.zeros(stretches.shape)
        rank_kept_stretches(
            memory.paths, sources.stretch[sources.finder.rows(hearings.sources)], stretches, shares
        )
        lden_energies = (memory.energies.sum(axis=1) * lden_weights_of(self._settings)).sum(axis=1)
        return energy_rows(
            memory.energies, memory.bands, stretches, shares * lden_energies[:, None]
        )

    def packed(self) -> bytes:
        return (
            Hearings.joined(self._hearings).packed(self._visit.wants_bands)
            if self._hearings
            else b""
        )


def _differ(before: Hearings, after: Hearings) -> Flags:
    old, new = (own.memory.energies.sum(axis=1) for own in (before, after))
    is_in_doubt = ~(after.memory.doubt <= before.memory.doubt + _DISTURBING_SHARE**2)
    return is_in_doubt | (np.abs(new - old) > _DISTURBING_SHARE * old).any(axis=1)


def _rescale_bands(before: Hearings, after: Hearings) -> None:
    """Scale the bands with the day's level, and mark a receiver as stale if that moves them far."""
    old, new = (
        own.memory.energies[:, :, 0].sum(axis=1) + np.float32(1e-30) for own in (before, after)
    )
    after.memory.bands[:] *= (new / old)[:, None]
    after.memory.doubt[np.abs(10 * np.log10(new / old)) > _MOST_BAND_SHIFT_DB] = np.inf
