"""Finds the tracks at which each stop may lie, and how strongly its place says so."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.inputs.gtfs.matching.weights import (
    CHANGING_TRACK,
    FOREIGN_BERTH,
    REVERSING,
    SCALES,
    Scale,
)
from noisemap.inputs.routing.costs import STOP_DISTANCE_COST_FACTOR
from noisemap.inputs.routing.lines import OWN_KINDS, Berths, Lines
from noisemap.inputs.routing.network import Network
from noisemap.scene.columns import Mode

# A stop this near another mode's track surely lies on it.
_ON_TRACK_M = 30.0
_REVERSING_COSINE = np.cos(np.radians(150))


class Platforms(NamedTuple):
    """Holds the pieces on which a train can arrive at one stop."""

    pieces: tuple[int, ...]
    distance_m: Floats
    # The cost of the call, by the piece on which a train arrives and that as if on which it leaves.
    costs_m: Floats
    # Whether that takes it from one track to another without reversing.
    is_jump: Flags
    # How surely the stop lies on a track of this mode, and on one of another, from 0 to 1.
    on_own: float
    on_foreign: float
    # The kind of the nearest track that the mode can call its own.
    nearest_kind: str


NO_PLATFORMS = Platforms((), np.empty(0), np.empty((0, 0)), np.empty((0, 0), bool), 0.0, 0.0, "")


def network_for(lines: Lines, points: Floats, mode: Mode) -> tuple[Network, dict[int, Platforms]]:
    """Return the network, cut at the stops, and the platforms of each stop that is near it."""
    scale = SCALES[mode]
    found = lines.berths_within(points, scale.stop_radius_m)
    is_own = lines.are_of(OWN_KINDS[mode])[found.line]
    own = lines.nearest_berths(found.select(is_own), scale.station_width_m)
    foreign = found.select(~is_own & (found.distance_m < scale.foreign_radius_m))
    berths = Berths._make(map(np.concatenate, zip(own, foreign, strict=True)))
    is_own = np.arange(len(berths.stop)) < len(own.stop)
    network = Network(lines, berths.line, berths.at_m)
    return network, {
        stop: _platforms(network, berths.select(rows), network.cut_nodes[rows], is_own[rows], scale)
        for stop, rows in pd.Series(berths.stop).groupby(berths.stop).indices.items()
    }


def _platforms(
    network: Network, berths: Berths, nodes: Rows, is_own: Flags, scale: Scale
) -> Platforms:
    pieces, berth = network.arriving_at(nodes)
    costs_m = (
        STOP_DISTANCE_COST_FACTOR * berths.distance_m + FOREIGN_BERTH.in_metres(scale) * ~is_own
    )
    order = np.argsort(costs_m[berth], kind="stable")
    once = order[np.unique(pieces[order], return_index=True)[1]]
    pieces, berth = pieces[once], berth[once]
    node = network.head[pieces]
    headings = network.lines.headings(
        network.line[pieces], network.end_m[pieces], -network.sense[pieces] * 1.0
    )
    is_one_track = node[:, None] == node
    is_jump = ~is_one_track & (headings @ headings.T > _REVERSING_COSINE)
    moves_m = np.where(
        is_one_track, REVERSING.in_metres(scale), CHANGING_TRACK.in_metres(scale) * ~is_jump
    )
    np.fill_diagonal(moves_m, 0)
    return Platforms(
        tuple(pieces),
        berths.distance_m[berth],
        moves_m + (costs_m[berth, None] + costs_m[berth]) / 2,
        is_jump,
        _sureness(berths.distance_m[is_own], scale.station_width_m, scale.stop_radius_m),
        _sureness(berths.distance_m[~is_own], _ON_TRACK_M, scale.foreign_radius_m),
        network.lines.table["kind"][berths.line[np.lexsort((berths.distance_m, ~is_own))[0]]],
    )


def _sureness(distances_m: Floats, sure_m: float, radius_m: float) -> float:
    return float(np.interp(distances_m.min(initial=np.inf), [sure_m, radius_m], [1, 0]))
