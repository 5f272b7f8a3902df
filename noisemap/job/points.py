"""Evaluates a field at many points, group by group."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows
from noisemap.methods.base import SoundField
from noisemap.scene.model import Receivers
from noisemap.tiling.runner import Runner, Task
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
    out = in_groups(
        lambda group, name: point_task(field, receivers[group], wanted, name),
        groups, receivers, len(wanted), field.tile_cells, runner, label,
    )  # fmt: skip
    return np.split(out, np.cumsum(list(map(len, rows)))[:-1])


def in_groups(
    task_of: Callable[[Rows, str], Task], groups: list[Rows], receivers: Receivers,
    rows: int, tile_cells: int, runner: Runner, label: str,
) -> Floats:  # fmt: skip
    """Run a task for each group of receivers, and put together the rows that those give."""
    out = np.zeros((rows, len(receivers)))
    names = [square_name(label.lower(), receivers, group, tile_cells) for group in groups]
    outcomes = runner.compute(label, map(task_of, groups, names), len(groups))
    for group, name, outcome in zip(groups, names, outcomes, strict=True):
        out[:, group] = values_of(outcome, runner, name)
    return out
