"""Defines the command `noisemap init`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from noisemap.core import console
from noisemap.core.findings import Findings


class Counts(StrEnum):
    PER_HOUR = "per-hour"
    PER_PERIOD = "per-period"


def init(
    data: Annotated[
        list[Path],
        typer.Argument(
            metavar="DATA...",
            help="An OpenStreetMap extract, GTFS feeds, GIS files, traffic tables, or folders of them.",
        ),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Default: the current folder.")] = Path(),
    crs: Annotated[
        str | None,
        typer.Option(
            metavar="CODE",
            help="The CRS of layers that do not state one. An OpenStreetMap extract is converted to it.",
        ),
    ] = None,
    counts: Annotated[
        Counts | None,
        typer.Option(
            help="How to read TDAY, TEVENING and TNIGHT of a RAIL_TRAFFIC table. "
            "Default: per hour, unless that gives impossible flows."
        ),
    ] = None,
) -> None:
    """Inspect data, and write a commented project file and a table of traffic to fill in."""
    from noisemap.workflows.starter.start import start_project

    findings = Findings()
    try:
        per_hour = None if counts is None else counts is Counts.PER_HOUR
        draft, project_file = start_project(data, out, findings, crs, per_hour)
    finally:
        console.report("warning", findings.warnings)
    console.report("note", findings.assumptions)
    console.say(*console.table([[key, str(found)] for key, found in draft.inputs.items()]), "")
    steps = [*draft.steps, f'Run: noisemap check "{project_file}"']
    console.say(
        f"Wrote {project_file}. Next:", *(f"{n}. {step}" for n, step in enumerate(steps, 1))
    )
