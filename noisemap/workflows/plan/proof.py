"""Proves a plan by full runs without and with it."""

import math
from dataclasses import replace

import shapely

from noisemap.core.findings import Findings
from noisemap.core.geometry import Shapes
from noisemap.job.model import Job
from noisemap.pipeline import compute
from noisemap.tiling.grid import Grid, plan_grid
from noisemap.tiling.runner import Runner
from noisemap.workflows.compare import Side

# Every building is computed, but the grid only this far around the measures, and so coarsely that
# it has at most this many cells for each facade receiver.
AROUND_M, _CELLS_EACH, _ALWAYS_CELLS = 400.0, 0.3, 10_000


def grid_around(job: Job, measures: Shapes) -> Grid | None:
    assert job.building_receivers is not None
    settings = job.project.grid
    window = shapely.union_all(shapely.buffer(measures, AROUND_M)).simplify(5)
    for mapped in (job.scene.area, settings.bounds and shapely.box(*settings.bounds)):
        window = window & mapped if mapped and (window & mapped).area else window
    most = max(_CELLS_EACH * len(job.building_receivers.receivers), _ALWAYS_CELLS)
    spacing_m = max(settings.spacing_m, 5 * math.ceil(math.sqrt(window.area / most) / 5))
    settings = settings.model_copy(update={"enabled": True, "bounds": None, "spacing_m": spacing_m})
    return plan_grid(settings, replace(job.scene, area=window), job.emission, Findings())


def prove(before: Job, after: Job, grid: Grid | None, runner: Runner) -> list[Side]:
    """Run the project without and with the plan, on this grid."""
    sides = []
    for name, job in (("without the plan", before), ("with the plan", after)):

        def progress(label: str, done: int, total: int, name: str = name) -> None:
            runner.progress(f"{label}, {name}", done, total)

        # Neither run is printed or reported, so neither needs sheets.
        update = {
            "reportnet": None,
            "outputs": job.project.outputs.model_copy(update={"sheet_scale": 0}),
            "grid": job.project.grid.model_copy(
                update={"spacing_m": grid.spacing_m} if grid else {}
            ),
        }
        job = replace(job, grid=grid, project=job.project.model_copy(update=update))
        sides.append(Side(compute(job, replace(runner, progress=progress)), name))
    return sides
