from math import log10

import pytest
from helpers import levels_at, mentions, polish_loss_db, run_at, straight, timetable

FAR = {"max_distance_m": 20_000}


def lday_db(power, length, speed_kmh, loss):
    """Eq. 20 for 36 trains in 12 h."""
    return power + 10 * log10(length / (4 * speed_kmh / 3.6)) - loss + 10 * log10(36 / 43200)


@pytest.mark.parametrize("distance", [0, 7.5, 25, 200])
def test_given_power_gamma_and_alpha(distance):
    level = levels_at(
        [(0, distance)],
        straight(20_000, rail_height=1),
        timetable(speed_kmh=120, length_m=150),
        method="polish",
        polish={"gamma": 5e-5, "alpha_per_m": 1e-3},
        propagation=FAR,
    )[0, 0]
    expected = lday_db(105, 150, 120, polish_loss_db(distance, 1, 4, 5e-5, 1e-3))
    assert level == pytest.approx(expected, abs=0.01)


def test_power_derived_from_the_dutch_emission():
    unit_db = 24.3 + 20 * log10(80) + 2  # on wooden sleepers
    power = unit_db + 10 * log10(3600 * 20) - 1 - 10 * log10(300 / (4 * 80 / 3.6))
    trains = {"goods": {"vehicles": 20, "length_m": 300, "dutch": {"category": 4}}}
    result = run_at(
        [(0, 25)], straight(track_type="wooden_sleepers"), method="polish", trains=trains
    )
    assert result.receivers["lday"][0] == pytest.approx(
        lday_db(power, 300, 80, polish_loss_db(25)), abs=0.01
    )
    assert mentions(result.assumptions, "derived from its Dutch emission")


def test_gamma_follows_the_ground_factor():
    result = run_at([(0, 25)], method="polish", propagation={"ground_factor": 0.25})
    assert result.record["settings"]["polish"]["gamma"] == pytest.approx(5e-5)
