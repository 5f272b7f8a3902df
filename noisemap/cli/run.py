"""Defines the command `noisemap run`."""

from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.cli.options import (
    MethodName,
    Out,
    ProjectFile,
    Scheduler,
    Threads,
    Workers,
    default_out,
)
from noisemap.cli.summary import say_summary

Earlier = Annotated[
    Path | None,
    typer.Option(
        "--from",
        metavar="EARLIER_DIR",
        help="Update this result, and compute only what can differ.",
    ),
]


def run(
    project_file: ProjectFile,
    out: Out = None,
    method: MethodName = None,
    threads: Threads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    earlier: Earlier = None,
) -> None:
    """Compute a noise map, with its tables and report.

    An interrupted run goes on where it stopped.
    """
    out = out or default_out(project_file)
    result = noisemap.run(
        project_file,
        out=out,
        method=method,
        threads=threads,
        progress=True,
        workers=workers,
        scheduler=scheduler,
        earlier=earlier,
    )
    say_summary(result, f"Results are in {out}.")
