"""Lists the ways in which a trip's hops can be explained, each with its cost.

At a call, a train is on one of the stop's platforms or off the tracks. Between calls it rides on
the tracks, leaves or enters by an exit, passes through or by, or has no track in the data. The cost
of a step is its detour: what it takes beyond the length of the hop itself.

Some costs only rank the ways of a hop, such as those for slow track. The best way's share of them
is taken off, so that they never make it likelier that a train is not on the tracks at all.
"""

from collections.abc import Iterator, Sequence
from enum import Enum, IntEnum, auto
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats, Rows
from noisemap.inputs.gtfs.matching import weights
from noisemap.inputs.gtfs.matching.hops import Hop
from noisemap.inputs.gtfs.matching.outside import OUTSIDE_COST_FACTOR, Outside, Passed, Toward
from noisemap.inputs.gtfs.matching.stops import Platforms
from noisemap.inputs.gtfs.matching.trellis import Layer, Step
from noisemap.inputs.gtfs.matching.ways import Ways
from noisemap.inputs.gtfs.shapes import Course
from noisemap.inputs.routing.speeds import ROUNDING_S

# A way is too slow if it needs this much more than the timetable's time.
_LATE_FACTOR = 1.05
# A train that calls only outside passes through if its detour is under this share of the hop and
# one surprise, and under half of the hop. The second holds where slower trains call on the way.
_PASSING_SHARE, _SHOWN_PASSING_SHARE, _MOST_PASSING_SHARE = 0.08, 0.25, 0.5
# That detour reaches this share of the hop's length to the side.
_FARTHEST_PASSING_SHARE = 0.4
# The line must then point to both stops within the first angle, or else the second.
_PASSING_COSINE, _SHOWN_PASSING_COSINE = (
    np.cos(np.radians(80)),
    np.cos(np.radians(110)),
)


class Stage(IntEnum):
    """Orders the layers of states that belong to one call."""

    ARRIVED = auto()
    ARRIVED_OFF = auto()
    LEAVING = auto()
    LEAVING_OFF = auto()
    AT_EXIT = auto()
    AT_ENTRY = auto()
    PASSING_IN = auto()
    PASSING_OUT = auto()


class Kind(Enum):
    CALL = auto()
    CALL_OFF_THE_TRACKS = auto()
    OUTSIDE = auto()
    PASSING_BY = auto()
    WITHOUT_TRACK = auto()


class Ride(NamedTuple):
    """Describes a step on the tracks, from each of ``starts`` to each of ``ends``."""

    hop: Hop
    starts: tuple[int, ...]
    ends: tuple[int, ...]
    # Whether it comes in from outside, and whether it goes out.
    enters: bool
    leaves: bool
    limit_m: float
    # These are by start and end.
    costs_m: Floats
    late_s: Floats
    ranking_m: Floats


class Meaning(NamedTuple):
    kind: Kind | Ride
    hop: Hop | None = None


Steps = Iterator[Step[Meaning]]


class Explainer:
    def __init__(self, ways: Ways, outside: Outside, scale: weights.Scale) -> None:
        self._ways, self._outside, self._scale = ways, outside, scale
        self._exits, self._entries = tuple(outside.exits.piece), tuple(outside.exits.piece ^ 1)
        self._passing: dict[tuple[bytes, Course | None], tuple[Toward, Toward, float]] = {}

    def at_call(self, call: int, platforms: Platforms, hops: Sequence[Hop], halt_s: float) -> Steps:
        """Yield the call itself. ``hops`` are those on both sides of it."""
        inside_m, at_stake_m = (
            sum(hop.inside_m for hop in hops),
            sum(hop.at_stake_m for hop in hops),
        )
        if platforms.pieces:
            # To go on from another track, a train would need one that the data lack.
            costs_m = platforms.costs_m + platforms.is_jump * max(map(self._lost_m, hops))
            if halt_s < weights.CHANGING_ENDS_S:
                reverses = ~platforms.is_jump & ~np.eye(len(costs_m), dtype=bool)
                costs_m += reverses * weights.HASTY_REVERSING.in_metres(self._scale)
            yield Step((call, Stage.ARRIVED), (call, Stage.LEAVING), costs_m, Meaning(Kind.CALL))
        cost_m = max(
            platforms.on_own * weights.OFF_OWN_TRACK.in_metres(self._scale, at_stake_m),
            platforms.on_foreign * weights.OFF_FOREIGN_TRACK.in_metres(self._scale, inside_m),
        )
        off = (call, Stage.ARRIVED_OFF), (call, Stage.LEAVING_OFF)
        yield Step(*off, np.full((1, 1), cost_m), Meaning(Kind.CALL_OFF_THE_TRACKS))

    def between(
        self, hop: Hop, start: Platforms, end: Platforms, passed: Passed, is_thorough: bool
    ) -> Steps:
        """Yield the explanations of a hop. Those that are rare and slow to price need ``is_thorough``."""
        leaving, leaving_off = (hop.start, Stage.LEAVING), (hop.start, Stage.LEAVING_OFF)
        arrived, arrived_off = (hop.end, Stage.ARRIVED), (hop.end, Stage.ARRIVED_OFF)
        yield Step(leaving_off, arrived_off, np.zeros((1, 1)), Meaning(Kind.PASSING_BY, hop))
        for source, target, shape in (
            (leaving, arrived, (len(start.pieces), len(end.pieces))),
            (leaving, arrived_off, (len(start.pieces), 1)),
            (leaving_off, arrived, (1, len(end.pieces))),
        ):
            if all(shape):
                costs_m = np.full(shape, self._lost_m(hop))
                yield Step(source, target, costs_m, Meaning(Kind.WITHOUT_TRACK, hop))
        if start.pieces and end.pieces:
            yield self.on_the_tracks(hop, start, end)
        if not self._exits:
            return
        if start.pieces and (is_thorough or end.on_own < 1):
            yield from self._leaving(hop, start, passed)
        if end.pieces and (is_thorough or start.on_own < 1):
            yield from self._entering(hop, end, passed)
        if max(start.on_own, end.on_own) < 1 and self.may_pass(hop):
            yield from self._passing_through(hop, passed)

    def on_the_tracks(
        self, hop: Hop, start: Platforms, end: Platforms, extra_m: float = 0.0
    ) -> Step[Meaning]:
        layers = (hop.start, Stage.LEAVING), (hop.end, Stage.ARRIVED)
        step, ride = self._ride(hop, layers, start.pieces, end.pieces, np.zeros(1))
        ranking_m = ride.ranking_m.flat[step.costs_m.argmin()]
        return step._replace(costs_m=step.costs_m - ranking_m - hop.direct_m + extra_m)

    def may_pass(self, hop: Hop) -> bool:
        """Tell whether a hop comes near enough to the tracks to make a detour over them."""
        return hop.away_m < _FARTHEST_PASSING_SHARE * hop.direct_m + self._scale.surprise_m

    def _lost_m(self, hop: Hop) -> float:
        return weights.LOST.in_metres(self._scale, hop.at_stake_m)

    def _ride(
        self,
        hop: Hop,
        layers: tuple[Layer, Layer],
        starts: tuple[int, ...],
        ends: tuple[int, ...],
        outside_m: Floats,
    ) -> tuple[Step[Meaning], Ride]:
        """Price riding and being late. ``outside_m`` is the distance that the hop has besides."""
        enters, leaves = layers[0][1] != Stage.LEAVING, layers[1][1] != Stage.ARRIVED
        # Without a limit, all hops from one stop share a search.
        is_shared = (enters or leaves) and not hop.rider.course
        limit_m = np.inf if is_shared else float(np.round(hop.direct_m + 2 * self._lost_m(hop), -2))
        costs_m, times_s, ranking_m = self._ways.rides(hop.rider, starts, ends, limit_m)
        first_m = self._ways.costs_m(hop.rider)[list(starts), None] * enters
        times_s = times_s + self._ways.times_s[list(starts), None] * enters
        times_s += 3.6 * outside_m / self._scale.top_speed_kmh
        late_s = np.fmax(times_s - _LATE_FACTOR * hop.running_s - ROUNDING_S, 0)
        late_m, most_m = (
            late_s / 60 * weights.LATE_MINUTE.in_metres(self._scale),
            self._lost_m(hop) / 2,
        )
        # Where the only way is too slow for a train that calls, its limits are wrong.
        if not (enters and leaves):
            late_m *= most_m / (most_m + late_m)
        ride = Ride(hop, starts, ends, enters, leaves, limit_m, costs_m, late_s, ranking_m)
        return Step(*layers, costs_m + first_m + late_m, Meaning(ride, hop)), ride

    def _beyond_m(
        self, hop: Hop, passed: Passed, rides_m: Floats, ranking_m: Floats, is_back: bool
    ) -> Floats:
        """Return the cost from each exit to the hop's outside stop. Rides are by platform and exit."""
        points = hop.points[::-1] if is_back else hop.points
        costs_m, winding_m = self._outside.leaving(points, passed, hop.rider.course, is_back)
        unsuited_m = self._outside.unsuited_m(self._outside.toward(points[1]).distance_m, hop)
        best = (rides_m + costs_m + unsuited_m).argmin()
        return costs_m + unsuited_m - (ranking_m + winding_m + unsuited_m).flat[best]

    def _leaving(self, hop: Hop, start: Platforms, passed: Passed) -> Steps:
        layers = (hop.start, Stage.LEAVING), (hop.start, Stage.AT_EXIT)
        distance_m = self._outside.toward(hop.points[1]).distance_m
        step, ride = self._ride(hop, layers, start.pieces, self._exits, distance_m)
        costs_m = self._beyond_m(hop, passed, step.costs_m, ride.ranking_m, False)
        yield step
        yield Step(
            layers[1], (hop.end, Stage.ARRIVED_OFF), costs_m[:, None], Meaning(Kind.OUTSIDE, hop)
        )

    def _entering(self, hop: Hop, end: Platforms, passed: Passed) -> Steps:
        layers = (hop.start, Stage.AT_ENTRY), (hop.end, Stage.ARRIVED)
        distance_m = self._outside.toward(hop.points[0]).distance_m
        step, ride = self._ride(hop, layers, self._entries, end.pieces, distance_m[:, None])
        costs_m = self._beyond_m(hop, passed.reversed, step.costs_m.T, ride.ranking_m.T, True)
        yield Step(
            (hop.start, Stage.LEAVING_OFF), layers[0], costs_m[None], Meaning(Kind.OUTSIDE, hop)
        )
        yield step

    def _passing_through(self, hop: Hop, passed: Passed) -> Steps:
        """Yield the way through the tracks between two outside stops.

        Passing by costs nothing, so the cost is negative where this is the better explanation.
        """
        key = hop.points.tobytes(), hop.rider.course
        if key not in self._passing:
            self._passing[key] = self._ends_of_passing(hop, passed)
        back, ahead, by_m = self._passing[key]
        least_in_m, least_out_m = (
            OUTSIDE_COST_FACTOR * side.distance_m + side.misfit_m for side in (back, ahead)
        )
        if least_in_m.min() + least_out_m.min() - by_m > self._scale.surprise_m:
            return
        far_m = [self._outside.toward(point).distance_m for point in hop.points]
        in_m, out_m = (
            costs_m + self._outside.unsuited_m(distance_m, hop)
            for costs_m, distance_m in zip((least_in_m, least_out_m), far_m, strict=True)
        )
        least_m = in_m[:, None] + self._outside.across.distance_m + out_m - by_m
        is_onward = ahead.distance_m[:, None] > ahead.distance_m
        fits = (
            is_onward & (least_m < self._scale.surprise_m) & np.outer(*[self._outside.is_own] * 2)
        )
        if not fits.any():
            return
        entry = np.flatnonzero(fits.any(axis=1))
        layers = (hop.start, Stage.PASSING_IN), (hop.start, Stage.PASSING_OUT)
        starts, outside = _some(self._entries, entry), Meaning(Kind.OUTSIDE, hop)
        ride, _ = self._ride(hop, layers, starts, self._exits, far_m[0][entry, None] + far_m[1])
        yield Step((hop.start, Stage.LEAVING_OFF), layers[0], in_m[None, entry] - by_m, outside)
        yield ride._replace(costs_m=np.where(fits[entry], ride.costs_m, np.inf))
        yield Step(layers[1], (hop.end, Stage.ARRIVED_OFF), out_m[:, None], outside)

    def _ends_of_passing(self, hop: Hop, passed: Passed) -> tuple[Toward, Toward, float]:
        """Return the ways from each exit back and ahead, and the cost of passing by instead."""
        surprise_m = self._scale.surprise_m
        if course := hop.rider.course:
            by_m = OUTSIDE_COST_FACTOR * course.line.length + surprise_m / 2 + hop.inside_m
            return self._outside.along(course, True), self._outside.along(course, False), by_m
        # Only the part between the slower trains' stops on either side of the tracks matters.
        places = np.vstack([hop.points[0], passed.points, hop.points[1]])
        beyond = np.flatnonzero(np.concatenate([[True], ~passed.is_on_tracks, [True]]))
        before, after = min(
            pairwise(beyond.tolist()), key=lambda pair: self._detour_by_exits_m(places, *pair)
        )
        is_shown = after - before > 1
        direct_m = float(np.hypot(*np.diff(places[before : after + 1], axis=0).T).sum())
        share = float(
            np.interp(is_shown * passed.likelihood, [0, 1], [_PASSING_SHARE, _SHOWN_PASSING_SHARE])
        )
        by_m = direct_m + min(share * direct_m + surprise_m, _MOST_PASSING_SHARE * direct_m)
        cosine = _SHOWN_PASSING_COSINE if is_shown else _PASSING_COSINE
        back, ahead = (
            side._replace(misfit_m=np.where(side.cosine > cosine, side.misfit_m, np.inf))
            for side in map(self._outside.toward, places[[before, after]])
        )
        return back, ahead, OUTSIDE_COST_FACTOR * by_m + is_shown * passed.likelihood * surprise_m

    def _detour_by_exits_m(self, places: Floats, before: int, after: int) -> float:
        if after - before > 1:
            return -np.inf
        by_exit_m = self._outside.toward(places[[before, after]]).distance_m.sum(axis=0)
        return float(by_exit_m.min() - np.hypot(*(places[after] - places[before])))


def _some(pieces: tuple[int, ...], rows: Rows) -> tuple[int, ...]:
    return tuple(pieces[row] for row in rows)
