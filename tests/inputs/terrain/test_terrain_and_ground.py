import numpy as np
import pytest
import rasterio
import shapely
from helpers import (
    CRS,
    ORIGIN,
    dutch_loss_db,
    layer,
    levels_at,
    lines,
    mentions,
    points,
    run_at,
    straight,
    timetable,
)
from pyproj import Transformer
from rasterio.transform import Affine
from shapely import LineString, box

import noisemap

EMU = timetable(train="emu")
PLACES = [(0, 25), (30, 60), (-80, 150), (10, -90)]
# Cross-sections, as y and altitude.
FLAT = ([-400, 400], [0, 0])
CUTTING = ([-400, -15, -5, 5, 15, 400], [5, 5, 0, 0, 5, 5])
EMBANKMENT = ([-400, -15, -5, 5, 15, 400], [-5, -5, 0, 0, -5, -5])


def break_lines(section, plateau_m=0):
    return layer(
        LineString([(-400, y, z + plateau_m), (400, y, z + plateau_m)])
        for y, z in zip(*section, strict=True)
    )


def write_raster(path, section, plateau_m=0, crs=CRS, hole=None, driver="GTiff", **profile):
    to_file = Transformer.from_crs(CRS, crs, always_xy=True)
    west, south, east, north = to_file.transform_bounds(*(ORIGIN - 400.5), *(ORIGIN + 400.5))
    size = 801 if crs == CRS else 1400
    transform = Affine((east - west) / size, 0, west, 0, (south - north) / size, north)
    rows, columns = np.indices((size, size)) + 0.5
    y = to_file.transform(
        west + columns * transform.a, north + rows * transform.e, direction="INVERSE"
    )[1]
    altitudes = (np.interp(y - ORIGIN[1], *section) + plateau_m).astype("float32")
    if hole is not None:
        altitudes[size // 4 : size // 3, size // 3 : size // 2] = hole
    with rasterio.open(
        path,
        "w",
        driver=driver,
        width=size,
        height=size,
        count=1,
        dtype="float32",
        crs=crs,
        transform=transform,
        **profile,
    ) as raster:
        raster.write(altitudes, 1)
    return path


def run_on(terrain, tracks=None, places=PLACES, **inputs):
    tracks = straight(300) if tracks is None else tracks
    return run_at(places, tracks, EMU, inputs={"terrain": terrain, **inputs}, method="cnossos")


def lden(*arguments, **options):
    return run_on(*arguments, **options).receivers["lden"].to_numpy()


@pytest.mark.parametrize("form", ["lines", "raster"])
def test_a_plateau_changes_nothing(tmp_path, form):
    obstacles = {
        "buildings": layer([box(-90, 100, -40, 120), box(40, 50, 60, 90)], height=9),
        "barriers": layer([LineString([(-100, -6), (100, -6)])], height=3),
    }
    terrain = (
        break_lines(FLAT, 900) if form == "lines" else write_raster(tmp_path / "t.tif", FLAT, 900)
    )
    # Terrain cuts tracks into shorter pieces, so compare like with like.
    tracks = straight(300).assign(geometry=lambda frame: frame.segmentize(10))
    on_plateau = tracks.set_geometry(tracks.force_3d(900.5))
    expected = lden(None, tracks, **obstacles)
    assert lden(terrain, tracks, **obstacles) == pytest.approx(expected, abs=0.05)
    assert lden(terrain, on_plateau, **obstacles) == pytest.approx(expected, abs=0.05)
    assert lden(None, on_plateau, **obstacles) == pytest.approx(expected, abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("section", [CUTTING, EMBANKMENT])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("t.tif", {}),
        ("t.asc", {"driver": "AAIGrid"}),
        ("t.tif", {"crs": "EPSG:4326"}),
        ("t.tif", {"hole": -9999, "nodata": -9999}),
        ("t.tif", {"hole": np.nan}),
        ("t.tif", {"hole": -32768}),
    ],
)
def test_rasters_give_the_levels_of_break_lines(tmp_path, section, name, options):
    result = run_on(write_raster(tmp_path / name, section, 900, **options))
    assert result.receivers["lden"].to_numpy() == pytest.approx(lden(break_lines(section)), abs=0.3)
    assert mentions(result.warnings, "have no altitude") == ("hole" in options)


def test_points_give_the_levels_of_break_lines():
    spots = [(x, y, z) for x in range(-400, 401, 5) for y, z in zip(*CUTTING, strict=True)]
    exact = {"method": "cnossos", "propagation": {"exact": True}}
    of_points, of_lines = (
        run_at(PLACES, straight(300), EMU, inputs={"terrain": own}, **exact)
        .receivers["lden"]
        .tolist()
        for own in (points(spots), break_lines(CUTTING))
    )
    assert of_points == pytest.approx(of_lines, abs=0.02)


def test_a_cutting_screens():
    assert (lden(break_lines(CUTTING))[1:] < lden(None)[1:] - 5).all()


def test_a_buried_track_is_lifted_and_reported():
    result = run_on(break_lines(FLAT, 50), lines([(-300, 0, 46), (300, 0, 46)]))
    assert result.receivers["lden"].to_numpy() == pytest.approx(lden(break_lines(FLAT)), abs=0.001)
    assert mentions(result.warnings, "600 m of 1 track", "under the terrain, by up to 4.0 m")


def test_a_bridge_spans_its_valley():
    valley = break_lines(([-400, -100, 0, 100, 400], [20, 20, 0, 20, 20]))
    with_z = lines([(0, -100, 20.5), (0, 100, 20.5)], bridge=True)
    in_two = lines([(0, -100), (0, 10)], [(0, 10), (0, 100)], id=[1, 1], bridge=True)
    assert lden(valley, in_two) == pytest.approx(lden(valley, with_z), abs=0.05)
    assert mentions(
        run_on(valley, with_z.assign(bridge=False)).warnings, "above the terrain and are no bridge"
    )


def test_a_viaduct_with_a_switch_and_a_bend_stays_up():
    valley = break_lines(([-400, -100, 0, 100, 400], [20, 20, 0, 20, 20]))
    paths = [(0, -100), (0, 0)], [(0, 0), (3, 100)], [(0, 0), (20, 100)]
    flat = lines(*paths, id=[1, 1, 2], bridge=True, parallel_tracks=2)
    assert lden(valley, flat) == pytest.approx(
        lden(valley, flat.set_geometry(flat.force_3d(20.5))), abs=0.05
    )


def test_a_barrier_with_height_0_takes_its_z():
    wall = lines([(-99, 5, 4), (99, 5, 4)])
    assert lden(None, barriers=wall.assign(height=0)) == pytest.approx(
        lden(None, barriers=wall.assign(height=4))
    )


def test_a_barrier_on_a_bridge_does_not_screen_the_bridge():
    own = {"track_types": {"a": {"track_transfer": [0] * 24, "bridge_transfer": [150] * 24}}}
    wall = {"barriers": layer([LineString([(-400, 3), (400, 3)])], height=12)}
    levels = [
        levels_at(
            [(0, 40)],
            straight(300, rail_height=8, track_type="a"),
            EMU,
            inputs=inputs,
            method="cnossos",
            cnossos=own,
        )
        for inputs in ({}, wall)
    ]
    assert levels[1] == pytest.approx(levels[0], abs=0.05)


def test_refusals(tmp_path):
    whole = write_raster(tmp_path / "t.tif", CUTTING).read_bytes()
    (tmp_path / "cut.tif").write_bytes(whole[: len(whole) // 2])
    write_raster(tmp_path / "bare.asc", FLAT, driver="AAIGrid").with_suffix(".prj").unlink()
    for inputs, words in (
        ({"terrain": tmp_path / "cut.tif"}, "truncated"),
        ({"terrain": tmp_path / "bare.asc"}, "no coordinate system"),
        ({"terrain": {"path": tmp_path / "t.tif", "crs": "EPSG:32633"}}, "km outside the map"),
        ({"terrain": points([(0, 0), (9, 9), (0, 9)])}, "no Z"),
        ({"terrain": None, "barriers": lines([(0, 5), (9, 5)])}, "neither a height nor a Z"),
        ({"terrain": None, "buildings": layer([box(0, 5, 9, 9)], absorption_63=0.2)}, "all eight"),
    ):
        with pytest.raises(noisemap.InputError, match=words):
            run_on(**inputs)


@pytest.mark.parametrize("method", ["dutch", "polish"])
@pytest.mark.parametrize("exact", [False, True])
def test_open_field_methods_take_the_ground_along_the_path(method, exact):
    # Every path from the track to these receivers lies over the strip for a known share of its length.
    ground = layer([box(-4000, -1, 4000, 30)], ground_factor=0)
    levels = levels_at(
        [(0, 20), (0, 100), (0, 300)],
        inputs={"ground": ground},
        method=method,
        propagation={"exact": exact},
    )
    for level, distance, factor in zip(levels, (20, 100, 300), (0, 0.7, 0.9), strict=True):
        assert level == pytest.approx(
            levels_at([(0, distance)], method=method, propagation={"ground_factor": factor})[0],
            abs=0.02,
        )


def test_the_smaller_of_two_ground_polygons_counts():
    ground = layer([box(-3500, -1, 3500, 50), box(-4000, -500, 4000, 500)], ground_factor=[0, 0.5])
    result = run_at([(0, 100)], inputs={"ground": ground})
    assert result.receivers["lden"][0] == pytest.approx(
        68.88 + dutch_loss_db(25) - dutch_loss_db(100, b=0.25), abs=0.02
    )
    assert mentions(result.warnings, "ground polygons overlap")


def test_open_field_methods_say_what_they_ignore():
    inputs = {
        "barriers": layer([shapely.LineString([(-99, 5), (99, 5)])], height=5),
        "terrain": break_lines(CUTTING),
    }
    result = run_at([(0, 25)], inputs=inputs)
    assert result.receivers["lden"][0] == pytest.approx(68.88, abs=0.01)
    assert mentions(result.warnings, "ignores the barriers, terrain", "buildings screen nothing")
