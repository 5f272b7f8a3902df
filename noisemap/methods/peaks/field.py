"""Holds the field of the peaks: the loudest pass-by, that of the night, and the night's events."""

from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np

from noisemap.core.arrays import Flags, Floats
from noisemap.core.geometry import Bounds
from noisemap.core.keys import Finder, Keys
from noisemap.core.packing import pack, unpack
from noisemap.engine.peaks.hearing import Hearing, Peaks, Trains, no_peaks
from noisemap.methods.base import Ear, SoundField, Visit
from noisemap.methods.peaks.runs import Runs
from noisemap.scene.model import Receivers


class Rails(Protocol):
    """Holds the strands of a scene, and all that their sound meets on its way."""

    def part(self, bounds: Bounds) -> tuple[Self, Flags]:
        """Return what receivers in a box depend on, and which of the strands that has."""

    def exact(self) -> Self: ...

    def hear(
        self, receivers: Receivers, trains: Trains, above: float, sure_from: float
    ) -> tuple[Peaks, Hearing | None]:
        """Return the peaks, and what the last receiver heard.

        ``above`` is the energy of an event. Peaks under the energy ``sure_from`` may be less precise,
        and are 0 if they were not worked out.
        """


@dataclass(frozen=True)
class PeakField(SoundField):
    """Its three rows are the energies of the loudest pass-by and of the night's, and the events."""

    rails: Rails
    runs: Runs
    reach_m: float
    above_db: float = 0.0
    sure_from_db: float = 0.0
    tile_cells: int = 64
    indoor_depth_m = 300.0

    def part(self, bounds: Bounds) -> Self:
        rails, is_kept = self.rails.part(bounds)
        return replace(self, rails=rails, runs=self.runs.on(is_kept))

    def hear(self, receivers: Receivers) -> tuple[Peaks, Hearing | None]:
        if not (len(self.runs.counts) and len(receivers)):
            return no_peaks(len(receivers), len(self.runs.counts)), None
        above, sure_from = 10 ** (self.above_db / 10), 10 ** (self.sure_from_db / 10)
        return self.rails.hear(receivers, self.runs.trains, above, sure_from)

    def energies(self, receivers: Receivers) -> Floats:
        return PeakEar(self).energies(receivers)

    def ear(self, visit: Visit) -> Ear:
        return PeakEar(self)


@dataclass(frozen=True)
class KeptPeaks:
    """Holds what some receivers heard of some runs, in a form that outlasts their own run."""

    receivers: Keys
    runs: Keys
    peaks: Peaks
    # These are the field's two levels.
    settings: Floats

    def packed(self) -> bytes:
        energies, loudest, is_event, boxes = self.peaks
        return pack(
            self.receivers, self.runs, self.settings,
            energies, loudest, np.packbits(is_event, axis=1), boxes.round(-1).astype(np.float32),
        )  # fmt: skip

    @classmethod
    def unpacked(cls, content: bytes) -> Self:
        receivers, runs, settings, energies, loudest, bits, boxes = unpack(content)
        is_event = np.unpackbits(bits, axis=1, count=len(runs)).astype(bool)
        return cls(
            receivers, runs, Peaks(energies, loudest, is_event, boxes.astype(float)), settings
        )

    def carry_into(self, later: "KeptPeaks") -> Flags:
        """Copy to later receivers what still holds for them, and return which those are.

        The number of trains may differ, and runs may be gone. A run that is new or changed could be
        the loudest, so then nothing holds.
        """
        row, run = Finder(self.receivers).rows(later.receivers), Finder(self.runs).rows(later.runs)
        if (run < 0).any() or (self.settings != later.settings).any():
            return np.zeros(len(row), bool)
        earlier = self.peaks.loudest[row]
        loudest = np.append(Finder(later.runs).rows(self.runs), -1)[earlier]
        holds = (row >= 0) & ((loudest >= 0) == (earlier >= 0)).all(axis=1)
        row, out = row[holds], later.peaks
        out.energies[holds], out.boxes[holds] = self.peaks.energies[row], self.peaks.boxes[row]
        out.loudest[holds], out.is_event[holds] = loudest[holds], self.peaks.is_event[row][:, run]
        return holds


class PeakEar(Ear):
    def __init__(self, field: PeakField) -> None:
        self._peak_field = field
        self._kept: KeptPeaks | None = None

    def _recall(self, receivers: Receivers, kept: KeptPeaks) -> Flags:
        """Fill in the receivers whose peaks are known without tracing, and return which they are."""
        return np.zeros(len(receivers), bool)

    def energies(self, receivers: Receivers) -> Floats:
        field, runs = self._peak_field, self._peak_field.runs
        peaks = no_peaks(len(receivers), len(runs.counts))
        settings = np.array([field.above_db, field.sure_from_db], float)
        self._kept = KeptPeaks(receivers.keys, runs.keys, peaks, settings)
        is_due = ~self._recall(receivers, self._kept)
        for name, found in field.hear(receivers[is_due])[0]._asdict().items():
            getattr(peaks, name)[is_due] = found
        return np.vstack([peaks.energies.T, (peaks.is_event * runs.counts).sum(axis=1)])

    def packed(self) -> bytes:
        return self._kept.packed() if self._kept else b""
