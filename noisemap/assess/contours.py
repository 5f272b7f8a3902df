"""Makes the contour polygons of a grid: interpolated, valid, and without gaps or overlaps."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import contourpy
import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from noisemap.assess.bands import Band
from noisemap.core.geometry import POLYGONS, Shapes, parts_of_kind
from noisemap.tiling.grid import TileKey
from noisemap.tiling.tile_store import Levels, TileStore

# A level exactly on an edge would put a contour through a cell centre, and pinch the polygon.
_EDGE_CLEARANCE_DB = 0.002
# Vertices are rounded to this share of a cell, so that both sides of a tile seam agree.
_SNAP = 2.0**-22
# Cells beyond the reach have no level, and count as this far under the lowest band.
_SILENCE_DB = 20.0
_BLOCK_CELLS = 4096


def contour_polygons(
    store: TileStore, levels_of: Callable[[TileKey], Levels], bands: list[Band], crs: CRS
) -> gpd.GeoDataFrame:
    """Return one multipolygon for each band that occurs, cut to the map's outline.

    A map too large for memory is dissolved block by block, and has one per band and block.
    """
    grid, blocks = store.grid, defaultdict(list)
    for key in store.keys():  # noqa: SIM118
        blocks[store.is_large and tuple(k * grid.tile_cells // _BLOCK_CELLS for k in key)].append(
            key
        )
    outline = grid.outline
    shapely.prepare(outline)
    features = []
    for keys in blocks.values():
        pieces = defaultdict(list)
        for key in keys:
            for number, polygons in _tile_polygons(levels_of(key), key, bands).items():
                pieces[number].append(polygons)
        for number, of_band in pieces.items():
            polygons = shapely.transform(
                _joined(np.concatenate(of_band), grid.tile_cells),
                lambda cell: (cell + 0.5) * grid.spacing_m,
            )
            cut = ~shapely.contains(outline, polygons)
            polygons[cut] = parts_of_kind(shapely.intersection(polygons[cut], outline), POLYGONS)
            if len(parts := shapely.get_parts(polygons)):
                features.append((number, shapely.multipolygons(parts)))
    features.sort(key=lambda feature: feature[0])
    found, shapes = [bands[number] for number, _ in features], [shape for _, shape in features]
    columns = {
        "band": np.array([band.label for band in found], object),
        "low_db": np.array([band.low_db for band in found], float),
        "high_db": np.array([np.nan if np.isinf(band.high_db) else band.high_db for band in found]),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes), crs=crs)


def _tile_polygons(levels_db: Levels, key: TileKey, bands: list[Band]) -> dict[int, Shapes]:
    """Return the polygons of each band in one tile, with cell numbers as coordinates."""
    if not (levels_db >= bands[0].low_db).any():
        return {}
    z = np.fmax(levels_db.astype(float), bands[0].low_db - _SILENCE_DB)
    for band in bands:
        close = np.abs(z - band.low_db) < _EDGE_CLEARANCE_DB
        z[close] = band.low_db + np.where(z[close] < band.low_db, -1, 1) * _EDGE_CLEARANCE_DB
    generator: Any = contourpy.contour_generator(z=z, fill_type="ChunkCombinedOffsetOffset")
    polygons = {}
    for number, band in enumerate(bands):
        if band.low_db > z.max():
            break
        (points,), (ring_starts,), (polygon_starts,) = generator.filled(band.low_db, band.high_db)
        if points is not None:
            cells = np.round(points / _SNAP) * _SNAP + np.multiply(key, len(levels_db) - 1)
            offsets = ring_starts.astype(np.int64), polygon_starts.astype(np.int64)
            polygons[number] = shapely.from_ragged_array(
                shapely.GeometryType.POLYGON, cells, offsets
            )
    return polygons


def _joined(polygons: Shapes, tile_cells: int) -> Shapes:
    """Dissolve the tile seams."""
    on_seam = (shapely.bounds(polygons) % tile_cells == 0).any(axis=1)
    try:
        joined = shapely.coverage_union_all(polygons[on_seam])
    except shapely.errors.GEOSException:
        joined = None
    if joined is None or not joined.is_valid:  # A seam vertex was rounded two ways.
        joined = shapely.union_all(polygons[on_seam])
    return np.concatenate([polygons[~on_seam], shapely.get_parts(joined)])
