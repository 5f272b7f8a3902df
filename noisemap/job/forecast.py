"""Estimates how long a run will take, by timing a sample of its receivers."""

import time

import numpy as np
import shapely

from noisemap.core.geometry import grown
from noisemap.job.model import Job
from noisemap.job.propagation import named_receivers
from noisemap.methods.base import SoundField
from noisemap.project.model import wants_uncertainty
from noisemap.scene.model import Receivers
from noisemap.tiling.refinement import margin_cells

# So many small groups of neighbours are timed, since neighbours share work.
_GROUPS, _GROUP_SHARE = 6, 1 / 16
# Facades that are computed again, 2 m from the wall, for each facade.
_QUIET_SHARE = 0.15
# About this share of the storeys is traced. The others are quiet, or interpolated.
_STOREY_SHARE = 0.7
# About this share of the cells in the open is computed.
_OPEN_SHARE = 0.3
# Weighing the guesses adds about this share.
_UNCERTAINTY_SHARE = 0.1
# The time that contours, tables and files take, as measured on one machine.
_START_S, _PER_CELL_S, _PER_CELL_IN_BOX_S, _PER_POINT_S = 2.0, 5e-7, 5e-8, 2e-5


def expected_seconds(job: Job, threads: int) -> float:
    field, grid, random = job.emission.field, job.grid, np.random.default_rng(0)
    seconds, core_s = _START_S, 0.0
    if grid and grid.cells_in_reach:
        groups = _cell_groups(job, random)
        shares = [_computed_share(field, group, grid.spacing_m) for group in groups]
        core_s += grid.cells_in_reach * _seconds_each(field, groups, shares)
        seconds += (
            _PER_CELL_S * grid.cells_in_reach + _PER_CELL_IN_BOX_S * grid.shape[0] * grid.shape[1]
        )
    for receivers, times in _point_sets(job):
        groups = _point_groups(receivers, field.tile_cells, random)
        core_s += times * len(receivers) * _seconds_each(field, groups, [1.0] * len(groups))
        seconds += _PER_POINT_S * len(receivers)
    return (seconds + core_s / threads) * (1 + _UNCERTAINTY_SHARE * wants_uncertainty(job.project))


def _point_sets(job: Job) -> list[tuple[Receivers, float]]:
    """Return each set of receivers off the grid, and how many times over it is computed."""
    # Peaks take about as long as the mean levels.
    sets, times = [], 1.0 + bool(job.peak_field)
    if job.building_receivers:
        sets.append((job.building_receivers.receivers, times + _QUIET_SHARE * job.method.obstacles))
    if job.storeys:
        sets.append((job.storeys.receivers, _STOREY_SHARE))
    if named := job.scene.receivers:
        sets.append((named_receivers(named.select(~shapely.is_missing(named.shapes))), times))
    return [pair for pair in sets if len(pair[0])]


def _point_groups(
    receivers: Receivers, tile_cells: int, random: np.random.Generator
) -> list[Receivers]:
    size, groups = min(int(_GROUP_SHARE * tile_cells**2), len(receivers) // _GROUPS + 1), []
    for middle in random.choice(len(receivers), _GROUPS):
        distances_m = np.hypot(receivers.x - receivers.x[middle], receivers.y - receivers.y[middle])
        groups.append(receivers[np.argsort(distances_m)[:size]])
    return groups


def _cell_groups(job: Job, random: np.random.Generator) -> list[Receivers]:
    grid = job.grid
    assert grid is not None
    triangles = shapely.get_parts(
        shapely.constrained_delaunay_triangles(grid.reached.intersection(grid.outline))
    )
    areas_m2 = shapely.area(triangles)
    side = max(int(grid.tile_cells * _GROUP_SHARE**0.5), 1)
    offsets_m = (np.mgrid[:side, :side].reshape(2, -1) - side // 2) * grid.spacing_m
    groups = []
    for triangle in random.choice(triangles, _GROUPS, p=areas_m2 / areas_m2.sum()):
        middle = random.dirichlet(np.ones(3)) @ shapely.get_coordinates(triangle)[:3]
        x, y = middle[:, None] + offsets_m
        groups.append(Receivers(x, y, np.full(len(x), grid.height_m)))
    return groups


def _computed_share(field: SoundField, cells: Receivers, spacing_m: float) -> float:
    """Return about which share of a square of cells is computed, and not interpolated."""
    smoothness = field.smoothness(np.unique(cells.x), np.unique(cells.y), spacing_m)
    if smoothness is None or not margin_cells(spacing_m):
        return 1.0
    return float(np.where(smoothness.widest_step_m < spacing_m, 1.0, _OPEN_SHARE).mean())


def _seconds_each(field: SoundField, groups: list[Receivers], shares: list[float]) -> float:
    """Time the groups, and return the seconds for one receiver.

    Most of a tile's fixed cost is taken off, since a tile spreads it over far more receivers than a
    group has.
    """
    seconds, count = 0.0, 0
    for group, share in zip(groups, shares, strict=True):
        part = field.part(grown(group.bounds, field.indoor_depth_m))
        outdoors = group[~part.indoors(group.x, group.y)]
        if len(outdoors):
            one_s = min(_timed(part, outdoors[np.arange(1)]) for _ in range(2))
            seconds += share * max(_timed(part, outdoors) - one_s, 0.0) + one_s * _GROUP_SHARE
        count += len(group)
    return seconds / count


def _timed(field: SoundField, receivers: Receivers) -> float:
    started = time.perf_counter()
    field.energies(receivers)
    return time.perf_counter() - started
