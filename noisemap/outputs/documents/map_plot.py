"""Draws a result, or a change, as a map on Matplotlib axes."""

import math
import warnings
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from noisemap.assess.bands import bands_of
from noisemap.core.arrays import Floats
from noisemap.core.geometry import POLYGONS, Shapes, grown
from noisemap.core.indicators import INDICATORS
from noisemap.core.phrases import phrase
from noisemap.outputs.contents import Contents, recorded_language, title_of
from noisemap.outputs.design import palettes
from noisemap.outputs.design.markup import printable
from noisemap.outputs.design.sheet import SUBTITLES
from noisemap.outputs.design.symbols import FAINT, OVER_NOISE, ZONES
from noisemap.outputs.documents.drawing import dots, strokes
from noisemap.outputs.documents.plots import unprintable_texts
from noisemap.tiling.tile_store import TileStore

# No screen shows more cells than this across, so a larger raster is thinned.
_MOST_CELLS_ACROSS = 3000
_DETAIL_M = 0.1
_POINTS_PER_MM = 72 / 25.4


class Classes(NamedTuple):
    """Sorts values into colours. Class k holds the values under ``upper_ends_db[k]``."""

    upper_ends_db: list[float]
    labels: list[str]
    colours: list[str]

    def numbers(self, values_db: Floats) -> np.ma.MaskedArray:
        numbers = np.searchsorted(self.upper_ends_db, values_db, side="right")
        return np.ma.masked_array(numbers, np.isnan(values_db))


def plot_levels(contents: Contents, indicator: str, ax: Axes | None) -> Axes:
    settings = contents.record["settings"]
    bands = bands_of(indicator, settings["exposure"]["band_edges"])
    colours = palettes.band_colours(indicator, settings["outputs"]["palette"])
    classes = Classes(
        [bands[0].low_db, *(band.high_db for band in bands)],
        [palettes.under(int(bands[0].label[:2])), *colours],
        ["#ffffff", *colours.values()],
    )
    ax = _plot(contents, indicator, indicator, classes, ax)
    _finish(ax, contents, SUBTITLES[indicator], f"{indicator.capitalize()}, dB", classes)
    return ax


def plot_change(contents: Contents, indicator: str, ax: Axes | None) -> Axes:
    classes = Classes(*map(list, zip(*palettes.CHANGES, strict=True)))
    ax = _plot(contents, indicator, f"{indicator}_change", classes, ax)
    _finish(
        ax,
        contents,
        phrase("Change in {indicator}", indicator=indicator.capitalize()),
        phrase("After less before"),
        classes,
    )
    return ax


def _plot(
    contents: Contents, indicator: str, column: str, classes: Classes, ax: Axes | None
) -> Axes:
    if ax is None:
        from matplotlib import pyplot  # A notebook shows only the figures that pyplot makes.

        ax = pyplot.figure(figsize=(10, 7), layout="compressed").add_subplot()
    layers = contents.layers
    if contents.store:
        _draw_raster(ax, contents.store, indicator, classes)
    for name, symbol in (("basemap_lines", "road"), ("buildings", "buildings")):
        if name in layers:
            _draw(ax, _shapes(layers[name]), symbol)
    # Without a raster, the buildings carry the colours.
    for name in ("receivers", *["buildings"] * (contents.store is None)):
        if column in layers.get(name, ()):
            _draw_classed(ax, layers[name], column, classes)
    if "tracks" in layers:
        emission = layers["tracks"].filter(regex="^emission_(day|evening|night)_db$")
        is_sounding = emission.notna().any(axis=1).to_numpy()
        _draw(ax, _shapes(layers["tracks"])[~is_sounding], "silent_tracks")
        _draw(ax, _shapes(layers["tracks"])[is_sounding], "tracks")
    for name in ("sources", "barriers"):
        if name in layers:
            _draw(ax, _shapes(layers[name]), name)
    for name, zone in ZONES.items():
        if name in layers:
            hatch = ("/" if zone.rises else "\\") * 3
            ax.add_artist(
                PathPatch(
                    _path(_shapes(layers[name])),
                    fill=False,
                    hatch=hatch,
                    color=FAINT,
                    lw=0,
                    label=zone.label,
                )
            )
    return ax


def _shapes(layer: gpd.GeoDataFrame) -> Shapes:
    return shapely.force_2d(layer.geometry.to_numpy())


def _draw_raster(ax: Axes, store: TileStore, indicator: str, classes: Classes) -> None:
    grid = store.grid
    stride = math.ceil(max(grid.shape) / _MOST_CELLS_ACROSS)
    shown = np.full([math.ceil(cells / stride) for cells in grid.shape], np.nan)
    for top, left, values in store.windows(INDICATORS.index(indicator)):
        values = values[-top % stride :: stride, -left % stride :: stride]
        shown[math.ceil(top / stride) :, math.ceil(left / stride) :][
            : len(values), : values.shape[1]
        ] = values
    west, _, _, north = grid.bounds
    height_m, width_m = (cells * stride * grid.spacing_m for cells in shown.shape)
    ax.imshow(
        classes.numbers(shown),
        ListedColormap(classes.colours),
        vmin=-0.5,
        vmax=len(classes.colours) - 0.5,
        extent=(west, west + width_m, north - height_m, north),
        interpolation="nearest",
    )


def _path(shapes: Shapes) -> Path:
    points, starts, _ = strokes(shapes, _DETAIL_M)
    codes = np.full(len(points), Path.LINETO)
    codes[starts] = Path.MOVETO
    return Path(points, codes)


def _draw(ax: Axes, shapes: Shapes, name: str) -> None:
    if not len(shapes):
        return
    symbol = OVER_NOISE[name]
    width = 1.5 * _POINTS_PER_MM * symbol.width_mm
    # A blue barrier would vanish in the blue of a change.
    casing = [withStroke(linewidth=2 * width, foreground="white")] * (name == "barriers")
    # Unlike add_patch, this does not walk through every vertex to find the limits.
    ax.add_artist(
        PathPatch(
            _path(shapes),
            fill=symbol.is_filled,
            lw=width,
            path_effects=casing,
            label=symbol.label,
            color=symbol.colour,
            alpha=symbol.opacity,
        )
    )
    ax.plot(*dots(shapes).T, ".", markersize=3, color=symbol.colour, alpha=symbol.opacity)


def _draw_classed(ax: Axes, layer: gpd.GeoDataFrame, column: str, classes: Classes) -> None:
    shapes, numbers = _shapes(layer), classes.numbers(layer[column].to_numpy(float)).filled(-1)
    for number, colour in enumerate(classes.colours):
        own = shapes[numbers == number]
        if len(footprints := own[shapely.get_dimensions(own) == POLYGONS]):
            ax.add_artist(PathPatch(_path(footprints), facecolor=colour, edgecolor=FAINT, lw=0.2))
        ax.plot(*dots(own).T, "o", color=colour, markersize=6, markeredgecolor=FAINT, zorder=3)


def _finish(ax: Axes, contents: Contents, subtitle: str, key_title: str, classes: Classes) -> None:
    """Set the view, and add the title, the legend and the data's credit."""
    record, say = contents.record, recorded_language(contents.record).say
    xmin, ymin, xmax, ymax = contents.store.grid.bounds if contents.store else _extent(contents)
    ax.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect="equal")
    ax.ticklabel_format(style="plain", useOffset=False)
    ax.locator_params(nbins=4)
    ax.tick_params(labelsize=8, colors=FAINT)
    ax.set_title(printable(f"{title_of(record)}\n{say(subtitle)}"), loc="left", parse_math=False)
    of_data = record["credit"] if "credit" in record else record["settings"]["outputs"]["credit"]
    credit = "; ".join(filter(None, [contents.crs.name, of_data]))
    ax.set_xlabel(printable(credit), size=8, color=FAINT, loc="left", parse_math=False, wrap=True)
    keys: list[Patch | Line2D] = [
        Patch(facecolor=colour, edgecolor=FAINT, lw=0.3, label=say(label))
        for label, colour in zip(classes.labels, classes.colours, strict=True)
    ]
    for drawn in ax.patches:
        if label := drawn.get_label() and say(phrase(str(drawn.get_label()))):
            drawn.set_label(label)
            is_line = not (drawn.get_fill() or drawn.get_hatch())
            keys.append(
                Line2D([], [], color=drawn.get_edgecolor(), label=label) if is_line else drawn
            )
    ax.legend(
        handles=keys,
        title=say(key_title),
        alignment="left",
        loc="upper left",
        bbox_to_anchor=(1, 1),
        frameon=False,
        fontsize=9,
    )
    if lost := unprintable_texts(ax):
        warnings.warn(
            f"The plot's font may lack letters of {lost}. Name a font that has them in "
            "matplotlib.rcParams['font.family'].",
            stacklevel=4,
        )


def _extent(contents: Contents) -> tuple[float, float, float, float]:
    """Return a box around all that has a level, or else around the sources."""
    for names in (("buildings", "receivers"), ("tracks", "sources")):
        shapes = [
            shape
            for name in names
            if name in contents.layers
            for shape in _shapes(contents.layers[name])
        ]
        xmin, ymin, xmax, ymax = shapely.total_bounds([*shapes, None])
        if np.isfinite(xmin):
            return grown((xmin, ymin, xmax, ymax), max(0.05 * max(xmax - xmin, ymax - ymin), 100))
    return 0, 0, 1, 1
