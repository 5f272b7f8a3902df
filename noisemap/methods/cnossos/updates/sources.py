"""Works out how the sources of two runs differ, and rescales receivers to the later one."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.geometry import boxes_touch, grown
from noisemap.core.keys import Finder, Keys
from noisemap.engine.paths.site import DIRECTIVITY
from noisemap.engine.paths.updating import traffic
from noisemap.engine.paths.updating.traffic import AFTER, BEFORE, Powers, Stretches
from noisemap.methods.cnossos.updates.hearings import Hearings, lden_weights_of
from noisemap.methods.cnossos.updates.keys import source_keys
from noisemap.scene.model import Receivers


class SourceTable(NamedTuple):
    """Holds a row for each source. Those that lie in the same place are one, with their powers added."""

    keys: Keys
    middles: Floats
    lengths_m: Floats
    stretch: NDArray[np.int64]
    is_major: NDArray[np.int64]
    spectrum: Rows
    spectra: NDArray[np.float32]

    @classmethod
    def of(cls, sources: Records, spectra: NDArray[np.float32]) -> Self:
        keys, first, row, counts = np.unique(source_keys(sources), True, True, True)
        own, is_shared = sources[first], counts[row] > 1
        shared, place = np.unique(row[is_shared], return_inverse=True)
        sums = np.zeros((len(shared), *spectra.shape[1:]), np.float32)
        np.add.at(sums, place, spectra[sources["spectrum"][is_shared]])
        own["spectrum"][shared] = len(spectra) + np.arange(len(shared))
        middles = np.column_stack(
            [own[axis] + own[f"u{axis}"] * own["length_m"] / 2 for axis in "xy"]
        )
        return cls(
            keys,
            middles,
            own["length_m"],
            own["stretch"],
            own["is_major"],
            own["spectrum"],
            np.concatenate([spectra, sums]),
        )


@dataclass(frozen=True)
class SourceChange:
    """Holds a row for each source of either run."""

    finder: Finder
    powers: Powers
    stretch: NDArray[np.int64]
    stretches: Stretches
    changed_m: float
    is_changed: bool

    @classmethod
    def between(cls, before: SourceTable, after: SourceTable, settings: Records) -> Self:
        keys, first = np.unique(np.append(after.keys, before.keys), return_index=True)
        middles, lengths_m, stretch, is_major = (
            np.concatenate(pair)[first] for pair in zip(after[1:5], before[1:5], strict=True)
        )
        silence = np.zeros((1, *after.spectra.shape[1:]), np.float32)
        spectra, number = np.unique(
            np.concatenate([before.spectra, after.spectra, silence]), axis=0, return_inverse=True
        )
        spectrum, majors = (
            np.full((len(keys), 2), number.ravel()[-1]),
            np.column_stack([is_major] * 2),
        )
        for side, table, offset in ((BEFORE, before, 0), (AFTER, after, len(before.spectra))):
            rows = np.searchsorted(keys, table.keys)
            spectrum[rows, side], majors[rows, side] = (
                number.ravel()[offset + table.spectrum],
                table.is_major,
            )
        totals = spectra[:, :DIRECTIVITY].sum(axis=2, dtype=float).reshape(-1, 3, 3).sum(axis=1)
        totals = np.column_stack([totals, totals @ lden_weights_of(settings)])
        whole = totals[spectrum] * np.where(lengths_m > 0, lengths_m, 1.0)[:, None, None]
        by_class = np.array([whole[majors[:, BEFORE] == major].sum(axis=0) for major in (0, 1)])
        overall = by_class[:, AFTER, :3] / np.maximum(by_class[:, BEFORE, :3], 1e-30)
        differs = (np.diff(spectrum) | np.diff(majors)).ravel() != 0
        return cls(
            Finder(keys),
            Powers(spectra, spectrum, majors, overall),
            stretch,
            _stretches(middles, lengths_m, stretch, whole),
            float(lengths_m[differs].sum()),
            bool(differs.any()),
        )

    def rescale(self, hearings: Hearings, receivers: Receivers, settings: Records) -> None:
        memory, rows = hearings.memory, self.finder.rows(hearings.sources)
        earlier = memory.energies.sum(axis=1, dtype=float)
        own = self.powers._replace(
            spectrum=self.powers.spectrum[rows], is_major=self.powers.is_major[rows]
        )
        traffic.rescale(settings, memory, own, traffic.new_slots())
        circles, powers, of_source, _ = self.stretches
        around = grown(receivers.bounds, settings["reach_m"][0] + circles[:, 2].max())
        is_near = boxes_touch(np.tile(circles[:, :2], 2), around)
        if is_near.any() and traffic.has_uneven_gains(powers[is_near]):
            earlier = np.column_stack([earlier, (earlier * lden_weights_of(settings)).sum(axis=1)])
            places = np.column_stack([receivers.x, receivers.y])
            numbers, unseen = (
                np.where(is_near, is_near.cumsum() - 1, -1),
                np.full(is_near.sum() + 1, -1),
            )
            near = Stretches(circles[is_near], powers[is_near], numbers[of_source[rows]], unseen)
            traffic.doubt_the_unseen(settings, memory, earlier, places, near)


def _stretches(
    middles: Floats, lengths_m: Floats, stretch: NDArray[np.int64], powers: Floats
) -> Stretches:
    """Group the sources by stretch, and within it by how much their power has changed."""
    gains = np.log2((powers[:, AFTER, 3] + 1e-30) / (powers[:, BEFORE, 3] + 1e-30)).round()
    own = np.where(stretch < 0, -1 - np.arange(len(stretch)), stretch)
    groups = pd.DataFrame(middles).groupby([own, gains])
    group, low, high = groups.ngroup().to_numpy(), groups.min().to_numpy(), groups.max().to_numpy()
    sums = np.zeros((len(low), *powers.shape[1:]))
    np.add.at(sums, group, powers)
    longest_m = pd.Series(lengths_m).groupby(group).max().to_numpy()
    circles = np.column_stack([(low + high) / 2, (np.hypot(*(high - low).T) + longest_m) / 2])
    return Stretches(circles, sums, group, np.empty(0, np.intp))
