"""Reads a table without geometry: CSV, xlsx, dbf or a GeoPackage table."""

import csv
import io
import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from pathlib import Path

import pandas as pd

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing
from noisemap.core.text import decode, read_bytes
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.datasets import choose_layer, open_dataset
from noisemap.inputs.formats.table import Table, header_keys
from noisemap.inputs.formats.workbooks import check_stored_results, opened_workbook, rows_of
from noisemap.project.inputs import Input

TEXT_SUFFIXES = (".csv", ".tsv", ".txt", ".tab", ".dat", "")
EXCEL_SUFFIXES = (".xlsx", ".xlsm")
_DELIMITERS = ",;\t|"
_HEADER_WITHIN_ROWS = 50

Row = Sequence[object]


def read_table(
    key: str, source: Input, findings: Findings, known_words: Collection[str] = ()
) -> Table:
    frame, origin, decimal_mark = read_cells(key, source, findings, known_words)
    return Table(key, origin, frame, source.columns, findings, usual_decimal_mark=decimal_mark)


def read_cells(
    key: str, source: Input, findings: Findings, known_words: Collection[str] = ()
) -> tuple[pd.DataFrame, str, str | None]:
    """Return the cells under their headers, the table's name, and its usual decimal mark.

    The name is for messages.
    """
    path = source.path
    if path is None:
        frame = pd.DataFrame(source.data).reset_index(drop=True)
        return frame, f"the {key} data frame", "."
    wanted = [header_keys(column, source.columns) for column in COLUMNS[key]]
    suffix = path.suffix.lower()
    if suffix in TEXT_SUFFIXES:
        raw = read_bytes(path, limits.MAX_TABLE_BYTES)
        text = decode(raw, path.name, findings, source.encoding, known_words)
        rows, delimiter = _text_rows(text, path.name, wanted)
        # Semicolons come from the same regional settings as decimal commas.
        mark = {";": ",", ",": "."}.get(delimiter)
        return _under_header(rows, path.name, wanted, ragged_is_error=True), path.name, mark
    if suffix in EXCEL_SUFFIXES:
        rows, origin = _sheet_rows(path, key, source.layer, wanted, findings)
        return _under_header(rows, origin, wanted, ragged_is_error=False), origin, None
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path.name}: {suffix} files are not read. Save it as .xlsx or .csv.")
    dataset = open_dataset(key, source, findings)
    _check_size(dataset.feature_count, dataset.origin)
    return dataset.read_attributes(known_words=known_words), dataset.origin, "."


def _check_size(row_count: int, origin: str) -> None:
    if row_count > limits.MAX_TABLE_ROWS:
        raise InputError(
            f"{origin}: {row_count:,} rows are over the limit of {limits.MAX_TABLE_ROWS:,}. Give "
            "one row per track and train type, not per train, or split the project by region."
        )


def _find_header(rows: Iterable[Row], wanted: list[list[str]]) -> tuple[int, int]:
    """Return how many of our columns the best header row has, and its position."""
    best = 0, 0
    for position, row in enumerate(islice(rows, _HEADER_WITHIN_ROWS)):
        keys = set(map(cells.name_key, row))
        found = sum(not keys.isdisjoint(spellings) for spellings in wanted)
        if found > best[0]:
            best = found, position
    return best


def _text_rows(text: str, name: str, wanted: list[list[str]]) -> tuple[list[Row], str]:
    if "\0" in text:
        raise InputError(
            f"{name}: this is not text. If it is a workbook, name it .xlsx; else save it again as "
            "CSV."
        )
    _check_size(text.count("\n"), name)
    text = text.rstrip("\x1a")  # the end-of-file mark of old Windows programs

    def split(delimiter: str, strict: bool = False) -> Iterable[list[str]]:
        lines = io.StringIO(text, newline="")
        return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)

    rows: list[Row] = []
    try:
        declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
        if declared:
            delimiter = declared[1]
        else:
            delimiter = max(
                _DELIMITERS, key=lambda d: (_find_header(split(d), wanted)[0], text[:2000].count(d))
            )
        rows.extend(split(delimiter))
    except csv.Error as error:
        raise InputError(
            f"{name}, row {len(rows) + 1}: {error}. Look for a quotation mark that is not closed."
        ) from None
    if declared:
        rows[0] = []
    for number, row in enumerate(rows, 1):
        # An open quote swallows the rows after it, and their trains with them.
        swallowed = (
            c for c in map(str, row) if "\n" in c and c.count(delimiter) >= len(wanted) / 2
        )
        if (cell := next(swallowed, None)) is not None:
            raise InputError(
                f"{name}, row {number}: the cell {cell[:40]!r} runs on over the next rows. "
                "Close or remove its quotation mark."
            )
    header = rows[_find_header(rows, wanted)[1]] if rows else []
    if (
        rows
        and not text.endswith(("\n", "\r"))
        and _width(rows[-1])
        and len(rows[-1]) < _width(header)
    ):
        raise InputError(
            f"{name}, row {len(rows)}: the file ends after {len(rows[-1])} of {_width(header)} "
            f"cells ({delimiter.join(map(str, rows[-1]))[:80]!r}), so it looks truncated. "
            "Save or copy it again, or complete the row."
        )
    return rows, delimiter


def _sheet_rows(
    path: Path, key: str, sheet: str | None, wanted: list[list[str]], findings: Findings
) -> tuple[list[Row], str]:
    with opened_workbook(path) as book:
        names = [worksheet.title for worksheet in book.worksheets]
        found = {name: _find_header(rows_of(book, name), wanted)[0] for name in names}
        tables = [name for name in names if found[name] >= min(3, max(found.values()))]
        sheet = choose_layer(key, path.name, sheet, names if sheet else tables, "sheet")
        rows: list[Row] = list(rows_of(book, sheet))
    _check_size(len(rows), path.name)
    origin, start = f"{path.name}, sheet {sheet}", _find_header(rows, wanted)[1]
    ours = {key for spellings in wanted for key in spellings}
    headers = {
        n: cells.text(cell)
        for n, cell in enumerate(rows[start] if rows else (), 1)
        if cells.name_key(cell) in ours
    }
    check_stored_results(path, sheet, origin, start + 1, headers, findings)
    return rows, origin


def _width(row: Row) -> int:
    return max((i + 1 for i, cell in enumerate(row) if cells.text(cell)), default=0)


def _under_header(
    rows: list[Row], origin: str, wanted: list[list[str]], *, ragged_is_error: bool
) -> pd.DataFrame:
    """Return the rows under the header row as a frame, indexed by their row numbers."""
    widths = [_width(row) for row in rows]
    if not any(widths):
        raise InputError(f"{origin}: the table is empty. Add a header row and the data.")
    found, start = _find_header(rows, wanted)
    if not found:
        start = widths.index(max(widths[:_HEADER_WITHIN_ROWS]) or max(widths))
    width = widths[start]
    header = [cells.text(cell) for cell in rows[start][:width]]
    body = {
        number: row
        for number, row in enumerate(rows[start + 1 :], start + 2)
        if widths[number - 1] and list(row[:width]) != list(rows[start][:width])
    }
    too_long = [number for number in body if widths[number - 1] > width]
    if too_long and ragged_is_error:
        raise InputError(
            f"{origin}, row {listing(too_long, 20)}: there are more cells than the {width} "
            f"headers, as in {list(body[too_long[0]])}. A decimal comma in a comma-separated "
            "file does this: write a decimal point, or give the extra column a header."
        )
    padded = [[*row[:width], *[None] * (width - len(row))] for row in body.values()]
    return pd.DataFrame(padded, index=list(body), columns=header, dtype=object)
