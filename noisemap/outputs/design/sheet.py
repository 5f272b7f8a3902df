"""What every map says about itself, and what it is drawn over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import shapely
from pyproj import CRS

from noisemap.assess.assessment import Layers
from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.geometry import Bounds, Shapes, grown
from noisemap.core.version import __version__
from noisemap.inputs.formats.crs import label
from noisemap.job import Job
from noisemap.outputs.design.markup import printable
from noisemap.outputs.design.palettes import band_colours
from noisemap.project import named_inputs

SUBTITLES = {"lden": "Day-evening-night level, Lden", "lnight": "Night level, Lnight"}
_SMALLEST_VIEW_M = 100.0


@dataclass(frozen=True)
class Sheet:
    title: str
    facts: dict[str, str]
    crs: CRS
    bounds: Bounds
    band_edges: str = "floor"
    colours: dict[str, dict[str, str]] = field(default_factory=dict)
    # By `tracks`, `tunnels`, `barriers`, `sources`, `buildings` and `outline`.
    shapes: dict[str, Shapes] = field(default_factory=dict)


def sheet_of(job: Job, layers: Layers, record: Mapping[str, Any]) -> Sheet:
    project, scene = job.project, job.scene
    in_tunnel = scene.tracks.clean["tunnel"].to_numpy(bool)
    shapes = {"tracks": scene.tracks.shapes[~in_tunnel], "tunnels": scene.tracks.shapes[in_tunnel]}
    for name in ("barriers", "sources", "buildings"):
        layer = getattr(scene, name)
        shapes[name] = layer.shapes if layer else np.empty(0, object)
    shapes["outline"] = np.array([] if scene.area is None else [scene.area.boundary], object)
    shapes = {
        name: shapely.force_2d(group[~shapely.is_missing(group)]) for name, group in shapes.items()
    }

    inputs = dict.fromkeys(
        source.path.name for source in named_inputs(project).values() if source.path
    )
    grid = f"{project.grid.spacing_m:g} m grid, " if job.grid else ""
    facts = {
        "Method": job.method.title,
        "Receivers": f"{grid}{project.grid.height_m:g} m above ground",
        "Valid for": job.method.validity,
        "Computed": f"{record['started'][:10]} with noisemap {__version__}",
        "CRS": label(scene.crs),
        "Data": record["settings"]["outputs"]["credit"] or ", ".join(inputs) or "given in Python",
    }
    title = project.outputs.title or (
        f"Railway noise: {project._file.stem}" if project._file else "Railway noise"
    )
    return Sheet(
        title=printable(title),
        facts={key: printable(text) for key, text in facts.items()},
        crs=scene.crs,
        bounds=_view(job, layers, shapes),
        band_edges=project.exposure.band_edges,
        colours={name: band_colours(name, project.outputs.palette) for name in MAPPED_INDICATORS},
        shapes=shapes,
    )


def _view(job: Job, layers: Layers, shapes: dict[str, Shapes]) -> Bounds:
    """The area or bounds if given, else all that has a colour, and the sources."""
    if job.grid and job.grid.window is not None:
        shown = [job.grid.outline]
    else:
        names = ["contours_lden", "contours_lnight", "receivers", *["buildings"] * (not job.grid)]
        shown = [
            shapely.box(*layer.total_bounds)
            for layer in map(layers.get, names)
            if layer is not None and layer.geometry.notna().any()
        ]
        shown += [*shapes["tracks"], *shapes["tunnels"], *shapes["sources"], *shapes["outline"]]
    xmin, ymin, xmax, ymax = np.nan_to_num(shapely.total_bounds([*shown, None])).tolist()
    size_m = max(xmax - xmin, ymax - ymin)
    return grown((xmin, ymin, xmax, ymax), max(0.02 * size_m, (_SMALLEST_VIEW_M - size_m) / 2))
