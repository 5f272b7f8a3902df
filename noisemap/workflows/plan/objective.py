"""Says who counts, in the form that the search takes. It follows the exposure tables of a run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from noisemap.assess.annexes import BAND_CENTRE_DB, affected_percent
from noisemap.assess.bands import bands_of
from noisemap.assess.exposure import rules_of
from noisemap.assess.limits import limit_table
from noisemap.core.arrays import Floats, Rows
from noisemap.core.indicators import INDICATORS, level_of
from noisemap.engine.relief import STEP_DB, Homes
from noisemap.job.model import Job
from noisemap.tiling.tile_store import Levels

LABELS = {
    "highly_annoyed": "people highly annoyed",
    "highly_sleep_disturbed": "people highly sleep-disturbed",
    "people_over_limit": "people over a limit",
}
_RULES = ("most_exposed", "median", "facade_length")
_LEVELS_DB = (np.arange(round(130 / STEP_DB)) + 0.5) * STEP_DB
# On the scale of the curve, every limit lies here.
_LIMIT_DB = 60.0
# A reflection can lift a receiver that is this far under the first step over it.
_MARGIN_DB = 1.0
# The search blurs the edges of the bands over this much.
BLUR_DB = 0.4


@dataclass(frozen=True)
class Objective:
    # From each of these levels on, this share of the people is harmed.
    steps: dict[float, float]
    homes: Homes
    # The row of each receiver of the homes, among all the building receivers.
    rows: Rows

    def curve(self, blur_db: float = 0.0) -> Floats:
        """Return the share of people who are harmed at each level.

        A blurred curve does not reward a plan for stopping a hair under a band's edge.
        """
        over_db = _LEVELS_DB[:, None] - list(self.steps)
        reached = 0.5 + 0.5 * np.tanh(over_db / blur_db) if blur_db else over_db >= 0
        return reached @ np.diff([0, *self.steps.values()])


def _health(job: Job, levels_db: Levels) -> tuple[dict[float, float], Floats]:
    """Return the steps of a health effect, and each receiver's level by Lden and Lnight column."""
    effect, settings = job.project.plan.objective, job.project.exposure
    name, from_db = (
        ("lden", settings.annoyance_from_db)
        if effect == "highly_annoyed"
        else ("lnight", settings.sleep_disturbance_from_db)
    )
    steps = {
        band.low_db: float(affected_percent(effect, np.array(int(band.label[:2]) + BAND_CENTRE_DB)))
        / 100
        for band in bands_of(name, settings.band_edges)
        if int(band.label[:2]) >= from_db
    }
    both_db = np.zeros((levels_db.shape[1], 2))
    both_db[:, int(name == "lnight")] = levels_db[INDICATORS.index(name)]
    return steps, both_db


def _limits(job: Job, levels_db: Levels, uses: pd.Series) -> tuple[dict[float, float], Floats]:
    """Return one step, and each receiver's levels shifted so that its limits lie at that step.

    Day and evening levels are taken to change as Lden does.
    """
    both_db = np.zeros((levels_db.shape[1], 2))
    for name, rows in limit_table(job.project.limits).groupby("indicator"):
        level_db = level_of(
            name, lambda other: levels_db[INDICATORS.index(other)], job.project.periods.hours
        )
        excess_db = level_db - uses.map(rows.set_index("use")["limit_db"]).to_numpy(float)
        column = int(name == "lnight")
        both_db[:, column] = np.fmax(both_db[:, column], excess_db + _LIMIT_DB)
    return {_LIMIT_DB: 1.0}, both_db


def objective_of(job: Job, levels_db: Levels) -> Objective:
    placed = job.building_receivers
    assert placed is not None and job.scene.buildings is not None
    buildings = job.scene.buildings.clean
    people = np.zeros((len(buildings), len(_RULES)))
    rule = pd.Index(_RULES).get_indexer(rules_of(buildings, job.project.exposure.assignment))
    residents = buildings["residents"].fillna(0).to_numpy(float)
    np.add.at(people, (placed.stand_in, rule), residents)
    if job.project.plan.objective == "people_over_limit":
        uses = buildings["use"].replace("", "residential").to_numpy(object)
        lived_in = np.flatnonzero(residents > 0)
        uses[placed.stand_in[lived_in]] = uses[lived_in]
        steps, both_db = _limits(job, levels_db, pd.Series(uses[placed.building]))
    else:
        steps, both_db = _health(job, levels_db)
    both_db = np.nan_to_num(both_db)

    rows = np.flatnonzero(
        (both_db.max(axis=1) >= min(steps) - _MARGIN_DB) & (people.sum(axis=1) > 0)[placed.building]
    )
    rows = rows[np.argsort(placed.building[rows], kind="stable")]
    lived_in, first, home = np.unique(placed.building[rows], return_index=True, return_inverse=True)
    lengths_m = np.ones(len(placed.building))
    lengths_m[: len(placed.facades.x)] = placed.facades.length_m
    homes = Homes(
        starts=np.append(first, len(rows)),
        people=people[lived_in],
        halves=np.maximum(np.bincount(placed.building, minlength=len(people))[lived_in] // 2, 1),
        home=home,
        levels_db=both_db[rows],
        length_shares=(lengths_m / np.bincount(placed.building, lengths_m)[placed.building])[rows],
    )
    return Objective(steps, homes, rows)
