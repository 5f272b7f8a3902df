"""All pass-bys here are synthetic."""

import json
import tomllib
from math import log10

import numpy as np
import pandas as pd
import pytest
from helpers import HEADER, ROOT, dutch_loss_db, points, polish_loss_db, straight

pytestmark = pytest.mark.slow

MICROPHONES = [(7.5, 1.4), (25, 1.2), (75, 4), (200, 1.8)]
COLUMNS = ["Event", "Train type", "L_AE", "Distance", "Height", "Speed", "Length", "Vehicles"]


def synthetic(folder, exposure_at, microphones=MICROPHONES, events=40, noise_db=0.5, seed=0):
    random = np.random.default_rng(seed)
    rows = [
        (event, "goods", exposure_at(*place) + random.normal(0, noise_db), *place, 72, 300, 20)
        for event in range(events)
        for place in microphones
    ]
    pd.DataFrame(rows, columns=COLUMNS).to_csv(folder / "p.csv", sep=";", decimal=",", index=False)


def by_method_1(ground):
    return lambda d, h: 62 + 10 * log10(3600 * 20) - dutch_loss_db(d, 0.5, h, ground)


def by_method_2(d, h):
    return 105 + 10 * log10(300 / 80) - polish_loss_db(d, 0.5, h, 1e-4, 3e-3)


def calibrate(folder, *options):
    outcome = folder.command("calibrate", folder / "p.csv", "--out", folder / "c", *options)
    assert outcome.status == 0, outcome.err
    return tomllib.loads(outcome.out), json.loads((folder / "c/run.json").read_text()), outcome


@pytest.mark.parametrize("ground", [0.2, 0.7])
def test_method_1_is_recovered(folder, ground):
    synthetic(folder, by_method_1(ground))
    found, record, _ = calibrate(folder)
    error = record["standard_errors"]["ground_factor"]
    assert error < 0.05 and found["propagation"]["ground_factor"] == pytest.approx(
        ground, abs=3 * error
    )
    assert found["trains"]["goods"]["dutch"]["emission_db"] == pytest.approx(62, abs=0.25)
    comparison = pd.read_csv(folder / "c/comparison.csv")
    assert list(comparison["distance_m"]) == [25, 75, 200]
    assert comparison["dutch_difference_db"].abs().max() < 0.35


def test_method_2_is_recovered_with_honest_errors(folder):
    scores = []
    for seed in range(8):
        synthetic(folder, by_method_2, seed=seed)
        outcome = folder.command("calibrate", folder / "p.csv")
        found = tomllib.loads(outcome.out)
        errors = [
            float(line.split()[-1])
            for line in outcome.out.splitlines()
            if line.startswith(("gamma", "alpha"))
        ]
        scores.append((np.array(list(found["polish"].values())) - [1e-4, 3e-3]) / errors)
        assert found["trains"]["goods"]["polish"]["power_db"] == pytest.approx(105, abs=0.3)
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.6


def test_the_papers_equations(folder):
    synthetic(folder, lambda d, h: 95, [(25, 1.2)], events=1, noise_db=0)
    found, _, outcome = calibrate(folder, "--inversion", "paper")
    train = found["trains"]["goods"]
    assert train["dutch"]["emission_db"] == pytest.approx(
        95 - 10 * log10(3600) + 10 * log10(25) - 10 * log10(20) + 1, abs=0.006
    )
    assert train["polish"]["power_db"] == pytest.approx(
        95 - 10 * log10(300 / (4 * 20 * 25)), abs=0.006
    )
    assert "Eqs. 8 and 25" in outcome.out and "nothing is fitted" in outcome.err


@pytest.mark.parametrize("method", ["dutch", "polish"])
def test_the_pasted_result_gives_the_measurement_back(folder, method):
    synthetic(folder, lambda d, h: 95, [(25, 1.2)], events=2, noise_db=0)
    straight().to_file(folder / "tracks.gpkg")
    points([(0, 25)], height=1.2).to_file(folder / "receivers.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,goods,72,1,0,0\n")
    folder.project("[grid]\nenabled = false\n" + calibrate(folder)[2].out, f'method = "{method}"')
    assert folder.levels()[0, 0] == pytest.approx(95 - 10 * log10(43200), abs=0.02)


def test_two_microphones_cannot_give_two_parameters(folder):
    synthetic(folder, by_method_2, [(25, 1.2), (200, 1.2)])
    found, _, outcome = calibrate(folder)
    assert "polish" not in found and "fit of gamma and alpha_per_m is refused" in outcome.err
    assert calibrate(folder, "--alpha", 3e-3)[0]["polish"]["gamma"] == pytest.approx(1e-4, rel=0.1)


@pytest.mark.parametrize(
    ("microphones", "events"), [([(7.5, 4), (8, 4)], 20), (MICROPHONES[:2], 2)]
)
def test_too_little_data(folder, microphones, events):
    synthetic(folder, by_method_1(0.5), microphones, events)
    found, _, outcome = calibrate(folder)
    assert set(found) == {"trains"} and "fit of ground_factor is refused" in outcome.err


def test_bad_rows(folder):
    folder.write(
        "p.csv",
        ",".join(COLUMNS)
        + "\n1,a,95,25,1.2,80,300,20\n1,a,90,50,1.2,90,300,20\n2,a,loud,-1,1.2,80,300,20\n",
    )
    outcome = folder.command("calibrate", folder / "p.csv")
    assert outcome.status == 2
    for words in ("row 3: Speed = '90' differs", "row 4: L_AE = 'loud'", "row 4: Distance = '-1'"):
        assert words in outcome.err


def test_sample(folder):
    outcome = folder.command("calibrate", ROOT / "sample_data/passbys_synthetic.csv")
    assert tomllib.loads(outcome.out)["polish"]["gamma"] == pytest.approx(1e-4, rel=0.2)
