"""read -> emit -> propagate -> assess -> write"""

import os
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisemap.assess.assessment import assess
from noisemap.assess.result import Result
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import boxes_touch
from noisemap.inputs.scene_reader import read_scene
from noisemap.job import Job, Stopwatch
from noisemap.job.buildings import BuildingReceivers, building_receivers
from noisemap.job.propagation import propagate
from noisemap.methods import METHODS
from noisemap.methods.base import SoundField
from noisemap.outputs.files import check_request, result_folder, write_files
from noisemap.outputs.folder import write_record
from noisemap.outputs.record import describe
from noisemap.project import Project, method_setup
from noisemap.project.file import read_project
from noisemap.scene import Scene
from noisemap.tiling.grid import plan_grid
from noisemap.tiling.runner import Runner, available_cores
from noisemap.tiling.tile_cache import TileCache

_MANY_FACADES = 10_000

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
    job, runner = prepare(project, findings), Runner(threads or available_cores())
    return compute(job, runner) if out is None else compute_and_write(job, runner, Path(out))


def prepare(project: Project, findings: Findings) -> Job:
    """Read and check everything, and compute no level."""
    stopwatch, method = Stopwatch(), METHODS[project.method]
    with stopwatch.stage("read"):
        scene = read_scene(project, findings)
    with stopwatch.stage("emit"):
        method.report_unused(scene, findings)
        emission = method.emit(scene, method_setup(project, findings))
    with stopwatch.stage("plan"):
        grid = placed = None
        with findings.collecting():
            grid = plan_grid(project.grid, scene, emission, findings)
        check_request(project, scene, findings)
        findings.raise_errors()
        if scene.buildings is not None:
            placed = building_receivers(scene, project.grid.height_m, project.exposure, findings)
        _suggest_the_quick_way(project, placed, findings)
        major_field = _major_field(project, scene, emission.field)
    return Job(project, method, scene, emission, major_field, grid, placed, findings, stopwatch)


def _suggest_the_quick_way(
    project: Project, placed: BuildingReceivers | None, findings: Findings
) -> None:
    if not (project.grid.bounds and placed and METHODS[project.method].obstacles):
        return
    points = np.column_stack([placed.receivers.x, placed.receivers.y] * 2)
    outside = np.count_nonzero(~boxes_touch(points, project.grid.bounds))
    if outside > max(_MANY_FACADES, len(points) / 2):
        findings.warn(
            f"grid.bounds limits the grid only, and {outside:,} facade receivers outside it are "
            "computed too. To try a window quickly, set only_within_bounds = true under [exposure]."
        )


def _major_field(project: Project, scene: Scene, whole: SoundField) -> SoundField | None:
    """The sound of the major railways alone; None if no track says whether it is one."""
    if not scene.tracks.clean["major_is_stated"].any():
        return None
    if whole.layout.has_major or scene.flows["major"].all():
        return whole
    major = replace(
        scene, flows=scene.flows[scene.flows["major"]].reset_index(drop=True), sources=None
    )
    return METHODS[project.method].emit(major, method_setup(project, Findings())).field


def compute(job: Job, runner: Runner) -> Result:
    record, stage = describe(job), job.stopwatch.stage
    with stage("propagate"):
        computed = propagate(job, runner)
    with stage("assess"):
        runner.progress("Contours and exposure", 0, 1)
        assessment = assess(job, computed, runner.threads)
        runner.progress("Contours and exposure", 1, 1)
    record |= assessment.figures | {
        "warnings": job.findings.warnings,
        "assumptions": job.findings.assumptions,
    }
    record |= {"threads": runner.threads, "seconds": job.stopwatch.seconds}
    return Result(job.scene.crs, record, assessment, computed.store)


def compute_and_write(job: Job, runner: Runner, out: Path) -> Result:
    folder = result_folder(job, out)
    with folder.replacing() as staging, closing(TileCache(folder.tiles)) as cache:
        result = compute(job, replace(runner, cache=cache))
        result.record["counts"] |= {
            "tiles_computed": len(cache.computed),
            "tiles_reused": len(cache.reused),
        }
        write_files(staging, job, result, runner)
        write_record(staging, result.record)
        cache.prune(job.project.outputs.keep_tiles)
    return result
