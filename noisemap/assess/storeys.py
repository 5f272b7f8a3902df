"""Puts the people on the storeys where they live, and makes the layer of the storeys."""

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess.occupants import Occupants
from noisemap.core.arrays import Rows
from noisemap.core.geometry import counting_up, largest_of_each
from noisemap.core.indicators import INDICATORS
from noisemap.job.buildings import BuildingReceivers, hosts_of
from noisemap.job.facades import Facades
from noisemap.job.storey_points import Storeys
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.model import Receivers
from noisemap.tiling.tile_store import Levels


@dataclass(frozen=True)
class ByStorey:
    """Holds occupants with a row for each storey, and one for each building without storeys.

    Their receivers are those of the storeys, and then those at the height of the map.
    """

    at_map_height: Occupants
    occupants: Occupants
    storeys: Storeys

    @property
    def nearest_on_map(self) -> Rows:
        """This is for each receiver the nearest of those at the height of the map."""
        return _nearest(self.at_map_height.placed.receivers, self.occupants.placed.receivers)


def _nearest(known: Receivers, wanted: Receivers) -> Rows:
    from scipy.spatial import KDTree  # It is slow to load.

    return KDTree(np.column_stack([known.x, known.y])).query(np.column_stack([wanted.x, wanted.y]))[
        1
    ]


def by_storey(whole: Occupants, storeys: Storeys, levels: Levels) -> ByStorey:
    buildings, placed, host = whole.buildings, whole.placed, hosts_of(whole.buildings)
    _, first, floor = np.unique(
        storeys.building * (storeys.storey.max(initial=0) + 1) + storeys.storey, True, True
    )
    floors, areas = (
        np.bincount(storeys.building[first], minlength=len(host)),
        storeys.floor_share[first],
    )
    building, number = counting_up(np.maximum(floors[host], 1))
    first_row, has_storeys = (
        np.searchsorted(building, np.arange(len(host))),
        floors[host][building] > 0,
    )
    first_floor = floors.cumsum() - floors
    share = np.ones(len(building))
    share[has_storeys] = areas[(first_floor[host][building] + number)[has_storeys]]
    share /= np.bincount(building, share)[building]
    rows = pd.DataFrame(
        buildings[[*OCCUPANTS, "use", "campus_id", "assignment", "has_whole_floors"]]
    )
    # A school counts once, in the band of its loudest storey.
    rows["campus_id"] = rows["campus_id"].mask(
        rows["campus_id"] == "", "\n" + rows.index.astype(str)
    )
    rows = rows.iloc[building].reset_index(drop=True)
    rows[list(OCCUPANTS)] = rows[list(OCCUPANTS)].mul(share, axis=0)

    # A building without storeys may take its levels from one that has them, so the receivers at the
    # height of the map have rows of their own, in which nobody lives.
    donors = np.unique(placed.stand_in[building[~has_storeys]])
    on_map = np.flatnonzero(np.isin(placed.building, donors))
    empty = rows.iloc[first_row[donors]].assign(use="other", **dict.fromkeys(OCCUPANTS, 0.0))
    stand_in = np.where(
        has_storeys,
        first_row[host][building] + number,
        len(rows) + np.searchsorted(donors, placed.stand_in[building]),
    )
    owner = np.append(
        first_row[storeys.building] + floor - first_floor[storeys.building],
        len(rows) + np.searchsorted(donors, placed.building[on_map]),
    )
    receivers = Receivers.joined([storeys.receivers, placed.receivers[on_map]])
    lengths_m = np.append(storeys.length_m, placed.lengths_m[on_map])
    facades = Facades(owner, receivers.x, receivers.y, lengths_m, np.zeros((len(owner), 2)))
    occupants = replace(
        whole,
        buildings=pd.concat([rows, empty], ignore_index=True),
        placed=BuildingReceivers(
            receivers, owner, facades, np.append(stand_in, len(rows) + np.arange(len(donors)))
        ),
        levels=np.hstack([levels, whole.levels[:, on_map]]),
        peaks=None
        if whole.peaks is None
        else whole.peaks[:, _nearest(placed.receivers, receivers)],
    )
    return ByStorey(whole, occupants, storeys)


def storey_layer(found: ByStorey) -> pd.DataFrame:
    storeys, occupants, count = found.storeys, found.occupants, len(found.storeys.storey)
    residents = np.bincount(
        occupants.placed.stand_in, occupants.buildings["residents"].to_numpy(float)
    )
    columns = {
        "building_fid": storeys.building + 1,
        "building_id": found.at_map_height.buildings["id"].to_numpy()[storeys.building],
        "storey": storeys.storey,
        "height": storeys.receivers.height_m,
        **dict(zip(INDICATORS, occupants.levels[:, :count].astype(float), strict=True)),
        "storey_residents": residents[occupants.placed.building[:count]],
    }
    return gpd.GeoDataFrame(
        columns, geometry=shapely.points(storeys.receivers.x, storeys.receivers.y)
    )


def loudest_storeys(found: ByStorey) -> pd.DataFrame:
    """Return for each building its loudest storey by Lden, and the highest levels of any storey."""
    storeys, host = found.storeys, hosts_of(found.at_map_height.buildings)
    lden_db, lnight_db = (
        found.occupants.at_receivers(name)[: len(storeys.storey)] for name in ("lden", "lnight")
    )
    heard = np.flatnonzero(np.isfinite(lden_db))
    loudest = heard[largest_of_each(storeys.building[heard], lden_db[heard])]
    columns = pd.DataFrame(
        {
            "loudest_storey": pd.array(storeys.storey[loudest], "Int64"),
            "lden_storeys": lden_db[loudest].astype(float),
        },
        storeys.building[loudest],
    )
    columns["lnight_storeys"] = pd.Series(lnight_db, dtype=float).groupby(storeys.building).max()
    return columns.reindex(host).reset_index(drop=True)
