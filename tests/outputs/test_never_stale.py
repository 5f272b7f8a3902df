"""Results are whole and fresh, whatever a GIS or a full disk does to their files."""

import json
import os
import sqlite3
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import rasterio.shutil
from helpers import HEADER, bounds

from noisemap.outputs import record

pytestmark = pytest.mark.slow

GRID = f"[grid]\nspacing_m = 2\nbounds = {bounds(-600, -600, 600, 600)}"


@pytest.fixture
def done(folder):
    folder.project(GRID)
    assert folder.run().status == 0
    return folder


def contents(folder):
    return {file.name: file.read_bytes() for file in (folder / "out").iterdir() if file.is_file()}


def batch(folder):
    folder.write("batch.toml", 'projects = ["p.toml"]')
    outcome = folder.command("batch", folder / "batch.toml", "--out", folder / "maps")
    assert outcome.status == 0, outcome.err
    return outcome.out.splitlines()[0].split(",")[0], gpd.read_file(
        folder / "maps/p/noisemap.gpkg", layer="receivers"
    )["lden"]


@pytest.mark.parametrize("files_are_known", [True, False])
def test_a_batch_follows_a_file_behind_a_vrt(folder, monkeypatch, files_are_known):
    if not files_are_known:
        monkeypatch.setattr(record, "files_of", lambda source: source.paths)
    folder.write(
        "tracks.vrt",
        '<OGRVRTDataSource><OGRVRTLayer name="tracks"><SrcDataSource relativeToVRT="1">tracks.gpkg'
        "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>",
    )
    folder.project(tracks="tracks.vrt")
    before = batch(folder)[1]
    assert batch(folder)[0] == "p: unchanged"
    folder.tracks.assign(correction_db=10.0).to_file(folder / "tracks.gpkg")
    assert list(batch(folder)[1] - before) == pytest.approx([10] * 4, abs=0.01)
    inputs = json.loads((folder / "maps/p/run.json").read_text(encoding="utf-8"))["inputs"]
    assert ("tracks.gpkg" in inputs["tracks"].get("parts", ())) == files_are_known


def test_a_project_saved_in_qgis_is_kept(folder):
    batch(folder)
    (folder / "maps/p/noisemap.qgz").write_bytes(b"mine")
    assert batch(folder)[0] == "p: unchanged"
    folder.write("traffic.csv", f"{HEADER}\n7,emu,80,1,1,1\n")
    assert batch(folder)[0] == "p: done"
    (kept,) = (folder / "maps/p").glob("noisemap-saved-*.qgz")
    assert kept.read_bytes() == b"mine" != (folder / "maps/p/noisemap.qgz").read_bytes()
    assert kept.name in (folder / "maps/p/run.json").read_text(encoding="utf-8")


def test_companions_of_old_files_go(done):
    stale = ["lden.tif.aux.xml", "lday.tif.ovr", "lnight.rrd", "noisemap.gpkg-shm"]
    for name in [*stale, "mine.tif.aux.xml"]:
        done.write(f"out/{name}", "")
    assert done.run().status == 0
    assert contents(done).keys().isdisjoint(stale) and "mine.tif.aux.xml" in contents(done)


def test_an_open_geopackage_is_left_alone(done):
    with closing(sqlite3.connect(done / "out/noisemap.gpkg", isolation_level=None)) as qgis:
        qgis.execute("PRAGMA journal_mode = wal").fetchall()
        qgis.execute("SELECT * FROM receivers").fetchall()
        outcome = done.run()
    assert outcome.status == 2 and "noisemap.gpkg: it is open in QGIS" in outcome.err
    assert done.run().status == 0


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_a_raster_cut_short_is_noticed(done, monkeypatch, share):
    earlier, copy = contents(done), rasterio.shutil.copy

    def copy_in_part(source, target, **options):
        copy(source, target, **options)
        os.truncate(target, int(share * target.stat().st_size))

    monkeypatch.setattr(rasterio.shutil, "copy", copy_in_part)
    outcome = done.run()
    assert outcome.status == 1 and "could not be written" in outcome.err
    assert contents(done) == earlier


def test_a_layer_that_lost_rows_is_noticed(done, monkeypatch):
    earlier, write = contents(done), pyogrio.write_dataframe
    monkeypatch.setattr(
        pyogrio, "write_dataframe", lambda rows, *rest, **options: write(rows[:3], *rest, **options)
    )
    outcome = done.run()
    assert outcome.status == 1 and "noisemap.gpkg is incomplete" in outcome.err
    assert contents(done) == earlier


def test_blocks_left_empty_are_noticed(done, monkeypatch):
    """That is what GDAL makes of a block that it could not write."""
    copy = rasterio.shutil.copy

    def lose_a_block(source, target, **options):
        with rasterio.open(source, "r+") as draft:
            draft.write(np.full((256, 256), -9999, "float32"), 1, window=((0, 256), (0, 256)))
        copy(source, target, **options)

    monkeypatch.setattr(rasterio.shutil, "copy", lose_a_block)
    assert "is incomplete" in done.run().err
