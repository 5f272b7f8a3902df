"""Reads the base map: vector layers, rasters, or both."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.enums import ColorInterp, Resampling
from rasterio.vrt import WarpedVRT
from rasterio.warp import transform_bounds

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing
from noisemap.core.geometry import LINES, POLYGONS, Bounds, simple_parts
from noisemap.core.text import require_file
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.datasets import list_layers
from noisemap.inputs.formats.layers import GeoDataset, open_layer
from noisemap.inputs.formats.raster_files import RASTER_ERRORS, opened_raster, rasters_in
from noisemap.project.inputs import Input
from noisemap.scene.basemap import KINDS, Basemap, Picture

_WATER = re.compile(r"water|river|lake|wasser|wässer|waesser|fluss|\beau|hydro|wod[ay]|vesi", re.I)
_MOST_PIXELS = 40_000_000
_LUMINANCE = np.array([0.299, 0.587, 0.114], np.float32)
# Black becomes this grey, so that the noise stays in front.
_DARKEST = 90


def read_basemap(
    source: Input, crs: CRS, bounds: Bounds, taken: set[str], findings: Findings
) -> Basemap:
    """Read the base map within these bounds.

    ``taken`` are the origins of the layers that the project computes with.
    """
    rasters = []
    layers = []
    for path in source.paths:
        if not path.is_dir():
            require_file(path)
        found = rasters_in(path)
        rasters += found
        layers += [] if found else list(_layers_of(path, source, taken, findings))
    if source.path is None:
        layers.append(open_layer("basemap", source, findings))
    frames = [_features(layer, crs, bounds) for layer in layers]
    features = pd.concat(frames, ignore_index=True) if any(map(len, frames)) else None
    picture = _picture(rasters, source.crs, crs, bounds) if rasters else None
    if features is None and picture is None:
        findings.warn(
            f"inputs.basemap: {listing(path.name for path in source.paths) or 'it'} has nothing near "
            "the tracks, so the maps have no background. Check its place and CRS in QGIS."
        )
    return Basemap(features, picture, tuple(layer.dataset.credit for layer in layers))


def _layers_of(
    path: Path, source: Input, taken: set[str], findings: Findings
) -> Iterator[GeoDataset]:
    """Yield the layers of a file that belong to the base map.

    That is the one named; else those whose names begin with basemap; else all that are no other
    input.
    """
    names = [name for name, (_, geometry) in list_layers(path).items() if geometry]
    meant = (
        [source.layer] if source.layer else [n for n in names if n.lower().startswith("basemap")]
    )
    for name in meant or names:
        one = source.model_copy(update={"path": path, "more_paths": None, "layer": name})
        layer = open_layer("basemap", one, findings)
        if meant or layer.dataset.origin not in taken:
            fields = set(map(cells.name_key, layer.dataset.fields))
            columns = {
                ours: own for ours, own in one.columns.items() if cells.name_key(own) in fields
            }
            if columns != one.columns and len(meant or names) + len(source.paths) > 2:
                layer = open_layer("basemap", one.model_copy(update={"columns": columns}), findings)
            yield layer


def _features(layer: GeoDataset, crs: CRS, bounds: Bounds) -> gpd.GeoDataFrame:
    found = layer.read(crs, (), shapely.box(*bounds))
    shapes, row = simple_parts(found.shapes)
    dimension = shapely.get_dimensions(shapes)
    stated = found.values["kind"].str.lower().to_numpy(object)[row]
    is_water = bool(_WATER.search(layer.dataset.layer)) | (stated == "water")
    kind = np.full(len(shapes), "", object)
    for geometry, kinds in KINDS.items():
        usual = np.where(is_water & (geometry in (LINES, POLYGONS)), kinds[0], kinds[-1])
        kind = np.where(
            dimension == geometry, np.where(np.isin(stated, kinds), stated, usual), kind
        )
    names = found.values["name"].to_numpy(object)[row]
    return gpd.GeoDataFrame({"kind": kind, "name": names}, geometry=shapes, crs=crs)


def _picture(names: list[str], stated_crs: str | None, crs: CRS, bounds: Bounds) -> Picture | None:
    """Join the rasters into one grey picture, or return None if none lies within the bounds."""
    name = names[0]
    try:
        boxes, cell_m = {}, math.inf
        for name in names:
            with opened_raster(name) as raster:
                if not (stated_crs or raster.crs):
                    raise InputError(
                        f"{Path(name).name}: the base map has no CRS. State it, as in basemap = "
                        '{ path = "...", crs = "EPSG:25832" }.'
                    )
                box = transform_bounds(stated_crs or raster.crs, crs.to_wkt(), *raster.bounds)
                boxes[name], cell_m = box, min(cell_m, (box[2] - box[0]) / raster.width)
        covered = shapely.intersection(
            shapely.box(*np.transpose(list(boxes.values()))), shapely.box(*bounds)
        )
        if not shapely.area(covered).any():
            return None
        west, south, east, north = shapely.total_bounds(covered).tolist()
        cell_m = max(cell_m, math.sqrt((east - west) * (north - south) / _MOST_PIXELS))
        rows, columns = math.ceil((north - south) / cell_m), math.ceil((east - west) / cell_m)
        grey = np.full((rows, columns), 255, np.uint8)
        for name, part in zip(boxes, covered, strict=True):
            if not part.area:
                continue
            xmin, ymin, xmax, ymax = part.bounds
            top, left = int((north - ymax) / cell_m), int((xmin - west) / cell_m)
            window = grey[
                top : math.ceil((north - ymin) / cell_m), left : math.ceil((xmax - west) / cell_m)
            ]
            corner = rasterio.Affine(
                cell_m, 0, west + left * cell_m, 0, -cell_m, north - top * cell_m
            )
            with opened_raster(name) as raster:
                np.minimum(
                    window, _warped(raster, stated_crs, crs, corner, window.shape), out=window
                )
    except RASTER_ERRORS as error:
        raise InputError(
            f"{Path(name).name}: the base map cannot be read ({error}). Copy or export it again, "
            "best as a GeoTIFF."
        ) from None
    return Picture(grey, (west, north - rows * cell_m, west + columns * cell_m, north))


def _warped(
    raster: rasterio.DatasetReader,
    stated_crs: str | None,
    crs: CRS,
    corner: rasterio.Affine,
    shape: tuple[int, ...],
) -> NDArray[np.uint8]:
    """Return a raster as pale grey values on the grid with this corner and shape."""
    has_palette = raster.colorinterp[0] == ColorInterp.palette
    with WarpedVRT(
        raster,
        src_crs=stated_crs,
        crs=crs.to_wkt(),
        transform=corner,
        height=shape[0],
        width=shape[1],
        resampling=Resampling.nearest if has_palette else Resampling.bilinear,
        add_alpha=ColorInterp.alpha not in raster.colorinterp,
    ) as warped:
        bands = warped.read([1, 2, 3] if raster.count >= 3 else [1])
        is_shown = warped.read(warped.colorinterp.index(ColorInterp.alpha) + 1) > 0
    if has_palette:
        colours = raster.colormap(1)
        table = np.array([colours.get(code, (255,) * 4) for code in range(max(colours) + 1)])
        grey = np.where(table[:, 3], table[:, :3] @ _LUMINANCE, 255).astype(np.float32)[bands[0]]
    else:
        weights = _LUMINANCE if len(bands) == 3 else np.ones(1, np.float32)
        grey = np.einsum("b,brc->rc", weights, bands)
        if bands.dtype != np.uint8 and is_shown.any():
            grey = np.interp(grey, np.nanpercentile(grey[is_shown], [1, 99]), [0, 255])
    return np.where(
        is_shown & ~np.isnan(grey), _DARKEST + grey * (1 - _DARKEST / 255) + 0.5, 255
    ).astype(np.uint8)
