"""Reads the terrain from a raster or from vectors."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from noisemap.core import limits
from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing
from noisemap.core.geometry import Bounds, Shapes, boxes_touch, grown, within_reach_of
from noisemap.core.text import require_file
from noisemap.inputs.formats.cells import name_key
from noisemap.inputs.formats.datasets import list_layers
from noisemap.inputs.formats.raster_files import rasters_in
from noisemap.inputs.opened import OpenedInputs
from noisemap.project.inputs import Input
from noisemap.scene.landscape import Terrain

# Beyond the window of the map, a raster is read in squares of this size.
_BLOCK_M = 1000.0


@dataclass(frozen=True)
class TerrainModel:
    """Holds the part of the terrain that the map needs. ``read`` gets any other part."""

    name: str
    terrain: Terrain
    outline: shapely.Geometry
    window: Bounds
    read: Callable[[Bounds], Terrain] | None

    def altitudes(self, points: Floats) -> Floats:
        """Return the altitudes at these points, also beyond the map.

        A rail's height must not depend on how much is mapped.
        """
        altitudes = self.terrain.altitudes(points)
        is_read = boxes_touch(np.tile(points, 2), self.window)
        if self.terrain.held is not None:
            is_read &= shapely.intersects_xy(self.terrain.held, points)
        beyond = np.flatnonzero(~is_read)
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
    """Read the terrain around the sources.

    ``heard`` is the ground that sound can cross, and ``sounding`` are the sources.
    """
    # Imported here: SciPy is slow to load, and most open-field runs have no terrain.
    from noisemap.inputs.terrain import corridor, raster, seams, vector

    source, findings, crs = opened.inputs["terrain"], opened.findings, opened.crs
    read: Callable[[Bounds], Terrain] | None = None
    if names := _rasters(source):
        model = raster.open_raster(names, source, crs, findings)
        terrain, outline = corridor.read_in_reach(model, heard, findings), model.outline
        seams.report_seams(model, terrain, heard, findings)
        read = partial(model.read, findings=Findings())
    else:
        layer = opened.open("terrain")
        whole = layer.dataset.feature_count <= limits.READ_WHOLE_FEATURES
        region = heard.union(within_reach_of(sounding, _BLOCK_M))
        terrain, outline = vector.read_vector(layer, crs, None if whole else region, region.bounds)
    name = listing((path.name for path in source.paths), 2) or "the terrain data frame"
    if (uncovered := 1 - outline.intersection(heard).area / heard.area) > 0.005:
        in_use = sounding[shapely.intersects(heard, sounding)]
        report = findings.assume if shapely.covers(outline, in_use).all() else findings.warn
        report(
            f"{name} leaves out {uncovered:.0%} of the ground within reach of the sources. "
            "Beyond its edge, the altitudes of that edge continue. Add the missing tiles."
        )
    return TerrainModel(name, terrain, outline, heard.bounds, read)


def _rasters(source: Input) -> list[str]:
    """Return the names of the terrain's rasters, or none if it is a vector layer.

    A GeoPackage can hold both.
    """
    names = []
    for path in source.paths:
        require_file(path)
        found = rasters_in(path)
        if not found and source.more_paths:
            raise InputError(
                f"{path.name}: this is no raster, and a list of terrain files must be. Merge "
                "the layers in QGIS."
            )
        names += found
    if (
        names
        and source.path
        and source.path.suffix.lower() in (".gpkg", ".zip", ".gdb")
        and not source.more_paths
    ):
        with suppress(InputError):
            if name_key(source.layer or "terrain") in map(name_key, list_layers(source.path)):
                return []
    return names
