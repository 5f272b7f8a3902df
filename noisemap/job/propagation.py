"""Evaluates the sound field wherever a job needs a level."""

from dataclasses import replace

import numpy as np
import shapely

from noisemap.core.indicators import Hours, levels_db
from noisemap.job import Computed, Job, quiet
from noisemap.methods.base import SoundField
from noisemap.scene import Floats, Receivers
from noisemap.tiling.grid import Grid
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_store import TileStore
from noisemap.tiling.tiles import grid_task, point_groups, point_task


def propagate(job: Job, runner: Runner) -> Computed:
    field, hours, scene = job.emission.field, job.project.periods.hours, job.scene
    computed = _map_and_buildings(job, field, job.grid, runner)
    if job.building_receivers and computed.at_buildings is not None and scene.footprints:
        rows, receivers = quiet.candidates(
            job.building_receivers, computed.at_buildings[-1], scene, job.project.grid.height_m
        )
        energies = at_points(field, receivers, runner, "Quiet facades")
        computed = replace(computed, at_quiet_facades=(rows, levels_db(energies, hours)[-1]))
    if (named := scene.receivers) is not None:
        receivers = Receivers(
            shapely.get_x(named.shapes),
            shapely.get_y(named.shapes),
            np.asarray(named.clean["height"], float),
        )
        computed = replace(
            computed,
            at_receivers=at_points(
                field, receivers, runner, "Receivers", 3 + len(job.emission.band_columns)
            ),
        )
    if job.major_field is field:
        return replace(computed, major=computed)
    if job.major_field:
        needs_map = job.project.reportnet and job.project.reportnet.kind == "major_railway"
        return replace(
            computed,
            major=_map_and_buildings(
                job, job.major_field, job.grid if needs_map else None, runner, " (major railways)"
            ),
        )
    return computed


def _map_and_buildings(
    job: Job, field: SoundField, grid: Grid | None, runner: Runner, note: str = ""
) -> Computed:
    hours, placed = job.project.periods.hours, job.building_receivers
    return Computed(
        store=on_grid(field, grid, hours, runner, f"Grid{note}") if grid else None,
        at_buildings=levels_db(
            at_points(field, placed.receivers, runner, f"Buildings{note}"), hours
        )
        if placed
        else None,
    )


def on_grid(field: SoundField, grid: Grid, hours: Hours, runner: Runner, label: str) -> TileStore:
    keys = grid.tiles()
    store = TileStore(grid, len(keys))
    tasks = (grid_task(field, grid, key, hours) for key in keys)
    for key, tile in zip(keys, runner.compute(label, tasks, len(keys)), strict=True):
        store.add(key, tile)
    return store


def at_points(
    field: SoundField, receivers: Receivers, runner: Runner, label: str, rows: int = 3
) -> Floats:
    """The first ``rows`` of the field's energies. A receiver without coordinates gets none."""
    out = np.zeros((rows, len(receivers)))
    groups = point_groups(receivers, field.tile_cells)
    tasks = (point_task(field, receivers[group], rows) for group in groups)
    for group, energies in zip(groups, runner.compute(label, tasks, len(groups)), strict=True):
        out[:, group] = energies
    return out
