"""Cuts the tracks into strands, and finds the ends at which a train can go from one to another."""

import heapq
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import Shapes
from noisemap.scene.model import Layer

_HEADING_M = 5.0
# Ends that touch may turn by the first angle. Over a gap, a train turns by at most the second.
_TOUCHING_M, _MOST_TURN_DEG, _MOST_TURN_AT_GAP_DEG = 1.0, 100.0, 30.0
_WIDEST_GAP_M, _MOST_OVERLAP_M = 10.0, 3.0
# A link costs its turn in degrees, and this much for each metre of gap and of silent track.
_PER_GAP_M, _PER_SILENT_M = 5.0, 0.005
# After so much tunnel, or track without traffic, a train makes a new pass-by.
_LONGEST_SILENCE_M = 1000.0


@dataclass(frozen=True)
class Strands:
    """Holds each line of rails between two ends.

    A section is one line of a feature, with all the parallel tracks that it stands for. Section k has
    the strands from first[k] on, from its right to its left, and the ends 2k and 2k + 1.
    """

    lines: Shapes
    track: Rows
    first: Rows

    @property
    def lengths_m(self) -> Floats:
        return shapely.length(self.lines)

    @property
    def track_of_sections(self) -> Rows:
        return self.track[self.first[:-1]]


def strands_of(tracks: Layer) -> Strands:
    shapes = shapely.force_2d(tracks.clean["source_lines"].to_numpy(object))
    lines, track = shapely.get_parts(shapes, return_index=True)
    lines, track = lines[shapely.length(lines) > 0], track[shapely.length(lines) > 0]
    number = np.arange(len(track)) - np.searchsorted(track, track)
    is_first = number % tracks.clean["parallel_tracks"].to_numpy()[track] == 0
    return Strands(lines, track, np.append(np.flatnonzero(is_first), len(track)))


def _ends(strands: Strands) -> tuple[Floats, Floats]:
    """Return the place of each end, and the direction in which a train leaves by it."""
    lengths_m, first = strands.lengths_m, strands.first
    inside_m = np.minimum(_HEADING_M, lengths_m)
    at_m = np.column_stack([0 * lengths_m, lengths_m, inside_m, lengths_m - inside_m])
    points = shapely.get_coordinates(shapely.line_interpolate_point(strands.lines[:, None], at_m))
    means = np.add.reduceat(points.reshape(-1, 4, 2), first[:-1]) / np.diff(first)[:, None, None]
    places, steps = means[:, :2].reshape(-1, 2), (means[:, :2] - means[:, 2:]).reshape(-1, 2)
    return places, steps / (np.hypot(*steps.T)[:, None] + 1e-12)


def _neighbours(strands: Strands) -> dict[int, list[tuple[int, float, float]]]:
    """Return for each end those that a train can go on to, each with the cost and the gap."""
    places, leaving = _ends(strands)
    points = shapely.points(places)
    one, other = shapely.STRtree(points).query(points, "dwithin", _WIDEST_GAP_M)
    steps = places[other] - places[one]
    gap_m, ahead_m = np.hypot(*steps.T), (steps * leaving[one]).sum(axis=1)
    turn_deg = np.degrees(np.arccos((-leaving[one] * leaving[other]).sum(axis=1).clip(-1, 1)))
    is_long = strands.lengths_m[strands.first[one // 2]] > 2 * _WIDEST_GAP_M
    is_link = np.where(
        gap_m < _TOUCHING_M,
        turn_deg < _MOST_TURN_DEG,
        (turn_deg < _MOST_TURN_AT_GAP_DEG) & (ahead_m > -_MOST_OVERLAP_M),
    ) & ((one // 2 != other // 2) | is_long)
    found = defaultdict(list)
    columns = one, other, turn_deg + _PER_GAP_M * gap_m, ahead_m
    for end, *link in zip(*(column[is_link].tolist() for column in columns), strict=True):
        found[end].append((link[0], link[1], link[2]))
    return found


def links_of(strands: Strands, has_trains: Flags) -> pd.DataFrame:
    """Return each pair of ends with trains that follow each other, directly or over silent track.

    The columns are `one`, `other`, `cost` and `between_m`.
    """
    neighbours, lengths_m = _neighbours(strands), strands.lengths_m[strands.first[:-1]].tolist()

    def reached_from(start: int) -> Iterator[tuple[int, int, float, float]]:
        seen, pending = set(), [(cost, gap_m, end) for end, cost, gap_m in neighbours[start]]
        heapq.heapify(pending)
        while pending:
            cost, gone_m, end = heapq.heappop(pending)
            if end in seen or gone_m > _LONGEST_SILENCE_M:
                continue
            seen.add(end)
            if has_trains[end // 2]:
                yield start, end, cost, gone_m
                continue
            length_m = lengths_m[end // 2]
            for onward, more, gap_m in neighbours[end ^ 1]:
                heapq.heappush(
                    pending,
                    (cost + more + _PER_SILENT_M * length_m, gone_m + length_m + gap_m, onward),
                )

    rows = [
        row for end in np.flatnonzero(has_trains.repeat(2)).tolist() for row in reached_from(end)
    ]
    links = pd.DataFrame(rows, columns=["one", "other", "cost", "between_m"])
    return links[links["one"] < links["other"]].astype({"one": int, "other": int})
