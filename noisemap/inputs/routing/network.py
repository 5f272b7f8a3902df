"""Builds a graph whose vertices are pieces of track, each taken in one direction.

Piece 2k runs along its line and piece 2k + 1 against it, so ``piece ^ 1`` is the way back. An arc
leads to each piece that begins where it ends, and says whether a train can make that turn.
"""

from functools import cached_property

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Shapes, as_lines, counting_up
from noisemap.inputs.routing.junctions import breaks_of
from noisemap.inputs.routing.lines import Lines

_HEADING_M = 3.0
# The sharpest turns, in degrees: through a switch; through a slip, where both tracks also go
# straight on; where coarse data offers nothing straighter; and at a mere corner of a line.
_SWITCH, _SLIP, _ONLY_WAY, _CORNER = 40.0, 20.0, 100.0, 135.0
_AS_STRAIGHT = 10.0
# What a move costs, in metres of running.
_SLIP_M, _GAP_M, _PER_GAP_METRE = 100.0, 200.0, 5.0
NOTICED_GAP_M = 1.0
# The other track of a double line lies this far aside; it is looked for at these steps.
_BESIDE_M, _LOOK_EVERY_M = (2.5, 15.0), 100.0


class Network:
    """Holds the graph of the tracks, with the turns that a train can make.

    Each piece has its ``line``, ``start_m`` and ``end_m`` along it, and the nodes ``tail`` and
    ``head``. ``arcs`` has `before`, `after`, `turn` in degrees, `extra_m` and `is_possible`.
    ``cut_nodes`` are at the given cuts.
    """

    def __init__(self, lines: Lines, cut_line: Rows, cut_at_m: Floats) -> None:
        self.lines = lines
        breaks, self.cut_nodes = breaks_of(lines, cut_line, cut_at_m)
        first = np.flatnonzero(np.diff(breaks.line) == 0)
        start, end = (
            np.column_stack([first, first + 1]).ravel(),
            np.column_stack([first + 1, first]).ravel(),
        )
        self.line, self.start_m, self.end_m = (
            breaks.line[start],
            breaks.at_m[start],
            breaks.at_m[end],
        )
        self.tail, self.head = breaks.node[start], breaks.node[end]
        self.sense = np.tile([1, -1], len(first))
        self.length_m = np.abs(self.end_m - self.start_m)
        self.end_points = lines.points(self.line, self.end_m)
        self.arcs = self._arcs()

    def __len__(self) -> int:
        return len(self.line)

    def of_line(self, column: str) -> NDArray:
        return self.lines.table[column].to_numpy()[self.line]

    @cached_property
    def limit_kmh(self) -> Floats:
        """Return each piece's speed limit in its own direction, or NaN."""
        return np.where(self.sense > 0, self.of_line("forward_kmh"), self.of_line("backward_kmh"))

    @cached_property
    def _by_head(self) -> dict[int, Rows]:
        return pd.Series(self.head).groupby(self.head).indices

    def arriving_at(self, nodes: Rows) -> tuple[Rows, Rows]:
        """Return the pieces that end at these nodes, and for each its row in ``nodes``."""
        groups = [self._by_head.get(node, np.empty(0, int)) for node in nodes]
        return np.concatenate([np.empty(0, int), *groups]), counting_up(
            np.array(list(map(len, groups)), int)
        )[0]

    @cached_property
    def middles(self) -> Shapes:
        return shapely.points(self.lines.points(self.line, (self.start_m + self.end_m) / 2))

    def course(self, pieces: Rows, step_m: float) -> tuple[Floats, Rows]:
        """Return points along these pieces, at most a step apart, and the piece of each."""
        counts = np.ceil(self.length_m[pieces] / step_m).astype(int)
        row, number = counting_up(counts)
        piece = pieces[row]
        at_m = (
            self.start_m[piece] + (self.end_m - self.start_m)[piece] * (number + 0.5) / counts[row]
        )
        return self.lines.points(self.line[piece], at_m), piece

    def _arcs(self) -> pd.DataFrame:
        ends = pd.DataFrame({"node": self.tail, "piece": np.arange(len(self))})
        pairs = ends.merge(ends, on="node").query("piece_x != piece_y")
        one, other = pairs["piece_x"].to_numpy(), pairs["piece_y"].to_numpy()
        away = self.lines.headings(self.line, self.start_m, self.sense * _HEADING_M)
        turn = np.degrees(np.arccos(np.clip(-(away[one] * away[other]).sum(axis=1), -1, 1)))
        least, straightest = np.full(len(self), 180.0), np.arange(len(self))
        np.minimum.at(least, one, turn)
        straightest[one[turn == least[one]]] = other[turn == least[one]]
        goes_through = straightest[straightest] == np.arange(len(self))
        is_slip = goes_through[one] & goes_through[other] & (straightest[one] != other)
        straighter = np.maximum(least[one], least[other])
        sharpest = np.select(
            [np.bincount(self.tail)[self.tail[one]] == 2, is_slip & (straighter < _SLIP)],
            [_CORNER, _SLIP + straighter],
            np.clip(straighter + _AS_STRAIGHT, _SWITCH, _ONLY_WAY),
        )
        same_line = (self.line[one] == self.line[other]) & (
            self.start_m[one] == self.start_m[other]
        )
        gap_m = np.hypot(*(self.end_points[one ^ 1] - self.end_points[other ^ 1]).T)
        extra_m = _SLIP_M * is_slip + (_GAP_M + _PER_GAP_METRE * gap_m) * (gap_m > NOTICED_GAP_M)
        arcs = pd.DataFrame({"before": one ^ 1, "after": other, "turn": turn, "extra_m": extra_m})
        return arcs.assign(is_possible=(turn <= sharpest) | same_line)

    @cached_property
    def rightness(self) -> Floats:
        """Return 1 for a piece on the right of a double line, -1 on the left, else in between."""
        forward = np.arange(0, len(self), 2)
        looks = (
            np.ceil(self.length_m[forward] / _LOOK_EVERY_M).astype(int)
            * self.of_line("is_running")[forward]
        )
        row, number = counting_up(looks)
        piece = forward[row]
        at_m = self.start_m[piece] + self.length_m[piece] * (number + 0.5) / looks[row]
        on_left, on_right = (
            has_track_beside(self.lines, self.line[piece], at_m, side) for side in (1, -1)
        )
        votes = np.bincount(row, on_left * 1.0 - on_right, len(forward)) / np.maximum(looks, 1)
        return np.repeat(votes, 2) * self.sense

    def usual_side(self) -> str | None:
        """Return the side on which trains keep, by the tracks whose direction is given."""
        votes_m = np.nansum(self.rightness * self.sense * self.of_line("direction") * self.length_m)
        return None if votes_m == 0 else "right" if votes_m > 0 else "left"

    def passages(self, runs: pd.DataFrame) -> pd.DataFrame:
        """Place parts of pieces on the features.

        ``runs`` has `piece`, and `enters_m` and `leaves_m` along it. Those give way to `number`,
        `track_id`, `from_m`, `to_m` and `is_forward`.
        """
        piece, within = runs["piece"].to_numpy(int), ["enters_m", "leaves_m"]
        table = self.lines.table.iloc[self.line[piece]]
        ends_m = self.start_m[piece] + self.sense[piece] * runs[within].to_numpy().T
        from_m, to_m = np.sort(ends_m, axis=0) + table["from_m"].to_numpy()
        return runs.drop(columns=["piece", *within]).assign(
            number=table["number"].to_numpy(),
            track_id=table["id"].to_numpy(object),
            from_m=from_m,
            to_m=to_m,
            is_forward=self.sense[piece] > 0,
        )

    def place(self, piece: int) -> str:
        """Describe the end of a piece, for a message."""
        x, y = self.end_points[piece]
        return f"track {self.lines.table['id'][self.line[piece]]} at ({x:.0f}, {y:.0f})"


def has_track_beside(lines: Lines, line: Rows, at_m: Floats, side: int) -> NDArray[np.bool_]:
    """Mark the places with a running line of the same kind on their left (1) or right (-1)."""
    points = lines.points(line, at_m)
    ahead = lines.headings(line, at_m - _HEADING_M / 2, _HEADING_M)
    aside = ahead[:, ::-1] * [-side, side]
    place, other = lines.tree.query(
        as_lines(*(points + aside * m for m in _BESIDE_M)), "intersects"
    )
    kind, is_running = (lines.table[name].to_numpy() for name in ("kind", "is_running"))
    return np.isin(
        np.arange(len(line)), place[is_running[other] & (kind[other] == kind[line[place]])]
    )
