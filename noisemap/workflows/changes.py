"""Pairs the buildings, storeys and tables of two results, and takes their difference."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess.exposure import COUNTS
from noisemap.core.findings import Findings
from noisemap.core.frames import with_results
from noisemap.core.indicators import INDICATORS, PEAKS
from noisemap.inputs.formats import cells
from noisemap.outputs.result import Result

COMPARED_TABLES = ("exposure", "exposure_storeys", "peaks")
_FURTHER = (*PEAKS, "lden_storeys", "lnight_storeys")
_SAME_PLACE_M = 0.5


def _ids(result: Result, layer: pd.DataFrame) -> pd.Series | None:
    """Return the buildings' ids, or None unless each has one of its own."""
    header = cells.name_key(
        result.record["settings"]["inputs"]["buildings"]["columns"].get("id", "id")
    )
    column = next((name for name in layer if cells.name_key(name) == header), None)
    ids = None if column is None else layer[column].map(cells.text)
    return ids if ids is not None and ids.is_unique and ids.ne("").all() else None


def building_changes(before: Result, after: Result, findings: Findings) -> gpd.GeoDataFrame | None:
    """Return each building's levels before and after, and their change.

    Buildings are paired by id if both runs have unique ones, and else by place.
    """
    old, new = before.buildings, after.buildings
    if old is None or new is None:
        return None
    old_ids, new_ids = _ids(before, old), _ids(after, new)
    if old_ids is not None and new_ids is not None:
        partner = pd.Index(old_ids).get_indexer(new_ids)
    else:
        partner, tree = np.full(len(new), -1), shapely.STRtree(old.centroid.array)
        rows, partners = tree.query_nearest(new.centroid.array, _SAME_PLACE_M, all_matches=False)
        partner[rows] = partners
    gone = np.setdiff1d(np.arange(len(old)), partner)
    if (partner < 0).any() or len(gone):
        findings.warn(
            f"{(partner < 0).sum():,} buildings are new and {len(gone):,} are gone. They have "
            "levels on one side only."
        )
    earlier, later = (
        old.reindex(np.append(partner, gone)).reset_index(drop=True),
        new.reindex(range(len(new) + len(gone))),
    )
    columns: dict[str, pd.Series] = {}
    for name in [*INDICATORS, *(name for name in _FURTHER if name in old and name in new)]:
        columns |= {
            f"{name}_before": earlier[name],
            f"{name}_after": later[name],
            f"{name}_change": later[name] - earlier[name],
        }
    both = pd.concat([new, old.iloc[gone]], ignore_index=True)
    # Results follow the user's own columns; of them, only the occupants say something here.
    kept = [
        *new.columns[: new.columns.get_loc(INDICATORS[0])],
        *new.columns.intersection(["residents", "dwellings"]),
    ]
    return with_results(
        both[list(dict.fromkeys(kept))], gpd.GeoDataFrame(columns, geometry=both.geometry)
    )


def storey_changes(before: Result, after: Result) -> gpd.GeoDataFrame | None:
    """Return the levels of the storeys' points that both results have, and their change."""
    if "storeys" not in before.layers or "storeys" not in after.layers:
        return None
    old, new = (
        layer.assign(x=layer.geometry.x.round(2), y=layer.geometry.y.round(2))
        for layer in (before.layers["storeys"], after.layers["storeys"])
    )
    keys = ["x", "y", "storey"]
    both = new.merge(
        old[[*keys, *INDICATORS]].drop_duplicates(keys), on=keys, suffixes=("_after", "_before")
    )
    for name in INDICATORS:
        both[f"{name}_change"] = both[f"{name}_after"] - both[f"{name}_before"]
    levels = [f"{name}_{side}" for name in INDICATORS for side in ("before", "after", "change")]
    return both[["building_id", "storey", "height", *levels, "geometry"]]


def table_changes(before: Result, after: Result, findings: Findings) -> dict[str, pd.DataFrame]:
    """Return the change of each table of people that both results have."""
    changes = {}
    for name in (
        name for name in COMPARED_TABLES if name in before.tables and name in after.tables
    ):
        counts = [count for count in COUNTS if count in after.tables[name]]
        old, new = (
            result.tables[name].set_index(["indicator", "band"])[counts].astype(float)
            for result in (before, after)
        )
        sides = {"before": old, "after": new, "change": new - old}
        changes[name] = pd.DataFrame(
            {f"{count}_{side}": table[count] for count in counts for side, table in sides.items()}
        ).reset_index()
    if "exposure" in changes:
        totals = (
            changes["exposure"]
            .query("indicator == 'lden'")[["people_before", "people_after"]]
            .sum()
        )
        if not np.isclose(*totals):
            findings.warn(
                f"The runs count {totals.iloc[0]:,.0f} and {totals.iloc[1]:,.0f} people in all, so part of "
                "the change comes from that."
            )
    return changes
