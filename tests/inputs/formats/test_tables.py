"""Every ordinary form of a traffic table gives the levels of the clean one."""

import io
import re

import numpy as np
import openpyxl
import pandas as pd
import pyogrio
import pytest
from helpers import HEADER, mentions

from noisemap.core import limits
from noisemap.inputs.formats import cells

CLEAN = f"{HEADER}\n7,freight,80,36.5,8,12\n8,emu,120.5,100,20.25,4\n"
GERMAN = CLEAN.replace(",", ";").replace(".", ",")
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "quoted decimal commas": re.sub(r"(\d+)\.(\d+)", r'"\1,\2"', CLEAN),
    "title": "Timetable 2026, draft, not final, v2, east, west, all\n\n" + GERMAN,
    "blank rows": CLEAN.replace("\n", "\n,,,,,\n\n"),
    "case and spaces": CLEAN.upper().replace(",", " , ").replace("SPEED_KMH", "Speed (km/h)"),
    "no-break spaces": CLEAN.replace(",", "\u00a0,"),
    "ids": CLEAN.replace("\n7,", "\n7.0,").replace("\n8,", '\n"008",'),
    "empty extra columns": CLEAN.replace("\n", ",,\n"),
    "units": CLEAN.replace(",80,", ",80 km/h,"),
    "repeated header": CLEAN.replace("\n8,", f"\n{HEADER}\n8,"),
    "no final newline": CLEAN.rstrip(),
}  # fmt: skip


@pytest.mark.parametrize("form", FORMS)
def test_text_forms(folder, form):
    expected = folder.levels()
    folder.write("traffic.csv", FORMS[form])
    assert np.array_equal(folder.levels(), expected)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)


ROWS = [
    HEADER.split(","),
    [7.0, "Freight ", "80", "36,5", 8, 12],
    [],
    ["8", "emu", 120.5, 100, 20.25, 4],
]


def test_workbook_with_title_notes_and_numbers_as_text(folder):
    expected = folder.levels()
    workbook(folder / "t.xlsx", Notes=[["made up"]], Plan=[["Timetable"], [], *ROWS])
    folder.project(traffic="t.xlsx")
    assert np.array_equal(folder.levels(), expected)


def test_two_timetables_in_a_workbook(folder):
    workbook(folder / "t.xlsx", Now=ROWS, Later=ROWS)
    folder.project(traffic="t.xlsx")
    folder.refusal("t.xlsx", "ambiguous", "Now, Later", 'layer = "Now"')


def test_a_formula_without_a_result_is_not_an_empty_cell(folder):
    workbook(folder / "t.xlsx", A=[[*ROWS[0], "vehicles"], [*ROWS[1], "=2*20"]])
    folder.project(traffic="t.xlsx")
    folder.refusal("row 2", "=2*20", "save it")


@pytest.mark.parametrize("name", ["t.dbf", "t.gpkg"])
def test_gis_tables(folder, name):
    expected = folder.levels()
    table = pd.read_csv(io.StringIO(CLEAN)).astype({"track_id": float}).rename(columns=str.upper)
    pyogrio.write_dataframe(table, folder / name)
    folder.project(traffic=name)
    assert np.array_equal(folder.levels(), expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Łódź Widzew", "cp1250"),
        ("Wągrowiec", "cp1250"),
        ("Poznań", "cp1250"),
        ("Köln Süd–Straße", "cp1252"),
        ("Hämeenlinna Åbo", "cp1252"),
        ("Genève", "cp1252"),
        ("Plzeň", "cp1250"),
    ],
)
@pytest.mark.parametrize("suffix", ["csv", "dbf"])
def test_names_survive_windows_code_pages(folder, name, encoding, suffix):
    expected = folder.levels()
    folder.tracks.assign(id=[name, "8"]).to_file(folder / "tracks.gpkg")
    text = CLEAN.replace("\n7,", f"\n{name},")
    folder.write("t.csv", text, encoding)
    if suffix == "dbf":
        pyogrio.write_dataframe(pd.read_csv(io.StringIO(text)), folder / "t.dbf", encoding=encoding)
        (folder / "t.cpg").unlink()
    folder.project(traffic=f"t.{suffix}")
    assert np.array_equal(folder.levels(), expected)
    assert mentions(folder.result().assumptions, "is not UTF-8")


@pytest.mark.parametrize(
    ("cell", "mark", "value"),
    [
        ("1 234,5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1,234.5", None, 1234.5),
        ("0,125", None, 0.125),
        ("1,200", ",", 1.2),
        ("1,200", None, None),
        ("1E2", None, 100),
        ("−3", None, -3),
        ("1,2,3", None, None),
        ("inf", None, None),
        ("1_000", None, None),
    ],
)
def test_numbers(cell, mark, value):
    assert cells.number(cell, mark) == value


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (GERMAN.replace("100", "1.200"), ["row 3", "'1.200'", "ambiguous"]),
        (CLEAN.replace("36.5", "36,5"), ["row 2", "more cells", "decimal comma"]),
        (f"{HEADER},length_m\n7,freight,80,1,1,1,1.200\n", ["row 2", "'1.200'", "ambiguous"]),
        (CLEAN[:-9], ["row 3", "truncated"]),
        (CLEAN.replace("freight", '"freight'), ["row 2", "quotation mark"]),
        (CLEAN.replace("night", "nite"), ["no column 'night'", "nite", "columns = {"]),
        (CLEAN.replace("night", "night,Night"), ["2 columns read as 'night'"]),
        (HEADER, ["no rows"]),
        ("", ["empty"]),
    ],
)
def test_ambiguous_or_broken_tables(folder, text, expected):
    folder.write("traffic.csv", text)
    folder.refusal("traffic.csv", *expected)


def test_all_problems_at_once(folder):
    rows = [
        "7,frieght,80,1,1,1",
        "99,emu,80,1,1,1",
        "8,emu,-5,1,1,1",
        "8,emu,80,,1,-2",
        "8,emu,fast,1,1,1",
    ]
    folder.write("traffic.csv", "\n".join([HEADER, *rows]))
    folder.tracks.assign(track_type=["gravel", None], tunnel=["no", "maybe"]).to_file(
        folder / "tracks.gpkg"
    )
    folder.project("[periods]\nday_h = 13\n[grid]\nspacing = 5")
    folder.refusal(
        "traffic.csv, row 2: train = 'frieght' is no known train type. Did you mean 'freight'?",
        "emu, dmu, intercity",
        "row 3: track_id = '99' is not the id of any track",
        "row 4: speed_kmh = '-5' is out of range",
        "row 5: day is missing",
        "row 5: night = '-2' is out of range",
        "row 6: speed_kmh = 'fast' is not a number",
        "tracks.gpkg, feature 1 (id 7): track_type = 'gravel'",
        "concrete_sleepers, wooden_sleepers",
        "feature 2 (id 8): tunnel = 'maybe'",
        "13 + 4 + 8 = 25 h",
        "Did you mean 'spacing_m'?",
    )


def test_ids_that_differ_only_as_text_stay_apart(folder):
    expected = folder.levels()
    folder.tracks.assign(id=["1.1", "1.10"]).to_file(folder / "tracks.gpkg")
    folder.write("traffic.csv", CLEAN.replace("\n7,", "\n1.1,").replace("\n8,", "\n1.10,"))
    assert np.array_equal(folder.levels(), expected)
    folder.write("traffic.csv", CLEAN.replace("\n7,", "\n1.100,"))
    folder.refusal("could be '1.1' or '1.10'")


@pytest.mark.parametrize(
    ("yes", "no"), [("yes", "No"), ("TRUE", ""), (1, 0), (1.0, None), ("tak", "nie")]
)
def test_flags(folder, yes, no):
    folder.tracks.assign(tunnel=[yes, no]).to_file(folder / "tracks.gpkg")
    assert list(folder.result().tracks["emission_day_db"].isna()) == [True, False]


def test_warnings(folder):
    folder.write("traffic.csv", f"{HEADER},vehicle\n" + "7,emu,80,4000,1,1,2\n" * 2)
    warnings = folder.result().warnings
    assert mentions(warnings, "rows 2, 3", "duplicate rows")
    assert mentions(warnings, "no traffic", ": 8")
    assert mentions(warnings, "implausible", "667 trains per hour")
    assert mentions(warnings, "column 'vehicle' is not used", "'vehicles'")


def test_limits(folder, monkeypatch):
    folder.project("[grid]\nspacing_m = 0.01")
    folder.refusal("grid.spacing_m = 0.01", "cells", "Raise spacing_m")
    monkeypatch.setattr(limits, "MAX_TABLE_ROWS", 2)
    monkeypatch.setattr(limits, "MAX_FEATURES", 3)
    folder.refusal("traffic.csv: 3 rows are over the limit of 2", "receivers.gpkg: 4 features")
