"""The findings layer, from `check --out` and from a run."""

import json

import geopandas as gpd
import pytest
from helpers import HEADER, ROOT
from places import along

from noisemap.core.findings import Findings
from noisemap.pipeline import prepare
from noisemap.project.file import read_project


def test_check_and_run_write_the_same_findings(folder):
    along(parallel_tracks=4).to_file(folder / "tracks.gpkg")
    along(5, height=3).to_file(folder / "barriers.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,emu,100,50,10,5\n")
    folder.project(top='method = "cnossos"', barriers="barriers.gpkg")
    assert "Add --out DIR" in folder.check().out
    for _ in range(2):
        assert "1 finding" in folder.command("check", folder / "p.toml", "--out", folder / "c").out
    assert folder.run().status == 0
    checked = gpd.read_file(folder / "c/noisemap.gpkg", layer="findings")
    assert checked.equals(folder.layer("findings"))
    assert checked["detail"].tolist() == ["barriers.gpkg, feature 1 (id 1): 800 m"]
    assert json.loads((folder / "out/run.json").read_text("utf-8"))["counts"]["findings"] == 1

    refused = folder.command("check", folder / "p.toml", "--out", folder / "out")
    assert refused.status == 2 and "will not overwrite" in refused.err


@pytest.mark.parametrize("name", ["helsinki", "helsinki-polish", "helsinki-barrier"])
def test_the_samples_raise_no_doubt(name):
    findings = Findings()
    prepare(read_project(ROOT / f"configs/{name}.toml", findings), findings)
    assert findings.doubts == []
