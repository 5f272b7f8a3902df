"""A grid is interpolated only where its field is smooth, on a lattice that is fixed in the CRS."""

import numpy as np
import pytest
from helpers import bounds, layer, lines, points, project, straight, timetable
from shapely import box

import noisemap
from noisemap.methods.base import Smoothness
from noisemap.tiling.refinement import Source, margin_cells, refined

RIM = margin_cells(10)


def levels(level_db, first=(0, 0), cells=65, ground_z=lambda x, y: 0 * x, wanted=True):
    """Return the refined levels, the true ones, and the share of cells that were computed."""
    y, x = 10.0 * (np.mgrid[-RIM : cells + RIM, -RIM : cells + RIM] + np.reshape(first, (2, 1, 1)))
    true_db, is_computed = level_db(x, y), np.zeros(x.shape, bool)

    def energies(where):
        is_computed[where] = True
        return np.tile(10 ** (true_db[where] / 10), (3, 1))

    inner = np.pad(np.full((cells, cells), wanted), RIM)
    smoothness = Smoothness(np.full(x.shape, 40.0), ground_z(x, y))
    found = refined(
        inner,
        (first[0] - RIM, first[1] - RIM),
        10,
        smoothness,
        Source(energies, lambda _: None, 3, np.ones(3) / 3),
    )
    core = np.s_[RIM:-RIM, RIM:-RIM]
    with np.errstate(divide="ignore"):
        return 10 * np.log10(found[0][core]), true_db[core], is_computed[core].mean()


def line(x, y):
    return 85 - 10 * np.log10(600 + 0.6 * x + 0.8 * y)


def test_a_smooth_field_needs_few_cells():
    found_db, true_db, share = levels(line)
    assert found_db == pytest.approx(true_db, abs=0.005) and share < 0.03


@pytest.mark.parametrize("degrees", [0, 17, 45, 90, 130])
@pytest.mark.parametrize("step_db", [-15, -2])
def test_the_edge_of_a_shadow_stays_sharp(degrees, step_db):
    def shaded(x, y):
        return line(x, y) + step_db * (
            (x - 333) * np.cos(np.radians(degrees)) + (y - 287) * np.sin(np.radians(degrees)) > 0
        )

    found_db, true_db, share = levels(shaded)
    assert found_db == pytest.approx(true_db, abs=0.05) and share < 0.3


def test_a_pit_between_the_coarse_cells_is_found():
    def depth_m(x, y):
        return 3.0 * (np.hypot(x - 360, y - 280) < 18)

    found_db, true_db, _ = levels(
        lambda x, y: line(x, y) - 2 * depth_m(x, y), ground_z=lambda x, y: -depth_m(x, y)
    )
    assert found_db == pytest.approx(true_db, abs=0.05)


def test_a_cell_does_not_depend_on_its_tile():
    def rough(x, y):
        return line(x, y) + 0.7 * np.sin(x * y * 12.9)

    whole, _, share = levels(rough)
    assert 0.05 < share < 0.95
    assert np.array_equal(levels(rough, (19, 30), 17)[0], whole[19:36, 30:47])


def test_a_map_of_open_country_is_smooth_and_agrees_with_exact():
    inputs = {
        "buildings": layer([box(20, 150, 60, 170)], height=12),
        "barriers": lines([(-150, 5), (-20, 5)], height=4),
    }
    settings = {"method": "cnossos", "exposure": {"facades": False}}
    table = timetable(train="freight", day=60, night=40)
    result = noisemap.run(
        project(
            straight(900), table, inputs, grid={"bounds": bounds(-200, 0, 200, 700)}, **settings
        )
    )
    rows, columns = np.random.default_rng(0).integers(0, [[70], [40]], (2, 200))
    places = points(np.column_stack([-195 + 10 * columns, 695 - 10 * rows]))
    is_outdoors = ~places.intersects(inputs["buildings"].geometry[0]).to_numpy()
    exact = noisemap.run(
        project(
            straight(900),
            table,
            inputs | {"receivers": places},
            propagation={"exact": True},
            **settings,
        )
    )
    off_db = (result.lden[rows, columns] - exact.receivers["lden"])[is_outdoors].abs()
    assert np.percentile(off_db, 95) < 0.2 and off_db.max() < 0.6
    assert np.abs(np.diff(result.lden[:30], 2, axis=1)).max() < 0.05
