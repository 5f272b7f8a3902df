import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import (
    bounds,
    dutch_loss_db,
    layer,
    lines,
    mentions,
    points,
    project,
    straight,
    timetable,
)
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq
from shapely import box

import noisemap
from noisemap.assess import annexes
from noisemap.assess.exposure import spread
from noisemap.core import limits
from noisemap.job.buildings import BuildingReceivers
from noisemap.job.facades import Facades

SOURCE_DB = 68.88 + dutch_loss_db(25)  # from a check value of the straight track


def distance_m(lden):
    return brentq(lambda d: SOURCE_DB - dutch_loss_db(d) - lden, 0, 1500)


def at_levels(*ldens, **columns):
    return points([(0, distance_m(lden)) for lden in ldens], **columns)


def run(buildings, tracks=None, traffic=None, inputs=None, **settings):
    return noisemap.run(
        project(tracks, traffic, {"buildings": buildings, **(inputs or {})}, **settings)
    )


def by_band(result, column="people", indicator="lden"):
    rows = result.exposure[result.exposure["indicator"] == indicator]
    return {band: count for band, count in zip(rows["band"], rows[column], strict=True) if count}


@pytest.mark.parametrize(
    ("rule", "levels", "expected"),
    [
        ("median", [48, 52, 58, 61, 66], {61: 6, 66: 6}),
        ("most_exposed", [48, 52, 58, 61, 66], {66: 12}),
        ("median", [48, np.nan, 61, 66], {61: 6, 66: 6}),
        ("median", [50], {50: 12}),
        ("facade_length", [50, 60, 70], {50: 2, 60: 4, 70: 6}),
    ],
)
def test_twelve_people_on_their_receivers(rule, levels, expected):
    owner, lengths_m = np.zeros(len(levels), int), np.arange(1.0, len(levels) + 1)
    placed = BuildingReceivers(
        None, owner, Facades(owner, lengths_m, None, lengths_m, None), np.arange(1)
    )
    _, shares, at_db = spread(placed, np.array(levels, float), np.array([rule]))
    assert dict(zip(at_db, 12 * shares, strict=True)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("dwellings", "expected"), [(1, {"65-69": 12}), (6, {"65-69": 4, "60-64": 8})]
)
def test_a_single_dwelling_goes_to_its_loudest_facade(dwellings, expected):
    # Twelve receivers: two in front, four on each side and two behind.
    near_m = distance_m(65) - 2
    house = layer([box(0, near_m, 10, near_m + 20)], residents=12, dwellings=dwellings)
    assert by_band(run(house)) == pytest.approx(expected)


def test_exposure_table():
    uses = ["residential", "", "school", "hospital", "other"]
    buildings = at_levels(
        77, 57, 57, 62, 44, residents=[3, 2.5, 0, 0, 0], dwellings=[1, 1, 0, 0, 0], use=uses
    )
    result = run(buildings, grid={"bounds": bounds(0, 0, 1000, 1000)})
    assert list(result.exposure.columns) == [
        "indicator",
        "band",
        "people",
        "dwellings",
        "schools",
        "hospitals",
        "area_km2",
    ]
    assert list(result.exposure["band"]) == [
        "<45", "45-49", "50-54", "55-59", "60-64", "65-69", "70-74", "75+",
        "<40", "40-44", "45-49", "50-54", "55-59", "60-64", "65-69", "70+",
    ]  # fmt: skip
    assert by_band(result) == {"55-59": 2.5, "75+": 3}
    assert (by_band(result, "schools"), by_band(result, "hospitals")) == (
        {"55-59": 1},
        {"60-64": 1},
    )
    assert sum(by_band(result, "area_km2").values()) == pytest.approx(1)
    totals = result.tables["annex_vi_totals"]
    assert list(totals["area_km2"]) == pytest.approx(
        [distance_m(db) / 1000 for db in (55, 65, 75)], abs=0.005
    )


@pytest.mark.parametrize(("rule", "band"), [("floor", "55-59"), ("rounded", "60-64")])
def test_one_edge_rule_for_tables_and_contours(rule, band):
    building = at_levels(59.7, residents=1)
    result = run(
        building,
        exposure={"band_edges": rule},
        grid={"bounds": bounds(-20, 0, 20, 200), "spacing_m": 2},
    )
    assert by_band(result) == {band: 1}
    assert list(
        result.contours_lden["band"][result.contours_lden.contains(building.geometry[0])]
    ) == [band]


def test_halves_go_up():
    counts = pd.Series([49.9, 50, 149, 250, 5150, 5249, sum([0.1] * 500)])
    assert list(annexes.in_hundreds(counts)) == [0, 100, 100, 300, 5200, 5200, 100]


def test_health_curves():
    assert annexes.affected_percent("highly_annoyed", np.arange(52, 78, 5)) == pytest.approx(
        [8.344, 13.599, 20.280, 28.386, 37.916, 48.872], abs=6e-4
    )
    assert annexes.affected_percent(
        "highly_sleep_disturbed", np.arange(47, 73, 5)
    ) == pytest.approx([4.208, 7.637, 13.020, 20.359, 29.652, 40.901], abs=6e-4)
    assert annexes.affected_percent("highly_annoyed", 54) == pytest.approx(10.3, abs=0.05)
    assert annexes.affected_percent("highly_sleep_disturbed", 44) == pytest.approx(3.1, abs=0.05)


def test_health_effects():
    buildings = at_levels(56, 63, 66, 51, residents=[1000, 500, 100, 9000])
    assert run(buildings).record["summary"]["highly_annoyed"] == pytest.approx(265.8, abs=0.05)
    lower = run(buildings, exposure={"annoyance_from_db": 50}).record["summary"]
    assert lower["highly_annoyed"] == pytest.approx(265.8 + 90 * 8.344, abs=0.1)
    # Lnight is 7.03 dB under Lden here.
    sleepers = at_levels(59, 64, 55, residents=[800, 200, 9000])
    assert run(sleepers).record["summary"]["highly_sleep_disturbed"] == pytest.approx(
        87.1, abs=0.05
    )


def test_census_by_volume():
    shapes = [box(0, 20, 10, 30), box(20, 20, 40, 30), box(50, 20, 60, 30), box(70, 20, 80, 30)]
    buildings = layer(
        shapes, height=[6, 9, 9, 9], use=["", "", "school", ""], residents=[None, None, None, 20]
    )
    census = layer(
        [box(-5, 0, 99, 50), box(200, 0, 300, 50)], residents=[100, 7], dwellings=[33, 2]
    )
    result = run(buildings, inputs={"census": census})
    assert list(result.buildings["residents"]) == pytest.approx([20, 60, 0, 20])
    assert list(result.buildings["dwellings"]) == pytest.approx([6, 18, 0, 9])
    assert by_band(result)["<45"] == 7
    assert mentions(result.warnings, "7 residents have no residential building")


def test_a_census_polygon_across_the_edge_of_the_area():
    buildings = layer([box(0, 20, 10, 30), box(20, 20, 50, 30)], height=6)
    inputs = {
        "census": layer([box(-5, 0, 99, 50)], residents=100),
        "area": layer([box(-5, 0, 15, 50)]),
    }
    assert run(buildings, inputs=inputs).record["summary"]["people"] == pytest.approx(25)


def test_residents_from_floor_space():
    buildings = layer(
        [box(0, 20, 10, 30), box(20, 20, 40, 30), box(50, 20, 60, 30)],
        floors=[2, None, 2],
        height=[None, 10.5, None],
        use=["", "", "other"],
    )
    result = run(buildings, exposure={"floor_space_per_inhabitant_m2": 32})
    assert list(result.buildings["residents"]) == pytest.approx([5, 17.5, 0])
    assert mentions(result.warnings, "estimated from floor space", "32 m2")


@pytest.mark.parametrize("buildings", [None, points([(0, 25)]), layer([box(0, 20, 10, 30)])])
def test_no_basis_is_not_zero_people(buildings):
    result = run(buildings)
    assert result.exposure["people"].isna().all()
    assert result.tables["annex_vi_bands"]["people"].isna().all()
    assert result.record["summary"]["highly_annoyed"] is None
    said = result.assumptions if buildings is None else result.warnings
    assert mentions(said, "numbers of people are left empty")


@given(
    st.integers(0, 2**32 - 1),
    st.sampled_from(["auto", "most_exposed", "facade_length"]),
    st.booleans(),
    st.booleans(),
)
def test_nobody_is_lost_or_counted_twice(seed, rule, by_census, has_area):
    random = np.random.default_rng(seed)
    corners = random.uniform([-60, -60], [60, 400], (40, 2)).round(-1)
    footprints = shapely.box(*corners.T, *(corners + random.choice([1, 10, 30], (40, 2))).T)
    on_edge = shapely.points([(-100, 0), (100, 500), (0, 500)])
    buildings = layer(
        [*footprints, *on_edge, footprints[0], None], height=random.uniform(3, 20, 45)
    )
    inputs, counts = (
        {"area": layer([box(-100, -100, 100, 500)])} if has_area else {},
        random.uniform(0, 50, (2, 45)),
    )
    if by_census:
        counts = counts[:, :3]
        inputs["census"] = layer(
            [box(-100, -100, 0, 500), box(0, -100, 100, 500), box(-99, -99, -98, -98)],
            residents=counts[0],
            dwellings=counts[1],
        )
    else:
        buildings = buildings.assign(residents=counts[0], dwellings=counts[1])
    result = run(
        buildings, inputs=inputs, exposure={"assignment": rule}, propagation={"max_distance_m": 200}
    )
    totals = result.exposure.groupby("indicator")[["people", "dwellings"]].sum()
    assert totals.to_numpy() == pytest.approx(np.tile(counts.sum(axis=1), (2, 1)))


def test_people_in_the_unread_part_of_a_large_layer_are_counted(monkeypatch, tmp_path):
    monkeypatch.setattr(limits, "READ_WHOLE_FEATURES", 1)
    points([(0, 25), (0, 9000)], pop=[2, 5]).to_file(tmp_path / "b.gpkg")
    result = run({"path": tmp_path / "b.gpkg", "columns": {"residents": "pop"}})
    assert len(result.buildings) == 1
    assert by_band(result) == {"<45": 5, "65-69": 2}


def test_the_share_of_major_railways():
    tracks = lines([(-3000, 0), (3000, 0)], [(-3000, 9000), (3000, 9000)], major=[True, False])
    buildings = points([(0, 25), (0, 9025)], residents=[300, 500])
    row = (
        run(buildings, tracks)
        .tables["annex_vi_bands"]
        .query("indicator == 'lden' and band == '65-69'")
    )
    assert (row["people"].item(), row["people_major_railways"].item()) == (800, 300)
    assert (
        run(buildings, tracks.drop(columns="major"))
        .tables["annex_vi_bands"]["people_major_railways"]
        .isna()
        .all()
    )


def test_quiet_facades():
    buildings = layer(
        [box(-150, 15, 150, 30), box(-5, -30, 5, -25)], height=[20, 3], residents=[100, 100]
    )
    result = run(buildings, straight(100), timetable(train="emu"), method="cnossos")
    assert list(result.buildings["quiet_facade"]) == [True, False]
    assert (result.buildings["lden"] - result.buildings["lden_min"])[0] > 20


def test_limits_by_use():
    buildings = at_levels(
        60, 53, 60, 60, residents=[5, 7, 0, 0], use=["residential", "", "school", "other"]
    )
    own = {"residential": {"lden_db": 58}, "school": {"lnight_db": 55}}
    result = run(buildings, limits=own, grid={"bounds": bounds(0, 0, 100, 400)})
    assert list(result.buildings["excess_lden_db"]) == pytest.approx(
        [2, -5, np.nan, np.nan], abs=0.02, nan_ok=True
    )
    assert list(result.buildings["over_limit"]) == [True, False, False, False]
    assert result.record["summary"]["people_over_limit"] == 5
    assert list(result.exceedance.area / 100) == pytest.approx(
        [distance_m(58), distance_m(55 + 7.03)], abs=0.5
    )


@pytest.mark.parametrize(
    ("preset", "column", "excess"),
    [
        (None, "excess_lden_db", [68.88 - 54, 68.88 - 54, np.nan]),
        ("who2018", "excess_lnight_db", [61.85 - 44, 61.85 - 44, np.nan]),
        ("aly1999", "excess_lnight_db", [61.85 - 49, 61.85 - 47, 61.85 - 59]),
        ("aly1999", "excess_ldayevening_db", [64.48 - 59, 64.48 - 57, 64.48 - 69]),
    ],
)
def test_presets(preset, column, excess):
    buildings = points([(0, 25)] * 3, use=["residential", "hospital", "other"])
    assert list(run(buildings, limits={"preset": preset}).buildings[column]) == pytest.approx(
        excess, abs=0.02, nan_ok=True
    )


def test_worst_stretches():
    tracks = lines([(0, 0), (2000, 0)], [(0, 5000), (400, 5000)], id=["main", "branch"])
    buildings = points(
        [(1250, 20), (200, 5020), (250, 20), (250, 1500)], residents=[90, 30, 10, 1000]
    )
    stretches = run(buildings, tracks).stretches
    assert list(zip(stretches["track_id"], stretches["people_over_limit"], strict=True)) == [
        ("main", 90),
        ("branch", 30),
        ("main", 10),
    ]
    assert list(stretches["x"] - 500_000) == [1250, 200, 250]


def test_volume_from_roof_z_and_terrain():
    buildings = layer([box(0, 20, 10, 30), box(20, 20, 30, 30)], roof_z=[60, 33])
    inputs = {
        "census": layer([box(-5, 0, 99, 50)], residents=110),
        "terrain": points([(-99, -99, 30), (99, -99, 30), (0, 99, 30)]),
    }
    result = run(buildings, straight(50), timetable(train="emu"), inputs, method="cnossos")
    assert list(result.buildings["residents"]) == pytest.approx([100, 10])


def test_residents_from_dwellings():
    result = run(
        points([(0, 25), (0, 50)], dwellings=[10, 20]), exposure={"residents_per_dwelling": 2}
    )
    assert result.record["summary"]["people"] == 60


def test_homes_that_the_census_leaves_empty_are_reported():
    buildings = points([(0, 25), (5, 25), (500, 25)], residents=[200, None, None])
    warnings = run(buildings, inputs={"census": layer([box(-9, 0, 9, 50)], residents=100)}).warnings
    assert mentions(warnings, "1 residential building in no census polygon") and mentions(
        warnings, "its other buildings get none"
    )


def test_a_large_layer_keeps_its_totals_and_is_assessed_inside_the_bounds(monkeypatch):
    monkeypatch.setattr(limits, "READ_WHOLE_FEATURES", 1)
    buildings = points([(0, 25), (0, 150), (0, 9000)], residents=[2, 4, 10])
    result = run(buildings, exposure={"residents_per_dwelling": 2})
    assert sum(by_band(result, "dwellings").values()) == 8
    assert list(run(buildings, grid={"bounds": bounds(-50, 0, 50, 50)}).buildings["residents"]) == [
        2
    ]


def test_the_assignment_goes_building_by_building():
    """Four like houses, broadside to a long track; each has two of its eight receivers in front."""
    houses = layer(
        [box(x, 30, x + 10, 40) for x in (0, 100, 200, 300)],
        residents=[1, 10, 100, 1000],
        dwellings=[3, 4, 4, 1],
        floors=3,
        assignment=[None, None, "most_exposed", "facade_length"],
    )
    front_db = SOURCE_DB - dutch_loss_db(29.9)
    result = run(houses, limits={"residential": {"lden_db": front_db - 0.05}})
    assert result.buildings["people_over_limit"].tolist() == pytest.approx([1, 5, 100, 250])


def test_known_floor_space_goes_before_the_footprint():
    houses = layer([box(0, 30, 10, 40), box(50, 30, 60, 40)], floors=2, floor_space_m2=[300, None])
    result = run(
        houses, exposure={"dwelling_share_of_floor": 0.6, "floor_space_per_inhabitant_m2": 30}
    )
    assert result.buildings["residents"].tolist() == pytest.approx([300 / 30, 100 * 2 * 0.6 / 30])


def test_a_districts_floor_space_is_shared_by_volume():
    houses = layer([box(0, 30, 10, 40), box(50, 30, 60, 40)], height=[6, 18])
    district = layer([box(-50, 0, 100, 100)], floor_space_m2=800)
    result = run(houses, inputs={"census": district})
    assert result.buildings["residents"].tolist() == pytest.approx([5, 15])
