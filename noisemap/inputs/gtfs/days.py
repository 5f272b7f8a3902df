"""Holds sets of days as the bits of an integer, so that & and | combine calendars exactly."""

from collections.abc import Mapping
from datetime import date
from functools import cache
from typing import NamedTuple, Self

import numpy as np

from noisemap.core.arrays import Floats, Rows

Days = int

# Bit 0 is this Monday. Open-ended calendars, such as those to the year 9999, stop at the last day.
EARLIEST, LATEST = date(1990, 1, 1).toordinal(), date(2120, 12, 31).toordinal()


class Span(NamedTuple):
    """Runs from a first to a last day, both included. Days are ordinals."""

    first: int
    last: int

    @classmethod
    def of(cls, days: Days) -> Self:
        return cls(EARLIEST + (days & -days).bit_length() - 1, EARLIEST + days.bit_length() - 1)

    @property
    def length(self) -> int:
        return max(self.last - self.first + 1, 0)

    @property
    def days(self) -> Days:
        known = self.within(Span(EARLIEST, LATEST))
        return ((1 << known.length) - 1) << (known.first - EARLIEST)

    def within(self, other: "Span") -> "Span":
        return Span(max(self.first, other.first), min(self.last, other.last))

    def __str__(self) -> str:
        return f"{date.fromordinal(self.first)} to {date.fromordinal(self.last)}"


@cache
def weekly(weekdays: tuple[bool, ...]) -> Days:
    """Return all days that fall on these weekdays, of which Monday is the first."""
    return on_dates(EARLIEST + np.flatnonzero(np.resize(weekdays, LATEST - EARLIEST + 1)))


def on_dates(ordinals: Rows) -> Days:
    bits = ordinals[(ordinals >= EARLIEST) & (ordinals <= LATEST)] - EARLIEST
    return int.from_bytes(np.packbits(np.bincount(bits) > 0, bitorder="little").tobytes(), "little")


def moved(days: Days, by_days: int) -> Days:
    return days << by_days if by_days >= 0 else days >> -by_days


def by_day(counts: Mapping[Days, float], span: Span) -> Floats:
    """Return for each day of the span the sum of the counts whose set has that day."""
    total, wanted = np.zeros(span.length), span.days
    for days, count in counts.items():
        bits = (days & wanted) >> (span.first - EARLIEST)
        packed = np.frombuffer(bits.to_bytes((bits.bit_length() + 7) // 8, "little"), np.uint8)
        flags = np.unpackbits(packed, count=bits.bit_length(), bitorder="little")
        total[: len(flags)] += float(count) * flags
    return total


def in_words(days: Days) -> str:
    span = Span.of(days)
    if span.length == 1:
        return f"{date.fromordinal(span.first):%A %Y-%m-%d} alone"
    return f"{'the ' * (days == span.days)}{days.bit_count():,} days from {span}"
