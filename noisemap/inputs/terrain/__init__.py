"""Reads the terrain, from a raster or from vectors."""

import shapely

from noisemap.core import limits
from noisemap.core.geometry import Bounds, Shapes
from noisemap.inputs.opened import OpenedInputs
from noisemap.scene.landscape import Terrain


def read_terrain(opened: OpenedInputs, heard: shapely.Geometry, sounding: Shapes) -> Terrain:
    """``heard`` is the ground that sound can cross, and ``sounding`` are the sources."""
    # Imported here: SciPy is slow to load, and most open-field runs have no terrain.
    from noisemap.inputs.terrain import raster, vector

    if heard.is_empty:
        return Terrain()
    source, findings = opened.inputs["terrain"], opened.findings
    needed: Bounds = heard.bounds
    if source.path and source.path.suffix.lower() in raster.RASTER_SUFFIXES:
        terrain, outline = raster.read_raster(source, opened.crs, needed, findings)
    else:
        layer = opened.open("terrain")
        whole = layer.dataset.feature_count <= limits.READ_WHOLE_FEATURES
        terrain, outline = vector.read_vector(layer, opened.crs, None if whole else heard, needed)
    name = source.path.name if source.path else "the terrain data frame"
    if (uncovered := 1 - outline.intersection(heard).area / heard.area) > 0.005:
        in_use = sounding[shapely.intersects(heard, sounding)]
        report = findings.assume if shapely.covers(outline, in_use).all() else findings.warn
        report(
            f"{name} leaves out {uncovered:.0%} of the ground within reach of the sources. "
            "Beyond its edge, the altitudes of that edge continue."
        )
    return terrain
