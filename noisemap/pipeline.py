"""read -> emit -> propagate -> assess -> write"""

import os
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import shapely

from noisemap.assess.assessment import Computed, figures, result_layers
from noisemap.assess.buildings import building_receivers
from noisemap.errors import InputError
from noisemap.findings import Findings
from noisemap.grid import plan_grid
from noisemap.inputs.scene_reader import read_scene
from noisemap.job import Job, Stopwatch
from noisemap.methods import METHODS
from noisemap.outputs.files import staging_folder, write_files
from noisemap.outputs.record import describe, write_record
from noisemap.project import Project, method_setup
from noisemap.project_file import read_project
from noisemap.propagation import Progress, available_cores, propagate_grid, propagate_points
from noisemap.result import Result
from noisemap.scene import Receivers

PathLike = str | os.PathLike[str]


def run(
    project: Project | PathLike, *, out: PathLike | None = None, threads: int | None = None
) -> Result:
    """Compute the map of a project, or of a project file.

    Files are written only if ``out`` names a folder. ``threads`` defaults to all cores.
    Raises InputError with every fault in the inputs, and NoisemapError if writing fails.
    """
    if threads is not None and threads < 1:
        raise InputError(f"threads = {threads}: give 1 or more.")
    findings = Findings()
    if not isinstance(project, Project):
        project = read_project(Path(project), findings)
    return execute(prepare(project, findings), None if out is None else Path(out), threads)


def prepare(project: Project, findings: Findings) -> Job:
    """Read and check everything, and compute no level."""
    stopwatch, method = Stopwatch(), METHODS[project.method]
    with stopwatch.stage("read"):
        scene = read_scene(project, findings)
    with stopwatch.stage("emit"):
        emission = method.emit(scene, method_setup(project, findings))
    findings.assume(
        f"The ground factor is {scene.ground.default:g} (0 is hard, 1 is soft) wherever no ground "
        f"polygon says otherwise, and sound is followed for {emission.field.reach_m:g} m. Both "
        "are under [propagation]."
    )
    with stopwatch.stage("plan"):
        grid = placed = None
        with findings.collecting():
            grid = plan_grid(project.grid, scene, emission, findings)
        findings.raise_errors()
        if scene.buildings is not None:
            height_m, facades = project.grid.height_m, project.exposure.facades
            placed = building_receivers(
                scene.buildings, scene.footprints, height_m, facades, findings
            )
    return Job(project, method, scene, emission, grid, placed, findings, stopwatch)


def execute(
    job: Job, out: Path | None, threads: int | None, progress: Progress = lambda *_: None
) -> Result:
    threads, stage = threads or available_cores(), job.stopwatch.stage
    with staging_folder(job, out) if out else nullcontext() as folder:
        record = describe(job)
        with stage("propagate"):
            computed = propagate(job, threads, progress)
        with stage("assess"):
            progress("Contours", 0, 1)
            layers = result_layers(job, computed, threads)
            record |= figures(job, computed, layers)
            progress("Contours", 1, 1)
        record |= {
            "warnings": job.findings.warnings,
            "assumptions": job.findings.assumptions,
            "threads": threads,
            "seconds": job.stopwatch.seconds,
        }
        result = Result(job.scene.crs, record, layers, computed.store)
        if folder:
            with stage("write"):
                write_files(folder, result, threads, progress)
            write_record(folder, record)
    return result


def propagate(job: Job, threads: int, progress: Progress) -> Computed:
    field, hours, named = job.emission.field, job.project.periods.hours, job.scene.receivers
    store = at_buildings = at_receivers = None
    if job.grid:
        store = propagate_grid(field, job.grid, hours, threads, progress)
    if job.building_receivers:
        receivers = job.building_receivers.receivers
        at_buildings = propagate_points(field, receivers, threads, progress, "Buildings")
    if named is not None:
        heights_m = np.asarray(named.clean["height"], float)
        receivers = Receivers(shapely.get_x(named.shapes), shapely.get_y(named.shapes), heights_m)
        rows = 3 + len(job.emission.band_columns)
        at_receivers = propagate_points(field, receivers, threads, progress, "Receivers", rows)
    return Computed(store, at_buildings, at_receivers)
