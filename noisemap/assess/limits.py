"""Finds where the limit values of each land use are exceeded."""

from collections.abc import Callable

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from noisemap.assess.bands import Band
from noisemap.assess.contours import contour_polygons
from noisemap.assess.exposure import Spread
from noisemap.core.indicators import INDICATORS, PEAK_LEVELS, Hours, level_of
from noisemap.core.phrases import composed, phrase
from noisemap.project.model import own_limits_db
from noisemap.project.tables import Limits
from noisemap.tiling.tile_store import Levels, TileStore

_SENSITIVE = ("residential", "school", "hospital")
PRESETS: dict[str, dict[str, dict[str, float]]] = {
    "none": {},
    # WHO, Environmental Noise Guidelines for the European Region (2018)
    "who2018": {use: {"lden": 54, "lnight": 44} for use in _SENSITIVE},
    # Aly (1999), Table 5. Its day runs from 6 to 22 h, and its commercial district is our `other`.
    "aly1999": {
        "residential": {"ldayevening": 59, "lnight": 49},
        "school": {"ldayevening": 57, "lnight": 47},
        "hospital": {"ldayevening": 57, "lnight": 47},
        "other": {"ldayevening": 69, "lnight": 59},
    },
}
_PRESET_SOURCES = {
    "who2018": phrase("WHO recommendations of 2018, not law"),
    "aly1999": phrase("values given by Aly (1999)"),
}


def sourced_limits(limits: Limits) -> list[tuple[str, str, float, str]]:
    """Return the use, indicator, value and source of each limit.

    The user's own limits replace the preset's, value by value.
    """
    own_source = limits.source or phrase("values set by the map's author")
    own = {}
    for key, limit_db in own_limits_db(limits).items():
        use, indicator = key.removesuffix("_db").split(".")
        own[use, indicator] = float(limit_db), own_source
    preset = limits.preset or ("none" if own else "who2018")
    merged = {
        (use, name): (float(value), _PRESET_SOURCES[preset])
        for use, values in PRESETS[preset].items()
        for name, value in values.items()
    } | own
    return [(use, name, level_db, source) for (use, name), (level_db, source) in merged.items()]


def limit_table(limits: Limits) -> pd.DataFrame:
    rows = [row[:3] for row in sourced_limits(limits)]
    return pd.DataFrame(rows, columns=["use", "indicator", "limit_db"])


def limits_source(limits: Limits) -> str:
    """Say where the limits come from, or return '' if there are none."""
    sources = list(dict.fromkeys(row[3] for row in sourced_limits(limits))) or [""]
    return composed("{a}; {b}", a=sources[0], b=sources[1]) if sources[1:] else sources[0]


def building_exceedance(
    buildings: pd.DataFrame, limits: pd.DataFrame, spread_of: Callable[[str], Spread]
) -> pd.DataFrame:
    """Return each building's loudest level less each limit, and its people over any one limit."""
    columns, share_over = pd.DataFrame(index=buildings.index), np.zeros(len(buildings))
    uses = buildings["use"].replace("", "residential")
    for indicator, rows in limits.groupby("indicator"):
        limit_db = uses.map(rows.set_index("use")["limit_db"]).to_numpy(float)
        building, share, level_db = spread_of(indicator)
        excess_db, worst_db = level_db - limit_db[building], np.full(len(buildings), np.nan)
        np.fmax.at(worst_db, building, excess_db)
        columns[f"excess_{indicator}_db"] = worst_db
        share_over = np.maximum(
            share_over, np.bincount(building, share * (excess_db > 0), len(buildings))
        )
    return columns.assign(
        over_limit=(columns > 0).any(axis=1), people_over_limit=share_over * buildings["residents"]
    )


def exceedance_polygons(
    store: TileStore, limits: pd.DataFrame, hours: Hours, crs: CRS
) -> gpd.GeoDataFrame:
    """Return the area in which each limit is exceeded.

    Uses that share a limit share its area. Peaks have no grid, and so no area.
    """
    rows, shapes, mapped = [], [], limits[~limits["indicator"].isin(PEAK_LEVELS)]
    for (indicator, limit_db), group in mapped.groupby(["indicator", "limit_db"]):

        def tile_levels(key: tuple[int, int], indicator: str = indicator) -> Levels:
            return level_of(indicator, lambda name: store.layer(key, INDICATORS.index(name)), hours)

        for shape in contour_polygons(
            store, tile_levels, [Band("", limit_db, np.inf)], crs
        ).geometry:
            rows.append((indicator, limit_db, ", ".join(group["use"])))
            shapes.append(shape)
    columns = pd.DataFrame(rows, columns=["indicator", "limit_db", "uses"]).astype(
        {"limit_db": float}
    )
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes), crs=crs)
