import numpy as np
import pytest
import shapely
from helpers import CRS, ORIGIN, bounds, dutch_loss_db, layer, lines, project, straight, timetable
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import brentq

import noisemap
from noisemap.assess.bands import bands_of
from noisemap.assess.contours import contour_polygons
from noisemap.tiling.grid import Grid
from noisemap.tiling.tile_store import TileStore

TILE_CELLS = 32


def assert_partition(contours):
    assert contours.is_valid.all()
    assert contours.area.sum() == pytest.approx(contours.union_all().area, rel=1e-9)


def assert_cells_lie_in_their_band(result):
    rows, columns = np.indices(result.lden.shape)
    transform = result.transform
    x, y = transform.c + (columns + 0.5) * transform.a, transform.f + (rows + 0.5) * transform.e
    for band in result.contours_lden.fillna(np.inf).itertuples():
        expected = (result.lden >= band.low_db) & (result.lden < band.high_db)
        assert np.array_equal(shapely.intersects_xy(band.geometry, x, y), expected)


def test_contours_follow_the_formula_and_not_the_cells():
    slanted = lines([(-4000, -3000), (4000, 3000)])
    result = noisemap.run(project(slanted, grid={"bounds": bounds(-500, -500, 500, 500)}))
    lden_at_source_db = 68.88 + dutch_loss_db(25)  # a check value of the straight track
    expected_m = brentq(lambda d: lden_at_source_db - dutch_loss_db(d) - 55, 10, 1000)
    loud = result.contours_lden.query("low_db >= 55").union_all()
    vertices = shapely.get_coordinates(loud) - ORIGIN
    inner = vertices[np.abs(vertices).max(axis=1) < 480]
    assert len(inner) > 200
    assert np.abs(inner @ [-0.6, 0.8]) == pytest.approx(expected_m, abs=0.3)


def test_contours_fill_an_area_with_a_hole_to_its_edge():
    ring = shapely.Point(0, 0).buffer(333).difference(shapely.box(-41, 13, 57, 98))
    area = layer([ring])
    result = noisemap.run(project(inputs={"area": area}, grid={}))
    assert_partition(result.contours_lden)
    assert result.contours_lden.union_all().symmetric_difference(area.geometry[0]).area < 1e-3
    assert_cells_lie_in_their_band(result)


def test_contours_fill_the_bounds():
    result = noisemap.run(project(grid={"bounds": bounds(-800, -200, 1760, 200)}))
    assert_partition(result.contours_lden)
    assert result.contours_lden.area.sum() == pytest.approx(2560 * 400)
    assert shapely.get_num_geometries(result.contours_lden.geometry).max() == 2  # no tile seams


def test_contours_close_at_the_search_radius():
    result = noisemap.run(project(straight(900), grid={}, propagation={"max_distance_m": 95}))
    assert_partition(result.contours_lden)
    whole = result.contours_lden.union_all()
    assert whole.geom_type == "Polygon" and not whole.interiors
    assert_cells_lie_in_their_band(result)


def test_labels_and_the_open_top_band():
    result = noisemap.run(
        project(grid={"bounds": bounds(0, 0, 50, 900)}, traffic=timetable(night=13))
    )
    lden, lnight = result.contours_lden, result.contours_lnight
    assert list(lden["band"]) == ["45-49", "50-54", "55-59", "60-64", "65-69", "70-74", "75+"]
    assert list(lnight["low_db"]) == [40, 45, 50, 55, 60, 65]
    assert np.isnan(lden["high_db"].iloc[-1])


@given(st.integers(0, 2**32 - 1))
def test_any_field_gives_a_valid_partition(seed):
    """Noise with plateaus exactly on band edges, across the corner of four tiles."""
    random = np.random.default_rng(seed)
    field = np.full((2 * TILE_CELLS + 1,) * 2, np.nan, np.float32)
    cells = range(TILE_CELLS - 8, TILE_CELLS + 8)
    patch = slice(cells.start - 1, cells.stop + 1)
    field[patch, patch] = random.choice([45, 50, 55, 55, 57.3, 60, 75, 91], (18, 18))
    store = TileStore(Grid(10.0, 4.0, cells, cells, TILE_CELLS, None, shapely.Polygon()), 4)
    for i, j in np.ndindex(2, 2):
        tile = field[j * TILE_CELLS :, i * TILE_CELLS :][: TILE_CELLS + 1, : TILE_CELLS + 1]
        store.add((i, j), tile[None])
    contours = contour_polygons(
        store, lambda key: store.layer(key, 0), bands_of("lden", "floor"), CRS
    )
    assert_partition(contours)
    assert contours.area.sum() == pytest.approx(160**2)
