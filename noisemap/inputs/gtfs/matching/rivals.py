"""Finds the ways that explain a trip about as well as the best one, and lie somewhere else."""

from functools import cache

import numpy as np
from scipy.spatial import KDTree

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.inputs.gtfs.matching import weights
from noisemap.inputs.gtfs.matching.explanations import Meaning, Ride
from noisemap.inputs.gtfs.matching.hops import Rider
from noisemap.inputs.gtfs.matching.outside import Outside
from noisemap.inputs.gtfs.matching.trellis import Step, Trellis
from noisemap.inputs.gtfs.matching.ways import Ways
from noisemap.inputs.routing.exits import STAGGER_M

_STEP_M = 25.0
# Little is known of the lines beyond the data, so ways to different exits differ by this anyway.
# It grows with the way outside, up to this length.
_BEYOND_EXITS, _BEYOND_M = weights.Price(0.1, 0.15), 30_000.0
# Searches are shared between trips whose costs agree when they are rounded to this.
_ROUND_M = 10.0

Ends = tuple[tuple[int, float], ...]


class Rivals:
    def __init__(self, ways: Ways, outside: Outside, scale: weights.Scale) -> None:
        self._ways, self._exits, self._scale = ways, outside.exits, scale
        self._within = cache(self._pieces_within)

    def of(self, trellis: Trellis[Meaning], taken: Rows) -> list[tuple[Ride, Floats]]:
        """Return the rides that have a rival, each with its farthest place from the way taken."""
        found, tree = [], KDTree(self._places(taken))
        groups = self._exits.group[np.isin(self._exits.piece, [taken, taken ^ 1])]
        others = self._exits.piece[~np.isin(self._exits.group, groups)]
        is_other_line = np.isin(np.arange(len(self._ways.network)), [others, others ^ 1])
        for step in trellis.steps:
            if not isinstance(ride := step.meaning.kind, Ride):
                continue
            points = self._near_best(trellis, step, ride, is_other_line)
            if len(points) and (apart_m := tree.query(points)[0]).max() > self._scale.apart_m:
                found.append((ride, points[apart_m.argmax() if len(taken) else len(points) // 2]))
        return found

    def _places(self, taken: Rows) -> Floats:
        ends = np.isin(self._exits.piece, [taken, taken ^ 1])
        ahead_m = np.arange(0, STAGGER_M, _STEP_M)[:, None, None]
        beyond = self._exits.points[ends] + ahead_m * self._exits.headings[ends]
        return np.vstack([self._ways.network.course(taken, _STEP_M)[0], beyond.reshape(-1, 2)])

    def _near_best(
        self, trellis: Trellis[Meaning], step: Step[Meaning], ride: Ride, is_other_line: Flags
    ) -> Floats:
        """Return points along all ways of this ride that are about as good as the best explanation."""
        hop, starts, ends = ride.hop, np.array(ride.starts), np.array(ride.ends)
        margin_m = weights.ABOUT_EQUAL.in_metres(self._scale, hop.inside_m)
        doubt_m = _BEYOND_EXITS.in_metres(self._scale, min(hop.direct_m - hop.inside_m, _BEYOND_M))
        doubt_m *= (hop.rider.course is None) / max(ride.enters + ride.leaves, 1)
        start_doubt_m = doubt_m * ride.enters * is_other_line[starts]
        end_doubt_m = doubt_m * ride.leaves * is_other_line[ends]
        regrets_m = trellis.regrets_m(step) - start_doubt_m[:, None] - end_doubt_m
        if not regrets_m.min() < margin_m:
            return np.empty((0, 2))
        best = np.unravel_index(regrets_m.argmin(), regrets_m.shape)
        before_m = (
            trellis.before_m[step.source] + ride.enters * self._ways.costs_m(hop.rider)[starts]
        )
        sides = []
        for pieces, costs_m, axis in (
            (starts, before_m - start_doubt_m, 1),
            (ends, trellis.after_m[step.target] - end_doubt_m, 0),
        ):
            rows = np.flatnonzero(regrets_m.min(axis=axis) < margin_m)
            above_m = ((costs_m[rows] - costs_m[best[1 - axis]]) / _ROUND_M).round() * _ROUND_M
            sides.append(tuple(zip(pieces[rows], above_m, strict=True)))
        most_m = round((ride.costs_m[best] + margin_m - regrets_m[best]) / _ROUND_M) * _ROUND_M
        return self._within(hop.rider, *sides, most_m)

    def _pieces_within(self, rider: Rider, starts: Ends, ends: Ends, most_m: float) -> Floats:
        """Return points along the open track of all ways that cost no more than this."""
        via_m, network = np.zeros(len(self._ways.network)), self._ways.network
        sides = [np.array(side).T for side in (starts, ends)]
        limit_m = most_m - sum(costs_m.min() for _, costs_m in sides)
        for (pieces, costs_m), is_reversed in zip(sides, (False, True), strict=True):
            via_m += self._ways.reach(
                rider, pieces.astype(int), costs_m - costs_m.min(), limit_m, is_reversed
            )
        is_near = (via_m <= limit_m) & ~network.of_line("tunnel")
        # A ride begins at the end of the piece on which the train arrived.
        is_near[sides[0][0].astype(int)] = False
        return network.course(np.flatnonzero(is_near), _STEP_M)[0]
