"""Measures the curves of one line, however coarsely or shakily it is drawn.

The line is first reduced to the vertices that matter. A straight piece between two of them is a
chord of a curve if the line turns the same way at both its ends. So a lone kink is no curve, and a
bend of a few long chords is one.
"""

from itertools import groupby
from typing import NamedTuple

import numpy as np
import shapely

from noisemap.core.arrays import Floats

# No method has a term for a wider curve. Within each class below it, the radius changes nothing.
RADIUS_CLASSES_M = (200.0, 300.0, 500.0)
# A vertex matters if it lies this far off the line without it, or so many times the line's own
# shakiness, up to the last figure.
_TOLERANCE_M, _TOLERANCE_PER_SHAKE, _WIDEST_TOLERANCE_M = 0.15, 3.5, 3.0
# Chords are averaged with so many on each side, if their curvatures are within this factor.
_NEIGHBOURS, _ALIKE_FACTOR = 2, 2.0
# A piece this many times as long as a chord is a straight beside it.
_STRAIGHT_FACTOR = 3.0
# No rail has a corner this sharp, so it stands for a curve that cuts it by the given distance.
_CORNER, _CORNER_CUT_M = np.radians(40), 8.0


class Curve(NamedTuple):
    from_m: float
    to_m: float
    radius_m: float
    # That of the whole curve, of which this may be the part with one class of radius.
    length_m: float


def curves_of(points: Floats, at_m: Floats) -> list[Curve]:
    """Return the curves of up to 500 m radius. ``at_m`` is the distance along the line to each point."""
    kept = _telling_vertices(shapely.linestrings(np.column_stack([points, at_m])))
    if len(kept) < 3:
        return []
    at_m, (lengths_m, turns) = kept[:, 2], _chords(kept[:, :2])
    # Now there is a turn at every vertex, and chord k lies between the turns k and k + 1.
    turns = np.concatenate([[0], turns, [0]])
    curvatures = _averaged(_curvatures(lengths_m, turns), lengths_m)
    curves = [
        curve
        for sign, run in groupby(range(len(lengths_m)), lambda k: np.sign(curvatures[k]))
        if sign
        for curve in _of_run(list(run), at_m, lengths_m, np.abs(turns), np.abs(curvatures))
    ]
    is_tight = np.abs(curvatures) * RADIUS_CLASSES_M[0] >= 1
    for k in np.flatnonzero(np.abs(turns) >= _CORNER):
        if not is_tight[k - 1 : k + 1].any():
            curves.append(_of_corner(at_m[k], abs(turns[k]), lengths_m[k - 1 : k + 1].min()))
    return curves


def _telling_vertices(line: shapely.Geometry) -> Floats:
    tolerance_m = _tolerance_m(line)
    kept = shapely.get_coordinates(
        shapely.simplify(line, tolerance_m, preserve_topology=False), include_z=True
    )
    # Douglas and Peucker's method may keep a point from the middle of a straight piece.
    while len(kept) > 2 and (offsets_m := np.abs(_offsets_m(kept[:, :2]))).min() < tolerance_m / 2:
        kept = np.delete(kept, offsets_m.argmin() + 1, axis=0)
    return kept


def _offsets_m(points: Floats) -> Floats:
    """Return how far each inner vertex lies to the side of the straight line between its neighbours."""
    before, across = points[1:-1] - points[:-2], points[2:] - points[:-2]
    return (before[:, 0] * across[:, 1] - before[:, 1] * across[:, 0]) / np.maximum(
        np.hypot(*across.T), 1e-9
    )


def _chords(points: Floats) -> tuple[Floats, Floats]:
    """Return the length of each straight piece, and the turn in radians from each to the next."""
    steps = np.diff(points, axis=0)
    return np.hypot(*steps.T), np.diff(np.unwrap(np.arctan2(steps[:, 1], steps[:, 0])))


def _tolerance_m(line: shapely.Geometry) -> float:
    """Widen the tolerance for a shaky line, on which many vertices lie to the left and right in turn."""
    offsets_m = _offsets_m(shapely.get_coordinates(shapely.remove_repeated_points(line, 0.01)))
    if len(offsets_m) < 8:
        return _TOLERANCE_M
    shakes_m = np.minimum(np.abs(offsets_m[:-1]), np.abs(offsets_m[1:])) * (
        offsets_m[:-1] * offsets_m[1:] < 0
    )
    return float(
        np.clip(
            _TOLERANCE_PER_SHAKE * np.quantile(shakes_m, 0.75), _TOLERANCE_M, _WIDEST_TOLERANCE_M
        )
    )


def _curvatures(lengths_m: Floats, turns: Floats) -> Floats:
    """Return each chord's curvature, positive to the left, or 0 for a straight."""
    before_m, after_m = np.append(np.inf, lengths_m[:-1]), np.append(lengths_m[1:], np.inf)
    # A lone chord between two straights takes half of each turn.
    is_lone = np.minimum(before_m, after_m) > _STRAIGHT_FACTOR * lengths_m
    before_m, after_m = (np.where(is_lone, lengths_m, side_m) for side_m in (before_m, after_m))
    first, last = np.abs(turns[:-1]), np.abs(turns[1:])
    # On a circle, the turn at a vertex is the mean of its chords over the radius. At a curve's end
    # that gives too little, and no chord can turn by more than twice the smaller of its two turns.
    by_vertices = np.maximum(2 * first / (before_m + lengths_m), 2 * last / (after_m + lengths_m))
    curvatures = np.minimum(by_vertices, 2 * np.minimum(first, last) / np.maximum(lengths_m, 1e-9))
    return curvatures * np.sign(turns[:-1]) * (turns[:-1] * turns[1:] > 0)


def _averaged(curvatures: Floats, lengths_m: Floats) -> Floats:
    window = np.lib.stride_tricks.sliding_window_view
    near, weights = (
        window(np.pad(values, _NEIGHBOURS), 2 * _NEIGHBOURS + 1)
        for values in (curvatures, lengths_m)
    )
    ratio = near / np.where(curvatures == 0, np.inf, curvatures)[:, None]
    weights = weights * ((ratio > 1 / _ALIKE_FACTOR) & (ratio < _ALIKE_FACTOR))
    return (near * weights).sum(axis=1) / np.maximum(weights.sum(axis=1), 1e-9)


def _of_run(
    chords: list[int], at_m: Floats, lengths_m: Floats, turns: Floats, curvatures: Floats
) -> list[Curve]:
    """Return the curves among these chords, which all turn the same way."""
    curves = []
    classes = np.searchsorted(RADIUS_CLASSES_M, (1 / curvatures[chords]).round())
    rows = zip(chords, classes, strict=True)
    for is_curve, group in groupby(rows, lambda row: row[1] < len(RADIUS_CLASSES_M)):
        if not is_curve:
            continue
        parts = [[k for k, _ in part] for _, part in groupby(group, lambda row: row[1])]
        first, last = parts[0][0], parts[-1][-1]
        ends_m = [at_m[part[0]] for part in parts] + [at_m[last + 1]]
        # What is left of the turn at each end belongs to a bit of curve beyond the last vertex.
        for end, sense, chord, vertex in ((0, -1, first, first), (-1, 1, last, last + 1)):
            left_m = turns[vertex] / curvatures[chord] - lengths_m[chord] / 2
            ends_m[end] += sense * np.clip(
                left_m, 0, min(lengths_m[chord], lengths_m[chord + sense]) / 2
            )
        for part, from_m, to_m in zip(parts, ends_m, ends_m[1:], strict=False):
            radius_m = 1 / np.average(curvatures[part], weights=lengths_m[part])
            curves.append(Curve(from_m, to_m, float(round(radius_m)), ends_m[-1] - ends_m[0]))
    return curves


def _of_corner(at_m: float, turn: float, room_m: float) -> Curve:
    radius_m = min(_CORNER_CUT_M / (1 / np.cos(turn / 2) - 1), room_m / np.tan(turn / 2))
    half_m = radius_m * np.tan(turn / 2)
    return Curve(at_m - half_m, at_m + half_m, float(max(round(radius_m), 1)), 2 * half_m)
