"""Follows both tutorials as a user would: every command is run, and every snippet is pasted."""

import json
import re
import shlex
import shutil
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest
from helpers import ROOT
from shapely import box


def steps(tutorial):
    text = (ROOT / "docs/tutorials" / tutorial).read_text(encoding="utf-8")
    for found in re.finditer(r"(?m)^    (\S[^\n]*)$|^```(\w*)\n([^`]*)```$", text):
        yield ("command", found[1]) if found[1] else (found[2], found[3])


def typed(folder, line):
    program, *arguments = shlex.split(line)
    assert program == "noisemap"
    outcome = folder.command(*arguments)
    assert outcome.status == 0, outcome.err
    return arguments[0]


@pytest.mark.slow
def test_your_own_data_to_a_map(folder, monkeypatch):
    shutil.copytree(ROOT / "sample_data/valley", folder / "valley")
    monkeypatch.chdir(folder / "valley")
    done = []
    for kind, text in steps("own-data.md"):
        if kind == "text":
            assert text in Path("project.toml").read_text(encoding="utf-8")
        elif kind == "toml":
            Path("batch.toml").write_text(text, encoding="utf-8")
        else:
            done.append(typed(folder, text))
    assert done == ["methods", "init", "check", "run", "run", "compare", "batch"]

    # The people are counted here from the houses' levels, and held to the tutorial's sentence.
    people = []
    for results in ("method1", "method2"):
        houses = gpd.read_file(f"{results}/noisemap.gpkg", layer="buildings")
        people.append(houses["residents"][houses["lden"] >= 55].sum())
    tutorial = (ROOT / "docs/tutorials/own-data.md").read_text(encoding="utf-8")
    first, second = (f"{round(count, -2):,.0f}" for count in people)
    assert f"About {first} people live" in tutorial and f"about {second} by Method II" in tutorial
    for name in re.findall(r"`((?:method1|towns)/[\w.]+)`", tutorial):
        assert Path(name).stat().st_size
    assert len(pd.read_csv("towns/summary.csv")) == 2


def keep_to_one_block(project):
    """The whole town takes minutes."""
    gpd.GeoSeries([box(295050, 5627950, 295250, 5628150)], crs=32632).to_file(
        project.with_name("block.gpkg")
    )
    text = project.read_text(encoding="utf-8")
    project.write_text(
        text.replace("[inputs]", '[inputs]\narea = "block.gpkg"', 1), encoding="utf-8"
    )


@pytest.mark.slow
def test_two_downloads_to_a_map(reference, folder, monkeypatch):
    monkeypatch.chdir(folder.path)
    for name in ("aachen.osm.pbf", "gtfs.zip"):
        shutil.copy(reference / "towns/aachen" / name, name)
    project, done = Path("aachen/project.toml"), []
    for kind, text in steps("downloads.md"):
        if kind == "text":
            Path("aachen/services.csv").write_text(text, encoding="utf-8")
        elif kind == "toml":
            project.write_text(project.read_text(encoding="utf-8") + text, encoding="utf-8")
        else:
            done.append(typed(folder, text))
            if done == ["init"]:
                check_the_town()
                keep_to_one_block(project)
    assert done == ["init", "check", "run", "run", "explain"]

    results = Path("aachen/project_results")
    record = json.loads((results / "run.json").read_text(encoding="utf-8"))
    assert record["settings"]["method"] == "cnossos"
    assert record["summary"]["people"] == pytest.approx(242_000)
    report = (results / "report.html").read_text(encoding="utf-8")
    assert (
        "Die Einwohner sind aus den Gebäuden geschätzt" in report
        and "OpenStreetMap contributors" in report
    )
    flows = gpd.read_file(results / "noisemap.gpkg", layer="flows")
    assert set(flows["train"]) == {"freight", "emu", "intercity", "high_speed"}


def check_the_town():
    buildings = gpd.read_file("aachen/data.gpkg", layer="buildings")
    homes = buildings[buildings["use"] == "residential"]
    residents = (homes.area * homes["floors"].fillna(homes["height"] / 3)).sum() * 0.8 / 40
    assert residents == pytest.approx(242_000, rel=0.3)
    assert 40 < buildings["campus_id"][buildings["use"] == "school"].nunique() < 110
    assert len(pd.read_csv("aachen/services.csv")) <= 12
