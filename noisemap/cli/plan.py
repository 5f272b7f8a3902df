"""Defines the command `noisemap plan`."""

from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.cli.options import MethodName, ProjectFile, Threads
from noisemap.cli.summary import say_summary


def plan(
    project_file: ProjectFile,
    budget: Annotated[
        float, typer.Option(metavar="AMOUNT", help="In the currency of the costs under [plan].")
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: NAME_plan, beside NAME.toml.")
    ] = None,
    method: MethodName = None,
    threads: Threads = None,
) -> None:
    """Find the measures that relieve most people for a budget, and prove them by a run with them."""
    out = out or project_file.with_name(f"{project_file.stem}_plan")
    made = noisemap.plan(
        project_file, budget, out=out, method=method, threads=threads, progress=True
    )
    say_summary(made, f"The plan is in {out}.")
