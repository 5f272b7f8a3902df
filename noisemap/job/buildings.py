"""Places the receivers of buildings, and gives each building its levels from them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import POINTS, POLYGONS, containing, only
from noisemap.job.facades import OFFSET_M, Facades, place_facades
from noisemap.project.tables import Exposure
from noisemap.scene.model import Receivers, Scene
from noisemap.scene.track_roofs import ROOF_THICKNESS_M


@dataclass(frozen=True)
class BuildingReceivers:
    """Holds the receivers of all buildings: first the facades, then buildings that are points."""

    receivers: Receivers
    building: Rows
    facades: Facades
    # For each building, the one whose levels it takes: itself, unless it has no free wall
    # or is an address in a footprint.
    stand_in: Rows

    @property
    def lengths_m(self) -> Floats:
        """Each receiver stands for this much wall, and a building that is a point for 1 m."""
        return np.append(self.facades.length_m, np.ones(len(self.building) - len(self.facades.x)))

    def loudest(self, levels_db: NDArray[np.floating]) -> NDArray[np.floating]:
        """Return the highest level of each indicator at each building, or NaN if it has none."""
        out = np.full((len(levels_db), len(self.stand_in)), np.nan, levels_db.dtype)
        for by_building, by_receiver in zip(out, levels_db, strict=True):
            np.fmax.at(by_building, self.building, by_receiver)
        return out[:, self.stand_in]


def in_the_open(
    scene: Scene, x: Floats, y: Floats, height_m: Floats | float, own_top_z: Floats
) -> Flags:
    """Flag the points in front of walls that are outside every footprint, or above or under it.

    Above a lower neighbour, the wall must itself reach up to the point: two low garages have no
    wall between their roofs. A building of unknown height counts as tall.
    """
    free = np.ones(len(x), bool)
    if scene.footprints:
        footprint, point = containing(scene.footprints.shapes, x, y)
        z = scene.terrain.locate(x[point], y[point])[0] + np.broadcast_to(height_m, len(x))[point]
        covers = scene.footprints.clean.iloc[footprint]
        roof_z = covers["top_z"].to_numpy()
        is_overhead = covers["floor_z"].to_numpy() > z
        is_overhead |= covers["is_track_roof"].to_numpy(bool) & ~(roof_z - ROOF_THICKNESS_M <= z)
        free[point[(~(roof_z <= z) | (own_top_z[point] < z)) & ~is_overhead]] = False
    return free


def hosts_of(buildings: pd.DataFrame) -> Rows:
    """Return for each address point the row of its footprint, and for any other building its own."""
    return pd.Index(buildings["number"]).get_indexer(buildings["host"])


def building_receivers(
    scene: Scene, height_m: float, settings: Exposure, findings: Findings
) -> BuildingReceivers:
    assert scene.buildings is not None
    shapes, clean = scene.buildings.shapes, scene.buildings.clean
    dimensions = shapely.get_dimensions(shapes)
    is_footprint = dimensions == POLYGONS
    walled = is_footprint & ~clean["covered"].to_numpy(bool) & settings.facades
    facades = place_facades(only(shapes, walled), settings.facade_points == "fixed_step")
    top_z = clean["top_z"].to_numpy()[facades.building]
    facades = facades.select(in_the_open(scene, facades.x, facades.y, height_m, top_z))
    host = hosts_of(clean) if settings.facades else np.arange(len(shapes))
    is_address = host != np.arange(len(shapes))
    if is_address.any():
        findings.assume(
            f"{counted(is_address.sum(), 'address point')} inside a footprint: each takes the "
            "levels of that building's facades."
        )
    points, point_building = shapely.get_coordinates(
        only(shapes, (dimensions == POINTS) & ~is_address), return_index=True
    )
    x, y = np.append(facades.x, points[:, 0]), np.append(facades.y, points[:, 1])
    building = np.append(facades.building, point_building)

    stand_in = np.arange(len(shapes))
    enclosed = np.flatnonzero(is_footprint & ~np.isin(stand_in, facades.building))
    if len(enclosed) and len(facades.x):
        donors = np.unique(facades.building)
        nearest = shapely.STRtree(shapes[donors]).nearest(
            shapely.point_on_surface(shapes[enclosed])
        )
        stand_in[enclosed] = donors[nearest]
        findings.assume(
            f"{counted(len(enclosed), 'footprint')} with no free wall: each takes the levels of "
            "the building around or next to it."
        )
    elif len(enclosed):
        findings.assume("exposure.facades is off, so footprints get no level.")
    from_wall_m = np.vstack([facades.normal * OFFSET_M, np.zeros_like(points)])
    receivers = Receivers(x, y, np.full(len(x), height_m), from_wall_m)
    return BuildingReceivers(receivers, building, facades, stand_in[host])
