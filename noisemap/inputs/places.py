"""Reads where levels are wanted: the area and the named receivers."""

import shapely
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.geometry import POINTS, POLYGONS
from noisemap.inputs.formats.layers import GeoDataset, repair_polygons, whole_columns
from noisemap.scene.model import Layer


def read_area(layer: GeoDataset, crs: CRS) -> shapely.Geometry:
    features = layer.read(crs, (POLYGONS,))
    repair_polygons(features)
    area = shapely.union_all(features.shapes[shapely.get_dimensions(features.shapes) == POLYGONS])
    if area.is_empty:
        raise InputError(f"{layer.dataset.origin}: it encloses no area. Give polygons as the area.")
    shapely.prepare(area)
    return area


def name_of_area(layer: GeoDataset) -> str:
    """Return the name that all of the area's polygons share, or ''."""
    names = whole_columns(layer, ["name"])["name"].unique()
    return names[0] if len(names) == 1 else ""


def read_receivers(layer: GeoDataset, crs: CRS, height_m: float) -> Layer:
    features = layer.read(crs, (POINTS,))
    table, values, shapes = features.table, features.values, features.shapes
    point_counts = shapely.get_num_geometries(shapes)
    table.refuse(
        point_counts > 1,
        lambda row: (
            f"it has {point_counts[row]} points, and a receiver is one. Run 'Multipart to "
            "singleparts' on the layer in QGIS."
        ),
    )
    shapes[:] = shapely.get_geometry(shapes, 0)
    missing = shapely.is_missing(shapes) & table.valid
    if missing.any():
        table.findings.warn(
            f"{table.rows(missing)}: there is no geometry, so there is no level."
            " Draw it, or delete the feature."
        )
    no_height = values["height"].isna()
    if no_height.any():
        table.findings.assume(
            f"{table.origin}: {no_height.sum():,} of {len(values):,} receivers have no height, "
            f"and stand {height_m:g} m above the ground. Z is not read."
        )
    values["height"] = values["height"].fillna(height_m)
    return features.finish()
