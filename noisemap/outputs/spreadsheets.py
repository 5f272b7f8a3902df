"""Tables for Excel, in which text stays text."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from noisemap.outputs.markup import printable


def _guarded(cell: object) -> object:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Excel needs the byte-order mark to read accented letters; plain ASCII goes without."""
    words = table.select_dtypes(exclude="number").map(_guarded)
    text = table.assign(**words).to_csv(index=False, float_format="%.15g", lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def write_workbook(
    path: Path, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, str], notes: Sequence[str]
) -> None:
    from openpyxl import Workbook  # slow to import
    from openpyxl.styles import Font

    about = pd.DataFrame(
        [*facts.items(), *(("Note", note) for note in notes)], columns=["about", "this run"]
    )
    book = Workbook()
    book.remove(book.worksheets[0])
    for name, table in {**tables, "about": about}.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for column, (header, values) in enumerate(table.items(), 1):
            heading = sheet.cell(1, column, header)
            heading.font = Font(bold=True)
            sheet.column_dimensions[heading.column_letter].width = max(
                len(str(header)) + 3, 24 if values.dtype.kind == "O" else 11
            )
            for row, value in enumerate(values.tolist(), 2):
                _fill(
                    sheet.cell(row, column),
                    value,
                    "#,##0.000" if "km2" in str(header) else "#,##0.0",
                )
    book.save(path)


def _fill(cell: Any, value: object, decimals: str) -> None:
    if isinstance(value, str):
        cell.value, cell.data_type = printable(value), "s"  # even if it starts with "="
    elif not pd.isna(value):
        cell.value, cell.number_format = value, decimals if isinstance(value, float) else "#,##0"
