from math import log10

import numpy as np
import pytest
from helpers import levels_at, mentions, run_at, timetable

from noisemap.assess.bands import band_numbers, bands_of
from noisemap.core.indicators import levels_db


@pytest.mark.parametrize(("hours", "lden"), [((12, 4, 8), 66.395), ((14, 2, 8), 66.212)])
def test_lden_of_60_db_in_every_period(hours, lden):
    assert levels_db(np.full((3, 1), 1e6), hours)[:, 0] == pytest.approx(
        [60, 60, 60, lden], abs=5e-4
    )


def test_period_lengths_spread_the_trains():
    usual = levels_at([(0, 25)])[0]
    changed = levels_at([(0, 25)], periods={"day_h": 14, "evening_h": 2})[0]
    # The same trains in the same periods are the same energy in 24 h, so Lden stays.
    assert changed - usual == pytest.approx([10 * log10(12 / 14), 10 * log10(2), 0, 0], abs=1e-4)


def test_a_period_with_no_trains():
    lday, levening, lnight, lden = levels_at([(0, 25)], traffic=timetable(evening=0, night=0))[0]
    assert lday == pytest.approx(64.86, abs=0.01)
    assert np.isnan([levening, lnight]).all()
    assert lden == pytest.approx(64.86 - 3.01, abs=0.01)


@pytest.mark.parametrize(
    ("rule", "levels"), [("floor", [54.99, 55, 59.99, 75]), ("rounded", [54.49, 54.5, 59.49, 74.5])]
)
def test_band_edges(rule, levels):
    bands = bands_of("lden", rule)
    labels = [bands[number - 1].label for number in band_numbers(np.array(levels), bands)]
    assert labels == ["50-54", "55-59", "55-59", "75+"]


@pytest.mark.parametrize(
    ("hours", "allowed"),
    [
        ((13, 3, 8), True),
        ((12, 3, 9), True),
        ((13, 2, 9), True),
        ((12, 2, 10), True),
        ((15, 1, 8), False),
        ((11, 4, 9), False),
    ],
)
def test_periods_that_the_directive_allows(hours, allowed):
    periods = dict(zip(("day_h", "evening_h", "night_h"), hours, strict=True))
    assert mentions(run_at([(0, 25)], periods=periods).warnings, "not allowed") != allowed
