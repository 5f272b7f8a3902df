"""Gathers the receivers at which the guesses are weighed: those of buildings, and then the named ones."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from noisemap.assess.bands import bands_of
from noisemap.assess.exposure import receiver_shares, rules_of, spread
from noisemap.core.arrays import Floats
from noisemap.core.geometry import largest_of_each
from noisemap.core.indicators import INDICATORS, levels_db
from noisemap.job.model import Computed, Job
from noisemap.job.propagation import named_receivers
from noisemap.scene.model import Receivers

# Levels and changes have these two rows.
LDEN, LNIGHT = range(2)
_ROWS = [INDICATORS.index("lden"), INDICATORS.index("lnight")]
# This is by indicator and point, in dB.
Changes = NDArray[np.float32]


def floored(indicators_db: NDArray[np.floating]) -> Changes:
    """Return Lden and Lnight of all four indicators, with 0 dB for no level."""
    return np.fmax(indicators_db[_ROWS], 0).astype(np.float32)


def shifted(indicators_db: NDArray[np.floating], changes_db: Changes) -> NDArray[np.float32]:
    """Return all four indicators after a change. Day and evening change as Lden does."""
    rows = [LNIGHT if name == "lnight" else LDEN for name in INDICATORS]
    return (np.nan_to_num(indicators_db) + changes_db[rows]).astype(np.float32)


@dataclass(frozen=True)
class Points:
    job: Job
    computed: Computed

    @cached_property
    def of_buildings(self) -> int:
        """So many of the points are receivers of buildings."""
        placed = self.job.building_receivers
        return len(placed.receivers) if placed else 0

    @cached_property
    def receivers(self) -> Receivers:
        placed, named = self.job.building_receivers, self.job.scene.receivers
        parts = [Receivers(*np.empty((3, 0))), *([placed.receivers] if placed else [])]
        parts += [named_receivers(named)] if named is not None else []
        return Receivers.joined(parts)

    @cached_property
    def levels_db(self) -> Changes:
        parts = [np.empty((len(INDICATORS), 0), np.float32)]
        if self.computed.at_buildings is not None:
            parts.append(self.computed.at_buildings)
        if self.computed.at_receivers is not None:
            parts.append(levels_db(self.computed.at_receivers[:3], self.job.project.periods.hours))
        return floored(np.hstack(parts))

    def __len__(self) -> int:
        return self.levels_db.shape[1]

    @cached_property
    def edge_db(self) -> float:
        """This is the level from which the band 55-59 counts."""
        bands = bands_of("lden", self.job.project.exposure.band_edges)
        return next(band.low_db for band in bands if band.label.startswith("55"))

    @cached_property
    def has_people(self) -> bool:
        scene = self.job.scene
        is_assessed = self.job.project.exposure.facades or not scene.footprints
        return bool(
            scene.buildings and is_assessed and scene.buildings.clean["residents"].notna().all()
        )

    @cached_property
    def rules(self) -> NDArray[np.object_]:
        assert self.job.scene.buildings is not None
        return rules_of(self.job.scene.buildings.clean, self.job.project.exposure.assignment)

    def exposed(self, changes_db: Changes) -> float:
        """Return the people from Lden 55 dB after a change, or NaN if there is no basis for people."""
        placed, buildings = self.job.building_receivers, self.job.scene.buildings
        if not (self.has_people and placed and buildings):
            return np.nan
        lden_db = (self.levels_db[LDEN] + changes_db[LDEN])[: self.of_buildings]
        building, share, level_db = spread(placed, lden_db, self.rules)
        return float(
            (share * buildings.clean["residents"].to_numpy()[building])[
                level_db >= self.edge_db
            ].sum()
        )

    @cached_property
    def people(self) -> Floats:
        """These are the people who are counted at each point."""
        placed, buildings = self.job.building_receivers, self.job.scene.buildings
        if not (self.has_people and placed and buildings):
            return np.zeros(len(self))
        building, share, point = receiver_shares(
            placed, self.levels_db[LDEN, : self.of_buildings], self.rules
        )
        people = share * buildings.clean["residents"].to_numpy()[building]
        by_point = np.bincount(point, people, len(self) + 1)[: len(self)].astype(float)
        by_point[self.of_buildings :] = (
            0.0  # Those of buildings without a receiver are counted here.
        )
        return by_point

    @cached_property
    def is_published(self) -> NDArray[np.bool_]:
        """This flags each building's loudest receiver, and the named ones."""
        is_published = np.arange(len(self)) >= self.of_buildings
        if (placed := self.job.building_receivers) and self.of_buildings:
            is_published[
                largest_of_each(placed.building, self.levels_db[LDEN, : self.of_buildings])
            ] = True
        return is_published & np.isfinite(self.receivers.x)

    @cached_property
    def typical(self) -> Floats:
        """These weights give the typical change: at the people from Lden 55 dB, if there are any."""
        lden_db = self.levels_db[LDEN]
        choices = (
            weights * is_loud
            for is_loud in (lden_db >= self.edge_db, lden_db > 0)
            for weights in (self.people, self.is_published)
        )
        weights = next((own for own in choices if own.any()), np.zeros(len(self)))
        return weights / (weights.sum() or np.nan)
