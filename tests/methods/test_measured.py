"""The methods against levels measured beside the track; docs/validation.md has the assumptions."""

import numpy as np
import pandas as pd
import pytest
from helpers import lines, points, project, run_at
from stations import german_stations

import noisemap


def calculated_db(rows, method, **settings):
    """The level of each row's trains, each on a track of its own."""
    y = np.arange(len(rows)) * 2500.0
    tracks = lines(*[[(-1000, at), (1000, at)] for at in y], rail_height=rows["rail_height"])
    traffic = rows.filter(["train", "speed_kmh", "length_m", "vehicles"]).assign(
        track_id=tracks["id"], day=rows["trains"] / 2, evening=0, night=0
    )
    places = np.column_stack([0 * y, y + rows["distance_m"]])
    found = run_at(places, tracks, traffic, rows["height_m"], method=method, **settings)
    return found.receivers["lday"]


def german_errors_db(reference, method, **settings):
    rows = german_stations(reference)
    energies = (10 ** (calculated_db(rows, method, **settings) / 10)).groupby(rows["station"]).sum()
    return 10 * np.log10(energies) - rows.groupby("station")["laeq_db"].first()


def swiss_errors_db(reference, method):
    rows = pd.read_csv(reference / "measured/niederwangen.csv")
    kinds = rows["train"].map({"IC": "intercity", "Regio": "emu"})
    site = rows.assign(train=kinds, trains=24, rail_height=0.2, distance_m=3.08, height_m=0.9)
    return (calculated_db(site, method) + 35.6 - rows["lae_db"]).groupby(rows["train"]).mean()


# The figures that come with the data, in measured/README.md of the reference data.
@pytest.mark.parametrize(
    ("method", "mean_db", "scatter_db", "swiss_db"),
    [
        ("cnossos", -3.1, 0.6, [0.4, -4.7]),
        ("dutch", 1.5, 0.9, [3.4, -2.1]),
        ("polish", 0.4, 0.9, [2.1, -3.4]),
    ],
)
def test_measured_levels(reference, method, mean_db, scatter_db, swiss_db):
    errors_db = german_errors_db(reference, method)
    assert [errors_db.mean(), errors_db.std()] == pytest.approx([mean_db, scatter_db], abs=0.1)
    assert swiss_errors_db(reference, method).tolist() == pytest.approx(swiss_db, abs=0.1)


def test_a_receiver_with_measured_levels_reports_calculated_less_measured(tmp_path):
    places = [(0, 20), (0, 60), (0, 100), (0, 2900)]
    plain = run_at(places).receivers
    whole_day_db = 10 * np.log10(
        10 ** (plain[["lday", "levening", "lnight"]] / 10) @ [12, 4, 8] / 24
    )
    receivers = points(
        places,
        id=["<b>a", "b", "c", "far"],
        lden_measured=[plain["lden"][0] + 1, plain["lden"][1] - 3, None, 40],
        l24h_measured=[None, None, whole_day_db[2] + 2, None],
    )
    result = noisemap.run(project(inputs={"receivers": receivers}), out=tmp_path / "out")
    assert result.receivers["lden_difference"][:2].tolist() == pytest.approx([-1, 3], abs=0.01)
    assert result.receivers["l24h_difference"][2] == pytest.approx(-2, abs=0.01)
    assert result.record["measurements"]["lden"] == pytest.approx(
        {"count": 2, "mean_db": 1, "standard_deviation_db": 8**0.5, "worst_db": 3}, abs=0.01
    )
    assert any(
        "1 measured level with no calculated one" in text for text in result.record["warnings"]
    )
    report = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "&lt;b&gt;a" in report
    assert "<b>a" not in report
