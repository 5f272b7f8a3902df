"""Lays out the A3 page of a printed map, for the PDF and the QGIS layout alike.

Places on the page are in millimetres from its top left corner.
"""

import math
from typing import NamedTuple

from noisemap.core.geometry import Bounds

MARGIN_MM, PANEL_MM, HEADER_MM = 12.0, 66.0, 22.0
_SCALE_STEPS = (1, 1.25, 1.5, 1.75, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 7, 8, 9, 10)


class Page(NamedTuple):
    width: float
    height: float
    map_width: float
    map_height: float
    scale: int
    extent: Bounds
    bar_m: float

    @property
    def map_left(self) -> float:
        return MARGIN_MM

    @property
    def map_top(self) -> float:
        return MARGIN_MM + HEADER_MM

    @property
    def panel_left(self) -> float:
        return self.width - MARGIN_MM - PANEL_MM + 6

    @property
    def panel_width(self) -> float:
        return PANEL_MM - 6


def page_at(x: float, y: float, scale: int, is_upright: bool = False) -> Page:
    """Return the page whose map has its middle at x, y."""
    width, height = (297.0, 420.0) if is_upright else (420.0, 297.0)
    across, down = width - 2 * MARGIN_MM - PANEL_MM, height - 2 * MARGIN_MM - HEADER_MM
    half_x, half_y = across * scale / 2000, down * scale / 2000
    lengths_m = (step * 10**power for power in range(9) for step in (1, 2, 5))
    bar_m = max(length_m for length_m in lengths_m if length_m <= max(0.048 * scale, 1))
    extent = x - half_x, y - half_y, x + half_x, y + half_y
    return Page(width, height, across, down, scale, extent, bar_m)


def lay_out(bounds: Bounds) -> Page:
    """Return the page that shows the bounds largest at a round scale, upright or lying."""
    xmin, ymin, xmax, ymax = bounds
    pages = []
    for is_upright in (False, True):
        frame = page_at(0, 0, 1, is_upright)
        needed = 1000 * max((xmax - xmin) / frame.map_width, (ymax - ymin) / frame.map_height)
        decade = 10 ** math.floor(math.log10(needed))
        scale = round(next(step * decade for step in _SCALE_STEPS if step * decade >= needed))
        pages.append(page_at((xmin + xmax) / 2, (ymin + ymax) / 2, scale, is_upright))
    return min(pages, key=lambda page: page.scale)
