"""Made-up networks on which only one way fits all that a feed says. Places are metres from ORIGIN."""

import feeds
import numpy as np
import pytest
from feeds import runs
from helpers import crossing, lines, mentions, straight, trains_at
from hypothesis import given, settings
from hypothesis import strategies as st

from noisemap.inputs.gtfs.matching.trellis import Step, Trellis

pytestmark = pytest.mark.slow

ENDS = {"W": (-2800, 0), "A": (-2000, 0), "B": (2000, 0)}


def check(tmp_path, tracks, stops, trips, kind=2, settings=None, **tables):
    routes = dict.fromkeys((trip.split()[1] for trip in trips), kind)
    return feeds.check(
        tmp_path, tracks, feeds.tables(stops, trips, routes, **tables), **(settings or {})
    )


def doubts(report):
    return set(report.findings["kind"])


@given(st.integers(0, 2**32 - 1))
def test_the_trellis_against_trying_every_chain(seed):
    random, sizes = np.random.default_rng(seed), [1, 3, 2, 4, 1]
    pairs = [(0, 1), (1, 2), (2, 3), (3, 4), (1, 3), (0, 2)]
    steps = [Step((a, 0), (b, 0), random.normal(size=(sizes[a], sizes[b])), None) for a, b in pairs]

    def totals(layer, state):
        if layer == (4, 0):
            return [0.0]
        return [
            cost + rest
            for step in steps
            if step.source == layer
            for following, cost in enumerate(step.costs_m[state])
            for rest in totals(step.target, following)
        ]

    trellis = Trellis(steps)
    chain = trellis.best()
    assert sum(step.costs_m[a, b] for step, a, b in chain) == pytest.approx(min(totals((0, 0), 0)))
    assert [trellis.regrets_m(step)[a, b] for step, a, b in chain] == pytest.approx(
        [0] * len(chain), abs=1e-9
    )


@pytest.mark.parametrize("aside_m", [100, 450, 900, 2500, 400_000])
def test_one_misplaced_stop_empties_nothing(tmp_path, aside_m):
    report = check(tmp_path, straight(), ENDS | {"X": (0, aside_m)}, runs("R", "W A+1 X+3 B+5"))
    assert [trains_at(report, x) for x in (-1000, 1000, 2500)] == [1, 1, 0]
    assert doubts(report) == ({"misplaced stop"} if aside_m > 600 else set())


@pytest.mark.parametrize("calls", ["W A+1 X+3 B+5", "W A+1 X+3"])
def test_a_stop_right_above_a_crossing_line(tmp_path, calls):
    tracks = lines([(-3000, 0), (3000, 0)], [(60, -3000), (60, 3000)], railway="subway")
    report = check(tmp_path, tracks, ENDS | {"X": (62, 70)}, runs("M", calls), kind=1)
    assert trains_at(report, -1000) == 1 and set(report.layers["flows"]["track_id"]) == {"1"}


def test_the_feed_and_the_map_disagree_on_the_mode(tmp_path):
    report = check(tmp_path, straight(railway="subway"), ENDS, runs("R", "W A+1 B+5"))
    assert trains_at(report, 0) == 1 and mentions(
        report.warnings, "1.0 trains a day of R", "another mode"
    )


def test_a_train_through_town_is_not_put_on_the_tram_at_its_station(tmp_path):
    stops = ENDS | {"P": (-30_000, 0), "H": (0, 20), "Q": (30_000, 0)}
    tables = feeds.tables(stops, runs("R", "P H+20 Q+40") | runs("T", "A B+9"), {"R": 2, "T": 0})
    assert set(
        feeds.check(tmp_path, straight(railway="tram"), tables).layers["flows"]["train"]
    ) == {"tram"}


@pytest.mark.parametrize(
    ("kind", "y", "expected"), [(109, 20, "2"), (2, 20, "2"), (109, 0, "1"), (2, 0, "1")]
)
def test_the_stops_choose_between_main_line_and_light_rail(tmp_path, kind, y, expected):
    tracks = lines(
        [(-3000, 0), (3000, 0)], [(-3000, 20), (3000, 20)], railway=["rail", "light_rail"]
    )
    report = check(tmp_path, tracks, {"A": (-2000, y), "B": (2000, y)}, runs("S", "A B+4"), kind)
    assert set(report.layers["flows"]["track_id"]) == {expected}


def test_a_line_that_is_not_mapped_does_not_borrow_the_one_beside_it(tmp_path):
    tracks = lines(
        [(-6000, 0), (-1700, 0)], [(-2500, 900), (-2100, 15), (3000, 15)], railway="subway"
    )
    stops = {
        "P": (-5000, 0),
        "Q": (-3500, 0),
        "A": (-2000, 5),
        "C": (-1000, 5),
        "D": (0, 60),
        "E": (500, -900),
    }
    report = check(tmp_path, tracks, stops, runs("M", "P Q+2 A+4 C+6 D+8 E+10"), kind=1)
    assert set(report.layers["flows"]["track_id"]) == {"1"} and doubts(report) == {
        "trains without a track"
    }


# A slow line of 20 km, and a fast one that is 2 km longer.
OLD_AND_NEW = lines(
    [(-1000, 0), (0, 0)],
    [(0, 0), (20_000, 0)],
    [(0, 0), (500, 50), (10_000, 4600), (19_500, 50), (20_000, 0)],
    [(20_000, 0), (21_000, 0)],
    max_speed_kmh=[160, 80, 250, 160],
)


@pytest.mark.parametrize(("minutes", "on_new"), [(8, 1), (25, 0)])
def test_the_running_time_chooses_between_two_lines(tmp_path, minutes, on_new):
    report = check(
        tmp_path, OLD_AND_NEW, {"A": (-500, 0), "B": (20_500, 0)}, runs("R", f"A B+{minutes}")
    )
    assert [trains_at(report, 10_000, y) for y in (4600, 0)] == [on_new, 1 - on_new]
    assert not doubts(report)


def test_the_only_line_is_kept_though_it_is_too_slow(tmp_path):
    report = check(tmp_path, straight(max_speed_kmh=30), ENDS, runs("R", "A B+3"))
    assert trains_at(report, 0) == 1 and doubts(report) == {"line too slow"}


def test_a_passing_train_is_not_on_a_line_that_is_too_slow_for_it(tmp_path):
    stops = ENDS | {"P": (-25_000, 0), "Q": (25_000, 0)}
    trips = (
        runs("Local", "P A+20 B+24 Q+45")
        | runs("Express", "P Q+32")
        | runs("Fast", "P Q+12", ["20:00"])
    )
    flows = crossing(check(tmp_path, straight(max_speed_kmh=100), stops, trips).layers["flows"], 0)
    assert flows[["day", "evening"]].sum().tolist() == [2, 0]


@pytest.mark.parametrize("airport", [(2500, 1000), (7000, 3000)])
def test_an_express_skips_the_airport_loop(tmp_path, airport):
    tracks = lines(
        [(-3000, 0), (0, 0), (3000, 0)], [(0, 0), (500, 60), (3000, 1200)], max_speed_kmh=[200, 100]
    )
    stops = ENDS | {"F": airport, "Z": (22_000, 0)}
    report = check(
        tmp_path,
        tracks,
        stops,
        runs("Shuttle", "A F+8 Z+20") | runs("Express", "A Z+10", ["09:00", "10:00"]),
    )
    assert [trains_at(report, 2000, y, 50) for y in (0, 744)] == [2, 1]


def two_ways(north_m, **columns):
    south, north = (
        [(-1000, 0), (-900, y / 30), (0, y), (900, y / 30), (1000, 0)] for y in (-300, north_m)
    )
    return lines([(-3000, 0), (-1000, 0)], south, north, [(1000, 0), (3000, 0)], **columns)


def test_two_ways_that_fit_equally_are_reported_with_place_and_trains(tmp_path):
    report = check(tmp_path, two_ways(320), ENDS, runs("R", "A B+4", ["08:00", "09:00"]))
    (found,) = report.findings.itertuples()
    assert (found.kind, found.detail) == ("two ways", "A to B: 2.0 a day")
    assert found.geometry.distance(lines([(0, 319), (0, 320)]).geometry[0]) < 30
    assert not doubts(check(tmp_path, two_ways(900), ENDS, runs("R", "A B+4")))


def test_a_shape_or_the_wires_settle_it(tmp_path):
    shapes = {
        "north": [(-2000, 0), (-1000, 0), (-500, 150), (0, 320), (500, 150), (1000, 0), (2000, 0)]
    }
    by_shape = check(
        tmp_path, two_ways(320), ENDS, runs("R", "A B+4", shape="north"), shapes=shapes
    )
    tracks = two_ways(320, electrified=["yes", "no", "contact_line", ""])
    by_wires = check(
        tmp_path, tracks, ENDS, runs("R", "A B+4"), settings={"timetable": {"trains": {"R": "emu"}}}
    )
    for report in (by_shape, by_wires):
        assert trains_at(report, 0, 320) == 1 and not doubts(report)


def test_a_guessed_train_is_a_diesel_where_there_are_no_wires(tmp_path):
    tracks, trips = straight(electrified="no"), runs("R", "A B+4")
    assert set(check(tmp_path, tracks, ENDS, trips).layers["flows"]["train"]) == {"dmu"}
    report = check(tmp_path, tracks, ENDS, trips, settings={"timetable": {"trains": {"R": "emu"}}})
    assert set(report.layers["flows"]["train"]) == {"emu"} and mentions(
        report.warnings, "without wires"
    )


def test_a_passing_train_goes_on_where_its_line_comes_back_into_the_data(tmp_path):
    tracks = lines([(-3000, 0), (-700, 0), (-400, 60)], [(400, 60), (700, 0), (3000, 0)])
    report = check(tmp_path, tracks, {"P": (-20_000, 0), "Q": (20_000, 0)}, runs("R", "P Q+25"))
    assert [trains_at(report, x) for x in (-2000, 2000)] == [1, 1]


@settings(max_examples=8)
@given(st.randoms())
def test_the_way_does_not_depend_on_the_order_or_direction_of_features(tmp_path_factory, random):
    rows = [
        (list(line.coords)[:: random.choice([1, -1])], kmh)
        for line, kmh in OLD_AND_NEW[["geometry", "max_speed_kmh"]].to_numpy()
    ]
    random.shuffle(rows)
    tracks = lines(
        *(np.array(points) - feeds.ORIGIN for points, _ in rows),
        max_speed_kmh=[kmh for _, kmh in rows],
    )
    trips = runs("Fast", "A B+8") | runs("Slow", "B A+25", ["09:00", "10:00"])
    report = check(
        tmp_path_factory.mktemp("feed"), tracks, {"A": (-500, 0), "B": (20_500, 0)}, trips
    )
    assert [trains_at(report, 10_000, y) for y in (4600, 0)] == [1, 2]
