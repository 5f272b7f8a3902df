import tomllib

import numpy as np
import pandas as pd
import pytest
from helpers import run_at, straight, timetable
from stations import german_stations

HEADER = "station,laeq_db,distance_m,height_m,train,trains,speed_kmh"


def calibrate(folder, table, *options):
    folder.write("measured.csv", table if isinstance(table, str) else table.to_csv(index=False))
    return folder.command("calibrate", folder / "measured.csv", "--method", "cnossos", *options)


def lday(train, speed_kmh, distance_m, day=12, **settings):
    traffic = timetable(train=train, speed_kmh=speed_kmh, day=day)
    found = run_at([(0, distance_m)], straight(1000), traffic, 1.7, method="cnossos", **settings)
    return found.receivers["lday"][0]


@pytest.mark.slow
@pytest.mark.parametrize("fit", ["roughness", "correction"])
def test_german_stations_left_out_of_the_fit(reference, folder, fit):
    outcome = calibrate(folder, german_stations(reference), "--fit", fit, "--out", folder / "out")
    table = pd.read_csv(folder / "out/comparison.csv")
    assert len(table) == 13
    assert (table["as_given_db"] - table["measured_db"]).mean() == pytest.approx(-3.1, abs=0.1)
    left_out_db, fitted_db = (
        table[name] - table["measured_db"] for name in ("left_out_db", "fitted_db")
    )
    assert left_out_db.abs().max() < 1.5
    # Without itself, a mean of n is missed by n / (n - 1) times as much.
    assert left_out_db.tolist() == pytest.approx((fitted_db * 13 / 12).tolist(), abs=0.02)
    assert "concrete_sleepers" in tomllib.loads(outcome.out)["cnossos"]["track_types"]


def test_what_is_printed_gives_the_measured_pass_bys_again(folder):
    rough = {
        "like": "mono_soft",
        "rail_roughness": {"wavelength_mm": [1, 1000], "level_db": [0, 0]},
    }
    true = {"track_types": {"concrete_sleepers": rough | {"rail_roughness": [6] * 35}}}
    events = [("emu", 120, 7.5, 4, 100), ("emu", 60, 25, 4, 100), ("freight", 90, 7.5, 29, 523)]
    rows = pd.DataFrame(
        events, columns=["train", "speed_kmh", "distance_m", "vehicles", "length_m"]
    )
    rows["lae_db"] = [lday(*event[:3], cnossos=true) + 10 * np.log10(3600) for event in events]
    folder.project(
        '[cnossos.track_types.mine]\nlike = "mono_soft"\n'
        "rail_roughness = { wavelength_mm = [1, 1000], level_db = [0, 0] }"
    )
    outcome = calibrate(
        folder, rows.assign(event=list("abc"), height_m=1.7),
        "--project", folder / "p.toml", "--track-type", "mine",
    )  # fmt: skip
    found = tomllib.loads(outcome.out)["cnossos"]["track_types"]["mine"]
    assert found["rail_roughness"]["level_db"] == pytest.approx([6, 6], abs=0.1)


def test_a_level_over_some_hours_with_two_tracks(folder):
    louder = {
        "track_types": {"concrete_sleepers": {"like": "concrete_sleepers", "correction_db": -2}}
    }
    near, far = lday("emu", 100, 10, 24, cnossos=louder), lday("freight", 80, 14, 6, cnossos=louder)
    level_db = 10 * np.log10(10 ** (near / 10) + 10 ** (far / 10))
    table = (
        f"{HEADER},hours\nA,{level_db},10,1.7,emu,16,100,8\na,{level_db},14,1.7,freight,4,80,8\n"
    )
    outcome = calibrate(folder, table, "--fit", "correction")
    found = tomllib.loads(outcome.out)["cnossos"]["track_types"]["concrete_sleepers"]
    assert found == {"like": "concrete_sleepers", "correction_db": pytest.approx(-2, abs=0.06)}
    assert "rests on 1 measurement" in outcome.err


@pytest.mark.parametrize(
    ("rows", "options", "words"),
    [
        ("A,70,7.5,1.7,emu,100,100\nA,71,7.5,1.7,dmu,9,100", [], "row 3: laeq_db = '71' differs"),
        ("A,70,7.5,1.7,ICE,100,100", [], "row 2: train = 'ICE' is no known train type"),
        ("A,70,7.5,1.7,emu,0,100", [], "without trains"),
        ("A,45,7.5,1.7,freight,100,100", [], "no roughness within 20 dB"),
        ("A,70,7.5,1.7,emu,100,100", ["--track-type", "slap"], "slab"),
        ("A,70,7.5,1.7,emu,100,100", ["--gamma", "0.1"], "no use for --gamma"),
    ],
)
def test_refusals(folder, rows, options, words):
    outcome = calibrate(folder, f"{HEADER}\n{rows}\n", *options)
    assert outcome.status == 2
    assert words in outcome.err
