import numpy as np
import pytest
from helpers import project

import noisemap

INPUTS = '[inputs]\ntracks = "tracks.gpkg"\nreceivers = "receivers.gpkg"\n'


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1250"])
@pytest.mark.parametrize(
    "path",
    [r'"Łódź\traffic.csv"', r'".\Łódź\new.csv"', r"'Łódź\traffic.csv'", r'"Łódź\\traffic.csv"'],
)
def test_as_notepad_saves_it(folder, encoding, path):
    expected = folder.levels()
    (folder / "Łódź").mkdir()
    for name in ("traffic.csv", "new.csv"):
        folder.write(f"Łódź/{name}", (folder / "traffic.csv").read_bytes())
    text = f'# it\'s "mine" \\o/\n{INPUTS}traffic = {path}\n[grid]\nenabled = false'
    folder.write("p.toml", text.replace("\n", "\r\n"), encoding)
    assert np.array_equal(folder.levels(), expected)


@pytest.mark.parametrize(
    ("top", "rest", "expected"),
    [
        ('methd = "dutch"', "", ["unknown key 'methd'", "Did you mean 'method'?"]),
        ('method = "polnish"', "", ["Did you mean 'polish'?", "dutch"]),
        ("ground_factor = 0", "", ["belongs under [propagation]"]),
        ("", 'method = "polish"', ["belongs at the top"]),
        ("", "[grid]\nspacing_m = 2,5", ["line 7", "decimal point"]),
        ("", "[grid]\nspacing_m = true", ["grid.spacing_m = True", "number"]),
        ("", "[grid]\nspacing_m = nan", ["grid.spacing_m", "finite"]),
        ("", "[grid]\nbounds = [3, 2, 1, 0]", ["xmin, ymin"]),
        ("", "[propagation]\nground_factor = 50", ["ground_factor = 50", "1"]),
        ("", "[trains.a]\ndutch = { categry = 4 }", ["trains.a.dutch.categry", "'category'"]),
        ("", "[trains.a]\ndutch = { category = 12 }", ["category = 12", "11"]),
        ("", '[trains.a]\nlike = "bus"', ["'bus'", "emu"]),
        ('crs = "EPSG:0"', "", ["crs = 'EPSG:0'"]),
    ],
)
def test_bad_settings(folder, top, rest, expected):
    folder.project(rest, top)
    folder.refusal("p.toml", *expected)


def test_missing_files(folder):
    folder.project(tracks="trakcs.gpkg", traffic="none.csv")
    folder.refusal("Did you mean 'tracks.gpkg'?", "none.csv: there is no such file")


def test_data_given_as_the_project(folder):
    outcome = folder.command("run", folder / "tracks.gpkg")
    assert outcome.status == 2 and "noisemap init" in outcome.err


def test_python_projects_raise_input_errors():
    with pytest.raises(noisemap.InputError, match="Did you mean 'spacing_m'"):
        project(grid={"spacing": 5})


def test_a_run_leaves_the_callers_frames_alone(folder):
    before = folder.tracks.copy()
    noisemap.run(project(folder.tracks))
    assert folder.tracks.equals(before)
