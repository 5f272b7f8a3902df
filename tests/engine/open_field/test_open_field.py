"""Properties of the open-field engine, and its slow twin."""

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import shapely
from helpers import (
    ORIGIN,
    bounds,
    dutch_loss_db,
    layer,
    levels_at,
    lines,
    polish_loss_db,
    project,
    straight,
    timetable,
)
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import xy
from scipy.integrate import quad

import noisemap
from noisemap.core.findings import Findings
from noisemap.pipeline import compute, prepare
from noisemap.tiling import tile_store
from noisemap.tiling.runner import Runner

seeds = st.integers(0, 2**32 - 1)
methods = st.sampled_from(["dutch", "polish"])
GOODS_DB = {
    "dutch": 24.3 + 20 * math.log10(80) + 10 * math.log10(60),
    "polish": 105 + 10 * math.log10(300 / (4 * 80 / 3.6) * 3 / 3600),
}
LOSS_DB = {"dutch": dutch_loss_db, "polish": polish_loss_db}


def winding(random):
    headings = random.uniform(0, 6.3) + random.normal(0, 0.4, 6).cumsum()
    steps = random.uniform(3, 500, (6, 1)) * np.column_stack([np.cos(headings), np.sin(headings)])
    return steps.cumsum(axis=0) + random.uniform(-500, 500, 2)


def around(path, random, count=150):
    """Points from on the track to beyond its reach, most of them near."""
    on_track = shapely.get_coordinates(
        shapely.line_interpolate_point(
            shapely.LineString(path), random.random(count), normalized=True
        )
    )
    angles, distances = random.uniform(0, 6.3, count), 10 ** random.uniform(-1, 3.25, count)
    return on_track + (distances * [np.cos(angles), np.sin(angles)]).T


def slow_level_db(method, start_m, end_m, side_m):
    """The inverse Abel transform and the integral along the track, both by adaptive quadrature."""

    def slope(d):
        low, high = (10 ** (-LOSS_DB[method](d * k) / 10) for k in (1 - 1e-5, 1 + 1e-5))
        return (high - low) / (2e-5 * d)

    def kernel(d):
        return (
            -quad(lambda u: slope(d * math.cosh(u)), 0, 7, epsabs=0, epsrel=1e-4, limit=200)[0]
            / math.pi
        )

    energy = quad(lambda t: kernel(math.hypot(t, side_m)), start_m, end_m, epsabs=0, epsrel=1e-4)[0]
    return GOODS_DB[method] + 10 * math.log10(energy)


@pytest.mark.parametrize("method", ["dutch", "polish"])
@pytest.mark.parametrize("place", [(1500, 0), (1040, 0), (1000, 30), (700, 5), (-300, 900)])
def test_finite_track_against_the_slow_twin(method, place):
    level = levels_at([place], lines([(0, 0), (1000, 0)]), method=method)[0, 0]
    assert level == pytest.approx(
        slow_level_db(method, -place[0], 1000 - place[0], place[1]), abs=0.02
    )


def test_the_search_radius_cuts_the_track_exactly():
    levels = levels_at([(0, 480), (0, 501)], propagation={"max_distance_m": 500})
    assert levels[0, 0] == pytest.approx(slow_level_db("dutch", -140, 140, 480), abs=0.02)
    assert np.isnan(levels[1]).all()
    assert levels_at([(0, 1990)])[0, 0] == pytest.approx(
        slow_level_db("dutch", -199.75, 199.75, 1990), abs=0.02
    )


@pytest.mark.slow
@given(seeds, methods)
def test_splitting_reversing_rotating_and_shifting_change_nothing(seed, method):
    random = np.random.default_rng(seed)
    path = winding(random)
    places = around(path, random)
    angle, shift = random.uniform(0, 6.3), random.uniform(-3000, 3000, 2)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    dense = shapely.get_coordinates(shapely.LineString(path).segmentize(random.uniform(4, 60)))
    expected = levels_at(places, lines(path), method=method)
    for moved_places, tracks in (
        (places, lines(*pairwise(dense))),
        (places, lines(path[::-1])),
        (places @ turn + shift, lines(path @ turn + shift)),
    ):
        assert levels_at(moved_places, tracks, method=method) == pytest.approx(expected, abs=0.05)


@pytest.mark.slow
@given(seeds, methods, st.sampled_from([150, 800, 2000, 5000]), st.sampled_from([0.7, 1.5, 4, 30]))
def test_default_is_close_to_exact(seed, method, reach_m, height_m):
    random = np.random.default_rng(seed)
    paths = [winding(random) for _ in range(3)]
    tracks = lines(*paths, rail_height=random.uniform(0, 8, 3))
    traffic = timetable([1, 2, 3], day=[700, 0, 5], evening=[1, 200, 0], night=[0, 1, 400])
    places = np.vstack([around(paths[0], random), random.uniform(-3000, 3000, (2000, 2))])
    settings = {"max_distance_m": reach_m, "ground_factor": random.random()}
    default, exact = (
        levels_at(
            places, tracks, traffic, height_m, method=method, propagation=settings | {"exact": e}
        )
        for e in (False, True)
    )
    assert not np.array_equal(default, exact, equal_nan=True)
    assert default == pytest.approx(exact, abs=0.05, nan_ok=True)


@given(seeds, methods)
def test_doubled_traffic_adds_3_db(seed, method):
    random = np.random.default_rng(seed)
    path = winding(random)
    places = around(path, random)
    doubled = timetable(day=72, evening=16, night=24)
    gain = levels_at(places, lines(path), doubled, method=method) - levels_at(
        places, lines(path), method=method
    )
    assert gain == pytest.approx(3.0103, abs=1e-4)


@pytest.mark.parametrize("method", ["dutch", "polish"])
@pytest.mark.parametrize("height_m", [0.75, 1.2, 4])
@pytest.mark.parametrize("side_m", [0, 2, 24, 230])
def test_no_ripple_beside_a_uniform_track(method, height_m, side_m):
    places = [(x, side_m) for x in np.arange(-200, 200, 0.7)]
    levels = levels_at(places, height=height_m, method=method)[:, 3]
    assert np.isfinite(levels).all()
    assert np.ptp(levels) < 0.02


@pytest.mark.parametrize("method", ["dutch", "polish"])
def test_no_streak_past_the_end_of_a_track(method):
    angles = np.radians(np.arange(0, 90, 0.5))
    arc = np.column_stack([1000 + 500 * np.cos(angles), 500 * np.sin(angles)])
    levels = levels_at(arc, lines([(0, 0), (1000, 0)]), method=method)[:, 3]
    # Along the arc the rest of the track only comes nearer, so the axis is its quietest point.
    assert (levels - levels[0]).min() > -0.005
    assert np.abs(np.diff(levels, 2)).max() < 0.01


def test_tiles_threads_and_feature_order_give_the_same_raster(monkeypatch):
    random = np.random.default_rng(3)
    tracks = lines(*(winding(random) for _ in range(4)), rail_height=[0.5, 1, 2, 6])
    settings = {"grid": {"bounds": bounds(-700, -400, 700, 900)}}
    many = noisemap.run(project(tracks, **settings), threads=2)
    shuffled = noisemap.run(project(tracks[::-1], **settings), threads=1)
    assert np.array_equal(shuffled.lden, many.lden, equal_nan=True)
    for cells, at_least, at_most in ((32, 20, 99), (1024, 1, 1)):
        monkeypatch.setattr(tile_store, "_MEMORY_BYTES", 100_000)
        job = prepare(project(tracks, **settings), Findings())
        other = compute(replace(job, grid=replace(job.grid, tile_cells=cells)), Runner(2))
        assert at_least <= other.record["counts"]["tiles"] <= at_most
        assert np.array_equal(other.lden, many.lden, equal_nan=True)
        assert other.contours_lden.dissolve("band").area.to_numpy() == pytest.approx(
            many.contours_lden.area.to_numpy()
        )


def test_a_cell_and_a_receiver_at_its_centre_agree():
    result = noisemap.run(project(straight(300), grid={"bounds": bounds(-100, -100, 500, 700)}))
    row, column = 12, 47
    x, y = xy(result.transform, row, column)
    assert (x, y) == tuple(ORIGIN + np.array([375, 575]))
    assert levels_at([(375, 575)], straight(300))[0, 3] == result.lden[row, column]


def test_empty_tiles_are_skipped():
    tracks = lines([(0, 0), (100, 0)], [(40_000, 40_000), (40_100, 40_000)])
    counts = noisemap.run(project(tracks, grid={}, propagation={"max_distance_m": 200})).record[
        "counts"
    ]
    assert counts["cells"] > 16_000_000
    assert counts["tiles"] <= 8
    assert counts["cells_with_lden"] == pytest.approx(
        2 * (np.pi * 200**2 + 100 * 400) / 100, rel=0.01
    )


@pytest.mark.slow
@given(st.integers(0, 1000))
def test_mixed_ground_is_close_to_exact(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform(-900, 900, (40, 2))
    fields = shapely.box(*corners.T, *(corners + random.uniform(30, 200, (40, 2))).T)
    inputs = {"ground": layer(fields, ground_factor=random.choice([0, 0.3, 0.7], 40))}
    places = random.uniform(-900, 900, (60, 2))
    default, exact = (
        levels_at(places, inputs=inputs, propagation={"exact": e})[:, 3] for e in (False, True)
    )
    assert np.percentile(np.abs(default - exact), 95) < 0.1
