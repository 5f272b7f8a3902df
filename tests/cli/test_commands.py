import json
import subprocess
import sys

import pytest
from helpers import ROOT, mentions


def test_help_loads_no_heavy_library():
    command = [sys.executable, "-X", "importtime", "-m", "noisemap", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "init" in done.stdout and "typer" in done.stderr
    assert not any(name in done.stderr for name in ("numba", "geopandas", "numpy"))


@pytest.mark.slow
@pytest.mark.parametrize("config", ["helsinki", "helsinki-polish"])
def test_sample(folder, config):
    outcome = folder.command("run", ROOT / f"configs/{config}.toml", "--out", folder / "out")
    assert outcome.status == 0
    assert "EPSG:3067" in outcome.out and "55-59" in outcome.out and "warning" not in outcome.out
    messages = [line for line in outcome.err.splitlines() if line.startswith(("warning", "note"))]
    record = json.loads((folder / "out/run.json").read_text(encoding="utf-8"))
    assert len(messages) <= 5 and f"{len(record['assumptions'])} assumptions" in messages[-1]
    assert mentions(record["warnings"] + record["assumptions"], "The method is valid for")
    assert folder.layer("buildings")["lden"].between(25, 75).all()
    assert folder.layer("contours_lden").is_valid.all()


def test_sample_is_small():
    assert sum(file.stat().st_size for file in (ROOT / "sample_data").iterdir()) < 3e6


def test_check_computes_and_writes_nothing(folder):
    folder.project("")
    before = sorted(folder.path.iterdir())
    outcome = folder.check()
    assert outcome.status == 0
    assert "600 x 408 cells" in outcome.out and "roughly" in outcome.out
    assert "take the default, 0.5" in outcome.out
    assert sorted(folder.path.iterdir()) == before


def test_default_result_folder(folder):
    assert folder.command("run", folder / "p.toml").status == 0
    assert (folder / "p_results/run.json").exists()


def test_methods(folder):
    text = folder.command("methods").out
    for word in ("RMG 2012", "200 m", "freight_composite", "wooden_sleepers", "category 11"):
        assert word in text


@pytest.mark.parametrize("options", [["--threads", "0"], ["--method", "french"], ["--bogus"]])
def test_bad_usage(folder, options):
    assert folder.run(*options).status == 2
