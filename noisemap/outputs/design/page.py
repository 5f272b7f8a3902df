"""The A3 page of a printed map, for the PDF and the QGIS layout alike. Millimetres, from top left."""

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


def lay_out(bounds: Bounds) -> Page:
    """Upright or lying, whichever shows the bounds larger, at a round scale."""
    xmin, ymin, xmax, ymax = bounds
    pages = []
    for width, height in ((420.0, 297.0), (297.0, 420.0)):
        across, down = width - 2 * MARGIN_MM - PANEL_MM, height - 2 * MARGIN_MM - HEADER_MM
        needed = 1000 * max((xmax - xmin) / across, (ymax - ymin) / down)
        decade = 10 ** math.floor(math.log10(needed))
        scale = round(next(step * decade for step in _SCALE_STEPS if step * decade >= needed))
        x, y, half_x, half_y = (
            (xmin + xmax) / 2,
            (ymin + ymax) / 2,
            across * scale / 2000,
            down * scale / 2000,
        )
        longest_m = 0.048 * scale
        bar_m = max(
            step * 10**power
            for power in range(9)
            for step in (1, 2, 5)
            if step * 10**power <= max(longest_m, 1)
        )
        pages.append(
            Page(
                width,
                height,
                across,
                down,
                scale,
                (x - half_x, y - half_y, x + half_x, y + half_y),
                bar_m,
            )
        )
    return min(pages, key=lambda page: page.scale)
