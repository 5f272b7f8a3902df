"""Reads Excel workbooks.

Only the stored results of formulas can be read, and not all can be trusted.
"""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, listing
from noisemap.core.text import read_bytes

if TYPE_CHECKING:
    from openpyxl import Workbook

_OTHER_WORKBOOK = re.compile(r"\[\d+\]")


@contextmanager
def opened_workbook(path: Path, *, formulas: bool = False) -> Iterator["Workbook"]:

    from openpyxl import load_workbook  # slow to import, and most runs have no workbook

    raw = read_bytes(path, limits.MAX_TABLE_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            yield load_workbook(io.BytesIO(raw), read_only=True, data_only=not formulas)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path.name}: cannot be read as a workbook ({error}). It may be truncated or "
            "protected by a password. Save it again from Excel."
        ) from None


def sheet_names(path: Path) -> list[str]:
    with opened_workbook(path) as book:
        return [sheet.title for sheet in book.worksheets]


def rows_of(book: "Workbook", sheet: str, values_only: bool = True) -> Iterable[Sequence[Any]]:
    book[sheet].reset_dimensions()  # some writers state a wrong size, which would hide rows
    return book[sheet].iter_rows(values_only=values_only)


def check_stored_results(
    path: Path,
    sheet: str,
    origin: str,
    header_row: int,
    headers: Mapping[int, str],
    findings: Findings,
) -> None:
    """Report the cells whose stored value is an error, missing or possibly out of date.

    ``headers`` are those of our columns, by their numbers from 1.
    """
    doubtful: dict[str, list[str]] = defaultdict(list)
    with opened_workbook(path) as values, opened_workbook(path, formulas=True) as formulas:
        with zipfile.ZipFile(path) as archive:
            books = [
                archive.read(name) for name in archive.namelist() if name.endswith("workbook.xml")
            ]
            layout = archive.read(values[sheet]._worksheet_path)
        # A program that writes formulas without working them out stores 0, and asks Excel to do it.
        is_pending = bool(re.search(rb'fullCalcOnLoad="(1|true)"', b"".join(books)))
        is_manual = b'calcMode="manual"' in b"".join(books)
        for stored, typed in zip(
            rows_of(values, sheet, False), rows_of(formulas, sheet, False), strict=True
        ):
            for cell, formula in (
                pair for n, pair in enumerate(zip(stored, typed, strict=True), 1) if n in headers
            ):
                if cell.data_type == "e":
                    doubtful["holds an error in place of a value. Correct it."].append(
                        f"{cell.coordinate} ({cell.value})"
                    )
                elif formula.data_type == "f":
                    text = str(getattr(formula.value, "text", formula.value))
                    if (cell.value is None and cell.data_type not in ("s", "str")) or (
                        is_pending and cell.value == 0
                    ):
                        raise InputError(
                            f"{origin}, row {formula.row}: the formula {text!r} has no stored result. "
                            "Open the workbook in Excel and save it, or type the value."
                        )
                    if reason := _why_stale(text, is_pending, is_manual):
                        doubtful[reason].append(cell.coordinate)
    for reason, places in doubtful.items():
        findings.warn(f"{origin}, cell {listing(places)}: it {reason}", LIKELY_WRONG)
    _report_layout(layout, origin, header_row, headers, findings)


def _why_stale(formula: str, is_pending: bool, is_manual: bool) -> str | None:
    if is_pending:
        return (
            "is a formula whose stored result Excel has not worked out. Open the workbook in "
            "Excel and save it."
        )
    if is_manual:
        return (
            "is a formula in a workbook set to manual calculation, so may be out of date. Set it "
            "to automatic, and save."
        )
    if _OTHER_WORKBOOK.search(formula):
        return (
            "is a formula that reads another workbook, so may be out of date. Update the links, "
            "or paste the values."
        )
    return None


def _report_layout(
    layout: bytes, origin: str, header_row: int, headers: Mapping[int, str], findings: Findings
) -> None:
    """Warn of hidden rows and merged cells, where a sheet shows other than what it holds."""
    from openpyxl.utils import range_boundaries

    tags = re.findall(rb'<(?:\w+:)?row [^>]*hidden="(?:1|true)"[^>]*>', layout)
    rows = (int(found[1]) for tag in tags if (found := re.search(rb'\br="(\d+)"', tag)))
    if hidden := [row for row in rows if row > header_row]:
        findings.warn(
            f"{origin}, row {listing(hidden)}: hidden or filtered out, and read all the same. "
            "Delete what must not count."
        )
    merged = []
    for cells in map(bytes.decode, re.findall(rb'mergeCell ref="([A-Z0-9:]+)"', layout)):
        left, top, right, _ = range_boundaries(cells)
        if top > header_row and any(left <= column <= right for column in headers):
            merged.append(cells)
    if merged:
        findings.warn(
            f"{origin}, cells {listing(merged)}: merged, so only the first has the value and the "
            "others are empty. Unmerge them, and fill each in.",
            LIKELY_WRONG,
        )
