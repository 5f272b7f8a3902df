"""Gives a PDF canvas that counts in millimetres from the top left of the page."""

import threading
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pypdfium2
from reportlab import rl_config
from reportlab.lib.units import mm
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont
from reportlab.pdfgen.canvas import Canvas

from noisemap.outputs.design.labels import MM_PER_POINT
from noisemap.outputs.design.page import Page
from noisemap.outputs.design.symbols import INK, Symbol

_PNG_DPI = 150
# Neither library may be used by two threads at once.
_REPORTLAB_FONTS, _PDFIUM = threading.Lock(), threading.Lock()

rl_config.useA85 = 0  # It makes files larger, and is slow.


@cache
def font(is_bold: bool) -> str:
    """Register DejaVu Sans, which has the letters of all European languages, and return its name.

    Matplotlib brings the font, but is slow to import, so only its folder is looked up.
    """
    name, package = "DejaVuSans" + "-Bold" * is_bold, find_spec("matplotlib")
    assert package and package.origin
    file = Path(package.origin).parent / "mpl-data" / "fonts" / "ttf" / f"{name}.ttf"
    pdfmetrics.registerFont(TTFont(name, str(file)))
    return name


def text_width_mm(text: str, points: float, is_bold: bool = False) -> float:
    return pdfmetrics.stringWidth(text, font(is_bold), points) * MM_PER_POINT


class Paper:
    def __init__(self, path: Path, title: str) -> None:
        self.canvas, self._height = Canvas(str(path), pageCompression=1), 0.0
        self.canvas.setTitle(title)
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
    ) -> None:
        """Draw a line of text. ``y`` is the baseline, or the middle of centred text."""
        canvas, size = self.canvas, points * MM_PER_POINT
        start = (-text_width_mm(text, points, is_bold) / 2, -0.35 * size) if is_centred else (0, 0)
        canvas.saveState()
        canvas.translate(x, self.up(y))
        canvas.rotate(angle_deg)
        canvas.setFont(font(is_bold), size)
        if halo_mm:
            self.use(Symbol("#ffffff", 2 * halo_mm, opacity=0.92))
            canvas.saveState()
            canvas.drawString(*start, text, mode=1)
            canvas.restoreState()
        canvas.setFillColor(colour, 1)
        canvas.drawString(*start, text)
        canvas.restoreState()

    def save(self) -> None:
        with _REPORTLAB_FONTS:
            self.canvas.save()


def write_png(pdf: Path) -> None:
    with _PDFIUM:
        document = pypdfium2.PdfDocument(pdf.read_bytes())
        image = document[0].render(_PNG_DPI / 72).to_pil().convert("RGB")
        document.close()
    image.save(pdf.with_suffix(".png"), compress_level=1, dpi=(_PNG_DPI, _PNG_DPI))
