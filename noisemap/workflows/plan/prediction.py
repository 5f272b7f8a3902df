"""Predicts the people harmed under any plan, from one tracing of the town as it is."""

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.engine.relief import Paths, State, move_to
from noisemap.job.model import Job
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.trials import TrialTask, dormant_barriers
from noisemap.scene.model import Layer
from noisemap.tiling.runner import Runner, in_threads
from noisemap.tiling.tiles import point_groups
from noisemap.workflows.plan.objective import Objective
from noisemap.workflows.plan.offer import Options
from noisemap.workflows.plan.sites import Sites

# The paths kept for all receivers together, and the least and the most for one.
_PATHS, _PATHS_EACH = 500_000, (24, 400)


def paths_of(job: Job, objective: Objective, sites: Sites, runner: Runner) -> tuple[Paths, Paths]:
    """Trace the paths to the receivers that count, and return those that a measure can change.

    They come twice: as the annex computes them, and cautiously. There a planned barrier gains
    nothing from lying just past one of the annex's thresholds for bounces off the train.
    """
    field = job.emission.field
    assert isinstance(field, PathField)
    receivers, barriers = objective.receivers, sites.pieces[: len(sites.heights_m)]
    dormant = dormant_barriers(job.scene, Layer(barriers, pd.DataFrame()), sites.heights_m)
    each = int(np.clip(_PATHS / len(receivers), *_PATHS_EACH))

    def trace(group: Rows) -> Records:
        own = receivers[group]
        found = TrialTask(
            field.part(own.bounds), own, dormant, job.project.plan.barrier_absorption, each
        ).compute()
        found["receiver"] = group[found["receiver"]]
        return found

    groups, parts = point_groups(receivers, field.tile_cells), []
    for part in in_threads(trace, groups, runner.threads, lambda: None):
        parts.append(part)
        runner.progress("Trying barriers", len(parts), len(groups))
    found = np.concatenate(parts)

    nowhere, keys = (
        len(sites.offer),
        sites.pieces["key"].dropna().astype(np.int64).drop_duplicates(),
    )
    track = np.append(keys.index, -1)[pd.Index(keys).get_indexer(found["stretch"])]
    pieces = np.column_stack([found["pieces"], track]).astype(np.int32)
    bears = (pieces >= 0).any(axis=1)
    found, pieces = found[bears], pieces[bears]
    treated = np.ones((len(found), 1, sites.offer.costs.shape[1]), np.float32)
    treated[:, 0, : len(sites.treatments)] = [
        10 ** (-lower_db / 10) for _, lower_db in sites.treatments
    ]
    path, slot = np.nonzero(pieces >= 0)
    pairs = np.unique(pieces[path, slot].astype(np.int64) * len(pieces) + path)
    piece, path = np.divmod(pairs, max(len(pieces), 1))
    lawful = Paths(
        receiver=found["receiver"].copy(),
        shares=found["shares"].copy(),
        pieces=np.where(pieces < 0, nowhere, pieces),
        factors=np.concatenate([found["factors"], treated], axis=1),
        starts=np.searchsorted(piece, np.arange(nowhere + 1)),
        of_pieces=path,
    )
    return lawful, lawful._replace(
        factors=np.concatenate([found["cautious_factors"], treated], axis=1)
    )


class Prediction:
    """Returns the people harmed under a plan when it is called with one.

    It is quickest if that plan differs little from the last.
    """

    def __init__(self, paths: Paths, objective: Objective, curve: Floats) -> None:
        homes = objective.homes
        state = State(
            options=np.zeros(len(paths.starts), np.int8),
            of_paths=np.ones(len(paths.receiver)),
            of_receivers=np.ones((len(homes.home), 2)),
            harmed=np.zeros(len(homes.halves)),
            is_stale=np.ones(len(homes.halves), bool),
            work=np.zeros(homes.halves.max() + 1),
        )
        self._arguments = paths, homes, state, curve

    def __call__(self, options: Options) -> float:
        return move_to(*self._arguments, options)
