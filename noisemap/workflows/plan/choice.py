"""Finds the measures that relieve most people for a budget, and for smaller and larger ones."""

import math
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess.occupants import Occupants
from noisemap.assess.storeys import by_storey
from noisemap.core.errors import InputError
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.tracks import in_a_street
from noisemap.job.model import Job
from noisemap.job.propagation import propagate
from noisemap.project.model import wants_uncertainty
from noisemap.tiling.runner import Runner
from noisemap.uncertainty.worth import weigh_guesses
from noisemap.workflows.plan import measures
from noisemap.workflows.plan.ends import AtEnd, plan_at_ends
from noisemap.workflows.plan.objective import BLUR_DB, LABELS, objective_of
from noisemap.workflows.plan.prediction import Prediction, paths_of
from noisemap.workflows.plan.search import Search
from noisemap.workflows.plan.sites import Sites, sites_of

# The curve's budgets as shares of the one given, and the steps of annealing for each.
_STEPS = {0.125: 500, 0.25: 500, 0.5: 1000, 0.75: 1000, 1.0: 8000, 1.5: 1000, 2.0: 1000}
_NO_RELIEF = 1e-9


@dataclass(frozen=True)
class Choice:
    parts: gpd.GeoDataFrame
    curve: pd.DataFrame
    predicted: float
    # This much of the predicted relief is owed to the annex's thresholds for bounces off the train.
    owed_to_thresholds: float
    at_ends: list[AtEnd]


def choose(job: Job, opened: OpenedInputs, budget: float, runner: Runner) -> Choice:
    settings, stage = job.project.plan, job.stopwatch.stage
    label = LABELS[settings.objective]
    with stage("facades"):
        computed = propagate(job, runner)
    occupants = Occupants.of(job, computed)
    assert occupants is not None
    points = np.arange(len(occupants.placed.building))
    if computed.at_storeys:
        storeys = by_storey(occupants, *computed.at_storeys)
        occupants, points = storeys.occupants, storeys.nearest_on_map
    objective = objective_of(occupants)
    if objective.homes.levels_db.max(initial=0) < min(objective.steps):
        raise InputError(
            f"There are no {label}, so there is nothing to relieve. Check the traffic, or "
            "change plan.objective."
        )
    with stage("trials"):
        receivers = objective.receivers
        sites = sites_of(job, opened, shapely.points(receivers.x, receivers.y), budget)
        job.findings.raise_errors()
        offer = sites.offer
        if not len(offer):
            raise _no_site(job, sites)
        paths, cautious_paths = paths_of(job, objective, sites, runner)
    with stage("search"):
        blurred = Prediction(cautious_paths, objective, objective.curve(BLUR_DB))
        sharp, cautious = (
            Prediction(own, objective, objective.curve()) for own in (paths, cautious_paths)
        )
        if sharp(offer.everything()) >= sharp(offer.nothing()) - _NO_RELIEF:
            raise _no_site(job, sites)
        if offer.cheapest() > budget:
            raise InputError(
                f"--budget {budget:,.0f}: this is too small for anything. The cheapest measure costs "
                f"{math.ceil(offer.cheapest()):,}. Raise the budget, or check the costs under [plan]."
            )
        on_steps = partial(runner.progress, "Choosing measures")
        all_steps, plans = sum(_STEPS.values()), [offer.nothing()]
        on_steps(0, all_steps)
        search = Search(
            offer,
            blurred,
            np.diff(paths.starts) > 0,
            max(_STEPS) * budget,
            lambda done: on_steps(done, all_steps),
        )
        for share, steps in _STEPS.items():
            plans.append(search.best(share * budget, steps, plans[-1:]))
    harmed = np.array(list(map(sharp, plans)))
    curve = pd.DataFrame(
        {
            "budget": np.array([0, *_STEPS]) * budget,
            "cost": list(map(offer.cost, plans)),
            "people_relieved": harmed[0] - harmed,
        }
    )
    chosen = 1 + list(_STEPS).index(1.0)
    if curve["people_relieved"][chosen] <= _NO_RELIEF:
        raise InputError(
            f"--budget {budget:,.0f}: this is too small for anything that lowers the number of {label}. "
            "Raise the budget, or allow other measures under [plan]."
        )
    _report_assumptions(job)
    at_ends = []
    if wants_uncertainty(job.project):
        with stage("uncertainty"):
            found = weigh_guesses(job, computed, runner)
            at_ends = plan_at_ends(found, occupants, points, sites, plans[chosen], budget, runner)
    return Choice(
        measures.parts_of(job, sites, plans[chosen], blurred),
        curve,
        curve["people_relieved"][chosen],
        max(cautious(plans[chosen]) - harmed[chosen], 0.0),
        at_ends,
    )


def _no_site(job: Job, sites: Sites) -> InputError:
    settings = job.project.plan
    problem = f"There is no free {settings.shortest_barrier_m:g} m beside the tracks for a barrier"
    if len(sites.offer):
        problem = (
            f"There is no site for a measure that lowers the number of {LABELS[settings.objective]}"
        )
    streets = "None is put along a tram or a track in a street. " * bool(
        in_a_street(job.scene.tracks.clean).any()
    )
    return InputError(
        f"{problem}, whatever the budget. Barriers keep clear of buildings, roads, water and "
        f"inputs.forbidden. {streets}Lower plan.shortest_barrier_m, allow higher barriers, give "
        "inputs.candidates, or give the cost of a track measure."
    )


def _report_assumptions(job: Job) -> None:
    settings = job.project.plan
    used = ["barrier_cost_per_m2"]
    used += [
        f"{name}_reduction_db"
        for name in ("damper", "grinding")
        if getattr(settings, f"{name}_cost_per_m")
    ]
    if examples := [
        f"{key} = {getattr(settings, key):g}"
        for key in used
        if key not in settings.model_fields_set
    ]:
        job.findings.warn(
            f"The plan rests on example figures: {', '.join(examples)}. Set your own under [plan]."
        )
    job.findings.assume(
        f"Barriers stand {settings.barrier_distance_m:g} m from the outermost track, absorb "
        f"{settings.barrier_absorption:.0%}, and are at least {settings.shortest_barrier_m:g} "
        "m long. They keep clear of the base map's roads and water. Land ownership, cables and the "
        "strength of bridges are not known, unless inputs.forbidden has them."
    )
    if (street := in_a_street(job.scene.tracks.clean) & job.emission.is_sounding).any():
        job.findings.warn(
            f"No barrier is planned along {job.scene.tracks.clean.length[street].sum() / 1000:,.1f} km of "
            "tram or street track. Where there is room for one, give it in inputs.candidates."
        )
