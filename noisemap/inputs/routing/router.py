"""Finds a service's cheapest way along a chain of moves."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Floats, Rows
from noisemap.inputs.routing.costs import (
    STOP_DISTANCE_COST_FACTOR,
    Runner,
    cost_factors,
)
from noisemap.inputs.routing.lines import OWN_KINDS, SHARED_KINDS, Berths
from noisemap.inputs.routing.network import Network

_REVERSING_M = 500.0


class Ends(NamedTuple):
    """Holds the pieces on which a move may begin or end, and what each choice costs."""

    pieces: Rows
    costs_m: Floats

    @property
    def reversed(self) -> "Ends":
        return Ends(self.pieces ^ 1, self.costs_m)


class Move(NamedTuple):
    starts: Ends
    ends: Ends


def arrivals_at(network: Network, berths: Berths, nodes: Rows) -> Ends:
    """Return the ways into one stop. ``nodes`` are those of its berths."""
    pieces, berth = network.arriving_at(nodes)
    aside_m = berths.distance_m - berths.distance_m.min(initial=np.inf)
    return Ends(pieces, STOP_DISTANCE_COST_FACTOR * aside_m[berth])


def cheapest_path(graph: csr_array, first: int, last: int, limit_m: float = np.inf) -> Rows:
    """Return the pieces from one to another, both included. There must be a way."""
    _, before = csgraph.dijkstra(graph, indices=first, limit=limit_m, return_predecessors=True)
    pieces = [last]
    while pieces[-1] != first:
        pieces.append(before[pieces[-1]])
    return np.array(pieces[::-1])


class Router:
    """Finds ways for one kind of train."""

    def __init__(self, network: Network, runner: Runner, side: str) -> None:
        self.network = network
        usable = network.lines.are_of(OWN_KINDS[runner.mode] + SHARED_KINDS[runner.mode])[
            network.line
        ]
        arcs = network.arcs[network.arcs["is_possible"]]
        arcs = arcs[usable[arcs["before"]] & usable[arcs["after"]]]
        self._costs_m = network.length_m * cost_factors(network, runner, side)
        before, after = (arcs[name].to_numpy(np.int32) for name in ("before", "after"))
        weights = self._costs_m[after] + arcs["extra_m"].to_numpy()
        self.graph = csr_array((weights, (before, after)), (len(network),) * 2)
        self._table, self._path = cache(self._between), cache(self._cheapest)

    def _between(self, starts: tuple[int, ...], ends: tuple[int, ...]) -> Floats:
        reached_m = csgraph.dijkstra(self.graph, indices=starts)
        return reached_m[:, ends] + self._costs_m[list(starts), None]

    def _cheapest(self, first: int, last: int) -> Rows:
        return cheapest_path(self.graph, first, last)

    def costs_m(self, move: Move) -> Floats:
        """Return the cost of a move by start and end. It is infinite where there is no way."""
        starts, ends = move
        if not len(starts.pieces) or not len(ends.pieces):
            return np.empty((len(starts.pieces), len(ends.pieces)))
        table = self._table(tuple(starts.pieces), tuple(ends.pieces))
        return table + starts.costs_m[:, None] + ends.costs_m

    def is_possible(self, move: Move) -> bool:
        return bool(np.isfinite(self.costs_m(move)).any())

    def follow(self, moves: Sequence[Move]) -> list[Rows] | None:
        """Return the pieces of each move, or None if there is no way.

        They are chosen together, so that a train keeps to its track at a stop.
        """
        so_far_m, choices = np.zeros(1), []
        for number, move in enumerate(moves):
            link_m = np.zeros((len(so_far_m), len(move.starts.pieces)))
            if number:
                link_m = self._link_m(moves[number - 1].ends.pieces, move.starts.pieces)
            at_start_m = so_far_m[:, None] + link_m
            at_end_m = at_start_m.min(axis=0, initial=np.inf)[:, None] + self.costs_m(move)
            if not np.isfinite(at_end_m).any():
                return None
            so_far_m = at_end_m.min(axis=0)
            choices.append((at_start_m.argmin(axis=0), at_end_m.argmin(axis=0)))
        end, paths = int(so_far_m.argmin()), []
        for move, (earlier_end, start) in zip(reversed(moves), reversed(choices), strict=True):
            paths.append(self._path(move.starts.pieces[start[end]], move.ends.pieces[end]))
            end = earlier_end[start[end]]
        return paths[::-1]

    def _link_m(self, arrivals: Rows, departures: Rows) -> Floats:
        """Return the cost of going on from each arrival at a stop to each departure."""
        link_m = np.where(arrivals[:, None] ^ 1 == departures, _REVERSING_M, np.inf)
        return np.where(self.graph[arrivals][:, departures].toarray() > 0, 0.0, link_m)
