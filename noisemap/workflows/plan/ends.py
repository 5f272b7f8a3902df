"""Finds out whether a plan's measures stay the right ones at both ends of the plausible range.

At each end the search is run again, among the same sites. A barrier is taken to screen there as it
does in the map itself.
"""

from typing import NamedTuple

import numpy as np

from noisemap.assess.occupants import Occupants
from noisemap.core.arrays import Rows
from noisemap.job.model import Job
from noisemap.tiling.runner import Runner
from noisemap.uncertainty.results import at_ends
from noisemap.uncertainty.worth import Uncertainty
from noisemap.workflows.plan.objective import BLUR_DB, LABELS, objective_of
from noisemap.workflows.plan.offer import Options
from noisemap.workflows.plan.prediction import Prediction, paths_of
from noisemap.workflows.plan.search import Search
from noisemap.workflows.plan.sites import Sites

# A plan stays right while it brings this share of what the best plan for that end would.
_GOOD_SHARE = 0.9
_STEPS = 2000
_NOBODY = 0.05


class AtEnd(NamedTuple):
    end: str
    # These are the people whom the plan relieves there, and those whom a plan made for it would.
    relieved: float
    best_relieved: float
    stays_right: bool


def _at_end(
    job: Job, occupants: Occupants, sites: Sites, chosen: Options, budget: float, runner: Runner
) -> tuple[float, float]:
    objective = objective_of(occupants)
    if objective.homes.levels_db.max(initial=0) < min(objective.steps):
        return 0.0, 0.0
    _, paths = paths_of(job, objective, sites, runner)
    harm = Prediction(paths, objective, objective.curve(BLUR_DB))
    search = Search(
        sites.offer,
        harm,
        np.diff(paths.starts) > 0,
        budget,
        lambda done: runner.progress("Choosing measures", done, _STEPS),
    )
    best = search.best(budget, _STEPS, [chosen])
    relieved = search.before - harm(chosen)
    return relieved, max(search.before - harm(best), relieved)


def plan_at_ends(
    found: Uncertainty, occupants: Occupants, points: Rows,
    sites: Sites, chosen: Options, budget: float, runner: Runner,
) -> list[AtEnd]:  # fmt: skip
    """Return how the plan does at the low and at the high end, and warn if another does better.

    Each receiver of the occupants changes as its row of ``points`` does.
    """
    job, ends = found.points.job, []
    if not found.ranked:
        return []
    for end, there in zip(("low", "high"), at_ends(found, occupants, points), strict=True):
        relieved, best = _at_end(
            job, there, sites, chosen, budget, runner.noting(f"at the {end} end")
        )
        ends.append(
            AtEnd(end, relieved, best, bool(best > _NOBODY and relieved >= _GOOD_SHARE * best))
        )
        if ends[-1].stays_right:
            continue
        label = LABELS[job.project.plan.objective]
        outcome = (
            f"these measures relieve {relieved:,.1f} {label}, and others would relieve {best:,.1f}"
            if best > _NOBODY
            else f"there are no {label} for any measure to relieve"
        )
        of_levels = next((guess for guess, _ in found.ranked if guess.vary), found.ranked[0][0])
        job.findings.warn(
            f"At the {end} end of the plausible range, {outcome}. "
            f"Narrow the range before you build. {of_levels.remedy}",
        )
    return ends
