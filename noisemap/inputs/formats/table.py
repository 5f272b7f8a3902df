"""Turns a table of user data into typed columns, and names the row of every fault."""

import re
from collections.abc import Callable, Iterable, Mapping
from copy import copy
from dataclasses import replace
from difflib import get_close_matches
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, listing, suggestion
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import COLUMNS, Column

_ROWS_IN_FULL = 20
_DBF_NAME_LENGTH = 10


def header_keys(column: Column, mapping: Mapping[str, str]) -> list[str]:
    """Return the spellings under which one of our columns is looked for, best first."""
    wanted = mapping.get(column.name, column.name)
    if re.fullmatch(r"absorption_\d+", wanted):  # Cut to ten letters, the bands would all be one.
        return [cells.name_key(wanted), cells.name_key(wanted.replace("absorption", "abs"))]
    others = () if column.name in mapping else column.also_called
    return list(map(cells.name_key, [wanted, wanted[:_DBF_NAME_LENGTH], *others]))


class Table:
    """Parses a user's table into our columns, and records the faults of its rows.

    ``frame`` holds the cells as read; its index is the row or feature number that users see.
    """

    def __init__(
        self,
        key: str,
        origin: str,
        frame: pd.DataFrame,
        mapping: Mapping[str, str],
        findings: Findings,
        *,
        row_word: str = "row",
        usual_decimal_mark: str | None = ".",
        columns: list[Column] | None = None,
    ) -> None:
        self.key, self.origin, self.frame, self.findings = key, origin, frame, findings
        self.columns = COLUMNS[key] if columns is None else columns
        headers = set(map(cells.name_key, frame.columns))
        present = {c.name for c in self.columns if not headers.isdisjoint(header_keys(c, mapping))}
        self.columns = [
            replace(c, required=False) if c.unless in present else c for c in self.columns
        ]
        self.valid = np.ones(len(frame), bool)
        self._row_word = row_word
        self._positions = self._match_columns(mapping)
        typed_as_text = (
            cell
            for column in self.columns
            if column.kind == "number" and not self._is_numeric(column.name)
            for cell in self.cells(column.name).unique()
            if isinstance(cell, str)
        )
        marks = cells.decimal_marks(map(cells.text, typed_as_text))
        self._shown_mark = next(iter(marks)) if len(marks) == 1 else None
        self._usual_mark = None if marks else usual_decimal_mark

    def _match_columns(self, mapping: Mapping[str, str]) -> dict[str, int]:
        headers = [cells.text(header) for header in self.frame.columns]
        keys = [cells.name_key(header) for header in headers]
        names = [column.name for column in self.columns]
        problems = [
            f"inputs.{self.key}.columns: '{name}' is no column of {self.key}. "
            f"{suggestion(name, names)}Write our name on the left and yours on the right; ours "
            f"are: {', '.join(names)}."
            for name in mapping
            if name not in names
        ]
        positions = {}
        for column in self.columns:
            wanted = mapping.get(column.name, column.name)
            key = next((key for key in header_keys(column, mapping) if key in keys), None)
            found = [position for position, other in enumerate(keys) if other == key]
            if len(found) > 1 and column.name in mapping:
                found = [position for position in found if headers[position] == wanted] or found
            if len(found) == 1:
                positions[column.name] = found[0]
            elif found:
                problems.append(
                    f"{self.origin}: {len(found)} columns read as '{wanted}' "
                    f"({', '.join(headers[i] for i in found)}). Remove or rename all but one."
                )
            elif column.required or column.name in mapping:
                problems.append(
                    f"{self.origin}: there is no column '{wanted}'. {suggestion(wanted, headers)}"
                    f"It has: {listing(filter(None, headers), 30) or 'no columns'}. Rename yours, "
                    f'or add columns = {{ {column.name} = "..." }} to inputs.{self.key}.'
                )
        if problems:
            raise InputError(*problems)
        unused = {keys[i]: headers[i] for i in range(len(keys)) if i not in positions.values()}
        for name in (c.name for c in self.columns if c.name not in positions and not c.is_quiet):
            for key in _look_alikes(cells.name_key(name), unused):
                self.findings.warn(
                    f"{self.origin}: column '{unused[key]}' is not used. If it means '{name}', add "
                    f'columns = {{ {name} = "{unused[key]}" }} to inputs.{self.key}.',
                    LIKELY_WRONG,
                )
        return positions

    def select(self, keep: NDArray[np.bool_]) -> Self:
        part = copy(self)
        part.frame, part.valid = self.frame[keep], self.valid[keep]
        return part

    def has(self, name: str) -> bool:
        return name in self._positions

    def cells(self, name: str) -> pd.Series:
        if not self.has(name):
            return pd.Series(np.nan, index=self.frame.index)
        return self.frame.iloc[:, self._positions[name]]

    def is_filled(self, name: str) -> NDArray[np.bool_]:
        return self._texts(name) != ""

    def place(self, position: int) -> str:
        """Say where a row is, as its owner would look for it."""
        known_as = cells.text(self.cells("id").iloc[position]) if self.has("id") else ""
        place = f"{self.origin}, {self._row_word} {self.frame.index[position]}"
        return f"{place} (id {known_as})" if known_as else place

    def places(self) -> list[str]:
        ids = self._texts("id")
        return [
            f"{self.origin}, {self._row_word} {number}" + (f" (id {known_as})" * bool(known_as))
            for number, known_as in zip(self.frame.index, ids, strict=True)
        ]

    def rows(self, which: NDArray[np.bool_]) -> str:
        """Name several rows in few words, for a warning."""
        if which.sum() == 1:
            return self.place(int(which.argmax()))
        return f"{self.origin}, {self._row_word}s {listing(self.frame.index[which])}"

    def refuse(self, which: NDArray[np.bool_], problem: Callable[[int], str]) -> None:
        """Record an error for each of these rows. ``problem`` words it for one position."""
        positions = np.flatnonzero(which)
        self.valid[positions] = False
        for position in positions[:_ROWS_IN_FULL]:
            self.findings.error(f"{self.place(position)}: {problem(position)}")
        if len(positions) > _ROWS_IN_FULL:
            others = listing(self.frame.index[positions[_ROWS_IN_FULL:]], 30)
            self.findings.error(f"{self.origin}: the same holds for {self._row_word}s {others}.")

    def refuse_cells(self, which: NDArray[np.bool_], name: str, problem: str) -> None:
        if not any(column.is_lenient for column in self.columns if column.name == name):
            self.refuse(which, lambda position: f"{self._quoted(name, position)} {problem}")
        elif which.any():
            first = self._quoted(name, int(which.argmax()))
            self.findings.warn(f"{self.rows(which)}: {first} {problem} Such cells are left out.")

    def _quoted(self, name: str, position: int) -> str:
        header = cells.text(self.frame.columns[self._positions[name]])
        cell = cells.text(self.cells(name).iloc[position])
        return f"{header} = {cell[:80]!r}" if cell else header

    def parse(self) -> pd.DataFrame:
        """Return all our columns, typed.

        An empty cell is '', NaN or False. Faults clear ``valid``.
        """
        parsers = {"text": self._words, "number": self._numbers, "flag": self._flags}
        absent = {"text": "", "number": np.nan, "flag": False}
        parsed = {
            column.name: parsers[column.kind](column)
            if self.has(column.name)
            else absent[column.kind]
            for column in self.columns
        }
        return pd.DataFrame(parsed, index=range(len(self.frame)))

    def choose(
        self, name: str, typed: pd.Series, valid: Iterable[str], unknown: Callable[[str], str]
    ) -> pd.Series:
        """Replace each cell by the valid name it spells: exactly, else loosely if unambiguous."""
        exact = dict.fromkeys(valid)
        loose: dict[str, list[str]] = {}
        for choice in exact:
            loose.setdefault(cells.loose_key(choice), []).append(choice)
        candidates = {
            cell: [cell] if cell in exact or not cell else loose.get(cells.loose_key(cell), [])
            for cell in typed.unique()
        }

        def problem(position: int) -> str:
            cell = typed.iloc[position]
            either = f"could be {' or '.join(map(repr, candidates[cell]))}. Write it exactly."
            return f"{self._quoted(name, position)} {either if candidates[cell] else unknown(cell)}"

        chosen = typed.map(
            {cell: found[0] for cell, found in candidates.items() if len(found) == 1}
        )
        self.refuse(chosen.isna().to_numpy(), problem)
        return chosen.astype(object).where(chosen.notna(), "")

    def _is_numeric(self, name: str) -> bool:
        return self.cells(name).dtype.kind in "iuf"

    def _texts(self, name: str) -> NDArray[np.object_]:
        if not self.has(name):
            return np.full(len(self.frame), "", object)
        codes, distinct = pd.factorize(self.cells(name).map(_hashable), use_na_sentinel=False)
        return np.array([cells.text(cell) for cell in distinct], object)[codes]

    def _words(self, column: Column) -> NDArray[np.object_]:
        words = self._texts(column.name)
        if column.required:
            self.refuse_cells(words == "", column.name, "is empty. Fill it in.")
        elif column.name != "id":
            words[np.isin(words, list(filter(cells.is_blank, set(words))))] = ""
        return words

    def _flags(self, column: Column) -> NDArray[np.bool_]:
        texts = pd.Series(self._texts(column.name), dtype=object)
        flags = texts.map(
            {
                cell: False if cells.is_blank(cell) else cells.FLAGS.get(cells.loose_key(cell))
                for cell in texts.unique()
            }
        )
        self.refuse_cells(flags.isna().to_numpy(), column.name, "is not yes or no. Write one.")
        return flags.eq(True).to_numpy(bool)

    def _numbers(self, column: Column) -> NDArray[np.float64]:
        if self._is_numeric(column.name):
            values = self.cells(column.name).to_numpy(float, na_value=np.nan, copy=True)
            blank = np.isnan(values)
        else:
            values, blank = self._numbers_from_text(column)
        if column.required and not column.may_be_empty:
            remedy = "Write 0 if there are none." if column.low in (0, -np.inf) else "Fill it in."
            self.refuse_cells(blank, column.name, f"is missing. {remedy}")
        if column.zero_is_blank:
            values[values == 0] = np.nan
        unit = f" {column.unit}".rstrip()
        allowed = f"from {column.low:g} to {column.high:g}{unit}"
        if np.isinf(column.high):
            allowed = f"of {column.low:g}{unit} or more"
        if np.isinf(column.low):
            allowed = "that is finite"
        outside = (values < column.low) | (values > column.high) | np.isinf(values)
        if column.whole:
            outside |= np.modf(values)[0] > 0
        kind = "whole number" if column.whole else "value"
        self.refuse_cells(outside, column.name, f"is out of range. Write a {kind} {allowed}.")
        return np.where(outside, np.nan, values)

    def _numbers_from_text(self, column: Column) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        raw = self.cells(column.name)
        texts = pd.Series(self._texts(column.name), dtype=object)
        distinct = texts.unique()
        values = texts.map({cell: self._number(cell, column) for cell in distinct}).to_numpy(float)
        # A spreadsheet's true numbers are never ambiguous, whatever they look like as text.
        stored = np.array([isinstance(cell, float) for cell in raw], bool)
        values = np.where(stored, pd.to_numeric(raw.where(stored)).to_numpy(float), values)
        blank = texts.isin(list(filter(cells.is_blank, distinct))).to_numpy()
        unread = np.isnan(values) & ~blank
        ambiguous = unread & texts.isin(list(filter(cells.is_ambiguous, distinct))).to_numpy()
        self.refuse_cells(
            ambiguous,
            column.name,
            "is ambiguous: the mark may separate decimals or thousands. Write it without a "
            "thousands mark (1200), or with more or fewer decimals (1.2).",
        )
        self.refuse_cells(
            unread & ~ambiguous,
            column.name,
            f"is not a number. Write a plain number{f', in {column.unit}' * bool(column.unit)}.",
        )
        return values, blank

    def _number(self, cell: str, column: Column) -> float:
        percent = column.high == 1 and cell.endswith("%")
        cell = re.sub(rf"\s*{'%' if percent else re.escape(column.unit)}$", "", cell, flags=re.I)
        # Only the decimal reading is ever taken: a wrong guess of thousands is 30 dB.
        mark = self._shown_mark or (None if column.in_thousands else self._usual_mark)
        value = cells.number(cell, mark if mark and mark in cell else None)
        if value is not None and not self._shown_mark and cells.is_ambiguous(cell):
            self.findings.assume(
                f"{self.origin}: in {column.name}, '{mark}' is read as a decimal mark."
            )
        return np.nan if value is None else value / 100 if percent else value


def _hashable(cell: object) -> object:
    return str(cell) if isinstance(cell, list | dict | np.ndarray) else cell


def _look_alikes(key: str, others: Iterable[str]) -> list[str]:
    if len(key) < 5:
        return []
    others = list(others)
    stems = [o for o in others if len(o) >= 5 and (key.startswith(o) or o.startswith(key))]
    return stems or get_close_matches(key, others, n=1, cutoff=0.8)
