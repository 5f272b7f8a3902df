"""Each train passes a place once, however its track is cut into features."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import layer, lines, points, project, run_at, straight, timetable
from hypothesis import given
from hypothesis import strategies as st

import noisemap
from noisemap.core.findings import Findings
from noisemap.pipeline import prepare
from noisemap.scene.ways import ways_of

ON = {"peaks": {"enabled": True, "above_db": 40}}


def peaks(tracks, traffic=None, at=((0, 30),), **settings):
    found = run_at(at, tracks, traffic, **ON, **settings).receivers
    return found[["lmax", "lmax_night", "night_events"]].to_numpy()


@pytest.fixture(scope="module")
def of_one_line():
    return peaks(straight(1500))


@given(st.lists(st.integers(-300, 300), min_size=1, max_size=8, unique=True), st.randoms())
def test_cuts_and_the_direction_of_drawing_change_nothing(of_one_line, cuts, random):
    ends = [-1500, *sorted(cuts), 1500]
    pieces = [[(a, 0), (b, 0)][:: random.choice([1, -1])] for a, b in pairwise(ends)]
    random.shuffle(pieces)
    assert peaks(lines(*pieces)) == pytest.approx(of_one_line, abs=0.05)


def test_trains_part_at_a_switch_and_are_counted_once(of_one_line):
    tracks = lines([(-1500, 0), (0, 0)], [(0, 0), (1500, 0)], [(0, 0), (100, -5), (1500, -400)])
    found = peaks(tracks, timetable([1, 2, 3], night=[12, 9, 3]))
    assert found == pytest.approx(of_one_line, abs=0.05)


def test_trains_go_straight_over_a_crossing():
    """A train that turned there would be on two sides of the receiver at once, and louder."""
    arms = [[(0, 0), end] for end in ((1500, 0), (700, 1300), (-1500, 0), (-700, -1300))]
    crossed = peaks(lines(*arms), at=[(52, 30)])
    assert crossed[0, 0] == pytest.approx(peaks(straight(1500), at=[(52, 30)])[0, 0], abs=0.5)
    assert crossed[0, 2] == 24


@pytest.mark.parametrize("between", [{"tunnel": [False, True, False]}, {}])
def test_a_train_stays_one_through_a_tunnel_or_over_track_without_traffic(between):
    tracks = lines([(-1500, 0), (-20, 0)], [(-20, 0), (20, 0)], [(20, 0), (1500, 0)], **between)
    assert peaks(tracks, timetable([1, 3]))[0, 2] == 12


def test_a_train_is_on_one_of_its_parallel_tracks_with_all_its_power():
    both = peaks(straight(1500, parallel_tracks=2, track_spacing=10))
    assert both == pytest.approx(peaks(straight(1500), at=[(0, 25)]), abs=0.05)


def test_a_ring_has_no_seam():
    ring = layer([shapely.Point(0, 0).buffer(400, 64).exterior], id=[1])
    found = peaks(ring, at=[(430, 0), (-430, 0)])
    assert found[0] == pytest.approx(found[1], abs=0.05)
    assert found[0, 2] == 12


def test_services_keep_their_trains_apart():
    tracks = lines([(-1500, 0), (-40, 0), (1500, 0)], [(-40, 0), (100, -5), (1500, -400)])
    stations = points([(-1400, 0), (1400, 0), (1400, -372)], name=["West", "East", "South"])
    services = pd.DataFrame(
        {"from": "West", "to": ["East", "South"], "train": ["emu", "freight"], "both_ways": True}
    ).assign(day=10, evening=0, night=[4, 1.5])
    inputs = {
        "tracks": tracks,
        "services": services,
        "stations": stations,
        "receivers": points([(0, 30)]),
    }
    found = noisemap.run(
        noisemap.Project(inputs=inputs, grid={"enabled": False}, outputs={"report": False}, **ON)
    )
    assert found.receivers["night_events"][0] == 11


@given(st.randoms())
def test_the_ways_add_up_to_every_flow(random):
    """Tracks on a lattice with switches and loops, and counts that agree nowhere."""
    steps = [
        ((x, y), (x + 200, y + dy))
        for x in range(0, 800, 200)
        for y in (0, 30, 60)
        for dy in (-30, 0, 30)
    ]
    tracks = lines(
        *random.sample(steps, 20), parallel_tracks=[random.choice([1, 1, 2, 3]) for _ in range(20)]
    )
    ids = [*tracks["id"], *tracks["id"][:10]]
    traffic = timetable(
        ids, night=[random.choice([0, 1.5, 4, 9]) for _ in ids], speed_kmh=range(60, 90)
    )
    scene = prepare(project(tracks, traffic, {"receivers": points([(0, 0)])}), Findings()).scene
    ways = ways_of(scene)
    for period in ("day", "night"):
        on_legs = ways.table[period].to_numpy()[ways.legs["way"]]
        assert np.bincount(ways.legs["flow"], on_legs, len(ids)) == pytest.approx(
            scene.flows[period]
        )
