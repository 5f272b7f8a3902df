"""Finds the switches and the crossings on one level, and the track on which their impacts sound."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import POINTS, Shapes, counting_up, simple_parts
from noisemap.inputs.railway.chainage import SAME_LEVEL_M
from noisemap.inputs.railway.layout.onward import Onward
from noisemap.inputs.routing.lines import Lines

# Annex II 2.3.2 spreads a joint's impact over this distance before and after it.
IMPACT_REACH_M = 50.0
# Lines that cross this near the end of one meet there, and the network already knows that.
_AT_END_M = 2.5
# Lines that cross at less than this are one track drawn twice. The flattest real crossings have 3°.
_FLATTEST_CROSSING_SINE = np.sin(np.radians(2.5))


class Levels(NamedTuple):
    """Holds for each line what tells its level: the feature's columns, and its shape with any Z."""

    tracks: pd.DataFrame
    shapes: Shapes

    def are_same(self, one: Rows, other: Rows, places: Shapes) -> Flags:
        marks = self.tracks[["bridge", "tunnel"]].assign(
            layer=self.tracks["layer"].replace("0", "")
        )
        heights_m = [self._heights_m(line, places) for line in (one, other)]
        is_apart = (np.abs(np.subtract(*heights_m)) > SAME_LEVEL_M).any(axis=0)
        return (marks.to_numpy()[one] == marks.to_numpy()[other]).all(axis=1) & ~is_apart

    def _heights_m(self, line: Rows, places: Shapes) -> Floats:
        shapes = self.shapes[line]
        z = shapely.get_z(
            shapely.line_interpolate_point(shapes, shapely.line_locate_point(shapes, places))
        )
        above_m = self.tracks["rail_height"].fillna(0).to_numpy(float)[line]
        return np.array([np.where(z == 0, np.nan, z), above_m])


def crossings(lines: Lines, levels: Levels) -> tuple[Rows, Floats]:
    """Return each line, and where along it, at which it crosses another on one level."""
    one, other = lines.tree.query(lines.shapes, "crosses")
    one, other = one[one < other], other[one < other]
    places, pair = simple_parts(shapely.intersection(lines.shapes[one], lines.shapes[other]))
    is_point = shapely.get_dimensions(places) == POINTS
    places, sides = places[is_point], np.array([one[pair[is_point]], other[pair[is_point]]])
    at_m = shapely.line_locate_point(lines.shapes[sides], places)
    ahead, across = (
        lines.headings(line, own_m - 1, 2.0) for line, own_m in zip(sides, at_m, strict=True)
    )
    is_real = (
        np.abs(ahead[:, 0] * across[:, 1] - ahead[:, 1] * across[:, 0]) > _FLATTEST_CROSSING_SINE
    )
    is_real &= (np.minimum(at_m, lines.lengths_m[sides] - at_m) > _AT_END_M).all(axis=0)
    is_real &= levels.are_same(sides[0], sides[1], places)
    return sides[:, is_real].ravel(), at_m[:, is_real].ravel()


def junctions(onward: Onward, levels: Levels) -> Flags:
    """Mark the nodes at which three or more tracks meet, but not those where one passes over another."""
    network, legs = onward.network, np.flatnonzero(onward.is_leg)
    counts = np.bincount(network.tail[legs], minlength=network.tail.max(initial=0) + 1)
    ends = pd.DataFrame({"node": network.tail[legs], "piece": legs})
    ends = ends[counts[ends["node"]] == 4]
    pairs = ends.merge(ends, on="node").query("piece_x != piece_y")
    one, other = pairs["piece_x"].to_numpy(), pairs["piece_y"].to_numpy()
    meet = levels.are_same(
        network.line[one], network.line[other], shapely.points(network.end_points[one ^ 1])
    )
    meet &= (onward.after[one ^ 1] != other) & (onward.after[other ^ 1] != one)
    return (counts >= 3) & (
        (counts != 4) | np.isin(np.arange(len(counts)), network.tail[one[meet]])
    )


def impact_zones(onward: Onward, is_joint: Flags) -> pd.DataFrame:
    """Return the parts of pieces on which impacts sound, with their `joints_per_100m`.

    A joint counts where a train that runs straight on would meet it. So the switches of a yard do
    not sound on the main line beside it.
    """
    network, strokes, rows = onward.network, list(onward.strokes()), []
    lasts = np.array([[stroke[0] ^ 1, stroke[-1]] for stroke in strokes]).ravel()
    # These are by node, so that a joint on a small ring counts once.
    beyond_m: list[dict[int, float]] = [{} for _ in lasts]
    for row, pieces, gone_m in onward.walk(onward.after[lasts], 3 * IMPACT_REACH_M):
        nodes, ends_m = network.head[pieces], gone_m + network.length_m[pieces]
        for k in np.flatnonzero(is_joint[nodes]):
            beyond_m[row[k]].setdefault(nodes[k], ends_m[k])
    for stroke, before_m, after_m in zip(strokes, beyond_m[::2], beyond_m[1::2], strict=True):
        ends_m = np.append(0, network.length_m[stroke].cumsum())
        own_m = ends_m[is_joint[np.append(network.tail[stroke[0]], network.head[stroke])]]
        joints_m = np.concatenate(
            [-np.array([*before_m.values()])[::-1], own_m, ends_m[-1] + [*after_m.values()]]
        )
        for from_m, to_m, density in joint_densities(joints_m):
            rows += [(*part, density) for part in onward.parts(stroke, from_m, to_m)]
    return pd.DataFrame(
        rows, columns=["piece", "enters_m", "leaves_m", "joints_per_100m"], dtype=float
    )


def joint_densities(joints_m: Floats) -> list[tuple[float, float, float]]:
    """Return from where to where a line has how many joints per 100 m. ``joints_m`` are in order.

    The density of a series holds from 50 m before its first joint to 50 m after its last. It is
    100 m over the mean spacing, and at most the number of joints. Where series overlap, the densest
    counts.
    """
    first, extra = counting_up(
        np.searchsorted(joints_m, joints_m + 2 * IMPACT_REACH_M) - np.arange(len(joints_m))
    )
    first_m, last_m = joints_m[first], joints_m[first + extra]
    by_spacing = 2 * IMPACT_REACH_M * extra / np.maximum(last_m - first_m, 1e-9)
    densities = by_spacing.clip(1, extra + 1).round(1)
    from_m, to_m = first_m - IMPACT_REACH_M, last_m + IMPACT_REACH_M
    cuts_m = np.union1d(from_m, to_m)
    starts, stops = np.searchsorted(cuts_m, [from_m, to_m])
    series, step = counting_up(stops - starts)
    densest = np.zeros(max(len(cuts_m) - 1, 0))
    np.maximum.at(densest, starts[series] + step, densities[series])
    changes = np.flatnonzero(np.diff(densest, prepend=0, append=0))
    return [
        (cuts_m[start], cuts_m[end], densest[start])
        for start, end in pairwise(changes)
        if densest[start]
    ]
