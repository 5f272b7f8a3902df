"""Joints and curves of made-up tracks, whose right figures follow from how they were built."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import checked, crossing, layer, lines, mentions, points, timetable
from hypothesis import given, settings
from hypothesis import strategies as st

from noisemap.inputs.railway.layout.joints import joint_densities
from noisemap.inputs.railway.layout.radii import curves_of

BOTH = {"find_switches": True, "find_curves": True}
MAIN = [(-1000, 0), (0, 0), (1000, 0)]
# It leaves at 1 in 20, which is too gentle to squeal.
BRANCH = [(0, 0), (1000, 50)]


def check(tracks, railway=BOTH, method="dutch", train="emu", **inputs):
    traffic = timetable(tracks["id"].unique(), train=train)
    return checked(tracks, {"traffic": traffic, **inputs}, method=method, railway=railway)


def found(*arguments, **options):
    return check(*arguments, **options).layers["tracks"]


def joint_metres(tracks):
    """The length of each track, times its joints per 100 m."""
    return (
        (tracks.length * tracks["joints_per_100m"].fillna(0))
        .groupby(tracks["id"])
        .sum()
        .round()
        .to_dict()
    )


def bend(radius_m, length_m, chords=None, shares=None):
    """A straight of 400 m, a left-hand arc, and another straight."""
    turns = length_m / radius_m * (np.linspace(0, 1, chords + 1) if shares is None else shares)
    arc = radius_m * np.column_stack([np.sin(turns), 1 - np.cos(turns)])
    return np.vstack(
        [[-400, 0], arc, arc[-1] + 400 * np.array([np.cos(turns[-1]), np.sin(turns[-1])])]
    )


def curves(points):
    points = np.asarray(points, float)
    return curves_of(points, np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum()))


def densified(points, step_m):
    return shapely.get_coordinates(shapely.segmentize(shapely.linestrings(points), step_m))


def assert_one_curve(measured, radius_m, length_m, rel):
    lengths_m = [curve.to_m - curve.from_m for curve in measured]
    assert sum(lengths_m) == pytest.approx(length_m, rel=rel)
    assert np.average([curve.radius_m for curve in measured], weights=lengths_m) == pytest.approx(
        radius_m, rel=rel
    )


@pytest.mark.parametrize(("radius_m", "length_m"), [(25, 39), (150, 120), (250, 300), (420, 400)])
@pytest.mark.parametrize("chords", [2, 3, 8, 200])
@pytest.mark.parametrize("step_m", [1000, 2])
def test_a_bend_has_its_radius_however_finely_it_is_drawn(radius_m, length_m, chords, step_m):
    assert_one_curve(
        curves(densified(bend(radius_m, length_m, chords), step_m)), radius_m, length_m, 0.1
    )


@given(st.integers(0, 2**32 - 1), st.sampled_from([30, 160, 250, 400]))
def test_uneven_vertices_on_a_circle(seed, radius_m):
    shares = np.append(0, np.random.default_rng(seed).uniform(0.3, 1.7, 12).cumsum())
    assert_one_curve(
        curves(bend(radius_m, radius_m, shares=shares / shares[-1])), radius_m, radius_m, 0.1
    )


@given(st.integers(0, 2**32 - 1), st.sampled_from([0.05, 0.2, 0.5]), st.sampled_from([3, 10, 25]))
def test_a_shaky_hand_makes_no_curve_and_hides_none(seed, shake_m, step_m):
    def shaken(points):
        points = densified(points, step_m)
        return points + np.random.default_rng(seed).uniform(-shake_m, shake_m, points.shape)

    assert curves(shaken([(0, 0), (1500, 0)])) == []
    assert [
        curve for curve in curves(shaken(bend(1200, 600, 600 // step_m))) if curve.length_m >= 50
    ] == []
    assert_one_curve(curves(shaken(bend(250, 400, 400 // step_m))), 250, 400, 0.25)


@pytest.mark.parametrize("degrees", [2, 8, 20, 35])
@pytest.mark.parametrize("step_m", [1000, 20, 1])
def test_a_kink_is_no_curve(degrees, step_m):
    turn = np.radians(degrees)
    assert (
        curves(densified([(-300, 0), (0, 0), (300 * np.cos(turn), 300 * np.sin(turn))], step_m))
        == []
    )


def test_a_stray_vertex_and_a_wide_curve_are_none_and_a_corner_is_one():
    assert (
        curves([(0, 0), (200, 0), (220, 3), (240, 0), (500, 0)]) == curves(bend(600, 500, 20)) == []
    )
    (corner,) = curves([(-300, 0), (0, 0), (0, 300)])
    # A circle that touches both legs passes R (sqrt(2) - 1) from the corner, which is 8 m.
    assert corner.radius_m == 19


@pytest.mark.parametrize(
    ("joints_m", "expected"),
    [
        ([], []),
        ([0, 300], [(-50, 50, 1), (250, 350, 1)]),
        ([0, 100, 200], [(-50, 250, 1)]),
        ([0, 10], [(-50, 60, 2)]),
        ([0, 40, 80, 120, 160], [(-50, 210, 2.5)]),
        ([0, 10, 20, 120], [(-50, 70, 3), (70, 170, 1)]),
    ],
)
def test_a_series_has_its_density_from_50_m_before_to_50_m_after(joints_m, expected):
    assert joint_densities(np.array(joints_m, float)) == expected


@pytest.mark.parametrize("branch", [BRANCH, [(0, 0.4), (1000, 50)]])
@pytest.mark.parametrize("main", [MAIN, MAIN[::2]])
def test_a_switch_sounds_for_50_m_on_each_leg(main, branch):
    assert joint_metres(found(lines(main, branch))) == {1: 100, 2: 50}


@pytest.mark.parametrize("size_m", [0.03, 0.3])
def test_a_speck_of_track_at_a_switch_adds_no_joints(size_m):
    speck = [(0, 0), (size_m, 0.01), (size_m, -0.01), (0, 0)]
    metres = joint_metres(found(lines(MAIN, BRANCH, speck)))
    assert (metres[1], metres[2]) == (100, 50)


@pytest.mark.parametrize("vertex", [[], [(0, 0)]])
@pytest.mark.parametrize(
    ("columns", "metres"),
    [({}, 100), ({"bridge": [0, 1]}, 0), ({"layer": ["", "1"]}, 0), ({"rail_height": [0.5, 7]}, 0)],
)
def test_a_crossing_counts_only_on_one_level(vertex, columns, metres):
    tracks = lines([(-900, 0), *vertex, (900, 0)], [(-500, -700), *vertex, (500, 700)], **columns)
    assert joint_metres(found(tracks)) == {1: metres, 2: metres}


def test_what_is_no_switch():
    drawn_twice = lines(MAIN, MAIN[::-1])
    too_far = lines([(-900, 0), (0.8, 0)], [(0, 0), (900, 0)])
    side_by_side = lines(MAIN, [(-1000, 4), (0, 4), (1000, 4)], [(1000, 0), (1500, 0)])
    for tracks in (drawn_twice, too_far, side_by_side):
        assert set(found(tracks)["found"]) == {""}


def test_the_switches_of_a_yard_do_not_sound_on_the_main_line():
    tracks = lines(MAIN, [(0, 0), (30, 1.5), (1000, 50)], [(30, 1.5), (1000, 100)])
    assert joint_metres(found(tracks))[1] == 100


def test_a_stated_switch_counts_once_and_gives_its_radius():
    switches = points([(0, 0), (-500, 0), (300, 8)], radius=[190, None, None])
    report = check(lines(MAIN, BRANCH), switches=switches)
    tracks = report.layers["tracks"]
    assert joint_metres(tracks) == {1: 200, 2: 50} and mentions(
        report.warnings, "1 point over 1.5 m"
    )
    (turnout,) = tracks[tracks["curve_radius"].notna()].itertuples()
    assert (turnout.id, turnout.curve_radius, turnout.found) == (2, 190, "joints turnout")
    assert turnout.geometry.length == pytest.approx((2 * 1.435 * 190) ** 0.5, abs=0.01)


@pytest.mark.parametrize(("radius_m", "is_tight"), [(190, True), (760, False)])
def test_a_turnout_that_is_drawn_as_an_arc(radius_m, is_tight):
    tracks = found(lines(MAIN, bend(radius_m, radius_m / 8, 12)[1:]))
    radii_m = crossing(tracks, 10).set_index("id")["curve_radius"]
    assert np.isnan(radii_m[1]) and (radii_m[2] == pytest.approx(190, rel=0.05)) == is_tight


def test_own_columns_go_first():
    tracks = lines(
        MAIN,
        BRANCH,
        bend(250, 300, 20) + np.array([0, 500]),
        joints_per_100m=[0, None, None],
        jointed=[0, 1, 0],
        curve_radius=[None, None, 900],
    )
    tracks = found(tracks)
    assert joint_metres(tracks) == {1: 0, 2: 100, 3: 0}
    assert tracks["curve_radius"].dropna().tolist() == [900]


@settings(max_examples=10)
@given(st.randoms())
def test_a_curve_is_the_same_however_it_is_split_into_features(random):
    path = bend(250, 300, 30)
    cuts = [0, *sorted(random.sample(range(1, len(path) - 1), 12)), len(path) - 1]
    parts = [path[a : b + 1][:: random.choice([1, -1])] for a, b in pairwise(cuts)]
    random.shuffle(parts)
    tracks = found(
        lines(*parts) if random.random() < 0.7 else layer([shapely.MultiLineString(parts)], id=1)
    )
    curved = tracks[tracks["found"] == "curve"]
    assert curved["curve_radius"].to_numpy() == pytest.approx(250, rel=0.02)
    assert curved.length.sum() == pytest.approx(300, rel=0.05)


def emission_db(tracks, x, y=0, **options):
    return crossing(found(tracks, **options), x, y, 0.5)["emission_day_db"].item()


@pytest.mark.parametrize(
    ("train", "radius_m", "length_m", "gain_db"),
    [
        ("freight", 250, 80, 8),
        ("freight", 400, 80, 5),
        ("freight", 250, 35, 0),
        ("tram", 30, 20, 5),
        ("tram", 250, 80, 0),
    ],
)
def test_squeal_as_the_law_gives_it(train, radius_m, length_m, gain_db):
    path, options = bend(radius_m, length_m, 10), {"method": "cnossos", "train": train}
    in_curve, straight = (
        emission_db(lines(path), *place, **options) for place in (path[6], (-200, 0))
    )
    # Traction noise, which does not squeal, takes a little from the gain.
    assert in_curve - straight == pytest.approx(gain_db, abs=0.15)


@pytest.mark.parametrize(
    ("method", "column"), [("cnossos", {"joints_per_100m": 1}), ("dutch", {"jointed": True})]
)
def test_a_found_switch_sounds_like_a_typed_joint(method, column):
    at_switch, beyond = (emission_db(lines(MAIN, BRANCH), x, method=method) for x in (-45, -55))
    assert (
        at_switch == emission_db(lines(MAIN, **column), -45, method=method, railway={}) > beyond + 1
    )


def test_method_i_has_no_joints_for_a_metro_and_does_not_refuse_it():
    assert len({emission_db(lines(MAIN, BRANCH), x, train="metro") for x in (-45, -55)}) == 1


def test_a_project_without_them_keeps_its_tracks_and_is_told_what_it_leaves_out():
    tracks = lines(MAIN, BRANCH, bend(250, 300, 20) + np.array([0, 500]))
    report = check(tracks, {}, "cnossos")
    assert len(report.layers["tracks"]) == 3 and "found" not in report.layers["tracks"]
    assert mentions(report.warnings, "0.15 km", "find_switches = true")
    assert mentions(report.warnings, "0.30 km", "find_curves = true")
    report = check(tracks, dict.fromkeys(BOTH, False), "cnossos")
    assert mentions(report.assumptions, "find_curves = true") and not mentions(
        report.warnings, "find_"
    )
    unused = checked(
        tracks, {"traffic": pd.DataFrame(timetable([3]).assign(train="emu"))}, method="cnossos"
    )
    assert not mentions(unused.warnings, "find_switches")
