"""Evaluates a field at many points, group by group."""

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.core.indicators import levels_db
from noisemap.job.model import Job
from noisemap.methods.base import SoundField
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_store import Levels
from noisemap.tiling.tiles import point_groups, point_task, square_name


def values_of(outcome: NDArray, runner: Runner, name: str) -> NDArray:
    """Return the values of a task, and keep its paths if the run does that."""
    if runner.kept is not None:
        runner.kept.add(name, outcome["paths"].tobytes())
    return outcome["values"][0].copy() if outcome["paths"].size else outcome["values"][0]


def at_points(
    field: SoundField, receivers: Receivers, runner: Runner, label: str, *parts: slice
) -> list[Floats]:
    """Return the field's energies at the receivers, as one array for each slice of rows.

    A receiver without coordinates gets 0.
    """
    rows = [range(part.start, part.stop) for part in parts]
    wanted = tuple(row for part in rows for row in part)
    groups = point_groups(receivers, field.tile_cells)
    names = [square_name(label.lower(), receivers, group, field.tile_cells) for group in groups]
    tasks = (
        point_task(field, receivers[group], wanted, name)
        for group, name in zip(groups, names, strict=True)
    )
    outcomes = runner.compute(label, tasks, len(groups))
    out = np.zeros((len(wanted), len(receivers)))
    for group, name, outcome in zip(groups, names, outcomes, strict=True):
        out[:, group] = values_of(outcome, runner, name)
    return np.split(out, np.cumsum(list(map(len, rows)))[:-1])


def levels_at(job: Job, receivers: Receivers, runner: Runner, label: str) -> Levels:
    """Return the levels of the job's own field at the receivers, with a row for each indicator."""
    (energies,) = at_points(job.emission.field, receivers, runner, label, slice(0, len(PERIODS)))
    return levels_db(energies, job.project.periods.hours)
