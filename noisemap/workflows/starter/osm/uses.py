"""Tells what a building is by its own tags, else by the site and land around it, else by shape."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.geometry import components, largest_of_each
from noisemap.workflows.starter.osm.extract import tag

HOUSE, FLATS, HOME, SHED, HALL, PUBLIC, CHURCH = (
    "house",
    "flats",
    "home",
    "shed",
    "hall",
    "public",
    "church",
)
SCHOOL, HOSPITAL = "school", "hospital"
TERRACE = "terrace"
HOMES = (HOUSE, TERRACE, FLATS, HOME)


def _by_word(words_by_kind: dict[str, str]) -> dict[str, str]:
    return {word: kind for kind, words in words_by_kind.items() for word in words.split()}


_OF_BUILDING = _by_word({
    HOUSE: "house detached semidetached_house semi terrace bungalow farm villa",
    FLATS: "apartments dormitory",
    HOME: "residential",
    SHED: "garage garages shed hut cabin kiosk service greenhouse allotment_house toilets container "
    "transformer_tower outbuilding shelter bunker stable sty cowshed ruins static_caravan conservatory",
    HALL: "industrial warehouse retail supermarket barn farm_auxiliary hangar manufacture sports_hall "
    "sports_centre parking factory shop",
    CHURCH: "church cathedral mosque synagogue temple",
    SCHOOL: "school college",
    HOSPITAL: "hospital",
})  # fmt: skip
_SAYS_NOTHING = ("yes", "block", "mixed", "mixed_use")
# These take a whole building or site. A shop, a café or a surgery may well have flats above it.
_OF_AMENITY = _by_word({
    SCHOOL: "school college",
    HOSPITAL: "hospital",
    CHURCH: "place_of_worship",
    SHED: "shelter toilets fuel car_wash bicycle_parking",
    HALL: "parking",
    PUBLIC: "kindergarten university research_institute townhall courthouse police fire_station "
    "library theatre cinema community_centre arts_centre prison",
})  # fmt: skip
_LARGE_SHOPS = (
    "supermarket",
    "mall",
    "department_store",
    "doityourself",
    "furniture",
    "car",
    "car_repair",
    "garden_centre",
)
# These may take just the ground floor of a building with so many floors.
_ON_GROUND_FLOOR = {
    "shop": ("supermarket", "doityourself", "furniture", "car", "car_repair"),
    "amenity": (
        "kindergarten",
        "library",
        "community_centre",
        "place_of_worship",
        "police",
        "cinema",
    ),
}
_FLATS_ABOVE_FROM_FLOORS = 3
_VISITED = ("hotel", "museum", "hostel", "motel")
_OF_LAND = _by_word({
    HALL: "industrial railway port quarry landfill farmland meadow forest orchard vineyard",
    SHED: "allotments garages cemetery",
    PUBLIC: "military education institutional religious",
})  # fmt: skip
# On this land only small buildings are taken to have flats.
_MIXED_LAND, _MIXED_UP_TO_M2 = ("commercial", "retail", "farmyard"), 250.0
# A shed is tiny or narrow; or small, with a building so many times its size this near.
_TINY_M2, _NARROW_M, _SMALL_M2, _LARGER, _NEAR_M = 28.0, 4.0, 65.0, 1.6, 12.0
# A small building is a house in a row from this size, if it adjoins two that are about as large.
_ROW_HOUSE_M2, PARTY_WALL_M = 35.0, 0.3
# With a house number or an upper floor, even one of this size and width is a house.
_SMALLEST_HOUSE_M2, _NARROWEST_HOUSE_M = 20.0, 3.0
# A house that is larger than this, and so many times as long as deep, is a whole row of them.
_ONE_HOUSE_M2, _ROW_LENGTH_FACTOR = 150.0, 2.5
# A building that is both this large and this deep is a hall, unless it has several floors.
_HALL_M2, _HALL_DEPTH_M = 600.0, 24.0
# Without a mapped site, buildings of a school or a hospital belong together if they are this near.
_CAMPUS_M = {SCHOOL: 60.0, HOSPITAL: 200.0}


def kinds_of(
    footprints: gpd.GeoDataFrame,
    floors: pd.Series,
    areas: gpd.GeoDataFrame,
    points: gpd.GeoDataFrame,
) -> pd.DataFrame:
    """Return each building's `kind`, `is_guessed`, `has_shop_floor` and `campus_id`.

    A kind is guessed where no tag of the building's own gives it. ``floors`` are those by its tags.
    """
    building = tag(footprints, "building")
    by_building = building.map(_OF_BUILDING).mask(
        ~building.isin([*_OF_BUILDING, *_SAYS_NOTHING]), PUBLIC
    )
    is_tall = floors >= _FLATS_ABOVE_FROM_FLOORS
    may_have_flats = is_tall & (by_building.isna() | by_building.isin(HOMES))
    has_own_shop = may_have_flats & _is_on_ground_floor(footprints)
    by_amenity = _by_activity(footprints).mask(has_own_shop)
    is_sensitive = by_amenity.isin([SCHOOL, HOSPITAL]) & ~by_building.isin([SHED])
    # building=school is also what a former school, or a kindergarten, is built as.
    is_reused = by_building.isin([SCHOOL, HOSPITAL]) & by_amenity.notna()
    tagged = by_building.mask(is_sensitive | is_reused, by_amenity).fillna(by_amenity)

    open_areas = areas[areas["building"].isna()]
    sites = open_areas[tag(open_areas, "amenity").map(_OF_AMENITY).isin([SCHOOL, HOSPITAL, PUBLIC])]
    site = _smallest_around(footprints, sites)
    of_site = site.map(tag(sites, "amenity").map(_OF_AMENITY)).astype(object)
    tagged = tagged.mask(
        tagged.isin([SCHOOL, HOSPITAL]) & by_amenity.isna() & of_site.notna(), of_site
    )
    by_shape, is_shop = _by_shape(footprints, floors), _is_on_ground_floor(points)
    by_shops, by_points = (_by_points(footprints, points[which]) for which in (is_shop, ~is_shop))
    land = _land_around(footprints, open_areas)
    kind = tagged.fillna(by_shape.where(by_shape == SHED)).fillna(of_site).fillna(by_points)
    kind = kind.fillna(by_shops.mask(is_tall))
    is_business = land.isin(_MIXED_LAND) & (footprints.area > _MIXED_UP_TO_M2)
    is_over_shops = is_tall & (land == "retail")
    kind = kind.fillna(land.map(_OF_LAND).astype(object).mask(is_business & ~is_over_shops, HALL))
    kind = kind.fillna(by_shape.mask(is_tall & (tag(footprints, "office") == ""))).fillna(HOME)
    kind = kind.mask((kind == HOUSE) & _is_a_row(footprints), TERRACE)
    site = site.where(of_site == kind).astype(float)
    return pd.DataFrame(
        {
            "kind": kind,
            "is_guessed": tagged.isna(),
            "has_shop_floor": may_have_flats & (has_own_shop | by_shops.notna() | is_over_shops),
            "campus_id": _campuses(footprints, kind, site),
        }
    )


def _by_activity(features: gpd.GeoDataFrame) -> pd.Series:
    kind = tag(features, "amenity").map(_OF_AMENITY).astype(object)
    kind = kind.mask(kind.isna() & tag(features, "shop").isin(_LARGE_SHOPS), HALL)
    return kind.mask(kind.isna() & tag(features, "tourism").isin(_VISITED), PUBLIC)


def _is_on_ground_floor(features: gpd.GeoDataFrame) -> pd.Series:
    return pd.concat(
        [tag(features, key).isin(kinds) for key, kinds in _ON_GROUND_FLOOR.items()], axis=1
    ).any(axis=1)


def _by_points(footprints: gpd.GeoDataFrame, points: gpd.GeoDataFrame) -> pd.Series:
    kind = _by_activity(points)
    kind = kind[kind.notna() & (kind != SHED) & (tag(points, "amenity") != "parking")]
    point, footprint = footprints.sindex.query(points.geometry[kind.index], "within")
    found = pd.Series(kind.to_numpy()[point], footprints.index[footprint], object)
    ranked = found.sort_values(key=lambda kinds: ~kinds.isin([SCHOOL, HOSPITAL]), kind="stable")
    return ranked[~ranked.index.duplicated()].reindex(footprints.index)


def _smallest_around(footprints: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> pd.Series:
    """Return the label of the smallest area that each building stands in, or NaN."""
    area, footprint = footprints.representative_point().sindex.query(areas.geometry, "contains")
    smallest = largest_of_each(footprint, -areas.area.to_numpy()[area])
    return pd.Series(areas.index[area[smallest]], footprints.index[footprint[smallest]]).reindex(
        footprints.index
    )


def _land_around(footprints: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> pd.Series:
    lands = areas[tag(areas, "landuse").isin([*_OF_LAND, *_MIXED_LAND, "residential"])]
    return _smallest_around(footprints, lands).map(lands["landuse"])


def _depths_m(footprints: gpd.GeoDataFrame) -> pd.Series:
    """Return the short side of the rectangle that has the same area and outline."""
    quarter_m = footprints.length / 4
    return quarter_m - np.sqrt(np.maximum(quarter_m**2 - footprints.area, 0))


def _is_a_row(footprints: gpd.GeoDataFrame) -> pd.Series:
    is_long = (
        footprints.area
        > _ROW_LENGTH_FACTOR
        * shapely.minimum_clearance(footprints.minimum_rotated_rectangle().array) ** 2
    )
    return (footprints.area > _ONE_HOUSE_M2) & (
        is_long | (tag(footprints, "building") == "terrace")
    )


def _by_shape(footprints: gpd.GeoDataFrame, floors: pd.Series) -> pd.Series:
    shapes, areas_m2 = footprints.geometry.to_numpy(), footprints.area.to_numpy()
    depth_m, small = _depths_m(footprints).to_numpy(), np.flatnonzero(areas_m2 < _SMALL_M2)
    one, other = shapely.STRtree(shapes).query(shapes[small], "dwithin", _NEAR_M)
    one, rows = small[one], np.arange(len(shapes))
    is_larger = areas_m2[other] > _LARGER * areas_m2[one]
    is_shed = (areas_m2 < _TINY_M2) | (depth_m < _NARROW_M) | np.isin(rows, one[is_larger])

    is_alike = (
        (one != other) & ~is_larger & (np.minimum(areas_m2[one], areas_m2[other]) >= _ROW_HOUSE_M2)
    )
    one, other = one[is_alike], other[is_alike]
    adjoins = shapely.dwithin(shapes[one], shapes[other], PARTY_WALL_M)
    row = components(len(shapes), one[adjoins], other[adjoins])
    is_in_a_row = (np.bincount(row)[row] >= 3) & (depth_m >= _NARROW_M) & (floors != 1).to_numpy()
    is_lived_in = ((tag(footprints, "addr:housenumber") != "") | (floors >= 2)).to_numpy()
    is_lived_in = is_lived_in & (areas_m2 >= _SMALLEST_HOUSE_M2) & (depth_m >= _NARROWEST_HOUSE_M)
    is_hall = (areas_m2 > _HALL_M2) & (depth_m > _HALL_DEPTH_M)
    return (
        pd.Series(None, footprints.index, object)
        .mask(is_hall, HALL)
        .mask(is_shed & ~is_in_a_row & ~is_lived_in, SHED)
    )


def _campuses(footprints: gpd.GeoDataFrame, kind: pd.Series, site: pd.Series) -> pd.Series:
    """Return for each school or hospital building the id of the first building of its campus.

    Two mapped sites stay apart, however near they are.
    """
    campus = pd.Series("", footprints.index, object)
    for use, near_m in _CAMPUS_M.items():
        own, sites = footprints[kind == use], site[kind == use].to_numpy()
        one, other = own.sindex.query(own.geometry, "dwithin", distance=near_m)
        # A building off all sites joins the others of that sort nearby, and the nearest site.
        loose, to_site = (
            np.isnan(sites[one]) & np.isnan(sites[other]),
            np.isnan(sites[one]) & ~np.isnan(sites[other]),
        )
        shapes, on_site = own.geometry.to_numpy(), np.flatnonzero(~np.isnan(sites))
        nearest = largest_of_each(
            one[to_site], -shapely.distance(shapes[one[to_site]], shapes[other[to_site]])
        )
        first_of_site = pd.Series(on_site).groupby(sites[on_site]).transform("first").to_numpy(int)
        group = components(
            len(own),
            np.concatenate([one[loose], one[to_site][nearest], on_site]),
            np.concatenate([other[loose], other[to_site][nearest], first_of_site]),
        )
        campus[own.index] = own["id"].groupby(group).transform("first")
    return campus
