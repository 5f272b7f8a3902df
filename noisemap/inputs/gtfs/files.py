"""Reads the tables of a GTFS feed, from a zip archive or a folder, a chunk at a time."""

import warnings
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from pathlib import Path, PurePosixPath
from typing import IO

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags, Floats
from noisemap.core.errors import InputError
from noisemap.core.text import require_file

_CHUNK_ROWS = 200_000
_MARK = "stop_times.txt"


def _members(path: Path) -> dict[str, str]:
    """Return the files of a feed by their names in lower case. A zip may hold them in a folder."""
    if path.is_dir():
        return {file.name.lower(): file.name for file in path.iterdir() if file.is_file()}
    with zipfile.ZipFile(path) as archive:
        names = [PurePosixPath(name) for name in archive.namelist() if "__MACOSX" not in name]
    folder = next((name.parent for name in names if name.name.lower() == _MARK), None)
    return {name.name.lower(): str(name) for name in names if name.parent == folder}


def is_feed(path: Path) -> bool:
    try:
        return (path.is_dir() or path.suffix.lower() == ".zip") and _MARK in _members(path)
    except (OSError, zipfile.BadZipFile):
        return False


class Feed:
    def __init__(self, path: Path, encoding: str | None = None) -> None:
        require_file(path)
        self.path, self.name, self._encoding = path, path.name, encoding or "utf-8-sig"
        with self._errors(self.name):
            self._members = _members(path)
        if _MARK not in self._members:
            raise InputError(
                f"{self.name}: this is no GTFS feed, as it has no {_MARK}. Give the zip as "
                "downloaded, or the folder with its .txt files."
            )

    def has(self, table: str) -> bool:
        return f"{table}.txt" in self._members

    @staticmethod
    @contextmanager
    def _errors(origin: str) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore", category=pd.errors.ParserWarning):
                yield
        except (
            OSError,
            EOFError,
            RuntimeError,
            ValueError,
            zipfile.BadZipFile,
            zlib.error,
        ) as error:
            raise InputError(
                f"{origin}: cannot be read as GTFS ({str(error).strip()}). Give the feed's zip or "
                "folder; if this is it, download it again."
            ) from None

    @contextmanager
    def _opened(self, table: str) -> Iterator[IO[bytes]]:
        member = self._members[f"{table}.txt"]
        if self.path.is_dir():
            with (self.path / member).open("rb") as file:
                yield file
        else:
            with zipfile.ZipFile(self.path) as archive, archive.open(member) as packed:
                yield packed

    def chunks(
        self, table: str, required: Sequence[str], optional: Sequence[str] = ()
    ) -> Iterator[pd.DataFrame]:
        """Yield a table in chunks of text, indexed by the line in the file.

        An absent cell is '', and an absent table yields nothing.
        """
        wanted, origin = [*required, *optional], f"{self.name}, {table}.txt"
        if not self.has(table):
            return
        with self._errors(origin), self._opened(table) as file:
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
                yield chunk.reindex(columns=wanted, fill_value="")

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

    def refuse(self, table: str, column: pd.Series, bad: Flags, remedy: str) -> None:
        if bad.any():
            row, more = column.index[bad][0], f" (and {bad.sum() - 1:,} more)" * int(bad.sum() > 1)
            raise InputError(
                f"{self.name}, {table}.txt, line {row}{more}: {column.name} = {column[row]!r} {remedy}"
            )

    def _parsed(
        self,
        table: str,
        column: pd.Series,
        parse: Callable[[pd.Series], pd.Series],
        form: str,
        may_be_empty: bool,
    ) -> Floats:
        codes, distinct = pd.factorize(column)
        texts = pd.Series(distinct, dtype=object).str.strip()
        values = parse(texts).to_numpy(float, na_value=np.nan)
        bad = ~np.isfinite(values) & ~((texts == "").to_numpy() & may_be_empty)
        self.refuse(table, column, bad[codes], f"is not {form}. Correct it in the feed.")
        return values[codes]

    def numbers(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Floats:
        return self._parsed(
            table, column, lambda texts: pd.to_numeric(texts, "coerce"), "a number", may_be_empty
        )

    def seconds(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Floats:
        """Parse times into seconds from the midnight that begins the service day.

        So 25:10:00 is a valid time.
        """

        def parse(texts: pd.Series) -> pd.Series:
            parts = texts.str.extract(r"^(\d+):([0-5]?\d)(?::([0-5]?\d|60))?$").astype(float)
            return 3600 * parts[0] + 60 * parts[1] + parts[2].fillna(0)

        return self._parsed(table, column, parse, "a time such as 25:10:00", may_be_empty)

    def days(self, table: str, column: pd.Series, may_be_empty: bool = False) -> Floats:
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
