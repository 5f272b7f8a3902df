"""Takes the peaks from an earlier run wherever neither the trains nor the walls can have changed them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from noisemap.core.arrays import Flags, Floats
from noisemap.core.geometry import Bounds, grown
from noisemap.methods.base import Ear, SoundField, Update, Visit, count_receivers
from noisemap.methods.peaks.field import KeptPeaks, PeakEar, PeakField
from noisemap.scene.model import Receivers


@dataclass(frozen=True)
class UpdatedPeaks(SoundField):
    """Its parts are the whole, so its tasks run in this process and are not cached."""

    field: PeakField
    update: Update
    reach_m: float
    tile_cells: int

    def part(self, bounds: Bounds) -> Self:
        return self

    def energies(self, receivers: Receivers) -> Floats:
        return self.field.energies(receivers)

    def ear(self, visit: Visit) -> Ear:
        part = self.field.part(grown(visit.bounds, self.field.indoor_depth_m))
        return _RecallingEar(part, self.update, visit.name)


class _RecallingEar(PeakEar):
    def __init__(self, field: PeakField, update: Update, name: str) -> None:
        super().__init__(field)
        self._update, self._name = update, name

    def _recall(self, receivers: Receivers, kept: KeptPeaks) -> Flags:
        holds = np.zeros(len(receivers), bool)
        for part in self._update.earlier(self._name):
            holds |= KeptPeaks.unpacked(part).carry_into(kept)
        holds[holds] = ~self._update.is_disturbed(receivers[holds], kept.peaks.boxes[holds])
        counts = {"peaks_kept": int(holds.sum()), "peaks_traced": int((~holds).sum())}
        count_receivers(self._update.counts, counts)
        return holds
