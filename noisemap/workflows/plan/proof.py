"""Full runs without and with the plan, and the difference between them."""

import math
import shutil
import tempfile
from dataclasses import replace
from pathlib import Path

import shapely

from noisemap.assess.result import Result
from noisemap.core.findings import Findings
from noisemap.core.geometry import Shapes
from noisemap.core.indicators import INDICATORS
from noisemap.job import Job
from noisemap.outputs.files import write_files
from noisemap.outputs.folder import write_record
from noisemap.pipeline import compute
from noisemap.tiling.grid import Grid, plan_grid
from noisemap.tiling.runner import Runner
from noisemap.workflows.compare import compare, file_names

FILE_NAMES = file_names(INDICATORS)
# Every building is computed, but the grid only this far around the measures, and so coarsely that it
# has at most this many cells for each facade receiver.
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


def prove(before: Job, after: Job, grid: Grid | None, runner: Runner, out: Path) -> list[Result]:
    """Writes the files of a comparison into ``out``."""
    results = []
    with tempfile.TemporaryDirectory(dir=out.parent) as scratch:
        for name, job in (("without the plan", before), ("with the plan", after)):

            def progress(label: str, done: int, total: int, name: str = name) -> None:
                runner.progress(f"{label}, {name}", done, total)

            wanted = dict.fromkeys(["qgis", "maps", "report"], False) | dict.fromkeys(
                ["rasters", "geopackage", "tables"], True
            )
            update: dict[str, object] = {
                "reportnet": None,
                "outputs": job.project.outputs.model_copy(update=wanted),
            }
            update["grid"] = job.project.grid.model_copy(
                update={"spacing_m": grid.spacing_m} if grid else {}
            )
            job = replace(job, grid=grid, project=job.project.model_copy(update=update))
            results.append(result := compute(job, replace(runner, progress=progress)))
            (folder := Path(scratch, name)).mkdir()
            write_files(folder, job, result, replace(runner, progress=progress))
            write_record(folder, result.record)
        change = Path(scratch, "change")
        compare(
            Path(scratch, "without the plan"), Path(scratch, "with the plan"), change, Findings()
        )
        for name in FILE_NAMES:
            if (change / name).exists():
                shutil.move(change / name, out / name)
    return results
