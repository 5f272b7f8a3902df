"""Works out what each guess is worth, and combines all of them into one plausible range.

Each guess is varied on all its features at once, so an error common to a line does not average out.
Different guesses are unrelated: at each point their falls add as squares, and so do their rises.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import geopandas as gpd
import numpy as np

from noisemap.job.model import Computed, Job
from noisemap.tiling.runner import Runner
from noisemap.uncertainty.changes import End, ends_of
from noisemap.uncertainty.guesses.finding import guesses_of
from noisemap.uncertainty.guesses.model import Guess
from noisemap.uncertainty.measuring import measuring_sites
from noisemap.uncertainty.points import LDEN, Changes, Points

Ends = tuple[float, float]


class Worth(NamedTuple):
    """Holds the fewest and most people from Lden 55 dB, and the typical changes at their homes."""

    people: Ends
    lden_db: Ends

    @property
    def size(self) -> tuple[float, ...]:
        return tuple(round(float(np.nan_to_num(high - low)), 6) for low, high in self)


@dataclass(frozen=True)
class Uncertainty:
    points: Points
    # The largest comes first.
    ranked: list[tuple[Guess, Worth]]
    # These are the changes at the low and at the high end of all guesses together.
    changes_db: tuple[Changes, Changes]
    # These are the same for the guesses that move the peaks.
    peak_changes_db: tuple[Changes, Changes]
    residents_factors: Ends
    # These are the places where a measurement of the emission would help most.
    sites: gpd.GeoDataFrame | None

    def with_residents(self, own: float, ends: Ends) -> Ends:
        """Widen the range of a count of people by that of the residents, adding ratios as squares."""
        widened = []
        for sign, end, factor in zip((-1, 1), ends, self.residents_factors, strict=True):
            if own > 0 and end > 0:
                widened.append(
                    own * math.exp(sign * math.hypot(math.log(end / own), math.log(factor)))
                )
            else:
                widened.append(end * factor)
        return widened[0], widened[1]

    @property
    def of_all(self) -> Worth:
        points, (low_db, high_db) = self.points, self.changes_db
        people = self.with_residents(
            points.exposed(0 * low_db), (points.exposed(low_db), points.exposed(high_db))
        )
        return Worth(people, (_typical_db(points, low_db), _typical_db(points, high_db)))


def _typical_db(points: Points, changes_db: Changes) -> float:
    return float(points.typical @ changes_db[LDEN]) if len(points) else np.nan


def _worth(points: Points, guess: Guess, changes_db: list[Changes], own_people: float) -> Worth:
    if guess.vary is None:
        people = [own_people * guess.range.low, own_people * guess.range.high]
    else:
        people = [points.exposed(own) if own.any() else own_people for own in changes_db]
    lden_db = [_typical_db(points, own) for own in changes_db]
    # A guess need not act one way, so the map itself may be the lowest or the highest of the three.
    if guess.range.holds_own:
        people, lden_db = [*people, own_people], [*lden_db, 0 * lden_db[0]]
    return Worth((min(people), max(people)), (min(lden_db) + 0.0, max(lden_db) + 0.0))


def _changes(job: Job, ends: tuple[End, End]) -> list[Changes]:
    """Return the changes at both ends, or warn and return none if the method cannot compute one."""
    for guess, value, changes_db in ends:
        if changes_db is None:
            job.findings.warn(
                f"This method cannot compute the map at {value:g} of uncertainty.{guess.range}, so the "
                f"plausible range leaves out the guess '{guess.kind}'. Narrow that setting."
            )
            return []
    return [end.changes_db for end in ends if end.changes_db is not None]


def weigh_guesses(
    job: Job, computed: Computed, runner: Runner, is_update: bool = False
) -> Uncertainty:
    points, ranked, sites, factors = Points(job, computed), [], None, (1.0, 1.0)
    # These are the squared falls and rises, of the mean levels and of the peaks.
    squares, peak_squares = np.zeros((2, 2, *points.levels_db.shape), np.float32)
    own_people = points.exposed(squares[0])
    is_fresh = not (is_update or job.project.propagation.exact)
    for ends in ends_of(points, guesses_of(job), runner, is_fresh):
        guess, changes_db = ends[0].guess, _changes(job, ends)
        if not changes_db:
            continue
        ranked.append((guess, _worth(points, guess, changes_db, own_people)))
        least_db, most_db = np.minimum(*changes_db), np.maximum(*changes_db)
        own_squares = np.stack([np.minimum(least_db, 0), np.maximum(most_db, 0)]) ** 2
        squares += own_squares
        if guess.moves_peaks:
            peak_squares += own_squares
        if guess.kind == "freight" and most_db.any() and job.project.peaks.enabled:
            job.findings.warn(
                "The peaks are those of the timetable's trains alone, and their plausible range has no "
                "freight either. A freight train is often the loudest. Add any that run as services."
            )
        if guess.vary is None:
            factors = min(guess.range.low, 1.0), max(guess.range.high, 1.0)
        if guess.kind == "emission":
            sites = measuring_sites(points, guess, least_db[LDEN], most_db[LDEN])
    ranked.sort(key=lambda row: row[1].size, reverse=True)
    levels, peaks = ((-np.sqrt(falls), np.sqrt(rises)) for falls, rises in (squares, peak_squares))
    return Uncertainty(points, ranked, levels, peaks, factors, sites)
