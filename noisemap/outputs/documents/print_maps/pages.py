"""Writes the A3 map of the whole, and the series of sheets with its index."""

from collections.abc import Mapping
from pathlib import Path

import geopandas as gpd

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.phrases import composed, phrase
from noisemap.outputs.design.page import lay_out
from noisemap.outputs.design.series import index_page
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.documents.print_maps.frame import Content, Frame
from noisemap.outputs.documents.print_maps.margins import draw_index, draw_key_map, draw_margins
from noisemap.outputs.documents.print_maps.paper import Paper, write_png


def write_maps(
    folder: Path,
    sheet: Sheet,
    layers: Mapping[str, gpd.GeoDataFrame],
    subtitles: Mapping[str, str] = SUBTITLES,
) -> None:
    """Write a map as PDF and PNG for each NAME in ``subtitles``, from the layer contours_NAME."""
    page = lay_out(sheet.bounds)
    frame = Frame(Content(sheet, layers, page.scale), page)
    for name, subtitle in subtitles.items():
        paper = Paper(path := folder / f"map_{name.lower()}.pdf", subtitle, sheet)
        paper.start(page)
        frame.draw(paper, name)
        draw_margins(paper, frame, name, subtitle)
        paper.save()
        write_png(path)


def write_series(folder: Path, sheet: Sheet, layers: Mapping[str, gpd.GeoDataFrame]) -> None:
    papers = {
        name: Paper(folder / f"sheets_{name}.pdf", SUBTITLES[name], sheet)
        for name in MAPPED_INDICATORS
    }
    index, scale = index_page(sheet.series), sheet.series["1"].scale
    contents = {each: Content(sheet, layers, each, each != scale) for each in {index.scale, scale}}
    for name, page in {"Index": index, **sheet.series}.items():
        frame = Frame(contents[page.scale], page)
        which = (
            phrase("Index of sheets")
            if page is index
            else phrase("Sheet {number} of {total}", number=name, total=len(sheet.series))
        )
        for indicator, paper in papers.items():
            paper.canvas.bookmarkPage(name)
            paper.canvas.addOutlineEntry(sheet.language.say(which), name)
            paper.start(page)
            frame.draw(paper, indicator)
            draw_margins(
                paper, frame, indicator, composed("{a}. {b}", a=SUBTITLES[indicator], b=which)
            )
            if page is index:
                draw_index(paper, frame)
            else:
                draw_key_map(paper, sheet, name)
            paper.canvas.showPage()
    for paper in papers.values():
        paper.save()
