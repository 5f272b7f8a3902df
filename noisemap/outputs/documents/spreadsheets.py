"""Writes tables for Excel, in which text stays text."""

import io
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd
import xlsxwriter

from noisemap.outputs.design.markup import printable


def _guarded(cell: object) -> object:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_formula else cell


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write a table as CSV for Excel.

    Excel needs the byte-order mark to read accented letters; plain ASCII goes without.
    """
    words = table.select_dtypes(exclude="number").map(_guarded)
    text = table.assign(**words).to_csv(index=False, float_format="%.15g", lineterminator="\n")
    path.write_text(text, encoding="utf-8" if text.isascii() else "utf-8-sig")


def write_workbook(
    path: Path, tables: Mapping[str, pd.DataFrame], facts: Mapping[str, str], notes: Sequence[str]
) -> None:
    about = pd.DataFrame(
        [*facts.items(), *(("Note", note) for note in notes)], columns=["about", "this run"]
    )
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        bold = book.add_format({"bold": True})
        whole, tenths, thousandths = (
            book.add_format({"num_format": f"#,##0{decimals}"}) for decimals in ("", ".0", ".000")
        )
        for name, table in {**tables, "about": about}.items():
            sheet = book.add_worksheet(name)
            sheet.freeze_panes(1, 0)
            for column, (header, values) in enumerate(table.items()):
                sheet.write_string(0, column, header, bold)
                sheet.set_column(
                    column, column, max(len(header) + 3, 24 if values.dtype.kind == "O" else 11)
                )
                style = (
                    thousandths
                    if "km2" in header
                    else tenths
                    if values.dtype.kind == "f"
                    else whole
                )
                for row, value in enumerate(values.tolist(), 1):
                    if isinstance(value, str):  # never as a formula or a link
                        sheet.write_string(row, column, printable(value))
                    elif isinstance(value, bool):
                        sheet.write_boolean(row, column, value)
                    elif not pd.isna(value):
                        sheet.write_number(row, column, value, style)
    path.write_bytes(content.getvalue())
