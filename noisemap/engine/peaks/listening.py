"""Runs the kernels of CNOSSOS-EU's peaks, with larger work arrays whenever they run out."""

from functools import partial

from noisemap.core.arrays import Records
from noisemap.engine.paths.sampling import by_square, new_work, traced_paths, walls_to_sample
from noisemap.engine.paths.site import Site, bounds_of
from noisemap.engine.paths.work import Scratch, Workspace
from noisemap.engine.peaks.hearing import Hearing, Peaks, Trains, new_hearing, no_peaks
from noisemap.engine.peaks.patching import Cells, new_cells, peaks_of_all_paths
from noisemap.engine.peaks.sampled import UNWANTED_DB, Sampler, new_sample, sampled_peaks

# There are so many patches for each unit of the workspace's size.
_PATCHES = 16


class PeakListener:
    """Computes the peaks at some receivers. ``hearing`` is left as the last of them had it."""

    def __init__(
        self, site: Site, settings: Records, on_strands: Records, strands: int, trains: Trains
    ) -> None:
        self._site, self._settings, self._trains = site, settings, trains
        self._on_strands, self._strands = on_strands, strands
        self._workspace = Workspace()
        self._allocate()

    def _allocate(self) -> None:
        self._size = self._workspace.size
        patches = _PATCHES * self._size
        self._cells: Cells = new_cells(self._site, self._on_strands, patches)
        self.hearing: Hearing = new_hearing(self._trains, self._strands, patches, patches)

    def exactly(self, receivers: Records, above: float) -> Peaks:
        peaks = no_peaks(len(receivers), len(self._trains.runs))

        def attempt(row: int, paths: Records, scratch: Scratch) -> None:
            if self._size != self._workspace.size:
                self._allocate()
            peaks_of_all_paths(
                self._site, scratch, self._settings, receivers, row, paths,
                self._trains, above, self._cells, self.hearing, peaks,
            )  # fmt: skip

        for row, paths in traced_paths(self._site, self._settings, receivers):
            self._workspace.run(partial(attempt, row, paths))
        return peaks

    def by_sampling(self, receivers: Records, above: float, sure_from: float) -> Peaks:
        peaks, rows = no_peaks(len(receivers), len(self._trains.runs)), by_square(receivers)
        walls = walls_to_sample(self._site, self._settings, bounds_of(receivers))

        def attempt(scratch: Scratch) -> None:
            """Go on with the receiver at which an array was too small."""
            nonlocal rows
            if self._size != self._workspace.size:
                self._allocate()
            work = new_work(self._site, walls, self._size, False)
            sample = new_sample(work, len(self.hearing.patches))
            done = sampled_peaks(
                self._site, scratch, self._settings, receivers, rows, self._trains, above, sure_from,
                Sampler(work, self._cells, self.hearing, sample), peaks,
            )  # fmt: skip
            rows = rows[done:]

        self._workspace.run(attempt)
        # These have had too little work to be told.
        peaks.energies[peaks.energies < sure_from * 10 ** (-UNWANTED_DB / 10)] = 0.0
        return peaks
