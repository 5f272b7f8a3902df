"""Evaluates the sound field wherever a job needs a level."""

from dataclasses import replace

import numpy as np
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.indicators import levels_db
from noisemap.job import quiet
from noisemap.job.model import Computed, Job
from noisemap.job.peaks import everywhere_sure, peaks_at
from noisemap.job.points import at_points, levels_at, values_of
from noisemap.job.storeys import levels_at_storeys
from noisemap.methods.base import SoundField, Update
from noisemap.methods.peaks.field import PeakField
from noisemap.methods.peaks.updating import UpdatedPeaks
from noisemap.scene.model import Layer, Receivers
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_store import TileStore
from noisemap.tiling.tiles import grid_task, grid_tile_name

_PERIODS = slice(0, 3)


def propagate(job: Job, runner: Runner, update: Update | None = None) -> Computed:
    """Compute the sound on the grid, at the buildings and at the named receivers."""
    if update:
        job = replace(
            job,
            emission=replace(job.emission, field=update.field),
            major_field=job.major_field and update.field,
        )
    field, scene = job.emission.field, job.scene
    needs_major_map = bool(job.project.reportnet and job.project.reportnet.kind == "major_railway")
    computed = _map_and_buildings(job, field, runner, True, needs_major_map)
    if job.major_field and not computed.major:
        major = computed
        if job.major_field is not field:
            major = _map_and_buildings(
                job, job.major_field, runner, needs_major_map, False, " (major railways)"
            )
        computed = replace(computed, major=major)
    if job.building_receivers and computed.at_buildings is not None and scene.footprints:
        rows, receivers = quiet.candidates(
            job.building_receivers, computed.at_buildings[-1], scene, job.project.grid.height_m
        )
        lden_db = levels_at(job, receivers, runner, "Quiet facades")[-1]
        computed = replace(computed, at_quiet_facades=(rows, lden_db))
    computed = _with_receivers(job, computed, runner)
    if job.storeys and computed.at_buildings is not None:
        with job.stopwatch.stage("storeys"):
            computed = replace(
                computed, at_storeys=levels_at_storeys(job, computed.at_buildings, runner)
            )
    if job.peak_field:
        with job.stopwatch.stage("peaks"):
            computed = _with_peaks(job, job.peak_field, computed, runner, update)
    return computed


def _with_peaks(
    job: Job, field: PeakField, computed: Computed, runner: Runner, update: Update | None
) -> Computed:
    def peaks(own: PeakField, receivers: Receivers, label: str) -> Floats:
        source = UpdatedPeaks(own, update, own.reach_m, own.tile_cells) if update else own
        return peaks_at(source, receivers, runner, label)

    if placed := job.building_receivers:
        computed = replace(computed, peaks_at_buildings=peaks(field, placed.receivers, "Peaks"))
    if (named := job.scene.receivers) is not None:
        found = peaks(everywhere_sure(field), named_receivers(named), "Peaks at receivers")
        computed = replace(computed, peaks_at_receivers=found)
    return computed


def at_buildings_and_receivers(job: Job, runner: Runner) -> Computed:
    """Compute the sound at the buildings and the named receivers alone."""
    return _with_receivers(
        job, _map_and_buildings(job, job.emission.field, runner, False, False), runner
    )


def named_receivers(named: Layer) -> Receivers:
    x, y = shapely.get_x(named.shapes), shapely.get_y(named.shapes)
    return Receivers(x, y, np.asarray(named.clean["height"], float))


def _with_receivers(job: Job, computed: Computed, runner: Runner) -> Computed:
    if job.scene.receivers is None:
        return computed
    field, rows = job.emission.field, job.emission.field.energy_rows
    periods, bands, keys, energies = at_points(
        field, named_receivers(job.scene.receivers), runner, "Receivers",
        _PERIODS, rows.bands, rows.stretches, rows.stretch_energies,
    )  # fmt: skip
    by_stretch = (keys.astype(np.int64), energies) if len(keys) else None
    return replace(
        computed, at_receivers=np.vstack([periods, bands]), receivers_by_stretch=by_stretch
    )


def _map_and_buildings(
    job: Job,
    field: SoundField,
    runner: Runner,
    with_map: bool,
    with_major_map: bool,
    note: str = "",
) -> Computed:
    hours, energy_rows = job.project.periods.hours, field.energy_rows
    with_major = energy_rows.has_major and job.major_field is not None
    stores = (
        _on_grid(job, field, runner, f"Grid{note}", with_major and with_major_map)
        if with_map
        else []
    )
    store, major_store = [*stores, None, None][:2]
    levels = major_levels = by_stretch = None
    if placed := job.building_receivers:
        rows = _PERIODS, energy_rows.major, energy_rows.stretches, energy_rows.stretch_energies
        whole, major, keys, energies = at_points(
            field, placed.receivers, runner, f"Buildings{note}", *rows
        )
        levels, major_levels = (
            levels_db(whole, hours),
            levels_db(major, hours) if with_major else None,
        )
        by_stretch = (keys.astype(np.int64), energies) if len(keys) else None
    major_part = Computed(major_store, major_levels) if with_major else None
    return Computed(store, levels, major=major_part, by_stretch=by_stretch)


def _on_grid(
    job: Job, field: SoundField, runner: Runner, label: str, with_major: bool
) -> list[TileStore]:
    """Return the map, and then that of the major railways if wanted.

    A job without a grid gives an empty list.
    """
    if (grid := job.grid) is None:
        return []
    keys, hours = grid.tiles(), job.project.periods.hours
    stores = [TileStore(grid, len(keys)) for _ in range(1 + with_major)]
    tasks = (grid_task(field, grid, key, hours, with_major) for key in keys)
    for key, outcome in zip(keys, runner.compute(label, tasks, len(keys)), strict=True):
        tile = values_of(outcome, runner, grid_tile_name(key))
        for store, layers in zip(stores, np.split(tile, len(stores)), strict=True):
            store.add(key, layers)
    return stores
