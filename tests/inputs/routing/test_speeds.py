"""Speeds of routed trains, against figures worked out by hand."""

from itertools import pairwise

import feeds
import pandas as pd
import pytest
from feeds import runs
from helpers import checked, crossing, lines, mentions, points, straight

ENDS = {"A": (-2000, 0), "B": (2000, 0)}


def in_line(cuts, limits_kmh):
    return lines(*([(a, 0), (b, 0)] for a, b in pairwise(cuts)), max_speed_kmh=limits_kmh)


def speeds_at(report, *places):
    return [crossing(report.layers["flows"], x)["speed_kmh"].item() for x in places]


def timetabled(tmp_path, tracks, minutes, kind=2, **settings):
    tables = feeds.tables(ENDS, runs("R", f"A B+{minutes}"), {"R": kind})
    return feeds.check(tmp_path, tracks, tables, timetable=settings)


def served(tracks, train="emu", via="", **settings):
    row = {"from": "A", "to": "B", "via": via, "train": train, "day": 1, "evening": 0, "night": 0}
    stations = points([*ENDS.values(), (0, 0)], name=[*ENDS, "M"])
    return checked(
        tracks, {"services": pd.DataFrame([row]), "stations": stations}, timetable=settings
    )


@pytest.mark.parametrize(
    ("before", "after", "expected"), [(40, 40, 40), (140, 140, 140), (60, 120, 90)]
)
def test_a_piece_without_a_limit_takes_its_neighbours(tmp_path, before, after, expected):
    tracks = in_line([-3000, -50, 50, 3000], [before, None, after])
    for report in (served(tracks), timetabled(tmp_path, tracks, 9)):
        assert speeds_at(report, 0) == [expected]
        assert mentions(report.assumptions, "0.1 km", "the tracks before and after")


def test_a_short_limit_does_not_speak_for_a_whole_line():
    tracks = in_line([-3000, -1500, -1480, -1400, 3000], [None, 20, None, None])
    assert speeds_at(served(tracks), -1450, 1000) == [20, 100]


def test_the_running_time_bounds_a_guess_both_ways_but_no_limit(tmp_path):
    # 4 km in 6 minutes, less one, need 52 km/h between two halts; 1.3 times that is 68.
    assert speeds_at(timetabled(tmp_path, straight(), 6), 0) == [70]
    assert speeds_at(timetabled(tmp_path, straight(), 30), 0) == [30]
    assert speeds_at(timetabled(tmp_path, straight(), 3), 0) == [100]
    # A tram's 4 km in 3 minutes, and one more for rounding, need 60 km/h.
    assert speeds_at(timetabled(tmp_path, straight(), 3, kind=0), 0) == [60]
    assert speeds_at(timetabled(tmp_path, straight(max_speed_kmh=120), 30), 0) == [120]


@pytest.mark.parametrize(
    ("kind", "slowest", "acceleration", "top"), [(2, 50, 0.6, 120), (0, 30, 1.0, 70)]
)
def test_slowing_follows_even_braking_down_to_the_laws_minimum(
    tmp_path, kind, slowest, acceleration, top
):
    report = timetabled(tmp_path, straight(max_speed_kmh=120), 5, kind, slow_at_stations=True)
    away_m = [5, 65, 150, 333, 700, 1500]
    expected = [min(max(3.6 * (2 * acceleration * m) ** 0.5, slowest), top) for m in away_m]
    # Speeds come in steps of a fifth.
    assert speeds_at(report, *(m - 2000 for m in away_m)) == pytest.approx(expected, rel=0.1)
    assert speeds_at(report, *(2000 - m for m in away_m)) == pytest.approx(expected, rel=0.1)
    assert report.layers["flows"]["speed_kmh"].min() == slowest
    assert report.layers["flows"].length.sum() == pytest.approx(4000, abs=0.01)


def test_a_passenger_service_halts_at_via_and_freight_does_not():
    tracks = straight(max_speed_kmh=100)
    assert speeds_at(served(tracks, via="M", slow_at_stations=True), -1990, 10, 1000) == [
        50,
        50,
        100,
    ]
    assert speeds_at(served(tracks, "freight", "M", slow_at_stations=True), -1990, 10) == [50, 100]
    assert speeds_at(served(straight(max_speed_kmh=40), slow_at_stations=True), -1990) == [40]
