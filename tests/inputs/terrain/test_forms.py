"""One made-up terrain, a plain with a bank, in the forms in which users get theirs."""

import gzip
import tarfile
import zipfile

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from helpers import CRS, ORIGIN, levels_at, lines, mentions, run_at

import noisemap
from noisemap.core import limits
from noisemap.inputs.terrain import corridor, mosaic

ALTITUDES = np.full((140, 140), 2, "float32")
ALTITUDES[63:65] += 8
SETTINGS = {
    "method": "cnossos",
    "trains": {"goods": {"like": "freight"}},
    "propagation": {"max_distance_m": 300},
}
TRACK = lines([(-300, 0), (300, 0)])


def write(path, values=ALTITUDES, west=-700, north=700, crs=CRS):
    path.parent.mkdir(exist_ok=True)
    corner = rasterio.Affine(10, 0, ORIGIN[0] + west, 0, -10, ORIGIN[1] + north)
    with rasterio.open(
        path, "w", "GTiff", *values.shape[::-1], 1, crs, corner, "float32"
    ) as raster:
        raster.write(values, 1)
    return path


def run(terrain):
    return run_at([(0, 150)], TRACK, inputs={"terrain": terrain}, **SETTINGS)


def lden(terrain):
    return run(terrain).receivers["lden"][0]


@pytest.fixture
def tiles(tmp_path):
    return [
        write(tmp_path / "tiles/north.tif", ALTITUDES[:70]),
        write(tmp_path / "tiles/south.tif", ALTITUDES[70:], north=0),
    ]


def test_formats_archives_and_tiles(tmp_path, tiles):
    whole = write(tmp_path / "dem.tif")
    right = lden(whole)
    assert right < levels_at([(0, 150)], TRACK, **SETTINGS)[0, 3] - 10
    forms = [
        tiles,
        tiles[0].parent,
        *(tmp_path / name for name in ("a.zip", "a.tar.gz", "a.tif.gz")),
    ]
    (tmp_path / "tiles/readme.txt").write_text("Two tiles.")
    with zipfile.ZipFile(forms[2], "w") as archive, tarfile.open(forms[3], "w:gz") as packed:
        for file in tiles[0].parent.iterdir():
            archive.write(file, f"data/{file.name}")
            packed.add(file, file.name)
    forms[4].write_bytes(gzip.compress(whole.read_bytes()))
    for name, driver in {
        "a.gpkg": "GPKG",
        "a.nc": "netCDF",
        "a.sdat": "SAGA",
        "a.rst": "RST",
    }.items():
        rasterio.shutil.copy(whole, tmp_path / name, driver=driver)
        forms.append({"path": tmp_path / name, "crs": CRS})
    assert [lden(form) for form in forms] == pytest.approx([right] * len(forms), abs=0.01)


def test_a_geopackage_with_tracks_and_a_raster(tmp_path):
    rasterio.shutil.copy(write(tmp_path / "dem.tif"), tmp_path / "town.gpkg", driver="GPKG")
    with pytest.raises(noisemap.InputError, match="a raster with no vector layer"):
        run_at([(0, 150)], TRACK, inputs={"buildings": tmp_path / "town.gpkg"})
    TRACK.to_file(tmp_path / "town.gpkg", layer="tracks")
    assert lden(tmp_path / "town.gpkg") == pytest.approx(lden(tmp_path / "dem.tif"), abs=0.01)


def test_a_faulty_tile_is_named(tiles):
    write(tiles[1], ALTITUDES[70:], north=0, crs="EPSG:32635")
    with pytest.raises(noisemap.InputError, match=r"south\.tif.*differs from north\.tif"):
        run(tiles[0].parent)
    tiles[1].write_bytes(b"II*")
    with pytest.raises(noisemap.InputError, match=r"south\.tif: cannot be read"):
        run(tiles[0].parent)


def test_a_gap_in_a_users_mosaic_of_low_land(tmp_path):
    """It reads as 0 m, which is too near the land's 2 m to be told by its rim."""
    parts = [
        write(tmp_path / "a.tif", ALTITUDES[:50]),
        write(tmp_path / "b.tif", ALTITUDES[60:], north=100),
    ]
    text = mosaic.joined(list(map(str, parts)), None).replace("<NoDataValue>nan</NoDataValue>", "")
    (tmp_path / "dem.vrt").write_text(text)
    result = run(tmp_path / "dem.vrt")
    assert mentions(result.warnings, "have no altitude")
    assert result.receivers["lden"][0] == pytest.approx(lden(write(tmp_path / "dem.tif")), abs=0.1)


def test_the_limit_counts_the_cells_in_reach(tmp_path, monkeypatch):
    values = np.random.default_rng(0).uniform(50, 52, (900, 900)).astype("float32")
    terrain = write(tmp_path / "dem.tif", values, -4500, 4500)
    diagonal, places = (
        lines([(-4000, -4000), (4000, 4000)]),
        [(-3000, -2900), (640, 500), (3000, -3000)],
    )

    def result():
        return run_at(places, diagonal, inputs={"terrain": terrain}, **SETTINGS)

    whole = result()
    monkeypatch.setattr(limits, "MAX_TERRAIN_CELLS", 200_000)
    monkeypatch.setattr(corridor, "_BLOCK_CELLS", 64)
    monkeypatch.setattr(corridor, "_MARGIN_CELLS", 32)
    in_part = result()
    assert list(in_part.receivers["lden"]) == pytest.approx(
        list(whole.receivers["lden"]), abs=0.01, nan_ok=True
    )
    assert in_part.warnings == whole.warnings
    monkeypatch.setattr(limits, "MAX_TERRAIN_CELLS", 100_000)
    assert mentions(result().warnings, "read in cells of 20 m")
