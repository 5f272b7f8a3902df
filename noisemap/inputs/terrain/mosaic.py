"""Joins tiles into one virtual raster, and finds where a mosaic has no tile."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np
import rasterio
import shapely

from noisemap.core.errors import InputError
from noisemap.core.geometry import Bounds
from noisemap.inputs.formats.raster_files import (
    RASTER_ERRORS,
    opened_raster,
    raster_errors,
    short_name,
    with_layer,
)


class _Tile(NamedTuple):
    name: str
    bounds: Bounds
    width: int
    height: int
    nodata: float | None
    crs: rasterio.CRS | None
    # The scale, offset and unit of its values.
    values: tuple[float, float, str]


def require_altitudes(raster: rasterio.DatasetReader, name: str) -> None:
    bands = sum(band.name != "alpha" for band in raster.colorinterp)
    if bands != 1 or raster.transform.is_identity:
        raise InputError(
            f"{name}: this looks like a picture ({bands} bands, or no position). Give "
            "a georeferenced raster with one band of altitudes."
        )


def joined(names: Sequence[str], layer: str | None) -> str:
    """Return what GDAL opens for all these rasters: the only one's name, or the text of a VRT."""
    tiles = []
    for name in names:
        with (
            raster_errors(short_name(name)),
            opened_raster(opened := with_layer(name, layer)) as raster,
        ):
            if len(names) == 1:
                return opened
            require_altitudes(raster, short_name(name))
            values = raster.scales[0], raster.offsets[0], raster.units[0] or ""
            tiles.append(
                _Tile(
                    opened,
                    raster.bounds,
                    raster.width,
                    raster.height,
                    raster.nodata,
                    raster.crs,
                    values,
                )
            )
            is_north_up = not (raster.transform.b or raster.transform.d) and raster.transform.e < 0
        if not is_north_up or (tiles[-1].crs, values) != (tiles[0].crs, tiles[0].values):
            raise InputError(
                f"{short_name(name)}: this tile is not north up, or differs from {short_name(names[0])} "
                "in its CRS or unit. Remove it, or warp all tiles to one CRS in QGIS."
            )
    return _vrt(tiles)


def _vrt(tiles: list[_Tile]) -> str:
    bounds = np.array([tile.bounds for tile in tiles])
    cells = (bounds[:, 2:] - bounds[:, :2]) / [(tile.width, tile.height) for tile in tiles]
    cell, west, north = cells.min(axis=0), bounds[:, 0].min(), bounds[:, 3].max()
    width, height = np.ceil(
        np.array([bounds[:, 2].max() - west, north - bounds[:, 1].min()]) / cell - 1e-6
    )
    root = Element("VRTDataset", rasterXSize=f"{width:.0f}", rasterYSize=f"{height:.0f}")
    if tiles[0].crs:
        SubElement(root, "SRS").text = tiles[0].crs.to_wkt()
    SubElement(root, "GeoTransform").text = ", ".join(
        map(str, (west, cell[0], 0, north, 0, -cell[1]))
    )
    band = SubElement(root, "VRTRasterBand", dataType="Float32", band="1")
    for tag, value in zip(
        ("NoDataValue", "Scale", "Offset", "UnitType"), ("nan", *tiles[0].values), strict=True
    ):
        SubElement(band, tag).text = str(value)
    # Where tiles overlap, the last counts: the finest.
    for row in np.argsort(-cells[:, 0].round(9), kind="stable"):
        tile, (left, bottom, right, top) = tiles[row], bounds[row]
        source = SubElement(
            band,
            "ComplexSource",
            resampling="bilinear" if cells[row, 0] > 1.01 * cell[0] else "nearest",
        )
        SubElement(source, "SourceFilename", relativeToVRT="0").text = tile.name
        SubElement(source, "SourceBand").text = "1"
        place = np.array([left - west, north - top, right - left, top - bottom]) / np.tile(cell, 2)
        for tag, box in (("SrcRect", (0, 0, tile.width, tile.height)), ("DstRect", place.round(4))):
            SubElement(
                source,
                tag,
                dict(zip(("xOff", "yOff", "xSize", "ySize"), map(str, box), strict=True)),
            )
        if tile.nodata is not None:
            SubElement(source, "NODATA").text = str(tile.nodata)
    return tostring(root, "unicode")


def tile_outlines(raster: rasterio.DatasetReader) -> shapely.Geometry | None:
    """Return the outline of the tiles of a user's mosaic that declares no mark for "no data".

    Such a mosaic reads as 0 between its tiles. Any other raster gives None.
    """
    if raster.driver != "VRT" or raster.nodata is not None:
        return None
    outlines = []
    for name in raster.files[1:]:
        with suppress(*RASTER_ERRORS), opened_raster(name) as tile:
            if tile.transform.is_identity or (tile.crs and tile.crs != raster.crs):
                return None
            outlines.append(tile_outlines(tile) or shapely.box(*tile.bounds))
    return shapely.union_all(outlines) if outlines else None
