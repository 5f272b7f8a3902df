"""Finds where lines meet: at shared vertices, and across the small gaps of mapped data."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import components, largest_of_each
from noisemap.inputs.routing.lines import Lines

_SAME_POINT_M = 0.01
# A loose end this near another line joins it. Parallel tracks are farther apart.
_TOUCHING_M = 2.0
# Loose ends that face each other join over a gap this long, if they miss each other by no more
# than _TOUCHING_M and this share of it.
WIDEST_GAP_M, _ASIDE_SHARE = 50.0, 0.15
_HEADING_M = 10.0


class Breaks(NamedTuple):
    """Holds the places where lines are cut into pieces, in order along each line."""

    line: Rows
    at_m: Floats
    node: Rows


def breaks_of(lines: Lines, cut_line: Rows, cut_at_m: Floats) -> tuple[Breaks, Rows]:
    """Return the places where the lines are cut, and the node of each of the given cuts.

    Lines that cross without a common vertex do not meet.
    """
    line, at_m, node = _shared_vertices(lines)
    loose = np.flatnonzero(np.bincount(node)[node] == 1)
    facing, other = _facing_ends(lines, line[loose], at_m[loose])
    is_left = ~np.isin(np.arange(len(loose)), facing)
    touching, touched, touched_at_m = _touching_ends(
        lines, line[loose[is_left]], at_m[loose[is_left]]
    )
    cut_nodes = node.max(initial=0) + 1 + np.arange(len(cut_line))
    pairs = [node[loose[facing]], node[loose[other]]]
    line, at_m = (
        np.concatenate([line, touched, cut_line]),
        np.concatenate([at_m, touched_at_m, cut_at_m]),
    )
    node = np.concatenate([node, node[loose[is_left][touching]], cut_nodes])

    order = np.lexsort((at_m, line))
    line, at_m, node = line[order], at_m[order], node[order]
    again = np.flatnonzero((np.diff(line) == 0) & (np.diff(at_m) < _SAME_POINT_M)) + 1
    joined = components(
        node.max(initial=0) + 1,
        np.append(pairs[0], node[again - 1]),
        np.append(pairs[1], node[again]),
    )
    kept = np.delete(np.arange(len(line)), again)
    return Breaks(line[kept], at_m[kept], joined[node[kept]]), joined[cut_nodes]


def _shared_vertices(lines: Lines) -> Breaks:
    points, line = shapely.get_coordinates(lines.shapes, return_index=True)
    is_first = np.diff(line, prepend=-1) != 0
    steps_m = np.hypot(*np.diff(points, axis=0, prepend=points[:1]).T) * ~is_first
    at_m = pd.Series(steps_m).groupby(line).cumsum().to_numpy()
    node = pd.factorize((points / _SAME_POINT_M).round() @ np.array([1, 1j]))[0]
    keep = is_first | np.roll(is_first, -1) | (np.bincount(node)[node] > 1)
    return Breaks(line[keep], at_m[keep], node[keep])


def _facing_ends(lines: Lines, line: Rows, at_m: Floats) -> tuple[Rows, Rows]:
    """Return the pairs of loose ends that are each other's best continuation."""
    points = lines.points(line, at_m)
    outward = -lines.headings(line, at_m, np.where(at_m == 0, _HEADING_M, -_HEADING_M))
    places = shapely.points(points)
    one, other = shapely.STRtree(places).query(places, "dwithin", WIDEST_GAP_M)
    step, axis = points[other] - points[one], outward[one] - outward[other]
    is_opposed = (outward[one] * outward[other]).sum(axis=1) < -np.cos(np.radians(45))
    axis /= np.maximum(np.hypot(*axis.T), 1e-9)[:, None]
    ahead_m = (step * axis).sum(axis=1)
    aside_m = np.abs(step[:, 0] * axis[:, 1] - step[:, 1] * axis[:, 0])
    fits = is_opposed & (ahead_m > -_TOUCHING_M) & (aside_m < _TOUCHING_M + _ASIDE_SHARE * ahead_m)
    one, other, misfit = one[fits], other[fits], (10 * aside_m + ahead_m)[fits]
    best, partner = largest_of_each(one, -misfit), np.full(len(line), -1)
    partner[one[best]] = other[best]
    mutual = np.flatnonzero((partner >= 0) & (partner[partner] == np.arange(len(line))))
    return mutual, partner[mutual]


def _touching_ends(lines: Lines, line: Rows, at_m: Floats) -> tuple[Rows, Rows, Floats]:
    """Return the loose ends that lie on another line, that line, and where on it."""
    places = shapely.points(lines.points(line, at_m))
    end, other = lines.tree.query(places, "dwithin", _TOUCHING_M)
    end, other = end[other != line[end]], other[other != line[end]]
    nearest = largest_of_each(end, -shapely.distance(places[end], lines.shapes[other]))
    end, other = end[nearest], other[nearest]
    return end, other, shapely.line_locate_point(lines.shapes[other], places[end])
