"""Chooses the measures for a budget, proves them, and writes the plan."""

import math
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from noisemap.assess.limits import limit_table
from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.inputs.opened import OpenedInputs
from noisemap.job.model import Job
from noisemap.methods.cnossos.field import PathField
from noisemap.outputs.design.symbols import ZONES
from noisemap.outputs.documents.plan_report import PlanPages
from noisemap.outputs.folder import Record
from noisemap.outputs.record import describe, input_checksums
from noisemap.outputs.result import MappedIndicator, PathLike, Result
from noisemap.outputs.summary import Summarised, Summary, TextTable
from noisemap.pipeline import prepare
from noisemap.project.model import Project
from noisemap.tiling.runner import Progress, Runner
from noisemap.tiling.tile_cache import MemoryCache, TileCache
from noisemap.workflows.compare import Comparison, change_between, write_comparison
from noisemap.workflows.launch import later_messages, load_job, started_runner, thread_count
from noisemap.workflows.plan import measures, proof
from noisemap.workflows.plan.choice import Choice, choose
from noisemap.workflows.plan.files import PlanFiles, plan_folder
from noisemap.workflows.plan.objective import LABELS
from noisemap.workflows.plan.project_copy import with_plan

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_ROWS_SHOWN = 15
_AGREES_WITHIN = 0.1
_NOTICED_DB, _LOUDER_DB = 3.0, 1.0


class Plan(Summarised):
    """Holds the chosen measures, and the runs that prove them. ``plan`` makes one.

    ``project`` has the measures in place, and ``comparison`` is the proof. If the inputs are data
    frames, ``write`` stores them in plan.gpkg, so that the plan's project file can be run.
    """

    def __init__(self, files: PlanFiles) -> None:
        self._files = files
        self.record = files.record
        # This table has a row for each measure, the best value first.
        self.measures = files.pages.measures
        # This table has the people relieved for smaller and larger budgets, as predicted.
        self.curve = files.pages.curve
        # These are the layers of plan.gpkg. `barriers` is valid as inputs.barriers.
        self.layers = files.layers
        self.cost: float = self.record["plan"]["cost"]
        self.people_relieved: float = self.record["plan"]["relieved"]
        # This is the project with the measures in place.
        self.project = with_plan(files.job.project, files.layers)
        self.comparison = Comparison(
            files.change, partial(write_comparison, files.change, [], Findings())
        )

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    def plot(self, indicator: MappedIndicator = "lden", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the barriers and the change in Lden or Lnight, and return the axes."""
        return self.comparison.plot(indicator, ax=ax)

    def write(self, folder: PathLike) -> None:
        """Write the files that the command writes. Earlier ones in the folder are replaced."""
        with plan_folder(self._files.job, Path(folder)).replacing() as staging:
            self._files.write_into(staging, Path(folder))

    def _summary(self) -> Summary:
        figures, rest = self.record["plan"], len(self.measures) - _ROWS_SHOWN
        before, after = (figures[side][figures["objective"]] for side in ("before", "after"))
        rows = [
            [
                str(row.measure),
                row.kind,
                row.near,
                f"{row.length_m:,}",
                f"{row.cost:,.0f}",
                f"{row.people_relieved:,.1f}",
            ]
            for row in self.measures[:_ROWS_SHOWN].itertuples()
        ]
        return [
            TextTable([["", "Measure", "Near", "Length, m", "Cost", "Relieved"], *rows], 3),
            [f"and {rest} more"] * (rest > 0),
            [
                f"For {self.cost:,.0f}, the {figures['label']} fall from {before:,.1f} to {after:,.1f} "
                f"in the proof: by {self.people_relieved:,.1f}, where {figures['predicted']:,.1f} were "
                "predicted.",
                *(
                    f"At the {end['end']} end of the plausible range, these measures "
                    f"{'stay' if end['stays_right'] else 'are not'} the right ones: "
                    f"they relieve {end['relieved']:,.1f}, "
                    f"and the best for that end {end['best_relieved']:,.1f}."
                    for end in figures["at_ends"]
                ),
            ],
        ]


def plan(
    project: Project | PathLike,
    budget: float,
    *,
    out: PathLike | None = None,
    method: str | None = None,
    threads: int | None = None,
    progress: bool | Progress = False,
) -> Plan:
    """Find the measures that relieve most people for a budget, and prove them by a run with them.

    The budget is in the currency of the costs under [plan]. The other arguments are those of
    ``run``. Raises InputError if the inputs have faults, or if nothing can be planned.
    """
    threads = thread_count(threads)
    job = load_job(project, method, progress is True)
    _refuse_what_cannot_work(job, budget)
    where = "the plan's record" if out is None else "report.html"
    with (
        later_messages(job.findings, progress is True, where),
        started_runner(threads, progress) as runner,
    ):
        if out is None:
            return Plan(_planned(job, budget, replace(runner, cache=MemoryCache())))
        folder = plan_folder(job, Path(out))
        with folder.replacing() as staging, closing(TileCache(folder.tiles)) as cache:
            files = _planned(job, budget, replace(runner, cache=cache))
            files.write_into(staging, Path(out))
            cache.prune(job.project.outputs.keep_tiles)
        return Plan(files)


def _planned(job: Job, budget: float, runner: Runner) -> PlanFiles:
    grid, job, opened = job.grid, replace(job, grid=None), OpenedInputs(job.project, job.findings)
    record = describe(job) | {"command": "plan"}
    choice = choose(job, opened, float(budget), runner)
    layers = measures.layers_of(opened, choice.parts)
    with job.stopwatch.stage("proof"):
        planned = prepare(with_plan(job.project, layers), Findings())
        _require_unchanged(job, record)
        _report_new_doubts(job, planned)
        grid = grid or proof.grid_around(job, choice.parts.geometry.to_numpy())
        before, after = proof.prove(job, planned, grid, runner)
        change = change_between(before, after, Findings())
    record["plan"] = figures = _figures(job, float(budget), choice, before.result, after.result)
    record |= {
        "warnings": job.findings.warnings,
        "assumptions": job.findings.assumptions,
        "seconds": job.stopwatch.seconds,
    }
    table = measures.table_of(job, choice.parts, figures["relieved"])
    zones = {name: layer for name, layer in before.result.layers.items() if name in ZONES}
    pages = PlanPages(choice.parts, table, choice.curve, zones)
    return PlanFiles(replace(job, grid=grid), record, layers, pages, change)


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


def _require_unchanged(job: Job, record: Record) -> None:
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


def _changes_by_home(job: Job, before: Result, after: Result) -> tuple[Floats, Floats]:
    """Return the residents of each building or storey, and the change of Lden at its loudest facade."""
    assert (
        job.scene.buildings is not None
        and before.buildings is not None
        and after.buildings is not None
    )
    residents = job.scene.buildings.clean["residents"].to_numpy(float)
    change_db = (after.buildings["lden"] - before.buildings["lden"]).to_numpy(float)
    if "storeys" not in before.layers:
        return residents, change_db
    old, new = (
        own.layers["storeys"]
        .groupby(["building_fid", "storey"])[["lden", "storey_residents"]]
        .max()
        for own in (before, after)
    )
    # A building that the plan makes quiet has no storeys afterwards.
    of_storeys_db = (new["lden"].reindex(old.index) - old["lden"]).to_numpy()
    of_buildings_db = change_db[old.index.get_level_values(0) - 1]
    is_whole = before.buildings["loudest_storey"].isna().to_numpy()
    return (
        np.append(residents[is_whole], old["storey_residents"]),
        np.append(
            change_db[is_whole], np.where(np.isnan(of_storeys_db), of_buildings_db, of_storeys_db)
        ),
    )


def _figures(job: Job, budget: float, choice: Choice, before: Result, after: Result) -> Record:
    name, is_by_storey = job.project.plan.objective, "storeys" in before.record
    without, with_it = (
        own.record["summary"] | own.record.get("storeys", {}) | {"area_km2_lden_55": None}
        for own in (before, after)
    )
    relieved = without[name] - with_it[name]
    if abs(choice.predicted - relieved) > _AGREES_WITHIN * abs(relieved):
        job.findings.warn(
            f"The proof relieves {relieved:,.1f} {LABELS[name]}, where {choice.predicted:,.1f} were "
            "predicted. Quote the proof, and take the curve as rough. With few houses, one that lies at "
            "a band's edge does this.",
            LIKELY_WRONG,
        )
    if choice.owed_to_thresholds > _AGREES_WITHIN * abs(relieved):
        job.findings.warn(
            f"About {choice.owed_to_thresholds:,.1f} of the {relieved:,.1f} people relieved rest on "
            "Annex II, which has no bounces between the train and a barrier that absorbs over 80 % or "
            "is over five times its height away. Real sound has no such step, so expect about "
            f"{relieved - choice.owed_to_thresholds:,.1f}. The measures were chosen without that gain."
        )
    residents, change_db = _changes_by_home(job, before, after)
    return {
        "objective": name,
        "label": LABELS[name],
        "is_by_storey": is_by_storey,
        "budget": budget,
        "cost": float(choice.parts["cost"].sum()),
        "relieved": relieved,
        "predicted": float(choice.predicted),
        "owed_to_thresholds": float(choice.owed_to_thresholds),
        "at_ends": [end._asdict() for end in choice.at_ends],
        "people_3_db_quieter": float(np.nansum(residents[change_db <= -_NOTICED_DB])),
        "people_1_db_louder": float(np.nansum(residents[change_db >= _LOUDER_DB])),
        "before": without,
        "after": with_it,
    }
