"""The clauses of Annex II beyond the plain line source. Expected values follow from the clauses' formulas."""

import numpy as np
import pytest
from helpers import layer, mentions, project, run_at, sources, straight, timetable
from shapely import LineString, Point, box

import noisemap
from noisemap.scene.columns import OCTAVES_HZ

BANDS = [f"lday_{hz}" for hz in OCTAVES_HZ]
EMU = timetable(train="emu", speed_kmh=120)
BELL = sources([Point(0, 0)], height=1.0)


def energy(level_db):
    return 10 ** (np.asarray(level_db, float) / 10)


def fixed(places, given=BELL, cnossos=None, height=4.0, **inputs):
    inputs = {"tracks": None, "traffic": None, "sources": given, **inputs}
    return run_at(
        places, height=height, inputs=inputs, method="cnossos", cnossos=cnossos or {},
        exposure={"facades": False}, propagation={"exact": True},
    )  # fmt: skip


def rail(places, tracks=None, cnossos=None, **inputs):
    return run_at(
        places, tracks, EMU, inputs=inputs, method="cnossos", cnossos=cnossos or {},
        exposure={"facades": False}, propagation={"exact": True},
    )  # fmt: skip


def clause(result, subject):
    table = result.tables["conformity"]
    return table[table["subject"].str.contains(subject)].iloc[0]


def test_favourable_conditions_go_by_the_way_that_sound_travels():
    east_south_west_north = [(400, 0), (0, -400), (-400, 0), (0, 400)]
    shares = [0.9, 0.6, 0.3, 0.0]
    never, always = (
        energy(fixed([(400, 0)], cnossos={"favourable": p}).receivers["lday"][0]) for p in (0, 1)
    )
    found = fixed(east_south_west_north, cnossos={"favourable": [shares, 0, 1]}).receivers
    assert energy(found["lday"]) == pytest.approx(
        never + np.array(shares) * (always - never), rel=2e-3
    )
    assert energy(found["lnight"]) == pytest.approx([always] * 4, rel=2e-3)


def test_a_reflected_path_takes_the_share_of_the_direct_one():
    wall = layer([LineString([(450, -50), (450, 50)])], height=30, absorption=0)
    by_sector, always = (
        fixed([(400, 0)], cnossos={"favourable": p}, barriers=wall).receivers["lday"][0]
        for p in ([[1, 0, 0, 0], 0, 0], 1)
    )
    assert by_sector == pytest.approx(always, abs=0.01)


def test_sampled_track_takes_sectors_too():
    northwards = [[0, 0, 0, 1], 0, 0]
    places = [(0, 500), (0, -500)]
    exact = rail(places, cnossos={"favourable": northwards}).receivers["lday"]
    quick = run_at(places, None, EMU, method="cnossos", cnossos={"favourable": northwards})
    assert exact[0] > exact[1] + 3
    assert quick.receivers["lday"].tolist() == pytest.approx(exact.tolist(), abs=0.2)


def test_one_setting_serves_every_bridge():
    def level(cnossos=None, **columns):
        return rail([(0, 25)], straight(300, **columns), cnossos)

    def lday(*arguments, **columns):
        return level(*arguments, **columns).receivers["lday"][0]

    steel = {"bridge_transfer": "plus10"}
    assert lday(steel, bridge=True) == lday(bridge=True, bridge_transfer="plus10")
    assert lday(steel, bridge=True) > lday(bridge=True) + 3
    assert lday(steel) == lday()
    assert lday(steel, bridge=True, bridge_transfer="none") == lday(bridge=True)
    assert not clause(level(bridge=True), "bridges")["is_followed"]
    assert clause(level(steel, bridge=True), "bridges")["is_followed"]


def test_working_hours():
    levels = ["lday", "levening", "lnight"]
    whole = fixed([(50, 0)]).receivers[levels]
    part = fixed([(50, 0)], BELL.assign(day_h=3, evening_h=None, night_h=0.8)).receivers[levels]
    assert (part - whole).iloc[0].tolist() == pytest.approx([-6.02, 0, -10], abs=0.01)
    with pytest.raises(noisemap.InputError, match="evening_h = 5 is more than that period's 4 h"):
        fixed([(50, 0)], BELL.assign(evening_h=5))


def test_an_area_sounds_as_the_points_that_fill_it():
    yard = box(0, 0, 30, 20) - box(10, 5, 30, 20)
    middles = [Point(x + 0.5, y + 0.5) for x in range(30) for y in range(20)]
    places = [(20, 12), (-4, 3), (150, 200)]
    of_area, of_points = (
        fixed(places, sources(shapes, (60,) * 8, height=1.0)).receivers["lday"].tolist()
        for shapes in ([yard], list(filter(yard.contains, middles)))
    )
    assert of_area == pytest.approx(of_points, abs=0.3)


def test_directivity_is_added_along_the_path():
    patterns = {"directivities": {"horn": {"horizontal_db": [6, 0, -12, -4]}}}
    horn = BELL.assign(directivity="horn", azimuth=90)
    ahead_right_behind_left_between = [(50, 0), (0, -50), (-50, 0), (0, 50), (40, -40)]
    aimed, plain = (
        fixed(ahead_right_behind_left_between, given, patterns).receivers["lday"]
        for given in (horn, BELL)
    )
    assert (aimed - plain).tolist() == pytest.approx([6, 0, -12, -4, 3], abs=0.1)
    with pytest.raises(noisemap.InputError, match="needs an azimuth"):
        fixed([(50, 0)], BELL.assign(directivity="horn"), patterns)


def test_vertical_directivity_and_that_of_a_line():
    patterns = {
        "directivities": {
            "fan": {"vertical_db": [-10, 0, 10]},
            "side": {"horizontal_db": [0, 0, 0, -9]},
        }
    }
    aimed, plain = (
        fixed([(30, 0)], given, patterns, 31.0).receivers["lday"][0]
        for given in (BELL.assign(directivity="fan"), BELL)
    )
    assert aimed - plain == pytest.approx(5, abs=0.15)
    for ends, expected_db in (([(-0.1, 0), (0.1, 0)], [-9, 0]), ([(0.1, 0), (-0.1, 0)], [0, -9])):
        line = sources([LineString(ends)], height=1.0)
        aimed, plain = (
            fixed([(0, 50), (0, -50)], given, patterns).receivers["lday"]
            for given in (line.assign(directivity="side"), line)
        )
        assert (aimed - plain).tolist() == pytest.approx(expected_db, abs=0.1)


def test_a_building_beside_the_train_reflects_as_a_barrier_does():
    """The worked example for a barrier 2 m high, 3 m from the nearer rail, with absorption 0."""
    wall = layer([box(-50, 3.75, 50, 3.8)], height=2, absorption=0)
    with_them, without = (
        run_at(
            [(0, 25.75)], straight(0.1, rail_height=0), inputs={"buildings": wall}, method="cnossos",
            trains={"goods": {"cnossos": [{"vehicle": "coach_disc"}]}},
            cnossos={"body_reflections": count}, exposure={"facades": False},
        ).receivers[BANDS]
        for count in (3, 0)
    )  # fmt: skip
    assert (with_them - without).to_numpy()[0] == pytest.approx(
        [2.26, 3.92, 5.27, 7.01, 9.22, 12.06, 14.95, 19.72], abs=0.02
    )


@pytest.mark.parametrize(("width_m", "reflects"), [(0.9, False), (1.1, True)])
def test_a_reflector_is_half_a_metre_wide_as_the_ray_sees_it(width_m, reflects):
    """The ray comes in at 60 degrees from the normal, and sees half of the width."""
    x = 10 * 3**0.5
    wall = layer(
        [LineString([(x - width_m / 2, 10), (x + width_m / 2, 10)])], height=20, absorption=0
    )
    gain_db = (
        fixed([(2 * x, 0)], barriers=wall).receivers["lday"][0]
        - fixed([(2 * x, 0)]).receivers["lday"][0]
    )
    assert gain_db > 2 if reflects else gain_db == pytest.approx(0, abs=0.001)


def test_lateral_paths_are_for_points_only():
    house = layer([box(10, -3, 16, 3)], height=20)

    def gain_db(given):
        off, on = (
            fixed([(40, 0)], given, {"lateral_paths": setting}, buildings=house)
            for setting in (False, True)
        )
        return on.receivers["lday"][0] - off.receivers["lday"][0], off

    of_point, without = gain_db(BELL)
    assert of_point > 1
    assert mentions(without.warnings, "lateral_paths = true")
    assert not clause(without, "Lateral")["is_followed"]
    assert gain_db(sources([LineString([(0, -0.5), (0, 0.5)])], height=1.0))[0] == 0


def test_no_lateral_path_leaves_a_closed_yard():
    yard = layer([box(-20, -20, 20, 20) - box(-10, -10, 10, 10)], height=15)
    off, on = (
        fixed([(60, 0)], cnossos={"lateral_paths": setting}, buildings=yard).receivers["lday"][0]
        for setting in (False, True)
    )
    assert on == off


def test_departures_are_named_by_their_setting():
    house = layer([box(10, 20, 16, 26)], height=8, residents=3)
    result = rail(
        [(0, 50)], cnossos={"reflection_order": 0, "body_reflections": 0}, buildings=house
    )
    departed = result.tables["conformity"].query("not is_followed")["how"].tolist()
    assert departed == [
        "no terrain given", "reflection_order = 0", "body_reflections = 0", "exposure.facades = false",
    ]  # fmt: skip
    assert mentions(result.warnings, "reflection_order = 0", "Annex II")
    assert mentions(result.warnings, "body_reflections = 0", "Annex II")
    interim = noisemap.run(
        project(inputs={"buildings": house}, grid={"enabled": False, "height_m": 2})
    )
    assert interim.tables["conformity"].query("not is_followed")["how"].tolist() == [
        "grid.height_m = 2", 'method = "dutch"',
    ]  # fmt: skip


@pytest.mark.parametrize(("aside_m", "height_m"), [(4, 3), (12, 5), (40, 9)])
def test_bounces_cannot_make_more_sound_than_their_images_have(aside_m, height_m):
    """Three images of a perfect mirror give 6 dB over the source alone, which hard ground doubles."""
    wall = layer([LineString([(-900, aside_m), (900, aside_m)])], height=height_m, absorption=0)
    places = [(400, 60), (700, 150), (600, 600), (0, 900)]
    behind, in_the_open = (
        run_at(
            places, straight(1), EMU, inputs=inputs, method="cnossos", cnossos={"favourable": 1},
            propagation={"exact": True, "ground_factor": 0},
        ).receivers[BANDS]
        for inputs in ({"barriers": wall}, {})
    )  # fmt: skip
    assert (behind - in_the_open).max().max() < 6.02
