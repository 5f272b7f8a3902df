"""Chooses the best explanation of each trip of one mode, and notes what is doubtful about it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum, auto
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.findings import Findings
from noisemap.inputs.gtfs.matching import weights
from noisemap.inputs.gtfs.matching.explanations import (
    Explainer,
    Kind,
    Meaning,
    Ride,
    Stage,
    Steps,
)
from noisemap.inputs.gtfs.matching.hops import IMPOSSIBLE_KMH, Hop, Rider, hop_of, straight_kmh
from noisemap.inputs.gtfs.matching.outside import Outside, Passed
from noisemap.inputs.gtfs.matching.rivals import Rivals
from noisemap.inputs.gtfs.matching.slower_trains import SlowerTrains
from noisemap.inputs.gtfs.matching.stops import NO_PLATFORMS, Platforms, network_for
from noisemap.inputs.gtfs.matching.trellis import Step, Trellis
from noisemap.inputs.gtfs.matching.ways import Ways
from noisemap.inputs.gtfs.patterns import Pattern
from noisemap.inputs.gtfs.shapes import ShapeOfTrip
from noisemap.inputs.routing.costs import Runner
from noisemap.inputs.routing.lines import Lines
from noisemap.inputs.routing.reports import running_side
from noisemap.inputs.routing.speeds import Leg
from noisemap.project.tables import Timetable
from noisemap.scene.columns import Mode

# Rare explanations are tried around a hop that costs more than this without them.
_SUSPECT = weights.Price(0.5, 0.3)
# So many stops in a row may be misplaced.
_MOST_MISPLACED = 2
# Stops should have had a track if they lie this far inside the outline of all tracks or, between
# two stops that have one, no farther outside it.
_AMONG_TRACKS_M = 300.0
# Railway trips with a stop about this often are suburban, whatever their route type.
_SUBURBAN_HOP_M = 2500.0

Chain = list[tuple[Step[Meaning], int, int]]


class Doubt(Enum):
    WITHOUT_TRACK = auto()
    MISPLACED_STOP = auto()
    UNMAPPED_TURN = auto()
    TOO_SLOW = auto()
    TWO_WAYS = auto()


class Note(NamedTuple):
    doubt: Doubt
    # The name of the stop, or of the two stops of the hop.
    where: str
    place: Floats


@dataclass
class Match:
    """Holds the legs of a trip, and for each the position at which its time is taken."""

    legs: list[Leg] = field(default_factory=list)
    positions: list[float] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)
    # How far each stop on the tracks lies from the track at which the train calls.
    stop_distances_m: list[float] = field(default_factory=list)
    # Whether it is taken to pass through on geometry alone.
    is_guessed: bool = False

    @property
    def pieces(self) -> Rows:
        return np.concatenate([np.empty(0, int), *(leg.pieces for leg in self.legs)])


class _Trip(NamedTuple):
    pattern: Pattern
    stops: Rows
    platforms: list[Platforms]
    # The calls whose place is possible at all.
    calls: list[int]
    shape: ShapeOfTrip | None
    rider: Rider

    def note_at(self, doubt: Doubt, call: int) -> Note:
        return Note(doubt, self.pattern.names[call], self.pattern.points[call])

    def note(self, doubt: Doubt, hop: Hop, place: Floats | None = None) -> Note:
        where = " to ".join(sorted(self.pattern.names[call] for call in (hop.start, hop.end)))
        return Note(doubt, where, hop.points.mean(axis=0) if place is None else place)


class Matcher:
    def __init__(
        self,
        lines: Lines,
        mode: Mode,
        patterns: Sequence[Pattern],
        settings: Timetable,
        findings: Findings,
    ) -> None:
        every_call = np.vstack([pattern.points for pattern in patterns])
        self._points, first, stop = np.unique(
            every_call, axis=0, return_index=True, return_inverse=True
        )
        calls = np.split(
            stop.ravel(), np.cumsum([len(pattern.points) for pattern in patterns])[:-1]
        )
        self._stops = dict(zip(patterns, calls, strict=True))
        names = np.array([name for pattern in patterns for name in pattern.names], object)[first]
        self._slower = SlowerTrains(self._stops, self._points, names)
        self.network, self._platforms = network_for(lines, self._points, mode)
        self._scale, outside = weights.SCALES[mode], Outside(self.network, mode)
        self._ways = Ways(
            self.network, outside, mode, running_side(self.network, settings, findings)
        )
        self._explainer = Explainer(self._ways, outside, self._scale)
        self._rivals = Rivals(self._ways, outside, self._scale)
        self._inside, self._around = shapely.buffer(lines.hull, [-_AMONG_TRACKS_M, _AMONG_TRACKS_M])

    def only_passes(self, pattern: Pattern) -> bool:
        """Tell whether no stop is on the tracks. Match such trips last, as they follow the others."""
        return not any(
            self._platforms.get(stop, NO_PLATFORMS).on_own for stop in self._stops[pattern]
        )

    def match(self, pattern: Pattern, shape: Floats | None, runner: Runner) -> Match:
        stops = self._stops[pattern]
        platforms = [self._platforms.get(stop, NO_PLATFORMS) for stop in stops]
        if runner.mode == "rail":
            runner = runner._replace(takes_light_rail=_takes_light_rail(pattern, platforms))
        trip = _Trip(
            pattern,
            stops,
            platforms,
            [
                call
                for call in range(len(stops))
                if platforms[call].on_own or _can_be_reached(pattern, call)
            ],
            None if shape is None else ShapeOfTrip(shape, pattern.points, self._around.bounds),
            Rider(runner, 0.0, None, self.only_passes(pattern)),
        )
        hops = [self._hop(trip, start, end) for start, end in pairwise(trip.calls)]
        trellis = Trellis(self._steps(trip, hops, set()))
        if suspects := self._suspects(trellis.best(), hops):
            trellis = Trellis(self._steps(trip, hops, suspects))
        found = self._follow(trip, chain := trellis.best())
        found.notes += self._without_track(trip, hops, chain)
        for ride, place in self._rivals.of(trellis, found.pieces):
            found.notes.append(trip.note(Doubt.TWO_WAYS, ride.hop, place))
        if not trip.rider.only_passes:
            self._ways.is_familiar[[found.pieces, found.pieces ^ 1]] = True
        return found

    def _hop(self, trip: _Trip, start: int, end: int) -> Hop:
        return hop_of(trip.pattern, start, end, trip.shape, trip.rider, self._around)

    def _steps(self, trip: _Trip, hops: list[Hop], suspects: set[int]) -> Steps:
        """Yield all explanations, and the rare ones too for the hops with these numbers."""
        first, last, nothing = trip.calls[0], trip.calls[-1], Meaning(Kind.OUTSIDE)
        start, end = (-1, 0), (last + 1, 0)
        yield Step(start, (first, Stage.ARRIVED_OFF), np.zeros((1, 1)), nothing)
        yield Step((last, Stage.LEAVING_OFF), end, np.zeros((1, 1)), nothing)
        if count := len(trip.platforms[first].pieces):
            yield Step(start, (first, Stage.ARRIVED), np.zeros((1, count)), nothing)
        if count := len(trip.platforms[last].pieces):
            yield Step((last, Stage.LEAVING), end, np.zeros((count, 1)), nothing)
        for number, call in enumerate(trip.calls):
            beside, halt_s = hops[max(number - 1, 0) : number + 1], trip.pattern.halt_s(call)
            yield from self._explainer.at_call(call, trip.platforms[call], beside, halt_s)
        for number, hop in enumerate(hops):
            leaves, arrives = trip.platforms[hop.start], trip.platforms[hop.end]
            passed = self._passed(trip, hop, min(leaves.on_own, arrives.on_own) < 1)
            yield from self._explainer.between(hop, leaves, arrives, passed, number in suspects)
            for count in range(2, _MOST_MISPLACED + 2):
                if suspects.issuperset(range(number, number + count)):
                    yield from self._past_misplaced_stops(trip, hops[number : number + count])

    def _passed(self, trip: _Trip, hop: Hop, goes_outside: bool) -> Passed:
        stops, start, end = np.empty(0, int), trip.stops[hop.start], trip.stops[hop.end]
        if goes_outside and not hop.rider.course and self._explainer.may_pass(hop):
            stops = self._slower.passed_between(start, end, hop.running_s)
        is_on = [self._platforms.get(stop, NO_PLATFORMS).on_own > 0 for stop in stops]
        return Passed(
            self._points[stops],
            np.array(is_on, bool),
            self._slower.likelihood(start, stops, end, hop.running_s),
        )

    def _past_misplaced_stops(self, trip: _Trip, hops: list[Hop]) -> Steps:
        start, end = trip.platforms[hops[0].start], trip.platforms[hops[-1].end]
        if not (start.pieces and end.pieces):
            return
        whole = self._hop(trip, hops[0].start, hops[-1].end)
        cost_m = 2 * min(
            max(sum(hop.direct_m for hop in hops) - whole.direct_m, 0), self._scale.surprise_m
        )
        for before, after in pairwise(hops):
            on_track_m = weights.MISPLACED_ON_TRACK.in_metres(
                self._scale, before.inside_m + after.inside_m
            )
            cost_m += (
                weights.MISPLACED.in_metres(self._scale)
                + trip.platforms[before.end].on_own * on_track_m
            )
        yield self._explainer.on_the_tracks(whole, start, end, cost_m)

    def _suspects(self, chain: Chain, hops: list[Hop]) -> set[int]:
        costs_m: defaultdict[int, float] = defaultdict(float)
        for step, before, after in chain:
            costs_m[min(step.source[0], hops[-1].start)] += step.costs_m[before, after]
        return {
            near
            for number, hop in enumerate(hops)
            if costs_m[hop.start] > _SUSPECT.in_metres(self._scale, hop.inside_m)
            for near in range(
                max(number - _MOST_MISPLACED, 0), min(number + _MOST_MISPLACED + 1, len(hops))
            )
        }

    def _follow(self, trip: _Trip, chain: Chain) -> Match:
        found = Match()
        for step, before, after in chain:
            if isinstance(ride := step.meaning.kind, Ride):
                self._add_ride(found, trip, ride, before, after)
            elif step.meaning.kind == Kind.CALL:
                call, platforms = step.source[0], trip.platforms[step.source[0]]
                found.stop_distances_m.append(platforms.distance_m[before])
                if platforms.is_jump[before, after]:
                    found.notes.append(trip.note_at(Doubt.UNMAPPED_TURN, call))
        if found.legs:
            skipped = set(range(len(trip.stops))) - {step.source[0] for step, _, _ in chain}
            found.notes += [trip.note_at(Doubt.MISPLACED_STOP, call) for call in sorted(skipped)]
        return found

    def _add_ride(self, found: Match, trip: _Trip, ride: Ride, start: int, end: int) -> None:
        hop, ends = ride.hop, self.network.end_points
        path = self._ways.path(hop.rider, ride.starts[start], ride.ends[end], ride.limit_m)
        before_m = float(np.hypot(*(ends[path[0] ^ 1] - hop.points[0]))) * ride.enters
        after_m = float(np.hypot(*(ends[path[-1]] - hop.points[1]))) * ride.leaves
        parts = self._ways.split_at_gaps(path)
        gaps = [ends[[one[-1], other[0] ^ 1]] for one, other in pairwise(parts)]
        parts[0] = parts[0][0 if ride.enters else 1 :]
        lengths_m = [self.network.length_m[part].sum() for part in parts]
        whole_m = (
            before_m
            + sum(lengths_m)
            + sum(np.hypot(*np.ptp(gap, axis=0)) for gap in gaps)
            + after_m
        )
        # A train goes by its departure; from outside by its arrival, or by when it passes.
        share = before_m / max(whole_m, 1) if ride.leaves else float(ride.enters)
        position = min(hop.start + share * (hop.end - hop.start), np.nextafter(hop.end, 0))
        # Nothing tells how far a train goes between leaving the data and coming back.
        is_timed = np.isfinite(hop.running_s) and not gaps
        running_s = trip.pattern.quickest_s(hop.start, hop.end) if is_timed else np.nan
        for number, (part, length_m) in enumerate(zip(parts, lengths_m, strict=True)):
            halts = number == 0 and not ride.enters, number == len(gaps) and not ride.leaves
            found.legs.append(
                Leg(
                    part,
                    *halts,
                    running_s,
                    max(whole_m, hop.direct_m * (before_m + after_m > 0)) - length_m,
                )
            )
            found.positions.append(position)
        found.is_guessed |= (
            ride.enters and ride.leaves and not hop.rider.course and trip.rider.only_passes
        )
        found.notes += [trip.note(Doubt.WITHOUT_TRACK, hop, gap.mean(axis=0)) for gap in gaps]
        found.notes += [
            trip.note(Doubt.UNMAPPED_TURN, hop, ends[piece])
            for piece in self._ways.turns_unmapped(path)
        ]
        if ride.late_s[start, end] > 0:
            found.notes.append(trip.note(Doubt.TOO_SLOW, hop, ends[path[len(path) // 2]]))

    def _without_track(self, trip: _Trip, hops: list[Hop], chain: Chain) -> Iterator[Note]:
        """Yield the hops that have no track, though the data seem to cover them."""
        lost = [step.meaning.hop for step, _, _ in chain if step.meaning.kind == Kind.WITHOUT_TRACK]
        off = {
            step.source[0] for step, _, _ in chain if step.meaning.kind == Kind.CALL_OFF_THE_TRACKS
        }
        ridden = [
            step.meaning.kind.hop for step, _, _ in chain if isinstance(step.meaning.kind, Ride)
        ]
        unplaced = {call for call in off if trip.platforms[call].on_own > 0.5}
        unplaced -= {call for hop in ridden for call in (hop.start, hop.end)}
        for is_off, run in groupby(trip.calls, off.__contains__):
            calls = list(run)
            is_enclosed = calls[0] > trip.calls[0] and calls[-1] < trip.calls[-1]
            region = self._around if is_enclosed else self._inside
            if is_off and shapely.contains_xy(region, trip.pattern.points[calls]).all():
                unplaced.update(calls)
        lost += [hop for hop in hops if unplaced & {hop.start, hop.end}]
        yield from (trip.note(Doubt.WITHOUT_TRACK, hop) for hop in lost if hop)


def _takes_light_rail(pattern: Pattern, platforms: Sequence[Platforms]) -> bool:
    """Let each stop vote by its nearest track. A suburban train needs a tie, and others two more."""
    votes = sum(own.on_own * (1 if own.nearest_kind == "light_rail" else -1) for own in platforms)
    hop_m = np.median(np.hypot(*np.diff(pattern.points, axis=0).T))
    return votes >= (0 if pattern.route.is_suburban or hop_m < _SUBURBAN_HOP_M else 2)


def _can_be_reached(pattern: Pattern, call: int) -> bool:
    """Tell whether a stop's place fits its times. One that is far off spoils both of its hops."""
    if call in (0, len(pattern.points) - 1):
        return True
    by_it_kmh = min(straight_kmh(pattern, call - 1, call), straight_kmh(pattern, call, call + 1))
    return by_it_kmh < IMPOSSIBLE_KMH or straight_kmh(pattern, call - 1, call + 1) > IMPOSSIBLE_KMH
