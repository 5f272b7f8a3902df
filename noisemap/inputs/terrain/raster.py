"""Reads the needed window of a terrain raster into the working CRS, and fills its holes."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
import rasterio
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from pyproj.exceptions import CRSError
from rasterio.enums import Resampling
from rasterio.features import geometry_mask
from rasterio.fill import fillnodata
from rasterio.io import MemoryFile
from rasterio.transform import Affine
from rasterio.vrt import WarpedVRT
from rasterio.windows import Window
from scipy.ndimage import distance_transform_edt

from noisemap.core import limits
from noisemap.core.arrays import Flags
from noisemap.core.findings import Findings, listing
from noisemap.core.geometry import Bounds
from noisemap.core.limits import HIGHEST_M, LOWEST_M
from noisemap.engine.terrain import FLAT
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.datasets import Dataset
from noisemap.inputs.formats.raster_files import opened_raster, raster_errors
from noisemap.inputs.terrain import faults
from noisemap.inputs.terrain.mosaic import joined, require_altitudes, tile_outlines
from noisemap.project.inputs import Input
from noisemap.scene.landscape import Terrain


@dataclass(frozen=True)
class TerrainRaster:
    """Describes a terrain raster, and reads windows of it.

    ``opened`` is what GDAL opens. The lattice is that of the cells in the working CRS.
    """

    name: str
    opened: str
    crs: CRS
    own_crs: CRS
    outline: shapely.Geometry
    own_cell_m: float
    # x and y of a corner, and the cells' size along each.
    lattice: tuple[float, float, float, float]
    metres_per_value: float
    tiles: shapely.Geometry | None

    def read(self, needed: Bounds, findings: Findings, coarser: int = 1) -> Terrain:
        window = self.outline.intersection(shapely.box(*needed))
        if window.area == 0:
            raise faults.NoAltitudeError(
                f"{self.name}: the terrain, in {crs_tools.label(self.own_crs)}, lies "
                f"{self.outline.distance(shapely.box(*needed)) / 1000:,.0f} km outside the map. Check "
                "its CRS, or give a file that covers the tracks."
            )
        with raster_errors(self.name), opened_raster(self.opened) as raster:
            return _read(raster, self, window, coarser, findings)


def open_raster(names: Sequence[str], source: Input, crs: CRS, findings: Findings) -> TerrainRaster:
    name, opened = listing((path.name for path in source.paths), 2), joined(names, source.layer)
    with raster_errors(name), opened_raster(opened) as raster:
        require_altitudes(raster, name)
        extent, declared = shapely.box(*raster.bounds), _declared_crs(raster)
        dataset = Dataset("terrain", source, name, 1, declared, extent.bounds, True, findings)
        own_crs = crs_tools.crs_of(dataset)
        crs_tools.report_reprojection(dataset, own_crs, crs)
        outline = crs_tools.reproject_region(extent, own_crs, crs)
        # The file's own cells if possible, so that no altitude is blurred.
        given, own_cell_m = (
            raster.transform,
            math.sqrt(outline.area / (raster.width * raster.height)),
        )
        lattice = given.c, given.f, abs(given.a), abs(given.e)
        if own_crs != crs or given.b or given.d:
            cell_m = float(f"{0.7 * own_cell_m:.2g}")
            lattice = 0.0, 0.0, cell_m, cell_m
        scale = raster.scales[0] * _metres_per_unit(raster, dataset)
        return TerrainRaster(
            name, opened, crs, own_crs, outline, own_cell_m, lattice, scale, tile_outlines(raster)
        )


def _read(
    raster: rasterio.DatasetReader,
    model: TerrainRaster,
    window: shapely.Geometry,
    coarser: int,
    findings: Findings,
) -> Terrain:
    crs, own_crs, outline, own_cell_m = model.crs, model.own_crs, model.outline, model.own_cell_m
    (x0, y0), (cell_x_m, cell_y_m) = model.lattice[:2], (m * coarser for m in model.lattice[2:])
    xmin, ymin, xmax, ymax = window.bounds
    left, bottom = (
        math.floor((xmin - x0) / cell_x_m + 1e-6),
        math.floor((ymin - y0) / cell_y_m + 1e-6),
    )
    right = max(math.ceil((xmax - x0) / cell_x_m - 1e-6), left + 2)
    top = max(math.ceil((ymax - y0) / cell_y_m - 1e-6), bottom + 2)
    scale = model.metres_per_value
    in_file = crs_tools.reproject_region(
        window.envelope.buffer(4 * own_cell_m * coarser), crs, own_crs
    )
    with (
        _without_marks(raster, in_file.bounds, model) as (cells, marks),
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
    faults.report_holes(surface, known, on_file, marks, model.name, findings)
    surface = surface._replace(raster=_filled(altitudes, known))
    faults.report_cliffs(surface, own_cell_m * coarser, model.name, findings)
    return Terrain(surface, own_cell_m * coarser)


@contextmanager
def _without_marks(
    raster: rasterio.DatasetReader, bounds: Bounds, model: TerrainRaster
) -> Iterator[tuple[rasterio.DatasetReader, list[float]]]:
    """Yield the raster less any undeclared values that stand for "no data", and those values.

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
    transform = raster.window_transform(window) * Affine.scale(
        window.width / shape[1], window.height / shape[0]
    )
    gaps = (
        (values == 0) & geometry_mask([model.tiles], shape, transform) if model.tiles else np.False_
    )
    values[gaps] = np.nan
    holes, marks = faults.undeclared_holes(
        values, model.metres_per_value, raster.offsets[0], model.own_cell_m * stride
    )
    if not marks and not gaps.any():
        yield raster, marks
        return
    values[holes] = np.nan
    with MemoryFile() as memory:
        with memory.open("GTiff", *shape[::-1], 1, None, transform, "float32", np.nan) as copy:
            copy.write(values, 1)
        with memory.open() as copy:
            yield copy, marks


def _declared_crs(raster: rasterio.DatasetReader) -> str | None:
    """Return the raster's CRS, by its code if possible.

    GDAL's registry may spell a datum in a way that pyproj's does not.
    """
    if not raster.crs:
        return None
    try:
        return CRS.from_epsg(raster.crs.to_epsg(confidence_threshold=90) or 0).srs
    except CRSError:
        return raster.crs.to_wkt()


def _nodata(raster: rasterio.DatasetReader) -> float | None:
    """Return the declared mark for "no data", else the usual one.

    It must not be blended into real altitudes.
    """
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


def _filled(altitudes: NDArray[np.float32], known: Flags) -> NDArray[np.float32]:
    if known.all():
        return np.ascontiguousarray(altitudes)
    altitudes = fillnodata(np.where(known, altitudes, np.float32(np.nan)), known.view(np.uint8))
    if (beyond_search := ~np.isfinite(altitudes)).any():
        nearest = distance_transform_edt(beyond_search, return_distances=False, return_indices=True)
        altitudes = altitudes[tuple(nearest)]
    return np.ascontiguousarray(altitudes, np.float32)
