"""Where buildings are assessed, and their levels from those of their receivers."""

from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import POINTS, POLYGONS, only
from noisemap.job.facades import OFFSET_M, Facades, place_facades
from noisemap.project import Exposure
from noisemap.scene import Layer, Receivers


@dataclass(frozen=True)
class BuildingReceivers:
    """The facade receivers come first, then the buildings that are points."""

    receivers: Receivers
    building: NDArray[np.intp]
    facades: Facades
    # For each building, the one whose levels it takes: itself, unless it has no free wall.
    stand_in: NDArray[np.intp]

    def loudest(self, levels_db: NDArray[np.float32]) -> NDArray[np.float32]:
        """The highest level of each indicator at each building; NaN if it has none."""
        out = np.full((len(levels_db), len(self.stand_in)), np.nan, np.float32)
        for by_building, by_receiver in zip(out, levels_db, strict=True):
            np.fmax.at(by_building, self.building, by_receiver)
        return out[:, self.stand_in]


def building_receivers(
    buildings: Layer,
    footprints: Layer | None,
    height_m: float,
    settings: Exposure,
    findings: Findings,
) -> BuildingReceivers:
    shapes = buildings.shapes
    dimensions = shapely.get_dimensions(shapes)
    is_footprint = dimensions == POLYGONS
    walled = is_footprint & ~buildings.clean["covered"].to_numpy(bool) & settings.facades
    facades = place_facades(
        only(shapes, walled),
        footprints.shapes if footprints else shapes[:0],
        settings.facade_points == "fixed_step",
    )
    points, point_building = shapely.get_coordinates(
        only(shapes, dimensions == POINTS), return_index=True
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
    return BuildingReceivers(receivers, building, facades, stand_in)
