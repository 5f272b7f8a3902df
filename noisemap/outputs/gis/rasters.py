"""Writes one indicator as a Cloud Optimized GeoTIFF, without holding the raster in memory."""

import zlib
from collections.abc import Iterable
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

from noisemap.tiling.tile_store import Levels

NODATA = -9999.0
_CACHE_MB = 128


def write_raster(
    path: Path,
    windows: Iterable[tuple[int, int, Levels]],
    shape: tuple[int, int],
    transform: Affine,
    crs: CRS,
    unit: str,
) -> None:
    """Write a GeoTIFF, and check that it is whole.

    ``windows`` are the top row, left column and values of the parts that hold anything.
    """
    height, width = shape
    # The COG driver can only copy a finished raster. Empty blocks take no room in either.
    draft, written = path.with_suffix(".draft.tif"), []
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_MB * 2**20):
        with rasterio.open(
            draft,
            "w",
            driver="GTiff",
            height=height,
            width=width,
            count=1,
            dtype="float32",
            crs=crs,
            transform=transform,
            nodata=NODATA,
            tiled=True,
            sparse_ok=True,
            bigtiff="if_safer",
        ) as raster:
            raster.set_band_description(1, path.stem.capitalize())
            raster.set_band_unit(1, unit)
            for top, left, values in windows:
                window = Window(left, top, values.shape[1], values.shape[0])
                cells = np.ascontiguousarray(np.nan_to_num(values, nan=NODATA), np.float32)
                raster.write(cells, 1, window=window)
                written.append((window, zlib.crc32(cells.data)))
        rasterio.shutil.copy(
            draft,
            path,
            driver="COG",
            compress="deflate",
            level=1,
            predictor="yes",
            # An overview shows real cells: a mean of decibels is no level.
            overview_resampling="nearest",
            sparse_ok=True,
            bigtiff="if_safer",
        )
        draft.unlink()
        _require_whole(path, written)


def _require_whole(path: Path, written: list[tuple[Window, int]]) -> None:
    """Read the raster back, and raise OSError if a window differs from what was written.

    GDAL does not report a block that it failed to write, and reads it back as empty.
    """
    # Row by row, so that each block is unpacked once.
    written = sorted(written, key=lambda item: (item[0].row_off, item[0].col_off))
    with rasterio.open(path) as raster:
        if any(
            zlib.crc32(raster.read(1, window=window).data) != checksum
            for window, checksum in written
        ):
            raise OSError(f"{path.name} is incomplete")
