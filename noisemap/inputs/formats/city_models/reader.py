"""Joins the tiles of a city model into one layer."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, counted, listing
from noisemap.core.geometry import Shapes
from noisemap.inputs.formats.cells import loose_key
from noisemap.inputs.formats.city_models.objects import CityObject
from noisemap.inputs.formats.city_models.placing import crs_named, has_northing_first
from noisemap.inputs.formats.city_models.tiles import members_of
from noisemap.scene.track_roofs import ROOF_THICKNESS_M

_OWN_COLUMNS = {
    loose_key(name) for name in ("id", "gml_id", "geometry", "height", "floors", "roof_z")
}
# These are the functions of the German cadastre, ALKIS. The first pattern that fits counts.
_USES = {
    r"31001_(1[0-2]\d\d|23[12]0|3100)": "residential",
    r"31001_302[12]": "school",
    r"31001_3051": "hospital",
    r"31001_[1-3]\d{3}|5\d{4}_\d{4}": "other",
}
# Its canopies and carports are delivered as solids that reach down to the ground.
_CANOPIES = ("51009_1610", "51009_1611")
_LOWEST_CANOPY_M = 2.0


def is_city_model(path: Path) -> bool:
    """Tell whether a file, an archive or a folder holds CityGML or CityJSON."""
    with suppress(InputError):
        return any(member.read for member in members_of(path))
    return False


def read_city_model(paths: Sequence[Path], findings: Findings) -> gpd.GeoDataFrame:
    """Return a row for each building and bridge, with its attributes and a multipolygon with Z."""
    frames, systems = [], {}
    for path in paths:
        members = list(members_of(path))
        if not any(member.read for member in members):
            raise InputError(
                f"{path.name}: this is no CityGML or CityJSON, as each file of a list must be. Remove it."
            )
        if others := [member.name for member in members if not member.read]:
            findings.warn(
                f"{listing(others, 3)}: this is no CityGML or CityJSON, and is left out. If it is a "
                "tile, its buildings are missing: unpack it, or download it again.",
                LIKELY_WRONG,
            )
        for member in members:
            tile = member.tile()
            if tile.objects:
                frames.append(_frame(tile.objects))
                systems[member.name] = crs_named(tile.crs_name)
    origin = listing((path.name for path in paths), 2)
    if not frames:
        raise InputError(
            f"{origin}: the city model has no buildings. Name the tiles that have them."
        )
    model = pd.concat(frames, ignore_index=True)
    is_copy = model["id"].ne("") & model.assign(
        box=model.bounds.round(2).apply(tuple, axis=1)
    ).duplicated(["id", "box"])
    if is_copy.any():
        findings.assume(
            f"{origin}: {counted(is_copy.sum(), 'building')} in more than one tile, and counted once."
        )
    model, crs = model[~is_copy].reset_index(drop=True), _one_crs(systems)
    corners = shapely.get_coordinates(model.geometry.dropna()[:1].array)
    if crs and len(corners) and has_northing_first(crs, *corners[0]):
        model["geometry"] = shapely.transform(
            model.geometry.array, lambda xyz: xyz[:, [1, 0, 2]], include_z=True
        )
    _read_functions(model, origin, findings)
    return model.set_crs(crs) if crs else model


def _frame(objects: list[CityObject]) -> gpd.GeoDataFrame:
    rows = [
        {"id": found.id, "gml_id": found.id, **({"use": "other"} if found.is_bridge else {})}
        | {_column_of(name): value for name, value in found.attributes.items() if name}
        for found in objects
    ]
    return gpd.GeoDataFrame(rows, geometry=_solids(objects))


@cache
def _column_of(attribute: str) -> str:
    """Rename an attribute that would be taken for the id, or that would overrule the faces."""
    return f"model_{attribute}" if loose_key(attribute) in _OWN_COLUMNS else attribute


def _solids(objects: list[CityObject]) -> Shapes:
    faces = [face for found in objects for face in found.faces]
    rings, solids = [ring for face in faces for ring in face], np.full(len(objects), None, object)

    def owners(groups: Sequence[Sequence[object] | np.ndarray]) -> np.ndarray:
        return np.repeat(np.arange(len(groups)), list(map(len, groups)))

    if faces:
        outlines = shapely.linearrings(np.vstack(rings), indices=owners(rings))
        polygons = shapely.polygons(outlines, indices=owners(faces))
        shapely.multipolygons(
            polygons, indices=owners([found.faces for found in objects]), out=solids
        )
    return solids


def _one_crs(systems: dict[str, CRS | None]) -> CRS | None:
    stated = {name: crs for name, crs in systems.items() if crs}
    first = next(iter(stated), None)
    for name, crs in stated.items():
        if first and crs.to_2d() != stated[first].to_2d():
            raise InputError(
                f"{name}: this tile is in {crs.name}, and {first} in {stated[first].name}. "
                "Give tiles in one CRS."
            )
    return stated[first] if first else None


def _read_functions(model: gpd.GeoDataFrame, origin: str, findings: Findings) -> None:
    """Fill in the use, and open the canopies, where a model has the codes of the German cadastre."""
    name = next((name for name in ("function", "citygml_function") if name in model), None)
    if name is None:
        return
    codes = model[name].fillna("").astype(str)
    uses = codes.map(
        lambda code: next(
            (use for pattern, use in _USES.items() if re.fullmatch(pattern, code)), None
        )
    )
    if uses.isna().all():
        return
    model["use"] = model["use"].fillna(uses) if "use" in model else uses
    is_canopy = codes.isin(_CANOPIES) & model.geometry.notna()
    if is_canopy.any() and "min_height" not in model:
        heights_m = model.geometry[is_canopy].map(_lowest_roof_m)
        model["min_height"] = (heights_m - ROOF_THICKNESS_M).where(heights_m > _LOWEST_CANOPY_M)
    findings.assume(
        f"{origin}: the use of {counted(uses.notna().sum(), 'building')} is read from the ALKIS code in "
        f"'{name}'. {is_canopy.sum():,} of them are canopies, under which sound passes."
    )


def _lowest_roof_m(solid: shapely.Geometry) -> float:
    """Return the height of a solid's eaves above its floor, or 0 if it is flat."""
    z = shapely.get_coordinates(solid, include_z=True)[:, 2]
    above_m = z - z.min()
    return float(above_m[above_m > above_m.max() / 2].min(initial=above_m.max()))
