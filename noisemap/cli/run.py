"""Defines the command `noisemap run`."""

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
from noisemap.core import console


def run(
    project_file: ProjectFile,
    out: Out = None,
    method: MethodName = None,
    threads: Threads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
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
    )
    console.say(f"{result:command}", f"Results are in {out}.")
