"""Finds the curves of a network, and the curved legs of its switches."""

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.inputs.railway.layout.onward import Onward
from noisemap.inputs.railway.layout.radii import curves_of

CURVE_COLUMNS = ["piece", "enters_m", "leaves_m", "curve_radius", "curve_length_m"]
# A track that ends at a switch is measured with this much of the one that it runs into.
_RUN_IN_M = 30.0
_GAUGE_M = 1.435
# A switch is measured where its legs are from half a gauge to one gauge apart, before its curve ends.
_APART_M, _SAMPLES_M = (_GAUGE_M / 2, _GAUGE_M), np.arange(0.0, 72.0, 2.0)
# Annex II 2.3.2 lets a turnout squeal up to this radius. Trains take it at no more than this speed.
_WIDEST_TURNOUT_M, _FASTEST_TURNOUT_KMH = 300.0, 60.0


def plain_curves(onward: Onward) -> pd.DataFrame:
    vertices = _Vertices(onward)
    rows = [
        (*part, curve.radius_m, curve.length_m)
        for stroke in onward.strokes()
        for curve in curves_of(*vertices.of(stroke))
        for part in onward.parts(stroke, curve.from_m, curve.to_m)
    ]
    return pd.DataFrame(rows, columns=CURVE_COLUMNS, dtype=float)


class _Vertices:
    def __init__(self, onward: Onward) -> None:
        self._onward, self._network = onward, onward.network
        points, line = shapely.get_coordinates(self._network.lines.shapes, return_index=True)
        self._points = np.split(points, np.flatnonzero(np.diff(line)) + 1)
        self._at_m = [
            np.append(0, np.hypot(*np.diff(own, axis=0).T).cumsum()) for own in self._points
        ]

    def of(self, stroke: Rows) -> tuple[Floats, Floats]:
        """Return the vertices of a stroke, and the distance along it to each."""
        network, ends = self._network, self._network.end_points
        points, at_m = [ends[stroke[:1] ^ 1]], [np.zeros(1)]
        for piece in stroke:
            line, sense, start_m = network.line[piece], network.sense[piece], at_m[-1][-1]
            within_m = ((self._at_m[line] - network.start_m[piece]) * sense)[::sense]
            is_inner = (within_m > 0.01) & (within_m < network.length_m[piece] - 0.01)
            points += [self._points[line][::sense][is_inner], ends[[piece]]]
            at_m.append(start_m + np.append(within_m[is_inner], network.length_m[piece]))
        for is_last, piece in ((False, stroke[0] ^ 1), (True, stroke[-1])):
            if (beyond := self._onward.after[piece]) >= 0:
                point = ends[[piece]] + _RUN_IN_M * self._onward.leaving[beyond]
                distance_m = at_m[-1][-1:] + _RUN_IN_M if is_last else np.array([-_RUN_IN_M])
                points.insert(len(points) * is_last, point)
                at_m.insert(len(at_m) * is_last, distance_m)
        return np.vstack(points), np.concatenate(at_m)


def turnouts(onward: Onward, stated_radii_m: Floats) -> pd.DataFrame:
    """Return the diverging legs of the tight switches. ``stated_radii_m`` are by node, or NaN."""
    network, (before, after) = onward.network, onward.moves
    legs = np.bincount(network.tail, onward.is_leg)
    # At a slip, the trains that go straight on use the same pieces as those that turn.
    diverges = (after != onward.after[before]) & (onward.after[after ^ 1] == before ^ 1)
    diverges &= onward.is_leg[before] & (legs[network.tail[after]] == 3)
    leg, straight = after[diverges], onward.after[before[diverges]]
    radius_m = np.where(
        network.limit_kmh[leg] > _FASTEST_TURNOUT_KMH, np.inf, drawn_radii_m(onward, leg, straight)
    )
    radius_m = np.where(
        np.isnan(stated_radii_m[network.tail[leg]]), radius_m, stated_radii_m[network.tail[leg]]
    )
    leg, radius_m = leg[radius_m <= _WIDEST_TURNOUT_M], radius_m[radius_m <= _WIDEST_TURNOUT_M]
    # The curve reaches from the toe to where the rails cross.
    length_m = np.sqrt(2 * _GAUGE_M * radius_m)
    frames = [pd.DataFrame(columns=CURVE_COLUMNS, dtype=float)]
    for rows, pieces, gone_m in onward.walk(leg, length_m):
        leaves_m = np.minimum(length_m[rows] - gone_m, network.length_m[pieces])
        values = pieces, 0.0, leaves_m, radius_m[rows], np.inf
        frames.append(pd.DataFrame(dict(zip(CURVE_COLUMNS, values, strict=True))))
    return pd.concat(frames)


def drawn_radii_m(onward: Onward, legs: Rows, straights: Rows) -> Floats:
    """Estimate the radius of switches from the angle at which their legs part, or return infinity.

    That angle is about the same whether a leg is drawn as an arc or as a kink. An arc of radius R
    lies y aside after the distance sqrt(2 R y).
    """
    one, other = (onward.points_ahead(pieces, _SAMPLES_M) for pieces in (legs, straights))
    apart_m = np.maximum.accumulate(np.nan_to_num(np.linalg.norm(one - other, axis=2)), axis=1)
    runs_m = [np.diff(np.interp(_APART_M, own_m, _SAMPLES_M))[0] for own_m in apart_m]
    radii_m = (np.array(runs_m) / np.diff(np.sqrt(2 * np.array(_APART_M)))) ** 2
    return np.where(apart_m[:, -1] >= _APART_M[1], radii_m.round().clip(1), np.inf)
