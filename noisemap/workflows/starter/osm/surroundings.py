"""Makes the layer of barriers, and the ground layer from the land cover."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.findings import counted
from noisemap.core.geometry import POLYGONS, cut_overlaps, simple_parts
from noisemap.scene.columns import UNMAPPED_GROUND_FACTOR
from noisemap.workflows.starter.osm.extract import LENGTH_UNITS, Extract, ids, tag

KINDS = ("wall", "city_wall", "noise_barrier", "fence")
LINES = f"barrier IN {KINDS}"
_NOISE_BARRIER_M, _HIGHEST_WALL_M = 3.0, 30.0
# After table 2.5.a of Annex II. Of the keys that an area has, the first counts.
_GROUND_FACTORS = {
    "amenity": {0.0: "parking"},
    "natural": {
        1.0: "wood scrub heath grassland wetland moor sand beach",
        0.0: "water bare_rock",
    },
    "leisure": {0.7: "park garden pitch playground", 1.0: "golf_course"},
    "landuse": {
        1.0: "forest meadow grass farmland orchard vineyard allotments greenfield plant_nursery railway",
        0.7: "cemetery recreation_ground village_green brownfield",
        UNMAPPED_GROUND_FACTOR: "residential",
        0.3: "construction farmyard quarry",
        0.0: "industrial commercial retail garages port reservoir basin",
    },
}
# A smaller patch, or finer detail, changes no level and slows every path.
_SMALLEST_M2, _DETAIL_M = 400.0, 2.0


def barriers(extract: Extract, ways: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    kinds = pd.concat([tag(ways, key) for key in ("barrier", "wall", "fence_type")], axis=1)
    against_noise = (kinds == "noise_barrier").any(axis=1)
    ways = ways[against_noise | (tag(ways, "barrier") != "fence")]
    against_noise = against_noise[ways.index]
    height_m = extract.quantity(ways, "height", LENGTH_UNITS, 0.1, _HIGHEST_WALL_M)
    columns = {
        "id": ids(ways),
        "kind": against_noise.map({True: "noise barrier", False: "wall"}),
        "height": height_m.mask(against_noise & height_m.isna(), _NOISE_BARRIER_M),
        "guessed": height_m.isna().map({True: "height", False: ""}),
    }
    if unknown := int((against_noise & height_m.isna()).sum()):
        extract.findings.warn(
            f"{extract.name}: {counted(unknown, 'noise barrier')} with no height, taken as "
            f"{_NOISE_BARRIER_M:g} m. Correct that, and add their absorption, in the barriers layer."
        )
    if left_out := int(columns["height"].isna().sum()):
        extract.findings.assume(
            f"{extract.name}: left out {counted(left_out, 'wall')} of unknown height."
        )
    layer = gpd.GeoDataFrame(columns, geometry=ways.geometry)
    return layer[layer["height"].notna()].reset_index(drop=True)


def ground(extract: Extract, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return polygons with ground factors. Where two areas overlap, the smaller counts."""
    areas = areas[areas["building"].isna() & (areas.area >= _SMALLEST_M2)]
    areas = areas[~tag(areas, "parking").isin(["underground", "rooftop"])]
    factors = pd.Series(np.nan, areas.index)
    for key, by_factor in _GROUND_FACTORS.items():
        of_value = {
            value: factor for factor, values in by_factor.items() for value in values.split()
        }
        factors = factors.fillna(tag(areas, key).map(of_value).astype(float))
    shapes = shapely.simplify(areas.geometry[factors.notna()].to_numpy(), _DETAIL_M)
    shapes, factors = (
        shapely.make_valid(shapes, method="structure", keep_collapsed=False),
        factors.dropna().to_numpy(),
    )
    rows, rest = cut_overlaps(shapes, (-factors, -shapely.area(shapes)))
    shapes[rows] = rest
    values = np.setdiff1d(factors, [UNMAPPED_GROUND_FACTOR])
    parts, row = simple_parts(
        np.array([shapely.union_all(shapes[factors == value]) for value in values], object)
    )
    keep = (shapely.get_dimensions(parts) == POLYGONS) & (shapely.area(parts) >= _SMALLEST_M2)
    if keep.any():
        extract.findings.assume(
            f"{extract.name}: land cover gave {counted(int(keep.sum()), 'ground polygon')}. Elsewhere "
            f"the ground factor is {UNMAPPED_GROUND_FACTOR:g}, as for houses with gardens."
        )
    return gpd.GeoDataFrame(
        {"ground_factor": values[row[keep]]}, geometry=parts[keep], crs=areas.crs
    )
