import hashlib
import json
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import pytest
import rasterio
from filelock import FileLock
from helpers import HEADER, LEVELS, ORIGIN, points

from noisemap.outputs import files

pytestmark = pytest.mark.slow

SMALL = "[propagation]\nmax_distance_m = 300\n"


@pytest.fixture
def done(folder):
    folder.project(SMALL)
    assert folder.run().status == 0
    return folder


def contents(folder):
    return {file.name: file.read_bytes() for file in (folder / "out").iterdir() if file.is_file()}


def test_rasters(done):
    result = done.result()
    for name in LEVELS:
        with rasterio.open(done / f"out/{name}.tif") as raster:
            assert raster.tags(ns="IMAGE_STRUCTURE")["LAYOUT"] == "COG"
            assert (raster.dtypes, raster.crs.to_epsg(), raster.res) == (
                ("float32",),
                3067,
                (10, 10),
            )
            assert np.array(raster.bounds) - np.tile(ORIGIN, 2) == pytest.approx(
                [-1300, -300, 1300, 380]
            )
            values = raster.read(1, masked=True)
        assert values.mask[0, 0] and not values.mask[38, 130]
        assert np.array_equal(values.filled(np.nan), getattr(result, name), equal_nan=True)


def test_record(done):
    record = json.loads((done / "out/run.json").read_text(encoding="utf-8"))
    assert (
        record["inputs"]["traffic"]["sha256"]
        == hashlib.sha256((done / "traffic.csv").read_bytes()).hexdigest()
    )
    assert record["settings"]["crs"] == "EPSG:3067"
    assert record["settings"]["periods"] == {
        "day_h": 12,
        "evening_h": 4,
        "night_h": 8,
        "day_starts_h": 7,
    }
    assert record["settings"]["trains"]["emu"]["dutch"] == {"category": 8}
    assert "RMG 2012" in record["method"]
    assert {"read", "propagate", "write"} <= set(record["seconds"])
    assert record["counts"]["receivers"] == 4


def test_layers_keep_the_users_columns_as_text(folder):
    name = "=1+1 <b>'Łódź\"; DROP TABLE x"
    columns = {"Name": [name, None], "LDEN": [1, 2], "fid": [5, 5], "tags": [["a"], ["b"]]}
    points([(0, 25), (0, 5000)], **columns).to_file(folder / "b.geojson")
    folder.project(SMALL, buildings="b.geojson")
    assert folder.run().status == 0
    layers = dict(pyogrio.list_layers(folder / "out/noisemap.gpkg"))
    assert set(layers) >= {"contours_lden", "contours_lnight", "tracks", "buildings", "receivers"}
    with closing(sqlite3.connect(folder / "out/noisemap.gpkg")) as database:
        rows = database.execute(
            "SELECT Name, LDEN_input, fid_input, lden IS NULL FROM buildings"
        ).fetchall()
    assert rows == [(name, 1, 5, 0), (None, 2, 5, 1)]


def test_no_traffic_at_all_gives_an_empty_map(folder):
    folder.write("traffic.csv", f"{HEADER}\n7,emu,80,0,0,0\n")
    folder.project(SMALL)
    outcome = folder.run()
    assert outcome.status == 0 and "the map is empty" in outcome.err
    with rasterio.open(folder / "out/lden.tif") as raster:
        assert raster.read(1, masked=True).mask.all()


def test_a_new_run_replaces_its_own_files_only(done):
    done.write("out/notes.txt", "mine")
    done.project()
    assert done.run().status == 0
    assert set(contents(done)) & {"lden.tif", "lden.qml", "noisemap.gpkg", "notes.txt"} == {
        "noisemap.gpkg",
        "notes.txt",
    }


@pytest.mark.parametrize("name", ["lden.tif", "noisemap.gpkg", "run.json"])
def test_a_foreign_file_is_never_overwritten(folder, name):
    folder.project(SMALL)
    (folder / "out").mkdir()
    folder.write(f"out/{name}", "{}")
    outcome = folder.run()
    assert outcome.status == 2 and "did not write" in outcome.err
    assert [file.name for file in (folder / "out").iterdir()] == [name]


def test_an_edited_result_is_never_overwritten(done):
    with closing(sqlite3.connect(done / "out/noisemap.gpkg")) as database:
        database.execute("PRAGMA journal_mode = WAL")  # as QGIS does on opening
    assert done.run().status == 0
    points([(0, 0)]).to_file(done / "out/noisemap.gpkg", layer="my_work")
    before = contents(done)
    outcome = done.run()
    assert outcome.status == 2 and "was changed" in outcome.err
    assert contents(done) == before


def test_an_input_is_never_overwritten(done):
    done.project(SMALL, receivers="out/noisemap.gpkg")
    before = contents(done)
    outcome = done.run()
    assert outcome.status == 2 and "is an input" in outcome.err
    assert contents(done) == before


@pytest.mark.parametrize("fault", [OSError(28, "No space left on device"), KeyboardInterrupt()])
def test_a_failed_run_leaves_the_results_whole(done, monkeypatch, fault):
    def fail(*_):
        raise fault

    before = contents(done)
    monkeypatch.setattr(files, "write_raster", fail)
    outcome = done.run("--method", "polish")
    assert outcome.status == 1 and "unchanged" in outcome.err
    assert contents(done) == before


@pytest.mark.parametrize("locked", ["lnight.tif", "noisemap.gpkg"])
def test_a_file_locked_by_windows_undoes_the_swap(done, monkeypatch, locked):
    before, replace = contents(done), Path.replace

    def replace_unless_locked(path, target):
        if path == done / "out" / locked:
            raise PermissionError(13, "in use", str(path))
        return replace(path, target)

    monkeypatch.setattr(Path, "replace", replace_unless_locked)
    outcome = done.run("--method", "polish")
    assert outcome.status == 1 and "Close it in QGIS" in outcome.err
    assert contents(done) == before


def test_a_crash_in_mid_swap_is_undone_by_the_next_run(done, monkeypatch):
    before = contents(done)
    crash = """
import os, pathlib, sys, noisemap
replace = pathlib.Path.replace
def replace_or_die(path, target):
    if path.parent.name == "new" and path.name == "lnight.tif":
        os._exit(9)
    return replace(path, target)
pathlib.Path.replace = replace_or_die
noisemap.run(noisemap.load_project(sys.argv[1], method="polish"), out=sys.argv[2])
"""
    assert (
        subprocess.run([sys.executable, "-c", crash, done / "p.toml", done / "out"]).returncode == 9
    )
    assert "run.json" not in contents(done)
    monkeypatch.setattr(files, "write_raster", None)  # so that the next run only recovers
    assert done.run().status == 1
    assert contents(done) == before


def test_two_runs_cannot_share_a_folder(done):
    with FileLock(done / "out/.noisemap/lock"):
        outcome = done.run()
    assert outcome.status == 1 and "another run" in outcome.err


def test_columns_with_nulls_keep_their_type(folder):
    code = 91234567890123457
    points(
        [(0, 25), (0, 50)],
        code=pd.array([code, None], "Int64"),
        floors=pd.array([None, 3], "Int64"),
    ).to_file(folder / "b.gpkg")
    folder.project(buildings="b.gpkg")
    assert folder.run().status == 0
    with closing(sqlite3.connect(folder / "out/noisemap.gpkg")) as database:
        assert database.execute("SELECT code, typeof(floors) FROM buildings").fetchall() == [
            (code, "null"),
            (None, "integer"),
        ]
