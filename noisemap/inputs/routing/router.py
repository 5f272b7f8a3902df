"""Finds the cheapest way along a chain of moves. Costs are metres of running on a main line."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.inputs.routing.lines import OWN_KINDS, SHARED_KINDS, Berths, Mode
from noisemap.inputs.routing.network import NOTICED_GAP_M, Network

# What a metre costs on a siding; on a track for another mode or kind of traffic; on the wrong track
# of a double line; against a one-way track; and away from the shape that a feed gives.
_SIDING, _SHARED, _OTHER_TRAFFIC, _WRONG_SIDE, _WRONG_WAY, _OFF_SHAPE = (
    3.0,
    1.3,
    2.0,
    1.5,
    10.0,
    2.0,
)
_ON_SHAPE_M = 40.0
# What each metre costs by which a track is farther from a stop than the nearest one.
_PER_METRE_ASIDE = 4.0
_REVERSING_M = 500.0


class Ends(NamedTuple):
    """Holds the pieces on which a move may begin or end, and what each choice costs."""

    pieces: Rows
    costs_m: Floats

    @property
    def reversed(self) -> "Ends":
        return Ends(self.pieces ^ 1, self.costs_m)


@dataclass(frozen=True)
class Move:
    starts: Ends
    ends: Ends
    # Whether it begins where the move before it ends.
    goes_on: bool = False
    limit_m: float = np.inf
    shape: shapely.Geometry | None = None
    # By start and end, the pairs that may be used.
    allowed: Flags | bool = True
    # Whether the train may turn where no curve or switch is mapped.
    any_turn: bool = False

    @cached_property
    def graph_key(self) -> tuple[int, bool]:
        return hash(self.shape), self.any_turn

    @cached_property
    def key(self) -> tuple:
        return (
            self.starts.pieces.tobytes(),
            self.ends.pieces.tobytes(),
            self.limit_m,
            self.graph_key,
        )


def arrivals_at(network: Network, berths: Berths, nodes: Rows) -> Ends:
    """Return the ways into one stop. ``nodes`` are those of its berths."""
    pieces, berth = network.arriving_at(nodes)
    aside_m = berths.distance_m - berths.distance_m.min(initial=np.inf)
    return Ends(pieces, _PER_METRE_ASIDE * aside_m[berth])


class Router:
    """Finds ways for one kind of train.

    ``changing_track_m`` is what a jump to another platform costs.
    """

    def __init__(
        self,
        network: Network,
        mode: Mode,
        side: str,
        is_freight: bool = False,
        changing_track_m: float = np.inf,
    ) -> None:
        self.network, self._changing_track_m = network, changing_track_m
        usable = network.lines.are_of(OWN_KINDS[mode] + SHARED_KINDS[mode])[network.line]
        arcs = network.arcs[usable[network.arcs["before"]] & usable[network.arcs["after"]]]
        self._arcs = {
            False: arcs[arcs["is_possible"]],
            True: arcs.assign(extra_m=arcs["extra_m"] + _REVERSING_M * ~arcs["is_possible"]),
        }
        self._costs_m = network.length_m * _cost_factors(network, mode, side, is_freight)
        self.graph = self._graph(self._costs_m)
        self._tables: dict[tuple, Floats] = {}
        self._paths: dict[tuple, Rows] = {}
        self._links: dict[tuple, Floats] = {}

    def _graph(self, costs_m: Floats, any_turn: bool = False) -> csr_array:
        arcs = self._arcs[any_turn]
        before, after = (arcs[name].to_numpy(np.int32) for name in ("before", "after"))
        weights = costs_m[after] + arcs["extra_m"].to_numpy()
        return csr_array((weights, (before, after)), (len(self.network),) * 2)

    def _along(self, move: Move) -> tuple[csr_array, Floats]:
        """Return the graph and the cost of each piece for this move's shape and turns."""
        if move.shape is None and not move.any_turn:
            return self.graph, self._costs_m
        costs_m = self._costs_m
        if move.shape is not None:
            shapely.prepare(move.shape)
            is_near = shapely.dwithin(move.shape, self.network.middles[::2], _ON_SHAPE_M)
            costs_m = costs_m * np.where(np.repeat(is_near, 2), 1.0, _OFF_SHAPE)
        return self._graph(costs_m, move.any_turn), costs_m

    def costs_m(self, move: Move) -> Floats:
        """Return the cost of a move by start and end. It is infinite where there is no way."""
        starts, ends = move.starts, move.ends
        if not len(starts.pieces) or not len(ends.pieces):
            return np.empty((len(starts.pieces), len(ends.pieces)))
        if move.key not in self._tables:
            graph, costs_m = self._along(move)
            reached_m = csgraph.dijkstra(graph, indices=starts.pieces, limit=move.limit_m)
            self._tables[move.key] = reached_m[:, ends.pieces] + costs_m[starts.pieces, None]
        return np.where(
            move.allowed, self._tables[move.key] + starts.costs_m[:, None] + ends.costs_m, np.inf
        )

    def is_possible(self, move: Move) -> bool:
        return bool(np.isfinite(self.costs_m(move)).any())

    def follow(self, moves: Sequence[Move]) -> list[Rows] | None:
        """Return the pieces of each move, or None if there is no way.

        They are chosen together, so that a train keeps to its track at a stop.
        """
        so_far_m, choices = np.zeros(1), []
        for number, move in enumerate(moves):
            link_m = np.zeros((len(so_far_m), len(move.starts.pieces)))
            if number and move.goes_on:
                link_m = self._link_m(moves[number - 1].ends.pieces, move.starts.pieces)
            at_start_m = so_far_m[:, None] + link_m
            at_end_m = at_start_m.min(axis=0, initial=np.inf)[:, None] + self.costs_m(move)
            if not np.isfinite(at_end_m).any():
                return None
            so_far_m = at_end_m.min(axis=0)
            choices.append((at_start_m.argmin(axis=0), at_end_m.argmin(axis=0)))
        end, paths = int(so_far_m.argmin()), []
        for move, (earlier_end, start) in zip(reversed(moves), reversed(choices), strict=True):
            paths.append(self._path(move, move.starts.pieces[start[end]], move.ends.pieces[end]))
            end = earlier_end[start[end]]
        return paths[::-1]

    def _link_m(self, arrivals: Rows, departures: Rows) -> Floats:
        """Return the cost of going on from each arrival at a stop to each departure."""
        key = arrivals.tobytes(), departures.tobytes()
        if key not in self._links:
            link_m = np.where(
                arrivals[:, None] ^ 1 == departures, _REVERSING_M, self._changing_track_m
            )
            self._links[key] = np.where(
                self.graph[arrivals][:, departures].toarray() > 0, 0.0, link_m
            )
        return self._links[key]

    def _path(self, move: Move, first: int, last: int) -> Rows:
        key = first, last, move.graph_key
        if key not in self._paths:
            graph = self._along(move)[0]
            _, before = csgraph.dijkstra(
                graph, indices=first, limit=move.limit_m, return_predecessors=True
            )
            pieces = [last]
            while pieces[-1] != first:
                pieces.append(before[pieces[-1]])
            self._paths[key] = np.array(pieces[::-1])
        return self._paths[key]


def _cost_factors(network: Network, mode: Mode, side: str, is_freight: bool) -> Floats:
    given = network.of_line("direction") * network.sense
    usual = np.where(np.isnan(given), network.rightness * (1 if side == "right" else -1), given)
    against = np.where(network.of_line("is_one_way"), _WRONG_WAY, _WRONG_SIDE)
    factors = 1 + (against - 1) * np.maximum(-usual, 0)
    factors *= np.where(network.of_line("is_running"), 1.0, _SIDING)
    is_own = network.lines.are_of(OWN_KINDS[mode][: 2 if mode == "rail" else None])
    factors *= np.where(is_own[network.line], 1.0, _SHARED)
    other_traffic = "passenger" if is_freight else "freight"
    return factors * np.where(network.of_line("traffic_mode") == other_traffic, _OTHER_TRAFFIC, 1.0)


def gaps_crossed(network: Network, path: Rows) -> list[tuple[float, float, float, float]]:
    """Return both ends of each gap in the data that a way leads over."""
    before, after = network.end_points[path[:-1]], network.end_points[path[1:] ^ 1]
    is_gap = np.hypot(*(after - before).T) > NOTICED_GAP_M
    return list(map(tuple, np.hstack([before, after])[is_gap].tolist()))
