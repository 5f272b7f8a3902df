"""Surveys the tracks around a map for joints and curves."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import counted
from noisemap.core.geometry import LINES, POINTS, Shapes, grown
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.layout.curves import plain_curves, turnouts
from noisemap.inputs.railway.layout.joints import Levels, crossings, impact_zones, junctions
from noisemap.inputs.railway.layout.onward import Onward
from noisemap.inputs.routing.lines import Lines, lines_of
from noisemap.inputs.routing.network import Network

# Track farther from the map's own tracks has no say in their joints and curves.
_AROUND_M = 2000.0
# A point of the switches layer lies on a track this near, and is a found switch this near.
_ON_TRACK_M, _SAME_SWITCH_M = 1.5, 15.0


class Layout(NamedTuple):
    """Holds parts of features by `number`, `from_m` and `to_m`.

    ``joints`` has `joints_per_100m`. ``curves`` has `curve_radius`, and the whole
    curve's length as `curve_length_m`, which is infinite for a turnout since any length counts there.
    """

    joints: pd.DataFrame
    curves: pd.DataFrame


def survey(opened: OpenedInputs, around: Shapes) -> Layout:
    layer = opened.layers["tracks"]
    region = shapely.box(*grown(shapely.total_bounds(around), _AROUND_M))
    is_whole = len(around) >= layer.dataset.feature_count
    features = layer.quietly().read(opened.crs, (LINES,), None if is_whole else region, keep_z=True)
    numbers = features.table.frame.index
    lines = lines_of(features.shapes, features.values, numbers.to_numpy())
    rows = numbers.get_indexer(lines.table["number"])
    levels = Levels(features.values.iloc[rows], features.shapes[rows])

    stated, stated_radii_m = _read_switches(opened, region)
    line, at_m = crossings(lines, levels)
    stated_line, stated_at_m, is_on_track = _on_tracks(lines, stated, opened)
    network = Network(lines, np.append(line, stated_line), np.append(at_m, stated_at_m))
    onward = Onward(network)
    is_joint = junctions(onward, levels)
    is_joint[network.cut_nodes[: len(line)]] = True
    stated_nodes = _nearest_joints(
        network, is_joint, stated[is_on_track], network.cut_nodes[len(line) :]
    )
    is_joint[stated_nodes] = True
    radii_m = np.full(len(is_joint), np.nan)
    np.fmin.at(radii_m, stated_nodes, stated_radii_m[is_on_track])
    curves = pd.concat([plain_curves(onward), turnouts(onward, radii_m)])
    return Layout(network.passages(impact_zones(onward, is_joint)), network.passages(curves))


def _read_switches(opened: OpenedInputs, region: shapely.Geometry) -> tuple[Shapes, Floats]:
    features = opened.read("switches", lambda layer, crs: layer.read(crs, (POINTS,), region))
    if features is None:
        return np.empty(0, object), np.empty(0)
    points, row = shapely.get_parts(features.shapes, return_index=True)
    return points, features.values["radius"].to_numpy(float)[row]


def _on_tracks(lines: Lines, points: Shapes, opened: OpenedInputs) -> tuple[Rows, Floats, Flags]:
    """Return the line and the place along it of each point that lies on one, and which those are."""
    point, line = lines.tree.query_nearest(points, _ON_TRACK_M, all_matches=False)
    is_on_track = np.isin(np.arange(len(points)), point)
    if (astray := ~is_on_track & shapely.intersects(lines.hull, points)).any():
        opened.findings.warn(
            f"inputs.switches: {counted(int(astray.sum()), 'point')} over {_ON_TRACK_M:g} m from any "
            "track, and not used. Move each onto its track, or delete it."
        )
    return line, shapely.line_locate_point(lines.shapes[line], points[point]), is_on_track


def _nearest_joints(network: Network, is_joint: Flags, points: Shapes, own_nodes: Rows) -> Rows:
    """Return for each stated switch the found one that it stands for, or else its own node."""
    found = np.flatnonzero(is_joint[network.head])
    tree = shapely.STRtree(shapely.points(network.end_points[found]))
    point, piece = tree.query_nearest(points, _SAME_SWITCH_M, all_matches=False)
    nodes = own_nodes.copy()
    nodes[point] = network.head[found[piece]]
    return nodes
