import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from helpers import LEVELS, layer, lines, points
from shapely import box

import noisemap

pytestmark = pytest.mark.slow


def init(folder, *arguments):
    outcome = folder.command("init", *arguments, "--out", folder / "new")
    assert outcome.status == 0, outcome.err
    return outcome


def run_new(folder):
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    folder.write("new/project.toml", text.replace("# enabled = false", "enabled = false"))
    return noisemap.run(folder / "new/project.toml")


def fill_in(folder):
    table = pd.read_csv(folder / "new/traffic.csv", dtype=str)
    table.assign(train="emu", speed_kmh=80, day=10, evening=2, night=1).to_csv(
        folder / "new/traffic.csv", index=False
    )
    return table


def test_layers_and_columns_are_proposed(folder):
    city = folder / "Łódź's city.gpkg"
    tracks = folder.tracks.rename(columns={"id": "LINE_NO"}).assign(
        LINE_NO=["=A1", "-2"], VMAX=[60, 0]
    )
    lines([(0, 9), (9, 9)]).to_file(city, layer="roads")
    tracks.to_file(city, layer="Gleise")
    layer([box(0, 20, 10, 30)], Einwohner=[3], HOEHE=[9.5]).to_file(city, layer="Gebäude")
    layer([box(-99, -99, 99, 99)]).to_file(city, layer="Stadtgrenze")
    init(folder, city)

    inputs = noisemap.load_project(folder / "new/project.toml").inputs
    assert (inputs.tracks.layer, inputs.buildings.layer, inputs.area.layer) == (
        "Gleise",
        "Gebäude",
        "Stadtgrenze",
    )
    assert inputs.tracks.columns == {"id": "LINE_NO", "max_speed_kmh": "VMAX"}
    assert inputs.buildings.columns == {"residents": "Einwohner", "height": "HOEHE"}
    unfilled = folder.command("check", folder / "new/project.toml")
    assert unfilled.status == 2 and "Fill them in" in unfilled.err
    assert list(fill_in(folder)["track_id"]) == ["'=A1", "'-2"]
    assert run_new(folder).tracks["emission_day_db"].notna().all()


def test_an_existing_timetable_is_used(folder):
    expected = folder.levels()
    text = (folder / "traffic.csv").read_text().split("\n", 1)[1]
    folder.write("plan.csv", "Rozkład\nTor,Pociąg,Prędkość,Dzień,Wieczór,Noc\n" + text, "cp1250")
    init(folder, folder / "tracks.gpkg", folder / "receivers.gpkg", folder / "plan.csv")
    assert not (folder / "new/traffic.csv").exists()
    assert np.array_equal(run_new(folder).receivers[LEVELS].to_numpy(), expected)


def test_tracks_without_id_or_crs(folder):
    folder.tracks[["geometry"]].assign(kind="a").to_file(folder / "t.shp")
    (folder / "t.prj").unlink()
    init(folder, folder / "t.shp", "--crs", "EPSG:3067")
    assert list(fill_in(folder)["track_id"]) == ["0", "1"]
    assert run_new(folder).tracks["emission_day_db"].notna().all()


def test_nothing_is_overwritten(folder):
    before = (folder / "traffic.csv").read_bytes()
    outcome = folder.command("init", folder / "tracks.gpkg", "--out", folder.path)
    assert outcome.status == 2 and "traffic.csv: it exists already" in outcome.err
    assert (folder / "traffic.csv").read_bytes() == before
    assert not (folder / "project.toml").exists()


def test_no_lines(folder):
    points([(0, 0)]).to_file(folder / "dots.gpkg")
    outcome = folder.command("init", folder / "dots.gpkg", "--out", folder / "new")
    assert outcome.status == 2 and "no layer of lines" in outcome.err


def other_lines(folder):
    (folder / "data").mkdir()
    rings = [
        shapely.force_3d(box(-k, -k, k, k).boundary, 200 - k / 50) for k in range(500, 3001, 500)
    ]
    layer(rings).to_file(folder / "data/layer_1.gpkg")
    blocks = [(x, y) for x in range(0, 400, 100) for y in range(0, 400, 100)]
    streets = [[(x, y), (x + dx, y + 100 - dx)] for x, y in blocks for dx in (0, 100)]
    lines(*streets).to_file(folder / "data/layer_2.gpkg")
    lines([(0, 9), (9, 9)]).to_file(folder / "data/Strassen.gpkg")
    lines([(0, 9), (9, 9)], highway="primary").to_file(folder / "data/layer_3.gpkg")


def test_contours_and_roads_are_no_tracks(folder):
    other_lines(folder)
    outcome = folder.command("init", folder / "data", "--out", folder / "new")
    assert outcome.status == 2 and "no layer of lines to use as tracks" in outcome.err

    folder.tracks.to_file(folder / "data/layer_4.gpkg")
    layer([box(0, 20, 10, 30)], height=9).to_file(folder / "data/layer_5.gpkg")
    assert "have building footprints, so the method is cnossos" in init(folder, folder / "data").err
    project = noisemap.load_project(folder / "new/project.toml")
    assert (project.inputs.tracks.path.stem, project.inputs.terrain.path.stem) == (
        "layer_4",
        "layer_1",
    )
    assert project.method == "cnossos"


@pytest.mark.parametrize(("options", "day"), [([], 36), (["--counts", "per-period"], 3)])
def test_noisemodelling_layout(folder, options, day):
    sections = folder.tracks.rename(columns={"id": "IDSECTION"}).assign(
        NTRACK=[2, 1], TRACKSPD=[120, 160], COMSPD=[140, 90], TRANSFER=["EU9", "EU4"],
        IMPACT=["", "EU3"], CURVATURE=[0, 2], ISTUNNEL=[0, 1],
    )  # fmt: skip
    sections.to_file(folder / "RAIL_SECTIONS.shp")
    traffic = {
        "IDSECTION": [7],
        "TRAINTYPE": "Z27500-4U2",
        "TRAINSPD": 160,
        "TDAY": 3,
        "TEVENING": 2,
        "TNIGHT": 1,
    }
    pyogrio.write_dataframe(pd.DataFrame(traffic), folder / "RAIL_TRAFFIC.dbf")
    outcome = init(folder, folder / "RAIL_SECTIONS.shp", folder / "RAIL_TRAFFIC.dbf", *options)
    assert "TDAY, TEVENING and TNIGHT were read as" in outcome.err
    result = run_new(folder)
    tracks = result.tracks
    assert list(tracks["max_speed_kmh"]) == [120, 90]
    assert list(tracks["jointed"]) == list(tracks["tunnel"]) == [False, True]
    # Eight cars of category 8 on wooden sleepers.
    expected = 25.7 + 16.1 * np.log10(120) + 2 + 10 * np.log10(8 * day / 12)
    assert tracks["emission_day_db"][0] == pytest.approx(expected)
    assert any("still guesses" in warning for warning in result.warnings)


def test_noisemodelling_with_numbers_for_codes(folder):
    sections = folder.tracks.rename(columns={"id": "IDSECTION"}).assign(
        NTRACK=1, TRANSFER=[7, 8], IMPACT=[0.0, 1.0], BRIDGE=[1, 0], IDTUNNEL=0
    )
    sections.to_file(folder / "nm.gpkg", layer="RAIL_SECTIONS", FID="IDSECTION")
    traffic = pd.DataFrame({"IDSECTION": [7], "TRAINTYPE": "FRET", "TRAINSPD": 80, "TDAY": 2})
    pyogrio.write_dataframe(traffic, folder / "nm.gpkg", layer="RAIL_TRAFFIC")
    assert "there is no TNIGHT" in init(folder, folder / "nm.gpkg").err
    tracks = gpd.read_file(folder / "new/data.gpkg", layer="tracks").astype(object).fillna("")
    columns = ["id", "track_type", "jointed", "bridge_transfer", "tunnel", "max_speed_kmh"]
    assert tracks[columns].to_numpy().tolist() == [
        ["7", "wooden_sleepers", False, "plus10", False, 160],
        ["8", "direct_fastening", True, "", False, 160],
    ]
    assert pd.read_csv(folder / "new/traffic.csv").iloc[0, 3:].tolist() == [24, 4, 8]


def test_the_real_network(reference, folder):
    source = reference / "scenes/peer-rail-network"
    outcome = init(folder, source)
    assert "Z = -1000" in outcome.err and "read as totals per period" in outcome.err
    written = pd.read_csv(folder / "new/traffic.csv")
    assert written["day"].sum() == pytest.approx(
        gpd.read_file(source / "RAIL_TRAFFIC.dbf")["TDAY"].sum()
    )
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    folder.write("new/project.toml", text.replace("spacing_m = 10", "spacing_m = 100"))
    assert folder.command("run", folder / "new/project.toml", "--out", folder / "out").status == 0
    record = json.loads((folder / "out/run.json").read_text(encoding="utf-8"))
    assert record["counts"]["tracks"] == 592
    assert record["counts"]["cells_with_lden"] == pytest.approx(90_000, rel=0.02)

    forced = folder.command("init", source, "--counts", "per-hour", "--out", folder / "hourly")
    assert "implausible" in forced.err
    assert "implausible flows" in folder.command("check", folder / "hourly/project.toml").err


def test_census_barriers_and_stray_files_in_a_folder(folder):
    (folder / "data").mkdir()
    folder.tracks.to_file(folder / "data/lines.gpkg")
    lines([(0, 5), (50, 5)], height=3).to_file(folder / "data/rail_noise_barriers.gpkg")
    layer([box(0, 0, 250, 250)], residents=100).to_file(folder / "data/cells.gpkg")
    points([(0, 25), (9, 25), (20, 25)], population=["100", "<5", "300"]).to_file(
        folder / "data/houses.gpkg"
    )
    folder.write("data/notes.csv", "")
    init(folder, folder / "data")
    inputs = noisemap.load_project(folder / "new/project.toml").inputs
    assert [source.path.stem for source in (inputs.tracks, inputs.barriers, inputs.census)] == [
        "lines",
        "rail_noise_barriers",
        "cells",
    ]
    assert inputs.buildings.columns == {"residents": "population"}
