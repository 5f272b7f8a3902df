"""Counts each train once, where trips stand twice or several feeds hold the same trains."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from noisemap.core.arrays import Floats
from noisemap.core.findings import LIKELY_WRONG, Findings, listing
from noisemap.inputs.gtfs.days import Days, Span, moved
from noisemap.inputs.gtfs.files import DAY_S
from noisemap.inputs.gtfs.ledger import Fate
from noisemap.inputs.gtfs.patterns import Pattern
from noisemap.inputs.gtfs.reader import Schedule
from noisemap.inputs.gtfs.routes import name_key

# Two feeds place one stop this near each other, and round one time this differently.
_SAME_STOP_M, _SAME_TIME_S = 250.0, 60.0
# Two runs are one train if they agree in at least two calls, and in this share of the shorter's.
_SAME_CALLS_SHARE = 0.8
# Two feeds are editions of one timetable if their common routes have this share of the trains of each.
_EDITION_SHARE = 0.5
# An edition replaces another if it begins at least this much later.
_LATER_DAYS = 7


@dataclass(eq=False)
class Runs:
    """Holds the runs of one pattern, the days on which each counts, and the days of the mean."""

    schedule: Schedule
    pattern: Pattern
    days: list[Days]
    mean_over: Days

    @classmethod
    def of(cls, schedule: Schedule, pattern: Pattern) -> "Runs":
        days = [schedule.days_of_trips[trip] for trip in pattern.trips]
        return cls(schedule, pattern, days, schedule.spans[pattern.route.mode].days)

    @property
    def route_key(self) -> tuple[str, str]:
        return self.pattern.route.mode, name_key(self.pattern.route.name)

    def shares(self, among: Days = -1) -> Floats:
        """Return for each run the share of the mean's days on which it counts."""
        return np.array([(d & among).bit_count() for d in self.days]) / self.mean_over.bit_count()


class _Tally(defaultdict[str, float]):
    """Adds up trains a day by the name of their route."""

    def __init__(self) -> None:
        super().__init__(float)

    @property
    def total(self) -> float:
        return sum(self.values())

    def __str__(self) -> str:
        return f"{self.total:,.1f} trains a day of {listing(name for name in self if self[name])}"


def count_once(every: Sequence[Runs], findings: Findings) -> None:
    """Take from each run the days on which another stands for it, and settle what the mean is over."""
    by_feed: dict[Schedule, list[Runs]] = {}
    for runs in every:
        by_feed.setdefault(runs.schedule, []).append(runs)
    for schedule, own in by_feed.items():
        _drop_copies(schedule.name, own, findings)
    common = {
        pair: _common_routes(*map(by_feed.__getitem__, pair)) for pair in permutations(by_feed, 2)
    }
    editions = [pair for pair in common if _are_editions(pair, by_feed, common[pair])]
    for one, other in editions:
        _join_editions(by_feed[one], by_feed[other], common[one, other], findings)
    if len(by_feed) > 1:
        _drop_shared_trains(every, findings)
    for (one, other), keys in common.items():
        _join_routes(by_feed[one], by_feed[other], keys, findings)


def _drop_copies(name: str, own: Sequence[Runs], findings: Findings) -> None:
    """Drop the runs that repeat another's route, stops, times and days within one feed."""
    seen: dict[tuple, dict[tuple[str, str], Days]] = {}
    dropped, coupled = _Tally(), _Tally()
    for runs in own:
        pattern, day_count = runs.pattern, runs.mean_over.bit_count()
        # Copies often differ in the platform, which has its own id and the station's name.
        calls = tuple(pattern.names)
        for run, times_s in enumerate(
            np.hstack([pattern.departures_s[:, :-1], pattern.arrivals_s[:, -1:]])
        ):
            late_days = int(times_s[0] // DAY_S)
            key = pattern.route.mode, calls, (times_s - DAY_S * late_days).round().tobytes()
            by_route, days = seen.setdefault(key, {}), moved(runs.days[run], late_days)
            again = days & by_route.get(runs.route_key, 0)
            alike = max(
                ((days & ~again & other).bit_count() for other in by_route.values()), default=0
            )
            by_route[runs.route_key] = by_route.get(runs.route_key, 0) | days
            runs.days[run] &= ~moved(again, -late_days)
            dropped[pattern.route.name] += again.bit_count() / day_count
            coupled[pattern.route.name] += alike / day_count
    if dropped.total:
        findings.warn(
            f"{name}: {dropped} stand twice, with the "
            "same stops, times and days. Each is counted once. If they are coupled units, give the "
            "route a longer train type."
        )
    if coupled.total:
        findings.warn(
            f"{name}: {coupled} have the stops and "
            "times of another route's. Both are counted, as coupled units. If they are the same "
            'train under two names, set one route to "none" under timetable.trains.'
        )


def _common_routes(one: Sequence[Runs], other: Sequence[Runs]) -> set[tuple[str, str]]:
    """Return the routes that both feeds have, by mode, name and at least two stops."""
    places: dict[tuple[str, str], list[Floats]] = {}
    for runs in other:
        places.setdefault(runs.route_key, []).append(runs.pattern.points)
    trees = {key: KDTree(np.vstack(points)) for key, points in places.items()}
    return {
        runs.route_key
        for runs in one
        if runs.route_key in trees
        and (trees[runs.route_key].query(runs.pattern.points)[0] < _SAME_STOP_M).sum() > 1
    }


def _are_editions(
    pair: tuple[Schedule, ...], by_feed: dict[Schedule, list[Runs]], common: set[tuple[str, str]]
) -> bool:
    modes = {mode for mode, _ in common}
    for own in map(by_feed.__getitem__, pair):
        trains = [(r.route_key in common, r.shares().sum()) for r in own if r.route_key[0] in modes]
        if sum(count * is_common for is_common, count in trains) <= _EDITION_SHARE * sum(
            count for _, count in trains
        ):
            return False
    return True


def _join_editions(
    own: Sequence[Runs], other: Sequence[Runs], common: set[tuple[str, str]], findings: Findings
) -> None:
    """Average a feed over the days of both editions, and let it yield where the later one has begun."""
    schedule, theirs = own[0].schedule, other[0].schedule
    for mode in sorted({runs.pattern.route.mode for runs in own if runs.route_key in common}):
        span, later = schedule.spans[mode], theirs.spans[mode]
        replaced = later.days & span.days if later.first >= span.first + _LATER_DAYS else 0
        for runs in (runs for runs in own if runs.pattern.route.mode == mode):
            runs.mean_over |= later.days
            if runs.route_key in common:
                kept = [days & ~replaced for days in runs.days]
                was_dropped = [
                    bool(old and not new) for old, new in zip(runs.days, kept, strict=True)
                ]
                schedule.ledger.settle(runs.pattern.trips[was_dropped], Fate.SUPERSEDED)
                runs.days = kept
        if replaced:
            findings.assume(
                f"{theirs.name} is taken for a later edition of {schedule.name}, and replaces it "
                f"from {Span.of(replaced)}."
            )


def _join_routes(
    own: Sequence[Runs], other: Sequence[Runs], common: set[tuple[str, str]], findings: Findings
) -> None:
    """Average a route over the days of every feed that has it, and warn where both still count."""
    theirs: dict[tuple[str, str], Days] = {}
    for runs in other:
        for days in runs.days:
            theirs[runs.route_key] = theirs.get(runs.route_key, 0) | days
    both = set()
    for runs in (runs for runs in own if runs.route_key in common):
        runs.mean_over |= other[0].schedule.spans[runs.pattern.route.mode].days
        if any(days & theirs[runs.route_key] for days in runs.days):
            both.add(runs.route_key[1].upper())
    if both:
        findings.warn(
            f"inputs.timetable: several feeds have trains of {listing(sorted(both))} on these "
            "tracks, on the same days but at other times, and all are counted. If they are the same "
            'trains, remove a feed, or set its routes to "none" by their route_id under '
            "timetable.trains.",
            LIKELY_WRONG,
        )


def _drop_shared_trains(every: Sequence[Runs], findings: Findings) -> None:
    """Drop the runs that another feed has too, whatever their names. The longer trip is kept."""
    dropped: dict[str, _Tally] = {}
    for kept, kept_run, copy, copy_run, late_days in _coinciding(every):
        again = copy.days[copy_run] & moved(kept.days[kept_run], late_days)
        copy.days[copy_run] &= ~again
        of_feed = dropped.setdefault(copy.schedule.name, _Tally())
        of_feed[copy.pattern.route.name] += again.bit_count() / copy.mean_over.bit_count()
        # The train is known on the days of both feeds.
        kept.mean_over = copy.mean_over = kept.mean_over | copy.mean_over
    for name, trains in dropped.items():
        if trains.total:
            findings.assume(
                f"{name}: {trains} stand in another "
                "feed too, at the same stops and times. Each is counted once."
            )


def _coinciding(every: Sequence[Runs]) -> Iterator[tuple[Runs, int, Runs, int, int]]:
    """Yield the runs of different feeds that are one train, the one to keep first.

    The last figure is how many days later the other's service day is.
    """
    ranked = sorted(every, key=lambda runs: -len(runs.pattern.points))
    calls = pd.concat(_calls(runs).assign(rank=rank) for rank, runs in enumerate(ranked))
    # In these units, calls that agree are at most 1 apart along each axis.
    scaled = calls[["x", "y", "time_s"]].to_numpy() / [_SAME_STOP_M, _SAME_STOP_M, _SAME_TIME_S]
    day = DAY_S / _SAME_TIME_S
    places = np.column_stack([scaled[:, :2], scaled[:, 2] % day])
    pairs = KDTree(places, boxsize=[0, 0, day]).query_pairs(1.001, np.inf, output_type="ndarray")
    one, other = np.sort(pairs, axis=1).T
    feeds = pd.factorize(np.array([runs.schedule.name for runs in ranked]))[0][calls["rank"]]
    modes = pd.factorize(np.array([runs.pattern.route.mode for runs in ranked]))[0][calls["rank"]]
    fits = (feeds[one] != feeds[other]) & (modes[one] == modes[other])
    first, second = (calls.iloc[rows[fits]].reset_index(drop=True) for rows in (one, other))
    pairs = first.join(second.add_suffix("_2")).assign(
        late_days=((first["time_s"] - second["time_s"]) / DAY_S).round().astype(int)
    )
    agreeing = pairs.groupby(["rank", "run", "rank_2", "run_2", "late_days"])[["call", "call_2"]]
    for (rank, run, rank_2, run_2, late_days), count in agreeing.nunique().min(axis=1).items():
        if count >= max(2, _SAME_CALLS_SHARE * len(ranked[rank_2].pattern.points)):
            yield ranked[rank], run, ranked[rank_2], run_2, int(late_days)


def _calls(runs: Runs) -> pd.DataFrame:
    """Return the place and the town's clock time of every call of every run."""
    pattern, frames = runs.pattern, []
    times_s = np.hstack([pattern.departures_s[:, :-1], pattern.arrivals_s[:, -1:]])
    run, call = np.indices(times_s.shape).reshape(2, -1)
    for shift_s in runs.schedule.clock_shifts:
        columns = {"run": run, "call": call, "time_s": times_s.ravel() + shift_s + DAY_S}
        frames.append(pd.DataFrame(pattern.points[call], columns=["x", "y"]).assign(**columns))
    return pd.concat(frames)
