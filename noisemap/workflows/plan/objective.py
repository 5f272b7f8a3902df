"""Says who counts, in the form that the search takes. It follows the exposure tables of a run."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from noisemap.assess.annexes import BAND_CENTRE_DB, affected_percent
from noisemap.assess.bands import bands_of
from noisemap.assess.limits import limit_table
from noisemap.assess.occupants import Occupants
from noisemap.core.arrays import Floats
from noisemap.engine.relief import STEP_DB, Homes
from noisemap.scene.model import Receivers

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
    receivers: Receivers

    def curve(self, blur_db: float = 0.0) -> Floats:
        """Return the share of people who are harmed at each level.

        A blurred curve does not reward a plan for stopping a hair under a band's edge.
        """
        over_db = _LEVELS_DB[:, None] - list(self.steps)
        reached = 0.5 + 0.5 * np.tanh(over_db / blur_db) if blur_db else over_db >= 0
        return reached @ np.diff([0, *self.steps.values()])


def _health(occupants: Occupants) -> tuple[dict[float, float], Floats]:
    """Return the steps of a health effect, and each receiver's level by Lden and Lnight column."""
    effect, settings = occupants.project.plan.objective, occupants.project.exposure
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
    both_db = np.zeros((len(occupants.placed.building), 2))
    both_db[:, int(name == "lnight")] = occupants.at_receivers(name)
    return steps, both_db


def _limits(occupants: Occupants, uses: pd.Series) -> tuple[dict[float, float], Floats]:
    """Return one step, and each receiver's levels shifted so that its limits lie at that step.

    The night's peak is taken to change as Lnight does, and any other level as Lden does.
    """
    both_db = np.zeros((len(uses), 2))
    for name, rows in limit_table(occupants.project.limits).groupby("indicator"):
        limits_db = uses.map(rows.set_index("use")["limit_db"]).to_numpy(float)
        excess_db, column = occupants.at_receivers(name) - limits_db, int(name.endswith("night"))
        both_db[:, column] = np.fmax(both_db[:, column], excess_db + _LIMIT_DB)
    return {_LIMIT_DB: 1.0}, both_db


def objective_of(occupants: Occupants) -> Objective:
    placed, buildings = occupants.placed, occupants.buildings
    people = np.zeros((len(buildings), len(_RULES)))
    rule = pd.Index(_RULES).get_indexer(occupants.rules)
    residents = buildings["residents"].fillna(0).to_numpy(float)
    np.add.at(people, (placed.stand_in, rule), residents)
    if occupants.project.plan.objective == "people_over_limit":
        uses = buildings["use"].replace("", "residential").to_numpy(object)
        lived_in = np.flatnonzero(residents > 0)
        uses[placed.stand_in[lived_in]] = uses[lived_in]
        steps, both_db = _limits(occupants, pd.Series(uses[placed.building]))
    else:
        steps, both_db = _health(occupants)
    both_db = np.nan_to_num(both_db)

    rows = np.flatnonzero(
        (both_db.max(axis=1) >= min(steps) - _MARGIN_DB) & (people.sum(axis=1) > 0)[placed.building]
    )
    rows = rows[np.argsort(placed.building[rows], kind="stable")]
    lived_in, first, home = np.unique(placed.building[rows], return_index=True, return_inverse=True)
    lengths_m = placed.lengths_m
    homes = Homes(
        starts=np.append(first, len(rows)),
        people=people[lived_in],
        halves=np.maximum(np.bincount(placed.building, minlength=len(people))[lived_in] // 2, 1),
        home=home,
        levels_db=both_db[rows],
        length_shares=(lengths_m / np.bincount(placed.building, lengths_m)[placed.building])[rows],
    )
    return Objective(steps, homes, placed.receivers[rows])
