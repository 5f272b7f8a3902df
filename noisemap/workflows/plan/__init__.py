"""An action plan: the measures that relieve most people for a budget. docs/plan.md has the method."""

import math
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess.limits import limit_table
from noisemap.assess.result import Result
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.inputs.opened import OpenedInputs
from noisemap.job import Job
from noisemap.job.propagation import propagate
from noisemap.methods.cnossos.field import PathField
from noisemap.outputs.documents import plan_report
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.files import project_files
from noisemap.outputs.folder import ResultFolder, write_record
from noisemap.outputs.gis.geopackage import write_geopackage
from noisemap.outputs.record import describe, input_checksums
from noisemap.pipeline import prepare
from noisemap.project import Project
from noisemap.project.file import read_settings
from noisemap.tiling.runner import Runner
from noisemap.tiling.tile_cache import TileCache
from noisemap.workflows.plan import measures, proof
from noisemap.workflows.plan.objective import LABELS, objective_of
from noisemap.workflows.plan.prediction import Prediction, paths_of
from noisemap.workflows.plan.project_copy import as_toml, settings_with_plan
from noisemap.workflows.plan.search import Search
from noisemap.workflows.plan.sites import sites_of

_LAYERS, _PROJECT, _MEASURES, _CURVE = "plan.gpkg", "project.toml", "measures.csv", "curve.csv"
# The curve's budgets as shares of the one given, and the steps of annealing for each.
_STEPS = {0.125: 500, 0.25: 500, 0.5: 1000, 0.75: 1000, 1.0: 8000, 1.5: 1000, 2.0: 1000}
_BLUR_DB = 0.4
_AGREES_WITHIN = 0.1
_NOTICED_DB, _LOUDER_DB = 3.0, 1.0


@dataclass(frozen=True)
class Choice:
    parts: gpd.GeoDataFrame
    curve: pd.DataFrame
    predicted: float


def make_plan(
    job: Job, budget: float, runner: Runner, out: Path
) -> tuple[dict[str, Any], pd.DataFrame]:
    """Writes ``out``. Returns its record, and the table of measures."""
    _refuse_what_cannot_work(job, budget)
    job, opened = replace(job, grid=None), OpenedInputs(job.project, job.findings)
    names = [_LAYERS, _PROJECT, _MEASURES, _CURVE, *proof.FILE_NAMES, *plan_report.FILE_NAMES]
    folder, stage = (
        ResultFolder(out, "plan", names, project_files(job.project), job.findings),
        job.stopwatch.stage,
    )
    record = describe(job) | {"command": "plan"}
    assert job.project._file is not None
    given = read_settings(job.project._file, Findings()) | {"method": job.project.method}
    with folder.replacing() as staging, closing(TileCache(folder.tiles)) as cache:
        runner = replace(runner, cache=cache)
        choice = _choose(job, opened, budget, runner)
        layers = measures.layers_of(opened, choice.parts)
        credit = "; ".join(job.scene.credits)
        write_geopackage(
            staging / _LAYERS, layers, credits=dict.fromkeys(layers, credit) if credit else None
        )
        built = [name for name, layer in layers.items() if len(layer)]
        settings = settings_with_plan(given, out.absolute() / _LAYERS, built)
        (staging / _PROJECT).write_text(as_toml(settings, out), encoding="utf-8")
        with stage("proof"):
            with_plan = Project(**settings_with_plan(given, staging.absolute() / _LAYERS, built))
            with_plan._file = job.project._file
            planned = prepare(with_plan, Findings())
            _require_unchanged(job, record)
            _report_new_doubts(job, planned)
            grid = proof.grid_around(job, choice.parts.geometry.to_numpy())
            before, after = proof.prove(job, planned, grid, runner, staging)
        record["plan"] = figures = _figures(job, budget, choice, before, after)
        table = measures.table_of(job, choice.parts, figures["relieved"])
        write_csv(staging / _MEASURES, table)
        write_csv(staging / _CURVE, choice.curve)
        record |= {"warnings": job.findings.warnings, "assumptions": job.findings.assumptions}
        plan_report.write_plan_report(
            staging,
            replace(job, grid=grid),
            record,
            choice.parts,
            table,
            choice.curve,
            before,
            after,
        )
        write_record(staging, record | {"seconds": job.stopwatch.seconds})
        cache.prune(job.project.outputs.keep_tiles)
    return record, table


def _refuse_what_cannot_work(job: Job, budget: float) -> None:
    project, buildings = job.project, job.scene.buildings
    if not isinstance(job.emission.field, PathField):
        raise InputError(
            f"{job.method.title} knows no barriers, so it cannot plan. Add --method cnossos."
        )
    if not (math.isfinite(budget) and budget > 0):
        raise InputError(
            f"--budget {budget:g}: this is too small for anything. Give an amount above 0."
        )
    if not len(job.scene.flows):
        raise InputError(
            "No track has traffic, so there is nothing to plan along. Give tracks with trains."
        )
    placed = job.building_receivers
    if (
        buildings is None
        or not (buildings.clean["residents"] > 0).any()
        or not (placed and len(placed.receivers))
    ):
        raise InputError(
            "This project has no residents at any facade, so no measure can relieve anyone. Give buildings "
            "with residents, a census layer or footprints with heights, and leave exposure.facades on."
        )
    if project.plan.objective == "people_over_limit" and limit_table(project.limits).empty:
        raise InputError(
            'plan.objective = "people_over_limit": there are no limits. Set them under [limits].'
        )


def _require_unchanged(job: Job, record: dict[str, Any]) -> None:
    if input_checksums(job.project) != record["inputs"]:
        raise InputError(
            "An input was saved while the plan was made, and that change would count as the "
            "plan's. Run it again."
        )


def _report_new_doubts(job: Job, planned: Job) -> None:
    places = {doubt.place for doubt in job.findings.doubts}
    for doubt in planned.findings.doubts:
        if doubt.place not in places:
            job.findings.warn(f"With the plan in place: {doubt.message}")


def _choose(job: Job, opened: OpenedInputs, budget: float, runner: Runner) -> Choice:
    assert job.building_receivers is not None
    settings, stage = job.project.plan, job.stopwatch.stage
    label = LABELS[settings.objective]
    with stage("facades"):
        levels_db = propagate(job, runner).at_buildings
    assert levels_db is not None
    objective = objective_of(job, levels_db)
    if objective.homes.levels_db.max(initial=0) < min(objective.steps):
        raise InputError(
            f"There are no {label}, so there is nothing to relieve. Check the traffic, or "
            "change plan.objective."
        )
    with stage("trials"):
        receivers = job.building_receivers.receivers[objective.rows]
        sites = sites_of(job, opened, shapely.points(receivers.x, receivers.y), budget)
        job.findings.raise_errors()
        offer = sites.offer
        if not len(offer):
            raise InputError(
                f"There is no free {settings.shortest_barrier_m:g} m beside the tracks for a barrier. Lower "
                "plan.shortest_barrier_m, give inputs.candidates, or give the cost of a track measure."
            )
        if offer.cheapest() > budget:
            raise InputError(
                f"--budget {budget:,.0f}: this is too small for anything. The cheapest measure costs "
                f"{math.ceil(offer.cheapest()):,}. Raise the budget, or check the costs under [plan]."
            )
        paths = paths_of(job, objective, sites, runner)
    with stage("search"):
        runner.progress("Choosing measures", 0, len(_STEPS))
        blurred, sharp = (
            Prediction(paths, objective, objective.curve(blur_db)) for blur_db in (_BLUR_DB, 0)
        )
        search, plans = (
            Search(offer, blurred, np.diff(paths.starts) > 0, max(_STEPS) * budget),
            [offer.nothing()],
        )
        for share, steps in _STEPS.items():
            plans.append(search.best(share * budget, steps, plans[-1:]))
            runner.progress("Choosing measures", len(plans) - 1, len(_STEPS))
    harmed = np.array(list(map(sharp, plans)))
    curve = pd.DataFrame(
        {
            "budget": np.array([0, *_STEPS]) * budget,
            "cost": list(map(offer.cost, plans)),
            "people_relieved": harmed[0] - harmed,
        }
    )
    chosen = 1 + list(_STEPS).index(1.0)
    if curve["people_relieved"][chosen] <= 1e-9:
        raise InputError(
            f"--budget {budget:,.0f}: this is too small for anything that lowers the number of {label}. "
            "Raise the budget, or allow other measures under [plan]."
        )
    _report_assumptions(job)
    return Choice(
        measures.parts_of(job, sites, plans[chosen], blurred),
        curve,
        curve["people_relieved"][chosen],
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
        "m long. Land ownership, "
        "roads, cables and the strength of bridges are not known, unless inputs.forbidden has them."
    )


def _figures(
    job: Job, budget: float, choice: Choice, before: Result, after: Result
) -> dict[str, Any]:
    assert (
        job.scene.buildings is not None
        and before.buildings is not None
        and after.buildings is not None
    )
    name, residents = (
        job.project.plan.objective,
        job.scene.buildings.clean["residents"].to_numpy(float),
    )
    relieved = before.record["summary"][name] - after.record["summary"][name]
    if abs(choice.predicted - relieved) > _AGREES_WITHIN * abs(relieved):
        job.findings.warn(
            f"The full run relieves {relieved:,.1f} {LABELS[name]}, where {choice.predicted:,.1f} were "
            "predicted. Quote the full run, and take the curve as rough. With few houses, one that lies at "
            "a band's edge does this.",
            LIKELY_WRONG,
        )
    change_db = (after.buildings["lden"] - before.buildings["lden"]).to_numpy(float)
    return {
        "objective": name,
        "label": LABELS[name],
        "budget": budget,
        "cost": float(choice.parts["cost"].sum()),
        "relieved": relieved,
        "predicted": float(choice.predicted),
        "people_3_db_quieter": float(np.nansum(residents[change_db <= -_NOTICED_DB])),
        "people_1_db_louder": float(np.nansum(residents[change_db >= _LOUDER_DB])),
        "before": before.record["summary"] | {"area_km2_lden_55": None},
        "after": after.record["summary"] | {"area_km2_lden_55": None},
    }
