"""Lays the trips of one mode on the tracks, hop by hop.

A stop is either on the tracks or outside them. A train reaches an outside stop through an exit, and
one that calls outside at both ends of a hop may pass through.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import largest_of_each
from noisemap.inputs.gtfs.courses import SlowerTrains, between_stops
from noisemap.inputs.gtfs.trips import Pattern
from noisemap.inputs.routing.exits import exits_of
from noisemap.inputs.routing.lines import OWN_KINDS, SHARED_KINDS, Lines, Mode
from noisemap.inputs.routing.network import Network
from noisemap.inputs.routing.router import Ends, Move, Router, arrivals_at

# A stop this far beyond the end of its nearest track is outside.
_BEYOND_END_M = 30.0
_SAME_STOP_M = 30.0
# Where mapped switches are missing, a train may jump to another platform at this cost.
CHANGING_TRACK_M = 3000.0
# A way may be this many times as long as the straight line, and so much more.
_LONGEST = {"rail": (3.0, 2000.0), "metro": (2.5, 1000.0), "tram": (2.0, 800.0)}
# These tighter limits hold against a shape, or for a way with a turn that is not mapped.
_CLOSE, _CLOSE_EXTRA_M = 1.6, 300.0
_COST_PER_METRE = 3.0
# A metre outside costs more than one on the tracks, so that a train stays on them as long as it can.
# An end that lies deep inside the data is more likely a buffer stop than a way out.
_PER_METRE_OUTSIDE, _PER_METRE_DEEP = 1.6, 3.0
# How far an exit may point away from the stop that it leads to, and the detour through it.
_LEAVING_COSINE, _LEAVING_DETOUR, _LEAVING_EXTRA_M = np.cos(np.radians(110)), 2.0, 500.0
# These are stricter, for a train of which nothing else shows that it comes this way.
_PASSING_COSINE, _PASSING_DETOUR, _PASSING_EXTRA_M = np.cos(np.radians(60)), 1.08, 2000.0
_SHORT_PASSING_DETOUR = 1.5
# How near a shape an exit lies; and how near a coarse shape comes to it.
_ON_SHAPE_M, _NEAR_SHAPE_M = 100.0, 1000.0
# Stops should have had a track if they lie this far inside the outline of all tracks or, between
# two stops that have one, no farther outside it.
_AMONG_TRACKS_M = 300.0


class Hop(NamedTuple):
    """Describes a trip's travel from one stop to the next.

    Positions count the calls of a trip: 2.5 is half-way from its third stop to the fourth.
    """

    start: int
    end: int
    start_position: float
    end_position: float
    shape: shapely.Geometry | None


@dataclass
class Match:
    """Holds the pieces of each move of a trip, and the position at which its time is taken."""

    paths: list[Rows] = field(default_factory=list)
    positions: list[float] = field(default_factory=list)
    # Hops that should have had a track all the way, and did not.
    lost: list[Hop] = field(default_factory=list)
    # Hops on which it turns where the data have no switch.
    turns: list[Hop] = field(default_factory=list)
    # Whether it is taken to pass through on geometry alone.
    is_guessed: bool = False


def network_for(
    lines: Lines, points: Floats, stops: Rows, mode: Mode
) -> tuple[Network, dict[int, Ends]]:
    """Return the network, cut at the stops, and the ways into each stop that is on it."""
    berths = lines.berths(points[stops], mode)
    nearest = berths.select(largest_of_each(berths.stop, -berths.distance_m))
    beyond = nearest.stop[nearest.is_at_end & (nearest.distance_m > _BEYOND_END_M)]
    berths = berths.select(~np.isin(berths.stop, beyond))
    network = Network(lines, berths.line, berths.at_m)
    return network, {
        stops[stop]: arrivals_at(network, berths.select(rows), network.cut_nodes[rows])
        for stop, rows in pd.Series(berths.stop).groupby(berths.stop).indices.items()
    }


class Matcher:
    def __init__(
        self,
        router: Router,
        mode: Mode,
        arrivals: Mapping[int, Ends],
        stops: pd.DataFrame,
        patterns: Sequence[Pattern],
    ) -> None:
        self._router, self._arrivals, self._points = router, arrivals, stops[["x", "y"]].to_numpy()
        self._slower, network = SlowerTrains(patterns, stops), router.network
        self._exits, self._mode = exits_of(network), mode
        line = network.line[self._exits.piece]
        self._is_own = network.lines.are_of(OWN_KINDS[mode])[line]
        self._is_usable = self._is_own | network.lines.are_of(SHARED_KINDS[mode])[line]
        self._inside, self._around = shapely.buffer(
            network.lines.hull, [-_AMONG_TRACKS_M, _AMONG_TRACKS_M]
        )

    def match(self, pattern: Pattern, shape: Floats | None) -> Match:
        found, moves, last_stop = Match(), [], -1
        hops = list(self._hops(pattern, shape))
        for hop in hops:
            for move, position, (start, end) in self._moves(hop, found):
                moves.append(replace(move, goes_on=start == last_stop >= 0))
                found.positions.append(position)
                last_stop = end
        found.paths = self._router.follow(moves) or []
        stops = np.array([hop.start for hop in hops] + [hop.end for hop in hops], int)
        found.is_guessed &= not any(stop in self._arrivals for stop in stops)
        found.lost += self._among_tracks(hops)
        return found

    def _among_tracks(self, hops: list[Hop]) -> list[Hop]:
        """Return the hops at stops that have no track, though the data seem to cover them."""
        stops, lost = [*(hop.start for hop in hops), *(hop.end for hop in hops[-1:])], []
        for is_placed, run in groupby(
            range(len(stops)), lambda call: stops[call] in self._arrivals
        ):
            calls = list(run)
            is_enclosed = calls[0] > 0 and calls[-1] < len(hops)
            region = self._around if is_enclosed else self._inside
            if not is_placed and shapely.contains_xy(region, self._points[stops][calls]).all():
                lost += hops[max(calls[0] - 1, 0) : calls[-1] + 1]
        return lost

    def _hops(self, pattern: Pattern, shape: Floats | None) -> Iterator[Hop]:
        shapes, start = between_stops(shape, self._points[pattern.stops]), pattern.stops[0]
        for call, (end, part) in enumerate(zip(pattern.stops[1:], shapes, strict=True)):
            if self._distance_m(start, end) < _SAME_STOP_M:
                continue
            passed, shares = np.empty(0, int), np.empty(0)
            if part is None and not (start in self._arrivals and end in self._arrivals):
                passed, shares = self._slower.passed_between(start, end)
            places = zip([start, *passed, end], call + np.array([0, *shares, 1]), strict=True)
            yield from (Hop(a, b, at, to, part) for (a, at), (b, to) in pairwise(places))
            start = end

    def _distance_m(self, start: int, end: int) -> float:
        return float(np.hypot(*(self._points[end] - self._points[start])))

    def _moves(self, hop: Hop, found: Match) -> list[tuple[Move, float, tuple[int, int]]]:
        """Return the moves that make up a hop.

        Each comes with its position, and the stops at which it starts and ends, or -1.
        """
        leaves, arrives = self._arrivals.get(hop.start), self._arrivals.get(hop.end)
        direct_m = max(self._distance_m(hop.start, hop.end), hop.shape.length if hop.shape else 0)
        limit_m = _COST_PER_METRE * self._longest_m(direct_m)
        if leaves and arrives:
            move = Move(leaves.reversed, arrives, limit_m=limit_m, shape=hop.shape)
            close_m = _CLOSE * direct_m + _CLOSE_EXTRA_M
            longest_m = close_m if hop.shape else self._longest_m(direct_m)
            for option, most_m in ((move, longest_m), (replace(move, any_turn=True), close_m)):
                if self._shortest_m(option) < most_m:
                    found.turns += [hop] * option.any_turn
                    return [(option, hop.start_position, (hop.start, hop.end))]
        moves = []
        if leaves:
            ways_out = self._ways(hop.start, hop.end, hop.shape)
            moves.append((Move(leaves.reversed, ways_out), hop.start_position, (hop.start, -1)))
        if arrives:
            ways_in = self._ways(hop.end, hop.start, hop.shape and hop.shape.reverse()).reversed
            position = hop.start_position if leaves else np.nextafter(hop.end_position, 0)
            moves.append((Move(ways_in, arrives), position, (-1, hop.end)))
        moves = [
            (replace(move, limit_m=limit_m, shape=hop.shape), at, ends) for move, at, ends in moves
        ]
        possible = [entry for entry in moves if self._is_plausible(entry[0])]
        if len(possible) < len(moves) or len(moves) == 2:
            found.lost.append(hop)
        if not moves and (passing := self._passing(hop, found)):
            return [passing]
        return possible

    def _shortest_m(self, move: Move) -> float:
        paths = self._router.follow([move])
        return self._router.network.length_m[paths[0]].sum() if paths else np.inf

    def _longest_m(self, direct_m: float) -> float:
        times, extra_m = _LONGEST[self._mode]
        return times * direct_m + extra_m

    def _is_plausible(self, move: Move) -> bool:
        """Return whether a move has a way that is not too long.

        That rules out a loop through the town to the other track of the same line.
        """
        if not (paths := self._router.follow([move])):
            return False
        network, path = self._router.network, paths[0]
        across_m = np.hypot(*(network.end_points[path[-1]] - network.end_points[path[0] ^ 1]))
        longest_m = max(self._longest_m(across_m), _CLOSE * move.shape.length if move.shape else 0)
        return bool(network.length_m[path].sum() < longest_m)

    def _toward(self, stop: int) -> tuple[Floats, Floats]:
        """Return each exit's distance to a stop, and the cosine of its heading against it.

        The cosine is 1 for an exit that points straight at the stop.
        """
        steps = self._points[stop] - self._exits.points
        distance_m = np.hypot(*steps.T)
        cosine = (steps * self._exits.headings).sum(axis=1) / np.maximum(distance_m, 1e-9)
        return distance_m, np.where(distance_m < _ON_SHAPE_M, 1.0, cosine)

    def _on_shape(self, shape: shapely.Geometry) -> tuple[Floats, Floats, Floats]:
        """Return each exit's distance from a shape, how far along it lies, and its sense.

        The sense is 1 if the exit points along the shape.
        """
        places = shapely.points(self._exits.points)
        at_m = shapely.line_locate_point(shape, places)
        ahead_m, behind_m = (
            shapely.line_locate_point(
                shape, shapely.points(self._exits.points + step_m * self._exits.headings)
            )
            for step_m in (_ON_SHAPE_M, -_ON_SHAPE_M)
        )
        return shapely.distance(shape, places), at_m, np.sign(ahead_m - behind_m)

    def _ends(self, keep: Flags, outside_m: Floats) -> Ends:
        costs_m = _PER_METRE_OUTSIDE * outside_m + _PER_METRE_DEEP * self._exits.depth_m
        return Ends(self._exits.piece[keep], costs_m[keep])

    def _ways(self, start: int, end: int, shape: shapely.Geometry | None) -> Ends:
        """Return the exits through which a train may go from a stop to one that is outside."""
        if shape is not None:
            aside_m, at_m, sense = self._on_shape(shape)
            if (keep := self._is_usable & (aside_m < _ON_SHAPE_M) & (sense > 0)).any():
                return self._ends(keep, (shape.length - at_m) * 2)
        outside_m, cosine = self._toward(end)
        longest_m = _LEAVING_DETOUR * self._distance_m(start, end) + _LEAVING_EXTRA_M
        fits = (cosine > _LEAVING_COSINE) & (self._toward(start)[0] + outside_m < longest_m)
        return self._ends(self._is_usable & fits, outside_m)

    def _passing(self, hop: Hop, found: Match) -> tuple[Move, float, tuple[int, int]] | None:
        """Return the move of a train that passes through between two outside stops, or None."""
        (before_m, from_start), (after_m, to_end) = self._toward(hop.start), self._toward(hop.end)
        enters, leaves = (
            self._is_own & (cosine > _PASSING_COSINE) for cosine in (from_start, to_end)
        )
        is_shown = False
        if hop.shape is not None:
            aside_m, at_m, sense = self._on_shape(hop.shape)
            on_it = self._is_own & (aside_m < _ON_SHAPE_M)
            is_shown = bool((on_it & (sense < 0)).any() and (on_it & (sense > 0)).any())
            enters, leaves = (
                (on_it & (sense < 0), on_it & (sense > 0))
                if is_shown
                else (enters & (aside_m < _NEAR_SHAPE_M), leaves & (aside_m < _NEAR_SHAPE_M))
            )
        if is_shown:
            allowed = at_m[enters, None] < at_m[leaves]
        else:
            across_m = np.linalg.norm(
                self._exits.points[enters, None] - self._exits.points[leaves], axis=2
            )
            direct_m = self._distance_m(hop.start, hop.end)
            longest_m = min(
                _PASSING_DETOUR * direct_m + _PASSING_EXTRA_M, _SHORT_PASSING_DETOUR * direct_m
            )
            allowed = (before_m[enters, None] + across_m + after_m[leaves] < longest_m) & (
                after_m[enters, None] > after_m[leaves]
            )
        move = Move(
            self._ends(enters, before_m).reversed,
            self._ends(leaves, after_m),
            shape=hop.shape,
            allowed=allowed,
        )
        if not allowed.any() or not self._is_plausible(move):
            return None
        found.is_guessed |= not is_shown
        share = before_m[enters].min() / (before_m[enters].min() + after_m[enters].max() + 1e-9)
        return move, hop.start_position + share * (hop.end_position - hop.start_position), (-1, -1)
