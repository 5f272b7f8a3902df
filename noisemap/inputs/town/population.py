"""Residents and dwellings of each building (Directive 2002/49/EC, Annex II 2.8)."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import POLYGONS
from noisemap.inputs.formats.layers import GeoDataset, repair_polygons
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.project import Exposure
from noisemap.scene import OCCUPANTS, Floats, Layer

_DWELLING_SHARE_OF_FLOOR = 0.8
_USUAL_RESIDENTS_PER_DWELLING = 2.2


def read_census(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    features = layer.read(crs, (POLYGONS,), region)
    repair_polygons(features)
    features.values["place"] = pd.Series(features.table.places(), dtype=object)
    return features.finish()


def populate(
    buildings: Layer,
    census: Layer | None,
    unread: Mapping[str, float],
    area: shapely.Geometry | None,
    settings: Exposure,
    findings: Findings,
) -> tuple[Layer, dict[str, float]]:
    """Fill in `residents` and `dwellings`; all NaN if there is no basis for them.

    Also returns those who have no building here: of the census, or ``unread``.
    """
    clean = buildings.clean.copy()
    homes = clean["use"].isin(["", "residential"]).to_numpy()
    elsewhere = ~homes & (clean["residents"] > 0).to_numpy()
    if elsewhere.any():
        findings.warn(
            f"{counted(elsewhere.sum(), 'building')} whose use is not residential have "
            f"{clean['residents'][elsewhere].sum():,.0f} residents. They are counted."
        )
    unplaced, estimated = dict.fromkeys(OCCUPANTS, 0.0), False
    for name in OCCUPANTS:
        if census and census.clean[name].notna().any():
            clean[name], unplaced[name] = _from_census(clean, homes, census, name, area, findings)
        elif clean[name].notna().any():
            if (empty := clean[name].isna() & homes).any():
                findings.warn(
                    f"{counted(empty.sum(), 'building')} with an empty {name} column: counted as 0."
                )
            clean[name], unplaced[name] = clean[name].fillna(0.0), unread.get(name, 0.0)
        elif name == "residents" and clean["dwellings"].notna().any():
            each = settings.residents_per_dwelling or _USUAL_RESIDENTS_PER_DWELLING
            clean[name], unplaced[name] = (
                clean["dwellings"].fillna(0.0) * each,
                unread.get("dwellings", 0.0) * each,
            )
            findings.warn(
                f"No residents are given, so they are estimated at {each:g} per dwelling "
                "(exposure.residents_per_dwelling)."
            )
        elif name == "residents":
            clean[name], estimated = _from_floor_space(clean, homes, settings, findings), True
    clean["single_dwelling"] = (clean["dwellings"] > 0) & (clean["dwellings"] <= 1)

    per_dwelling = settings.residents_per_dwelling or (estimated and _USUAL_RESIDENTS_PER_DWELLING)
    if clean["dwellings"].isna().all() and clean["residents"].notna().any():
        if per_dwelling:
            clean["dwellings"], unplaced["dwellings"] = (
                clean["residents"] / per_dwelling,
                unplaced["residents"] / per_dwelling,
            )
            findings.assume(
                f"Dwellings are estimated at one for {per_dwelling:g} residents "
                "(exposure.residents_per_dwelling)."
            )
        else:
            findings.warn(
                "Dwellings are unknown, and left empty. Give a dwellings column, or "
                "exposure.residents_per_dwelling."
            )
    return replace(buildings, clean=clean), unplaced


def _heights_m(clean: pd.DataFrame, homes: np.ndarray, findings: Findings) -> Floats:
    """With the typical height where none is given; NaN if no building has one."""
    known = clean["height"][homes].dropna()
    if 0 < len(known) < homes.sum():
        findings.assume(
            f"{homes.sum() - len(known):,} residential buildings have no height or floors. For "
            f"counting people they take the median of the others, {known.median():g} m."
        )
    return clean["height"].fillna(known.median() if len(known) else np.nan).to_numpy()


def _from_census(
    clean: pd.DataFrame,
    homes: np.ndarray,
    census: Layer,
    name: str,
    area: shapely.Geometry | None,
    findings: Findings,
) -> tuple[Floats, float]:
    """Case 1B: what a polygon has beyond its buildings' own figures goes to the others, by volume."""
    shapes, own = np.asarray(clean.geometry.array), clean[name].to_numpy()
    plan_m2 = np.nan_to_num(shapely.area(shapes))
    plan_m2[plan_m2 == 0] = np.median(plan_m2[plan_m2 > 0]) if plan_m2.any() else 1.0
    volume = (
        plan_m2
        * np.nan_to_num(_heights_m(clean, homes, findings), nan=1.0)
        * (homes & np.isnan(own))
    )
    # A building with several polygons at its point belongs to the smallest.
    polygon, building = shapely.STRtree(shapely.point_on_surface(shapes)).query(
        census.shapes, predicate="intersects"
    )
    order = np.lexsort((shapely.area(census.shapes)[polygon], building))
    first = order[np.diff(building[order], prepend=-1) != 0]
    polygon, building = polygon[first], building[first]

    totals = census.clean[name].fillna(0.0).to_numpy()
    rest = np.maximum(totals - np.bincount(polygon, np.nan_to_num(own[building]), len(totals)), 0)
    room = np.bincount(polygon, volume[building], len(totals))
    shared = np.zeros(len(clean))
    shared[building] = (
        volume[building] * np.divide(rest, room, out=np.zeros(len(room)), where=room > 0)[polygon]
    )
    findings.assume(
        f"The census's {name} are shared out by volume among residential buildings that have no "
        "figure of their own."
    )

    if outside := int(np.count_nonzero(np.delete(volume, building))):
        findings.warn(
            f"{counted(outside, 'residential building')} in no census polygon, and so with no "
            f"{name}."
        )
    if (used_up := (rest == 0) & (room > 0) & (totals > 0)).any():
        findings.warn(
            f"{listing(census.clean['place'][used_up], 3)}: the buildings' own {name} reach the "
            "polygon's figure, so its other buildings get none."
        )
    stranded = (room == 0) & (rest > 0)
    if area is not None:
        stranded &= shapely.intersects(area, shapely.point_on_surface(census.shapes))
    if stranded.any():
        findings.warn(
            f"{listing(census.clean['place'][stranded], 3)}: {rest[stranded].sum():,.0f} {name} "
            "have no residential building in reach without a figure of its own. They get no level, and "
            "are counted under the lowest band. If 0 in the buildings means unknown, empty those "
            "cells; if polygons overlap, delete the copies."
        )
    return np.where(np.isnan(own), shared, own), float(rest[stranded].sum())


def _from_floor_space(
    clean: pd.DataFrame, homes: np.ndarray, settings: Exposure, findings: Findings
) -> Floats:
    """Case 2D"""
    plan_m2 = np.nan_to_num(shapely.area(np.asarray(clean.geometry.array))) * ~clean[
        "covered"
    ].to_numpy(bool)
    floors = np.where(
        clean["floors"].isna(), _heights_m(clean, homes, findings) / FLOOR_HEIGHT_M, clean["floors"]
    )
    space_m2 = np.where(homes, plan_m2 * _DWELLING_SHARE_OF_FLOOR * floors, 0.0)
    if not np.nansum(space_m2):
        return np.full(len(clean), np.nan)
    findings.warn(
        f"No residents are given, so they are estimated from floor space, at "
        f"{settings.floor_space_per_inhabitant_m2:g} m2 each "
        "(exposure.floor_space_per_inhabitant_m2). "
        "Buildings with no use count as residential, and points get nobody."
    )
    return np.nan_to_num(space_m2) / settings.floor_space_per_inhabitant_m2
