"""Makes the conformity table, which says clause by clause how a run stands to the directive."""

import pandas as pd
import shapely

from noisemap.assess.exposure import rules_of
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import POINTS
from noisemap.job.model import Job
from noisemap.methods.base import Clause
from noisemap.project.model import method_setup

_ASSESSMENT_HEIGHT_M = 4.0


def conformity_table(job: Job) -> pd.DataFrame:
    project, height_m = job.project, job.project.grid.height_m
    periods = "{:g}, {:g} and {:g} h".format(*project.periods.hours)
    method = "" if job.method.prescribed else f'method = "{project.method}"'
    rows = [
        Clause(
            "Annex I", "Day, evening and night", project.periods.are_lawful, f"periods of {periods}"
        ),
        Clause(
            "Annex I",
            "Assessment at 4 m",
            abs(height_m - _ASSESSMENT_HEIGHT_M) <= 0.2,
            f"grid.height_m = {height_m:g}",
        ),
        Clause("Annex II", "The common method", job.method.prescribed, method),
        *job.method.clauses(job.scene, method_setup(project, Findings())),
        *_people(job),
    ]
    return pd.DataFrame(rows)


def _people(job: Job) -> list[Clause]:
    if job.scene.buildings is None:
        return [Clause("2.8", "People exposed", False, "no buildings given")]
    clean, settings = job.scene.buildings.clean, job.project.exposure
    is_point = (shapely.get_dimensions(job.scene.buildings.shapes) == POINTS) & (
        clean["host"] == clean["number"]
    )
    at_walls = f"{counted(int(is_point.sum()), 'building')} given as points" * bool(is_point.any())
    at_walls = at_walls or "exposure.facades = false" * (not settings.facades)
    elsewhere = ~clean["use"].isin(["", "residential"]) & (clean["residents"] > 0)
    residents = f"{counted(int(elsewhere.sum()), 'building')} of another use have residents" * bool(
        elsewhere.any()
    )
    residents = residents or "no basis for residents" * bool(clean["residents"].isna().all())
    basis = "estimated" if job.scene.residents_are_estimated else "as given"
    overruled = int((rules_of(clean, settings.assignment) != rules_of(clean, "auto")).sum())
    assignment = (
        f'exposure.assignment = "{settings.assignment}" for {counted(overruled, "building")}'
    )
    return [
        Clause("2.8", "Levels at the facades", not at_walls, at_walls),
        Clause("2.8", "Residents of residential buildings", not residents, residents or basis),
        Clause(
            "2.8",
            "People to facades, building by building",
            not overruled,
            assignment * bool(overruled),
        ),
    ]
