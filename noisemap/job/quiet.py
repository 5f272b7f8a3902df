"""Finds quiet facades (Directive 2002/49/EC, Annex VI).

A facade is quiet if its level 2 m from the wall is over 20 dB under the building's loudest.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.job.buildings import BuildingReceivers, in_the_open
from noisemap.job.facades import OFFSET_M
from noisemap.scene.model import Receivers, Scene
from noisemap.tiling.tile_store import Levels

QUIET_BELOW_DB = 20.0
_DISTANCE_M = 2.0
# Stepping out from the wall is taken to lower a level by less than this.
_MARGIN_DB = 6.0
# Of a building's facades, only so many of the quietest at the wall are tried.
_TRIED = 3


def candidates(
    placed: BuildingReceivers, lden_db: Levels, scene: Scene, height_m: float
) -> tuple[Rows, Receivers]:
    """Return the rows of the facades that may be quiet, and receivers 2 m in front of them."""
    facades = placed.facades
    loudest_db = placed.loudest(lden_db[None])[0]
    rows = np.flatnonzero(
        lden_db[: len(facades.x)] < loudest_db[facades.building] - QUIET_BELOW_DB + _MARGIN_DB
    )
    x, y = (
        np.column_stack([facades.x, facades.y])[rows]
        + facades.normal[rows] * (_DISTANCE_M - OFFSET_M)
    ).T
    free = in_the_open(scene, x, y, height_m, np.full(len(x), np.inf))
    quietest = pd.Series(lden_db[rows[free]]).groupby(facades.building[rows[free]]).rank("first")
    free[free] = quietest <= _TRIED
    rows = rows[free]
    return rows, Receivers(
        x[free], y[free], placed.receivers.height_m[rows], facades.normal[rows] * _DISTANCE_M
    )


def has_quiet_facade(
    placed: BuildingReceivers, loudest_db: Floats, rows: Rows, lden_db: NDArray[np.floating]
) -> Flags:
    building = placed.facades.building[rows]
    return np.isin(placed.stand_in, building[lden_db < loudest_db[building] - QUIET_BELOW_DB])
