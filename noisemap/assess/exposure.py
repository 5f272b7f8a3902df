"""Counts the people, dwellings, schools, hospitals and area in each band."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.assess.bands import MAPPED_INDICATORS, band_numbers, bands_of
from noisemap.core.arrays import Floats, Rows
from noisemap.core.indicators import INDICATORS
from noisemap.job.buildings import BuildingReceivers
from noisemap.tiling.tile_store import TileStore

COUNTS = ["people", "dwellings", "schools", "hospitals", "area_km2"]
Spread = tuple[NDArray[np.intp], Floats, Floats]


def rules_of(buildings: pd.DataFrame, assignment: str) -> NDArray[np.object_]:
    """Return the rule by which each building's people go to its receivers.

    By Annex II 2.8, only a dwelling with a floor to itself is known to lie at the most exposed
    facade.
    """
    automatic = np.where(buildings["has_whole_floors"], "most_exposed", "median")
    own = buildings["assignment"].to_numpy(object)
    return np.where(own != "", own, automatic if assignment == "auto" else assignment)


def spread(
    placed: BuildingReceivers, levels_db: NDArray[np.floating], rules: NDArray[np.object_]
) -> Spread:
    """Share each building among its receivers, and return rows of building, share and level.

    The shares of every building add up to 1. A building without receivers has one row, with no
    level.
    """
    building, share, receiver = receiver_shares(placed, levels_db, rules)
    return building, share, np.append(levels_db, np.nan)[receiver]


def receiver_shares(
    placed: BuildingReceivers, levels_db: NDArray[np.floating], rules: NDArray[np.object_]
) -> tuple[Rows, Floats, Rows]:
    """Return rows of building, share and receiver. One past the last receiver stands for none."""
    order = np.lexsort((-np.nan_to_num(levels_db, nan=-np.inf), placed.building))
    own_counts = np.bincount(placed.building, minlength=len(rules))
    counts = own_counts[placed.stand_in]
    building = np.repeat(np.arange(len(rules)), np.maximum(counts, 1))
    rank = np.arange(len(building)) - np.flatnonzero(np.diff(building, prepend=-1))[building]
    position = (np.cumsum(own_counts) - own_counts)[placed.stand_in][building] + rank
    receiver = np.append(order, len(order))[np.where(counts[building] > 0, position, -1)]

    lengths_m = np.append(placed.lengths_m, 1.0)
    louder = np.where(rules == "median", np.maximum(counts // 2, 1), 1)
    weight = np.where(
        (rules == "facade_length")[building], lengths_m[receiver], rank < louder[building]
    )
    share = weight / np.bincount(building, weight)[building]
    return building[share > 0], share[share > 0], receiver[share > 0]


def cell_counts(store: TileStore, band_edges: str) -> dict[str, NDArray[np.int_]]:
    """Count the cells in each band. The first count is of the other cells that have any level."""
    counts, mapped = {}, 0
    for name in MAPPED_INDICATORS:
        bands = bands_of(name, band_edges)
        counts[name] = np.zeros(len(bands) + 1, int)
        for _, _, values in store.windows(INDICATORS.index(name)):
            mapped += int(np.isfinite(values).sum()) if name == "lden" else 0
            loud = values[values >= bands[0].low_db]
            counts[name] += np.bincount(band_numbers(loud, bands), minlength=len(bands) + 1)
    for by_band in counts.values():
        by_band[0] = mapped - by_band.sum()
    return counts


def _once_per_campus(bands: Rows, buildings: pd.DataFrame, use: str) -> Rows:
    """Return the band of each school or hospital.

    Buildings with one campus_id count as one, in the band of the loudest.
    """
    of_use, campus = (buildings["use"] == use).to_numpy(), buildings["campus_id"].to_numpy()
    shared = of_use & (campus != "")
    return np.append(
        bands[of_use & ~shared], pd.Series(bands[shared]).groupby(campus[shared]).max()
    ).astype(int)


def exposure_table(
    buildings: pd.DataFrame | None,
    spreads: Mapping[str, Spread],
    unplaced: Mapping[str, float],
    areas_km2: Mapping[str, Floats],
    band_edges: str,
) -> pd.DataFrame:
    """Return the table of exposure.csv. A count that has no basis is NaN, never 0."""
    tables = []
    for name in MAPPED_INDICATORS:
        bands = bands_of(name, band_edges)
        labels = [f"<{bands[0].label[:2]}", *(band.label for band in bands)]
        table = pd.DataFrame({"indicator": name, "band": labels}).assign(
            **dict.fromkeys(COUNTS, np.nan)
        )
        table["area_km2"] = areas_km2.get(name, np.nan)
        if buildings is not None and name in spreads:
            building, share, level_db = spreads[name]
            number = band_numbers(level_db, bands)
            for column, source in (("people", "residents"), ("dwellings", "dwellings")):
                if buildings[source].notna().all():
                    table[column] = (
                        np.bincount(
                            number, share * buildings[source].to_numpy()[building], len(labels)
                        )
                        + 0.0
                    )
                    table.loc[0, column] += unplaced.get(source, 0.0)
            loudest = np.zeros(len(buildings), int)
            np.maximum.at(loudest, building, number)
            for use in ("school", "hospital"):
                table[f"{use}s"] = np.bincount(
                    _once_per_campus(loudest, buildings, use), minlength=len(labels)
                )
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
