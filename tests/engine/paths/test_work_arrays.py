"""No result depends on the size that the kernels' work arrays start with."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from helpers import CRS, ORIGIN, layer, lines, points, project, sources, timetable
from rasterio.transform import Affine
from shapely import LineString, Point, box

import noisemap
from noisemap.core.findings import Findings
from noisemap.engine.paths import work
from noisemap.methods.cnossos.trials import TrialTask, dormant_barriers
from noisemap.pipeline import prepare
from noisemap.scene.model import Layer, Receivers

PLACES = [(3, 75), (-42, 36), (55, -48)]


def altitude(x, y):
    return 100 + 2 * np.sin(x / 9) * np.sin(y / 7) + 0.02 * y


def bumpy_raster(folder):
    x, y = np.meshgrid(np.arange(-249, 250, 2.0), np.arange(249, -250, -2.0))
    corner = Affine(2, 0, ORIGIN[0] - 250, 0, -2, ORIGIN[1] + 250)
    with rasterio.open(
        folder / "dem.tif", "w", "GTiff", 250, 250, 1, CRS, corner, "float32"
    ) as out:
        out.write(altitude(x, y).astype("float32"), 1)
    return folder / "dem.tif"


def triangles(_):
    x, y = np.random.default_rng(1).uniform(-250, 250, (2, 1500))
    return points(np.column_stack([x, y]), elevation=altitude(x, y))


def village(terrain, exact=False):
    houses = [box(x, y, x + 11, y + 8) for x in range(-80, 80, 19) for y in (-40, 22, 44, 60)]
    tracks = lines(*([(-120, y), (120, y)] for y in (0, -4, -8)))
    inputs = {
        "buildings": layer(houses, height=np.resize([6, 9, 12], len(houses))),
        "barriers": lines([(-60, 4), (10, 4)], height=2.5),
        "sources": sources([Point(20, 12)], height=2),
        "receivers": points(PLACES),
        "terrain": terrain,
    }
    return project(
        tracks,
        timetable([1, 2, 3], train="emu"),
        inputs,
        method="cnossos",
        cnossos={"lateral_paths": True},
        exposure={"facades": False},
        propagation={"max_distance_m": 200, "exact": exact},
    )


def with_each_size(monkeypatch, compute):
    found = []
    for size in (8192, 2):
        monkeypatch.setattr(work, "FIRST_SIZE", size)
        found.append(compute())
    return found


@pytest.mark.parametrize(
    ("terrain", "exact"), [(bumpy_raster, False), (triangles, False), (triangles, True)]
)
def test_levels(monkeypatch, tmp_path, terrain, exact):
    wanted = village(terrain(tmp_path), exact)
    ample, grown = with_each_size(
        monkeypatch, lambda: noisemap.run(wanted).receivers["lden"].tolist()
    )
    assert grown == ample and min(ample) > 35


def test_the_importance_of_walls(monkeypatch, tmp_path):
    wanted = village(triangles(tmp_path))
    ample, grown = with_each_size(
        monkeypatch,
        lambda: prepare(wanted, Findings()).emission.field.obstacles.edges["importance"],
    )
    assert np.array_equal(grown, ample) and len(set(ample)) > 3


@pytest.mark.slow
def test_explanations(monkeypatch, tmp_path):
    wanted = village(bumpy_raster(tmp_path))
    ample, grown = with_each_size(
        monkeypatch, lambda: noisemap.explain(wanted, *(ORIGIN + PLACES[0])).record
    )
    assert grown == ample and len(ample["contributions"][0]["section"]["ground"]) > 8


@pytest.mark.long
def test_a_barrier_that_is_tried_on_a_long_path(monkeypatch):
    """Each path crosses 2,200 strips of hard ground, and so more edges than any first size holds."""
    strips = layer(
        [box(-300, y, 300, y + 0.01) for y in np.linspace(6, 50, 2200)], ground_factor=0.0
    )
    wanted = project(
        lines([(-20, 0), (20, 0)]), timetable(train="freight"), {"ground": strips}, method="cnossos"
    )
    job = prepare(wanted, Findings())
    wall = layer([LineString([(-200, 3.5), (200, 3.5)])], height_from="")
    dormant = dormant_barriers(job.scene, Layer(wall, pd.DataFrame()), np.array([[np.nan, 5.0]]))
    receiver = Receivers(ORIGIN[:1], ORIGIN[1:] + 55, np.array([4.0]))
    task = TrialTask(job.emission.field, receiver, dormant, 0.85, 24)
    ample, grown = with_each_size(monkeypatch, task.compute)
    assert np.array_equal(grown["factors"], ample["factors"])
    predicted_db = 10 * np.log10(grown["shares"][:, 0] @ grown["factors"][:, 0, 1])
    before, after = (
        noisemap.explain(
            noisemap.Project(**dict(wanted) | {"inputs": dict(wanted.inputs) | more}),
            *(ORIGIN + np.array([0, 55])),
        ).lden
        for more in ({}, {"barriers": wall.assign(height=5.0, absorption=0.85)})
    )
    assert predicted_db == pytest.approx(after - before, abs=0.5) and predicted_db < -10
