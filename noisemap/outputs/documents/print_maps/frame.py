"""Draws what is inside a map's frame."""

import io
from collections.abc import Mapping
from functools import cached_property

import geopandas as gpd
import numpy as np
from PIL import Image
from reportlab.lib.utils import ImageReader

from noisemap.assess.bands import band_numbers, bands_of
from noisemap.core.arrays import Flags, Floats
from noisemap.core.geometry import Shapes, boxes_touch, grown
from noisemap.outputs.design import labels, palettes
from noisemap.outputs.design.page import Page
from noisemap.outputs.design.sheet import Sheet
from noisemap.outputs.design.symbols import (
    FAINT,
    INK,
    LETTERINGS,
    OVER_NOISE,
    UNDER_NOISE,
    ZONES,
    Symbol,
)
from noisemap.outputs.documents.drawing import Strokes, dots, strokes
from noisemap.outputs.documents.print_maps.paper import Paper

# Vertices are whole numbers of this size, which is also the finest detail.
_UNITS_PER_MM = 25
_PICTURE_PIXELS_PER_MM = 8
HATCH, HATCH_MM = Symbol(FAINT, 0.1, opacity=0.6), 2.6


class Content:
    """Holds the scene and the contours, simplified once for all pages of one scale."""

    def __init__(
        self,
        sheet: Sheet,
        layers: Mapping[str, gpd.GeoDataFrame],
        scale: int,
        is_index: bool = False,
    ) -> None:
        self.sheet, self.layers = sheet, layers
        left_out = ("buildings", "road") if is_index else ()
        groups: dict[object, Shapes] = {
            name: shapes for name, shapes in sheet.shapes.items() if name not in left_out
        }
        for indicator in sheet.colours:
            for band in (
                layers[f"contours_{indicator}"].itertuples()
                if f"contours_{indicator}" in layers
                else ()
            ):
                key = indicator, band.band
                groups[key] = np.append(groups.get(key, np.empty(0, object)), band.geometry)
        tolerance_m = scale / 1000 / _UNITS_PER_MM
        self.strokes: dict[object, Strokes] = {
            key: strokes(shapes, tolerance_m) for key, shapes in groups.items()
        }
        self.dots = {name: dots(sheet.shapes[name]) for name in ("buildings", "sources")}


class Frame:
    """Draws the map of one page. What the indicators share is worked out once."""

    def __init__(self, content: Content, page: Page) -> None:
        self.content, self.sheet, self.page = content, content.sheet, page
        self._paths: dict[object, str] = {}

    def at(self, x: float, y: float) -> tuple[float, float]:
        """Return where a point of the CRS lies on the paper, in mm from the top left."""
        page = self.page
        return (
            page.map_left + (x - page.extent[0]) * 1000 / page.scale,
            page.map_top + (page.extent[3] - y) * 1000 / page.scale,
        )

    def _path(self, key: object) -> str:
        """Return a group of shapes as PDF operators.

        They are written in one go, since a call for each vertex takes ten times as long.
        """
        if key not in self._paths:
            page, found = self.page, self.content.strokes.get(key)
            if found is None:
                return ""
            points, is_start = found.within(grown(page.extent, page.scale / 1000))
            units = np.round((points - page.extent[:2]) * 1000 / page.scale * _UNITS_PER_MM)
            rows = np.column_stack([units, np.where(is_start, ord("m"), ord("l"))]).astype(int)
            self._paths[key] = "%d %d %c\n" * len(rows) % tuple(rows.ravel().tolist())
        return self._paths[key]

    def _paint(self, paper: Paper, key: object, symbol: Symbol) -> None:
        if path := self._path(key):
            paper.use(symbol, _UNITS_PER_MM)
            paper.canvas.addLiteral(
                path + ("S" if not symbol.is_filled else "B" if symbol.width_mm else "f")
            )

    def draw(self, paper: Paper, indicator: str) -> None:
        canvas, page = paper.canvas, self.page
        corner = page.map_left, paper.up(page.map_top + page.map_height)
        canvas.saveState()
        outline = canvas.beginPath()
        outline.rect(*corner, page.map_width, page.map_height)
        canvas.clipPath(outline, stroke=0)
        canvas.saveState()
        canvas.transform(1 / _UNITS_PER_MM, 0, 0, 1 / _UNITS_PER_MM, *corner)
        for name, symbol in UNDER_NOISE.items():
            self._paint(paper, name, symbol)
        # Each band's edge closes the hairline that viewers leave between bands.
        for band, colour in self.sheet.colours[indicator].items():
            self._paint(paper, (indicator, band), Symbol(colour, 0.05, is_filled=True))
        self._draw_picture(paper)
        for name, symbol in OVER_NOISE.items():
            self._paint(paper, name, symbol)
        self._hatch(paper)
        canvas.restoreState()
        self._draw_dots(paper, indicator)
        self._draw_labels(paper)
        canvas.restoreState()

    @cached_property
    def _picture(self) -> bytes | None:
        """Return the base map's picture over the whole frame as a JPEG, or None if none shows."""
        page, picture = self.page, self.sheet.basemap.picture
        if picture is None or not boxes_touch(np.array([picture.bounds]), page.extent)[0]:
            return None
        west, _, east, north = picture.bounds
        per_m = picture.grey.shape[1] / (east - west)
        xmin, ymin, xmax, ymax = page.extent
        box = np.array([xmin - west, north - ymax, xmax - west, north - ymin]) * per_m
        size = (
            round(page.map_width * _PICTURE_PIXELS_PER_MM),
            round(page.map_height * _PICTURE_PIXELS_PER_MM),
        )
        shrink = max(int((box[2] - box[0]) / size[0]), 1)
        image = Image.fromarray(picture.grey).reduce(shrink)
        image = image.transform(
            size,
            Image.Transform.EXTENT,
            tuple(box / shrink),
            Image.Resampling.BILINEAR,
            fillcolor=255,
        )
        image.save(file := io.BytesIO(), "JPEG", quality=75)
        return file.getvalue()

    def _draw_picture(self, paper: Paper) -> None:
        """Draw the picture so that it darkens the colours under it, except where it is white."""
        if self._picture:
            size = self.page.map_width * _UNITS_PER_MM, self.page.map_height * _UNITS_PER_MM
            paper.canvas.saveState()
            paper.canvas.setBlendMode("Multiply")
            paper.canvas.drawImage(ImageReader(io.BytesIO(self._picture)), 0, 0, *size)
            paper.canvas.restoreState()

    def _hatch(self, paper: Paper) -> None:
        width, height = self.page.map_width * _UNITS_PER_MM, self.page.map_height * _UNITS_PER_MM
        starts = np.arange(-height, width, HATCH_MM * _UNITS_PER_MM).tolist()
        for name, zone in ZONES.items():
            if path := self._path(name):
                paper.canvas.saveState()
                paper.use(HATCH, _UNITS_PER_MM)
                paper.canvas.addLiteral(path + "W S")
                left_y, right_y = (0, height) if zone.rises else (height, 0)
                paper.canvas.lines([(x, left_y, x + height, right_y) for x in starts])
                paper.canvas.restoreState()

    def _shown(self, points: Floats) -> Flags:
        return boxes_touch(np.tile(points, 2), self.page.extent)

    def _draw_dots(self, paper: Paper, indicator: str) -> None:
        for name, size_mm, colour in (
            ("buildings", min(1.2, 10_000 / self.page.scale + 0.2), palettes.TUNNEL),
            ("sources", 1.8, palettes.TRACK),
        ):
            paper.use(Symbol(colour))
            points = self.content.dots[name]
            for x, y in (self.at(*point) for point in points[self._shown(points)].tolist()):
                paper.canvas.rect(
                    x - size_mm / 2, paper.up(y) - size_mm / 2, size_mm, size_mm, 0, 1
                )
        layers = self.content.layers
        if f"contours_{indicator}" in layers:
            return
        # Without a grid the receivers are all there is to show.
        shades = np.array([palettes.QUIET, *self.sheet.colours[indicator].values()])
        bands = bands_of(indicator, self.sheet.band_edges)
        for layer in (
            layers[name] for name in ("facades", "buildings", "receivers") if name in layers
        ):
            layer = layer[(layer.geom_type == "Point") & layer[indicator].notna()]
            numbers = band_numbers(layer[indicator].to_numpy(), bands)
            places = np.column_stack(self.at(layer.geometry.x, layer.geometry.y))
            places[:, 1] = self.page.height - places[:, 1]
            paper.canvas.setLineCap(1)
            for number in np.unique(numbers):
                own = np.tile(places[numbers == number], 2)
                paper.use(Symbol(str(shades[number]), 1.3))
                paper.canvas.addLiteral(
                    "%.2f %.2f m %.2f %.2f l\n" * len(own) % tuple(own.ravel().tolist()) + "S"
                )

    @cached_property
    def _labels(self) -> list:
        found, typeface = self.sheet.labels, self.sheet.typeface

        def width_mm(name: str, kind: str) -> float:
            return typeface.width_mm(name, LETTERINGS[kind].points, LETTERINGS[kind].is_bold)

        is_printed = np.fromiter(map(typeface.can_print, found["name"]), bool)
        return list(labels.placed(found[is_printed], self.page, width_mm))

    def _draw_labels(self, paper: Paper) -> None:
        page, found = self.page, self.sheet.labels
        if page.scale <= LETTERINGS["station"].up_to_scale:
            for station in found[found["kind"] == "station"].itertuples():
                draw_station(paper, *self.at(station.x, station.y))
        for label, x, y in self._labels:
            look = LETTERINGS[label.kind]
            paper.text(
                page.map_left + x,
                page.map_top + page.map_height - y,
                label.name,
                look.points,
                look.colour,
                is_bold=look.is_bold,
                is_centred=True,
                angle_deg=label.angle_deg,
                halo_mm=0.05 * look.points,
            )


def draw_station(paper: Paper, x: float, y: float) -> None:
    paper.use(Symbol(INK, 0.3))
    paper.canvas.setFillColor("#ffffff")
    paper.canvas.circle(x, paper.up(y), 0.9, 1, 1)
