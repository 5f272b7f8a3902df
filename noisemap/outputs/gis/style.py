"""Describes how one layer is drawn in QGIS."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import geopandas as gpd
import shapely

from noisemap.assess.bands import bands_of
from noisemap.core.phrases import composed, phrase
from noisemap.outputs.design import palettes
from noisemap.outputs.design.symbols import Lettering
from noisemap.project.model import Project

LAYER_TITLES = {
    "receivers": phrase("Receivers"),
    "facades": phrase("Facades"),
    "buildings": phrase("Buildings"),
}
Shape = Literal["marker", "line", "fill", "raster", "picture"]


class Class(NamedTuple):
    """Holds the values under ``below`` that are in no earlier class.

    A colour of None is transparent.
    """

    below: float
    # Expressions give the English label. The legend shows its translation.
    label: str
    colour: str | None
    # If given, this replaces the style's size.
    size_mm: float | None = None
    opacity: float = 1.0


@dataclass(frozen=True)
class Style:
    """Says how one layer is drawn.

    ``source`` is a layer of the GeoPackage, or a raster's name. A style with one class has a single
    symbol.
    """

    source: str
    title: str
    group: str
    shape: Shape
    classes: Sequence[Class]
    # What gives a feature's class label: a column, or an expression.
    expression: str = ""
    visible: bool = False
    size_mm: float = 0.4
    hatched: bool = False
    hatch_rises: bool = True
    outlined: bool = True
    # The print layouts that show it.
    layouts: Sequence[str] = ()
    in_legend: bool = True
    # The column with the labels, and the lettering for each condition.
    labelled_by: str = ""
    letterings: Sequence[tuple[str, Lettering]] = ()
    # This condition picks its features. Of a group of such layers, one is shown at a time.
    subset: str = ""

    @property
    def is_raster(self) -> bool:
        return self.shape in ("raster", "picture")


def shape_of(layer: gpd.GeoDataFrame) -> Shape:
    dimension = shapely.get_dimensions(layer.geometry.array).max(initial=0)
    return ("marker", "line", "fill")[dimension]


def plain(colour: str) -> list[Class]:
    return [Class(math.inf, "", colour)]


def titled(layer: str, what: str) -> str:
    return composed("{layer}, {what}", layer=layer, what=what)


def in_db(indicator: str) -> str:
    return phrase("{indicator} in dB", indicator=indicator.capitalize())


def change_in(indicator: str) -> str:
    return phrase("change in {indicator}", indicator=indicator.capitalize())


def by_value(column: str, classes: Sequence[Class], otherwise: str) -> str:
    """Return a QGIS expression that gives the label of the class of a column's value."""
    steps = " ".join(
        f"WHEN \"{column}\" < {min(max(each.below, -1e9), 1e9):g} THEN '{each.label}'"
        for each in classes
    )
    return f"CASE {steps} ELSE '{otherwise}' END"


def band_classes(indicator: str, project: Project, quiet: str | None) -> list[Class]:
    scale = "lnight" if indicator == "lnight" else "lden"
    bands, colours = (
        bands_of(scale, project.exposure.band_edges),
        palettes.band_colours(scale, project.outputs.palette),
    )
    under = Class(bands[0].low_db, palettes.under(int(bands[0].label[:2])), quiet)
    return [under, *(Class(band.high_db, band.label, colours[band.label]) for band in bands)]
