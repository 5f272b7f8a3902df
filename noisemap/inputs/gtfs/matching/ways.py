"""Finds what it costs to ride from one piece of track to another, and how long that takes."""

from functools import cache, lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.inputs.gtfs.matching.hops import Rider
from noisemap.inputs.gtfs.matching.outside import Outside
from noisemap.inputs.gtfs.matching.weights import SCALES, UNMAPPED_TURN
from noisemap.inputs.routing.costs import cost_factors
from noisemap.inputs.routing.network import Network
from noisemap.inputs.routing.router import cheapest_path
from noisemap.scene.columns import Mode

# A metre counts at most this many times on a track that is too slow, or far from the trip's shape.
_SLOWEST_COST_FACTOR = 2.5
_OFF_SHAPE_COST_FACTOR = 3.0
# A track with no limit may be fast enough, so it costs only a little more for a fast train.
_NO_LIMIT_COST_FACTOR = 1.1
# Tracks of these kinds hardly allow more, whether or not they have a limit.
_FASTEST_KMH_OF_KIND = {"tram": 70.0, "subway": 100.0, "light_rail": 100.0, "narrow_gauge": 100.0}
# A train that never needs the first speed seldom gets a path on a line built for over the second.
_SLOW_TRAIN_KMH, _HIGH_SPEED_KMH, _HIGH_SPEED_COST_FACTOR = 100.0, 230.0, 1.2
# With nothing else to go by, a passing train takes the line of the trains that call.
_UNFAMILIAR_COST_FACTOR = 1.05


class Rides(NamedTuple):
    """Holds the cost of the cheapest ride by start and end, and its time at the limits."""

    costs_m: Floats
    times_s: Floats
    # The part of the cost that only ranks the ways, and is no sign that the train is not here.
    ranking_m: Floats


class Ways:
    """Searches one mode's network. A ride begins at the end of its first piece.

    ``is_familiar`` marks the pieces that trains with a call here take.
    """

    def __init__(self, network: Network, outside: Outside, mode: Mode, side: str) -> None:
        self.network, scale = network, SCALES[mode]
        self.is_familiar: Flags = np.zeros(len(network), bool)
        of_kind_kmh = (
            network.lines.table["kind"].map(_FASTEST_KMH_OF_KIND).to_numpy(float)[network.line]
        )
        self.limit_kmh = np.where(np.isnan(network.limit_kmh), of_kind_kmh, network.limit_kmh)
        self.times_s = 3.6 * network.length_m / np.fmin(self.limit_kmh, scale.top_speed_kmh)
        arcs, gaps = network.arcs, outside.gaps()
        self._unmapped, self._gaps = (
            set(zip(some["before"], some["after"], strict=True))
            for some in (arcs[~arcs["is_possible"]], gaps)
        )
        extra_m = arcs["extra_m"] + UNMAPPED_TURN.in_metres(scale) * ~arcs["is_possible"]
        arcs = pd.concat([arcs.assign(extra_m=extra_m), gaps])
        self._before, self._after = (arcs[name].to_numpy(np.int32) for name in ("before", "after"))
        self._extra_m = arcs["extra_m"].to_numpy()

        self._middles = shapely.STRtree(network.middles[::2])
        self._factors = cache(lambda runner: cost_factors(network, runner, side))
        self._graphs, self.costs_m = lru_cache(64)(self._weighted), lru_cache(64)(self._costs_m)
        self.rides, self.path = cache(self._rides), cache(self._path)

    def ranking_m(self, rider: Rider) -> Floats:
        """Return what each piece costs for being slower or faster than the train needs."""
        limit_kmh, factors = self.limit_kmh, np.zeros(len(self.network))
        if rider.wanted_kmh:
            slowness = np.clip(rider.wanted_kmh / limit_kmh, 1, _SLOWEST_COST_FACTOR)
            factors += np.nan_to_num(slowness, nan=_NO_LIMIT_COST_FACTOR) - 1
        if rider.wanted_kmh < _SLOW_TRAIN_KMH:
            factors += (limit_kmh > _HIGH_SPEED_KMH) * (_HIGH_SPEED_COST_FACTOR - 1)
        if rider.only_passes:
            factors += ~self.is_familiar * (_UNFAMILIAR_COST_FACTOR - 1)
        return self.network.length_m * factors

    def _costs_m(self, rider: Rider) -> Floats:
        network, factors = self.network, self._factors(rider.runner)
        if course := rider.course:
            off_shape = np.full(len(network) // 2, _OFF_SHAPE_COST_FACTOR)
            near = self._middles.query(
                course.line, "dwithin", _OFF_SHAPE_COST_FACTOR * course.tolerance_m
            )
            off_shape[near] = (
                shapely.distance(course.line, network.middles[2 * near]) / course.tolerance_m
            )
            factors = factors + np.repeat(off_shape.clip(1), 2) - 1
        return network.length_m * factors + self.ranking_m(rider)

    def _weighted(self, rider: Rider, is_reversed: bool) -> csr_array:
        weights = self.costs_m(rider)[self._after] + self._extra_m
        ends = (self._after, self._before) if is_reversed else (self._before, self._after)
        return csr_array((weights, ends), (len(self.network),) * 2)

    def _rides(
        self, rider: Rider, starts: tuple[int, ...], ends: tuple[int, ...], limit_m: float
    ) -> Rides:
        is_reversed = len(ends) < len(starts)
        roots, leaves = (ends, starts) if is_reversed else (starts, ends)
        reached_m, toward_root = csgraph.dijkstra(
            self._graphs(rider, is_reversed), indices=roots, limit=limit_m, return_predecessors=True
        )
        costs_m = reached_m[:, leaves]
        of_pieces = np.column_stack([self.times_s, self.ranking_m(rider)])
        sums = np.zeros((*costs_m.shape, 2))
        # All rides are walked to their roots at once.
        root, leaf = np.nonzero(np.isfinite(costs_m))
        piece = np.array(leaves)[leaf]
        while len(piece):
            nearer = toward_root[root, piece]
            root, leaf, piece, nearer = (rows[nearer >= 0] for rows in (root, leaf, piece, nearer))
            sums[root, leaf] += of_pieces[nearer if is_reversed else piece]
            piece = nearer
        tables = costs_m, sums[..., 0], sums[..., 1]
        return Rides._make(table.T if is_reversed else table for table in tables)

    def _path(self, rider: Rider, first: int, last: int, limit_m: float) -> Rows:
        # The sum may round differently from the other end.
        return cheapest_path(self._graphs(rider, False), first, last, limit_m + 1)

    def turns_unmapped(self, path: Rows) -> Rows:
        """Return the pieces at whose end a way turns though the data have no switch."""
        return path[:-1][[pair in self._unmapped for pair in pairwise(path)]]

    def split_at_gaps(self, path: Rows) -> list[Rows]:
        """Cut a way wherever it leaves the data and comes back."""
        return np.split(path, np.flatnonzero([pair in self._gaps for pair in pairwise(path)]) + 1)

    def reach(
        self, rider: Rider, pieces: Rows, costs_m: Floats, limit_m: float, is_reversed: bool
    ) -> Floats:
        """Return the least cost from any of these pieces, at its own cost, to every other, or back."""
        graph, count = self._graphs(rider, is_reversed), len(self.network)
        # One more vertex leads to all of them. SciPy may take a cost of 0 for no arc.
        arrays = (
            np.append(graph.data, costs_m + 1),
            np.append(graph.indices, pieces.astype(np.int32)),
            np.append(graph.indptr, np.int32(graph.nnz + len(pieces))),
        )
        graph = csr_array(arrays, (count + 1,) * 2)
        return csgraph.dijkstra(graph, indices=count, limit=max(limit_m, 0) + 1)[:-1] - 1
