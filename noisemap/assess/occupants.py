"""Joins the people of buildings, or of storeys, to the levels at their receivers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.assess import annexes
from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.exposure import Spread, exposure_table, rules_of, spread
from noisemap.assess.limits import building_exceedance, limit_table
from noisemap.core.arrays import Floats
from noisemap.core.indicators import INDICATORS, PEAKS, level_of
from noisemap.job.buildings import BuildingReceivers
from noisemap.job.model import Computed, Job
from noisemap.project.model import Project
from noisemap.tiling.tile_store import Levels


@dataclass(frozen=True)
class Occupants:
    """Holds a row for each building, or for each storey as if it were one."""

    project: Project
    buildings: pd.DataFrame
    placed: BuildingReceivers
    levels: Levels
    peaks: Floats | None = None

    @classmethod
    def of(cls, job: Job, computed: Computed) -> Self | None:
        buildings, placed, levels = (
            job.scene.buildings,
            job.building_receivers,
            computed.at_buildings,
        )
        if buildings is None or placed is None or levels is None:
            return None
        return cls(job.project, buildings.clean, placed, levels, computed.peaks_at_buildings)

    @cached_property
    def rules(self) -> NDArray[np.object_]:
        return rules_of(self.buildings, self.project.exposure.assignment)

    def at_receivers(self, name: str) -> NDArray[np.floating]:
        if name in PEAKS and self.peaks is not None:
            return self.peaks[PEAKS.index(name)]
        hours = self.project.periods.hours
        return level_of(name, lambda other: self.levels[INDICATORS.index(other)], hours)

    def spread(self, name: str) -> Spread:
        return spread(self.placed, self.at_receivers(name), self.rules)

    @cached_property
    def spreads(self) -> dict[str, Spread]:
        return {name: self.spread(name) for name in MAPPED_INDICATORS}

    def exposure(self, unplaced: Mapping[str, float]) -> pd.DataFrame:
        return exposure_table(
            self.buildings, self.spreads, unplaced, {}, self.project.exposure.band_edges
        )

    @cached_property
    def exceedance(self) -> pd.DataFrame | None:
        limits = limit_table(self.project.limits)
        return building_exceedance(self.buildings, limits, self.spread) if len(limits) else None


def health_table(exposure: pd.DataFrame, project: Project) -> pd.DataFrame:
    settings = project.exposure
    from_db = {"lden": settings.annoyance_from_db, "lnight": settings.sleep_disturbance_from_db}
    return annexes.health_effects(exposure, from_db)


def headline(
    exposure: pd.DataFrame, project: Project, occupants: Occupants | None
) -> dict[str, float | None]:
    """Return the headline figures of an exposure table, with None for those that have no basis."""
    reported = exposure[annexes.is_reported(exposure)].groupby("indicator").sum(min_count=1)
    over = occupants.exceedance if occupants and exposure["people"].notna().any() else None
    figures = {
        "people": exposure["people"][exposure["indicator"] == "lden"].sum(min_count=1),
        "people_lden_55": reported["people"]["lden"],
        "people_lnight_50": reported["people"]["lnight"],
        "area_km2_lden_55": reported["area_km2"]["lden"],
        **health_table(exposure, project).set_index("effect")["people_affected"],
        "people_over_limit": np.nan if over is None else over["people_over_limit"].sum(),
    }
    return {key: None if np.isnan(value) else float(value) for key, value in figures.items()}
