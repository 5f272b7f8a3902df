"""Reads the needed window of a terrain raster into the working CRS, and fills its holes."""

import math
import warnings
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
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from scipy.ndimage import distance_transform_edt

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds
from noisemap.core.text import require_file
from noisemap.engine.terrain import FLAT
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.datasets import Dataset
from noisemap.project import Input
from noisemap.scene.landscape import Terrain

RASTER_SUFFIXES = (".tif", ".tiff", ".asc", ".vrt", ".img", ".xyz", ".dem", ".grd", ".txt", ".bil")
# Beyond these a value is an undeclared mark for "no data".
LOWEST_M, HIGHEST_M = -500.0, 9000.0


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
    if own_crs != crs or given.b or given.d:
        x0 = y0 = 0.0
        cell_x_m = cell_y_m = float(
            f"{0.7 * math.sqrt(outline.area / (raster.width * raster.height)):.2g}"
        )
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
    with WarpedVRT(
        raster,
        src_crs=own_crs.to_wkt(),
        crs=crs.to_wkt(),
        transform=Affine(cell_x_m, 0, x0 + left * cell_x_m, 0, -cell_y_m, y0 + top * cell_y_m),
        width=right - left,
        height=top - bottom,
        resampling=Resampling.bilinear,
        src_nodata=_nodata(raster),
        nodata=np.nan,
        dtype="float32",
        tolerance=1e-3,
    ) as warped:
        altitudes = warped.read(1)[::-1] * np.float32(
            raster.scales[0] * _metres_per_unit(raster, path, findings)
        )
        inner = outline.buffer(-2 * max(cell_x_m, cell_y_m)) or outline
        on_file = geometry_mask([inner], altitudes.shape, warped.transform, invert=True)[::-1]
    altitudes = _filled(altitudes + np.float32(raster.offsets[0]), on_file, path.name, findings)
    surface = FLAT._replace(
        raster=altitudes, x0=x0 + cell_x_m / 2, y0=y0 + cell_y_m / 2,
        cell_x_m=float(cell_x_m), cell_y_m=float(cell_y_m), first_column=left, first_row=bottom,
    )  # fmt: skip
    return Terrain(surface), outline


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


def _metres_per_unit(raster: rasterio.DatasetReader, path: Path, findings: Findings) -> float:
    axes = CRS(raster.crs.to_wkt()).axis_info if raster.crs else []
    factor = axes[2].unit_conversion_factor if len(axes) == 3 else 1.0
    if (raster.units[0] or "").lower() in ("ft", "foot", "feet", "us survey foot"):
        factor = 0.3048
    if factor != 1:
        findings.assume(
            f"{path.name} declares its altitudes in feet; they were turned into metres."
        )
    return factor


def _filled(
    altitudes: np.ndarray, on_file: np.ndarray, name: str, findings: Findings
) -> np.ndarray:
    known = (altitudes > LOWEST_M) & (altitudes < HIGHEST_M)
    if known.all():
        return np.ascontiguousarray(altitudes)
    if not known.any():
        raise InputError(
            f"{name}: it has no altitude between {LOWEST_M:g} and {HIGHEST_M:g} m within reach of "
            "the map. Give a terrain model in metres that covers the tracks."
        )
    if (holes := on_file & ~known).any():
        findings.warn(
            f"{name}: {holes.sum():,} cells within reach ({holes.mean():.1%}) have no altitude, "
            "and were filled from the cells around them."
        )
    altitudes = fillnodata(np.where(known, altitudes, np.float32(np.nan)), known.view(np.uint8))
    if (beyond_search := ~np.isfinite(altitudes)).any():
        nearest = distance_transform_edt(beyond_search, return_distances=False, return_indices=True)
        altitudes = altitudes[tuple(nearest)]
    return np.ascontiguousarray(altitudes, np.float32)
