"""Finds the steps along the seams of a terrain's tiles, which come from different datums."""

from contextlib import suppress

import numpy as np
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.geometry import Shapes, as_lines, straight_pieces, unit_directions
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.raster_files import RASTER_ERRORS, opened_raster
from noisemap.inputs.terrain.raster import TerrainRaster
from noisemap.scene.landscape import Terrain

# A seam is judged in lengths of at most this many cells, and at this many places in each.
_LENGTH_CELLS, _PLACES = 100, 25
# It is a step if this share of the places has one of so much, and so much more for each metre of cell.
_MOSTLY = 0.8
_STEP_M, _STEP_PER_CELL = 0.5, 0.05
# The ground is read this many cells to each side, clear of the cells that blend the two tiles.
_ASIDE_CELLS = np.array([-3.0, -1.5, 1.5, 3.0])
_MOST_PLACES = 200


def report_seams(
    model: TerrainRaster, terrain: Terrain, heard: shapely.Geometry, findings: Findings
) -> None:
    """Report where the ground steps up or down along the whole of a seam between two tiles."""
    tiles, cells_m = _tiles(model)
    if len(tiles) < 2:
        return
    is_near = shapely.intersects(heard, tiles)
    cell_m = max(cells_m[is_near].max(initial=0), terrain.resolution_m)
    inner = shapely.union_all(shapely.buffer(tiles[is_near], cell_m)).buffer(-5 * cell_m) & heard
    seams = shapely.union_all(shapely.boundary(tiles[is_near]), grid_size=cell_m / 4) & inner
    seams = shapely.segmentize(
        shapely.line_merge(seams).simplify(cell_m / 4), _LENGTH_CELLS * cell_m
    )
    starts, ends, _ = straight_pieces(np.array([seams]))
    is_long = np.hypot(*(ends - starts).T) > _PLACES * cell_m
    starts, ends = starts[is_long], ends[is_long]
    steps_m = _steps_m(terrain, starts, ends, cell_m)
    usual_m = np.median(steps_m, axis=1)
    is_step = (steps_m * np.sign(usual_m)[:, None] > _STEP_M + _STEP_PER_CELL * cell_m).mean(
        axis=1
    ) >= _MOSTLY
    worst = np.argsort(-np.abs(usual_m) * is_step)[: min(is_step.sum(), _MOST_PLACES)]
    if len(worst):
        findings.doubt(
            "step in the terrain",
            f"{model.name}: the terrain has a step of up to {abs(usual_m[worst[0]]):.1f} m along a seam "
            "between its tiles. It screens like a cutting. Check that all tiles have one vertical "
            "datum, and add the difference to the others with the raster calculator in QGIS.",
            shapely.centroid(as_lines(starts[worst], ends[worst])),
            (f"{abs(step_m):.1f} m" for step_m in usual_m[worst]),
        )


def _tiles(model: TerrainRaster) -> tuple[Shapes, Floats]:
    """Return the outline of each tile of a mosaic in the working CRS, and the size of its cells."""
    boxes, cells = [], []
    with opened_raster(model.opened) as mosaic:
        names = [name for name in mosaic.files if name != mosaic.name and mosaic.driver == "VRT"]
    for name in names:
        with suppress(*RASTER_ERRORS), opened_raster(name) as tile:
            if not tile.transform.is_identity:
                boxes.append(
                    crs_tools.reproject_region(shapely.box(*tile.bounds), model.own_crs, model.crs)
                )
                cells.append(tile.width * tile.height)
    tiles = np.array(boxes, object)
    return tiles, np.sqrt(shapely.area(tiles) / cells)


def _steps_m(terrain: Terrain, starts: Floats, ends: Floats, cell_m: float) -> Floats:
    """Return the step across each line at each place, beyond what the slopes on both sides explain."""
    along = (np.arange(_PLACES)[:, None] + 0.5) / _PLACES
    places = starts[:, None] + along * (ends - starts)[:, None]
    across = unit_directions(starts, ends)[:, None, ::-1] * [-1, 1] * cell_m
    far_left, left, right, far_right = (
        terrain.altitudes((places + cells * across).reshape(-1, 2)).reshape(-1, _PLACES)
        for cells in _ASIDE_CELLS
    )
    return (2 * right - far_right) - (2 * left - far_left)
