"""Presents a plan for a council, with a map of what changes and a short report."""

import base64
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import contourpy
import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.figure import Figure
from matplotlib.text import Text

from noisemap.assess.annexes import is_reported
from noisemap.assess.limits import limits_source
from noisemap.core.geometry import contour_shapes
from noisemap.core.indicators import INDICATORS
from noisemap.core.phrases import phrase
from noisemap.job.model import Job
from noisemap.outputs.contents import Contents
from noisemap.outputs.design import palettes, words
from noisemap.outputs.design.language import Language
from noisemap.outputs.design.markup import render
from noisemap.outputs.design.sheet import Sheet, sheet_of
from noisemap.outputs.design.typeface import Typeface
from noisemap.outputs.documents.print_maps.pages import write_maps
from noisemap.outputs.folder import Record

FILE_NAMES = ("report.html", "map_change.pdf", "map_change.png", "curve.png")
_CHANGE, _MOST_NUMBERED = phrase("Change"), 40


class PlanPages(NamedTuple):
    """Holds what the report shows of a plan."""

    # This layer has a row for each part of each measure.
    parts: gpd.GeoDataFrame
    measures: pd.DataFrame
    curve: pd.DataFrame
    # These are the zones in which track or buildings are missing.
    zones: dict[str, gpd.GeoDataFrame]


def write_plan_report(
    folder: Path, job: Job, record: Record, pages: PlanPages, change: Contents
) -> None:
    parts, table, curve, zones = pages
    name = "lnight" if record["plan"]["objective"] == "highly_sleep_disturbed" else "lden"
    sheet = _with_measures(sheet_of(job, zones, record), parts, table)
    layers = {f"contours_{_CHANGE}": _change_bands(change, name)}
    write_maps(
        folder,
        sheet,
        layers,
        {
            _CHANGE: phrase(
                "Planned measures, and the change in {indicator}", indicator=name.capitalize()
            )
        },
    )
    _plot_curve(folder / "curve.png", curve, record["plan"], sheet)
    bands = change.tables.get("exposure_storeys", change.tables["exposure"]).rename(
        columns={"people_before": "people", "people_after": "after"}
    )
    text = render(
        "plan.html",
        sheet.language,
        limits_source=limits_source(job.project.limits),
        sheet=sheet,
        record=record,
        plan=record["plan"],
        measures=[row | _in_words(row, sheet.language) for row in sheet.with_places(table)],
        bands=bands[is_reported(bands)].to_dict("records"),
        are_estimated=job.scene.residents_are_estimated,
        pictures={
            name: base64.b64encode((folder / f"{name}.png").read_bytes()).decode()
            for name in ("map_change", "curve")
        },
    )
    (folder / FILE_NAMES[0]).write_text(text, encoding="utf-8")


def _in_words(measure: Mapping[str, Any], language: Language) -> dict[str, str]:
    low, high = (language.figure(measure[key], 1) for key in ("lowest_m", "highest_m"))
    kind = measure["kind"].replace("grinding and rail dampers", "rail dampers and grinding")
    return {
        "kind": words.MEASURES[kind],
        "height": low if low == high else phrase("{low} to {high}", low=low, high=high),
    }


def _with_measures(sheet: Sheet, parts: gpd.GeoDataFrame, table: pd.DataFrame) -> Sheet:
    is_barrier, lines = (parts["kind"] == "barrier").to_numpy(), parts.geometry.to_numpy()
    shapes = {"planned": lines[is_barrier], "treated": lines[~is_barrier]}
    first = table[:_MOST_NUMBERED]
    numbers = gpd.GeoDataFrame(
        {"kind": "measure", "name": first["measure"].astype(str)},
        geometry=shapely.points(first["x"], first["y"]),
        crs=sheet.crs,
    )
    features = pd.concat([numbers, sheet.basemap.features], ignore_index=True)
    return replace(
        sheet,
        shapes=sheet.shapes | shapes,
        colours={_CHANGE: {label: colour for _, label, colour in palettes.CHANGES}},
        basemap=replace(sheet.basemap, features=features),
    )


def _change_bands(change: Contents, name: str) -> gpd.GeoDataFrame:
    """Return the contours of the change, less the band of no change, where the base map shows."""
    assert change.store is not None
    change_db, corner = change.store.array(INDICATORS.index(name)), change.store.grid.transform
    x = corner.c + corner.a * (np.arange(change_db.shape[1]) + 0.5)
    y = corner.f + corner.e * (np.arange(change_db.shape[0]) + 0.5)
    rows, low_db = [], -np.inf
    if min(change_db.shape) > 1:
        generator = contourpy.contour_generator(
            x, y, np.ma.masked_invalid(change_db), fill_type="OuterOffset"
        )
        for high_db, label, _ in palettes.CHANGES:
            if not low_db < 0 < high_db:
                rows.append(
                    (
                        label,
                        shapely.multipolygons(contour_shapes(*generator.filled(low_db, high_db))),
                    )
                )
            low_db = high_db
    return gpd.GeoDataFrame(rows, columns=["band", "geometry"])


def _plot_curve(path: Path, curve: pd.DataFrame, plan: Mapping[str, Any], sheet: Sheet) -> None:
    language, figure = sheet.language, Figure((7, 3.8), layout="constrained")
    axes = figure.add_subplot(
        xlabel=language.say(phrase("Budget")), ylabel=language.say(phrase("People relieved"))
    )
    axes.plot(
        curve["budget"],
        curve["people_relieved"],
        "o-",
        color=palettes.FLOW,
        markersize=4,
        label=language.say(phrase("Predicted")),
    )
    axes.plot(
        plan["budget"],
        plan["relieved"],
        "D",
        color=palettes.TRACK,
        label=language.say(phrase("This plan, fully calculated")),
    )
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter(lambda value, _: language.say(float(value)))
    axes.locator_params("x", nbins=5)
    axes.set(xlim=0, ylim=0)
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(color="0.92")
    axes.legend(frameon=False, loc="lower right")
    for text in figure.findobj(Text):
        text.set_parse_math(False)
        if sheet.typeface.own and not Typeface().can_print(text.get_text()):
            text.set_fontproperties(sheet.typeface.own)
    figure.savefig(path, dpi=130)
