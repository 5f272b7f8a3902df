"""The rail's height, against the line that each made-up place was built around."""

from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import layer, lines, mentions
from hypothesis import given, settings
from hypothesis import strategies as st
from places import along, found_at, kinds, lden, level_ground, rail, raster, run, valley
from pytest import approx
from shapely import box
from shapely.ops import substring


def spans(*cuts, gap_m=0.0, aside_m=0.0):
    """A line over the valley, with its bridge in pieces."""
    ends = [-200, *cuts, 200]
    pieces = [[(a + gap_m, aside_m), (b, 0)] for a, b in pairwise(ends)]
    return lines(
        [(-500, 0), (-200, 0)],
        *pieces,
        [(200, 0), (500, 0)],
        bridge=[False, *[True] * len(pieces), False],
    )


@pytest.mark.parametrize(("gap_m", "aside_m"), [(0, 0), (0.06, 0), (0.7, 0), (0, 0.4), (-0.3, 0.2)])
def test_a_viaduct_in_many_loose_pieces_stays_up(tmp_path, gap_m, aside_m):
    tracks = spans(*range(-175, 200, 25), gap_m=gap_m, aside_m=aside_m)
    result = run(tracks, exact=False, terrain=raster(tmp_path, valley))
    assert rail(result)[1] == approx(100.5, abs=0.2)
    assert result.tracks["above_ground_max_m"].max() == approx(20.5, abs=0.2)
    assert result.tracks["above_ground_min_m"][0] == approx(0.5, abs=0.2)
    assert kinds(result) == []


@pytest.mark.parametrize("drawn_from", [(0, 0), (-30, 0), (-30, 0.3)])
def test_a_siding_that_ends_on_the_viaduct_stays_up(tmp_path, drawn_from):
    tracks = pd.concat([spans(0), lines([drawn_from, (60, 8)], id=[9], bridge=True)])
    result = run(tracks, exact=False, terrain=raster(tmp_path, valley))
    assert rail(result)[1] == approx(100.5, abs=0.2)
    assert kinds(result) == ["bridge ends in the air"]
    assert found_at(result)[0] == approx([60, 8])


def test_a_line_that_shares_a_point_with_the_viaduct_passes_under_it(tmp_path):
    below = lines([(0, -150), (0, 0)], [(0, 0), (0, 150)], id=[8, 9], bridge=False)
    result = run(pd.concat([spans(0), below]), exact=False, terrain=raster(tmp_path, valley))
    for rows, z in ((slice(4), 100.5), (slice(4, None), 80.5)):
        assert shapely.get_coordinates(result.tracks.geometry[rows], include_z=True)[
            :, 2
        ] == approx(z, abs=0.2)


@pytest.mark.parametrize("cell_m", [1, 5, 10])
@pytest.mark.parametrize(("length_m", "step_m"), [(12, 7), (40, 7), (110, 7), (30, -5), (20, 2.5)])
def test_road_bridges_and_underpasses_leave_the_gradient_alone(tmp_path, length_m, step_m, cell_m):
    terrain = raster(
        tmp_path, lambda x, y: 100 + 0.02 * x + step_m * (np.abs(x - 50) < length_m / 2), cell_m
    )
    result = run(along(), exact=False, terrain=terrain)
    x, z = rail(result)
    assert z == approx(100.5 + 0.02 * x, abs=0.3)
    if abs(step_m) > 4:
        assert kinds(result) == ["terrain across the track"]
        assert abs(found_at(result)[0, 0] - 50) <= length_m / 2


@pytest.mark.parametrize("form", ["raster", "lines"])
def test_a_road_bridge_over_a_cutting_does_not_bury_the_train(tmp_path, form):
    def terrain(road_m):
        def altitude(x, y):
            return np.where(np.abs(x) < road_m, 100, 93 + 7 * np.clip((np.abs(y) - 6) / 8, 0, 1))

        xs, ys = (-500, -13, -11, 11, 13, 500), (-200, -14, -6, 6, 14, 200)
        rows = [shapely.LineString([(x, y, altitude(x, y)) for x in xs]) for y in ys]
        return raster(tmp_path, altitude) if form == "raster" else layer(rows)

    at = [(0, 50), (60, 30)]
    assert lden(along(), at, terrain=terrain(12)) == approx(
        lden(along(), at, terrain=terrain(0)), abs=1.5
    )


def test_a_tram_follows_its_hill(tmp_path):
    def hill(x, y):
        return 100 + 12 * np.sin(x / 140)

    result = run(along(rail_height=0), exact=False, terrain=raster(tmp_path, hill))
    x, z = rail(result)
    assert z == approx(hill(x, 0), abs=0.15)
    assert kinds(result) == []


@pytest.mark.parametrize("seed", range(3))
def test_a_coarse_noisy_model_gives_a_railway(tmp_path, seed):
    random = np.random.default_rng(seed)
    terrain = raster(
        tmp_path, lambda x, y: 100 + 0.01 * x + random.normal(0, 1.5, x.shape), 30, (900, 210)
    )
    result = run(along(x=(-800, 800)), exact=False, terrain=terrain)
    x, z = rail(result)
    assert np.abs(np.diff(z) / np.diff(x)).max() < 0.04
    assert np.std(z - 100.5 - 0.01 * x) < 0.8
    assert kinds(result) == []


@pytest.mark.parametrize("z", [0, -9999, 9999, 0.5, 500])
def test_a_z_that_is_no_altitude_is_not_used(tmp_path, z):
    tracks, terrain = spans(0), raster(tmp_path, valley)
    result = run(tracks.set_geometry(tracks.force_3d(z)), exact=False, terrain=terrain)
    assert rail(result)[1] == approx(100.5, abs=0.2)
    assert mentions(result.warnings, "Z", "not used")


def test_zero_is_a_placeholder_under_sea_level_too():
    assert rail(run(along(z=0), terrain=level_ground(-5)))[1] == approx(-4.5, abs=0.01)


def test_real_z_is_kept_and_a_lost_vertex_is_bridged():
    track = lines([(-400, 0, 101), (0, 0, 0), (400, 0, 102.6)])
    x, z = rail(run(track, terrain=level_ground()))
    assert z == approx(101.8 + 0.002 * x, abs=0.01)


def test_z_that_was_draped_on_the_terrain_does_not_pull_a_bridge_down(tmp_path):
    tracks = spans(-100, 0, 100)
    xy = shapely.get_coordinates(tracks.geometry)
    z = valley(xy[:, 0] - 500_000, 0)
    tracks.geometry = shapely.set_coordinates(
        tracks.force_3d().to_numpy(), np.column_stack([xy, z])
    )
    assert rail(run(tracks, exact=False, terrain=raster(tmp_path, valley)))[1] == approx(
        100, abs=0.05
    )


def test_a_valley_without_its_bridge_is_reported(tmp_path):
    assert "steep track" in kinds(run(along(), exact=False, terrain=raster(tmp_path, valley)))


def rough_valley(x, y):
    return valley(x, y) + 0.01 * x + 0.4 * np.sin(x / 9 + y / 7) + 6 * (np.abs(x - 330) < 10)


@settings(max_examples=4)
@given(st.integers(0, 10_000))
def test_splitting_reversing_and_reordering_change_no_level(tmp_path_factory, seed):
    random = np.random.default_rng(seed)
    terrain = raster(tmp_path_factory.mktemp("t"), rough_valley, 5)
    paths = [(-500, -30), (-200, 0)], [(-200, 0), (10, 5), (200, 0)], [(200, 0), (500, 40)]
    tracks = lines(*paths, id=1, bridge=[False, True, False])
    barriers = lines([(-330, -9), (-200, 3), (10, 8)], height=2.0)

    def shuffled(frame):
        pieces = []
        for line in frame.geometry:
            cuts = [0, *np.sort(random.uniform(0, line.length, 3)), line.length]
            pieces += [
                substring(line, *cuts[k : k + 2][:: random.choice([1, -1])]) for k in range(4)
            ]
        return (
            frame.loc[frame.index.repeat(4)]
            .set_geometry(pieces, crs=frame.crs)
            .sample(frac=1, random_state=seed)
        )

    at = [(-250, 40), (-40, 25), (100, -15), (330, 70)]
    assert lden(shuffled(tracks), at, terrain=terrain, barriers=shuffled(barriers)) == approx(
        lden(tracks, at, terrain=terrain, barriers=barriers), abs=0.05
    )


@settings(max_examples=3)
@given(st.integers(-1500, 1500))
def test_cutting_to_an_area_changes_no_level(tmp_path_factory, x):
    """The viaduct's abutments lie far beyond the reach, and beyond the terrain read for the map."""
    terrain = raster(
        tmp_path_factory.mktemp("t"), lambda x, y: valley(x / 20, y) + x / 500, 20, (5000, 400)
    )
    cuts = np.arange(-4800, 4800, 200)
    tracks = lines(*([(a, 0), (a + 200, 0)] for a in cuts), id=1, bridge=np.abs(cuts + 100) < 4000)
    options = {
        "terrain": terrain,
        "settings": {"propagation": {"max_distance_m": 300, "exact": True}},
    }
    whole, part = (
        run(tracks, [(x, 30)], area=area, **options)
        for area in (None, layer([box(x, 20, x + 20, 40)]))
    )
    assert len(part.tracks) < 10
    east, z = rail(part)
    assert z == approx(100.5 + east / 500, abs=0.3)
    assert part.receivers["lden"][0] == approx(whole.receivers["lden"][0], abs=0.01)


def test_a_viaduct_between_two_tunnels_starts_at_their_portals(tmp_path):
    paths = [(-500, 0), (-150, 0)], [(-150, 0), (150, 0)], [(150, 0), (500, 0)]
    tracks = lines(*paths, bridge=[False, True, False], tunnel=[True, False, True])
    terrain = raster(tmp_path, lambda x, y: 70 + np.abs(x) / 5)
    assert rail(run(tracks, exact=False, terrain=terrain))[1] == approx(100.5, abs=0.1)


@pytest.mark.parametrize("with_z", [False, True])
def test_a_line_over_a_tunnel_is_not_welded_to_it(with_z):
    surface = lines(*([(x, 0), (x + 100, 0)] for x in range(-400, 400, 100)), id=1, tunnel=False)
    below = lines([(-500, 0, 85), (30, 0, 85)], [(30, 0, 85), (500, 0, 85)], id=2, tunnel=True)
    surface = surface.set_geometry(surface.force_3d(100.5)) if with_z else surface
    tracks = run(pd.concat([surface, below]), exact=False, terrain=level_ground()).tracks
    assert list(tracks["above_ground_min_m"]) == approx([0.5] * 8 + [-15] * 2, abs=0.01)


def test_a_loose_track_beside_a_viaduct_shares_its_height(tmp_path):
    tracks = pd.concat([spans(0), along(4, x=(-80, 80), id=[9], bridge=True)])
    assert rail(run(tracks, exact=False, terrain=raster(tmp_path, valley)))[1] == approx(
        100.5, abs=0.2
    )


@pytest.mark.parametrize(
    ("upper_z", "expected"),
    [(None, ["flyover without clearance"]), (102.5, ["flyover without clearance"]), (107, [])],
)
def test_a_flyover_needs_room_for_the_train_under_it(upper_z, expected):
    z = [] if upper_z is None else [upper_z]
    over = [[(0, a, *z), (0, b, *z)] for a, b in ((-190, -40), (-40, 40), (40, 190))]
    tracks = lines([(-400, 0), (400, 0)], *over, bridge=[False, False, True, False])
    result = run(tracks, [(50, 25)], exact=False, terrain=level_ground())
    assert [kind for kind in kinds(result) if "flyover" in kind] == expected
