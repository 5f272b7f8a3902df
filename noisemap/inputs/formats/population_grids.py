"""Reads the cells of a population raster, such as the free European and global grids."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import rasterio
import shapely
from pyproj import CRS, Transformer
from rasterio.windows import Window

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import listing
from noisemap.core.geometry import Bounds, Shapes
from noisemap.inputs.formats.crs import horizontal
from noisemap.inputs.formats.raster_files import (
    opened_raster,
    raster_errors,
    rasters_in,
    short_name,
    with_layer,
)
from noisemap.project.inputs import Input

# The European census grid comes with a raster for each sex and age, and marks the total like this.
_TOTAL = re.compile(r"[-_]T[-_.]|total", re.IGNORECASE)
_MOST_CELLS = 20_000_000


class Cells(NamedTuple):
    """Holds a window of a raster. A cell without a count is NaN."""

    name: str
    counts: Floats
    # The corners of the cells in the working CRS, by row, column and axis.
    corners: Floats

    @property
    def outlines(self) -> Shapes:
        at = self.corners
        return shapely.polygons(
            np.stack([at[:-1, :-1], at[:-1, 1:], at[1:, 1:], at[1:, :-1]], axis=2)
        )


def read_cells(source: Input, bounds: Bounds, crs: CRS) -> Iterator[Cells]:
    """Yield the cells within these bounds, for each tile that reaches them."""
    for name in _tiles(source):
        with raster_errors(short_name(name)), opened_raster(name) as raster:
            if cells := _window(raster, short_name(name), source.crs, bounds, crs):
                yield cells


def _tiles(source: Input) -> list[str]:
    """Return the rasters to read. Of several that cover the same place, that is the total alone."""
    by_place: dict[tuple[float, ...], list[str]] = {}
    for name in (name for path in source.paths for name in rasters_in(path)):
        with (
            raster_errors(short_name(name)),
            opened_raster(own := with_layer(name, source.layer, "census")) as raster,
        ):
            by_place.setdefault(tuple(raster.bounds), []).append(own)
    wanted = re.compile(re.escape(source.layer), re.IGNORECASE) if source.layer else _TOTAL
    tiles = []
    for names in by_place.values():
        chosen = [name for name in names if len(names) == 1 or wanted.search(short_name(name))]
        if len(chosen) != 1:
            raise InputError(
                f"inputs.census: {listing(map(short_name, names), 8)} cover the same place. Give only "
                "the one with all residents, or name it with layer = ... in its input."
            )
        tiles += chosen
    return tiles


def _window(
    raster: rasterio.DatasetReader, name: str, stated: str | None, bounds: Bounds, crs: CRS
) -> Cells | None:
    if raster.transform.is_identity or not (stated or raster.crs):
        raise InputError(
            f"{name}: the raster has no position or no CRS. Give a georeferenced one, or state its "
            'CRS in its input, as in crs = "EPSG:3035".'
        )
    own_crs = horizontal(stated or raster.crs.to_wkt())
    xmin, ymin, xmax, ymax = Transformer.from_crs(crs, own_crs, always_xy=True).transform_bounds(
        *bounds
    )
    inverse = np.reshape(~raster.transform, (3, 3))[:2]
    places = inverse @ np.array([[xmin, xmin, xmax, xmax], [ymin, ymax, ymin, ymax], [1] * 4])
    size = raster.width, raster.height
    first = np.floor(np.nan_to_num(places.min(axis=1))).clip(0, size).astype(int)
    count = np.ceil(np.nan_to_num(places.max(axis=1))).clip(0, size).astype(int) - first
    if not count.all():
        return None
    if count.prod() > _MOST_CELLS:
        raise InputError(
            f"{name}: it has {count.prod():,} cells over the buildings, which is too many for a "
            "population grid. Give an area, or sum the raster to cells of 100 m."
        )
    values = raster.read(1, window=Window(*first, *count), masked=True).astype(float).filled(np.nan)
    column, row = np.meshgrid(
        *(start + np.arange(length + 1) for start, length in zip(first, count, strict=True))
    )
    x, y = np.tensordot(
        np.reshape(raster.transform, (3, 3))[:2], [column, row, np.ones_like(row)], 1
    )
    corners = np.stack(Transformer.from_crs(own_crs, crs, always_xy=True).transform(x, y), axis=2)
    return Cells(name, values * raster.scales[0] + raster.offsets[0], corners)
