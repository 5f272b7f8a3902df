"""Values, coordinate systems and paths that are not what they seem."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing

import geopandas as gpd
import numpy as np
import pyogrio
import pyogrio.raw
import pytest
import rasterio
import shapely
import xlsxwriter
from helpers import HEADER, mentions
from pyproj import CRS

from noisemap.inputs.formats.crs import horizontal

pytestmark = pytest.mark.slow

ROWS = [HEADER.split(","), [7, "freight", 80, 36.5, 8, 12], [8, "emu", 120.5, 100, 20.25, 4]]


def workbook(folder, change):
    with xlsxwriter.Workbook(folder / "t.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(ROWS):
            sheet.write_row(number, 0, row)
        change(book, sheet)
    folder.project(traffic="t.xlsx")


def as_saved_by_excel(folder):
    with zipfile.ZipFile(folder / "t.xlsx") as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(folder / "t.xlsx", "w") as archive:
        for name, content in members.items():
            archive.writestr(name, content.replace(b'fullCalcOnLoad="1"', b""))


def test_a_formula_that_no_program_worked_out(folder):
    workbook(folder, lambda _, sheet: sheet.write_formula("F2", "=6*2"))
    folder.refusal("row 2", "'=6*2' has no stored result")


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda book, sheet: sheet.write_formula("F2", "=6*2", None, 12), None),
        (
            lambda book, sheet: (
                sheet.write("G1", "note"),
                sheet.write_formula("G2", "=1/0", None, "#DIV/0!"),
            ),
            None,
        ),
        (
            lambda book, sheet: (
                book.set_calc_mode("manual"),
                sheet.write_formula("F2", "=6*2", None, 12),
            ),
            "F2: it is a formula in a workbook set to manual",
        ),
        (
            lambda book, sheet: sheet.write_formula("F2", "=[1]Plan!A1", None, 12),
            "F2: it is a formula that reads another workbook",
        ),
        (
            lambda book, sheet: (
                sheet.write("G1", "vehicles"),
                sheet.write_formula("G2", "=NA()", None, "#N/A"),
            ),
            "G2 (#N/A): it holds an error",
        ),
        (lambda book, sheet: sheet.set_row(2, options={"hidden": True}), "row 3: hidden"),
        (
            lambda book, sheet: (sheet.write("G1", "braking_share"), sheet.merge_range("G2:G3", 0)),
            "G2:G3: merged",
        ),
    ],
)
def test_stored_results(folder, change, words):
    workbook(folder, change)
    as_saved_by_excel(folder)
    said = [warning for warning in folder.result().warnings if "t.xlsx" in warning]
    assert mentions(said, words) if words else not said


def test_text_in_a_geopackages_numeric_fields(folder):
    right = folder.levels()

    def store(value, column):
        with closing(sqlite3.connect(folder / "tracks.gpkg")) as database, database:
            database.execute(f"UPDATE tracks SET {column} = ?", [value])

    pyogrio.write_dataframe(
        folder.tracks.assign(correction_db=0.0, tunnel=False),
        folder / "tracks.gpkg",
        SPATIAL_INDEX="NO",
    )
    store("2,5", "correction_db")
    assert folder.levels() == pytest.approx(right + 2.5, abs=0.01)
    assert mentions(folder.result().warnings, "feature 1, 2", "correction_db holds '2,5'")
    store("loud", "correction_db")
    folder.refusal("correction_db = 'loud' is not a number")
    store(0, "correction_db")
    store("yes", "tunnel")
    assert np.isnan(folder.levels()).all()


def test_text_in_a_shapefiles_numeric_field(folder):
    folder.tracks.assign(max_speed=[77.0, 200.0]).to_file(folder / "t.shp")
    table = (folder / "t.dbf").read_bytes()
    (folder / "t.dbf").write_bytes(
        table.replace(b"77.000", b"fast  ", 1).replace(b"  000000000000", b" " * 14)
    )
    folder.project(tracks="t.shp")
    folder.refusal("feature 0", "max_speed = 'fast' is not a number")


def test_a_primary_key_is_a_column(folder):
    right, table = (
        folder.levels(),
        pyogrio.read_dataframe(folder / "traffic.csv", AUTODETECT_TYPE="YES"),
    )
    pyogrio.write_dataframe(table, folder / "traffic.gpkg", FID="track_id")
    folder.project(traffic="traffic.gpkg")
    assert folder.levels() == pytest.approx(right)


BALTIC = "+proj=tmerc +lon_0=24 +k=0.9996 +x_0=500000 +ellps=GRS80 +type=crs"


@pytest.mark.parametrize("code", [2100, 2154, 2180, 3006, 3067, 25832, 27700, 28992, 31467, 32635])
def test_a_crs_keeps_its_code_as_esri_writes_it(code):
    assert horizontal(CRS(code).to_wkt("WKT1_ESRI")).to_epsg(100) == code


def test_a_crs_without_a_code_gets_none(folder):
    """The Greek Grid has the same projection and ellipsoid, on a datum 300 m away."""
    wkt, x, y = CRS(BALTIC).to_wkt("WKT1_GDAL"), 506_000, 6_311_000
    shapes = shapely.to_wkb([shapely.LineString([(x - 300, y), (x + 300, y)])] * 2)
    (folder / "tracks.gpkg").unlink()
    pyogrio.raw.write(
        folder / "tracks.gpkg",
        shapes,
        [np.array([7, 8])],
        ["id"],
        geometry_type="LineString",
        crs=wkt,
    )
    gpd.GeoSeries([shapely.Point(x, y + 25)], crs=25884).to_file(folder / "receivers.gpkg")
    folder.project("[grid]\nspacing_m = 500")
    assert folder.run().status == 0
    assert folder.layer("receivers").geometry[0].coords[0] == pytest.approx((x, y + 25), abs=1)
    with rasterio.open(folder / "out/lden.tif") as raster:
        written = [
            raster.crs.to_wkt(),
            pyogrio.read_info(folder / "out/noisemap.gpkg", "tracks")["crs"],
        ]
    written.append(json.loads((folder / "out/run.json").read_text(encoding="utf-8"))["crs"])
    assert not any("Greek" in CRS(text).datum.name for text in written)


@pytest.mark.parametrize("name", ["Final!", "a;b #1", "x.zip", "it's 100% {done} [ü] & more"])
def test_any_legal_character_in_a_path(folder, name):
    right, inner = folder.levels(), folder / name
    inner.mkdir()
    folder.tracks.to_file(folder / "t.shp")
    with zipfile.ZipFile(inner / f"{name}.zip", "w") as archive:
        for part in folder.path.glob("t.*"):
            archive.write(part, part.name)
    shutil.copy(folder / "receivers.gpkg", inner / f"{name}.gpkg")
    folder.project(
        "[grid]\nspacing_m = 500", tracks=f"./{name}/{name}.zip", receivers=f"./{name}/{name}.gpkg"
    )
    assert folder.levels() == pytest.approx(right)
    assert folder.command("run", folder / "p.toml", "--out", inner / "out").status == 0
    assert (
        folder.command("compare", inner / "out", inner / "out", "--out", inner / name).status == 0
    )
    assert (inner / name / "noisemap.gpkg").exists()
