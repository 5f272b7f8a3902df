"""A QGIS project and layer styles, written without QGIS."""

import math
import zipfile
from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from noisemap.outputs.design.markup import render
from noisemap.outputs.design.page import Page, lay_out
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME
from noisemap.outputs.gis.styles import Style

PROJECT_NAME = "noisemap.qgz"


def style_text(style: Style) -> str:
    return render("style.qml", style=style, upper_limit=_upper_limit)


def _upper_limit(below: float) -> str:
    """A raster class of QGIS includes its upper limit; a band does not."""
    return "inf" if math.isinf(below) else f"{below - 1e-6:.6f}"


def layer_styles(styles: Mapping[str, Style], layers: Collection[str]) -> pd.DataFrame:
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": style_text(styles[name]),
            "styleSLD": "",
            "useAsDefault": True,
            "description": styles[name].title,
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now().floor("s"),
        }
        for name in layers
        if name in styles
    ]
    return pd.DataFrame(rows)


def _literal(text: str) -> str:
    """A layout label would evaluate what stands between [% and %]."""
    return text.replace("[%", "[%'['%]%")


def write_project(
    folder: Path, sheet: Sheet, styles: Sequence[Style], subtitles: Mapping[str, str] = SUBTITLES
) -> None:
    groups: dict[str, list[tuple[str, Style]]] = {}
    for number, style in enumerate(styles):
        groups.setdefault(style.group, []).append((f"{style.source}_layer_{number:04}", style))
    page: Page = lay_out(sheet.bounds)
    text = render(
        "project.qgs",
        sheet=sheet,
        page=page,
        groups=groups,
        layers=[entry for entries in groups.values() for entry in entries],
        subtitles=subtitles,
        authority=":".join(sheet.crs.to_authority(min_confidence=100) or ()),
        geopackage=GEOPACKAGE_NAME,
        literal=_literal,
        upper_limit=_upper_limit,
    )
    with zipfile.ZipFile(folder / PROJECT_NAME, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("noisemap.qgs", text)
