"""Says what the counts of a feed rest on, and where they are in doubt."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from operator import or_

import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import LIKELY_WRONG, DoubtKind, Findings, listing
from noisemap.inputs.gtfs.calendar import report_thin_days
from noisemap.inputs.gtfs.days import Days, by_day, in_words
from noisemap.inputs.gtfs.ledger import Fate
from noisemap.inputs.gtfs.matching.matcher import Doubt, Match
from noisemap.inputs.gtfs.overlaps import Runs
from noisemap.inputs.gtfs.reader import Schedule
from noisemap.inputs.routing.lines import OWN_KINDS
from noisemap.inputs.routing.network import Network
from noisemap.inputs.routing.reports import gaps_crossed, report_gaps

# Less track than this without wires, or of another mode, is more likely a wrong tag.
_TELLING_M = 500.0
# Trips may be buses if their stops lie this far from the track, and they need this many times as
# long as the limits allow.
_BUS_STOP_M, _BUS_TIME_FACTOR = 50.0, 3.0

# For each doubt: the kind of finding, what the trains do, and the remedy.
_TEXTS: dict[Doubt, tuple[DoubtKind, str, str]] = {
    Doubt.MISPLACED_STOP: (
        "misplaced stop",
        "call at a stop that lies off their line",
        "They are counted on the line between the stops before and after it. If they do leave that "
        "line, add the missing track.",
    ),
    Doubt.TOO_SLOW: (
        "line too slow",
        "are timetabled faster than the speed limits of their way allow",
        "They are counted there, at those limits. Correct max_speed_kmh, or add the faster line.",
    ),
    Doubt.TWO_WAYS: (
        "two ways",
        "could about as well take another way, which the findings layer marks",
        "Look at the flows there. If they are on the wrong line, set its traffic_mode to freight, or "
        'give the route as services with via and set it to "none" under timetable.trains.',
    ),
}


@dataclass(eq=False)
class Placed:
    """Holds the runs of one pattern, and their way."""

    runs: Runs
    network: Network
    match: Match

    @cached_property
    def trains(self) -> float:
        """This is the mean number a day. Read it only once repeated trains are taken out."""
        return float(self.runs.shares().sum())

    @property
    def name(self) -> str:
        return self.runs.pattern.route.name

    def runs_on(self, which: Flags) -> bool:
        """Tell whether a telling length of the way is on these lines."""
        pieces = self.match.pieces
        length_m = self.network.length_m[pieces]
        on_m = length_m[which[self.network.line[pieces]]].sum()
        return bool(on_m > min(_TELLING_M, length_m.sum() / 2))

    @cached_property
    def lacks_wires(self) -> bool:
        return self.runs_on((self.network.lines.table["wires"] == 0).to_numpy())

    @property
    def train(self) -> str:
        route = self.runs.pattern.route
        return "dmu" if route.train == "emu" and not route.key and self.lacks_wires else route.train

    def has(self, doubt: Doubt) -> bool:
        return any(note.doubt == doubt for note in self.match.notes)


def report_feed(schedule: Schedule, placed: Sequence[Placed], findings: Findings) -> None:
    name = schedule.name
    _settle_fates(schedule, placed)
    findings.assume(f"{name}: {schedule.ledger}")
    if (
        not any(one.match.legs or one.has(Doubt.WITHOUT_TRACK) for one in placed)
        and not schedule.unwanted
    ):
        findings.warn(
            f"{name}: none of its railway trips comes near the tracks, so 100% found no track. "
            "Check that it is the feed of this town, with trains or trams.",
            LIKELY_WRONG,
        )
    placed = [one for one in placed if one.trains]
    _report_missing_track(
        name, [p for p in placed if p.match.legs or p.has(Doubt.WITHOUT_TRACK)], findings
    )
    for doubt, (kind, what, remedy) in _TEXTS.items():
        if some := [one for one in placed if one.has(doubt)]:
            places, details = _places(some, doubt)
            message = f"{name}: {_trains_of(some)} {what} ({listing(details, 3)}). {remedy}"
            findings.doubt(kind, message, places, details)
    if details := _places(placed, Doubt.UNMAPPED_TURN)[1]:
        findings.assume(
            f"{name}: trains turn where no switch is mapped (at {listing(details, 3)})."
        )
    placed = [one for one in placed if one.match.legs]
    _report_ways(name, placed, findings)
    _report_types(name, placed, findings)
    gaps = {
        gap
        for one in placed
        for leg in one.match.legs
        for gap in gaps_crossed(one.network, leg.pieces)
    }
    report_gaps(gaps, name, findings)
    for mode, span in schedule.spans.items():
        own = [one.runs.pattern.trips for one in placed if one.runs.pattern.route.mode == mode]
        days: Counter[Days] = Counter(
            schedule.days_of_trips[trip] for trips in own for trip in trips
        )
        report_thin_days(by_day(days, span), span, name, findings)


def _settle_fates(schedule: Schedule, placed: Sequence[Placed]) -> None:
    ledger = schedule.ledger
    for one in (one for one in placed if one.match.legs):
        ledger.settle(one.runs.pattern.trips[[bool(days) for days in one.runs.days]], Fate.COUNTED)
    for one in placed:
        if one.match.legs or one.has(Doubt.WITHOUT_TRACK):
            ledger.settle(
                one.runs.pattern.trips, Fate.REPEATED if one.match.legs else Fate.NO_TRACK
            )
    for pattern in schedule.patterns:
        ledger.settle(pattern.trips, Fate.PASSES_BY)
    # What is left has a frequency that starts no run.
    ledger.settle(ledger.is_open, Fate.OTHER_DAYS)


def _trains_of(placed: Sequence[Placed]) -> str:
    busiest = sorted(placed, key=lambda one: -one.trains)
    return f"{sum(one.trains for one in placed):,.1f} trains a day of {listing(one.name for one in busiest)}"


def _places(placed: Iterable[Placed], doubt: Doubt) -> tuple[list[shapely.Point], list[str]]:
    """Return the places of a doubt, and the trains at stake at each, the most first."""
    places: dict[str, Floats] = {}
    trains = defaultdict[str, float](float)
    for one in placed:
        own = {note.where: note.place for note in one.match.notes if note.doubt == doubt}
        places |= own
        for where in own:
            trains[where] += one.trains
    ranked = sorted(trains.items(), key=lambda item: -item[1])
    return (
        [shapely.Point(places[where]) for where, _ in ranked],
        [f"{where}: {count:,.1f} a day" for where, count in ranked],
    )


def _report_missing_track(name: str, placed: Sequence[Placed], findings: Findings) -> None:
    if not placed:
        return
    total, lost = (
        sum(one.trains for one in placed),
        [one for one in placed if one.has(Doubt.WITHOUT_TRACK)],
    )
    none, part = (
        sum(one.trains for one in lost if bool(one.match.legs) == has) / total
        for has in (False, True)
    )
    shares = (
        f"{none:.1%} of the trips that come near found no track, and {part:.1%} none for a "
        "part of their way"
    )
    days = in_words(reduce(or_, (one.runs.mean_over for one in placed)))
    findings.assume(
        f"{name}: {total:,.1f} trips a day come near the tracks, as the mean of {days}; {shares}."
    )
    if lost:
        places, details = _places(lost, Doubt.WITHOUT_TRACK)
        message = (
            f"{name}: {shares} (routes {listing(one.name for one in lost)}; {listing(details, 3)}). "
            "They make no sound there: add the missing tracks."
        )
        findings.doubt("trains without a track", message, places, details)


def _report_ways(name: str, placed: Sequence[Placed], findings: Findings) -> None:
    leave_out = 'set the route to "none" under timetable.trains'
    for applies, text in (
        (lambda one: one.match.is_guessed, "call only outside the tracks and have no shape. They are "
         f"taken to pass through; if a route does not, {leave_out}."),
        (_is_on_another_mode, "run on tracks that the column railway gives to another mode, as their "
         f"stops lie there. If their own line is missing, add it, or {leave_out}."),
        (_is_like_a_bus, "are slow for their line and stop away from it, as buses do. They are counted "
         f"as trains; if they are buses, {leave_out}."),
        (lambda one: one.lacks_wires and one.train in ("emu", "intercity", "high_speed"), "have an "
         "electric type, and run on track without wires. Give them a diesel type under "
         "timetable.trains, or correct the column electrified."),
    ):  # fmt: skip
        if some := list(filter(applies, placed)):
            findings.warn(f"{name}: {_trains_of(some)} {text}")


def _is_on_another_mode(one: Placed) -> bool:
    return one.runs_on(~one.network.lines.are_of(OWN_KINDS[one.runs.pattern.route.mode]))


def _is_like_a_bus(one: Placed) -> bool:
    whole = [leg for leg in one.match.legs if leg.starts_at_halt and leg.ends_at_halt]
    if one.runs.pattern.route.mode != "rail" or not whole:
        return False
    pieces = np.concatenate([leg.pieces for leg in whole])
    least_s = 3.6 * (one.network.length_m[pieces] / one.network.limit_kmh[pieces]).sum()
    is_slow = sum(leg.running_s for leg in whole) > _BUS_TIME_FACTOR * least_s
    return bool(is_slow and np.median(one.match.stop_distances_m) > _BUS_STOP_M)


def _report_types(name: str, placed: Sequence[Placed], findings: Findings) -> None:
    guessed = [one for one in placed if not one.runs.pattern.route.key]
    for train in sorted({one.train for one in guessed}):
        routes = sorted(one.name for one in guessed if one.train == train)
        reason = "as their way has no wires" if train == "dmu" else "by their mode or name"
        findings.assume(
            f"{name}: routes {listing(routes, 8)} are taken as '{train}', which is a guess {reason}. "
            "Set their types under timetable.trains."
        )
