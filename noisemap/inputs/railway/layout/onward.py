"""Follows each track straight on, across the ends of features and through switches."""

from collections.abc import Iterator

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import components, largest_of_each
from noisemap.inputs.routing.network import Network

# Both legs of a switch start in one direction, so they are told apart this far on.
_HEADING_M = 15.0
# Pieces between the same nodes are one track, drawn twice, if their middles are this near.
_SAME_TRACK_M = 1.0
# A piece this short that ends loose, or where it began, is where a line was drawn too far.
_OVERSHOOT_M = 2.5


class Onward:
    """Holds for each piece the one that follows it most nearly straight on, as ``after``, or -1.

    ``moves`` are all pairs of a piece and one that can follow it. ``is_leg`` marks the pieces that
    are tracks of their own, which leaves out copies and overshoots.
    """

    def __init__(self, network: Network) -> None:
        self.network, count = network, len(network)
        is_loose = np.bincount(network.head)[network.head] == 1
        is_stub = (is_loose | (network.head == network.tail)) & (network.length_m < _OVERSHOOT_M)
        original = self._originals()
        self.is_leg = (original == np.arange(count)) & ~is_stub & ~is_stub[np.arange(count) ^ 1]
        arcs = network.arcs[network.arcs["is_possible"]]
        before, after = arcs["before"].to_numpy(), arcs["after"].to_numpy()
        self.moves = before[self.is_leg[after]], after[self.is_leg[after]]
        self.leaving = network.lines.headings(
            network.line, network.start_m, network.sense * _HEADING_M
        )
        before, after = self.moves
        best = largest_of_each(
            before, -(self.leaving[before ^ 1] * self.leaving[after]).sum(axis=1)
        )
        self.after = np.full(count, -1)
        self.after[before[best]] = after[best]

    def _originals(self) -> Rows:
        network = self.network
        one, other = shapely.STRtree(network.middles).query(
            network.middles, "dwithin", _SAME_TRACK_M
        )
        is_copy = (network.tail[one] == network.tail[other]) & (
            network.head[one] == network.head[other]
        )
        group = components(len(network), one[is_copy], other[is_copy])
        first = np.unique(group, return_index=True)[1][group]
        # Both directions of a ring run between the same nodes.
        return np.where(first == np.arange(len(network)) ^ 1, first ^ 1, first)

    def walk(self, pieces: Rows, length_m: Floats | float) -> Iterator[tuple[Rows, Rows, Floats]]:
        """Yield step by step the rows still under way, their pieces, and the distance to each one's start."""
        rows, gone_m = np.arange(len(pieces)), np.zeros(len(pieces))
        wanted_m = np.broadcast_to(length_m, len(pieces))
        while (goes_on := (pieces >= 0) & (gone_m < wanted_m[rows])).any():
            rows, pieces, gone_m = rows[goes_on], pieces[goes_on], gone_m[goes_on]
            yield rows, pieces, gone_m
            pieces, gone_m = self.after[pieces], gone_m + self.network.length_m[pieces]

    def points_ahead(self, pieces: Rows, distances_m: Floats) -> Floats:
        """Return the points at these distances from each piece's start, or NaN beyond the track's end."""
        network, points = self.network, np.full((len(pieces), len(distances_m), 2), np.nan)
        for rows, on, gone_m in self.walk(pieces, distances_m.max()):
            within_m = distances_m - gone_m[:, None]
            row, column = np.nonzero((within_m >= 0) & (within_m <= network.length_m[on, None]))
            at_m = network.start_m[on[row]] + network.sense[on[row]] * within_m[row, column]
            points[rows[row], column] = network.lines.points(network.line[on[row]], at_m)
        return points

    def parts(self, stroke: Rows, from_m: float, to_m: float) -> Iterator[tuple[int, float, float]]:
        """Yield the pieces between two distances along a stroke, each with the part's two ends."""
        length_m = self.network.length_m[stroke]
        start_m = length_m.cumsum() - length_m
        for k in np.flatnonzero((start_m + length_m > from_m) & (start_m < to_m)):
            yield stroke[k], max(from_m - start_m[k], 0), min(to_m - start_m[k], length_m[k])

    def strokes(self) -> Iterator[Rows]:
        """Yield the longest runs of pieces that follow each other straight on from both sides."""
        pieces = np.arange(len(self.after))
        is_mutual = (self.after >= 0) & (self.after[self.after ^ 1] == pieces ^ 1)
        following, is_seen = (
            np.where(is_mutual, self.after, -1).tolist(),
            np.zeros(len(pieces), bool),
        )
        # Rings have no first piece, and come last.
        for piece in np.argsort(is_mutual[pieces ^ 1], kind="stable").tolist():
            stroke = []
            while piece >= 0 and not is_seen[piece]:
                is_seen[[piece, piece ^ 1]] = True
                stroke.append(piece)
                piece = following[piece]
            if stroke:
                yield np.array(stroke)
