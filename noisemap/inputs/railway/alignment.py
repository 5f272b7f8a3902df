"""Fits one smooth vertical alignment for the whole connected network.

Z, the terrain and the bridge flags are evidence for the rail's height. What is fitted is the track
bed, which lies `rail_height` under the rail. docs/explanation/scene.md has what a user must know.

A bridge with a loose end runs level to that end, unless the ground is near under it. A bridge that
meets no track at all takes the height of a longer one beside it. If there is none, it rests on ground
that it can reach at a railway's gradient. A bridge that leaves a tunnel starts at the ground.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import Shapes, largest_of_each
from noisemap.core.limits import HIGHEST_M, LOWEST_M
from noisemap.inputs.railway.beam import Beam
from noisemap.inputs.railway.chainage import BRIDGE, OPEN, TUNNEL, Chainage, set_out

Altitudes = Callable[[Floats], Floats]

# No railway without a rack is this steep, so such ground is the side of something else.
_WALL_GRADIENT, _PROBE_M = 0.12, 3.0
# Ground between two such sides is a road bridge or an underpass, unless it is about this long.
_TRUSTED_EXTENT_M = 300.0
# Stiffness over the greatest pull: the first fit passes a bump of 40 m, and rounds off a crest.
_FIRST_STIFFNESS_M3, _FINE_MODEL_M = 4e5, 15.0
# The second fit smooths over this length, or over so many cells of the model.
_SMOOTHING_Z_M, _SMOOTHING_GROUND_M, _SMOOTHING_CELLS = 3.0, 10.0, 2.5
# What a model can be off by under a track: so much, and so much for each metre of its cells.
_MODEL_ERROR_M, _MODEL_ERROR_PER_CELL = 0.3, 0.02
# The depth of a cutting that a model can miss, in the same form. A road bridge may hide more.
_MISSED_CUTTING_M, _MISSED_CUTTING_PER_CELL, _ROAD_BRIDGE_M, _DEEPEST_M = 1.0, 0.25, 150.0, 20.0
_HIGHEST_BANK_M, _HIGHEST_BRIDGE_M = 30.0, 400.0
# A bridge's Z this near the ground was draped on the terrain, or is at an abutment.
_DRAPED_M = 1.0
# The loose end of a bridge rests on ground this near under it, or that it reaches at this gradient.
RESTING_M, _RESTING_GRADIENT = 2.0, 0.04
_BESIDE_M = 10.0
_VERTEX_TOLERANCE_M = 0.01


@dataclass(frozen=True)
class Alignment:
    """Holds the fitted rail and its evidence, with one value per station.

    ``given_z`` is the tracks' own Z where that was used, and else NaN.
    """

    chainage: Chainage
    rail_z: Floats
    rail_height_m: Floats
    ground_z: Floats
    given_z: Floats
    on_bridge: Flags
    in_tunnel: Flags
    is_placeholder: Flags
    # How deep an unused Z lies under the terrain; 0 elsewhere.
    buried_m: Floats
    is_loose_end: Flags

    def shapes(self, count: int) -> Shapes:
        """Return the features with the rail as Z, and a vertex at each change of gradient."""
        chainage = self.chainage
        profiles = shapely.linestrings(chainage.at_m, self.rail_z, indices=chainage.line)
        bends_m = shapely.get_coordinates(shapely.simplify(profiles, _VERTEX_TOLERANCE_M))[:, 0]
        after = np.searchsorted(chainage.vertex_at_m, bends_m).clip(1)
        apart_m = np.abs(chainage.vertex_at_m[[after - 1, after]] - bends_m).min(axis=0)
        at_m = np.union1d(chainage.vertex_at_m, bends_m[apart_m > 0.05])
        line = chainage.vertex_line[np.searchsorted(chainage.vertex_at_m, at_m)]
        z = np.interp(at_m, chainage.at_m, self.rail_z)
        lines = shapely.linestrings(np.column_stack([chainage.plan_at(at_m), z]), indices=line)
        shapes = np.full(count, None, object)
        shapely.multilinestrings(lines, indices=chainage.feature_of_line, out=shapes)
        return np.where(
            shapely.get_num_geometries(shapes) == 1, shapely.get_geometry(shapes, 0), shapes
        )


def align(shapes: Shapes, tracks: pd.DataFrame, altitudes: Altitudes, cell_m: float) -> Alignment:
    """Fit the rail's altitude along all tracks.

    ``tracks`` has `bridge`, `tunnel` and `rail_height`; ``cell_m`` is the model's resolution.
    """
    kinds = np.select([tracks["tunnel"], tracks["bridge"]], [TUNNEL, BRIDGE], OPEN)
    chainage = set_out(shapes, kinds)
    beam, points, probe = Beam(chainage), chainage.points, chainage.directions * _PROBE_M
    in_tunnel, on_bridge = (kinds[chainage.feature] == kind for kind in (TUNNEL, BRIDGE))
    rail_height_m = tracks["rail_height"].to_numpy(float)[chainage.feature]
    sampled = np.vstack([points, points - probe, points + probe, chainage.vertices[:, :2]])
    ground_z, behind_z, ahead_z, vertex_ground_z = np.split(
        altitudes(sampled), len(points) * np.arange(1, 4)
    )

    any_z, given_z, is_placeholder = _own_z(chainage, tracks, vertex_ground_z)
    buried_m = _buried_m(chainage, np.where(in_tunnel, 0, ground_z - given_z), cell_m)
    given_z[buried_m > 0] = np.nan
    has_z = np.isfinite(given_z)
    is_span = (on_bridge | in_tunnel) & ~has_z
    # Where a span has a Z that is not used, that is still the best place for an end to rest.
    rests_on_z = is_span & (np.abs(any_z - ground_z) < _DRAPED_M)
    evidence_z = np.where(has_z | rests_on_z, any_z - rail_height_m, ground_z)

    rises_m = np.where(has_z, 2 * _PROBE_M * gradients(chainage, given_z), ahead_z - behind_z)
    is_wall = np.abs(rises_m) > 2 * _PROBE_M * _WALL_GRADIENT
    bed_z = _smoothed(chainage, beam, evidence_z, is_wall, is_span, has_z, cell_m)
    bed_z, is_loose_end = _with_spans(chainage, beam, bed_z, evidence_z, is_span, in_tunnel)
    return Alignment(
        chainage, bed_z + rail_height_m, rail_height_m, ground_z, given_z, on_bridge, in_tunnel,
        is_placeholder, buried_m, is_loose_end,
    )  # fmt: skip


def gradients(chainage: Chainage, z: Floats) -> Floats:
    """Return the steeper of the gradients on either side of each station, without its sign."""
    steps = np.where(np.diff(chainage.line), 0, np.abs(np.diff(z)) / np.diff(chainage.at_m))
    return np.fmax(np.append(steps, 0), np.append(0, steps))


def _own_z(
    chainage: Chainage, tracks: pd.DataFrame, ground_z: Floats
) -> tuple[Floats, Floats, Flags]:
    """Return by station each Z that is an altitude, each that is evidence, and the placeholders."""
    z, feature = chainage.vertices[:, 2], chainage.feature_of_line[chainage.vertex_line]
    on_bridge, above_m = tracks["bridge"].to_numpy(bool)[feature], z - ground_z
    too_high = above_m[~on_bridge & np.isfinite(z)] > _HIGHEST_BANK_M
    # Where most of the open track is too high, Z is in another datum, also on the bridges.
    highest_m = np.where(
        on_bridge & (too_high.sum() <= len(too_high) / 2), _HIGHEST_BRIDGE_M, _HIGHEST_BANK_M
    )
    is_placeholder = (
        ((z == 0) & ~((above_m > -0.02) & (above_m < _DRAPED_M)))
        | (z <= LOWEST_M)
        | (z >= HIGHEST_M)
        | (above_m > highest_m)
    )
    z = np.where(is_placeholder, np.nan, z)
    used_z = np.where(on_bridge & (above_m < _DRAPED_M), np.nan, z)
    return (
        chainage.between_vertices(z),
        chainage.between_vertices(used_z),
        np.interp(chainage.at_m, chainage.vertex_at_m, is_placeholder) > 0.5,
    )


def _buried_m(chainage: Chainage, depth_m: Floats, cell_m: float) -> Floats:
    """Return the depth of Z under the terrain where the terrain is the likelier, and else 0."""
    too_deep = depth_m > _MISSED_CUTTING_M + _MISSED_CUTTING_PER_CELL * cell_m
    is_long = chainage.extents_m(chainage.runs(too_deep.astype(int))) > _ROAD_BRIDGE_M
    under = chainage.runs((depth_m > 0).astype(int))
    refuted = np.isin(under, under[too_deep & (is_long | (depth_m > _DEEPEST_M))])
    return np.where(refuted, depth_m, 0.0)


def _smoothed(
    chainage: Chainage, beam: Beam, evidence_z: Floats,
    is_wall: Flags, is_span: Flags, has_z: Flags, cell_m: float,
) -> Floats:  # fmt: skip
    """Return a smooth track bed through the evidence.

    A stiff fit finds the evidence that is no railway. A supple one then follows the rest.
    """
    extents_m = chainage.extents_m(chainage.runs(is_wall * 1 + 2 * is_span))
    trust = np.clip(extents_m / _TRUSTED_EXTENT_M, 0.03, 1) ** 3 * ~is_span
    cells_m = np.where(has_z, 0.0, cell_m)
    stiffness_m3 = _FIRST_STIFFNESS_M3 * np.maximum(cells_m / _FINE_MODEL_M, 1) ** 3
    off_m = beam.fitted_robustly(evidence_z, trust / stiffness_m3) - evidence_z
    belief = ~is_span / (1 + (off_m / (_MODEL_ERROR_M + _MODEL_ERROR_PER_CELL * cells_m)) ** 4)
    smoothing_m = np.where(
        has_z, _SMOOTHING_Z_M, max(_SMOOTHING_GROUND_M, _SMOOTHING_CELLS * cell_m)
    )
    return beam.fitted(evidence_z, belief / smoothing_m**4)


def _with_spans(
    chainage: Chainage, beam: Beam, bed_z: Floats, rest_z: Floats, is_span: Flags, in_tunnel: Flags
) -> tuple[Floats, Flags]:
    """Run bridges and tunnels straight between their abutments.

    Return the track bed, and which ends are left in the air.
    """
    if not is_span.any():
        return bed_z, is_span
    node, span = chainage.node, chainage.runs(is_span.astype(int))
    held = np.isin(node, node[~is_span])
    # A bridge that leaves a tunnel does so at the ground.
    at_portal = np.isin(node, node[in_tunnel]) & np.isin(node, node[~in_tunnel]) & ~held
    held, bed_z = held | at_portal, np.where(at_portal, rest_z, bed_z)
    arms = np.bincount(node[np.append(chainage.links, chainage.links + 1)])
    is_end = (arms[node] == 1) & ~held
    # A structure that joins no other track hangs from its highest end.
    alone = is_span & ~np.isin(span, span[held & is_span])
    candidates = np.flatnonzero(alone)
    rank = np.where(is_end, rest_z, rest_z - HIGHEST_M)[candidates]
    tops = candidates[largest_of_each(span[candidates], rank)]
    held[tops], bed_z[tops] = True, rest_z[tops]

    drop_m = beam.taut(bed_z, held) - rest_z
    reach_m = np.where(alone, chainage.extents_m(span) * _RESTING_GRADIENT, 0.0)
    rests = is_end & (drop_m < np.maximum(RESTING_M, reach_m)) & ~(in_tunnel & (drop_m < 0))
    bed_z = beam.taut(np.where(rests, rest_z, bed_z), held | rests)

    # One that lies beside a longer bridge, and is not joined to it, shares its height.
    extents_m = np.select([in_tunnel | ~is_span, alone], [0, chainage.extents_m(span)], np.inf)
    lent_z = _beside_longer(chainage, bed_z, extents_m, np.flatnonzero(is_end & alone & ~in_tunnel))
    if (lent := np.isfinite(lent_z)).any():
        held = ~np.isin(span, span[lent]) | lent
        bed_z = beam.taut(np.where(lent, lent_z, bed_z), held)
    return bed_z, is_end & ~rests & ~in_tunnel & ~lent


def _beside_longer(chainage: Chainage, z: Floats, extents_m: Floats, ends: Rows) -> Floats:
    """Return at these ends the altitude of the nearest station of a longer, parallel span."""
    lent_z, points, directions = np.full(len(z), np.nan), chainage.points, chainage.directions
    for end, near in zip(
        ends, KDTree(points).query_ball_point(points[ends], _BESIDE_M), strict=True
    ):
        near = np.array(near)
        near = near[
            (extents_m[near] > 1.2 * extents_m[end])
            & (np.abs(directions[near] @ directions[end]) > 0.9)
        ]
        if len(near):
            lent_z[end] = z[near[np.hypot(*(points[near] - points[end]).T).argmin()]]
    return lent_z
