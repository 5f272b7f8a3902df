"""Cuts a line source into slivers, each short enough to count as a point."""

import math
from typing import NamedTuple, Protocol

from noisemap.core.arrays import Floats, Records
from noisemap.engine.bearings import bin_of
from noisemap.engine.jit import inline
from noisemap.engine.paths.site import MIN_DISTANCE_M2, RAIL, Source
from noisemap.engine.records import dtype_of


class Sliver(Protocol):
    along_m: float
    length_m: float
    distance_m: float
    # Its length, with the horizontal directivity, over its distance squared.
    weight: float
    bin: int


SLIVER = dtype_of(Sliver)


class Line(NamedTuple):
    """Describes a source or its image as seen from the receiver, and the part of it to be cut."""

    x: float
    y: float
    ux: float
    uy: float
    from_m: float
    to_m: float


@inline
def clipped(from_m: float, to_m: float, at_start: float, per_m: float) -> tuple[float, float]:
    """Return the part of an interval on which at_start + per_m·t is positive."""
    if per_m == 0:
        return (from_m, to_m) if at_start > 0 else (1.0, 0.0)
    if per_m > 0:
        return max(from_m, -at_start / per_m), to_m
    return from_m, min(to_m, -at_start / per_m)


@inline
def directivity(source: Source, sine2: float) -> float:
    """Return the horizontal directivity (2.3.15).

    ``sine2`` is the squared sine of the angle between the path and the track.
    """
    return 0.01 + 0.99 * sine2 if source.kind == RAIL else 1.0


@inline
def set_sliver(
    sliver: Sliver,
    source: Source,
    from_m: float,
    to_m: float,
    plan_m2: float,
    side_m: float,
    rise_m: float,
) -> None:
    """Fill in a sliver for the part of a source between two places along it.

    ``plan_m2`` is the squared distance of its middle, and ``side_m`` the distance of its line.
    """
    plan_m2 = max(plan_m2, 1e-12)
    sliver.along_m, sliver.length_m, sliver.distance_m = (
        0.5 * (from_m + to_m),
        to_m - from_m,
        math.sqrt(plan_m2),
    )
    slant_m2 = max(plan_m2 + rise_m * rise_m, MIN_DISTANCE_M2)
    sliver.weight = sliver.length_m * directivity(source, side_m * side_m / plan_m2) / slant_m2


@inline
def _leaves_bin(
    line: Line, directions: Floats, bin: int, turn: int, at_m: float, next_m: float
) -> tuple[float, int]:
    """Return where the line leaves a bin, and the bin that it enters.

    If ``next_m`` comes first, return that and the same bin.
    """
    edge_x, edge_y = directions[2 * bin + turn + 1, 0], directions[2 * bin + turn + 1, 1]
    closing = turn * (edge_x * line.uy - edge_y * line.ux)
    gap_m = turn * (line.x * edge_y - line.y * edge_x)
    if closing > 0 and gap_m < next_m * closing:
        last, bin = len(directions) // 2 - 1, bin + turn
        return max(gap_m / closing, at_m), last if bin < 0 else 0 if bin > last else bin
    return next_m, bin


@inline
def cut_into_slivers(
    source: Source, line: Line, rise_m: float, reach_m: float,
    directions: Floats, shift: float, radial_share: float, slivers: Records,
) -> int:  # fmt: skip
    """Cut a line at every bin's edge, and every ``radial_share`` of the distance along the bearing.

    Return the count, or the length of ``slivers`` if it filled up.
    """
    side_m, foot_m = line.x * line.uy - line.y * line.ux, -(line.x * line.ux + line.y * line.uy)
    half_chord_m = math.sqrt(max(reach_m * reach_m - side_m * side_m, 0.0))
    at_m, end_m = max(line.from_m, foot_m - half_chord_m), min(line.to_m, foot_m + half_chord_m)
    if at_m >= end_m:
        return 0
    turn, count = 1 if side_m > 0 else -1, 0
    bin = bin_of(line.x + at_m * line.ux, line.y + at_m * line.uy, len(directions) // 2, shift)
    distance_m = math.sqrt(side_m * side_m + (at_m - foot_m) ** 2)
    while at_m < end_m and count < len(slivers):
        next_m = min(at_m + radial_share * max(distance_m, 1.0), end_m)
        next_m, next_bin = _leaves_bin(line, directions, bin, turn, at_m, next_m)
        if next_m > at_m:
            plan_m2 = side_m * side_m + (0.5 * (at_m + next_m) - foot_m) ** 2
            set_sliver(slivers[count], source, at_m, next_m, plan_m2, side_m, rise_m)
            slivers[count].bin, distance_m = bin, slivers[count].distance_m
            count += 1
        at_m, bin = next_m, next_bin
    return count
