"""Compares the scene of a run with that of an earlier one, and decides whether it can be updated."""

import hashlib
import json
from collections import Counter
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.packing import pack, unpack
from noisemap.methods.base import FullRunNeededError, Parts, Update
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.updates.field import UpdatedField
from noisemap.methods.cnossos.updates.keys import edge_keys
from noisemap.methods.cnossos.updates.sources import SourceChange, SourceTable
from noisemap.methods.cnossos.updates.walls_changed import WallChange, WallTable

_DIGESTS, _SOURCES, _WALLS = "scene digests", "scene sources", "scene walls"


def _digest(*values: NDArray | float | tuple) -> str:
    hasher = hashlib.sha256()
    for array in map(np.ascontiguousarray, values):
        hasher.update(repr(array.shape).encode())
        hasher.update(array.reshape(-1).view(np.uint8).data)
    return hasher.hexdigest()


@dataclass
class PathUpdater:
    field: PathField
    # The earlier run's walls serve again if they have not changed.
    _packed_walls: bytes = b""

    @cached_property
    def _sources(self) -> SourceTable:
        return SourceTable.of(self.field.sources, self.field.spectra)

    @cached_property
    def _walls(self) -> WallTable:
        return WallTable(self.field.obstacles.edges, self.field.obstacles.absorption)

    @cached_property
    def _digests(self) -> dict[str, str]:
        """These are for the walls, and for each thing whose change needs a full run."""
        field, any_material = self.field, np.zeros((1, 8))
        surface, held = field.terrain.surface, field.terrain.held
        return {
            _WALLS: _digest(np.unique(edge_keys(*self._walls))),
            "the settings of the propagation or of the periods differ": _digest(
                field.settings, field.air_db_per_km, field.favourable, field.patterns
            ),
            "the terrain differs": _digest(*surface, shapely.get_coordinates(held)),
            "the ground differs": _digest(
                field.ground.default, np.sort(edge_keys(field.ground.edges(), any_material))
            ),
            "a bridge differs": _digest(
                np.sort(edge_keys(field.obstacles.decks.edges, any_material))
            ),
        }

    def basis(self) -> dict[str, bytes]:
        return {
            _DIGESTS: json.dumps(self._digests).encode(),
            _SOURCES: pack(*self._sources),
            _WALLS: self._packed_walls or self._walls.packed(),
        }

    def update(self, earlier: Parts) -> Update:
        field = self.field
        if field.settings["exact"][0]:
            raise FullRunNeededError("exact = true takes no shortcut")
        digests, before = (
            json.loads(earlier(_DIGESTS)[0]),
            SourceTable(*unpack(earlier(_SOURCES)[0])),
        )
        for reason, digest in self._digests.items():
            if reason != _WALLS and digest != digests[reason]:
                raise FullRunNeededError(reason)
        if not (len(before.keys) and len(field.sources)):
            raise FullRunNeededError("one of the two has no source of sound")
        sources, walls = SourceChange.between(before, self._sources, field.settings), None
        changes = [
            f"the emission of {sources.changed_m / 1000:,.1f} km of track"
            if sources.changed_m
            else "the emission of point sources"
        ] * sources.is_changed
        if self._digests[_WALLS] == digests[_WALLS]:
            self._packed_walls = earlier(_WALLS)[0]
        else:
            walls = WallChange(WallTable.unpacked(earlier(_WALLS)[0]), field)
            changes += [
                f"{length_m:,.0f} m of {word} walls and barriers"
                for length_m, word in ((walls.new_m, "new"), (walls.gone_m, "former"))
                if length_m
            ]
        counts = Counter(kept=0, traced=0)
        updated = UpdatedField(
            field, earlier, sources, walls, counts, field.reach_m, field.tile_cells, []
        )
        return Update(updated, changes, counts, earlier, updated.is_disturbed)
