"""Levels at every storey, and the people who live there."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import LEVELS, layer, levels_at, mentions, points, project, straight, timetable

import noisemap

ON = {"exposure": {"storeys": True}}
TRAFFIC = timetable(train="emu", speed_kmh=120, day=90, evening=20, night=20)
TOWER = layer([shapely.box(-8, 25, 8, 37)], id=["tower"], floors=12, residents=120)
BARRIER = layer([shapely.LineString([(-400, 4), (400, 4)])], height=3.0, absorption=0.9)


def run(buildings, inputs=None, **settings):
    inputs = {"buildings": buildings, **(inputs or {})}
    return noisemap.run(project(straight(500), TRAFFIC, inputs, **settings))


def heights(result):
    return (
        result.storeys.groupby("building_id")["height"].agg(lambda own: sorted(set(own))).to_dict()
    )


@pytest.fixture(scope="module")
def tower():
    return run(TOWER, {"barriers": BARRIER}, method="cnossos", **ON)


@pytest.mark.parametrize("storey", [1, 2, 4, 6, 10, 12])
def test_a_storey_has_the_level_of_a_receiver_put_there(tower, storey):
    own = tower.storeys[tower.storeys["storey"] == storey]
    assert set(own["height"]) == {3 * storey - 1.5}
    grid = {"enabled": False, "height_m": 3 * storey - 1.5}
    there = run(TOWER, {"barriers": BARRIER}, method="cnossos", grid=grid).facades
    assert own[LEVELS].to_numpy() == pytest.approx(there[LEVELS].to_numpy(), abs=0.01)


def test_the_directives_tables_stay_and_a_second_counts_the_upper_storeys(tower):
    plain = run(TOWER, {"barriers": BARRIER}, method="cnossos")
    for name in plain.tables:
        pd.testing.assert_frame_equal(plain.tables[name], tower.tables[name])
    assert "storeys" not in plain.layers
    building, storeys = tower.buildings.iloc[0], tower.storeys
    assert building["loudest_storey"] == storeys["storey"][storeys["lden"].idxmax()] > 4
    assert building["lden_storeys"] == storeys["lden"].max() > building["lden"] + 6
    # Ten people live on each storey, and share the louder half of its receivers.
    louder = storeys.sort_values("lden").groupby("storey").tail(len(plain.facades) // 2)
    expected = (louder["lden"] >= 55).sum() * 120 / len(louder)
    assert tower.record["storeys"]["people_lden_55"] == pytest.approx(expected)
    assert expected > plain.record["summary"]["people_lden_55"] + 20
    assert tower.tables["exposure_storeys"].groupby("indicator")[
        "people"
    ].sum().tolist() == pytest.approx([120] * 2)


def test_a_building_that_is_quiet_low_down_is_kept_if_its_top_is_loud():
    screen = layer([shapely.LineString([(-900, 140), (900, 140)])], height=14.0, absorption=1.0)
    houses = layer(
        [shapely.box(x, 150, x + 10, 160) for x in (0, 100)],
        id=["low", "high"],
        floors=[2, 10],
        residents=9,
    )
    found = run(houses, {"barriers": screen}, method="cnossos", **ON)
    assert found.buildings["lden"].max() < 43
    assert list(heights(found)) == ["high"]
    assert mentions(found.assumptions, "1 building", "up to the top")
    assert found.tables["exposure_storeys"]["people"].sum() == pytest.approx(2 * 18)


def test_which_buildings_have_storeys_and_where_their_windows_are():
    columns = {
        "id": ["attic", "tall rooms", "by height", "school", "shop", "unknown", "on stilts"],
        "floors": [1.5, 4, None, 2, 3, None, None],
        "height": [7, 19, 10, None, None, None, 12],
        "min_height": [None] * 6 + [6],
        "use": ["", "residential", "", "school", "other", "", ""],
        "residents": [3, 8, 6, 0, 0, 2, 4],
    }
    found = run(
        layer([shapely.box(30 * k, 30, 30 * k + 10, 40) for k in range(7)], **columns), **ON
    )
    assert heights(found) == {
        "attic": [1.5, 4.5],
        "tall rooms": [1.5, 5.5, 9.5, 13.5],
        "by height": [1.5, 4.5, 7.5],
        "school": [1.5, 4.5],
        "on stilts": [7.5, 10.5],
    }
    by_storey = found.storeys.groupby(["building_id", "storey"])["storey_residents"].first()
    assert by_storey["attic"].tolist() == pytest.approx([2, 1])
    assert by_storey["on stilts"].to_dict() == pytest.approx({3: 2, 4: 2})
    assert mentions(found.warnings, "1 building", "no storeys")
    totals = (
        found.tables["exposure_storeys"].query("indicator == 'lden'")[["people", "schools"]].sum()
    )
    assert totals.tolist() == pytest.approx([23, 1])


def test_a_wall_is_free_above_its_neighbour_and_addresses_share_their_footprint():
    shapes = [shapely.box(0, 30, 10, 40), shapely.box(10, 30, 20, 40), shapely.Point(5, 35)]
    given = layer(
        shapes,
        id=["flats", "shop", "address"],
        height=[12, 6, None],
        use=["", "other", ""],
        residents=[0, 0, 20],
    )
    found = run(given, **ON)
    assert found.storeys.groupby("storey").size().tolist() == [6, 6, 8, 8]
    assert set(found.storeys["storey_residents"]) == {5}
    assert found.buildings["lden_storeys"][2] == found.buildings["lden_storeys"][0]


def test_a_building_that_is_a_point_has_a_receiver_on_each_storey():
    found = run(points([(0, 80)], floors=5, residents=10), **ON).storeys
    heights_m = np.arange(1.5, 15, 3)
    expected = levels_at([(0, 80)] * 5, straight(500), TRAFFIC, heights_m)
    assert found[LEVELS].to_numpy() == pytest.approx(expected, abs=0.01)


@pytest.mark.slow
def test_a_low_wall_gets_no_credit_for_the_top_of_a_tower():
    def planned(**settings):
        given = project(
            straight(500), timetable(train="freight"), {"buildings": TOWER},
            method="cnossos", plan={"barrier_heights_m": [2]}, **settings,
        )  # fmt: skip
        return noisemap.plan(given, 200_000).record["plan"]

    at_4_m, by_storey = planned(), planned(**ON)
    assert 0 < by_storey["relieved"] < 0.6 * at_4_m["relieved"]
    assert by_storey["predicted"] == pytest.approx(by_storey["relieved"], rel=0.15)
    assert by_storey["people_3_db_quieter"] < 80 < at_4_m["people_3_db_quieter"]


@pytest.mark.slow
def test_a_batch_summary_has_the_night_events_and_the_storeys(folder):
    """Beside the track every freight train is an event. The far block has none, and is under 55 dB."""
    blocks = [shapely.box(-510, 20, -490, 32), shapely.box(490, 1900, 510, 1912)]
    layer(blocks, floors=4, residents=[40, 25]).to_file(folder / "homes.gpkg")
    areas = [shapely.box(-900, 0, 0, 2000), shapely.box(0, 0, 900, 2000)]
    layer(areas, name=["Near", "Far"]).to_file(folder / "areas.gpkg")
    settings = "[grid]\nenabled = false\n[peaks]\nenabled = true\n[exposure]\nstoreys = true"
    folder.project(settings, buildings="homes.gpkg")
    folder.write("b.toml", 'project = "p.toml"\nareas = { path = "areas.gpkg" }')
    assert folder.command("batch", folder / "b.toml", "--out", folder / "out").status == 0
    summary = pd.read_csv(folder / "out/summary.csv", index_col="name")
    for column in ("people_night_events", "people_lden_55_storeys"):
        assert summary[column].to_dict() == pytest.approx({"Near": 40, "Far": 0})
