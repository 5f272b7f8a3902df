"""Cuts a map into a series of sheets at one scale."""

import math

import geopandas as gpd
import numpy as np
import shapely

from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds
from noisemap.outputs.design.page import Page, lay_out, page_at

USUAL_SCALE = 10_000
# Without a setting, there is a series if the single map is much coarser and the sheets are few.
_COARSER, _MOST_UNASKED, _MOST = 1.25, 60, 1000
# Neighbours share a strip this wide on paper, so that no house lies on an edge in both.
_OVERLAP_MM = 10.0


def series_of(
    bounds: Bounds, contours: gpd.GeoDataFrame, asked: int | None, findings: Findings
) -> dict[str, Page]:
    """Return the sheets that have any noise on them, by number, in the order of reading."""
    if (
        asked == 0
        or contours.empty
        or (not asked and lay_out(bounds).scale <= _COARSER * USUAL_SCALE)
    ):
        return {}
    scale = asked or USUAL_SCALE
    step = np.array(_step_m(page_at(0, 0, scale)))
    low, high = np.reshape(contours.total_bounds, (2, 2))
    counts = np.ceil((high - low) / step)
    first = np.round((low + high - (counts - 1) * step) / 2)
    most = _MOST if asked else _MOST_UNASKED
    middles = np.empty((0, 2))
    if math.prod(counts) <= most**2:
        row, column = np.indices(counts[::-1].astype(int)).reshape(2, -1)
        middles = first + np.column_stack([column, counts[1] - 1 - row]) * step
        cells = shapely.box(*(middles - step / 2).T, *(middles + step / 2).T)
        middles = middles[
            np.unique(shapely.STRtree(cells).query(contours.geometry, "intersects")[1])
        ]
    if not 0 < len(middles) <= most:
        (findings.warn if asked else findings.assume)(
            f"There is no series of sheets, as 1:{scale:,} would take over {most:,}. Set "
            + ("a larger " if asked else "")
            + "outputs.sheet_scale to get one."
        )
        return {}
    return {str(number): page_at(x, y, scale) for number, (x, y) in enumerate(middles.tolist(), 1)}


def _step_m(page: Page) -> tuple[float, float]:
    return (
        (page.map_width - _OVERLAP_MM) * page.scale / 1000,
        (page.map_height - _OVERLAP_MM) * page.scale / 1000,
    )


def cell_of(page: Page) -> Bounds:
    """Return the box that a sheet shows, less the strips that belong to its neighbours."""
    strip_m = _OVERLAP_MM / 2 * page.scale / 1000
    xmin, ymin, xmax, ymax = page.extent
    return xmin + strip_m, ymin + strip_m, xmax - strip_m, ymax - strip_m


def index_page(series: dict[str, Page]) -> Page:
    extents = np.array([page.extent for page in series.values()])
    return lay_out((*extents[:, :2].min(axis=0).tolist(), *extents[:, 2:].max(axis=0).tolist()))
