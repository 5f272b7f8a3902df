"""What users stored with a release, or wrote against it, works with today's code."""

import io
import json
import runpy
import sys
import zipfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
from compatibility import surface
from matplotlib.figure import Figure

import noisemap
from noisemap.project.tables import Reportnet

RELEASES = sorted(Path(__file__).parent.glob("release_*"))
# CNOSSOS-EU samples its paths, and releases sample differently.
SAMPLING_DB = 0.5


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request, folder):
    with zipfile.ZipFile(request.param / "files.zip") as archive:
        archive.extractall(folder / "old")
    return request.param


def lden(result):
    with rasterio.open(result / "lden.tif") as raster:
        return raster.read(1)


def test_no_command_flag_setting_or_python_name_has_gone(release):
    released = set((release / "names.txt").read_text(encoding="utf-8").splitlines())
    assert len(released) > 300
    # This setting was a choice, and now takes any name.
    for name in ("location", "location_area"):
        released.remove(f"project.reportnet.geometry_column = {name}")
        assert Reportnet(kind="agglomeration", id="A", geometry_column=name).geometry_column == name
    assert released - surface.commands() - surface.python_names() - surface.settings() == set()


@pytest.mark.slow
def test_a_program_prints_what_it_printed(release, folder, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["script.py", str(folder / "old")])
    runpy.run_path(str(release / "script.py"))
    expected = (release / "script_output.txt").read_text(encoding="utf-8")
    printed = capsys.readouterr().out
    assert list(map(float, printed.split())) == pytest.approx(
        list(map(float, expected.split())), abs=0.02
    )


@pytest.mark.slow
def test_a_rerun_into_the_old_folder_keeps_every_name_and_level(release, folder):
    result = folder / "old/result"
    names, grid = surface.stored_names(result), lden(result)
    buildings = gpd.read_file(result / "noisemap.gpkg", layer="buildings")
    assert {"noisemap.gpkg: facades.lden", "run.json: seconds: propagate"} < names

    assert folder.command("run", folder / "old/project.toml", "--out", result).status == 0
    assert names - surface.stored_names(result) == set()
    assert np.percentile(np.abs(lden(result) - grid), 95) < SAMPLING_DB
    assert gpd.read_file(result / "noisemap.gpkg", layer="buildings")[
        "lden"
    ].to_numpy() == pytest.approx(buildings["lden"].to_numpy(), abs=SAMPLING_DB)


def test_old_tiles_are_never_taken_for_new_ones(release, folder):
    result = folder / "old/result"
    old_tiles = list((result / ".noisemap/tiles").iterdir())
    assert old_tiles and all(np.load(io.BytesIO(tile.read_bytes())).size for tile in old_tiles)
    folder.write(
        "old/lean.toml",
        (folder / "old/project.toml")
        .read_text(encoding="utf-8")
        .replace("[outputs]", "[outputs]\nmaps = false\nreport = false"),
    )
    assert folder.command("run", folder / "old/lean.toml", "--out", result).status == 0
    counts = json.loads((result / "run.json").read_text(encoding="utf-8"))["counts"]
    assert counts["tiles_reused"] == 0
    assert not any(tile.exists() for tile in old_tiles)


@pytest.mark.slow
def test_compare_takes_the_old_folder(release, folder):
    old, new, change = folder / "old/result", folder / "new", folder / "change"
    arguments = "run", folder / "old/project.toml", "--method", "cnossos", "--out", new
    tracks = gpd.read_file(folder / "old/town.gpkg", layer="tracks")
    tracks.assign(correction_db=10 * np.log10(2)).to_file(folder / "old/town.gpkg", layer="tracks")
    assert folder.command(*arguments).status == 0
    assert folder.command("compare", old, new, "--out", change).status == 0
    with rasterio.open(change / "lden_change.tif") as raster:
        assert np.median(raster.read(1)) == pytest.approx(10 * np.log10(2), abs=0.1)


def test_a_batch_runs_again_into_its_old_folder(release, folder):
    result = folder / "old/batch_result"
    names, summary = surface.stored_names(result), pd.read_csv(result / "summary.csv")
    grid = lden(result / "West")
    assert folder.command("batch", folder / "old/batch.toml", "--out", result).status == 0
    assert names - surface.stored_names(result) == set()
    pd.testing.assert_frame_equal(pd.read_csv(result / "summary.csv")[summary.columns], summary)
    assert lden(result / "West") == pytest.approx(grid, abs=0.001)


def test_an_old_folder_loads_whole_and_is_copied_whole(release, folder):
    old = folder / "old/result"
    result = noisemap.load_result(old)
    assert result.record == json.loads((old / "run.json").read_text(encoding="utf-8"))
    assert result.lden == pytest.approx(lden(old), abs=0)
    assert set(result.layers) == set(gpd.list_layers(old / "noisemap.gpkg").dropna()["name"])
    assert {*result.tables, "about"} == set(pd.read_excel(old / "exposure.xlsx", sheet_name=None))
    pd.testing.assert_frame_equal(
        result.exposure, pd.read_csv(old / "exposure.csv"), check_dtype=False
    )
    assert "CNOSSOS-EU" in str(result) and "<table" in result._repr_html_()
    assert result.plot(ax=Figure().add_subplot()).get_title("left").startswith("A made-up town")
    result.write(folder / "copy")
    assert surface.stored_names(folder / "copy") == surface.stored_names(old)


def test_a_map_of_an_old_batch_loads_without_its_geopackage(release, folder):
    result = noisemap.load_result(folder / "old/batch_result/West")
    assert result.layers == {} and result.findings.empty and "Method I" in str(result)
    assert np.nanmax(np.abs(noisemap.compare(result, folder / "old/batch_result/West").lden)) == 0


@pytest.mark.parametrize("release", RELEASES[1:], ids=lambda path: path.name, indirect=True)
@pytest.mark.slow
class TestPlansAndTheOtherCommands:
    def test_the_project_of_a_plan_gives_what_was_proved(self, release, folder):
        proved = json.loads((folder / "old/plan/run.json").read_text(encoding="utf-8"))["plan"]
        summary = noisemap.run(folder / "old/plan/project.toml").record["summary"]
        assert summary["highly_annoyed"] == pytest.approx(
            proved["after"]["highly_annoyed"], abs=0.5
        )

    @pytest.mark.parametrize(
        ("out", "arguments"),
        [
            ("plan", ["plan", "project.toml", "--budget", 300_000]),
            ("checked", ["check", "project.toml"]),
            ("comparison", ["compare", "result", "with_plan"]),
        ],
    )
    def test_a_rerun_keeps_every_name(self, release, folder, monkeypatch, out, arguments):
        monkeypatch.chdir(folder / "old")
        if "with_plan" in arguments:
            noisemap.run("plan/project.toml", out="with_plan")
        names = surface.stored_names(Path(out))
        assert len(names) > 50 and folder.command(*arguments, "--out", out).status == 0
        assert names - surface.stored_names(Path(out)) == set()

    def test_explain_prints_every_key(self, release, folder):
        old = json.loads((folder / "old/explained.json").read_text(encoding="utf-8"))
        printed = folder.command(
            "explain", folder / "old/project.toml", "--at", old["x"], old["y"], "--json"
        )
        new = json.loads(printed.out)
        assert new["lden"] == pytest.approx(old["lden"], abs=SAMPLING_DB)
        for pair in (
            (old, new),
            *((old[key][0], new[key][0]) for key in ("by_track", "contributions")),
        ):
            before, after = (set(surface.keys_of(side, "")) for side in pair)
            assert before - after == set()
