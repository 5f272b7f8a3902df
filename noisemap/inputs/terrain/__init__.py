"""Reads the terrain, from a raster or from vectors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds, Shapes, boxes_touch, grown, within_reach_of
from noisemap.inputs.opened import OpenedInputs
from noisemap.scene import Floats
from noisemap.scene.landscape import Terrain

# Beyond the window of the map, a raster is read in squares of this size.
_BLOCK_M = 1000.0


@dataclass(frozen=True)
class TerrainModel:
    """``terrain`` is the part of the model that the map needs; ``read`` gets any other part."""

    name: str
    terrain: Terrain
    outline: shapely.Geometry
    window: Bounds
    read: Callable[[Bounds], Terrain] | None

    def altitudes(self, points: Floats) -> Floats:
        """Anywhere, since a rail's height must not depend on how much is mapped."""
        altitudes = self.terrain.altitudes(points)
        beyond = np.flatnonzero(~boxes_touch(np.tile(points, 2), self.window))
        if self.read is None or not len(beyond):
            return altitudes
        ways_in = shapely.shortest_line(self.outline, shapely.points(points[beyond]))
        blocks = shapely.get_coordinates(ways_in)[::2] // _BLOCK_M
        for block in np.unique(blocks, axis=0):
            rows = beyond[(blocks == block).all(axis=1)]
            square = (*block * _BLOCK_M, *(block + 1) * _BLOCK_M)
            with suppress(InputError):  # There is no altitude there, and the map's edge continues.
                altitudes[rows] = self.read(grown(square, _BLOCK_M / 4)).altitudes(points[rows])
        return altitudes


def read_terrain(opened: OpenedInputs, heard: shapely.Geometry, sounding: Shapes) -> TerrainModel:
    """``heard`` is the ground that sound can cross, and ``sounding`` are the sources."""
    # Imported here: SciPy is slow to load, and most open-field runs have no terrain.
    from noisemap.inputs.terrain import raster, vector

    source, findings, crs = opened.inputs["terrain"], opened.findings, opened.crs
    read: Callable[[Bounds], Terrain] | None = None
    if source.path and source.path.suffix.lower() in raster.RASTER_SUFFIXES:
        terrain, outline = raster.read_raster(source, crs, heard.bounds, findings)

        def read(bounds: Bounds) -> Terrain:
            return raster.read_raster(source, crs, bounds, Findings())[0]
    else:
        layer = opened.open("terrain")
        whole = layer.dataset.feature_count <= limits.READ_WHOLE_FEATURES
        region = heard.union(within_reach_of(sounding, _BLOCK_M))
        terrain, outline = vector.read_vector(layer, crs, None if whole else region, region.bounds)
    name = source.path.name if source.path else "the terrain data frame"
    if (uncovered := 1 - outline.intersection(heard).area / heard.area) > 0.005:
        in_use = sounding[shapely.intersects(heard, sounding)]
        report = findings.assume if shapely.covers(outline, in_use).all() else findings.warn
        report(
            f"{name} leaves out {uncovered:.0%} of the ground within reach of the sources. "
            "Beyond its edge, the altitudes of that edge continue."
        )
    return TerrainModel(name, terrain, outline, heard.bounds, read)
