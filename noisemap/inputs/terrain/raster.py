"""Reads the needed window of a terrain raster into the working CRS, and fills its holes."""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import rasterio
import shapely
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio._err import CPLE_BaseError
from rasterio.enums import Resampling
from rasterio.errors import RasterioError
from rasterio.features import geometry_mask
from rasterio.fill import fillnodata
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy.ndimage import distance_transform_edt

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds
from noisemap.core.limits import HIGHEST_M, LOWEST_M
from noisemap.core.text import require_file
from noisemap.engine.terrain import FLAT
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.datasets import Dataset
from noisemap.inputs.terrain import faults
from noisemap.project import Input
from noisemap.scene.landscape import Terrain

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".vrt", ".img", ".xyz", ".dem", ".grd", ".txt", ".bil")


def read_raster(
    source: Input, crs: CRS, needed: Bounds, findings: Findings
) -> tuple[Terrain, shapely.Geometry]:
    """The terrain, and the outline of the file."""
    path = source.path
    assert path is not None
    require_file(path)
    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            return _read(raster, path, source, crs, needed, findings)
    except (RasterioError, CPLE_BaseError) as error:
        raise InputError(
            f"{path.name}: cannot be read as a raster ({error.__cause__ or error}). It may be "
            "truncated. Copy or export it again, best as a GeoTIFF."
        ) from None


def _read(
    raster: rasterio.DatasetReader,
    path: Path,
    source: Input,
    crs: CRS,
    needed: Bounds,
    findings: Findings,
) -> tuple[Terrain, shapely.Geometry]:
    if raster.count > 1 or raster.transform.is_identity:
        raise InputError(
            f"{path.name}: this looks like a picture ({raster.count} bands, or no position). Give "
            "a georeferenced raster with one band of altitudes."
        )
    extent = shapely.box(*raster.bounds)
    declared = _declared_crs(raster)
    dataset = Dataset("terrain", source, path.name, 1, declared, extent.bounds, True, findings)
    own_crs = crs_tools.crs_of(dataset)
    crs_tools.report_reprojection(dataset, own_crs, crs)
    outline = crs_tools.reproject_region(extent, own_crs, crs)
    window = outline.intersection(shapely.box(*needed))
    if window.area == 0:
        raise InputError(
            f"{path.name}: the terrain, in {crs_tools.label(own_crs)}, lies "
            f"{outline.distance(shapely.box(*needed)) / 1000:,.0f} km outside the map. Check its "
            "CRS, or give a file that covers the tracks."
        )

    # The file's own cells if possible, so that no altitude is blurred.
    given = raster.transform
    x0, y0, cell_x_m, cell_y_m = given.c, given.f, abs(given.a), abs(given.e)
    own_cell_m = math.sqrt(outline.area / (raster.width * raster.height))
    if own_crs != crs or given.b or given.d:
        x0 = y0 = 0.0
        cell_x_m = cell_y_m = float(f"{0.7 * own_cell_m:.2g}")
    xmin, ymin, xmax, ymax = window.bounds
    coarser = math.ceil(
        math.sqrt((xmax - xmin) * (ymax - ymin) / (cell_x_m * cell_y_m) / limits.MAX_TERRAIN_CELLS)
    )
    if coarser > 1:
        cell_x_m, cell_y_m = cell_x_m * coarser, cell_y_m * coarser
        findings.warn(
            f"{path.name}: more than {limits.MAX_TERRAIN_CELLS:,} cells are in reach, so it is "
            f"read in cells of {cell_x_m:g} m. Map smaller areas to keep its full detail."
        )
    left, bottom = (
        math.floor((xmin - x0) / cell_x_m + 1e-6),
        math.floor((ymin - y0) / cell_y_m + 1e-6),
    )
    right = max(math.ceil((xmax - x0) / cell_x_m - 1e-6), left + 2)
    top = max(math.ceil((ymax - y0) / cell_y_m - 1e-6), bottom + 2)
    scale = raster.scales[0] * _metres_per_unit(raster, dataset)
    in_file = crs_tools.reproject_region(
        window.envelope.buffer(4 * own_cell_m * coarser), crs, own_crs
    )
    with (
        _without_marks(raster, in_file.bounds, scale, own_cell_m) as (cells, marks),
        WarpedVRT(
            cells,
            src_crs=own_crs.to_wkt(),
            crs=crs.to_wkt(),
            transform=Affine(cell_x_m, 0, x0 + left * cell_x_m, 0, -cell_y_m, y0 + top * cell_y_m),
            width=right - left,
            height=top - bottom,
            resampling=Resampling.bilinear,
            src_nodata=_nodata(cells),
            nodata=np.nan,
            dtype="float32",
            tolerance=1e-3,
        ) as warped,
    ):
        altitudes = warped.read(1)[::-1] * np.float32(scale) + np.float32(raster.offsets[0])
        inner = outline.buffer(-2 * max(cell_x_m, cell_y_m)) or outline
        on_file = geometry_mask([inner], altitudes.shape, warped.transform, invert=True)[::-1]
    surface = FLAT._replace(
        raster=altitudes, x0=x0 + cell_x_m / 2, y0=y0 + cell_y_m / 2,
        cell_x_m=float(cell_x_m), cell_y_m=float(cell_y_m), first_column=left, first_row=bottom,
    )  # fmt: skip
    known = (altitudes > LOWEST_M) & (altitudes < HIGHEST_M)
    faults.report_holes(surface, known, on_file, marks, path.name, findings)
    surface = surface._replace(raster=_filled(altitudes, known))
    faults.report_cliffs(surface, own_cell_m * coarser, path.name, findings)
    return Terrain(surface, own_cell_m * coarser), outline


@contextmanager
def _without_marks(
    raster: rasterio.DatasetReader, bounds: Bounds, scale: float, cell_m: float
) -> Iterator[tuple[rasterio.DatasetReader, list[float]]]:
    """The raster, less any values that stand for "no data" undeclared; and those values.

    They must go before resampling blends them into real altitudes.
    """
    corners = np.array([~raster.transform * (x, y) for x in bounds[::2] for y in bounds[1::2]])
    low = np.floor(corners.min(axis=0)).clip(0).astype(int)
    high = np.minimum(np.ceil(corners.max(axis=0)), (raster.width, raster.height)).astype(int)
    window = Window(*low, *(high - low))
    stride = math.ceil(math.sqrt(window.width * window.height / limits.MAX_TERRAIN_CELLS))
    shape = max(window.height // stride, 1), max(window.width // stride, 1)
    values = raster.read(1, window=window, out_shape=shape, out_dtype="float32", masked=True)
    values = values.filled(np.nan)
    holes, marks = faults.undeclared_holes(values, scale, raster.offsets[0], cell_m * stride)
    if not marks:
        yield raster, marks
        return
    values[holes] = np.nan
    transform = raster.window_transform(window) * Affine.scale(
        window.width / shape[1], window.height / shape[0]
    )
    with MemoryFile() as memory:
        with memory.open("GTiff", *shape[::-1], 1, None, transform, "float32", np.nan) as copy:
            copy.write(values, 1)
        with memory.open() as copy:
            yield copy, marks


def _declared_crs(raster: rasterio.DatasetReader) -> str | None:
    """By its code if possible: GDAL's registry may spell a datum in a way that pyproj's does not."""
    if not raster.crs:
        return None
    try:
        return CRS.from_epsg(raster.crs.to_epsg() or 0).srs
    except CRSError:
        return raster.crs.to_wkt()


def _nodata(raster: rasterio.DatasetReader) -> float | None:
    """The declared mark, else the usual one: it must not be blended into real altitudes."""
    if raster.nodata is not None:
        return raster.nodata
    return {"f": -9999.0, "i": -32768 if raster.dtypes[0] == "int16" else None}.get(
        np.dtype(raster.dtypes[0]).kind
    )


def _metres_per_unit(raster: rasterio.DatasetReader, dataset: Dataset) -> float:
    unit = (raster.units[0] or "").lower()
    if unit in ("ft", "foot", "feet", "us survey foot"):
        dataset.findings.assume(
            f"{dataset.origin} declares its altitudes in feet; they were turned into metres."
        )
        return 0.3048
    if unit in ("m", "metre", "meter", "metres", "meters"):
        return 1.0
    return crs_tools.metres_per_z(replace(dataset, declared_crs=raster.crs and raster.crs.to_wkt()))


def _filled(altitudes: np.ndarray, known: np.ndarray) -> np.ndarray:
    if known.all():
        return np.ascontiguousarray(altitudes)
    altitudes = fillnodata(np.where(known, altitudes, np.float32(np.nan)), known.view(np.uint8))
    if (beyond_search := ~np.isfinite(altitudes)).any():
        nearest = distance_transform_edt(beyond_search, return_distances=False, return_indices=True)
        altitudes = altitudes[tuple(nearest)]
    return np.ascontiguousarray(altitudes, np.float32)
