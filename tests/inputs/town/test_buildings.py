"""Roofs, address points and people, where the data are as towns have them."""

import sqlite3
import struct
from contextlib import closing

import numpy as np
import pytest
import shapely
from helpers import layer, mentions
from hypothesis import given, settings
from hypothesis import strategies as st
from places import along, found_at, kinds, lden, level_ground, run
from pytest import approx
from shapely import Point, box
from solids import faces, solid

pytestmark = pytest.mark.slow

FLAT = level_ground()
BLOCK = box(-300, 20, 300, 32)


def behind(buildings, terrain=FLAT):
    options = {"settings": {"exposure": {"facades": False}}, "terrain": terrain}
    return lden(along(), [(0, 70), (200, 70)], 8, buildings=buildings, **options)


GABLE = [
    shapely.Polygon([(-300, y, 103), (300, y, 103), (300, 26, 107), (-300, 26, 107)])
    for y in (20, 32)
]


@pytest.mark.parametrize(
    ("shape", "terrain"),
    [
        (shapely.force_3d(BLOCK, 105), FLAT),
        (shapely.MultiPolygon(faces(BLOCK, 100, 105)), FLAT),
        (shapely.MultiPolygon(faces(BLOCK, 100, 105)[1:]), FLAT),
        (shapely.MultiPolygon(faces(BLOCK, 0, 5)), FLAT),
        (shapely.MultiPolygon(faces(BLOCK, 312, 317)), None),
        (shapely.MultiPolygon(GABLE), FLAT),
        (shapely.MultiPolygon([*GABLE, shapely.force_3d(BLOCK, 100)]), FLAT),
    ],
)
def test_the_roof_comes_from_z(shape, terrain):
    assert behind(layer([shape]), terrain) == approx(
        behind(layer([BLOCK], height=5), terrain), abs=0.01
    )


@pytest.mark.parametrize(("z", "terrain"), [(0, FLAT), (100.2, FLAT), (312, None)])
def test_a_z_on_the_ground_is_no_roof(z, terrain):
    flat = layer([shapely.force_3d(BLOCK, z)])
    assert behind(flat, terrain) == approx(behind(layer([BLOCK], height=9), terrain), abs=0.01)


def test_a_solid_keeps_its_levels():
    low, high = box(-300, 20, 100, 32), box(100, 20, 300, 32)
    stepped = shapely.MultiPolygon([*faces(low, 100, 103), *faces(high, 100, 125)])
    assert behind(layer([stepped])) == approx(behind(layer([low, high], height=[3, 25])), abs=0.01)


@pytest.mark.parametrize("upper", [BLOCK, box(-300, 20, 100, 32)])
def test_a_part_that_stands_on_another_hides_its_roof(upper):
    stacked = shapely.MultiPolygon([*faces(BLOCK, 100, 104), *faces(upper, 104, 105.5)])
    expected = layer([upper, BLOCK - upper], height=[5.5, 4])[: 1 + (upper != BLOCK)]
    assert behind(layer([stacked])) == approx(behind(expected), abs=0.01)


def test_many_small_steps_of_a_roof_are_not_one_level():
    plans, heights_m = (
        [box(x, 20, x + 100, 32) for x in range(-300, 300, 100)],
        np.arange(6) * 1.8 + 4,
    )
    parts = [faces(plan, 100, 100 + top_m) for plan, top_m in zip(plans, heights_m, strict=True)]
    whole = shapely.MultiPolygon([face for part in parts for face in part])
    assert behind(layer([whole])) == approx(behind(layer(plans, height=heights_m)), abs=0.01)


def test_a_polyhedral_surface(tmp_path):
    path = tmp_path / "city.gpkg"
    layer([shapely.MultiPolygon(faces(BLOCK, 100, 105))]).to_file(path, SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path)) as database, database:
        (blob,) = database.execute("SELECT geom FROM city").fetchone()
        blob = blob.replace(struct.pack("<BI", 1, 1006), struct.pack("<BI", 1, 1015), 1)
        database.execute("UPDATE city SET geom = ?", [blob])
        database.execute(
            "UPDATE gpkg_geometry_columns SET geometry_type_name = 'POLYHEDRALSURFACE'"
        )
    assert behind(path) == approx(behind(layer([BLOCK], height=5)), abs=0.01)


def test_an_annex_leaves_the_facade_above_it():
    row = [box(-25, 30, -5, 40), box(-5, 30, 5, 40), box(5, 30, 25, 40)]
    bare, built = layer(row, height=10), layer([*row, box(-5, 27, 5, 30)], height=[10, 10, 10, 3])
    with_annex, without = (run(along(), buildings=b).buildings["lden"][1] for b in (built, bare))
    assert with_annex == approx(without, abs=1)


def test_an_annex_of_unknown_height_has_one_storey():
    row = [box(-25, 30, -5, 40), box(-5, 30, 5, 40), box(5, 30, 25, 40), box(-5, 27, 5, 30)]
    unknown, known = (
        run(along(), buildings=layer(row, height=[10, 10, 10, annex_m], residents=[0, 4, 0, 0]))
        for annex_m in (None, 3)
    )
    assert unknown.buildings["lden"][1] == approx(known.buildings["lden"][1], abs=0.01)
    assert mentions(unknown.assumptions, "annex 3 m high")


@pytest.mark.parametrize(("hall_m", "expected"), [(None, ["facade hidden"]), (10, [])])
def test_a_large_footprint_of_unknown_height_before_a_home_is_a_finding(hall_m, expected):
    row = [box(-45, 30, -5, 40), box(-5, 30, 5, 40), box(5, 30, 45, 40), box(-45, 20, 45, 30)]
    buildings = layer(row, height=[10, 10, 10, hall_m], residents=[0, 4, 0, 0])
    assert kinds(run(along(), buildings=buildings)) == expected


@pytest.mark.parametrize("ids", [["a"] * 6 + ["b"] * 6, None, range(12)])
@pytest.mark.parametrize("step", [1, -1])
def test_a_row_for_each_face(ids, step):
    west, east = box(-300, 20, 0, 32), box(0, 20, 300, 32)
    rows = layer([*faces(west, 100, 103.5), *faces(east, 100, 112)], residents=[2] * 6 + [30] * 6)
    rows = (rows if ids is None else rows.assign(id=ids))[::step]
    assert behind(rows) == approx(behind(layer([west, east], height=[3.5, 12])), abs=0.01)
    found = run(along(), exact=False, buildings=rows, terrain=FLAT).buildings
    assert sorted(found["residents"]) == [2, 30]


def test_solids_that_share_an_id_stay_apart():
    west, east = box(-300, 20, 0, 32), box(10, 20, 300, 32)
    rows = layer([solid(west, 100, 104), solid(east, 100, 112)], id="one")
    assert len(run(along(), exact=False, buildings=rows, terrain=FLAT).buildings) == 2


def test_roof_z_is_in_the_vertical_unit_of_its_layer():
    feet = layer([BLOCK], roof_z=105 / 0.3048006).set_crs("EPSG:3067+6360", allow_override=True)
    assert behind(feet) == approx(behind(layer([BLOCK], height=5)), abs=0.01)


def test_address_points_belong_to_their_footprint():
    shapes = [box(-15, 30, 15, 44), Point(0, 32), Point(0, 42), Point(60, 42)]
    nobody = [None] * 3
    by_address = layer(
        shapes, height=[12, *nobody], residents=[None, 3, 3, 0], dwellings=[None, 1, 1, 0]
    )
    by_block = layer(shapes[:1], height=12, residents=6, dwellings=2)
    got, expected = (run(along(), buildings=b) for b in (by_address, by_block))
    assert list(got.buildings["lden"][:3]) == approx([expected.buildings["lden"][0]] * 3)
    assert list(got.exposure["people"]) == approx(list(expected.exposure["people"]))
    assert got.buildings["lden"][3] == approx(
        lden(along(), [(60, 42)], buildings=by_block)[0], abs=0.01
    )
    assert kinds(got) == []
    assert kinds(run(along(), buildings=by_address.fillna({"residents": 6}))) == [
        "repeated residents"
    ]


def counted(buildings, census):
    return run(along(), exact=False, buildings=buildings, census=census)


def test_a_census_is_shared_by_overlap():
    """The long block has a quarter of itself, 1,800 m3, in the first cell, beside 900 m3 of house."""
    houses = layer([box(80, 30, 160, 40), box(10, 30, 20, 40)], height=9)
    result = counted(
        houses, layer([box(0, 0, 100, 100), box(100, 0, 200, 100)], residents=[30, 50])
    )
    assert list(result.buildings["residents"]) == approx([20 + 50, 10])
    assert kinds(result) == []


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_a_census_grid_loses_nobody_whatever_the_order(seed):
    random = np.random.default_rng(seed)
    corners = np.mgrid[0:200:40, 20:100:40].reshape(2, -1).T + random.uniform(0, 9, (10, 2))
    houses = layer(shapely.box(*corners.T, *(corners + 30).T), height=9, id=range(10))
    cells = [box(x, y, x + 55, y + 55) for x in range(0, 220, 55) for y in (0, 55)]
    census = layer(cells, residents=random.integers(0, 30, 8))
    one, other = (
        counted(houses[::step], census[::step]).buildings.set_index("id") for step in (1, -1)
    )
    assert one["residents"].sum() == approx(census["residents"].sum())
    assert list(one["residents"]) == approx(list(other["residents"][one.index]))


@pytest.mark.parametrize("withheld", [-9, None])
def test_a_withheld_count_is_unknown(withheld):
    houses = layer([box(10, 30, 30, 40), box(110, 30, 130, 40)], height=9)
    result = counted(
        houses, layer([box(0, 0, 100, 100), box(100, 0, 200, 100)], residents=[12, withheld])
    )
    assert list(result.buildings["residents"]) == [12, 0]
    assert kinds(result) == ["count withheld"]
    assert found_at(result)[0] == approx([150, 50])


HOUSES = [box(x, 30, x + 12, 42) for x in range(0, 120, 20)]


@pytest.mark.parametrize(
    ("district", "residents", "expected"),
    [
        (box(-400, 10, 400, 1500), 4000, ["census beyond the buildings"]),
        (box(-400, 10, 400, 1500), 60, ["census beyond the buildings"]),
        (box(-400, 10, 400, 1500), 25, []),
        (box(-10, 10, 130, 60), 4000, ["too many residents"]),
    ],
)
def test_a_census_that_cannot_be_true(district, residents, expected):
    assert (
        kinds(counted(layer(HOUSES, height=6), layer([district], residents=residents))) == expected
    )


@pytest.mark.parametrize(
    ("columns", "people", "expected"),
    [
        ({"id": "D7", "residents": 27}, 27, ["repeated residents"]),
        ({"id": "D7", "residents": [27, 12]}, 39, []),
        ({"id": ["D7", "D8"], "residents": 27}, 54, []),
        ({"district": "Harbour", "residents": 27}, 54, ["repeated residents"]),
    ],
)
def test_a_district_that_repeats_its_count_on_its_parts(columns, people, expected):
    parts = layer([box(-10, 20, 55, 50), box(58, 20, 130, 50)], **columns)
    result = counted(layer(HOUSES, height=6), parts)
    assert (result.buildings["residents"].sum(), kinds(result)) == (approx(people), expected)


@pytest.mark.parametrize(
    ("columns", "terrain", "expected", "count"),
    [
        ({"height": 108}, FLAT, ["height is an altitude"], 6),
        ({"height": 108}, None, ["height is an altitude"], 6),
        ({"height": [9] * 5 + [309]}, level_ground(300), ["height is an altitude"], 1),
        ({"height": [9] * 5 + [60]}, level_ground(40), [], 0),
        ({"height": [18, 21, 24] * 2}, level_ground(16), [], 0),
        ({"height": 9, "id": list("aaabcd"), "residents": 8}, None, ["repeated residents"], 3),
        ({"height": 9, "residents": [8] * 5 + [800]}, None, ["too many residents"], 1),
    ],
)
def test_buildings_that_cannot_be_true(columns, terrain, expected, count):
    result = run(along(), exact=False, buildings=layer(HOUSES, **columns), terrain=terrain)
    assert (kinds(result), len(result.findings)) == (expected, count)
    assert all(mentions(result.warnings, message) for message in result.findings["message"])
