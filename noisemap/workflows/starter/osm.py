"""Builds tracks and buildings from an OpenStreetMap extract."""

import re
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import POLYGONS, parts_of_kind
from noisemap.inputs.formats.crs import WGS84, working_crs
from noisemap.inputs.formats.datasets import gdal_errors
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.workflows.starter.draft import Draft

CREDIT = "(c) OpenStreetMap contributors, ODbL 1.0. Keep this credit on every map you publish."
_RAILWAYS = ("rail", "narrow_gauge", "light_rail", "subway", "tram")
_NOT_A_TUNNEL = ("", "no", "building_passage", "covered", "avalanche_protector")
_NOT_A_BUILDING = ("no", "roof", "carport", "canopy", "ship", "entrance", "underpass_entrance")
_USES = {
    "residential": "apartments residential house detached semidetached_house terrace dormitory "
    "bungalow farm",
    "school": "school kindergarten college university",
    "hospital": "hospital",
}
_USE_OF_TAG = {tag: use for use, tags in _USES.items() for tag in tags.split()}
_SAYS_NOTHING_OF_USE = ("yes", "block")
_SPEED_UNITS = {"": 1.0, "km/h": 1.0, "mph": 1.609344}
_LENGTH_UNITS = {"": 1.0, "m": 1.0, "ft": 0.3048, "'": 0.3048}


def is_extract(path: Path) -> bool:
    return path.suffix.lower() in (".pbf", ".osm")


def convert(path: Path, draft: Draft, findings: Findings, crs: CRS | None) -> None:
    """Add the layers that the user's other files do not supply."""
    railways = ", ".join(f"'{railway}'" for railway in _RAILWAYS)
    lines = _read(path, "lines", f"railway IN ({railways})")
    lines = lines[lines.geometry.notna()]
    if lines.empty:
        raise InputError(f"{path.name}: it has no railway or tram line. Use an extract that does.")
    wanted = crs.to_string() if crs else None
    crs = working_crs(wanted, WGS84, tuple(lines.total_bounds), Findings())
    if "tracks" not in draft.inputs:
        draft.add_layer("tracks", _tracks(lines, path, findings).to_crs(crs), CREDIT)
    if "buildings" not in draft.inputs:
        buildings = _buildings(
            _read(path, "multipolygons", "building IS NOT NULL"), crs, path, findings
        )
        if len(buildings):
            draft.add_layer("buildings", buildings, CREDIT, "OpenStreetMap has no residents.")


def _read(path: Path, layer: str, where: str) -> gpd.GeoDataFrame:
    with gdal_errors(path.name):
        return pyogrio.read_dataframe(path, layer=layer, where=where, on_invalid="fix")


def _tag(features: pd.DataFrame, key: str) -> pd.Series:
    """A tag's value or ''. GDAL gives common tags as columns, and the rest in one text."""
    if key in features:
        return features[key].fillna("").astype(str)
    pattern = rf'(?:^|,)"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"'
    return features["other_tags"].fillna("").astype(str).str.extract(pattern)[0].fillna("")


def _quantity(
    features: pd.DataFrame,
    key: str,
    units: dict[str, float],
    high: float,
    path: Path,
    findings: Findings,
) -> pd.Series:
    """A tag such as '50 mph' as a number; of '80;100', the largest."""

    def read(text: str) -> float:
        found = [re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(\S*)\s*", part) for part in text.split(";")]
        values = [float(m[1].replace(",", ".")) * units.get(m[2], np.nan) for m in found if m]
        return max((round(value, 2) for value in values if 1 <= value <= high), default=np.nan)

    texts = _tag(features, key)
    values = texts.map(read).astype(float)
    unread = texts[values.isna() & (texts != "")]
    if len(unread):
        findings.warn(f"{path.name}: {key} = {listing(map(repr, unread))} is left empty.")
    return values


def _tracks(lines: gpd.GeoDataFrame, path: Path, findings: Findings) -> gpd.GeoDataFrame:
    railway = _tag(lines, "railway")
    embedded = (_tag(lines, "embedded") == "yes") | (
        (railway == "tram") & (_tag(lines, "embedded") != "no")
    )
    columns = {
        "id": _tag(lines, "osm_id"),
        "name": _tag(lines, "name"),
        "railway": railway,
        "service": _tag(lines, "service"),
        "max_speed_kmh": _quantity(lines, "maxspeed", _SPEED_UNITS, 600, path, findings),
        "track_type": embedded.map({True: "embedded", False: None}),
        "rail_height": np.where(embedded, 0.0, np.nan),
        "jointed": _tag(lines, "railway:rail") == "jointed",
        "bridge": ~_tag(lines, "bridge").isin(["", "no"]),
        "tunnel": ~_tag(lines, "tunnel").isin(_NOT_A_TUNNEL)
        | (_tag(lines, "location") == "underground"),
    }
    if embedded.any():
        findings.assume(
            f"{path.name}: {counted(int(embedded.sum()), 'tram or street track')} got "
            "track_type = embedded and rail_height = 0."
        )
    return gpd.GeoDataFrame(columns, geometry=lines.geometry).reset_index(drop=True)


def _buildings(
    areas: gpd.GeoDataFrame, crs: CRS, path: Path, findings: Findings
) -> gpd.GeoDataFrame:
    shapes = shapely.make_valid(areas.geometry.to_crs(crs).to_numpy(), method="structure")
    shapes = parts_of_kind(shapes, POLYGONS)
    standing = ~_tag(areas, "building").isin(_NOT_A_BUILDING) & (
        _tag(areas, "location") != "underground"
    )
    keep = standing.to_numpy() & ~shapely.is_missing(shapes)
    if not keep.all():
        findings.assume(
            f"{path.name}: left out {(~standing).sum():,} roofs, underground buildings and the "
            f"like, and {(standing & ~keep).sum():,} outlines that enclose nothing."
        )
    areas = areas[keep].reset_index(drop=True)
    kind, amenity, way = (_tag(areas, key) for key in ("building", "amenity", "osm_way_id"))
    use = amenity.map(_USE_OF_TAG).fillna(kind.map(_USE_OF_TAG)).astype(object)
    floors = _quantity(areas, "building:levels", {"": 1.0}, 300, path, findings)
    height_m = _quantity(areas, "height", _LENGTH_UNITS, 1000, path, findings)
    columns = {
        "id": ("w" + way).where(way != "", "r" + _tag(areas, "osm_id")),
        "name": _tag(areas, "name"),
        "building": kind,
        "use": use.mask(use.isna() & ~kind.isin(_SAYS_NOTHING_OF_USE), "other"),
        "height": height_m.fillna(floors * FLOOR_HEIGHT_M),
        "floors": floors,
    }
    findings.assume(
        f"{path.name}: {height_m.notna().sum():,} buildings have a height, "
        f"{(height_m.isna() & floors.notna()).sum():,} got {FLOOR_HEIGHT_M:g} m per floor, and "
        f"{columns['height'].isna().sum():,} have neither."
    )
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes[keep]), crs=crs)
