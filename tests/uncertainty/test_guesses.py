"""What counts as a guess, and what does not."""

import feeds
import pandas as pd
import pytest
from guessed import QUIET, ends, homes, people, rows_of, two_halves, weighed
from helpers import layer, lines, mentions, points, project, sources, straight, timetable
from pytest import approx
from shapely import Point, box

import noisemap

HOUSES = [box(x, 30, x + 12, 40) for x in (-40, -10, 20)]
SETTLED = {"favourable": [0.4, 0.5, 0.6], "wall_absorption": 0.2}


def kinds(result):
    return set(result.uncertainty["guess"]) - {"all"}


def by_cnossos(buildings=None, tracks=None, cnossos=SETTLED, train="emu", **inputs):
    buildings = layer(HOUSES, height=8, residents=4) if buildings is None else buildings
    return weighed(
        straight(300) if tracks is None else tracks, timetable(train=train),
        {"buildings": buildings, **inputs},
        {"max_distance_m": [2000, 2000], "rail_height_change_m": [0, 0]},
        method="cnossos", cnossos=cnossos, propagation={"ground_factor": 0.5},
    )  # fmt: skip


def test_what_the_user_supplied_has_no_row():
    result = weighed(
        inputs={"buildings": homes()},
        ranges={"max_distance_m": [2000, 2000]},
        propagation={"ground_factor": 0.7},
    )
    assert result.uncertainty["guess"].tolist() == ["all"]
    assert ends(rows_of(result).loc["all"]) == approx([people(result)] * 2)
    assert result.buildings["lden_low"].tolist() == approx(result.buildings["lden"].tolist())
    assert "About" not in str(result)


def test_a_calibrated_track_is_no_guess_but_a_renamed_one_is():
    measured = {
        "track_types": {"concrete_sleepers": {"like": "concrete_sleepers", "correction_db": 2.5}}
    }
    assert kinds(by_cnossos()) == {"emission"}
    assert kinds(by_cnossos(cnossos=SETTLED | measured)) == set()
    assert kinds(by_cnossos(tracks=straight(300, correction_db=1.5))) == set()
    assert kinds(by_cnossos(tracks=straight(300, correction_db=-2, guessed="emission"))) == {
        "emission"
    }
    renamed = SETTLED | {"track_types": {"ours": {"like": "mono_soft"}}}
    assert kinds(by_cnossos(tracks=straight(300, track_type="ours"), cnossos=renamed)) == {
        "emission"
    }


def test_each_guess_names_the_features_that_it_covers():
    buildings = layer(HOUSES, height=[8, None, 7], guessed=["", "", "use height"])
    walls = lines([(-50, 5), (0, 5)], [(0, 5), (50, 5)], height=3, guessed=["height", ""])
    result = by_cnossos(buildings, straight(300, bridge=True), {}, barriers=walls)
    assert kinds(result) == {
        "emission",
        "building_heights",
        "barriers",
        "bridges",
        "residents",
        "weather",
        "absorption",
    }
    assert result.buildings["guesses"].tolist() == ["", "building_heights", "building_heights"]
    assert result.layers["barriers"]["guesses"].tolist() == ["barriers", ""]
    assert set(result.tracks["guesses"][0].split()) == {"emission", "bridges"}
    by_kind = {row["guess"]: row for row in result.record["uncertainty"]["guesses"]}
    assert mentions(by_kind["weather"]["assumptions"], "favourable")
    assert "2 of 3 buildings" in by_kind["building_heights"]["covers"]


def test_only_the_built_in_trains_of_a_line_are_varied():
    tracks, traffic = two_halves()
    places = points([(-1200, 20), (1200, 20)])
    result = weighed(tracks, traffic, {"receivers": places}, QUIET | {"emission_db": [-2, 5]})
    assert (result.receivers["lden_high"] - result.receivers["lden"]).tolist() == approx(
        [5, 0], abs=0.02
    )
    assert (result.receivers["lden_low"] - result.receivers["lden"]).tolist() == approx(
        [-2, 0], abs=0.02
    )
    assert pd.isna(rows_of(result).loc["emission", "people_low"])


def by_timetable(folder, tracks, ranges=None, hours=range(5, 23), settings=(), **inputs):
    starts = [f"{hour:02}:00" for hour in hours]
    tables = feeds.tables({"A": (-2900, 0), "B": (2900, 0)}, feeds.runs("R", "A B+6", starts))
    inputs |= {
        "tracks": tracks,
        "timetable": feeds.write(folder / "feed.zip", tables),
        "buildings": homes(),
    }
    uncertainty = {"enabled": ranges is not None, **QUIET, **(ranges or {})}
    usual = {"grid": {"enabled": False}, "timetable": {"trains": {"rail": "intercity"}}}
    return noisemap.run(
        noisemap.Project(inputs=inputs, uncertainty=uncertainty, **usual, **dict(settings))
    )


ONLY_FREIGHT = {"emission_db": [0, 0], "speed_factor": [1, 1], "freight_trains_per_day": [0, 24]}


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
def test_missing_freight_is_heard_in_a_night_without_trains(tmp_path, method):
    tracks, settings = straight(max_speed_kmh=120), {"method": method}
    ranges = ONLY_FREIGHT | {"favourable_factor": [1, 1], "rail_height_change_m": [0, 0]}
    result = by_timetable(tmp_path, tracks, ranges, range(8, 22), settings)
    goods = timetable(train="freight_composite", speed_kmh=100, day=12, evening=4, night=8)
    full = by_timetable(tmp_path, tracks, None, range(8, 22), settings, traffic=goods)
    for key in ("people_lnight_50", "highly_sleep_disturbed"):
        assert full.record["summary"][key] > 5
        expected = [0, full.record["summary"][key]]
        assert result.record["uncertainty"]["ranges"][key] == approx(expected, rel=0.1)


def test_missing_freight_does_not_raise_a_peak_as_it_raises_lnight(tmp_path):
    settings = {"peaks": {"enabled": True}, "limits": {"residential": {"lmax_night_db": 75}}}
    result = by_timetable(tmp_path, straight(max_speed_kmh=120), ONLY_FREIGHT, settings=settings)
    over = 3 * (result.buildings["lmax_night"] > 75).sum()
    assert over and result.record["uncertainty"]["ranges"]["people_over_limit"] == [over, over]
    assert mentions(result.warnings, "The peaks", "no freight")


def test_speeds_and_missing_freight_are_worth_what_full_runs_give(tmp_path):
    result = by_timetable(
        tmp_path,
        straight(max_speed_kmh=120),
        {"speed_factor": [0.5, 1.3], "freight_trains_per_day": [0, 24]},
    )
    rows, slower = rows_of(result), by_timetable(tmp_path, straight(max_speed_kmh=60))
    # No train runs faster than a limit that is known.
    assert ends(rows.loc["speeds"]) == approx([people(slower), people(result)])
    goods = timetable(train="freight_composite", speed_kmh=100, day=12, evening=4, night=8)
    with_freight = by_timetable(tmp_path, straight(max_speed_kmh=120), {}, traffic=goods)
    assert ends(rows.loc["freight"]) == approx([people(result), people(with_freight)])
    assert people(slower) < people(result) < people(with_freight)
    assert "freight" not in kinds(with_freight)
    assert "freight" not in kinds(by_timetable(tmp_path, straight(traffic_mode="passenger"), {}))


@pytest.mark.parametrize("are_found", [False, True])
def test_joints_are_weighed_whether_or_not_the_map_has_them(are_found):
    tracks = lines([(-900, 0), (0, 0), (900, 0)], [(0, 0), (100, -6), (900, -60)])
    traffic, inputs = timetable([1, 2]), {"receivers": points([(0, 15), (-700, 15)])}
    without, with_them = (
        noisemap.run(project(tracks, traffic, inputs, railway={"find_switches": on})).receivers[
            "lden"
        ]
        for on in (False, True)
    )
    result = weighed(tracks, traffic, inputs, QUIET, railway={"find_switches": are_found})
    assert with_them[0] > without[0] + 1
    assert result.receivers["lden_low"].tolist() == approx(without.tolist(), abs=0.02)
    assert result.receivers["lden_high"].tolist() == approx(with_them.tolist(), abs=0.02)


def test_ground_that_a_polygon_states_is_not_varied():
    ground = layer([box(-3100, 0, 3100, 300)], ground_factor=1.0)
    inputs = {"receivers": points([(0, 200), (0, -200)]), "ground": ground}
    result = weighed(inputs=inputs, ranges={"max_distance_m": [2000, 2000]})
    harder = noisemap.run(project(inputs=inputs, propagation={"ground_factor": 0.3})).receivers[
        "lden"
    ]
    assert result.receivers["lden_high"].tolist() == approx(harder.tolist(), abs=0.02)
    assert (harder - result.receivers["lden"] > 0.5).tolist() == [False, True]


def test_a_longer_reach_reads_the_track_beyond_the_maps_own():
    tracks = lines([(-3000, 0), (3000, 0)], [(-3000, 900), (3000, 900)])
    traffic = timetable([1, 2], night=[1, 400])
    inputs = {"receivers": points([(0, 50)]), "area": layer([box(-50, 20, 50, 80)])}
    result = weighed(
        tracks, traffic, inputs, {"ground_factor": [1, 1]}, propagation={"max_distance_m": 200}
    )
    far = noisemap.run(project(tracks, traffic, inputs)).receivers["lden"][0]
    assert result.receivers["lden_high"][0] == approx(far, abs=0.02)
    assert far > result.receivers["lden"][0] + 1


def test_a_line_that_is_all_bridge_has_no_cutting():
    inputs = {"receivers": points([(0, 50), (0, -80)])}
    result = weighed(straight(300, bridge=True), timetable(train="emu"), inputs, method="cnossos")
    assert rows_of(result).loc["terrain", "lden_low_db"] > -0.5


def test_a_depot_is_not_varied_with_the_trains():
    depot = sources([Point(0, 600)], (110,) * 8, height=2)
    inputs = {"sources": depot, "receivers": points([(0, 15), (0, 590)])}
    ranges = QUIET | {"favourable_factor": [1, 1], "rail_height_change_m": [0, 0]}
    found = weighed(
        straight(300), timetable(train="freight"), inputs, ranges, method="cnossos"
    ).receivers
    assert (found["lden_high"] - found["lden"]).tolist() == approx([5, 0], abs=0.1)


def test_a_range_that_the_method_cannot_compute_is_left_out_with_a_warning(monkeypatch):
    def refuse(*_):
        raise noisemap.InputError("no such emission")

    monkeypatch.setattr("noisemap.uncertainty.changes.emitted", refuse)
    result = weighed(inputs={"buildings": homes()}, ranges={"max_distance_m": [2000, 2000]})
    assert kinds(result) == set()
    assert mentions(result.warnings, "leaves out the guess 'ground'", "ground_factor = [0.3, 1]")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("emission_db = [5, -2]", "write the lower end first"),
        ("emission_db = 3", "write two numbers"),
        ("building_height_factor = [0, 1.3]", "building_height_factor[1] = 0"),
        ("emision_db = [1, 2]", "Did you mean 'emission_db'"),
    ],
)
def test_a_bad_range_is_refused(folder, line, words):
    folder.project(f"[uncertainty]\n{line}\n")
    folder.refusal(words)
