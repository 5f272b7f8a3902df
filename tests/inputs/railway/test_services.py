"""Services on small networks, whose right ways can be seen from the coordinates."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import LEVELS, layer, lines, mentions, points, routed, timetable, trains_over
from hypothesis import given
from hypothesis import strategies as st

import noisemap

# A line from west to east, and a branch that leaves it eastwards at a switch.
FORK = lines(
    [(-2000, 0), (0, 0)], [(0, 0), (2000, 0)], [(0, 0), (200, 20), (1500, 900)],
    id=["w", "e", "branch"],
)  # fmt: skip
STATIONS = {"Westheim": (-1500, 30), "Ostdorf Hauptbahnhof": (1000, -30), "Berg": (1500, 900)}
COUNTS = {"day": 12, "evening": 4, "night": 2}


def run(tracks, *rows, stations=STATIONS, inputs=None, **settings):
    services = pd.DataFrame([{"train": "emu", **COUNTS, **row} for row in rows])
    named = points(list(stations.values()), name=list(stations))
    return routed(tracks, {"services": services, "stations": named, **(inputs or {})}, **settings)


def way(start, end, **columns):
    return {"from": start, "to": end, **columns}


def by_track(result):
    return result.flows.groupby("track_id")["day"].max().to_dict()


def refusal(*arguments, **options):
    with pytest.raises(noisemap.InputError) as raised:
        run(*arguments, **options)
    return str(raised.value)


def test_a_service_sounds_like_the_same_traffic_typed_by_track():
    result = run(FORK, way("westheim", "Ostdorf Hbf", speed_kmh=90, vehicles=8))
    driven = lines([(-1500, 0), (1000, 0)])
    typed = routed(driven, {"traffic": timetable(train="emu", speed_kmh=90, vehicles=8, **COUNTS)})
    assert result.receivers[LEVELS].to_numpy() == pytest.approx(
        typed.receivers[LEVELS].to_numpy(), abs=0.01
    )
    assert result.flows.length.sum() == pytest.approx(2500)
    assert result.tracks.length.sum() == pytest.approx(FORK.length.sum())
    assert result.record["counts"]["tracks"] == 3
    assert sum("no traffic" in warning for warning in result.warnings) == 1


def test_track_ids_are_run_over_and_all_sources_add_up():
    inputs = {"traffic": timetable(["w"], train="emu", day=1)}
    result = run(FORK, way("w", "branch", both_ways="yes"), way("e", "e"), inputs=inputs)
    assert by_track(result) == {"w": 25, "branch": 24, "e": 12}
    assert result.flows.length.sum() == pytest.approx(FORK.length.sum())


def test_a_train_reverses_only_at_via():
    message = refusal(FORK, way("Berg", "e"))
    assert "row 0" in message and "reverse on track" in message and "(500000, 6700000)" in message
    result = run(FORK, way("Berg", "e", via="Westheim"))
    assert trains_over(result.flows, (-1000, -9), (-1000, 9)) == [24, 8, 4]
    assert trains_over(result.flows, (-1600, -9), (-1600, 9)) == [0, 0, 0]


@pytest.mark.parametrize("degrees", [30, 90])
@pytest.mark.parametrize("vertex", [[], [(0, 0)]])
def test_no_turn_at_a_crossing(degrees, vertex):
    x, y = 900 * np.cos(np.radians(degrees)), 900 * np.sin(np.radians(degrees))
    tracks = lines([(-2000, 0), *vertex, (2000, 0)], [(-x, -y), *vertex, (x, y)])
    assert "there is no way" in refusal(
        tracks, way("A", "B"), stations={"A": (-1500, 0), "B": (x, y)}
    )


def test_running_lines_go_before_a_shorter_siding():
    paths = (
        [(-900, 0), (-500, 0)],
        [(-500, 0), (0, 60), (500, 0)],
        [(-500, 0), (500, 0)],
        [(500, 0), (900, 0)],
    )
    assert by_track(run(lines(*paths, service=["", "", "siding", ""]), way(1, 4))).keys() == {
        "1",
        "2",
        "4",
    }
    assert by_track(run(lines(*paths), way(1, 4))).keys() == {"1", "3", "4"}


@pytest.mark.parametrize(
    ("columns", "side", "eastwards"),
    [
        ({}, None, "south"),
        ({}, "left", "north"),
        ({"direction": ["backward", "backward"]}, None, "north"),
    ],
)
def test_the_side_of_double_track(columns, side, eastwards):
    tracks = lines(
        [(-2000, 0), (2000, 0)], [(2000, 4), (-2000, 4)], id=["south", "north"], **columns
    )
    settings = {"timetable": {"running_side": side}}
    assert by_track(run(tracks, way("Westheim", "Ostdorf Hbf"), **settings)) == {eastwards: 12}
    for row in (way("Westheim", "Ostdorf Hbf"), way("south", "south")):
        assert by_track(run(tracks, row | {"both_ways": True}, **settings)).keys() >= {"south"}
    both = run(tracks, way("Westheim", "Ostdorf Hbf", both_ways=True), **settings)
    assert by_track(both) == {"south": 12, "north": 12}


def test_gaps():
    def with_gap(gap_m):
        return lines(*([(x, y), (x + 2000, y)] for y in (0, 4) for x in (-2000, gap_m)))

    result = run(with_gap(30), way("Westheim", "Ostdorf Hbf"))
    assert by_track(result) == {"1": 12, "2": 12}
    assert mentions(result.warnings, "1 gap", "30 m")
    message = refusal(with_gap(300), way("Westheim", "Ostdorf Hbf"))
    assert (
        "breaks between track" in message and "(500300, 67" in message and "300 m apart" in message
    )


def test_a_branch_that_stops_just_short_of_the_line():
    tracks = lines([(-2000, 0), (2000, 0)], [(0, 0.8), (200, 20), (1500, 900)])
    assert run(tracks, way("Westheim", "Berg")).flows.length.sum() == pytest.approx(
        1500 + tracks.length[1], abs=1
    )


def test_bad_names():
    message = refusal(
        FORK, way("Westhiem", "Berg"), way("w", "Berg", via="Ostdorf"), way("w", "e", train="emuu")
    )
    assert "row 0: from = 'Westhiem'" in message and "Did you mean 'Westheim'?" in message
    assert "row 1: via = 'Ostdorf'" in message and "Did you mean 'Ostdorf Hauptbahnhof'?" in message
    assert "Did you mean 'emu'?" in message
    assert "no track near it" in refusal(FORK, way("w", "Far"), stations={"Far": (0, -900)})


def test_speeds():
    ends = pairwise(range(-2000, 2001, 1000))
    tracks = lines(
        *([(a, 0), (b, 0)] for a, b in ends),
        max_speed_kmh=[200, 60, None, 120], backward_kmh=[None, None, None, 80], tunnel=[1, 0, 0, 0],
    )  # fmt: skip

    def speeds(row):
        return run(tracks, row).flows["speed_kmh"].tolist()

    assert speeds(way(1, 4)) == [140, 60, 90, 120]
    assert speeds(way(4, 1)) == [140, 60, 70, 80]
    assert speeds(way(1, 4, speed_kmh=110)) == [110, 60, 90, 110]
    assert speeds(way(1, 4, both_ways=True))[3] == 100


def test_blank_rows_are_reported_and_half_filled_ones_refused():
    blank = dict.fromkeys(COUNTS)
    assert mentions(run(FORK, way("w", "e"), way("w", "e", **blank)).warnings, "row 1", "empty")
    assert "night is missing" in refusal(FORK, way("w", "e", night=None))
    assert "Fill them in" in refusal(FORK, way("w", "e", **blank))


def test_idling_stays_where_the_service_starts():
    row = way("w", "e", train="dmu", speed_kmh=80)
    quiet, idling = (
        run(FORK, row | more, method="cnossos").tracks["emission_night_db"]
        for more in ({}, {"idle_night_h": 900})
    )
    assert idling[0] > quiet[0] + 1 and idling[1] == quiet[1]


def test_a_route_reaches_beyond_the_map_and_keeps_the_rails_heights():
    tracks = lines([(-9000, 0), (-5000, 0)], [(-5000, 0), (5000, 0)], [(5000, 0), (9000, 0)])
    corners = [(x, y, 100 + x / 100) for x in (-9500, 9500) for y in (-3000, 3000)]
    inputs = {
        "area": layer([shapely.box(-100, -100, 100, 100)]),
        "terrain": layer(shapely.points(corners)),
    }
    result = run(tracks, way(1, "Ostdorf Hbf"), inputs=inputs, method="cnossos")
    assert trains_over(result.flows, (0, -9), (0, 9)) == [12, 4, 2]
    assert result.tracks.geometry[0].coords[-1][2] == pytest.approx(110.5, abs=0.05)


@given(st.lists(st.integers(-1900, 1900), unique=True, max_size=6), st.randoms())
def test_flows_do_not_depend_on_how_the_line_is_drawn(cuts, random):
    paths = [
        [(a, 0), (b, 0)][:: random.choice([1, -1])]
        for a, b in pairwise([-2000, *sorted(cuts), 2000])
    ]
    random.shuffle(paths)
    tracks = (
        lines(*paths) if random.random() < 0.7 else layer([shapely.MultiLineString(paths)], id=1)
    )
    flows = run(tracks, way("Westheim", "Ostdorf Hbf", both_ways=True)).flows
    assert (flows.length * flows["day"]).sum() == pytest.approx(2500 * 24, abs=2 * 24)
