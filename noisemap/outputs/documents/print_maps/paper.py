"""Gives a PDF canvas that counts in millimetres from the top left of the page."""

import math
import threading
from pathlib import Path

import pypdfium2
from reportlab import rl_config
from reportlab.lib.units import mm
from reportlab.pdfgen.canvas import Canvas

from noisemap.outputs.design.page import Page
from noisemap.outputs.design.sheet import Sheet
from noisemap.outputs.design.symbols import INK, Symbol
from noisemap.outputs.design.typeface import FONTS_LOCK, MM_PER_POINT, as_drawn

_PNG_DPI = 150
# PDFium may not be used by two threads at once.
_PDFIUM = threading.Lock()

rl_config.useA85 = 0  # It makes files larger, and is slow.


class Paper:
    def __init__(self, path: Path, subtitle: str, sheet: Sheet) -> None:
        self._language, self._typeface = sheet.language, sheet.typeface
        self.canvas, self._height = (
            Canvas(str(path), pageCompression=1, lang=sheet.language.tag),
            0.0,
        )
        self.canvas.setTitle(f"{sheet.title}: {sheet.language.say(subtitle)}")
        self.canvas.setCreator("noisemap")
        self.canvas.setAuthor("")
        self.canvas.setSubject("")

    def start(self, page: Page) -> None:
        self._height = page.height
        self.canvas.setPageSize((page.width * mm, page.height * mm))
        self.canvas.scale(mm, mm)
        self.canvas.setLineJoin(1)

    def up(self, y: float) -> float:
        """Turn a distance from the top into one from the bottom, which the canvas counts from."""
        return self._height - y

    def use(self, symbol: Symbol, units_per_mm: float = 1.0) -> None:
        self.canvas.setFillColor(symbol.colour, symbol.opacity)
        self.canvas.setStrokeColor(symbol.colour, symbol.opacity)
        self.canvas.setLineWidth(symbol.width_mm * units_per_mm)
        self.canvas.setDash([length * units_per_mm for length in symbol.dashes_mm])

    def line(self, x: float, y: float, to_x: float, to_y: float, symbol: Symbol) -> None:
        self.use(symbol)
        self.canvas.line(x, self.up(y), to_x, self.up(to_y))

    def box(
        self,
        left: float,
        top: float,
        width: float,
        height: float,
        fill: str | None,
        edge: Symbol | None = None,
    ) -> None:
        self.use(edge or Symbol(INK))
        self.canvas.setFillColor(fill or INK, 1)
        self.canvas.rect(
            left, self.up(top + height), width, height, edge is not None, fill is not None
        )

    def text(
        self,
        x: float,
        y: float,
        text: str,
        points: float,
        colour: str = INK,
        *,
        is_bold: bool = False,
        is_centred: bool = False,
        angle_deg: float = 0.0,
        halo_mm: float = 0.0,
        room_mm: float = math.inf,
    ) -> None:
        """Draw a line of text, smaller if it needs more room.

        ``y`` is the baseline, or the middle of centred text.
        """
        text = self._language.say(text)
        mm_per_point = max(self._typeface.width_mm(text, 1, is_bold), 0.01)
        points, text = min(points, room_mm / mm_per_point), as_drawn(text)
        canvas, size = self.canvas, points * MM_PER_POINT
        start = (-points * mm_per_point / 2, -0.35 * size) if is_centred else (0, 0)
        canvas.saveState()
        canvas.translate(x, self.up(y))
        canvas.rotate(angle_deg)
        canvas.setFont(self._typeface.font(text, is_bold).fontName, size)
        if halo_mm:
            self.use(Symbol("#ffffff", 2 * halo_mm, opacity=0.92))
            canvas.saveState()
            canvas.drawString(*start, text, mode=1)
            canvas.restoreState()
        canvas.setFillColor(colour, 1)
        canvas.drawString(*start, text)
        canvas.restoreState()

    def lines_of(self, text: str, points: float, room_mm: float, most: int) -> list[str]:
        lines = self._typeface.wrapped(self._language.say(text), points, room_mm)
        return lines if len(lines) <= most else [*lines[: most - 1], f"{lines[most - 1][:-2]}…"]

    def save(self) -> None:
        with FONTS_LOCK:
            self.canvas.save()


def write_png(pdf: Path) -> None:
    with _PDFIUM:
        document = pypdfium2.PdfDocument(pdf.read_bytes())
        image = document[0].render(_PNG_DPI / 72).to_pil().convert("RGB")
        document.close()
    image.save(pdf.with_suffix(".png"), compress_level=1, dpi=(_PNG_DPI, _PNG_DPI))
