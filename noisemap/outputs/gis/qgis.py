"""Writes a QGIS project and layer styles, without needing QGIS."""

import math
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd
from pyproj import CRS
from rasterio.io import MemoryFile
from rasterio.transform import Affine

from noisemap.core.phrases import composed, phrase
from noisemap.outputs.design.language import Language
from noisemap.outputs.design.markup import render
from noisemap.outputs.design.page import Page, lay_out
from noisemap.outputs.design.series import index_page
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME
from noisemap.outputs.gis.style import Style
from noisemap.outputs.gis.styles import SERIES_INDEX
from noisemap.scene.basemap import Picture

PROJECT_NAME, PICTURE_NAME = "noisemap.qgz", "basemap.tif"


class Layout(NamedTuple):
    key: str
    name: str
    subtitle: str
    page: Page
    # The layout shows each style that has one of these keys in its `layouts`.
    shows: tuple[str, ...]
    is_atlas: bool = False


def style_text(style: Style, language: Language) -> str:
    return render("style.qml", language, style=style, upper_limit=_upper_limit)


def _upper_limit(below: float) -> str:
    """Return a limit just under a band's end, since a QGIS raster class includes its limit."""
    return "inf" if math.isinf(below) else f"{below - 1e-6:.6f}"


def layer_styles(
    styles: Mapping[str, Style], layers: Collection[str], language: Language
) -> pd.DataFrame:
    rows = [
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": style_text(styles[name], language),
            "styleSLD": "",
            "useAsDefault": True,
            "description": language.say(styles[name].title),
            "owner": "",
            "ui": "",
            "update_time": pd.Timestamp.now().floor("s"),
        }
        for name in layers
        if name in styles
    ]
    return pd.DataFrame(rows)


def _literal(text: str) -> str:
    """Escape text for a layout label, which would evaluate what stands between [% and %]."""
    return text.replace("[%", "[%'['%]%")


def _layouts(sheet: Sheet, subtitles: Mapping[str, str], has_series: bool) -> Iterator[Layout]:
    for key, subtitle in subtitles.items():
        yield Layout(key, f"{key.capitalize()}, A3", subtitle, lay_out(sheet.bounds), (key,))
    if has_series:
        page = sheet.series["1"]
        for key, subtitle in subtitles.items():
            name = phrase(
                "{indicator}, atlas at 1:{scale}", indicator=key.capitalize(), scale=page.scale
            )
            yield Layout(f"{key}-atlas", name, subtitle, page, (key,), True)
        shows = "lden", SERIES_INDEX
        yield Layout(
            "index",
            phrase("Index of sheets"),
            composed("{a}. {b}", a=subtitles["lden"], b=phrase("Index of sheets")),
            index_page(sheet.series),
            shows,
        )


def _write_picture(path: Path, picture: Picture, crs: CRS) -> None:
    rows, columns = picture.grey.shape
    with MemoryFile() as memory:
        west, _, east, north = picture.bounds
        cell_m = (east - west) / columns
        transform = Affine(cell_m, 0, west, 0, -cell_m, north)
        with memory.open(
            "GTiff", columns, rows, 1, crs.to_wkt(), transform, "uint8", compress="jpeg", tiled=True
        ) as raster:
            raster.write(picture.grey, 1)
        path.write_bytes(memory.read())


def write_project(
    folder: Path, sheet: Sheet, styles: Sequence[Style], subtitles: Mapping[str, str] = SUBTITLES
) -> None:
    if sheet.basemap.picture:
        _write_picture(folder / PICTURE_NAME, sheet.basemap.picture, sheet.crs)
        picture = Style(
            "basemap",
            phrase("Base map"),
            phrase("Streets and names"),
            "picture",
            (),
            visible=True,
            layouts=list(subtitles),
            in_legend=False,
        )
        styles = [picture, *styles]
    groups: dict[str, list[tuple[str, Style]]] = {}
    for number, style in enumerate(styles):
        groups.setdefault(style.group, []).append((f"{style.source}_layer_{number:04}", style))
    has_series = any(style.source == "sheets" for style in styles)
    text = render(
        "project.qgs",
        sheet.language,
        sheet=sheet,
        groups=groups,
        layers=[entry for entries in groups.values() for entry in entries],
        layouts=list(_layouts(sheet, subtitles, has_series)),
        authority=":".join(sheet.crs.to_authority(min_confidence=100) or ()),
        geopackage=GEOPACKAGE_NAME,
        literal=_literal,
        upper_limit=_upper_limit,
    )
    with zipfile.ZipFile(folder / PROJECT_NAME, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("noisemap.qgs", text)
