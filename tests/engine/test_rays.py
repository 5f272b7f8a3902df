"""Rays find the edges that Shapely finds, and strides over a raster stay near its ground."""

import numpy as np
import pytest
import shapely

from noisemap.engine.edges import BARRIER, HIT, index_edges
from noisemap.engine.ground_profile import Leg, follow_ground
from noisemap.engine.jit import kernel
from noisemap.engine.pyramid import with_pyramid
from noisemap.engine.rays import Ray, cast
from noisemap.engine.terrain import FLAT
from noisemap.scene.landscape import edge_lines, new_edges

pytestmark = pytest.mark.slow
ORIGIN = np.array([500_000.0, 5_800_000.0])


@kernel
def hits_of(grid, ray, hits):
    return cast(grid, ray, 0.0, hits, 0)


@kernel
def ground_of(surface, leg, slack, ground):
    return follow_ground(surface, leg, slack, 0, ground, 0)[0]


@pytest.mark.parametrize(("count", "cell_m"), [(300, 32.0), (4000, 160.0)])
def test_a_ray_crosses_what_shapely_says(count, cell_m):
    random = np.random.default_rng(count)
    # Half of the edges begin on the lattice's own lines, and some run along them.
    starts = random.uniform(-400, 400, (count, 2))
    starts[::2] = starts[::2] // 32 * 32
    steps = random.normal(0, 60, (count, 2))
    steps[::6, 0] = 0
    edges = new_edges(ORIGIN + starts, ORIGIN + starts + steps, BARRIER)
    grid, hits, shapes = index_edges(edges, cell_m), np.zeros(count + 1, HIT), edge_lines(edges)
    for angle in [0, np.pi / 2, *random.uniform(0, 7, 60)]:
        start, along = (
            ORIGIN + random.uniform(-450, 450, 2),
            np.array([np.cos(angle), np.sin(angle)]),
        )
        found = hits[: hits_of(grid, Ray(*start, *along, 0.0, 900.0), hits)]
        line = shapely.LineString([start, start + 900 * along])
        assert sorted(found["edge"]) == np.flatnonzero(shapely.intersects(shapes, line)).tolist()
        places = shapely.intersection(shapes[found["edge"]], line)
        assert found["u"] == pytest.approx(
            np.sort(shapely.distance(places, shapely.Point(start))), abs=1e-4
        )


def test_strides_skip_small_bumps_and_keep_a_bank():
    y, x = np.mgrid[:500, :500] * 2.0
    random = np.random.default_rng(0)
    altitudes = (
        0.02 * x
        + 4 * np.sin(y / 150)
        + np.maximum(5 - np.abs(x - 130), 0)
        + random.normal(0, 0.03, x.shape)
    )
    raster = FLAT._replace(
        raster=altitudes.astype("f4"), cell_x_m=2.0, cell_y_m=2.0, x0=-14.0, first_column=7
    )
    surface, leg = with_pyramid(raster), Leg(50.3, 100.7, 0.8, 0.6, 900.0, 0.0, 900.0)
    every, strides = (
        (ground := np.zeros((2000, 2)))[: ground_of(surface, leg, slack, ground)]
        for slack in (0.0, 0.01)
    )
    assert (
        len(every) == pytest.approx(900 * (0.8 + 0.6) / 2, abs=8) and len(strides) < len(every) / 8
    )
    off_m = np.abs(np.interp(every[:, 0], *strides.T) - every[:, 1])
    assert (off_m < 0.01 * (15 + np.minimum(every[:, 0], 900 - every[:, 0])) + 0.1).all()
    assert strides[:, 1][strides[:, 0] < 110].max() == pytest.approx(
        5 + 2.6 + 4 * np.sin(160 / 150), abs=0.2
    )
