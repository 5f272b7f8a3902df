"""The A3 maps, as PDF and PNG."""

import textwrap
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch, Polygon, Rectangle
from matplotlib.path import Path as Outline
from matplotlib.ticker import FuncFormatter, MaxNLocator

from noisemap.assess.bands import MAPPED_INDICATORS, band_numbers, bands_of
from noisemap.core.geometry import Shapes
from noisemap.outputs.design import palettes
from noisemap.outputs.design.page import Page, lay_out
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.documents.drawing import dots, strokes

_STYLE: Any = {
    "text.parse_math": False,
    "font.size": 9,
    "text.hinting": "no_hinting",
    "agg.path.chunksize": 20_000,
}
_INK, _FAINT = "#15191e", "#5d656e"
_DETAIL_MM, _PNG_DPI, _MM_PER_INCH = 0.03, 150, 25.4
# Label, colour, width in points and dashes.
_LINES = {
    "tunnels": ("Tunnel", palettes.TUNNEL, 0.6, (0, (4, 3))),
    "tracks": ("Track", palettes.TRACK, 0.55, "solid"),
    "sources": ("Fixed source", palettes.TRACK, 1.6, "solid"),
    "barriers": ("Barrier", palettes.BARRIER, 2.0, "solid"),
    "outline": ("Mapped area", _FAINT, 0.7, (0, (7, 2, 1, 2))),
}


def write_maps(folder: Path, sheet: Sheet, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    page = lay_out(sheet.bounds)
    tolerance_m = _DETAIL_MM * page.scale / 1000
    outlines = {name: _outline(shapes, tolerance_m) for name, shapes in sheet.shapes.items()}
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()  # not the style of the user's own plots
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        for indicator in MAPPED_INDICATORS:
            figure = Figure((page.width / _MM_PER_INCH, page.height / _MM_PER_INCH))
            paper = figure.add_axes((0, 0, 1, 1), xlim=(0, page.width), ylim=(page.height, 0))
            paper.set_axis_off()
            axes = _map_frame(figure, page)
            _draw_levels(axes, layers, indicator, sheet, tolerance_m)
            _draw_scene(axes, sheet, outlines, page)
            _draw_heading(paper, sheet, indicator, page)
            _draw_legend(paper, sheet, indicator, page)
            _draw_scale_and_facts(paper, sheet, page)
            figure.savefig(
                folder / f"map_{indicator}.pdf",
                metadata={"Title": f"{sheet.title}: {SUBTITLES[indicator]}"},
            )
            figure.savefig(
                folder / f"map_{indicator}.png", dpi=_PNG_DPI, pil_kwargs={"compress_level": 2}
            )


def _outline(shapes: Shapes, tolerance_m: float) -> Outline:
    points, starts = strokes(shapes, tolerance_m)
    codes = np.full(len(points), Outline.LINETO)
    codes[starts] = Outline.MOVETO
    return Outline(points, codes)


def _map_frame(figure: Figure, page: Page) -> Axes:
    bottom = 1 - (page.map_top + page.map_height) / page.height
    box = (
        page.map_left / page.width,
        bottom,
        page.map_width / page.width,
        page.map_height / page.height,
    )
    axes = figure.add_axes(box, xlim=page.extent[::2], ylim=page.extent[1::2], autoscale_on=False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.0f}".replace(",", " ")))
    axes.tick_params(labelsize=7, colors=_FAINT, width=0.5, length=2.5)
    axes.tick_params("y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")
    axes.spines[:].set(linewidth=0.6, color=_INK)
    return axes


def _draw_levels(
    axes: Axes,
    layers: Mapping[str, gpd.GeoDataFrame],
    indicator: str,
    sheet: Sheet,
    tolerance_m: float,
) -> None:
    colours = sheet.colours[indicator]
    contours = layers.get(f"contours_{indicator}")
    for band in () if contours is None else contours.itertuples():
        # The edge closes the hairline that viewers leave between bands.
        outline = _outline(np.array([band.geometry]), tolerance_m)
        axes.add_artist(PathPatch(outline, color=colours[band.band], linewidth=0.2))
    # Without a grid the receivers are all there is to show.
    for name in (
        () if contours is not None else layers.keys() & {"facades", "buildings", "receivers"}
    ):
        points = layers[name][(layers[name].geom_type == "Point") & layers[name][indicator].notna()]
        shades = np.array([palettes.QUIET, *colours.values()])[
            band_numbers(points[indicator].to_numpy(), bands_of(indicator, sheet.band_edges))
        ]
        axes.scatter(
            points.geometry.x,
            points.geometry.y,
            14,
            shades,
            edgecolors=_INK,
            linewidths=0.2,
            zorder=5,
        )


def _draw_scene(axes: Axes, sheet: Sheet, outlines: Mapping[str, Outline], page: Page) -> None:
    axes.add_artist(
        PathPatch(
            outlines["buildings"],
            facecolor=palettes.BUILDING,
            edgecolor="white",
            linewidth=min(0.25, 1500 / page.scale),
        )
    )
    for name, size, colour in (
        ("buildings", min(3.5, 30_000 / page.scale + 0.6), palettes.TUNNEL),
        ("sources", 5, palettes.TRACK),
    ):
        axes.plot(
            *dots(sheet.shapes[name]).T, "s", markersize=size, markeredgewidth=0, color=colour
        )
    for name, (_, colour, width, dashes) in _LINES.items():
        axes.add_artist(
            PathPatch(
                outlines[name],
                fill=False,
                edgecolor=colour,
                linewidth=width,
                linestyle=dashes,
                zorder=3,
            )
        )


def _draw_heading(paper: Axes, sheet: Sheet, indicator: str, page: Page) -> None:
    title = " ".join(sheet.title.split())
    points = min(24.0, 4.1 * (page.width - 2 * page.map_left) / max(len(title), 1))
    paper.text(page.map_left, page.map_left + 8, title, size=points, weight="bold", color=_INK)
    paper.text(page.map_left, page.map_left + 16.5, SUBTITLES[indicator], size=14, color=_FAINT)


def _draw_legend(paper: Axes, sheet: Sheet, indicator: str, page: Page) -> None:
    left, y = page.panel_left, page.map_top + 3.5
    paper.text(left, y, f"{indicator.capitalize()} in dB(A)", size=12, weight="bold", color=_INK)
    y += 1

    def entry(label: str, step_mm: float = 7) -> None:
        nonlocal y
        y += step_mm
        paper.text(left + 16, y, label, size=10, va="center", color=_INK)

    colours = sheet.colours[indicator]
    for band, colour in [*reversed(colours.items()), (f"under {next(iter(colours))[:2]}", "white")]:
        entry(band.replace("-", "–").replace("+", " and over"))
        paper.add_artist(
            Rectangle((left, y - 3), 12, 6, facecolor=colour, edgecolor=_FAINT, linewidth=0.3)
        )
    y += 4
    if len(sheet.shapes["buildings"]):
        entry("Building")
        paper.add_artist(Rectangle((left + 3.5, y - 2), 5, 4, facecolor=palettes.BUILDING))
    for name, (label, colour, width, dashes) in _LINES.items():
        if len(sheet.shapes[name]):
            entry(label)
            paper.plot(
                [left, left + 12],
                [y, y],
                color=colour,
                linewidth=width,
                linestyle=dashes,
                scalex=False,
                scaley=False,
            )


def _draw_scale_and_facts(paper: Axes, sheet: Sheet, page: Page) -> None:
    left, y = page.panel_left, page.map_top + page.map_height
    small: dict[str, Any] = {"size": 8, "color": _INK}
    for key, text in reversed(sheet.facts.items()):
        for line in reversed(textwrap.wrap(text, 38, max_lines=9)):
            paper.text(left, y, line, **small)
            y -= 3.7
        paper.text(left, y, key, weight="bold", **small)
        y -= 6
    y -= 4
    paper.text(left, y, f"Scale 1 : {page.scale:,} on A3".replace(",", " "), **small)
    half_mm, unit = 500 * page.bar_m / page.scale, "km" if page.bar_m >= 2000 else "m"
    for step, colour in enumerate((_INK, "white")):
        paper.add_artist(
            Rectangle(
                (left + step * half_mm, y - 7),
                half_mm,
                2,
                facecolor=colour,
                edgecolor=_INK,
                linewidth=0.5,
            )
        )
    for step in range(3):
        length = step * page.bar_m / (2000 if unit == "km" else 2)
        paper.text(
            left + step * half_mm,
            y - 8.5,
            f"{length:g}" + f" {unit}" * (step == 2),
            ha="center",
            **small,
        )
    x, y = left + 4, y - 18
    for side, colour in ((-4, _INK), (4, "white")):
        paper.add_artist(
            Polygon(
                [(x, y - 13), (x + side, y), (x, y - 3)],
                facecolor=colour,
                edgecolor=_INK,
                linewidth=0.6,
            )
        )
    paper.text(x, y - 14.5, "N", size=11, weight="bold", ha="center", color=_INK)
