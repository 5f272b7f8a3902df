import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import ROOT, layer
from shapely import Point, box

from noisemap.workflows.batch.names import folder_names

pytestmark = pytest.mark.slow


def batch(folder, *options):
    outcome = folder.command("batch", folder / "b.toml", "--out", folder / "out", *options)
    return outcome, pd.read_csv(folder / "out/summary.csv", keep_default_na=False, na_values=[""])


def two_areas(folder, method="dutch", names=("West", "East"), more=()):
    layer([box(-200, 30, 0, 130), box(0, 30, 200, 130), *more], name=names).to_file(
        folder / "areas.gpkg"
    )
    houses = [box(-40, 8, 40, 20), box(-30, 60, 10, 70), Point(0, 100)]
    layer(houses, height=9, residents=[100, 10, 1]).to_file(folder / "b.geojson")
    folder.project(
        "[propagation]\nmax_distance_m = 300",
        f'method = "{method}"',
        buildings="b.geojson",
        receivers=None,
    )
    folder.write("b.toml", 'project = "p.toml"\nareas = { path = "areas.gpkg" }')


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
def test_neighbours_agree_with_one_map_of_both(folder, method):
    two_areas(folder, method)
    outcome, summary = batch(folder)
    assert outcome.status == 0
    assert list(summary["status"]) == ["done", "done"]
    assert list(summary["people"]) == [11, 0]  # one of them lives on the border
    folder.project(
        "[propagation]\nmax_distance_m = 300",
        f'method = "{method}"',
        buildings="b.geojson",
        area="areas.gpkg",
    )
    halves = []
    for name in ("West", "East"):
        with rasterio.open(folder / "out" / name / "lden.tif") as raster:
            halves.append(raster.read(1))
    assert np.array_equal(np.hstack(halves), folder.result().lden)


def test_only_what_changed_is_redone(folder):
    two_areas(folder)
    batch(folder)
    written = (folder / "out/West/run.json").read_bytes()
    (folder / "out/East/lden.tif").unlink()
    _, summary = batch(folder)
    assert list(summary["status"]) == ["unchanged", "done"]
    assert summary["people"][0] == 11 and (folder / "out/West/run.json").read_bytes() == written
    folder.write("traffic.csv", (folder / "traffic.csv").read_text().replace("36.5", "50"))
    assert list(batch(folder)[1]["status"]) == ["done", "done"]


def test_one_failure_does_not_stop_the_others(folder):
    two_areas(folder, names=["../x", "=CON<b>", "Far"], more=[box(0, 900_000, 10, 900_010)])
    outcome, summary = batch(folder)
    assert outcome.status == 2 and "Far: " in outcome.err
    assert list(summary["status"]) == ["done", "done", "failed"]
    assert "km from the tracks" in summary["message"][2]
    assert summary["name"][1] == "'=CON<b>"
    assert (folder / "out/__x/lden.tif").exists() and not (folder / "x").exists()
    assert "=CON&lt;b&gt;" in (folder / "out/index.html").read_text(encoding="utf-8")


def test_a_list_of_projects(folder):
    folder.write("broken.toml", "method = ")
    folder.write("b.toml", 'projects = ["broken.toml", "p.toml", ".\\p.toml"]')
    outcome, summary = batch(folder)
    assert outcome.status == 2
    assert list(zip(summary["folder"], summary["status"], strict=True)) == [
        ("broken", "failed"),
        ("p", "done"),
        ("p_2", "done"),
    ]


@pytest.mark.parametrize(
    "text", ['project = "p.toml"', 'projects = ["p.toml"]\nproject = "p.toml"', "projcts = []"]
)
def test_bad_batch_files(folder, text):
    folder.write("b.toml", text)
    outcome = folder.command("batch", folder / "b.toml")
    assert outcome.status == 2 and "b.toml" in outcome.err


def test_folder_names():
    names = [
        "Łódź",
        "ŁÓDŹ",
        "CON",
        "nul.txt",
        "a/b\\c:",
        "..",
        "x. ",
        "summary.csv",
        ".noisemap",
        "y" * 300,
    ]
    assert folder_names(names, ["summary.csv"]) == [
        "Łódź", "ŁÓDŹ_2", "CON_", "nul_.txt", "a_b_c_", "_", "x", "summary.csv_2", "noisemap", "y" * 60,
    ]  # fmt: skip


def test_sample(folder):
    outcome = folder.command("batch", ROOT / "configs/batch.toml", "--out", folder / "out")
    assert outcome.status == 0
    assert pd.read_csv(folder / "out/summary.csv")["people"].sum() == 9397
    assert 'href="North/report.html"' in (folder / "out/index.html").read_text(encoding="utf-8")


def test_a_loosely_drawn_border_counts_nobody_twice(folder):
    two_areas(folder)
    layer([box(-200, 30, 0.01, 130), box(0, 30, 200, 130)], name=["a", "b"]).to_file(
        folder / "areas.gpkg"
    )
    assert list(batch(folder)[1]["people"]) == [11, 0]


def test_a_changed_side_file_is_a_change(folder):
    folder.tracks.to_file(folder / "t.shp")
    folder.project(tracks="t.shp")
    folder.write("b.toml", 'projects = ["p.toml"]')
    batch(folder)
    folder.write("t.prj", (folder / "t.prj").read_text().replace("500000.0", "500100.0"))
    assert list(batch(folder)[1]["status"]) == ["done"]
