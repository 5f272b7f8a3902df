"""Chooses the font for each text of a PDF, and knows which texts cannot be printed."""

import hashlib
import re
import struct
import threading
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from noisemap.core.errors import InputError
from noisemap.core.findings import listing

if TYPE_CHECKING:
    from reportlab.pdfbase.ttfonts import TTFont

MM_PER_POINT = 25.4 / 72
# ReportLab's fonts may not be used by two threads at once.
FONTS_LOCK = threading.RLock()
# DejaVu Sans has all of these: Latin letters and common punctuation.
_SURELY_PRINTED = re.compile(r"[\s -~\xa0-\u024f\u2010-\u2027]*")
_RIGHT_TO_LEFT = re.compile("[\u0590-\u06ff\u0750-\u077f\ufb1d-\ufdff\ufe70-\ufefc]")
# The letters of Syriac, and of the scripts of South and South-East Asia, change shape and order.
_NEEDS_SHAPING = re.compile("[\u0700-\u074f\u0780-\u109f\u1780-\u18af]")


def _dejavu(is_bold: bool) -> Path:
    """Matplotlib brings this font, but is slow to import, so only its folder is looked up."""
    package = find_spec("matplotlib")
    assert package and package.origin
    return Path(package.origin).parent / f"mpl-data/fonts/ttf/DejaVuSans{'-Bold' * is_bold}.ttf"


@cache
def _font(file: Path) -> "TTFont":
    from reportlab.pdfbase import pdfmetrics
    from reportlab.pdfbase.ttfonts import TTFError, TTFont

    try:
        font = TTFont(hashlib.sha256(bytes(file)).hexdigest()[:16], str(file))
    except (TTFError, OSError, LookupError, ValueError, struct.error) as error:
        raise InputError(
            f"outputs.font: {file} cannot be used ({error}). Give a TrueType font, as a .ttf file."
        ) from None
    with FONTS_LOCK:
        pdfmetrics.registerFont(font)
    return font


def as_drawn(text: str) -> str:
    """Join Arabic letters, and put a line with Arabic or Hebrew in order from left to right."""
    if not _RIGHT_TO_LEFT.search(text):
        return text
    from arabic_reshaper import reshape
    from bidi import get_display

    return str(get_display(reshape(text)))


@dataclass(frozen=True)
class Typeface:
    """Prints in DejaVu Sans, and in the project's own font where that lacks a letter."""

    own: Path | None = None

    def check(self) -> None:
        if self.own:
            _font(self.own)

    def _fitting(self, drawn: str, is_bold: bool) -> "TTFont | None":
        letters = set(map(ord, "".join(drawn.split())))
        fonts = map(_font, filter(None, [_dejavu(is_bold), _dejavu(False), self.own]))
        return next((font for font in fonts if letters <= font.face.charToGlyph.keys()), None)

    def font(self, drawn: str, is_bold: bool) -> "TTFont":
        return self._fitting(drawn, is_bold) or _font(_dejavu(is_bold))

    def can_print(self, text: str) -> bool:
        if _SURELY_PRINTED.fullmatch(text):
            return True
        return not _NEEDS_SHAPING.search(text) and bool(self._fitting(as_drawn(text), False))

    def width_mm(self, text: str, points: float, is_bold: bool = False) -> float:
        drawn = as_drawn(text)
        return float(self.font(drawn, is_bold).stringWidth(drawn, points)) * MM_PER_POINT

    def wrapped(self, text: str, points: float, room_mm: float) -> list[str]:
        """Break a text into lines between words, and inside a word that is longer than a line."""
        lines = [""]
        for word in re.findall(r"[^ \t\r\n]+", text):
            if lines[-1] and self.width_mm(f"{lines[-1]} {word}", points) <= room_mm:
                lines[-1] += f" {word}"
                continue
            lines += [""] * bool(lines[-1])
            for letter in word:
                lines += [""] * (self.width_mm(lines[-1] + letter, points) > room_mm)
                lines[-1] += letter
        return lines

    def warning(self, texts: Iterable[str]) -> str:
        """Say which of these texts the PDF maps cannot print, and what to do. It is '' if none."""
        lost = [text for text in dict.fromkeys(texts) if not self.can_print(text)]
        if not lost:
            return ""
        remedy = (
            "No font helps with this script here, so export the layouts of the QGIS project instead."
            if any(map(_NEEDS_SHAPING.search, lost))
            else "Set outputs.font to a TrueType font that has them, such as malgun.ttf for Korean "
            "on Windows. Or export the layouts of the QGIS project."
        )
        return (
            f"The PDF and PNG maps cannot print the letters of {listing(map(repr, lost), 3)}. Such "
            f"names are left off the map, and other text is wrong. {remedy}"
        )
