"""Proves a plan by a full run without it, and an update of that run with it."""

from dataclasses import replace

import shapely

from noisemap.core.findings import Findings
from noisemap.core.geometry import Shapes
from noisemap.job.model import Job
from noisemap.outputs.earlier import earlier_result
from noisemap.pipeline import compute
from noisemap.project.tables import UncertaintySettings
from noisemap.tiling.grid import Grid, plan_grid
from noisemap.tiling.runner import Runner
from noisemap.workflows.compare import Side

_AROUND_M = 400.0


def grid_around(job: Job, measures: Shapes) -> Grid | None:
    """Return a grid around the measures, for the map of a project that has no grid of its own."""
    window = shapely.union_all(shapely.buffer(measures, _AROUND_M)).simplify(5)
    if job.scene.area and (window & job.scene.area).area:
        window &= job.scene.area
    settings = job.project.grid.model_copy(update={"enabled": True, "bounds": None})
    return plan_grid(settings, replace(job.scene, area=window), job.emission, Findings())


def prove(before: Job, after: Job, grid: Grid | None, runner: Runner) -> list[Side]:
    """Run the project without and with the plan, on this grid."""
    sides: list[Side] = []
    for name, job in (("without the plan", before), ("with the plan", after)):
        # Neither run is printed or reported, so neither needs sheets or a range.
        outputs = job.project.outputs.model_copy(update={"sheet_scale": 0, "keep_paths": not sides})
        plain = {
            "reportnet": None,
            "outputs": outputs,
            "uncertainty": UncertaintySettings(enabled=False),
        }
        project = job.project.model_copy(update=plain)
        earlier = earlier_result(sides[0].result) if sides else None
        result = compute(replace(job, grid=grid, project=project), runner.noting(name), earlier)
        sides.append(Side(result, name))
    return sides
