from math import log10

import numpy as np
import pytest
from helpers import dutch_loss_db, levels_at, lines, mentions, project, run_at, straight, timetable

import noisemap
from noisemap.methods import dutch

# d, h_w, h_bs, B, then the distance, air, ground and weather terms, from a separate calculation.
CHECK_VALUES = [
    (10, 4, 0.5, 1, 10.22, 0.13, 0.38, 0.00),
    (25, 4, 0.5, 1, 14.02, 0.29, 0.94, 0.04),
    (25, 4, 0.5, 0, 14.02, 0.29, -1.95, 0.04),
    (50, 4, 0.5, 0.5, 17.00, 0.54, 0.03, 0.68),
    (100, 4, 0.5, 1, 20.00, 1.01, 1.83, 1.64),
    (100, 4, 0.5, 0, 20.00, 1.01, -2.35, 1.64),
    (200, 1.5, 1, 1, 23.01, 1.88, 2.22, 3.30),
    (500, 4, 0.5, 1, 26.99, 4.30, 1.94, 3.43),
]
# a, b, a_r, b_r of RMG 2012, table 2.1, at 90 km/h.
COEFFICIENTS = {
    1: (14.9, 23.6, 16.4, 25.3),
    2: (18.8, 22.3, 19.6, 23.9),
    3: (20.5, 19.6, 20.5, 19.6),
    4: (24.3, 20.0, 23.8, 22.4),
    5: (46.0, 10.0, 47.0, 10.0),
    6: (20.5, 19.6, 20.5, 19.6),
    7: (18.0, 22.0, 18.0, 22.0),
    8: (25.7, 16.1, 25.7, 16.1),
    9: (50.6, 7.6, 50.6, 7.6),
    10: (17.1, 19.4, 21.2, 17.3),
    11: (20.5, 19.6, 20.5, 19.6),
}
WAGON_DB = 24.3 + 20 * log10(80)
LOCOMOTIVE_DB = 20.5 + 19.6 * log10(80)


def emission_db(train=None, track=None, **traffic):
    """E by day for one train an hour."""
    settings = {"trains": {"goods": train}} if train else {}
    result = noisemap.run(
        project(straight(**track or {}), timetable(day=12, **traffic), **settings)
    )
    return result.tracks["emission_day_db"][0]


def total_db(*counts_and_levels):
    return 10 * log10(sum(count * 10 ** (level / 10) for count, level in counts_and_levels))


@pytest.mark.parametrize("row", CHECK_VALUES)
def test_attenuation_terms(row):
    distance, height, rail, ground, *expected = row
    assert list(dutch.attenuation(distance, rail, height, ground).values()) == pytest.approx(
        expected, abs=0.0051
    )


def test_published_emission_check_value():
    assert emission_db(vehicles=60) == pytest.approx(80.14, abs=0.005)


@pytest.mark.parametrize("category", COEFFICIENTS)
def test_every_category_rolling_and_braking(category):
    a, b, a_braking, b_braking = COEFFICIENTS[category]
    expected = total_db((0.75, a + b * log10(90)), (0.25, a_braking + b_braking * log10(90)))
    train = {"vehicles": 1, "dutch": {"category": category}}
    assert emission_db(train, speed_kmh=90, braking_share=0.25) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("speed", "a", "b"), [(100, 50.6, 7.6), (101, 23.5, 21), (180, 23.5, 21), (181, 5.5, 29)]
)
def test_speed_ranges_of_high_speed_trains(speed, a, b):
    assert dutch.unit_emission_db(9, speed) == pytest.approx(a + b * log10(speed))


@pytest.mark.parametrize(
    ("track", "correction"),
    [
        ({"track_type": "wooden_sleepers"}, 2),
        ({"track_type": "Block Track"}, 7),
        ({"track_type": "block_track_ballast"}, 4),
        ({"track_type": "embedded"}, 2),
        ({"track_type": "rail_dampers"}, -3),
        ({"jointed": True}, 5),
        ({"jointed": True, "track_type": "wooden_sleepers"}, 5),
        ({"jointed": True, "track_type": "block_track"}, 7),
        ({"crossing": True, "track_type": "wooden_sleepers"}, 4),
        ({"bridge": True}, 0),
        ({"correction_db": -1.5}, -1.5),
        ({"max_speed_kmh": 50}, 20 * log10(50 / 80)),
        ({"max_speed_kmh": 0}, 0),
        ({"max_speed_kmh": 20}, 20 * log10(40 / 80)),
    ],
)
def test_track_properties(track, correction):
    assert emission_db(track=track) == pytest.approx(WAGON_DB + 10 * log10(20) + correction)


@pytest.mark.parametrize(
    ("train", "track"),
    [
        ("goods", {"track_type": "adjustable_fastening"}),
        ("goods", {"track_type": "slab"}),
        ("metro", {"jointed": True}),
    ],
)
def test_an_unknown_combination_names_the_way_out(train, track):
    with pytest.raises(
        noisemap.InputError, match=r"id 1.*no correction.*correction_db.*emission_db"
    ):
        noisemap.run(project(straight(**track), timetable(train=train)))


def test_measured_emission_needs_no_table():
    train = {"vehicles": 10, "dutch": {"emission_db": 61.5}}
    assert emission_db(train, {"track_type": "slab"}, speed_kmh=130) == pytest.approx(71.5)


@pytest.mark.parametrize(
    ("row", "wagons"), [({}, 28), ({"vehicles": 11}, 10), ({"length_m": 523 * 15 / 29}, 14)]
)
def test_a_longer_train_has_more_wagons_and_one_locomotive(row, wagons):
    expected = total_db((1, LOCOMOTIVE_DB), (wagons, WAGON_DB))
    result = noisemap.run(project(traffic=timetable(train="freight", day=12, **row)))
    assert result.tracks["emission_day_db"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    "train",
    [
        {"dutch": [{"category": 3, "count": 1}, {"category": 4, "count": 9}]},
        {"dutch": {"parts": [{"category": 3, "vehicles": 1}, {"category": 4, "vehicles": 9}]}},
        {"like": "freight", "vehicles": 10},
    ],
)
def test_ways_to_write_one_train(train):
    assert emission_db(train) == pytest.approx(total_db((1, LOCOMOTIVE_DB), (9, WAGON_DB)))


def test_size_may_come_from_the_traffic_row():
    train = {"dutch": {"category": 4}}
    assert emission_db(train, vehicles=10) == pytest.approx(WAGON_DB + 10)
    with pytest.raises(noisemap.InputError, match="vehicles is missing"):
        emission_db(train)


@pytest.mark.parametrize(
    ("traffic", "words"),
    [
        ({"speed_kmh": 30}, "under 40 km/h"),
        ({"speed_kmh": 120}, "over the 100 km/h"),
        ({"train": "high_speed", "vehicles": 8}, "whole 200 m set"),
    ],
)
def test_warnings(traffic, words):
    assert mentions(run_at([(0, 25)], traffic=timetable(**traffic)).warnings, words)


def test_tunnels_are_silent():
    tracks = lines([(-500, 0), (500, 0)], [(-500, 50), (500, 50)], tunnel=[False, True])
    assert levels_at([(0, 55)], tracks) == pytest.approx(levels_at([(0, 55)], tracks[:1]))
    assert np.isnan(levels_at([(0, 55)], tracks[1:])).all()


def test_parallel_tracks_share_the_traffic():
    tracks = straight(parallel_tracks=2, track_spacing=6)
    each_db = WAGON_DB + 10 * log10(20 * 3 / 2)
    expected = total_db((1, each_db - dutch_loss_db(5)), (1, each_db - dutch_loss_db(11)))
    assert levels_at([(0, 8)], tracks)[0, 0] == pytest.approx(expected, abs=0.01)
