"""Takes a project through the stages of a run: read, emit, propagate, assess and write."""

from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from noisemap.assess.assessment import assess
from noisemap.core.findings import Findings
from noisemap.core.geometry import boxes_touch
from noisemap.inputs.scene_reader import read_scene
from noisemap.job.buildings import BuildingReceivers, building_receivers
from noisemap.job.model import Job
from noisemap.job.peaks import peak_field
from noisemap.job.stopwatch import Stopwatch
from noisemap.job.storey_points import place_storeys
from noisemap.job.updating import Earlier, propagate_and_keep
from noisemap.methods.base import SoundField
from noisemap.methods.registry import METHODS
from noisemap.outputs.contents import Contents
from noisemap.outputs.design.sheet import sheet_of
from noisemap.outputs.files import RunFiles, check_request, result_folder
from noisemap.outputs.record import describe
from noisemap.outputs.result import Result
from noisemap.project.model import Project, method_setup, wants_uncertainty
from noisemap.scene.model import Scene
from noisemap.tiling.grid import plan_grid
from noisemap.tiling.kept_paths import KeptPaths
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_cache import TileCache, digest
from noisemap.uncertainty.results import add_uncertainty
from noisemap.uncertainty.worth import weigh_guesses

_MANY_FACADES = 10_000


def prepare(project: Project, findings: Findings) -> Job:
    """Read and check everything, and compute no level."""
    stopwatch, method = Stopwatch(), METHODS[project.method]
    with stopwatch.stage("read"):
        scene = read_scene(project, findings)
    with stopwatch.stage("emit"):
        method.report_unused(scene, findings)
        emission = method.emit(scene, method_setup(project, findings))
    with stopwatch.stage("plan"):
        grid = placed = peaks = storeys = None
        with findings.collecting():
            grid = plan_grid(project.grid, scene, emission, findings)
        with findings.collecting():
            if project.peaks.enabled and not findings.errors:
                peaks = peak_field(project, scene, emission, findings)
        check_request(project, scene, findings)
        findings.raise_errors()
        if scene.buildings is not None:
            placed = building_receivers(scene, project.grid.height_m, project.exposure, findings)
        if project.exposure.storeys:
            storeys = place_storeys(scene, project.exposure, findings)
        _suggest_the_quick_way(project, placed, findings)
        major_field = _major_field(project, scene, emission.field)
    return Job(
        project,
        method,
        scene,
        emission,
        major_field,
        grid,
        placed,
        findings,
        stopwatch,
        peaks,
        storeys,
    )


def _suggest_the_quick_way(
    project: Project, placed: BuildingReceivers | None, findings: Findings
) -> None:
    """Warn if grid.bounds leaves most of many facade receivers outside, yet all are computed."""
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
    """Return the sound of the major railways alone, or None if no track says whether it is one."""
    if not scene.tracks.clean["major_is_stated"].any():
        return None
    if whole.energy_rows.has_major or scene.flows["major"].all():
        return whole
    major = replace(
        scene, flows=scene.flows[scene.flows["major"]].reset_index(drop=True), sources=None
    )
    return METHODS[project.method].emit(major, method_setup(project, Findings())).field


def compute(job: Job, runner: Runner, earlier: Earlier | None = None) -> Result:
    """Compute and assess the levels, and write nothing."""
    files = _computed_files(job, runner, earlier)
    return Result(files.contents, files.write)


def _computed_files(job: Job, runner: Runner, earlier: Earlier | None) -> RunFiles:
    record, stage = describe(job), job.stopwatch.stage
    with stage("propagate"):
        updater = job.emission.updater
        kept = (
            KeptPaths()
            if job.project.outputs.keep_paths and updater and not job.project.propagation.exact
            else None
        )
        computed, update = propagate_and_keep(job, replace(runner, kept=kept), earlier)
    if update:
        # A batch must not take an update for the full run of its project.
        record |= update | {"project_digest": digest((record["project_digest"], "update"))}
    with stage("assess"):
        runner.progress("Contours and exposure", 0, 1)
        assessment = assess(job, computed, runner.threads)
        runner.progress("Contours and exposure", 1, 1)
    if wants_uncertainty(job.project):
        with stage("uncertainty"):
            add_uncertainty(weigh_guesses(job, computed, runner, bool(update)), assessment)
    with stage("assess"):
        sheet = sheet_of(job, assessment.layers, record)
    record |= assessment.figures | {
        "warnings": job.findings.warnings,
        "assumptions": job.findings.assumptions,
        "threads": runner.threads,
        "seconds": job.stopwatch.seconds,
        "title": sheet.title,
    }
    layers = assessment.layers | sheet.layers()
    contents = Contents(job.scene.crs, record, layers, assessment.tables, computed.store, kept)
    return RunFiles(contents, job.project, sheet, assessment.parts, job.findings)


def compute_and_write(
    job: Job, runner: Runner, out: Path, earlier: Earlier | None = None
) -> Result:
    """Compute into a folder, which keeps each finished tile for a run that is interrupted."""
    has_picture = bool(job.scene.basemap.picture)
    folder = result_folder(out, job.project, job.grid is not None, has_picture, job.findings)
    with folder.replacing() as staging, closing(TileCache(folder.tiles)) as cache:
        files = _computed_files(job, replace(runner, cache=cache), earlier)
        files.contents.record["counts"] |= {
            "tiles_computed": len(cache.computed),
            "tiles_reused": len(cache.reused),
        }
        files.write_into(staging, runner)
        cache.prune(job.project.outputs.keep_tiles)
    return Result(files.contents, files.write)
