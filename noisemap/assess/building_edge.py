"""Finds the zone beyond the building data, which is mapped as empty land and so may be too loud."""

import geopandas as gpd
import numpy as np
import shapely

from noisemap.core.findings import MINOR
from noisemap.job.model import Job

# Fewer footprints are a study of single houses, and do not claim to be a town.
_FEWEST_FOOTPRINTS = 100
# A gap between buildings is open country up to twice the first distance, and is missing data beyond.
_HALF_GAP_M, _CELL_M, _MARGIN_M = 1000.0, 200.0, 50.0
_SMALLEST_M2 = 10_000.0
# The zone is warned of if this much of it is at Lden 55 dB or more.
_REPORTED_M2 = 10_000.0


def _with_data(footprints: np.ndarray) -> shapely.Geometry:
    boxes = shapely.bounds(footprints)
    corners = np.vstack([boxes[:, :2], boxes[:, 2:], boxes[:, [0, 3]], boxes[:, [2, 1]]])
    cells = np.unique(corners[:, 0] // _CELL_M + 1j * (corners[:, 1] // _CELL_M)) * _CELL_M
    built = shapely.coverage_union_all(
        shapely.box(cells.real, cells.imag, cells.real + _CELL_M, cells.imag + _CELL_M)
    )
    closed = built.buffer(_HALF_GAP_M, quad_segs=4).buffer(_MARGIN_M - _HALF_GAP_M, quad_segs=4)
    return closed & shapely.linestrings(corners).convex_hull.buffer(_MARGIN_M, quad_segs=2)


def zone_without_buildings(job: Job, contours: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Return and report the coloured part of the map that lies beyond the footprints, or None."""
    footprints = job.scene.footprints
    if not (job.method.obstacles and footprints) or len(footprints) < _FEWEST_FOOTPRINTS:
        return None
    if contours.empty or job.project.exposure.buildings_are_complete:
        return None
    beyond = contours.difference(_with_data(footprints.shapes))
    zones = shapely.get_parts(shapely.union_all(beyond.array, grid_size=0.01).buffer(1).simplify(2))
    zones = zones[shapely.area(zones) > _SMALLEST_M2]
    if not len(zones):
        return None
    loud_m2 = beyond.area[contours["low_db"] >= 54].sum()
    message = (
        f"{shapely.area(zones).sum() / 1e6:,.2f} km2 of the map lie beyond the building data, and "
        f"{loud_m2 / 1e6:,.2f} km2 "
        "of that are at Lden 55 dB or more. That land is taken as empty, so its levels may be too "
        "high and nobody is counted there. It is hatched on the maps. Add its buildings or set an "
        "area. If it is open land, set buildings_are_complete = true under [exposure]."
    )
    if loud_m2 >= _REPORTED_M2:
        job.findings.warn(message, MINOR)
    else:
        job.findings.assume(message)
    return gpd.GeoDataFrame(geometry=zones, crs=job.scene.crs)
