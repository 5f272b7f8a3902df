"""What the guesses are worth, against full runs, arithmetic by hand, and measured levels."""

import math

import numpy as np
import pytest
from guessed import QUIET, ends, homes, people, rows_of, two_halves, weighed
from helpers import layer, lines, points, project, timetable
from hypothesis import given
from hypothesis import strategies as st
from places import raster, suburb
from pytest import approx
from shapely import box
from stations import german_stations

import noisemap
from noisemap.core.rounding import about, from_to
from noisemap.uncertainty.retracing import systematic_sample


@pytest.mark.parametrize("method", ["dutch", "polish", "schall03"])
def test_emission_is_worth_what_a_full_run_with_that_correction_gives(method):
    tracks, traffic = two_halves()
    inputs, own = (
        {"buildings": homes(3000)},
        {"length_m": 300, "vehicles": 20, "dutch": {"category": 4}},
    )
    settings = {
        "method": method,
        "trains": {"goods": own | {"schall03": {"disc_brake_percent": 0}}},
    }
    row = rows_of(weighed(tracks, traffic, inputs, {"emission_db": [-6, 3]}, **settings)).loc[
        "emission"
    ]
    full = [
        people(
            noisemap.run(
                project(tracks.assign(correction_db=[change_db, 0]), traffic, inputs, **settings)
            )
        )
        for change_db in (-6, 3)
    ]
    assert ends(row) == approx(full, rel=0.03)
    assert full[1] > 1.1 * full[0]


def test_guesses_add_as_squares_and_an_error_along_a_line_does_not_average_out():
    tracks = lines(*[[(x, 0), (x + 100, 0)] for x in range(-1000, 1000, 100)], bridge=True)
    ranges = QUIET | {"emission_db": [-2, 4], "bridge_db": [0, 3]}
    result = weighed(tracks, timetable(tracks["id"], train="emu"), {"buildings": homes()}, ranges)
    buildings, rows = result.buildings, rows_of(result)
    assert (buildings["lden_high"] - buildings["lden"]).tolist() == approx([5] * 400, abs=1e-3)
    assert (buildings["lden_low"] - buildings["lden"]).tolist() == approx([-2] * 400, abs=1e-3)
    assert rows.index.tolist() == ["emission", "bridges", "all"]
    assert rows[["lden_low_db", "lden_high_db"]].to_numpy().tolist() == [[-2, 4], [0, 3], [-2, 5]]
    assert ends(rows.loc["all"]) == approx(
        [3 * (buildings["lden"] >= edge).sum() for edge in (57, 50)]
    )
    unsure = buildings[["lden", "lnight"]].sub([54, 44]).max(axis=1).between(-5, 2, "right")
    assert buildings["over_limit_is_unsure"].tolist() == unsure.tolist()


def test_estimated_residents_widen_the_count_by_their_ratio():
    houses = layer(
        [box(x, y, x + 10, y + 10) for x in (0, 50) for y in range(20, 400, 20)], height=6
    )
    ranges = QUIET | {"emission_db": [-3, 3], "residents_factor": [0.5, 2]}
    result = weighed(
        traffic=timetable(train="freight"), inputs={"buildings": houses}, ranges=ranges
    )
    rows, own = rows_of(result), people(result)
    assert ends(rows.loc["residents"]) == approx([own / 2, own * 2])
    steps = [math.hypot(math.log(2), math.log(end / own)) for end in ends(rows.loc["emission"])]
    assert ends(rows.loc["all"]) == approx([own / math.exp(steps[0]), own * math.exp(steps[1])])
    assert result.record["uncertainty"]["ranges"]["people_lden_55"] == approx(ends(rows.loc["all"]))


def test_a_range_need_not_hold_the_maps_own_value():
    inputs, traffic = {"buildings": homes()}, timetable(train="emu")
    result = weighed(None, traffic, inputs, QUIET | {"emission_db": [2, 4]})
    rows, lden_db = rows_of(result), result.buildings["lden"]
    assert ends(rows.loc["emission"]) == [3 * (lden_db >= edge).sum() for edge in (53, 51)]
    assert rows.loc["all", "people_low"] == people(result)


def test_the_measurement_goes_where_people_are_undecided():
    tracks = lines([(-4000, 0), (4000, 0)])
    village = homes(300).translate(3000, 0).to_frame("geometry").assign(residents=3)
    result = weighed(tracks, timetable(train="freight"), {"buildings": village}, QUIET)
    sites = result.layers["measuring_sites"]
    assert village.union_all().convex_hull.distance(sites.geometry[0]) < 50
    assert f"on track 1 at {sites.geometry[0].x:.0f}" in rows_of(result).loc["emission", "remedy"]


def town(change_db=0, bridge_db=0, height_factor=1, barrier_factor=1, rail_m=0, **settings):
    houses = suburb(3, 250)
    tracks = lines(
        [(-1500, 0), (60, 0)],
        [(60, 0), (200, 0)],
        [(200, 0), (1500, 0)],
        bridge=[False, True, False],
    )
    tracks = tracks.assign(
        correction_db=np.add([0, bridge_db, 0], change_db), rail_height=0.5 + rail_m
    )
    wall = lines([(-300, -14), (50, -14)], height=3 * barrier_factor, guessed="height")
    inputs = {
        "buildings": houses.assign(
            height=houses["height"] * height_factor, guessed="height", residents=4
        ),
        "barriers": wall,
    }
    return project(
        tracks,
        timetable([1, 2, 3], train="freight", day=30, night=12),
        inputs,
        method="cnossos",
        **settings,
    )


@pytest.mark.long
def test_each_end_of_each_row_is_within_a_tenth_of_a_full_run():
    result = noisemap.run(
        town(
            uncertainty={
                "enabled": True,
                "max_distance_m": [300, 2000],
                "rail_height_change_m": [0, 1.5],
            }
        )
    )
    assert people(result) > 100
    assert len(result.facades) > 1000  # So most of them are not traced again.
    changes = {
        "emission": [{"change_db": -2}, {"change_db": 5}],
        "bridges": [{"bridge_db": 5}],
        "building_heights": [{"height_factor": 0.8}, {"height_factor": 1.3}],
        "barriers": [{"barrier_factor": 0.7}, {"barrier_factor": 1.5}],
        "absorption": [{"cnossos": {"wall_absorption": share}} for share in (0.05, 0.3)],
        "ground": [{"propagation": {"ground_factor": 0.3}}],
        "weather": [{"cnossos": {"favourable": [0.25, 0.375, 0.5]}}],
        "reach": [{"propagation": {"max_distance_m": 300}}],
        "terrain": [{"rail_m": 1.5}],
    }
    rows = rows_of(result)
    assert set(rows.index) == {*changes, "all"}
    for kind, variants in changes.items():
        full = [people(result), *(people(noisemap.run(town(**own))) for own in variants)]
        assert ends(rows.loc[kind]) == approx([min(full), max(full)], rel=0.1), kind
        # A row that said nothing would often pass that, so its width must be right too.
        assert np.ptp(ends(rows.loc[kind])) == approx(np.ptp(full), rel=0.35, abs=0.02 * full[0]), (
            kind
        )


def test_a_cutting_lowers_the_level_as_one_in_a_terrain_model_does(tmp_path):
    cutting = raster(
        tmp_path, lambda x, y: np.clip((np.abs(y) - 7) * 0.8, -3, 0) + 0 * x, 1, (700, 200)
    )
    tracks, traffic = lines([(-600, 0), (600, 0)]), timetable(train="emu")
    inputs = {"receivers": points([(0, 40), (0, 80), (0, -150)])}
    ranges = QUIET | {
        "emission_db": [0, 0],
        "favourable_factor": [1, 1],
        "rail_height_change_m": [-3, 0],
    }
    result = weighed(tracks, traffic, inputs, ranges, method="cnossos").receivers
    real = noisemap.run(
        project(tracks, traffic, inputs | {"terrain": cutting}, method="cnossos")
    ).receivers
    assert (result["lden"] - real["lden"] > 4).all()
    assert result["lden_low"].tolist() == approx(real["lden"].tolist(), abs=2)


def test_the_result_depends_neither_on_threads_nor_on_the_order_of_features():
    houses = suburb(1, 150).assign(residents=3, guessed="height")
    tables = [
        noisemap.run(
            project(
                lines([(-400, 0), (400, 0)]),
                timetable(train="emu"),
                {"buildings": own},
                method="cnossos",
                uncertainty={},
            ),
            threads=threads,
        ).uncertainty
        for own, threads in ((houses, 1), (houses[::-1].reset_index(drop=True), 2))
    ]
    assert tables[0].round(6).equals(tables[1].round(6))


@pytest.mark.parametrize("method", ["cnossos", "dutch", "polish", "schall03", "slovak"])
def test_the_range_holds_the_levels_measured_at_the_german_stations(reference, method):
    """The default ranges of the emission come from another site, so these stations test them."""
    rows = german_stations(reference)
    number, stations = rows["station"].factorize()
    y = np.arange(len(stations)) * 2500.0
    tracks = lines(*[[(-1000, at), (1000, at)] for at in y])
    traffic = rows[["train", "speed_kmh", "length_m"]].assign(
        track_id=number + 1,
        day=rows["trains"] / 2,
        evening=rows["trains"] / 6,
        night=rows["trains"] / 3,
    )
    places = points(np.column_stack([0 * y, y + 7.5]), height=1.7)
    # The sites are known to be level, and the stations give the level of trains spread over 24 hours.
    found = weighed(
        tracks, traffic, {"receivers": places}, {"rail_height_change_m": [0, 0]}, method=method
    ).receivers
    measured_db = rows.groupby(number)["laeq_db"].first() + found["lden"] - found["lday"]
    assert measured_db.between(found["lden_low"], found["lden_high"]).sum() >= 12
    assert (found["lden_high"] - found["lden_low"]).median() < 13


def test_figures_are_rounded_to_what_is_known():
    assert [about(count) for count in (5358, 7.4, 149.9, 0, 1_250_000)] == [
        "5,400",
        "7",
        "150",
        "0",
        "1,300,000",
    ]
    assert from_to([4080, 9910]) == "4,000 to 10,000"
    assert from_to([0.3, 12.0000001]) == "0 to 12"


@given(st.lists(st.floats(0, 1000).map(round), min_size=1, max_size=60), st.integers(1, 20))
def test_a_sample_has_its_size_and_stands_for_the_whole_weight(weights, size):
    weights = np.array(weights, float)
    rows, probabilities = systematic_sample(weights, np.arange(len(weights)), size)
    assert len(rows) == min(size, np.count_nonzero(weights))
    assert (weights[rows] / probabilities).sum() == approx(weights.sum())
