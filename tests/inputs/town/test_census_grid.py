"""Made-up population rasters, in the forms of the free grids."""

import zipfile

import numpy as np
import pytest
import rasterio
import shapely
from helpers import CRS, ORIGIN, layer, mentions, project
from pyproj import Transformer

import noisemap
from noisemap.workflows.starter.population import holds_people


def grid(path, values, west=0, north=300, cell=100, crs=CRS, **profile):
    values = np.asarray(values, profile.pop("dtype", "float32"))
    west, north = ORIGIN + np.array([west, north]) if crs == CRS else (west, north)
    transform = rasterio.Affine(cell, 0, west, 0, -cell, north)
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, transform, values.dtype, **profile
    ) as raster:
        raster.write(values, 1)
    return path


def homes(*corners, **columns):
    """Blocks of 20 by 20 m and four floors, and an empty shed at each corner of the town."""
    far = [(x, y) for x in (-900, 1900) for y in (-900, 1900)]
    shapes = [shapely.box(x, y, x + 20, y + 20) for x, y in [*corners, *far]]
    return layer(shapes, floors=4, use=["residential"] * len(corners) + ["other"] * 4, **columns)


def run(census, buildings):
    result = noisemap.run(project(inputs={"buildings": buildings, "census": census}))
    return result, result.buildings["residents"][result.buildings["use"] == "residential"].tolist()


def test_each_cell_is_shared_among_its_homes_by_volume(tmp_path):
    census = grid(tmp_path / "a.tif", [[60, 30, -200], [0, -9999, 12]], dtype="int16", nodata=-200)
    # The third home lies half in each of the first two cells.
    result, residents = run(census, homes((10, 210), (10, 250), (90, 250), (150, 250), (250, 150)))
    assert residents == pytest.approx([24, 24, 12 + 10, 20, 12])
    assert mentions(
        result.assumptions, "about 100 m", "102 among the buildings", "taken as empty: 2"
    )
    assert not mentions(result.warnings, "estimated") and result.findings.empty


def test_people_without_a_home_in_their_cell_move_next_door_or_are_reported(tmp_path):
    result, residents = run(grid(tmp_path / "a.tif", [[30, 8, 0, 0, 0, 0, 25]]), homes((10, 210)))
    assert residents == pytest.approx([38])
    assert mentions(result.warnings, "25 residents of the population grid have no home near")
    assert result.exposure.query("indicator == 'lden'")["people"].sum() == pytest.approx(63)


def test_a_cell_that_the_buildings_cover_in_part_does_not_crowd_them(tmp_path):
    census = grid(tmp_path / "a.tif", [[40, 5000]], north=1000, cell=1000)
    buildings = layer(
        [
            shapely.box(x, y, x + 20, y + 20)
            for x, y in [
                (500, 500),
                (1100, 500),
                *((x, y) for x in (-300, 1200) for y in (-300, 1300)),
            ]
        ],
        floors=4,
        use=["residential"] * 2 + ["other"] * 4,
    )
    result, residents = run(census, buildings)
    # 1,600 m2 of floor hold 53 people at 30 m2 each.
    assert residents == pytest.approx([40, 1600 / 30])
    assert mentions(result.assumptions, "4,947 residents", "live outside")


@pytest.mark.parametrize(
    ("crs", "cell"), [("ESRI:54009", 100), ("EPSG:3035", 1000), ("EPSG:4326", 1 / 1200)]
)
def test_a_grid_in_its_own_crs_and_in_a_zip(tmp_path, crs, cell):
    x, y = Transformer.from_crs(CRS, crs, always_xy=True).transform(*(ORIGIN + 510))
    values = np.zeros((5, 5))
    values[2, 2] = 35
    with zipfile.ZipFile(tmp_path / "download.zip", "w") as archive:
        for name, factor in (("OBS-VALUE-T_2021.tif", 1), ("OBS-VALUE-F_2021.tif", 0.5)):
            archive.write(
                grid(tmp_path / name, values * factor, x - 2.5 * cell, y + 2.5 * cell, cell, crs),
                name,
            )
    assert run(tmp_path / "download.zip", homes((500, 500)))[1] == pytest.approx([35])


def test_tiles_and_what_is_refused(tmp_path):
    west, east = grid(tmp_path / "w.tif", [[30]]), grid(tmp_path / "e.tif", [[20]], west=100)
    assert run([west, east], homes((10, 210), (110, 210)))[1] == pytest.approx([30, 20])
    for census, words in (
        ([west, grid(tmp_path / "men.tif", [[15]])], "w.tif, men.tif cover the same place"),
        (
            grid(tmp_path / "far.tif", [[9]], west=90_000),
            "far.tif: the population grid does not reach",
        ),
        (
            grid(tmp_path / "lost.tif", [[9]], crs=None),
            "lost.tif: the raster has no position or no CRS",
        ),
    ):
        with pytest.raises(noisemap.InputError, match=words):
            run(census, homes((10, 210)))


def test_a_density_is_warned_of(tmp_path):
    result, _ = run(grid(tmp_path / "pop_density.tif", [[30]]), homes((10, 210)))
    assert mentions(result.warnings, "per square kilometre", "100.0 times too many")


def test_init_tells_people_from_terrain(tmp_path, folder):
    random = np.random.default_rng(1)
    people = random.poisson(20, (40, 40)) * (random.random((40, 40)) < 0.4)
    coast = np.maximum(
        np.add.outer(np.arange(40), np.arange(40)) - 30 + random.normal(0, 1, (40, 40)), 0
    )
    assert holds_people(grid(tmp_path / "a.tif", people)) and not holds_people(
        grid(tmp_path / "b.tif", coast)
    )
    assert holds_people(grid(tmp_path / "GHS_POP_E2025.tif", coast))
    assert not holds_people(grid(tmp_path / "dgm_popowo.tif", people))
    homes((10, 210)).to_file(folder / "buildings.gpkg")
    files = (folder / name for name in ("tracks.gpkg", "buildings.gpkg", "a.tif", "b.tif"))
    assert folder.command("init", *files, "--out", folder / "new").status == 0
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    assert '\ncensus = "../a.tif"' in text and '\nterrain = "../b.tif"' in text
