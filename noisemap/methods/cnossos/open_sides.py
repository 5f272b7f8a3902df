"""Finds the buildings that a track runs through, and takes them as roofs without sides."""

import geopandas as gpd
import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import Shapes, only
from noisemap.scene.model import Scene
from noisemap.scene.track_roofs import ROOF_THICKNESS_M, openness, tracks_through

# Parts of one roof lie this near each other, in plan and in height.
_SAME_ROOF_GAP_M, _SAME_ROOF_STEP_M = 0.1, 1.0


def with_open_sides(
    buildings: gpd.GeoDataFrame, roof_z: Floats, scene: Scene, findings: Findings
) -> tuple[Shapes, Floats, Flags]:
    """Return the footprints, the altitude of each underside, and which are roofs over a track."""
    footprints = np.array(buildings.geometry.array)
    floor_z = buildings["floor_z"].fillna(-np.inf).to_numpy(copy=True)
    is_standing, ground_z = np.isinf(floor_z), buildings["ground_z"].to_numpy()
    tracks = scene.tracks.clean.iloc[scene.flows["track"].unique().astype(int)]
    building, inside = tracks_through(
        only(footprints, is_standing), roof_z, tracks, scene.terrain.is_given
    )
    # A home beside a roof is no part of it.
    can_join = is_standing & ~((buildings["residents"] > 0) | (buildings["use"] == "residential"))
    owner = _joined(footprints, roof_z, np.unique(building), can_join.to_numpy(), findings)
    for roof in np.unique(owner[building]):
        gap_m = roof_z[roof] - ROOF_THICKNESS_M - ground_z[roof]
        gap_m *= openness(footprints[roof], inside[owner[building] == roof])
        if gap_m > 0:
            floor_z[roof] = ground_z[roof] + gap_m
    return footprints, floor_z, np.isin(np.arange(len(footprints)), owner[building])


def _joined(
    footprints: Shapes, roof_z: Floats, covering: Rows, can_join: Flags, findings: Findings
) -> Rows:
    """Join the parts in which a roof was drawn, and return the row that each footprint now has.

    The first part takes the whole outline, and the others are left as None.
    """
    host, part = shapely.STRtree(footprints).query(
        footprints[covering], "dwithin", _SAME_ROOF_GAP_M
    )
    is_level = np.abs(roof_z[covering[host]] - roof_z[part]) <= _SAME_ROOF_STEP_M
    is_part = is_level & (can_join[part] | np.isin(part, covering))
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
