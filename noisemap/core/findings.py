"""Collects what a run has to tell its user: errors, warnings and assumptions."""

from bisect import insort
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches
from typing import Any, Literal, NamedTuple

from noisemap.core.errors import InputError

# How much a warning weighs: results may be off by decibels or by many people; the user should
# check or supply something; or it tells of a repair or a limit about which there is nothing to do.
LIKELY_WRONG, TO_CHECK, MINOR = range(3)

# A test holds docs/reference/findings.md to this list.
DoubtKind = Literal[
    "rail under the terrain",
    "rail above the terrain",
    "terrain across the track",
    "steep track",
    "bridge ends in the air",
    "viaduct on the ground",
    "step in the rail",
    "flyover without clearance",
    "solid in the air",
    "facade hidden",
    "track behind its barrier",
    "barrier out of place",
    "roof out of place",
    "track through a building",
    "receiver in a building",
    "height is an altitude",
    "duplicate track",
    "duplicate source",
    "duplicate building",
    "repeated residents",
    "too many residents",
    "census beyond the buildings",
    "census without buildings",
    "count withheld",
    "two ways",
    "trains without a track",
    "misplaced stop",
    "line too slow",
    "gap in the track",
    "hole in the terrain",
    "step in the terrain",
    "terrain in another unit",
    "roofs in the terrain",
]


class Doubt(NamedTuple):
    """Marks a place where the data can be read two ways that differ by decibels or by people."""

    kind: DoubtKind
    message: str
    # What holds at this place, such as the feature and its value.
    detail: str
    # A Shapely geometry in the CRS of the run.
    place: Any


@dataclass
class Findings:
    """Collects messages, so that the user gets all problems at once.

    An error stops the run. A warning marks input that may be wrong, or a repair or an omission.
    An assumption is a default or a reading that the levels rest on. A doubt is a warning with
    places on the map.
    """

    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)
    # This gives the kind of guess that an assumption tells of, if the uncertainty weighs it.
    guess_of: dict[str, str] = field(default_factory=dict)
    _weights: dict[str, int] = field(default_factory=dict)

    def error(self, message: str) -> None:
        _add_once(self.errors, message)

    def warn(self, message: str, weight: int = TO_CHECK) -> None:
        """Add a warning once, keeping ``warnings`` sorted worst first."""
        if message not in self._weights:
            self._weights[message] = weight
            insort(self.warnings, message, key=self._weights.__getitem__)

    @property
    def to_act_on(self) -> list[str]:
        return [message for message in self.warnings if self._weights[message] != MINOR]

    def assume(self, message: str, *, guess: str = "") -> None:
        _add_once(self.assumptions, message)
        if guess:
            self.guess_of[message] = guess

    def doubt(
        self, kind: DoubtKind, message: str, places: Iterable[Any], details: Iterable[str]
    ) -> None:
        """Add a warning that results are likely wrong, with its places on the map."""
        if message not in self.warnings:
            self.warn(message, LIKELY_WRONG)
            pairs = zip(details, places, strict=True)
            self.doubts += [Doubt(kind, message, detail, place) for detail, place in pairs]

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Record an InputError raised in the block, and go on after the block."""
        try:
            yield
        except InputError as error:
            for problem in error.problems:
                self.error(problem)

    def raise_errors(self) -> None:
        if self.errors:
            raise InputError(*self.errors)


def _add_once(messages: list[str], message: str) -> None:
    if message not in messages:
        messages.append(message)


def listing(items: Iterable[object], limit: int = 5) -> str:
    """Return the first few distinct items, and how many more there are."""
    distinct = list(dict.fromkeys(map(str, items)))
    shown = ", ".join(distinct[:limit])
    return shown if len(distinct) <= limit else f"{shown} and {len(distinct) - limit:,} more"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def suggestion(word: str, choices: Iterable[str], likeness: float = 0.6) -> str:
    """Return 'Did you mean ...? ' for the nearest choice, or '' if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = get_close_matches(word.casefold(), by_folded, n=1, cutoff=likeness)
    return f"Did you mean '{by_folded[nearest[0]]}'? " if nearest else ""
