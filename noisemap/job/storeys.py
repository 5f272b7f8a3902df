"""Computes the levels at the storeys of the buildings that are not quiet up to the top."""

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags
from noisemap.core.findings import counted
from noisemap.core.indicators import BAND_RANGES_DB, INDICATORS
from noisemap.job.model import Job
from noisemap.job.points import levels_at
from noisemap.job.storey_points import Storeys
from noisemap.project.model import own_limits_db
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_store import Levels

_QUIET_LDEN_DB, _QUIET_LNIGHT_DB = (float(BAND_RANGES_DB[name][0]) for name in ("lden", "lnight"))
# A building's top is tried at every so many of its points, and must be this far under those levels.
_TRIED_STRIDE, _MARGIN_DB = 3, 2.0


def _quiet_under_db(job: Job) -> tuple[float, float]:
    """Return the Lden and Lnight under which a level is in no band, and under every limit."""
    lden_db, lnight_db = _QUIET_LDEN_DB, _QUIET_LNIGHT_DB
    for key, limit_db in own_limits_db(job.project.limits).items():
        if key.endswith("lnight_db"):
            lnight_db = min(lnight_db, limit_db)
        else:  # Lday may be 3 dB over Lden, and no other mean by more.
            lden_db = min(lden_db, limit_db - 3)
    return lden_db, lnight_db


def _loud_buildings(job: Job, storeys: Storeys, at_buildings: Levels, runner: Runner) -> Flags:
    assert job.building_receivers is not None
    lden_db, lnight_db = (level_db - _MARGIN_DB for level_db in _quiet_under_db(job))

    def is_loud(levels: Levels) -> Flags:
        return (levels[INDICATORS.index("lden")] >= lden_db) | (
            levels[INDICATORS.index("lnight")] >= lnight_db
        )

    loud = is_loud(job.building_receivers.loudest(at_buildings))
    tops = np.flatnonzero((np.diff(storeys.column, append=-1) != 0) & ~loud[storeys.building])
    tops = tops[storeys.receivers.height_m[tops] > job.project.grid.height_m]
    tops = tops[pd.Series(tops).groupby(storeys.building[tops]).cumcount() % _TRIED_STRIDE == 0]
    is_loud_top = is_loud(levels_at(job, storeys.receivers[tops], runner, "Top storeys"))
    loud[storeys.building[tops[is_loud_top]]] = True
    return loud


def levels_at_storeys(job: Job, at_buildings: Levels, runner: Runner) -> tuple[Storeys, Levels]:
    """Return the receivers of the buildings that are not quiet, and their levels."""
    assert job.storeys is not None
    is_kept = _loud_buildings(job, job.storeys, at_buildings, runner)[job.storeys.building]
    if left_out := len(np.unique(job.storeys.building[~is_kept])):
        lden_db, lnight_db = _quiet_under_db(job)
        job.findings.assume(
            f"{counted(left_out, 'building')} stay under Lden {lden_db:g} dB and Lnight {lnight_db:g} dB "
            "up to the top, and get no levels by storey."
        )
    storeys = job.storeys.select(is_kept)
    # The storeys of a wall share their tile, with its walls, sources and terrain. None is interpolated:
    # in Porto that saved under 1 % of the work, and was 3 dB off between two storeys that agreed.
    return storeys, levels_at(job, storeys.receivers, runner, "Storeys")
