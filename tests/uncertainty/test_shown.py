"""Where the plausible range is shown: in the files of a run, in `check`, in a batch and in a plan."""

import json
import re
import zipfile

import pandas as pd
import pytest
from guessed import homes
from helpers import HEADER, bounds, layer, lines, mentions, project, straight, timetable
from places import suburb
from pytest import approx
from shapely import Point, box

import noisemap


def village(folder, rest="", **inputs):
    straight(1500).to_file(folder / "line.gpkg")
    homes(3000).to_file(folder / "homes.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,freight,90,14,4,6\n")
    inputs = {"tracks": "line.gpkg", "buildings": "homes.gpkg", "receivers": None, **inputs}
    folder.project(f"[grid]\nenabled = false\n{rest}\n[outputs]\nmaps = false\n", **inputs)


def test_a_run_shows_the_range_and_keeps_the_calculated_tables(folder):
    village(folder, "[uncertainty]\nenabled = false")
    assert folder.run().status == 0
    names = [f"{name}.csv" for name in ("exposure", "annex_vi_bands", "annex_vi_totals", "health")]
    plain = [(folder / "out" / name).read_bytes() for name in names]
    assert not (folder / "out/uncertainty.csv").exists() and "lden_low" not in folder.layer(
        "buildings"
    )

    village(folder)
    outcome = folder.run()
    assert [(folder / "out" / name).read_bytes() for name in names] == plain
    table = pd.read_csv(folder / "out/uncertainty.csv")
    assert table.columns[:6].tolist() == [
        "guess",
        "people_low",
        "people_high",
        "lden_low_db",
        "lden_high_db",
        "remedy",
    ]
    assert table["guess"].tolist() == ["emission", "ground", "reach", "all"]
    report = (folder / "out/report.html").read_text(encoding="utf-8")
    for text in (report, outcome.out):
        own, low, high = (
            int(n.replace(",", ""))
            for n in re.search(r"About ([\d,]+) people \(([\d,]+) to ([\d,]+)\)", text).groups()
        )
        assert low <= table["people_low"].iloc[-1] < own < table["people_high"].iloc[-1] <= high
    assert "Measure passing trains at" in report
    with zipfile.ZipFile(folder / "out/noisemap.qgz") as archive:
        assert b"Homes that may or may not be over a limit" in archive.read("noisemap.qgs")
    assert noisemap.load_result(folder / "out").uncertainty["people_high"].tolist() == approx(
        table["people_high"].tolist()
    )


def test_the_range_follows_the_report_unless_it_is_set():
    def has_range(**settings):
        return (
            noisemap.run(project(inputs={"buildings": homes(5)}, **settings)).uncertainty
            is not None
        )

    assert has_range(uncertainty={})
    assert not has_range(uncertainty={}, outputs={"report": False})
    assert has_range(uncertainty={"enabled": True}, outputs={"report": False})


def test_a_map_without_homes_lists_its_guesses_with_no_figures(tmp_path):
    grid = {"bounds": bounds(0, 0, 100, 100)}
    result = noisemap.run(
        project(None, timetable(train="emu"), grid=grid, uncertainty={}, outputs={"maps": False}),
        out=tmp_path,
    )
    assert result.uncertainty["guess"][0] == "emission"
    assert result.uncertainty[["people_low", "lden_low_db"]].isna().all(axis=None)
    assert "no home or receiver" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_check_gives_the_ranking_of_the_run_from_a_sample(folder):
    village(folder)
    ours, full = noisemap.check(folder / "p.toml").uncertainty, folder.result().uncertainty
    assert ours["guess"].tolist() == full["guess"].tolist()
    for name in ("people_low", "people_high"):
        assert ours[name].tolist() == approx(full[name].tolist(), rel=0.05)
    assert re.search(r"first:\n1\. Measure passing trains at", folder.check().out)


@pytest.mark.slow
def test_a_batch_summary_has_the_range(folder):
    village(folder)
    layer([box(-900, 0, 0, 500), box(0, 0, 900, 500)], name=["West", "East"]).to_file(
        folder / "areas.gpkg"
    )
    folder.write("b.toml", 'project = "p.toml"\nareas = { path = "areas.gpkg" }')
    assert folder.command("batch", folder / "b.toml", "--out", folder / "out").status == 0
    for row in pd.read_csv(folder / "out/summary.csv").itertuples():
        own = pd.read_csv(folder / "out" / row.folder / "uncertainty.csv").iloc[-1]
        assert [row.people_lden_55_low, row.people_lden_55_high] == approx(
            [own["people_low"], own["people_high"]]
        )
        assert row.people_lden_55_low < row.people_lden_55 and row.largest_guess == "emission"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("far_people", "budget", "stays_right"), [(0, 55_000, True), (400, 150_000, False)]
)
def test_a_plan_says_whether_its_measures_stay_right(tmp_path, far_people, budget, stays_right):
    """The block that lies back is under Lden 55 dB in the map, and over it at the high end."""
    houses = layer(
        [box(-1010, 20, -990, 30), box(990, 75, 1010, 85)], height=8, residents=[20, far_people]
    )
    ranges = {"enabled": True, "emission_db": [0, 6], "rail_height_change_m": [0, 0]}
    scene = project(
        straight(1500), timetable(train="emu", speed_kmh=120, day=40, night=6), {"buildings": houses},
        method="cnossos", uncertainty=ranges, propagation={"max_distance_m": 800},
    )  # fmt: skip
    assert (noisemap.run(scene).buildings["lden"] >= 55).tolist() == [True, False]
    found = noisemap.plan(scene, budget, out=tmp_path)
    low, high = json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["plan"]["at_ends"]
    assert (low["end"], high["stays_right"]) == ("low", stays_right)
    assert (high["best_relieved"] > 2 * high["relieved"]) != stays_right
    assert mentions(found.warnings, "At the high end", "others would relieve") != stays_right
    assert "if the guesses are wrong" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_the_map_marks_where_the_building_data_end():
    def zone(**exposure):
        settings = {
            "grid": {"bounds": bounds(-100, 0, 700, 100), "spacing_m": 50},
            "exposure": {"facades": False, **exposure},
        }
        inputs = {"buildings": suburb(0, 300)}
        return noisemap.run(
            project(
                lines([(-900, 0), (900, 0)]),
                timetable(train="freight"),
                inputs,
                method="cnossos",
                **settings,
            )
        )

    result = zone()
    marked = result.layers["without_buildings"].union_all()
    assert [
        marked.contains(place)
        for place in layer([Point(0, 50), Point(280, 50), Point(500, 50)]).geometry
    ] == [False, False, True]
    assert mentions(result.warnings, "beyond the building data", "buildings_are_complete")
    assert "without_buildings" not in zone(buildings_are_complete=True).layers
