"""Writes one indicator as a Cloud Optimized GeoTIFF, without holding the raster in memory."""

from collections.abc import Iterable
from pathlib import Path

import numpy as np
import rasterio
import rasterio.shutil
from pyproj import CRS
from rasterio.transform import Affine
from rasterio.windows import Window

NODATA = -9999.0
_CACHE_MB = 128


def write_raster(
    path: Path,
    windows: Iterable[tuple[int, int, np.ndarray]],
    shape: tuple[int, int],
    transform: Affine,
    crs: CRS,
    unit: str,
) -> None:
    """``windows`` are the top row, left column and values of the parts that hold anything."""
    height, width = shape
    # The COG driver can only copy a finished raster. Empty blocks take no room in either.
    draft = path.with_suffix(".draft.tif")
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
                raster.write(np.nan_to_num(values, nan=NODATA), 1, window=window)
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
