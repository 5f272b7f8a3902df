"""Says how each result layer looks in QGIS."""

import math
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any

import geopandas as gpd

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.limits import limits_source
from noisemap.core.geometry import LINES, POINTS, POLYGONS
from noisemap.core.indicators import INDICATORS
from noisemap.core.phrases import phrase
from noisemap.outputs.design import palettes
from noisemap.outputs.design.symbols import (
    FAINT,
    INK,
    LETTERINGS,
    OVER_NOISE,
    UNDER_NOISE,
    ZONES,
    Lettering,
    Symbol,
)
from noisemap.outputs.gis.peaks_and_storeys import further_changes, peak_styles, storey_styles
from noisemap.outputs.gis.style import (
    LAYER_TITLES,
    Class,
    Shape,
    Style,
    band_classes,
    by_value,
    change_in,
    in_db,
    plain,
    shape_of,
    titled,
)
from noisemap.project.model import Project
from noisemap.scene.basemap import KINDS, LAYER_NAMES
from noisemap.scene.columns import FOUND

_SHAPE_IF_EMPTY: dict[str, Shape] = {
    "contours": "fill",
    "exceedance": "fill",
    "tracks": "line",
    "stretches": "line",
    "flows": "line",
}
SERIES_INDEX = "index"
_KINDS = {
    "water": phrase("water"),
    "green": phrase("green"),
    "area": phrase("area"),
    "river": phrase("river"),
    "main_road": phrase("main road"),
    "road": phrase("road"),
    "town": phrase("town"),
    "station": phrase("station"),
    "district": phrase("district"),
}


def run_styles(layers: Mapping[str, gpd.GeoDataFrame], project: Project) -> dict[str, Style]:
    """Return the styles of a run, in the order of the layer panel.

    A layer's first style is its default, and has the layer's name as its key.
    """
    both, styles = MAPPED_INDICATORS, {}
    limits = phrase("Limits: {source}", source=limits_source(project.limits))

    def add(
        name: str,
        title: str,
        group: str,
        classes: Sequence[Class],
        key: str = "",
        **options: Any,
    ) -> None:
        if name in layers:
            shape = _SHAPE_IF_EMPTY.get(name.split("_")[0]) or shape_of(layers[name])
            styles[key or name] = Style(name, title, group, shape, classes, **options)

    running = [
        Class(0, phrase("Track with traffic"), palettes.TRACK),
        Class(0, phrase("Tunnel or no traffic"), palettes.SILENT_TRACK, 0.1),
    ]
    emission = 'coalesce("emission_day_db", "emission_evening_db", "emission_night_db")'
    expression = f"if({emission} IS NULL, '{running[1].label}', '{running[0].label}')"
    if len(layers.get("findings", ())):
        kinds = sorted(set(layers["findings"]["kind"]))
        classes = [Class(0, *pair) for pair in zip(kinds, cycle(palettes.DOUBTS))]
        options: dict[str, Any] = {"expression": "kind", "visible": True, "size_mm": 4.0}
        add("findings", phrase("Doubts about the data"), phrase("Findings"), classes, **options)
    add(
        "measuring_sites",
        phrase("Where a measurement helps most"),
        phrase("Findings"),
        plain(palettes.UNSURE),
        size_mm=4.0,
        visible=True,
        labelled_by="rank",
        letterings=[("TRUE", Lettering(11, INK, True))],
    )
    add(
        "sheets",
        phrase("Sheets"),
        phrase("Railway"),
        [Class(0, "", None)],
        size_mm=0.35,
        layouts=[SERIES_INDEX],
        in_legend=False,
        labelled_by="sheet",
        letterings=[("TRUE", Lettering(20, INK, True))],
    )
    for name, zone in ZONES.items():
        add(
            name,
            zone.label,
            phrase("Railway"),
            plain(FAINT),
            hatched=True,
            hatch_rises=zone.rises,
            visible=True,
            layouts=both,
        )
    add(
        "barriers",
        phrase("Barriers"),
        phrase("Railway"),
        plain(palettes.BARRIER),
        visible=True,
        size_mm=0.8,
        layouts=both,
    )
    add(
        "sources",
        phrase("Fixed sources"),
        phrase("Railway"),
        plain(palettes.TRACK),
        visible=True,
        size_mm=0.8,
        layouts=both,
    )
    add(
        "tracks",
        phrase("Tracks"),
        phrase("Railway"),
        running,
        expression=expression,
        visible=True,
        size_mm=0.25,
        layouts=both,
    )
    if FOUND in layers.get("tracks", ()):
        found = [
            Class(0, label, colour, width_mm)
            for label, colour, width_mm in palettes.JOINTS_AND_CURVES
        ]
        both_found, joints, curve = (each.label for each in found)
        by_found = (
            f"CASE WHEN \"{FOUND}\" LIKE 'joints %' THEN '{both_found}' WHEN \"{FOUND}\" = 'joints' THEN "
            f"'{joints}' WHEN \"{FOUND}\" <> '' THEN '{curve}' END"
        )
        add(
            "tracks",
            phrase("Joints and curves found"),
            phrase("Railway"),
            found,
            "tracks_found",
            expression=by_found,
        )
    if "flows" in layers:
        widths = palettes.flow_classes(layers["flows"]["all_trains"])
        classes = [
            Class(below, label, palettes.FLOW, width_mm) for below, label, width_mm in widths
        ]
        options = {
            "expression": by_value("all_trains", classes, ""),
            "visible": "buildings" not in layers and "contours_lden" not in layers,
        }
        add("flows", phrase("Trains a day"), phrase("Railway"), classes, **options)
    add(
        "stretches",
        phrase("Stretches with people over a limit"),
        limits,
        plain(palettes.OVER_LIMIT),
        size_mm=1.0,
    )
    add("exceedance", phrase("Area over a limit"), limits, plain(palettes.OVER_LIMIT), hatched=True)
    over = [Class(0, phrase("Over a limit"), palettes.OVER_LIMIT)]
    for name in ("receivers", "facades", "buildings"):
        for indicator in MAPPED_INDICATORS:
            classes = band_classes(indicator, project, palettes.QUIET)
            add(
                name,
                titled(LAYER_TITLES[name], in_db(indicator)),
                phrase("Levels at buildings and receivers"),
                classes,
                key=name if indicator == "lden" else f"{name}_{indicator}",
                expression=by_value(indicator, classes, classes[0].label),
                visible=indicator == "lden" and name != "facades",
                size_mm=2.6 if name == "receivers" else 1.5,
                layouts=[indicator] if name != "facades" and "contours_lden" not in layers else [],
            )
    styles |= peak_styles(layers, project) | storey_styles(layers, project)
    if "over_limit" in layers.get("buildings", ()):
        add(
            "buildings",
            phrase("Buildings over a limit"),
            limits,
            over,
            "buildings_over",
            expression=f"if(\"over_limit\", '{over[0].label}', '')",
            size_mm=1.5,
        )
    if "over_limit_is_unsure" in layers.get("buildings", ()):
        unsure = [Class(0, phrase("May or may not be over a limit"), palettes.UNSURE)]
        add(
            "buildings",
            phrase("Homes that may or may not be over a limit"),
            limits,
            unsure,
            "buildings_unsure",
            expression=f"if(\"over_limit_is_unsure\", '{unsure[0].label}', '')",
            size_mm=1.5,
        )
    if "contours_lden" in layers:
        add(
            "buildings",
            phrase("Buildings"),
            phrase("Contours"),
            plain(palettes.BUILDING),
            "buildings_plain",
            size_mm=0.8,
            outlined=False,
            layouts=both,
        )
    for indicator in MAPPED_INDICATORS:
        classes = band_classes(indicator, project, None)[1:]
        title = in_db(indicator)
        add(
            f"contours_{indicator}",
            title,
            phrase("Contours"),
            classes,
            expression="band",
            visible=indicator == "lden",
            outlined=False,
            layouts=[indicator],
        )
    for indicator in reversed(INDICATORS):
        styles[indicator] = Style(
            indicator,
            phrase("{indicator} raster", indicator=indicator.capitalize()),
            phrase("Rasters"),
            "raster",
            band_classes(indicator, project, None),
        )
    return with_basemap(styles, layers)


def with_basemap(
    styles: dict[str, Style], layers: Mapping[str, gpd.GeoDataFrame]
) -> dict[str, Style]:
    """Add the base map's styles: names and streets over the rest, and areas under it."""
    found = {}
    for geometry, name in LAYER_NAMES.items():
        if name not in layers:
            continue
        symbols = {"station": Symbol("#ffffff")} | UNDER_NOISE | OVER_NOISE
        classes = [
            Class(0, _KINDS[kind], symbol.colour, symbol.width_mm, symbol.opacity)
            if (symbol := symbols.get(kind))
            else Class(0, _KINDS[kind], None)
            for kind in KINDS[geometry]
        ]
        found[name] = Style(
            name,
            {
                POINTS: phrase("Places and stations"),
                LINES: phrase("Streets and rivers"),
                POLYGONS: phrase("Water and green"),
            }[geometry],
            phrase("Base map") if geometry == POLYGONS else phrase("Streets and names"),
            shape_of(layers[name]),
            classes,
            "replace(\"kind\", '_', ' ')",
            visible=True,
            size_mm=1.8,
            outlined=geometry == POINTS,
            layouts=MAPPED_INDICATORS,
            in_legend=False,
            labelled_by="name",
            letterings=[
                (f"\"kind\" = '{kind}'", LETTERINGS[kind])
                for kind in KINDS[geometry]
                if kind in LETTERINGS
            ],
        )
    under = {name: found.pop(name) for name in found.keys() & {LAYER_NAMES[POLYGONS]}}
    return found | styles | under


def change_styles(layers: Mapping[str, gpd.GeoDataFrame]) -> dict[str, Style]:
    classes, styles = [Class(*change) for change in palettes.CHANGES], {}
    if "tracks" in layers:
        styles["tracks"] = Style(
            "tracks",
            phrase("Tracks"),
            phrase("Railway"),
            "line",
            plain(palettes.TRACK),
            visible=True,
            size_mm=0.25,
            layouts=MAPPED_INDICATORS,
        )
    if "barriers" in layers:
        styles["barriers"] = Style(
            "barriers",
            phrase("Barriers"),
            phrase("Railway"),
            "line",
            plain(palettes.PLANNED),
            visible=True,
            size_mm=0.8,
            layouts=MAPPED_INDICATORS,
        )
    for name in layers.keys() & {"buildings"}:
        for indicator in MAPPED_INDICATORS:
            styles[name if indicator == "lden" else f"{name}_{indicator}"] = Style(
                name,
                titled(LAYER_TITLES[name], change_in(indicator)),
                phrase("Buildings"),
                shape_of(layers[name]),
                [*classes, Class(math.inf, phrase("not comparable"), palettes.QUIET)],
                by_value(f"{indicator}_change", classes, phrase("not comparable")),
                indicator == "lden",
                1.5,
                layouts=[indicator],
            )
    styles |= further_changes(layers)
    for indicator in reversed(INDICATORS):
        name = f"{indicator}_change"
        styles[name] = Style(
            name,
            phrase("Change in {indicator}", indicator=indicator.capitalize()),
            phrase("Rasters"),
            "raster",
            classes,
            visible=indicator == "lden",
            layouts=[indicator],
        )
    return with_basemap(styles, layers)
