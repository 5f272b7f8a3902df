"""Traces the receivers of one task, and keeps a few paths of each for a later update."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.core.geometry import Bounds, grown
from noisemap.engine.paths import site
from noisemap.engine.paths.sampling import Listener
from noisemap.methods.base import Ear, Visit
from noisemap.methods.cnossos.updates.hearings import Hearings
from noisemap.scene.model import Receivers

if TYPE_CHECKING:
    from noisemap.methods.cnossos.field import PathField


def energy_rows(
    energies: NDArray[np.floating],
    bands: NDArray[np.floating],
    stretches: NDArray[np.int64],
    by_stretch: Floats,
) -> Floats:
    """Return the rows of ``PathField.energy_rows``, from columns that have a row for each receiver."""
    energies = energies.astype(float)
    return np.hstack(
        [energies.sum(axis=1), bands, energies[:, 1], stretches * (by_stretch > 0), by_stretch]
    ).T


class PathEar(Ear):
    def __init__(self, field: "PathField", visit: Visit) -> None:
        self._path_field, self._visit = field, visit
        self._bounds = visit.bounds
        self._listener: Listener | None = None
        self.hearings: list[Hearings] = []

    def _listen_within(self, bounds: Bounds) -> Listener:
        """Return the listener. A receiver that was moved out of a building may need a wider one."""
        corners = np.reshape([self._bounds, bounds], (4, 2))
        both = (*corners.min(axis=0), *corners.max(axis=0))
        if self._listener is None or both != self._bounds:
            self._bounds = grown(both, 1.0)
            self._site, self._stretch_keys = self._path_field.site_around(self._bounds)
            self._listener = Listener(self._site, self._path_field.settings, self._bounds)
        return self._listener

    def energies(self, receivers: Receivers) -> Floats:
        field = self._path_field
        if not len(field.sources):
            return np.zeros((field.energy_rows.stretch_energies.stop, len(receivers)))
        placed = field.placed(receivers)
        heard = self._listen_within(site.bounds_of(placed)).listen(placed)
        fresh = Hearings.fresh(receivers.keys, heard, self._site, field.settings)
        self.hearings.append(fresh)
        stretches = np.append(self._stretch_keys, 0)[heard.stretches]
        return energy_rows(
            fresh.memory.energies, fresh.memory.bands, stretches, heard.stretch_energies
        )

    def packed(self) -> bytes:
        if not self.hearings or self._path_field.settings["exact"][0]:
            return b""
        return Hearings.joined(self.hearings).packed(self._visit.wants_bands)
