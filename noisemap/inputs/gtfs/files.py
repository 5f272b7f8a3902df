"""Reads the tables of a GTFS feed, a chunk at a time.

A faulty cell is handed back with its message and raises nothing. Only the caller can tell whether
it concerns the town.
"""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags, Floats
from noisemap.core.errors import InputError
from noisemap.core.text import require_file
from noisemap.inputs.gtfs.archives import ARCHIVE_ERRORS, MARK, Folder, feed_folders

_CHUNK_ROWS = 200_000
DAY_S = 86_400


class Parsed(NamedTuple):
    """Holds a column's values, with NaN for a faulty cell, and those cells' messages by line."""

    values: Floats
    faults: pd.Series


def refuse(faults: pd.Series) -> None:
    """Raise InputError with the first of these messages, if there are any."""
    if len(faults):
        more = f" The feed has {len(faults) - 1:,} more such faults near the tracks."
        raise InputError(faults.iloc[0] + more * (len(faults) > 1))


@contextmanager
def _errors(origin: str) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
            yield
    except ARCHIVE_ERRORS as error:
        raise InputError(
            f"{origin}: cannot be read as GTFS ({str(error).strip()}). Give the feed's zip or "
            "folder; if this is it, download it again."
        ) from None


def open_feeds(path: Path, encoding: str | None, opened: ExitStack) -> list["Feed"]:
    require_file(path)
    with _errors(path.name):
        folders = list(feed_folders(path, opened))
    if not folders:
        raise InputError(
            f"{path.name}: this is no GTFS feed, as it has no {MARK}. Give the zip as "
            "downloaded, or the folder with its .txt files."
        )
    return [
        Feed(f"{path.name}/{place}" if len(folders) > 1 else path.name, folder, encoding)
        for place, folder in folders
    ]


def _trimmed(column: pd.Series) -> pd.Series:
    """Strip the blanks with which some feeds pad their ids. Each distinct text is stripped once."""
    codes, distinct = pd.factorize(column)
    stripped = np.array([text.strip() for text in distinct] + [""], object)
    return pd.Series(stripped[codes], column.index, object)


class Feed:
    def __init__(self, name: str, folder: Folder, encoding: str | None = None) -> None:
        self.name, self._encoding = name, encoding or "utf-8-sig"
        self._files = {file.name.lower(): file for file in folder.iterdir() if file.is_file()}

    def has(self, table: str) -> bool:
        return f"{table}.txt" in self._files

    def chunks(
        self, table: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[pd.DataFrame]:
        """Yield a table in chunks of text, indexed by the line in the file.

        An absent cell is '', and an absent table yields nothing.
        """
        wanted, origin = [*required, *optional], f"{self.name}, {table}.txt"
        if not self.has(table):
            return
        with _errors(origin), self._files[f"{table}.txt"].open("rb") as file:
            try:
                reader = pd.read_csv(
                    file, dtype=object, na_filter=False, index_col=False, skipinitialspace=True,
                    usecols=lambda name: name.strip().lower() in wanted, chunksize=_CHUNK_ROWS,
                    encoding=self._encoding, encoding_errors="replace",
                )  # fmt: skip
            except pd.errors.EmptyDataError:
                return
            for chunk in reader:
                chunk.columns, chunk.index = chunk.columns.str.strip().str.lower(), chunk.index + 2
                if missing := [name for name in required if name not in chunk]:
                    raise InputError(
                        f"{origin}: there is no column {', '.join(missing)}, which GTFS requires. "
                        "Download the feed again, or add it."
                    )
                ids = [name for name in chunk if name.endswith(("_id", "_station", "_timezone"))]
                trimmed = {name: _trimmed(chunk[name]) for name in ids}
                yield chunk.assign(**trimmed).reindex(columns=wanted, fill_value="")

    def table(
        self, table: str, required: Sequence[str], optional: Sequence[str] = (),
        keep: Callable[[pd.DataFrame], pd.Series] | None = None,
    ) -> pd.DataFrame:  # fmt: skip
        chunks = [
            chunk[keep(chunk)] if keep else chunk
            for chunk in self.chunks(table, required, optional)
        ]
        return pd.concat(chunks or [pd.DataFrame(columns=[*required, *optional], dtype=object)])

    def require(self, *tables: str) -> None:
        if not any(map(self.has, tables)):
            names = " or ".join(f"{table}.txt" for table in tables)
            raise InputError(f"{self.name}: {names} is missing. Download the whole feed again.")

    def faults(self, table: str, column: pd.Series, bad: Flags, problem: str) -> pd.Series:
        """Return a message for each bad cell, by line."""
        messages = [
            f"{self.name}, {table}.txt, line {line}: {column.name} = {cell!r} {problem}"
            for line, cell in column[bad].items()
        ]
        return pd.Series(messages, column.index[bad], object)

    def _parsed(
        self,
        table: str,
        column: pd.Series,
        parse: Callable[[pd.Series], pd.Series],
        form: str,
        may_be_empty: bool,
    ) -> Parsed:
        codes, distinct = pd.factorize(column)
        texts = pd.Series(distinct, dtype=object).str.strip()
        values = parse(texts).to_numpy(float, na_value=np.nan)
        bad = ~np.isfinite(values) & ~((texts == "").to_numpy() & may_be_empty)
        faults = self.faults(table, column, bad[codes], f"is not {form}. Correct it in the feed.")
        return Parsed(np.where(bad, np.nan, values)[codes], faults)

    def numbers(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Parsed:
        return self._parsed(
            table, column, lambda texts: pd.to_numeric(texts, "coerce"), "a number", may_be_empty
        )

    def seconds(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Parsed:
        """Parse times into seconds from the midnight that begins the service day.

        So 25:10:00 is a valid time.
        """

        def parse(texts: pd.Series) -> pd.Series:
            parts = texts.str.extract(r"^(\d{1,3}):([0-5]?\d)(?::([0-5]?\d|60))?$").astype(float)
            return 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)

        return self._parsed(table, column, parse, "a time such as 25:10:00", may_be_empty)

    def days(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Parsed:
        """Parse dates into ordinals.

        This avoids pandas, whose dates may end before a feed's 31 December 9999.
        """

        def ordinal(text: str) -> float:
            try:
                return date.fromisoformat(text).toordinal()
            except ValueError:
                return np.nan

        return self._parsed(
            table, column, lambda texts: texts.map(ordinal), "a date such as 20260131", may_be_empty
        )
