"""Finds text in numeric fields.

GDAL silently reads as much of such text as looks like a number, or else 0.
"""

import re
import struct
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio.raw
from numpy.typing import NDArray

from noisemap.inputs.formats import integrity

# By field: the cells as they are stored, by feature number.
Stored = dict[str, pd.Series]

_PLAIN = re.compile(rb"[\s\0]*(?:[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|\**)[\s\0]*")
_RECORDS_AT_ONCE = 50_000


def in_sqlite(
    gdal_path: str, layer: str, fid_column: str, kinds: Mapping[str, str], numbers: pd.Index
) -> Stored:
    """Return the cells of an SQLite layer's numeric fields that do not fit their type.

    SQLite stores any value in any column. ``kinds`` are the fields' types in NumPy's words.
    """

    def quoted(name: str) -> str:
        return '"' + name.replace('"', '""') + '"'

    tests = {
        name: f"typeof({quoted(name)}) NOT IN ('null', 'integer'"
        + (", 'real')" if kind.startswith("float") else ")")
        for name, kind in kinds.items()
        if kind.startswith(("int", "float", "bool"))
    }
    if not tests or not fid_column or numbers.empty:
        return {}
    fid = quoted(fid_column)
    texts = (
        f"'' || CASE WHEN {test} THEN {quoted(name)} END AS c{k}"
        for k, (name, test) in enumerate(tests.items())
    )
    query = (
        f"SELECT {fid} + 0 AS number, {', '.join(texts)} FROM {quoted(layer)} "
        f"WHERE {fid} BETWEEN {numbers.min()} AND {numbers.max()} AND ({' OR '.join(tests.values())})"
    )
    found, *columns = pyogrio.raw.read(gdal_path, sql=query, read_geometry=False, encoding="UTF-8")[
        3
    ] or [[]]
    return {
        name: pd.Series(column, found, object).dropna()
        for name, column in zip(tests, columns, strict=False)
    }


def in_dbf(path: Path, layer: str, names: list[str]) -> Stored:
    """Return the cells of a dbf file's numeric fields that are no plain number.

    A dbf file stores its numbers as text. ``names`` are those of all its fields.
    """
    stored: dict[str, dict[int, str]] = {}
    for first, column, cells in _numeric_cells(path, layer):
        distinct, row = np.unique(cells, return_inverse=True)
        is_odd = np.array([not _PLAIN.fullmatch(cell) for cell in distinct.tolist()])
        for position in np.flatnonzero(is_odd[row]):
            stored.setdefault(names[column], {})[first + int(position)] = (
                cells[position].decode("latin-1").strip()
            )
    return {name: pd.Series(cells, dtype=object) for name, cells in stored.items()}


def _numeric_cells(path: Path, layer: str) -> Iterator[tuple[int, int, NDArray[np.bytes_]]]:
    """Yield the first record, the column and the raw cells of each numeric field, in blocks."""
    with integrity.opened_dbf(path, layer) as file:
        if file is None:
            return
        count, header_bytes, record_bytes = struct.unpack("<4xIHH20x", file.read(32))
        header, fields, offset = file.read(header_bytes - 32), [], 1
        for start in range(0, len(header) - 31, 32):
            if header[start] == 0x0D:
                break
            fields.append((header[start + 11 : start + 12], offset, header[start + 16]))
            offset += header[start + 16]
        for first in range(0, count, _RECORDS_AT_ONCE):
            block = file.read(min(_RECORDS_AT_ONCE, count - first) * record_bytes)
            records = np.frombuffer(block, np.uint8).reshape(-1, record_bytes)
            for column, (kind, offset, width) in enumerate(fields):
                if kind in (b"N", b"F") and width:
                    yield (
                        first,
                        column,
                        records[:, offset : offset + width].copy().view(f"S{width}").ravel(),
                    )
