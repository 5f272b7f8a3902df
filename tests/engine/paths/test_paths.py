"""The path kernel against its slow twin, and its properties."""

import sys
from dataclasses import replace
from math import atan2, degrees, hypot

import numpy as np
import pytest
import shapely
import slow_cnossos
from helpers import (
    ROOT,
    bounds,
    layer,
    levels_at,
    lines,
    mentions,
    points,
    project,
    run_at,
    sources,
    straight,
    timetable,
)
from hypothesis import given, settings
from hypothesis import strategies as st
from shapely import LineString, Point, box

import noisemap
from noisemap.core.findings import Findings
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.pipeline import compute, prepare
from noisemap.scene.columns import OCTAVES_HZ
from noisemap.tiling.runner import Runner

EMU = timetable(train="emu", speed_kmh=120)
BANDS = [f"lday_{hz}" for hz in OCTAVES_HZ]
SILENT = {"tracks": None, "traffic": None}


def db(energy):
    return 10 * np.log10(energy)


def rail_levels(places, tracks=None, traffic=EMU, **options):
    return levels_at(places, tracks, traffic, method="cnossos", **options)


def point_bands(place, height=4.0, source_height=1.0, ground=0.5, cnossos=None, **inputs):
    inputs = {**SILENT, "sources": sources([Point(0, 0)], height=source_height), **inputs}
    options = {
        "propagation": {"ground_factor": ground},
        "cnossos": cnossos or {},
        "exposure": {"facades": False},
    }
    return (
        run_at([place], height=height, inputs=inputs, method="cnossos", **options)
        .receivers[BANDS]
        .to_numpy()[0]
    )


@given(st.floats(3, 1500), st.floats(0.1, 8), st.floats(1, 20), st.sampled_from([0, 0.1, 0.5, 1]))
def test_open_ground_against_the_twin(distance, source_height, height, ground):
    expected = 93 + db(
        slow_cnossos.transmission(source_height, height, distance, ground, ground, 0.5)
    )
    assert point_bands((distance, 0), height, source_height, ground) == pytest.approx(
        expected, abs=0.02
    )


@given(st.floats(30, 300), st.floats(2, 20), st.floats(5, 9), st.sampled_from([0, 0.3, 1]))
def test_barrier_against_the_twin(distance, at_m, top_m, ground):
    barrier = layer([LineString([(at_m, -50), (at_m, 50)])], height=top_m)
    expected = 93 + db(
        slow_cnossos.transmission(1, 2, distance, ground, ground, 0.5, (at_m, top_m))
    )
    assert point_bands((distance, 0), 2, 1, ground, barriers=barrier) == pytest.approx(
        expected, abs=0.02
    )


@pytest.mark.parametrize("kind", ["buildings", "barriers"])
def test_a_reflection_is_an_image_source(kind):
    shape = box(-50, 20, 150, 30) if kind == "buildings" else LineString([(-50, 20), (150, 20)])
    direct, image = (
        slow_cnossos.transmission(1, 4, d, 0.5, 0.5, 0.5) for d in (100, hypot(100, 40))
    )
    wall = {kind: layer([shape], height=40, absorption=0.3)}
    assert point_bands((100, 0), **wall) == pytest.approx(93 + db(direct + 0.7 * image), abs=0.02)
    assert point_bands((100, 0), cnossos={"reflection_order": 0}, **wall) == pytest.approx(
        93 + db(direct), abs=0.02
    )


@pytest.mark.parametrize(("side_m", "height_m"), [(0, 8), (7.5, 1.2), (10, 15), (25, 4), (300, 4)])
def test_a_railway_with_both_heights_directivities_and_a_bridge(side_m, height_m):
    catalogue = CnossosSettings()
    traits = source.LocalTraits(bridge_transfer=(95.0,) * 24)
    power = 10 * source.running_power_per_m(
        catalogue.all_vehicles()["high_speed_car"],
        catalogue.all_track_types()["mono_medium"],
        traits,
        280,
        "energy",
    )
    edges = 3 * np.sinh(np.linspace(-1, 1, 601) * np.arcsinh(500))
    energy = np.zeros((3, 8))
    for x, length_m in zip((edges[1:] + edges[:-1]) / 2, np.diff(edges), strict=True):
        plan_m = hypot(x, side_m)
        for which, zs in enumerate((1.0, 4.5)):
            thirds = source.toward(
                power, degrees(atan2(side_m, x)), degrees(atan2(height_m - zs, plan_m))
            )[which]
            for period, (per_hour, share) in enumerate([(3, 0.5), (2, 0.75), (1.5, 1)]):
                path = slow_cnossos.transmission(zs, height_m, max(plan_m, 0.01), 0.6, 1, share)
                energy[period] += per_hour * length_m * source.in_octaves(thirds) * path
    for exact, tolerance in ((True, 0.03), (False, 0.1)):
        levels = rail_levels(
            [(0, side_m)],
            straight(1500, track_type="mine"),
            timetable(train="high_speed", speed_kmh=280),
            height=height_m,
            propagation={"ground_factor": 0.6, "exact": exact},
            cnossos={
                "track_types": {"mine": {"like": "mono_medium", "bridge_transfer": [95] * 24}}
            },
        )
        assert levels[0, :3] == pytest.approx(db(energy.sum(axis=1)), abs=tolerance)


@pytest.mark.parametrize(
    ("absorption", "count", "gain"),
    [
        (0, 3, [2.26, 3.92, 5.27, 7.01, 9.22, 12.06, 14.95, 19.72]),
        (0, 10, [2.32, 3.99, 5.40, 7.27, 9.75, 13.27, 16.32, 20.66]),
        (0.5, 3, [1.06, 2.08, 2.97, 4.03, 5.49, 7.43, 9.37, 12.62]),
        (0.81, 3, [0] * 8),
    ],
)
def test_reflections_between_train_and_barrier(absorption, count, gain):
    """A barrier 2 m high and 3 m from the nearer rail; a receiver 22 m behind it and 4 m high."""
    inputs = {
        "barriers": layer([LineString([(-50, 3.75), (50, 3.75)])], height=2, absorption=absorption)
    }
    trains = {"goods": {"cnossos": [{"vehicle": "coach_disc"}]}}
    with_them, without = (
        run_at(
            [(0, 25.75)],
            straight(0.1, rail_height=0),
            inputs=inputs,
            method="cnossos",
            trains=trains,
            cnossos={"body_reflections": n},
        ).receivers[BANDS]
        for n in (count, 0)
    )
    assert (with_them - without).to_numpy()[0] == pytest.approx(gain, abs=0.02)


def test_a_facade_leaves_out_its_own_reflection_only():
    house = layer([box(-10, 50, 10, 60)], height=15, absorption=0)
    facades = noisemap.run(
        project(traffic=EMU, inputs={"buildings": house}, method="cnossos")
    ).facades
    front = facades.loc[facades["lden"].idxmax()]
    place = shapely.get_coordinates(front.geometry) - shapely.get_coordinates(
        points([(0, 0)]).geometry
    )
    free = rail_levels(place)[0, 3]
    assert front["lden"] == pytest.approx(free, abs=0.05)
    assert rail_levels(place, inputs={"buildings": house})[0, 3] == pytest.approx(
        free + 3, abs=0.15
    )


def town(random):
    corners = np.mgrid[-150:151:50, 20:221:50].reshape(2, -1).T + random.uniform(0, 12, (35, 2))
    far = corners + random.uniform(8, 36, (35, 2))
    return layer(shapely.box(*corners.T, *far.T), height=random.uniform(3, 20, 35))


@pytest.mark.slow
@settings(max_examples=3)
@given(st.integers(0, 1000))
@pytest.mark.parametrize(("order", "limit"), [(0, 0.5), (1, 1.0)])
def test_default_is_close_to_exact(order, limit, seed):
    random = np.random.default_rng(seed)
    wall = layer([LineString([(-100, 8), (60, 8)])], height=3, absorption=0.4)
    options = {
        "inputs": {"buildings": town(random), "barriers": wall},
        "exposure": {"facades": False},
        "cnossos": {"reflection_order": order},
    }
    tracks, places = (
        straight(600, parallel_tracks=2),
        random.uniform([-170, -40], [190, 280], (120, 2)),
    )
    difference = np.subtract(
        *(
            rail_levels(places, tracks, propagation={"exact": e}, **options)[:, 3]
            for e in (False, True)
        )
    )
    assert np.percentile(np.abs(difference), 95) < limit
    assert abs(difference.mean()) < 0.1


def test_tiles_threads_and_feature_order_give_the_same_raster():
    buildings = town(np.random.default_rng(0))
    buildings.loc[0, "geometry"] = layer([box(-300, -190, -120, -20)]).geometry[0]
    ground = layer([box(-90, -90, 70, 33), box(100, 0, 300, 99)], ground_factor=[0, 0.4])
    tracks = lines([(-900, 0), (0, 0)], [(0, 0), (700, -60)])
    rasters = []
    for cells, step, threads in ((16, 1, 2), (64, -1, 1)):
        inputs = {"buildings": buildings[::step], "ground": ground[::step]}
        scene = project(
            tracks[::step],
            timetable([1, 2], train="emu"),
            inputs,
            method="cnossos",
            exposure={"facades": False},
            grid={"bounds": bounds(-320, -200, 200, 250)},
            propagation={"max_distance_m": 400},
        )
        job = prepare(scene, Findings())
        rasters.append(
            compute(replace(job, grid=replace(job.grid, tile_cells=cells)), Runner(threads)).lden
        )
    assert np.isfinite(rasters[0]).all()
    assert np.array_equal(*rasters)


def test_a_cell_in_a_building_takes_the_quietest_cell_nearby():
    inputs = {"buildings": layer([box(10, 30, 60, 60)], height=12)}
    result = noisemap.run(
        project(
            traffic=EMU, inputs=inputs, method="cnossos", grid={"bounds": bounds(0, 20, 70, 70)}
        )
    )
    lden = result.lden
    assert lden[1, 3] == lden[0, 2:5].min()
    assert lden[3, 3] == lden[4, 2:5].min()
    assert lden[2, 3] == min(lden[0, 1:6].min(), lden[4, 1:6].min()) < lden[4, 3] - 10


def test_awkward_geometry_gives_finite_levels():
    houses = layer(
        [
            box(0, 10, 10, 20),
            box(10, 10, 20, 20),
            box(30, 30, 70, 70).difference(box(40, 40, 60, 60)),
        ],
        height=10,
    )
    inputs = {
        "buildings": houses,
        "barriers": layer(
            [LineString([(-20, 10), (0, 10)]), LineString([(-30, -5), (-30, 5)])], height=3
        ),
        "ground": layer([box(-10, 0, 0, 10)], ground_factor=0),
        "sources": sources(
            [Point(0, 0), Point(-40, 10), Point(10, 10), LineString([(0, -50), (0, 5)])], height=1
        ),
    }
    places = [(x, y) for x in (-30, -20, 0, 10, 20, 50) for y in (0, 10, 15, 20, 50)]
    for height in (0, 1, 4, 10, 12):
        result = run_at(places, traffic=EMU, height=height, inputs=inputs, method="cnossos")
        assert result.receivers["lden"].between(20, 115).all()
        assert result.buildings["lden"].notna().all()
    assert mentions(
        run_at([(5, 15)], traffic=EMU, inputs=inputs, method="cnossos").warnings,
        "outside the nearest wall",
    )


def test_a_shared_wall_or_a_ray_through_a_corner_changes_nothing():
    whole = point_bands((100, 100), buildings=layer([box(40, 40, 60, 60)], height=9))
    halves = layer([box(40, 40, 50, 60), box(50, 40, 60, 60)], height=9)
    assert point_bands((100, 100), buildings=halves) == pytest.approx(whole, abs=0.01)
    assert point_bands((100, 100.01), buildings=halves) == pytest.approx(whole, abs=0.02)


def test_a_track_under_a_station_roof_is_heard_and_reported():
    inputs = {"buildings": layer([box(-100, -15, 100, 15)], height=12)}
    result = run_at([(0, 60)], straight(80), EMU, inputs=inputs, method="cnossos")
    assert result.receivers["lden"][0] == pytest.approx(
        rail_levels([(0, 60)], straight(80))[0, 3], abs=0.02
    )
    assert mentions(result.warnings, "160 m of 1 track", "open-sided roof")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("order", "column", "median", "worst"),
    [(0, "laeq_a_fine", 0.2, 1.0), (1, "laeq_converged", 0.5, 1.5)],
)
def test_geneva_against_noisemodelling(reference, monkeypatch, order, column, median, worst):
    monkeypatch.setattr(sys, "path", [str(ROOT / "benchmarks"), *sys.path])
    import geneva

    peer = geneva.peer_levels(reference / "scenes/geneva").dropna(subset=column)
    ours = noisemap.run(
        geneva.project(reference / "scenes/geneva", peer[["x", "y"]].to_numpy(float), order)
    )
    difference = np.abs(ours.receivers["lday"].to_numpy() - peer[column].to_numpy())
    assert np.median(difference) <= median
    assert np.percentile(difference, 95) <= worst


def section(*points):
    return layer(LineString([(-3000, y, z), (3000, y, z)]) for y, z in points)


@pytest.mark.parametrize(
    ("terrain", "other_m", "ground", "first", "second"),
    [
        (
            section((-3000, 8), (-12, 8), (-4, 0), (4, 0), (12, 8), (3000, 8)),
            300,
            0.5,
            (36, 8, 12),
            (36, 8, 12),
        ),
        (
            section((-3000, 10), (-8, 10), (-4, 0), (4, 0), (8, 10), (3000, 10)),
            500,
            0,
            (36, 8, 12),
            (36, 8, 12),
        ),
        (None, 900, 0, (200, 40, 0), (0, 0, 2)),
        (
            section((-3000, 0), (240, 0), (270, 15), (295, 0), (3000, 0)),
            300,
            1,
            (200, 40, 0),
            (0, 0, 2),
        ),
    ],
    ids=["cutting", "deep cutting", "night train far off", "night train behind a hill"],
)
def test_a_faint_source_that_matters_is_not_sent_along_anothers_path(
    terrain, other_m, ground, first, second
):
    tracks = lines([(-2000, 0), (2000, 0)], [(-2000, other_m), (2000, other_m)])
    traffic = timetable(
        [1, 2],
        train="freight",
        **dict(zip(("day", "evening", "night"), zip(first, second, strict=True), strict=True)),
    )
    places = [(0, y) for y in (-60, 25, 40, 80, 150)]
    default, exact = (
        rail_levels(
            places,
            tracks,
            traffic,
            inputs={"terrain": terrain},
            propagation={"ground_factor": ground, "exact": e},
        )
        for e in (False, True)
    )
    assert default == pytest.approx(exact, abs=0.5)


def test_a_roof_drawn_in_two_parts_is_one_roof():
    halves = layer([box(-100, -10, 100, 3), box(-100, 3, 100, 10)], height=8)
    expected = rail_levels([(0, 50)], straight(80))
    assert rail_levels([(0, 50)], straight(80), inputs={"buildings": halves}) == pytest.approx(
        expected, abs=0.02
    )


def test_a_lone_post_does_not_reflect():
    post = layer([LineString([(49.85, 20), (50.15, 20)])], height=9)
    assert point_bands((100, 0), barriers=post) == pytest.approx(point_bands((100, 0)))


def test_idling_does_not_depend_on_how_much_is_mapped():
    tracks = lines([(-100, 0), (100, 0)], [(6000, 0), (9000, 0)], id=[1, 1])
    traffic = timetable(train="dmu", day=0, evening=0, night=0, idle_day_h=5)
    whole, part = (
        rail_levels([(0, 30)], tracks, traffic, inputs={"area": a})[0, 0]
        for a in (None, layer([box(0, 0, 50, 50)]))
    )
    assert part == whole
