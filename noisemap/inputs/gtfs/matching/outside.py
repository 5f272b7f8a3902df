"""Prices the part of a hop that lies beyond the tracks, between an exit and a stop."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.inputs.gtfs.matching import weights
from noisemap.inputs.gtfs.matching.hops import Hop
from noisemap.inputs.gtfs.shapes import Course
from noisemap.inputs.routing.costs import line_cost_factors
from noisemap.inputs.routing.exits import exits_of
from noisemap.inputs.routing.lines import OWN_KINDS
from noisemap.inputs.routing.network import Network
from noisemap.scene.columns import Mode

# A line beyond the data winds, so a metre there costs more than one on the tracks.
OUTSIDE_COST_FACTOR = 1.6
# An end that lies deep inside the data is more likely a buffer stop than a way out.
_DEPTH_COST_FACTOR = 1.0
# Turning a right angle towards a stop costs the distance to it, up to this.
_TURNING_M = 3000.0
# An exit this near a stop leads to it, wherever it points.
_AT_STOP_M = 100.0
# A line keeps its kind and about its limit for this long beyond the data. It may get this much faster, and a
# low limit may be only the town's.
_SAME_LINE_M, _FASTER_FACTOR, _OPEN_LINE_KMH = 20_000.0, 1.25, 120.0
# The line's limit is the highest that its tracks have this near the exit.
_NEAR_EXIT_M = 1000.0
# Each metre between an exit and a shape, beyond the shape's tolerance, costs this much.
_OFF_SHAPE_COST_FACTOR = 8.0
# From a stop of the slower trains on, a line is known to exist. Each metre then costs this much
# less, up to this length.
_KNOWN_LINE_SAVING, _KNOWN_LINE_M = 0.3, 30_000.0
# A line comes back into the data within this distance, and its two ends face each other this well.
_WIDEST_GAP_M, _GAP_COSINE = 20_000.0, np.cos(np.radians(120))
# That is less of a surprise where both ends lie on the outline of the data: depths, and shares.
_GAP_SURPRISE_BY_DEPTH = (100.0, 600.0), (0.2, 1.0)
# An exit may head for any of the next so many of those stops.
_STOPS_AHEAD = 3
# An exit costs this much for each metre by which it lies off the slower trains' way through their
# last stop on the tracks. That is capped at a share of the way outside, up to the given length.
_OTHER_LINE_COST_FACTOR = 2.0
_OTHER_LINE_SHARE, _OTHER_LINE_M = 0.25, 30_000.0


class Toward(NamedTuple):
    """Holds for each exit the distance still to go, and the cost of fitting that way badly."""

    distance_m: Floats
    misfit_m: Floats
    # It is 1 for an exit that points straight along the way.
    cosine: Floats


class Passed(NamedTuple):
    """Holds the stops of slower trains along a hop, and which of them are on the tracks."""

    points: Floats
    is_on_tracks: Flags
    # How well the running time fits their way, from 0 to 1.
    likelihood: float

    @property
    def reversed(self) -> "Passed":
        return Passed(self.points[::-1], self.is_on_tracks[::-1], self.likelihood)


class Outside:
    def __init__(self, network: Network, mode: Mode) -> None:
        self.exits, self._scale = exits_of(network), weights.SCALES[mode]
        line, table = network.line[self.exits.piece], network.lines.table
        self.is_own = network.lines.are_of(OWN_KINDS[mode])[line]
        self._own_costs_m = (
            weights.FOREIGN_EXIT.in_metres(self._scale) * ~self.is_own
            + weights.DEAD_END_EXIT.in_metres(self._scale) * table["dead_end"].to_numpy()[line]
        )
        self._factors = cache(lambda runner: line_cost_factors(network.lines, runner)[line])
        self.across = self.toward(self.exits.points)
        self._line_kmh = np.maximum(_FASTER_FACTOR * self._limits_kmh(network), _OPEN_LINE_KMH)

    def _limits_kmh(self, network: Network) -> Floats:
        """Return the highest limit on the last stretch before each exit, or infinity if it has none."""
        arcs = network.arcs[network.arcs["is_possible"]].sort_values("turn")
        arcs, piece = arcs.drop_duplicates("after"), self.exits.piece
        before = np.arange(len(network))
        before[arcs["after"]] = arcs["before"]
        highest_kmh, back_m = np.full(len(piece), np.nan), np.zeros(len(piece))
        while (is_near := back_m < _NEAR_EXIT_M).any():
            highest_kmh[is_near] = np.fmax(highest_kmh, network.limit_kmh[piece])[is_near]
            back_m += np.where(before[piece] == piece, np.inf, network.length_m[piece])
            piece = before[piece]
        return np.nan_to_num(highest_kmh, nan=np.inf)

    def toward(self, points: Floats) -> Toward:
        """Price the straight way from each exit to one point, or by exit and point to several."""
        steps = points[..., None, :] - self.exits.points
        distance_m = np.linalg.norm(steps, axis=-1)
        cosine = (steps * self.exits.headings).sum(axis=-1) / np.maximum(distance_m, 1e-9)
        cosine = np.where(distance_m < _AT_STOP_M, 1.0, cosine)
        misfit_m = (1 - cosine) * np.minimum(distance_m, _TURNING_M) + self._own_costs_m
        misfit_m += _DEPTH_COST_FACTOR * np.minimum(self.exits.depth_m, distance_m)
        return Toward(distance_m, misfit_m, cosine)

    def gaps(self) -> pd.DataFrame:
        """Return the arcs over which a train may leave the data and come back, with their `extra_m`."""
        exits, across = self.exits, self.across
        costs_m = OUTSIDE_COST_FACTOR * across.distance_m + across.misfit_m + across.misfit_m.T
        at_edge = np.interp(np.add.outer(exits.depth_m, exits.depth_m), *_GAP_SURPRISE_BY_DEPTH)
        costs_m += (
            at_edge * weights.GAP.in_metres(self._scale) + weights.GAP.per_metre * across.distance_m
        )
        fits = np.minimum(across.cosine, across.cosine.T) > _GAP_COSINE
        fits &= (exits.group[:, None] != exits.group) & (across.distance_m < _WIDEST_GAP_M)
        out, back = np.nonzero(fits)
        columns = {"before": exits.piece[out], "after": exits.piece[back] ^ 1}
        return pd.DataFrame(columns | {"extra_m": costs_m[fits]})

    def along(self, course: Course, is_back: bool) -> Toward:
        """Price the way from each exit along a shape to its end, or back to its start."""
        line = course.line.reverse() if is_back else course.line
        at_m, ahead_m, behind_m = (
            shapely.line_locate_point(
                line, shapely.points(self.exits.points + m * self.exits.headings)
            )
            for m in (0, _AT_STOP_M, -_AT_STOP_M)
        )
        aside_m = shapely.distance(line, shapely.points(self.exits.points))
        misfit_m = _OFF_SHAPE_COST_FACTOR * np.maximum(aside_m - course.tolerance_m, 0) + aside_m
        misfit_m = np.where(ahead_m > behind_m, misfit_m + self._own_costs_m, np.inf)
        return Toward(line.length - at_m, misfit_m, np.sign(ahead_m - behind_m))

    def unsuited_m(self, distance_m: Floats, hop: Hop) -> Floats:
        """Return what it costs that the line beyond each exit goes on too slow, or of the wrong kind."""
        slowness = np.maximum(hop.pace_kmh / self._line_kmh - 1, 0)
        return np.minimum(distance_m, _SAME_LINE_M) * (
            slowness + self._factors(hop.rider.runner) - 1
        )

    def leaving(
        self, points: Floats, passed: Passed, course: Course | None, is_back: bool
    ) -> tuple[Floats, Floats]:
        """Price each exit on the way from a stop on the tracks to one beyond them, which are ``points``.

        Returns the cost less the length of the hop, and the part of that which is for winding.
        """
        inside, beyond = points
        last = max(np.flatnonzero(passed.is_on_tracks), default=-1)
        targets = np.vstack([passed.points[last + 1 :][:_STOPS_AHEAD], beyond])
        distance_m, misfit_m, _ = self.toward(targets)
        if last >= 0:
            call = passed.points[last]
            from_call_m, from_start_m = self.toward(np.array([call, inside])).distance_m
            misses_m = np.hypot(*(call - inside)) + from_call_m - from_start_m
            turns_off_m = from_call_m + distance_m - np.hypot(*(targets - call).T)[:, None]
            most_m = (
                passed.likelihood * _OTHER_LINE_SHARE * min(distance_m[-1].min(), _OTHER_LINE_M)
            )
            misfit_m += np.minimum(_OTHER_LINE_COST_FACTOR * (misses_m + turns_off_m), most_m)
        known_m = np.hypot(*(beyond - targets).T)[:, None]
        distance_m += known_m
        winding_m = (OUTSIDE_COST_FACTOR - 1) * distance_m
        winding_m -= passed.likelihood * _KNOWN_LINE_SAVING * np.minimum(known_m, _KNOWN_LINE_M)
        misfit_m -= np.hypot(*(beyond - inside))
        if course:
            along = self.along(course, is_back)
            misfit_m += weights.EXIT_OFF_SHAPE.in_metres(self._scale)
            # A shape has its bends in its length already.
            longer_m = course.line.length - np.hypot(*(beyond - inside))
            along_m = (OUTSIDE_COST_FACTOR - 1) * (along.distance_m - longer_m)
            winding_m = np.vstack([winding_m, along_m])
            distance_m = np.vstack([distance_m, along.distance_m])
            misfit_m = np.vstack([misfit_m, along.misfit_m - course.line.length])
        costs_m = distance_m + winding_m + misfit_m
        best = costs_m.argmin(axis=0), np.arange(costs_m.shape[1])
        return costs_m[best], winding_m[best]
