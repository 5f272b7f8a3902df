"""Works out the meaning of one cell as people type it."""

import math
import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal

import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f"))
_BLANKS = {"", "null", "<null>", "nan", "n/a", "na", "#n/a", "none", "-", "–", "—"}
_YES = {"yes", "y", "true", "t", "1", "x", "ja", "j", "wahr", "tak", "prawda", "kyllä", "tosi"}
_NO = {"no", "n", "false", "f", "0", "nein", "falsch", "nie", "fałsz", "ei", "epätosi"}
FLAGS = dict.fromkeys(_YES | {"oui", "vrai"}, True) | dict.fromkeys(_NO | {"non", "faux"}, False)

_SPACE_GROUPS = re.compile(r"[+-]?\d{1,3}(?:[\s'’]\d{3})+(?:[.,]\d*)?")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_PLAIN = {
    mark: re.compile(rf"[+-]?(?:\d+[{mark}]?\d*|[{mark}]\d+)(?:[eE][+-]?\d+)?") for mark in ".,"
}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, group in (".,", ",.")
}


def text(value: object) -> str:
    """Return a cell as trimmed text; whole numbers have no decimals, and an empty cell is ''."""
    if isinstance(value, str):
        trimmed = unicodedata.normalize("NFC", value).translate(_INVISIBLE).strip()
        # Spreadsheets, and `init`, keep text from being run as a formula in these two ways.
        guarded = re.fullmatch(r"'([=+\-@].*)|=\"(.*)\"", trimmed, re.DOTALL)
        return (guarded[1] or guarded[2]) if guarded else trimmed
    if value is None or pd.isna(value) is True:
        return ""
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return str(value)


def is_blank(cell: str) -> bool:
    return cell.casefold() in _BLANKS


def name_key(name: object) -> str:
    """Return the key that spellings of one column name share, as 'Speed (km/h)' and 'speed_kmh'."""
    return re.sub(r"[\W_]+", "", text(name).casefold())


def loose_key(cell: str) -> str:
    """Return the key shared by spellings of an id or type: 7, '7.0', '007'; 'EMU', 'emu'."""
    if re.fullmatch(r"[+-]?\d+(?:[.,]\d+)?", cell):
        digits = format(Decimal(cell.replace(",", ".")), "f")
        return digits.rstrip("0").removesuffix(".") if "." in digits else digits
    return re.sub(r"[\s_]+", "_", cell.casefold())


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells show beyond doubt."""
    marks: set[str] = set()
    for cell in map(_bare, cells):
        if not _EITHER_WAY.fullmatch(cell):
            readable = [mark for mark in ".," if _read(cell, mark) is not None]
            marks.update(readable if len(readable) == 1 else ())
    return marks


def is_ambiguous(cell: str) -> bool:
    """Return whether a cell can be read as two different numbers, like 1,200."""
    return bool(_EITHER_WAY.fullmatch(_bare(cell)))


def number(cell: str, decimal_mark: str | None) -> float | None:
    """Return the number in a cell, or None. ``decimal_mark`` settles the ambiguous ones."""
    marks = (decimal_mark or "") if is_ambiguous(cell) else ".,"
    readings = (_read(_bare(cell), mark) for mark in marks)
    value = next((reading for reading in readings if reading is not None), None)
    return value if value is not None and math.isfinite(value) else None


def _bare(cell: str) -> str:
    cell = cell.replace("\u2212", "-").removeprefix("'")
    return re.sub(r"[\s'’]", "", cell) if _SPACE_GROUPS.fullmatch(cell) else cell


def _read(cell: str, mark: str) -> float | None:
    if _PLAIN[mark].fullmatch(cell) or _GROUPED[mark].fullmatch(cell):
        return float(cell.replace("," if mark == "." else ".", "").replace(mark, "."))
    return None
