"""Says how the peaks and the storeys look in QGIS."""

import math
from collections.abc import Mapping, Sequence

import geopandas as gpd

from noisemap.assess.bands import Band
from noisemap.assess.peaks import EVENT_BANDS, PEAK_BANDS
from noisemap.core.phrases import phrase
from noisemap.outputs.design import palettes, words
from noisemap.outputs.gis.style import (
    LAYER_TITLES,
    Class,
    Style,
    band_classes,
    by_value,
    change_in,
    in_db,
    shape_of,
    titled,
)
from noisemap.project.model import Project

Layers = Mapping[str, gpd.GeoDataFrame]
# Storeys above this are in the layer of all storeys alone.
_MOST_STEPS = 60
_ALL_STOREYS = phrase("All storeys")
_STOREYS = phrase("Storeys, one at a time")


def _classes(bands: Sequence[Band], colours: Sequence[str]) -> list[Class]:
    under = Class(bands[0].low_db, palettes.under(bands[0].low_db), palettes.QUIET)
    return [
        under,
        *(
            Class(band.high_db, words.band(band.label), colour)
            for band, colour in zip(bands, colours, strict=True)
        ),
    ]


def _by_column(
    layers: Layers,
    name: str,
    column: str,
    title: str,
    group: str,
    classes: Sequence[Class],
    subset: str = "",
) -> Style:
    """Return a style whose first class also takes the features that have no value."""
    return Style(
        name,
        title,
        group,
        shape_of(layers[name]),
        classes,
        by_value(column, classes, classes[0].label),
        size_mm=2.6 if name == "receivers" else 1.5,
        subset=subset,
    )


def peak_styles(layers: Layers, project: Project) -> dict[str, Style]:
    levels = _classes(PEAK_BANDS, list(palettes.PALETTES[project.outputs.palette].values())[1:])
    events = phrase("trains a night over {level} dB", level=project.peaks.above_db)
    return {
        f"{name}_{column}": _by_column(
            layers, name, column, titled(LAYER_TITLES[name], title), phrase("Peaks"), classes
        )
        for name in ("receivers", "facades", "buildings")
        for column, title, classes in (
            ("night_events", events, _classes(EVENT_BANDS, palettes.NIGHT_EVENTS)),
            ("lmax_night", phrase("loudest train at night in dB"), levels),
            ("lmax", phrase("loudest train in dB"), levels),
        )
        if project.peaks.enabled and name in layers
    }


def storey_styles(layers: Layers, project: Project) -> dict[str, Style]:
    if "storeys" not in layers:
        return {}
    classes, group = (
        band_classes("lden", project, palettes.QUIET),
        phrase("Levels at buildings and receivers"),
    )
    styles = {
        "storeys": _by_column(
            layers, "storeys", "lden", titled(_ALL_STOREYS, in_db("lden")), group, classes
        ),
        "buildings_storeys": _by_column(
            layers,
            "buildings",
            "lden_storeys",
            phrase("Buildings, Lden of the loudest storey in dB"),
            group,
            classes,
        ),
    }
    for storey in sorted(set(layers["storeys"]["storey"]))[:_MOST_STEPS]:
        title, subset = (
            titled(phrase("Storey {number}", number=int(storey)), in_db("lden")),
            f'"storey" = {storey}',
        )
        styles[f"storey_{storey}"] = _by_column(
            layers, "storeys", "lden", title, _STOREYS, classes, subset
        )
    return styles


def further_changes(layers: Layers) -> dict[str, Style]:
    """Return the styles of a comparison's peaks and storeys."""
    classes = [
        Class(-math.inf, phrase("not comparable"), palettes.QUIET),
        *(Class(*change) for change in palettes.CHANGES),
    ]
    return {
        key: _by_column(layers, name, column, title, phrase("Buildings"), classes)
        for key, name, column, title in (
            (
                "buildings_lmax",
                "buildings",
                "lmax_night_change",
                phrase("Buildings, change in the loudest train at night"),
            ),
            ("storeys", "storeys", "lden_change", titled(_ALL_STOREYS, change_in("lden"))),
        )
        if column in layers.get(name, ())
    }
