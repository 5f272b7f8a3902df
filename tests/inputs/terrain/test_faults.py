"""Terrain as it is delivered, and what is no landscape."""

import numpy as np
import pytest
import rasterio
import shapely
from helpers import CRS, ORIGIN, layer, mentions
from places import along, found_at, kinds, lden, level_ground, rail, raster, run
from pytest import approx
from rasterio.transform import Affine
from shapely import box

pytestmark = pytest.mark.slow

BANK = {-150: 100, 9: 100, 15: 104, 21: 100, 150: 100}
PLACES = [(0, 30), (0, 41), (35, 52), (-70, 63), (0, 94)]
FOOT_M = 0.3048


def contours(z_of, **columns):
    paths = [[(x, y, *z_of(z)) for x in (-600, 600)] for y, z in BANK.items()]
    return layer(map(shapely.LineString, paths), **columns)


@pytest.fixture(scope="module")
def behind_the_bank():
    return lden(along(), PLACES, terrain=contours(lambda z: [z]))


@pytest.mark.parametrize("placeholder", [[], [0]])
def test_contours_with_an_elevation_column(behind_the_bank, placeholder):
    flat = contours(lambda _: placeholder, Elevation=list(BANK.values()))
    assert lden(along(), PLACES, terrain=flat) == approx(behind_the_bank, abs=0.001)


@pytest.mark.parametrize(("exact", "tolerance"), [(True, 0.02), (False, 0.3)])
def test_a_raster_keeps_its_crests(tmp_path, behind_the_bank, exact, tolerance):
    terrain = raster(tmp_path, lambda x, y: np.interp(y, list(BANK), list(BANK.values())))
    assert lden(along(), PLACES, exact=exact, terrain=terrain) == approx(
        behind_the_bank, abs=tolerance
    )


def test_z_follows_the_vertical_unit_in_every_layer(tmp_path):
    def scene(unit_m, crs):
        def placed(frame):
            return frame.set_crs(crs, allow_override=True)

        return {
            "tracks": placed(along(z=102 / unit_m)),
            "barriers": placed(along(5, 104 / unit_m, (-400, 0))),
            "buildings": placed(layer([shapely.force_3d(box(0, 20, 90, 30), 106 / unit_m)])),
            "terrain": placed(level_ground(100 / unit_m)),
        }

    at, in_feet = [(-50, 40), (45, 50)], "EPSG:3067+8228"
    expected = lden(at=at, exact=False, **scene(1, "EPSG:3067"))
    assert lden(at=at, exact=False, **scene(FOOT_M, in_feet)) == approx(expected, abs=0.01)
    stated = {"path": raster(tmp_path, lambda x, y: 100 / FOOT_M), "crs": in_feet}
    assert rail(run(along(), exact=False, terrain=stated))[1] == approx(100.5, abs=0.01)


@pytest.mark.parametrize("mark", [0, -1, -99, -999, 999, 9999, 32767, -3.4e38])
@pytest.mark.parametrize("crs", [None, "EPSG:32635"])
def test_undeclared_holes_are_filled_and_shown(tmp_path, mark, crs):
    holed = raster(
        tmp_path, lambda x, y: np.where((np.abs(y) < 8) & (np.abs(x - 40) < 150), mark, 100), 4
    )
    result = run(along(), exact=False, terrain=holed, settings={"crs": crs} if crs else {})
    assert result.receivers["lden"][0] == approx(lden(along(), terrain=level_ground())[0], abs=0.1)
    assert kinds(result) == ["hole in the terrain"]
    assert found_at(result)[0] == approx([40, 0], abs=6)


def test_a_seam_of_a_mosaic_is_closed(tmp_path):
    result = run(along(), exact=False, terrain=raster(tmp_path, lambda x, y: 100.0 * (x != 101)))
    assert rail(result)[1] == approx(100.5, abs=0.01)
    assert mentions(result.warnings, "cells of the terrain", "They hold 0")


def roofs(x, y):
    return 100 + 8 * ((x % 40 < 20) & (y > 30) & (y < 44))


@pytest.mark.parametrize(
    ("altitude", "z", "expected"),
    [
        (lambda x, y: np.clip(y / 20, 0, 9), None, []),
        (lambda x, y: 100 + 0.3 * y, None, []),
        (lambda x, y: 5.0 * (y > -20), None, ["hole in the terrain"]),
        (lambda x, y: 100 + y / 50 + 200 * (y > 100), None, ["step in the terrain"]),
        (lambda x, y: 2000 + 3 * y, None, ["terrain in another unit"]),
        (lambda x, y: 100 / FOOT_M, 100.5, ["rail under the terrain", "terrain in another unit"]),
        (roofs, None, ["roofs in the terrain"]),
    ],
    ids=["shore", "hillside", "quay", "tile in feet", "centimetres", "feet", "surface model"],
)
def test_what_is_no_landscape(tmp_path, altitude, z, expected):
    houses = layer([box(x, 30, x + 20, 44) for x in range(0, 200, 40)], height=8)
    result = run(along(z=z), exact=False, terrain=raster(tmp_path, altitude), buildings=houses)
    assert kinds(result) == expected


@pytest.mark.parametrize(
    ("typed", "kind"), [(0, "hole in the terrain"), (1000, "step in the terrain")]
)
def test_a_mistyped_contour(typed, kind):
    flat = contours(lambda _: [], elevation=[100, 100, typed, 100, 100])
    assert kinds(run(along(), exact=False, terrain=flat)) == [kind]


def two_tiles(folder, altitude):
    """Write a southern and a northern tile that meet at y = 8. ``altitude`` also gets which it is."""
    for is_north in (False, True):
        x, y = np.meshgrid(np.arange(-499, 500, 2), 7 + 200 * is_north - np.arange(0, 200, 2))
        corner = Affine(2, 0, ORIGIN[0] - 500, 0, -2, ORIGIN[1] + 8 + 200 * is_north)
        with rasterio.open(
            folder / f"{is_north}.tif", "w", "GTiff", 500, 100, 1, CRS, corner, "float32"
        ) as out:
            out.write(np.broadcast_to(altitude(x, y, is_north), x.shape).astype("float32"), 1)
    return folder


@pytest.mark.parametrize(
    ("altitude", "is_found"),
    [
        (lambda x, y, north: 100 + 2.3 * north, True),
        (lambda x, y, north: 100 + y / 8 + np.sin(x / 40) - north, True),
        (lambda x, y, north: 100 + y / 3, False),
        (lambda x, y, north: 100 + 2.3 * north * (np.abs(x) < 50), False),
        (lambda x, y, north: 100 + 2.3 * (y > 30), False),
    ],
    ids=["flat", "hilly", "slope", "a short wall on the seam", "a wall in one tile"],
)
def test_a_step_along_the_seam_of_two_tiles(tmp_path, altitude, is_found):
    result = run(along(), exact=False, terrain=two_tiles(tmp_path, altitude))
    assert ("step in the terrain" in kinds(result)) == is_found
    assert not is_found or found_at(result)[:, 1] == approx(8, abs=1)
