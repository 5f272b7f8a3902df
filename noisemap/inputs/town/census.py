"""Reads census polygons, and shares their counts among the buildings (Annex II 2.8, case 1B)."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import DoubtKind, Findings, counted, listing
from noisemap.core.geometry import POLYGONS, Shapes, cut_overlaps, largest_of_each, only
from noisemap.inputs.formats.layers import Features, GeoDataset, repair_polygons
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.inputs.town.census_grid import IS_ON_EDGE, fitted_to_homes
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.model import Layer

# Fewer people than this in the wrong building are the rounding of a census grid.
FEW_PEOPLE = 20
# Gross floor space per resident: less than anywhere in Europe, and less than in most places.
_ABSURD_M2, _CRAMPED_M2 = 8.0, 25.0
# Where buildings are points, their floor space is unknown.
_MANY_PER_POINT = 50.0
# A polygon is mostly unmapped if the buildings, with this margin, span less than this share of it.
_MARGIN_M, _MAPPED_SHARE = 50.0, 0.4
# The buildings were cut short if this margin around all of them covers under this share of a district.
_BEYOND_ALL_M, _COVERED_SHARE = 200.0, 0.5
# With this much gross floor for each resident, few homes can be missing.
_ROOMY_M2 = 60.0
_NEGLIGIBLE_SHARE = 1e-4


def read_census(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    features = layer.read(crs, (POLYGONS,), region)
    repair_polygons(features)
    values = features.values
    for name in OCCUPANTS:
        values[f"has_{name}"] = values[name].notna()
        secret = (values[name] < 0).to_numpy()
        features.doubt(
            "count withheld",
            secret,
            f"the census has a negative count of {name}, which is read as withheld. The buildings "
            "there get none, unless they have a figure of their own.",
        )
        is_empty = values[name].isna().to_numpy() & features.table.valid
        if values[name].notna().any() or (
            name == "residents" and values["floor_space_m2"].isna().all()
        ):
            features.doubt(
                "count withheld",
                is_empty,
                f"the census has no count of {name}, which is read as unknown. The buildings there "
                "get none, unless they have a figure of their own. Write 0 if there are none.",
            )
        values[name] = values[name].mask(secret)
    values["place"] = pd.Series(features.table.places(), dtype=object)
    return _with_parts_joined(features)


def _with_parts_joined(features: Features) -> Layer:
    """Join the parts of a district that each kept its id and its whole count, so that it counts once."""
    values, shapes, is_kept = features.values, features.shapes, np.ones(len(features.shapes), bool)
    counts = values[[*OCCUPANTS, "floor_space_m2"]].fillna(-1)
    is_lived_in = (counts > 0).any(axis=1)
    is_part = is_lived_in & (values["id"] != "") & _always_repeat(values["id"], counts)
    features.doubt(
        "repeated residents",
        is_part.to_numpy(),
        f"census polygons with one id ({listing(values['id'][is_part])}) have the same counts. They "
        "are taken as parts of one district, which is counted once. If each has that many, give "
        "them different ids.",
    )
    for rows in values.index[is_part].groupby(values["id"][is_part]).values():
        shapes[rows[0]], is_kept[rows[1:]] = shapely.union_all(shapes[rows]), False
    # Without an id, a name or a code in another column may show the same, but proves less.
    is_alike = np.zeros(len(values), bool)
    for _, column in features.table.frame.select_dtypes(exclude="number").items():
        names = column.astype(str).reset_index(drop=True)
        is_alike |= (
            _always_repeat(names, counts)
            & column.notna().to_numpy()
            & names.str.contains(r"[^\d\s.,]|^0")
        )
    features.doubt(
        "repeated residents",
        is_alike & (counts["residents"] >= FEW_PEOPLE).to_numpy() & ~is_part.to_numpy(),
        "census polygons with one name have the same counts, and all are counted. If they are parts "
        "of one district, name that column as the census's id, or dissolve them.",
    )
    return features.finish().select(is_kept)


def _always_repeat(names: pd.Series, counts: pd.DataFrame) -> Flags:
    """Return which rows share their name with others, all of which have the same counts."""
    is_same = counts.groupby(names).transform("nunique").eq(1).all(axis=1)
    return (names.duplicated(keep=False) & is_same).to_numpy()


def share_out(
    census: Layer,
    name: str,
    buildings: pd.DataFrame,
    volumes_m3: Floats,
    area: shapely.Geometry | None,
    findings: Findings,
) -> tuple[Floats, float]:
    """Return each building's count, and how many of the census have no building to go to.

    What a polygon has beyond its buildings' own figures goes to the others, by the volume in it.
    """
    shapes, own = np.asarray(buildings.geometry.array), buildings[name].to_numpy()
    polygon, building, share = _overlaps(census.shapes, shapes)
    totals, inside_m3 = census.clean[name].fillna(0.0).to_numpy(), share * volumes_m3[building]
    taken = np.bincount(polygon, share * np.nan_to_num(own[building]), len(totals))
    rest, room_m3 = np.maximum(totals - taken, 0), np.bincount(polygon, inside_m3, len(totals))
    homeless, is_grid = rest * (room_m3 == 0), IS_ON_EDGE in census.clean
    if is_grid:
        rest, homeless = fitted_to_homes(census, rest, room_m3.astype(float), findings)
    per_m3 = np.divide(rest, room_m3, out=np.zeros(len(rest)), where=room_m3 > 0)
    shared = np.bincount(building, inside_m3 * per_m3[polygon], len(shapes))
    findings.assume(
        f"The census's {name} are shared out among residential buildings that have no figure of "
        "their own, by the volume that lies in each polygon."
    )
    if outside := int(np.count_nonzero(np.delete(volumes_m3, building))):
        findings.warn(
            f"{counted(outside, 'residential building')} in no census polygon, and so with no "
            f"{name}."
            " Add the missing polygons."
        )
    if (used_up := (taken >= totals) & (room_m3 > 0) & (totals > 0)).any():
        findings.warn(
            f"{listing(census.clean['place'][used_up], 3)}: the buildings' own {name} reach the "
            "polygon's figure, so its other buildings get none."
            " Check both figures."
        )
    stranded = homeless > _NEGLIGIBLE_SHARE * is_grid
    if area is not None:
        stranded &= shapely.intersects(area, shapely.point_on_surface(census.shapes))
    text = (
        f"{homeless[stranded].sum():,.0f} {name} have no residential building in reach without a "
        "figure of its own. They get no level, and are counted under the lowest band. If 0 in the "
        "buildings means unknown, empty those cells; if polygons overlap, delete the copies."
    )
    if is_grid:
        text = (
            f"{homeless[stranded].sum():,.0f} residents of the population grid have no home near their "
            "cell. They get no level, and are counted under the lowest band. Look for missing "
            "buildings, and for homes whose use is not residential."
        )
    _doubt(census, "census without buildings", stranded, homeless, text, findings)
    if name == "residents" and not is_grid:
        _report_crowding(census, rest, room_m3, polygon, shapes[building], findings)
    return np.where(np.isnan(own), shared, own), float(homeless[stranded].sum())


def _overlaps(polygons: Shapes, buildings: Shapes) -> tuple[Rows, Rows, Floats]:
    """Return the pairs of a polygon and a building, and the share of the building that is in it."""
    # Where polygons overlap, the smallest counts.
    polygons = only(polygons, shapely.get_dimensions(polygons) == POLYGONS)
    rows, rest = cut_overlaps(polygons, (-shapely.area(polygons).round(2),))
    polygons[rows] = rest
    areas_m2 = shapely.area(buildings)
    buildings = np.where(areas_m2 > 0, buildings, shapely.point_on_surface(buildings))
    shapely.prepare(polygons)
    polygon, building = shapely.STRtree(buildings).query(polygons, predicate="intersects")
    share, is_point = np.ones(len(polygon)), areas_m2[building] == 0
    cut = ~is_point & ~shapely.contains(polygons[polygon], buildings[building])
    common = shapely.intersection(polygons[polygon[cut]], buildings[building[cut]])
    share[cut] = shapely.area(common) / areas_m2[building[cut]]
    # A point on a border belongs to one polygon only.
    keep = ~is_point
    keep[largest_of_each(building, -shapely.area(polygons[polygon]))] = True
    keep &= share > _NEGLIGIBLE_SHARE
    return polygon[keep], building[keep], share[keep]


def _report_crowding(
    census: Layer, people: Floats, room_m3: NDArray[np.number], polygon: Rows, buildings: Shapes,
    findings: Findings,
) -> None:  # fmt: skip
    """Report the census polygons that have too many residents for their buildings.

    ``polygon`` and ``buildings`` are the pairs that overlap.
    """
    floor_m2 = np.divide(room_m3 / FLOOR_HEIGHT_M, people, out=people * np.nan, where=people > 0)
    if not shapely.area(buildings).any():
        points = np.bincount(polygon, minlength=len(people))
        floor_m2 = np.where(people > _MANY_PER_POINT * points, _ABSURD_M2, np.inf)
    cramped = (people >= FEW_PEOPLE) & (room_m3 > 0) & (floor_m2 < _CRAMPED_M2)
    unmapped = np.zeros(len(people), bool)
    for row in np.flatnonzero(cramped):
        spanned = shapely.geometrycollections(buildings[polygon == row]).convex_hull.buffer(
            _MARGIN_M
        )
        district = census.shapes[row]
        unmapped[row] = spanned.intersection(district).area < _MAPPED_SHARE * district.area
    # A district that reaches far beyond all buildings has lost some, unless the rest have room for all.
    covered = shapely.geometrycollections(buildings).convex_hull.buffer(_BEYOND_ALL_M)
    for row in np.flatnonzero((people >= FEW_PEOPLE) & (room_m3 > 0) & (floor_m2 < _ROOMY_M2)):
        district = census.shapes[row]
        unmapped[row] |= covered.intersection(district).area < _COVERED_SHARE * district.area
    text = (
        "the census polygon is far larger than the buildings mapped in it, and all its "
        f"{people[unmapped].sum():,.0f} residents are put into those. Give all its buildings, also "
        "those far from the railway."
    )
    _doubt(census, "census beyond the buildings", unmapped, people, text, findings)
    text = (
        f"the census leaves under {_ABSURD_M2:g} m2 of floor for each resident. They are counted: "
        "look for missing buildings, and for homes whose use is not residential."
    )
    crammed = cramped & ~unmapped & (floor_m2 < _ABSURD_M2)
    _doubt(census, "too many residents", crammed, people, text, findings)


def _doubt(
    census: Layer, kind: DoubtKind, which: Flags, counts: Floats, text: str, findings: Findings
) -> None:
    if which.any():
        places = census.clean["place"][which]
        details = (f"{place}: {n:,.0f}" for place, n in zip(places, counts[which], strict=True))
        findings.doubt(kind, f"{listing(places, 3)}: {text}", census.shapes[which], details)
