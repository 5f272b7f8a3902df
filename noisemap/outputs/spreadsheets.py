"""Tables for Excel, in which text stays text."""

from pathlib import Path

import pandas as pd


def _guarded(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Excel needs the byte-order mark to read accented letters; plain ASCII goes without."""
    text = table.map(_guarded).to_csv(index=False, float_format="%.10g", lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")
