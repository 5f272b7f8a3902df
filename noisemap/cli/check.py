"""Defines the command `noisemap check`."""

from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.cli.options import MethodName, ProjectFile, Threads
from noisemap.cli.summary import say_summary
from noisemap.core import console
from noisemap.core.findings import counted


def check(
    project_file: ProjectFile,
    method: MethodName = None,
    threads: Threads = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tracks and findings for QGIS.")
    ] = None,
) -> None:
    """Read everything, list every problem and assumption, and rank the guesses, without making the map."""
    report = noisemap.check(project_file, method=method, threads=threads, progress=True)
    say_summary(report)
    if out:
        report.write(out)
        console.say(f"The tracks and {counted(len(report.findings), 'finding')} are in {out}.")
    elif len(report.findings):
        console.say("Add --out DIR to see in QGIS where the doubtful places are.")
