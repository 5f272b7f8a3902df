import geopandas as gpd
import numpy as np
import shapely
from helpers import ORIGIN, bounds, lines, mentions, points, project

import noisemap

GRID = {"spacing_m": 25, "bounds": bounds(-1500, -1000, 1000, 1000)}
LEAN = {"maps": False, "report": False}


def zone_of(tracks, folder):
    result = noisemap.run(project(tracks, grid=GRID, outputs=LEAN), out=folder)
    has_zone = "incomplete" in set(gpd.list_layers(folder / "noisemap.gpkg")["name"])
    zone = (
        gpd.read_file(folder / "noisemap.gpkg", layer="incomplete").union_all()
        if has_zone
        else None
    )
    return result, zone


def test_the_zone_is_where_the_missing_track_would_add_a_decibel(tmp_path):
    cut, zone = zone_of(lines([(-5000, 0), (0, 0)]), tmp_path)
    whole = noisemap.run(project(lines([(-5000, 0), (5000, 0)]), grid=GRID))
    x, y = np.meshgrid(np.arange(-1487.5, 1000, 25), np.arange(987.5, -1000, -25))
    inside = shapely.intersects_xy(zone, x + ORIGIN[0], y + ORIGIN[1])
    lacking_db, is_coloured = whole.lden - cut.lden, whole.lden >= 46
    assert inside[is_coloured & (lacking_db > 1.5)].mean() > 0.99
    # The zone is drawn on a lattice of 40 m.
    assert not inside[(lacking_db < 0.5) & (np.hypot(x, y) > 40)].any()
    assert mentions(cut.assumptions, "stops at the edge of the data", "dead_end")


def test_ends_that_are_no_cut(tmp_path):
    west = [(-5000, 0), (0, 0)]
    for tracks in (
        lines(west, dead_end=True),
        lines(west, [(0, 0), (100, 0)], tunnel=[False, True]),
        lines(west, [(10, 0), (5000, 0)]),
    ):
        assert zone_of(tracks, tmp_path)[1] is None


def test_without_a_grid_the_homes_near_an_end_are_counted():
    homes = points([(-50, 40), (-900, 40)], residents=[3, 50])
    result = noisemap.run(project(lines([(-5000, 0), (0, 0)]), inputs={"buildings": homes}))
    assert mentions(result.warnings, "edge of the data", "about 3 residents")
