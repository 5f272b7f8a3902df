"""The plugin as it is installed from its ZIP file, in the real QGIS."""

import configparser
import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import rasterio
from helpers import ORIGIN, ROOT, layer, levels_at, timetable
from pyproj import Transformer
from shapely import box

import noisemap
from noisemap.cli.app import main

pytestmark = pytest.mark.slow
SYSTEM_PYTHON = "/usr/bin/python3"
# Debian 12 wraps it in a script that adds an option which it does not know.
QGIS_PROCESS = shutil.which("qgis_process.bin") or shutil.which("qgis_process")


class Qgis:
    def __init__(self, home):
        self.home, self.plugins = home, home / "profiles/default/python/plugins"
        self.environment = os.environ | {
            "HOME": str(home),
            "PATH": "/usr/bin:/bin",
            "QGIS_CUSTOM_CONFIG_PATH": str(home),
            "QGIS_PLUGINPATH": str(self.plugins),
            "QT_QPA_PLATFORM": "offscreen",
            # QGIS's own, which the program's newer PROJ cannot read.
            "PROJ_LIB": "/usr/share/proj",
            "PYTHONPATH": "/usr/lib/python3/dist-packages",
        }
        with pytest.raises(SystemExit, match="0"):
            main(["qgis-plugin", "--out", str(home / "plugin.zip")])
        with zipfile.ZipFile(home / "plugin.zip") as archive:
            archive.extractall(self.plugins)
        self.call(QGIS_PROCESS, "plugins", "enable", "noisemap_qgis")

    def call(self, *command, fails=False):
        done = subprocess.run(
            list(map(str, command)), capture_output=True, text=True, env=self.environment
        )
        assert bool(done.returncode) == fails, done.stdout + done.stderr
        return done.stdout + done.stderr

    def run(self, algorithm, fails=False, **values):
        pairs = (
            f"{key}={each}"
            for key, value in values.items()
            for each in (value if isinstance(value, list) else [value])
        )
        return self.call(QGIS_PROCESS, "run", f"noisemap:{algorithm}", "--", *pairs, fails=fails)


@pytest.fixture
def qgis(tmp_path):
    if not QGIS_PROCESS:
        pytest.skip("no qgis_process")
    return Qgis(tmp_path / "home")


def test_the_archive_follows_the_conventions(folder):
    assert folder.command("qgis-plugin", "--out", folder / "p.zip").status == 0
    with zipfile.ZipFile(folder / "p.zip") as archive:
        files = {name: archive.read(name).decode() for name in archive.namelist()}
    assert all(re.fullmatch(r"noisemap_qgis/[\w.]+", name) for name in files)
    metadata = configparser.ConfigParser()
    metadata.read_string(files["noisemap_qgis/metadata.txt"])
    assert metadata["general"]["version"] == noisemap.__version__
    assert "MIT License" in files["noisemap_qgis/LICENSE"]
    assert not any(re.search(r"(from|import) (noisemap|PyQt)", text) for text in files.values())
    assert folder.command("qgis-plugin", "--out", folder / "p.zip").status == 0
    folder.write("mine.zip", "mine")
    assert folder.command("qgis-plugin", "--out", folder / "mine.zip").status == 2


def test_an_archive_for_the_plugin_repository(folder):
    given = "--out", folder / "p.zip", "--homepage", "https://code.example/noisemap"
    assert "needs both" in folder.command("qgis-plugin", *given).err
    assert folder.command("qgis-plugin", *given, "--email", "gis@town.example").status == 0
    with zipfile.ZipFile(folder / "p.zip") as archive:
        archive.extractall(folder / "plugin")
    metadata = configparser.ConfigParser()
    metadata.read(folder / "plugin/noisemap_qgis/metadata.txt", encoding="utf-8")
    assert all(metadata["general"][key] for key in ("homepage", "repository", "tracker", "email"))
    assert not (folder / "plugin/noisemap_qgis/written_by.txt").exists()
    scan = subprocess.run(
        [sys.executable, "-m", "bandit", "-qr", folder / "plugin"], capture_output=True
    )
    assert scan.returncode == 0, scan.stdout


def test_start_check_and_a_refusal(qgis, folder):
    qgis.run("start", FILES=[folder / "tracks.gpkg", folder / "traffic.csv"], OUTPUT=folder / "new")
    assert "No errors" in qgis.run(
        "check", PROJECT=folder / "new/project.toml", OUTPUT=folder / "check"
    )
    assert (folder / "check/noisemap.qgz").exists()
    folder.write("traffic.csv", "track_id,train,speed_kmh,day,evening,night\n7,Zügli,80,1,1,1\n")
    said = qgis.run("run", True, PROJECT=folder / "p.toml", OUTPUT=folder / "out")
    assert "traffic.csv, row 2: train = 'Zügli' is no known train type" in said


def test_map_run_compare_and_explain(qgis, folder):
    tracks, traffic = folder / "tracks.gpkg", folder / "traffic.csv"
    qgis.run("map", TRACKS=tracks, TRAFFIC=traffic, METHOD=1, SPACING=100, OUTPUT=folder / "map")
    said = qgis.run(
        "run",
        PROJECT=folder / "map/project.toml",
        EARLIER=folder / "map/results",
        OUTPUT=folder / "again",
    )
    assert "only the method cnossos can be updated" in said
    qgis.run(
        "compare", BEFORE=folder / "map/results", AFTER=folder / "again", OUTPUT=folder / "change"
    )
    with rasterio.open(folder / "change/lden_change.tif") as raster:
        change = raster.read(1, masked=True)
    assert change.count() > 100 and abs(change).max() == 0
    lon, lat = Transformer.from_crs(3067, 4326, always_xy=True).transform(
        *ORIGIN + folder.RECEIVERS[1]
    )
    qgis.run(
        "explain",
        PROJECT=folder / "p.toml",
        POINT=f"{lon},{lat} [EPSG:4326]",
        OUTPUT=folder / "point.html",
    )
    levels = r" +".join(f"{level:.1f}" for level in folder.levels()[1])
    assert re.search(f"All +{levels}", (folder / "point.html").read_text(encoding="utf-8"))


def test_plan(qgis, folder):
    layer([box(-60, 20, -20, 30)], height=8, residents=30).to_file(folder / "houses.gpkg")
    folder.project(top='method = "cnossos"', buildings="houses.gpkg")
    assert "report.html" in qgis.run(
        "plan", PROJECT=folder / "p.toml", BUDGET=300_000, OUTPUT=folder / "plan"
    )
    assert (folder / "plan/plan.gpkg").exists()


def test_without_the_program(qgis, folder):
    (qgis.plugins / "noisemap_qgis/written_by.txt").unlink()
    said = qgis.run("check", True, PROJECT=folder / "p.toml", OUTPUT=folder / "out")
    assert all(
        words in said for words in ("was not found", "Windows", "macOS", "Linux", "pipx install")
    )


def test_unsaved_layers_loading_and_cancelling(qgis, folder):
    sample = (ROOT / "configs/helsinki-cnossos.toml").read_text(encoding="utf-8")
    folder.write("slow.toml", sample.replace("../", f"{ROOT.as_posix()}/"))
    qgis.call(SYSTEM_PYTHON, Path(__file__).with_name("in_a_project.py"), qgis.plugins, folder.path)
    found = json.loads((folder / "found.json").read_text())
    assert found["runs"] == [True, True], found["errors"]
    with rasterio.open(folder / "map/results/lden.tif") as raster:
        (level,) = next(raster.sample([tuple(ORIGIN + 25)]))
    assert level == pytest.approx(
        levels_at([(25, 25)], traffic=timetable(train="emu", speed_kmh=100))[0, 3], abs=0.05
    )
    ((title, groups),) = found["groups"].items()
    assert title == 'A "town" \\ <b> (results)' and {"Railway", "Contours", "Rasters"} <= set(
        groups
    )
    assert found["renderers"]["Lden in dB"] == "categorizedSymbol"
    settings = json.loads((folder / "map/results/run.json").read_text(encoding="utf-8"))["settings"]
    assert settings["peaks"]["enabled"] and settings["exposure"]["storeys"]
    assert found["failed"] and sorted(found["saved"]) == ["layers.gpkg", "project.toml"]
    assert (found["after_failure"], found["while_running"]) == (1, 0)
    assert found["after_cancelling"] == [False, 1]
    assert "was edited" in found["refusal"][0]
    assert "cancelled_at" in found and not found["finished"] and found["warnings"]
    assert not (folder / "slow/run.json").exists()


def test_no_released_algorithm_or_parameter_has_gone(qgis):
    folder = ROOT / "tests/compatibility"
    qgis.environment["PYTHONPATH"] += os.pathsep + str(qgis.plugins)
    present = set(qgis.call(SYSTEM_PYTHON, folder / "plugin_surface.py").splitlines())
    released = {
        line
        for file in folder.glob("release_*/plugin_names.txt")
        for line in file.read_text(encoding="utf-8").splitlines()
    }
    assert "noisemap:run PROJECT file" in released and released - present == set()
