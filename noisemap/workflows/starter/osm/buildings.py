"""Makes the layer of buildings, with their use, floors and height."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from noisemap.core.findings import counted
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.project.tables import Exposure
from noisemap.workflows.starter.osm import uses
from noisemap.workflows.starter.osm.addresses import addresses
from noisemap.workflows.starter.osm.extract import LENGTH_UNITS, Extract, ids, tag
from noisemap.workflows.starter.osm.undersides import OPEN_SIDED, undersides, with_room_above

_NOT_A_BUILDING = ("no", "ship", "entrance", "underpass_entrance")
# Typical figures, chosen here. A free-standing house has about this much floor whatever its plan,
# on one or two floors, and is about this high with its roof.
_HOUSE_FLOOR_M2, _LARGEST_HOUSE_M2, _HOUSE_M = 180.0, 400.0, 7.0
_HEIGHTS_M = {
    uses.SHED: 3.0,
    uses.HALL: 7.0,
    uses.CHURCH: 15.0,
    uses.PUBLIC: 9.0,
    uses.SCHOOL: 9.0,
    uses.HOSPITAL: 12.0,
}
# A small hall is a workshop or a barn.
_SMALL_HALL_M2, _SMALL_HALL_M = 200.0, 4.5
# Up to this size it has one dwelling to a floor.
_ONE_FAMILY_M2 = 200.0
_HIGHER_THAN_A_HALL_M = 15.0
# Dwellings reach this far in from a wall with windows. A core beyond that matters from this share.
_DAYLIGHT_M, _TELLING_CORE_SHARE = 8.0, 0.1
# Other homes have more floors as buildings cover more of the land around them.
_AROUND_M, _COVER, _FLOORS = 75.0, [0.2, 0.45], [2.0, 4.0]
_FLATS_FLOORS, _ROW_HOUSE_FLOORS = 3.0, 2.5


def buildings(
    extract: Extract, areas: gpd.GeoDataFrame, points: gpd.GeoDataFrame, lines: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    drawn = areas[areas["building"].notna()]
    stands = ~drawn["building"].isin(_NOT_A_BUILDING) & (tag(drawn, "location") != "underground")
    has_height = (tag(drawn, "height") + tag(drawn, "min_height")).str.match(r"\s*\d")
    stands &= has_height | ~drawn["building"].isin(OPEN_SIDED)
    if not stands.all():
        extract.findings.assume(
            f"{extract.name}: left out {(~stands).sum():,} roofs of unknown height, underground "
            "buildings and the like."
        )
    footprints = drawn[stands].reset_index(drop=True)
    if footprints.empty:
        return footprints
    way = ids(footprints, "osm_way_id")
    footprints["id"] = ("w" + way).where(way != "", "r" + ids(footprints))
    floors = extract.quantity(footprints, "building:levels", {"": 1.0}, 1, 300)
    height_m = extract.quantity(footprints, "height", LENGTH_UNITS, 1, 1000)
    # A hall may be as high as several floors, so a height alone must be greater to tell of them.
    known_floors = floors.fillna(height_m.where(height_m >= _HIGHER_THAN_A_HALL_M) / FLOOR_HEIGHT_M)
    found = uses.kinds_of(footprints, known_floors, areas, points)
    kind = found["kind"].mask(footprints["building"].isin(OPEN_SIDED), uses.SHED)
    is_home = kind.isin(uses.HOMES)
    is_unknown = height_m.isna() & floors.isna()
    tagged_m = height_m.fillna(
        (floors * FLOOR_HEIGHT_M).mask(footprints["building"].isin(OPEN_SIDED))
    )
    underside_m, is_underside_guessed = undersides(extract, footprints, lines, tagged_m)
    usual_floors, usual_m, is_house = _usual_size(footprints, kind)
    is_house = is_home & (
        (kind == uses.HOUSE) | (is_house & ~(floors > 2) & (footprints.area < _ONE_FAMILY_M2))
    )
    guessed = np.where(found["is_guessed"], "use", "") + np.where(
        is_unknown | is_underside_guessed, " height", ""
    )
    columns = {
        **{key: tag(footprints, key) for key in ("id", "name", "building")},
        "address": addresses(footprints, points),
        "use": np.select(
            [is_home, kind.isin([uses.SCHOOL, uses.HOSPITAL])], ["residential", kind], "other"
        ),
        "height": with_room_above(tagged_m, usual_m, underside_m, footprints["building"]),
        "min_height": underside_m,
        "floors": (
            floors.mask(is_unknown & is_home, usual_floors)
            - (underside_m / FLOOR_HEIGHT_M).fillna(0).round()
        ).clip(1),
        "assignment": np.where(is_house, "most_exposed", ""),
        "campus_id": found["campus_id"],
    }
    home_floors = columns["floors"].fillna(tagged_m / FLOOR_HEIGHT_M).where(is_home)
    columns["floor_space_m2"] = _reduced_floor_space_m2(
        footprints, home_floors, found["has_shop_floor"]
    )
    guessed = guessed + np.where(columns["floor_space_m2"].notna(), " floor_space", "")
    columns["guessed"] = np.strings.strip(guessed)
    schools, hospitals = (
        found["campus_id"][kind == use].nunique() for use in (uses.SCHOOL, uses.HOSPITAL)
    )
    extract.findings.assume(
        f"{extract.name}: of {counted(len(kind), 'building')}, {is_home.sum():,} are taken as homes "
        f"and {(kind == uses.SHED).sum():,} as sheds and garages. {is_unknown.sum():,} have no height "
        f"or floors, and got typical ones. There are {counted(schools, 'school')} and "
        f"{counted(hospitals, 'hospital')}, each counted once for its site; kindergartens and "
        "universities are not schools."
    )
    if underside_m.notna().any():
        extract.findings.assume(
            f"{extract.name}: {counted(underside_m.notna().sum(), 'building')} in the air by their "
            "tags, with a min_height."
        )
    return gpd.GeoDataFrame(columns, geometry=footprints.geometry)


def _reduced_floor_space_m2(
    footprints: gpd.GeoDataFrame, floors: pd.Series, has_shop_floor: pd.Series
) -> pd.Series:
    """Return the dwellings' floor space where a shop or a deep plan takes from it, and else NaN."""
    core_m2 = footprints.geometry.where(floors.notna()).buffer(-_DAYLIGHT_M).area
    space_m2 = (
        (footprints.area - core_m2)
        * (floors - has_shop_floor).clip(1)
        * Exposure().dwelling_share_of_floor
    )
    return space_m2.where(
        has_shop_floor | (core_m2 > _TELLING_CORE_SHARE * footprints.area)
    ).round()


def _usual_size(
    footprints: gpd.GeoDataFrame, kind: pd.Series
) -> tuple[pd.Series, pd.Series, pd.Series]:
    """Return the usual floors of homes, the usual height of all, and which are detached houses."""
    areas_m2, centres = footprints.area.to_numpy(), shapely.get_coordinates(footprints.centroid)
    around = KDTree(centres).query_ball_point(centres, _AROUND_M)
    cover = np.array([areas_m2[near].sum() for near in around]) / (np.pi * _AROUND_M**2)
    floors = pd.Series(np.interp(cover, _COVER, _FLOORS))
    homes = footprints[kind.isin(uses.HOMES)]
    one, other = homes.sindex.query(homes.geometry, "dwithin", distance=uses.PARTY_WALL_M)
    is_attached = footprints.index.isin(homes.index[one[one != other]])
    is_house = ~is_attached & (areas_m2 < _LARGEST_HOUSE_M2) & (kind != uses.TERRACE).to_numpy()
    floors = floors.mask(
        kind.isin([uses.HOUSE, uses.TERRACE]), floors.clip(upper=_ROW_HOUSE_FLOORS)
    )
    floors = floors.mask(is_house & (kind != uses.FLATS), np.clip(_HOUSE_FLOOR_M2 / areas_m2, 1, 2))
    floors = floors.mask(kind == uses.FLATS, floors.clip(_FLATS_FLOORS)).round(1)
    height_m = kind.map(_HEIGHTS_M).mask(
        (kind == uses.HALL) & (areas_m2 < _SMALL_HALL_M2), _SMALL_HALL_M
    )
    return (
        floors,
        height_m.fillna((floors * FLOOR_HEIGHT_M).clip(_HOUSE_M).round(1)),
        is_house & (kind != uses.FLATS),
    )
