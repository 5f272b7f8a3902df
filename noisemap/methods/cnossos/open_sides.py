"""Finds the buildings that a track runs through, and takes them as roofs without sides."""

import geopandas as gpd
import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import Shapes, as_lines, straight_pieces
from noisemap.scene.model import Scene

# Parts of one roof lie this near each other, in plan and in height.
_SAME_ROOF_GAP_M, _SAME_ROOF_STEP_M = 0.1, 1.0
# Such a roof is this thick, which is too thin to reflect.
_ROOF_THICKNESS_M = 0.4
# A roof spans this far beside its tracks.
_SPAN_M = 20.0
# A track that only clips a corner is loose drawing. So a building opens to other tracks as the
# share of it that lies beside its own tracks grows from the first of these to the second.
_OPENING_SHARES = (0.2, 0.5)


def with_open_sides(
    buildings: gpd.GeoDataFrame, roof_z: Floats, scene: Scene, findings: Findings
) -> tuple[Shapes, Floats, Flags]:
    """Return the footprints, the altitude of each underside, and which are roofs over a track."""
    footprints = np.array(buildings.geometry.array)
    floor_z = buildings["floor_z"].fillna(-np.inf).to_numpy(copy=True)
    pieces, low_z = _track_pieces(scene)
    piece, building = shapely.STRtree(footprints).query(pieces, "intersects")
    runs_through = (low_z[piece] < roof_z[building]) & np.isinf(floor_z[building])
    runs_through &= ~shapely.touches(pieces[piece], footprints[building])
    piece, building = piece[runs_through], building[runs_through]
    inside = shapely.intersection(pieces[piece], footprints[building])
    owner = _joined(footprints, roof_z, np.unique(building), np.isinf(floor_z), findings)
    for roof in np.unique(owner[building]):
        beside = shapely.union_all(
            shapely.buffer(inside[owner[building] == roof], _SPAN_M, cap_style="flat")
        )
        share = beside.intersection(footprints[roof]).area / footprints[roof].area
        ground_z = buildings["ground_z"].iloc[roof]
        gap_m = np.interp(share, _OPENING_SHARES, (0, roof_z[roof] - _ROOF_THICKNESS_M - ground_z))
        if gap_m > 0:
            floor_z[roof] = ground_z + gap_m
    return footprints, floor_z, np.isin(np.arange(len(footprints)), owner[building])


def _track_pieces(scene: Scene) -> tuple[Shapes, Floats]:
    """Return the straight pieces of all tracks with trains, and the lowest altitude of each rail."""
    tracks = scene.tracks.clean.iloc[scene.flows["track"].unique().astype(int)]
    starts, ends, row = straight_pieces(tracks["source_lines"].to_numpy(object), with_z=True)
    low_z = tracks["rail_height"].to_numpy(float)[row]
    return as_lines(starts, ends), np.minimum(
        starts[:, 2], ends[:, 2]
    ) if scene.terrain.is_given else low_z


def _joined(
    footprints: Shapes, roof_z: Floats, covering: Rows, is_standing: Flags, findings: Findings
) -> Rows:
    """Join the parts in which a roof was drawn, and return the row that each footprint now has.

    The first part takes the whole outline, and the others are left as None.
    """
    host, part = shapely.STRtree(footprints).query(
        footprints[covering], "dwithin", _SAME_ROOF_GAP_M
    )
    is_level = np.abs(roof_z[covering[host]] - roof_z[part]) <= _SAME_ROOF_STEP_M
    is_part = is_level & is_standing[part]
    owner = np.arange(len(footprints))
    for one, other in zip(covering[host][is_part], part[is_part], strict=True):
        one, other = sorted((owner[one], owner[other]))
        if one != other:
            footprints[one], footprints[other] = (
                shapely.union(footprints[one], footprints[other]),
                None,
            )
            owner[owner == other] = one
    if joined := int(shapely.is_missing(footprints).sum()):
        findings.warn(
            f"{counted(joined, 'footprint')} adjoining a roof over a track, and as high: taken as "
            "part of that roof. Neighbours of another height do screen the track."
            " If these do too, give them another height."
        )
    return owner
