"""Reads barriers, ground polygons and fixed sources."""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.centre_lines import centre_line, thickness_m
from noisemap.core.findings import MINOR, counted
from noisemap.core.geometry import LINES, POINTS, POLYGONS, cut_overlaps, only
from noisemap.inputs.formats.layers import Features, GeoDataset, duplicate_shapes, repair_polygons
from noisemap.scene.columns import BAND_ABSORPTIONS
from noisemap.scene.landscape import GroundCover
from noisemap.scene.model import Layer

_THICKEST_BARRIER_M = 3.0
_GUESS_OF = {
    ("building", "height"): "building_heights",
    ("building", "use"): "residents",
    ("barrier", "height"): "barriers",
}


def fill_band_absorptions(features: Features) -> None:
    """Fill in empty bands from `absorption`, which stands for all eight.

    Where neither is given, they stay NaN.
    """
    values = features.values
    given = values[BAND_ABSORPTIONS].notna()
    features.table.refuse(
        (given.any(axis=1) & ~given.all(axis=1) & values["absorption"].isna()).to_numpy()
        & features.table.valid,
        lambda row: (
            f"{', '.join(given.columns[~given.iloc[row]])} missing. Give all eight bands, "
            "or one absorption."
        ),
    )
    for name in BAND_ABSORPTIONS:
        values[name] = values[name].fillna(values["absorption"])


def report_guesses(features: Features, noun: str) -> None:
    """Report the uses and heights that `init` had to guess, which it notes in a column."""
    for name in ("use", "height"):
        if count := int(features.values["guessed"].str.contains(name).sum()):
            features.table.findings.assume(
                f"{features.table.origin}: the {name} of {count:,} of {counted(len(features.values), noun)} "
                "is a guess, as the column 'guessed' says.",
                guess=_GUESS_OF.get((noun, name), ""),
            )


def _placed(features: Features) -> Layer:
    """Return the valid features that have a geometry, and report those that lack one."""
    table = features.table
    missing = shapely.is_missing(features.shapes) & table.valid
    if missing.any():
        table.findings.warn(
            f"{table.rows(missing)}: there is no geometry, so it is left out."
            " Draw it, or delete the feature."
        )
    features.values["place"] = pd.Series(table.places(), dtype=object)
    return features.finish().select(table.valid & ~missing)


def check_height_from(features: Features) -> None:
    features.values["height_from"] = features.table.choose(
        "height_from",
        features.values["height_from"],
        ("ground", "rail"),
        lambda _: "is not ground or rail. Write one of them, or leave it empty.",
    )


def read_barriers(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    features = layer.read(crs, (LINES, POLYGONS), region, keep_z=True)
    table, shapes = features.table, features.shapes
    _polygons_to_lines(features)
    check_height_from(features)
    points, row = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    no_z = np.isin(np.arange(len(shapes)), row[~np.isfinite(points[:, 2])])
    values = features.values
    table.refuse(
        no_z & values["height"].isna().to_numpy() & table.valid,
        lambda _: (
            "the barrier has neither a height nor a Z for its top. Give it a height in metres."
        ),
    )
    # 0 is how a GIS often says "not given"; with no Z to turn to, it means no barrier.
    all_zero = ~np.isin(np.arange(len(shapes)), row[points[:, 2] != 0])
    absent = (values["height"] == 0).to_numpy() & (no_z | all_zero) & ~shapely.is_missing(shapes)
    if absent.any():
        table.findings.warn(
            f"{table.rows(absent)}: the barrier's height is 0, so it is left out. Give its height."
        )
    values["height"] = values["height"].mask(values["height"] == 0)
    fill_band_absorptions(features)
    report_guesses(features, "barrier")
    table.valid[absent] = False
    return _placed(features)


def _polygons_to_lines(features: Features) -> None:
    table, shapes = features.table, features.shapes
    is_polygon = shapely.get_dimensions(shapes) == POLYGONS
    widths_m = thickness_m(only(shapes, is_polygon))
    too_wide = widths_m > _THICKEST_BARRIER_M
    table.refuse(
        too_wide,
        lambda row: (
            f"the polygon is {widths_m[row]:.1f} m thick, which is no barrier. Draw its top as a "
            "line, or move it to the buildings."
        ),
    )
    for row in np.flatnonzero(is_polygon & ~too_wide):
        shapes[row] = centre_line(shapes[row], widths_m[row])
    if is_polygon.any():
        table.findings.assume(f"{table.rows(is_polygon)}: the polygon is read as its centre line.")


def read_sources(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    features = layer.read(crs, (POINTS, LINES, POLYGONS), region)
    repair_polygons(features)
    copies = duplicate_shapes(features.shapes) & features.values.duplicated(keep=False).to_numpy()
    features.doubt("duplicate source", copies, "duplicate sources. All are counted.")
    return _placed(features)


def read_ground(
    layer: GeoDataset, crs: CRS, region: shapely.Geometry | None, default: float
) -> GroundCover:
    features = layer.read(crs, (POLYGONS,), region)
    repair_polygons(features)
    table, factors = features.table, features.values["ground_factor"].to_numpy()
    shapes = only(
        features.shapes, (shapely.get_dimensions(features.shapes) == POLYGONS) & table.valid
    )
    rows, rest = cut_overlaps(shapes, (-factors, -shapely.area(shapes).round(2)))
    shapes[rows] = rest
    if len(rows):
        table.findings.warn(
            f"{table.rows(np.isin(np.arange(len(shapes)), rows))}: ground polygons overlap. The "
            "smaller one counts there.",
            MINOR,
        )
    keep = ~shapely.is_missing(shapes)
    return GroundCover.of(default, shapes[keep], factors[keep])
