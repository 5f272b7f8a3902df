"""Draws what stands around a map's frame: title, coordinates, legend, scale and facts."""

import math

import numpy as np

from noisemap.core.phrases import phrase
from noisemap.outputs.design import palettes
from noisemap.outputs.design.series import cell_of
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.design.symbols import FAINT, INK, OVER_NOISE, ZONES, Symbol
from noisemap.outputs.documents.print_maps.frame import HATCH, HATCH_MM, Frame, draw_station
from noisemap.outputs.documents.print_maps.paper import Paper

_EDGE, _THIN = Symbol(INK, 0.2), Symbol(FAINT, 0.1)
_KEY_MAP_MM, _FACT_MM, _LINE_MM, _ENTRY_LINE_MM = 22.0, 5.2, 3.4, 3.9


def _spaced(number: float) -> str:
    return f"{number:,.0f}".replace(",", " ")


def draw_margins(paper: Paper, frame: Frame, indicator: str, subtitle: str) -> None:
    page, title = frame.page, " ".join(frame.sheet.title.split())
    room_mm = page.width - 2 * page.map_left - 2.5 * _KEY_MAP_MM * bool(frame.sheet.series)
    paper.text(page.map_left, page.map_left + 8, title, 24, is_bold=True, room_mm=room_mm)
    paper.text(page.map_left, page.map_left + 16.5, subtitle, 14, FAINT, room_mm=room_mm)
    paper.box(page.map_left, page.map_top, page.map_width, page.map_height, None, _EDGE)
    _draw_coordinates(paper, frame)
    _draw_legend(paper, frame, indicator)
    _draw_scale(paper, frame, _draw_facts(paper, frame))


def _draw_coordinates(paper: Paper, frame: Frame) -> None:
    page, step_m = frame.page, 2 * frame.page.bar_m
    xmin, ymin, xmax, ymax = page.extent
    bottom = page.map_top + page.map_height
    for east in np.arange(math.ceil(xmin / step_m) * step_m, xmax, step_m):
        x = frame.at(east, 0)[0]
        paper.line(x, bottom, x, bottom + 1, _THIN)
        paper.text(x, bottom + 3, _spaced(east), 7, FAINT, is_centred=True)
    for north in np.arange(math.ceil(ymin / step_m) * step_m, ymax, step_m):
        y = frame.at(0, north)[1]
        paper.line(page.map_left - 1, y, page.map_left, y, _THIN)
        paper.text(page.map_left - 3, y, _spaced(north), 7, FAINT, is_centred=True, angle_deg=90)


def _band_label(band: str) -> str:
    if band.endswith("+"):
        return phrase("{low} and over", low=band[:-1])
    return band.replace("-", "–") if "-" in band else band


def _draw_legend(paper: Paper, frame: Frame, indicator: str) -> None:
    sheet, left, y = frame.sheet, frame.page.panel_left, frame.page.map_top + 3.5
    colours = sheet.colours[indicator]
    if indicator in SUBTITLES:
        heading: str = phrase("{indicator} in dB(A)", indicator=indicator.capitalize())
        quiet = "#ffffff" if f"contours_{indicator}" in frame.content.layers else palettes.QUIET
        bands = [*reversed(colours.items()), (palettes.under(int(next(iter(colours))[:2])), quiet)]
    else:
        heading, bands = indicator, list(colours.items())
    paper.text(left, y, heading, 12, is_bold=True, room_mm=frame.page.panel_width)
    # A label of several lines reaches this far below the middle of its symbol.
    hanging_mm = 0.0

    def entry(label: str, step_mm: float = 5.5) -> None:
        nonlocal y, hanging_mm
        lines = paper.lines_of(label, 9.5, frame.page.panel_width - 15, 3)
        more_mm = _ENTRY_LINE_MM * (len(lines) - 1) / 2
        y += hanging_mm + step_mm + more_mm
        hanging_mm = more_mm
        for number, line in enumerate(lines):
            paper.text(left + 15, y + 1.2 - more_mm + number * _ENTRY_LINE_MM, line, 9.5)

    for band, colour in bands:
        entry(_band_label(band), 6.5)
        paper.box(left, y - 2.75, 12, 5.5, colour, _THIN)
    y += 3
    for name, zone in ZONES.items():
        if len(sheet.shapes[name]):
            entry(zone.label)
            paper.box(left, y - 2, 12, 4, None, HATCH)
            rise_mm = 2 if zone.rises else -2
            for x in left + np.arange(0, 8.1, HATCH_MM):
                paper.line(x, y + rise_mm, x + 4, y - rise_mm, HATCH)
    for name, symbol in OVER_NOISE.items():
        if symbol.label and len(sheet.shapes[name]):
            entry(symbol.label)
            if symbol.is_filled:
                paper.box(left + 4, y - 1.5, 4, 3, symbol.colour)
            else:
                paper.line(left, y, left + 12, y, symbol)
    if (sheet.labels["kind"] == "station").any():
        entry(phrase("Station"))
        draw_station(paper, left + 6, y)


def _draw_facts(paper: Paper, frame: Frame) -> float:
    """Draw the facts so that they end level with the frame, and return the y just above them."""
    page = frame.page
    facts = {
        key: paper.lines_of(text, 7.5, page.panel_width, 7)
        for key, text in frame.sheet.facts.items()
    }
    height = sum(_FACT_MM + _LINE_MM * len(lines) for lines in facts.values())
    y = top = page.map_top + page.map_height - height
    for key, lines in facts.items():
        y += _FACT_MM
        paper.text(page.panel_left, y, key, 7.5, is_bold=True)
        for line in lines:
            y += _LINE_MM
            paper.text(page.panel_left, y, line, 7.5)
    return top - 3


def _draw_scale(paper: Paper, frame: Frame, y: float) -> None:
    page, left = frame.page, frame.page.panel_left
    paper.text(
        left,
        y,
        phrase("Scale 1 : {scale} on A3", scale=_spaced(page.scale)),
        8,
        room_mm=page.panel_width - 7,
    )
    half_mm, unit = 500 * page.bar_m / page.scale, "km" if page.bar_m >= 2000 else "m"
    for step, colour in enumerate((INK, "#ffffff")):
        paper.box(left + step * half_mm, y - 7, half_mm, 2, colour, _EDGE)
    for step in range(3):
        length = step * page.bar_m / (2000 if unit == "km" else 2)
        paper.text(
            left + step * half_mm,
            y - 9.5,
            frame.sheet.language.say(length) + f" {unit}" * (step == 2),
            8,
            is_centred=True,
        )
    x, y = left + page.panel_width - 2.5, y + 1
    for side, colour in ((-2.5, INK), (2.5, "#ffffff")):
        half = paper.canvas.beginPath()
        half.moveTo(x, paper.up(y - 8))
        half.lineTo(x + side, paper.up(y))
        half.lineTo(x, paper.up(y - 2))
        half.close()
        paper.canvas.setFillColor(colour)
        paper.canvas.drawPath(half, 1, 1)
    paper.text(x, y - 10.5, phrase("N"), 9, is_bold=True, is_centred=True)


def draw_key_map(paper: Paper, sheet: Sheet, number: str) -> None:
    """Draw all the sheets in small above the legend, with this one dark."""
    page, cells = sheet.series[number], np.array([cell_of(page) for page in sheet.series.values()])
    (west, south), (east, north) = cells[:, :2].min(axis=0), cells[:, 2:].max(axis=0)
    mm_per_m = min(page.panel_width / (east - west), (_KEY_MAP_MM - 3) / (north - south))
    for name, (xmin, ymin, xmax, ymax) in zip(sheet.series, cells.tolist(), strict=True):
        left, top = (
            page.panel_left + (xmin - west) * mm_per_m,
            page.map_left + (north - ymax) * mm_per_m,
        )
        width, height = (xmax - xmin) * mm_per_m, (ymax - ymin) * mm_per_m
        paper.box(left, top, width, height, INK if name == number else None, _THIN)
        if height > 2.5:
            colour = "#ffffff" if name == number else FAINT
            paper.text(left + width / 2, top + height / 2, name, 6, colour, is_centred=True)


def draw_index(paper: Paper, frame: Frame) -> None:
    """Draw the numbered outline of each sheet, as a link to that sheet."""
    for name, page in frame.sheet.series.items():
        xmin, ymin, xmax, ymax = cell_of(page)
        (left, top), (right, bottom) = frame.at(xmin, ymax), frame.at(xmax, ymin)
        paper.box(left, top, right - left, bottom - top, None, Symbol(INK, 0.35))
        points = min(20.0, bottom - top)
        paper.text(left + points / 12, top + points / 2.6, name, points, is_bold=True, halo_mm=0.5)
        paper.canvas.linkRect("", name, (left, paper.up(bottom), right, paper.up(top)), relative=1)
