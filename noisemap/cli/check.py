"""noisemap check"""

from pathlib import Path
from typing import Annotated

import typer

from noisemap.cli import console
from noisemap.cli.loading import describe_job, load_job
from noisemap.cli.options import MethodName, ProjectFile, Threads
from noisemap.core.findings import counted


def check(
    project_file: ProjectFile,
    method: MethodName = None,
    threads: Threads = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the tracks and findings for QGIS.")
    ] = None,
) -> None:
    """Read everything and list every problem and assumption, without making the map."""
    job = load_job(project_file, method, every_warning=True)
    from noisemap.job.forecast import expected_seconds
    from noisemap.tiling.runner import available_cores

    threads = threads or available_cores()
    duration = (
        f"roughly {_duration(expected_seconds(job, threads))} on {counted(threads, 'thread')}"
    )
    console.say(
        *console.table(
            [*describe_job(job), ["Valid for", job.method.validity], ["Time", duration]]
        ),
        "",
        "Assumptions:",
        *(f"- {assumption}" for assumption in job.findings.assumptions),
        "",
        f"No errors, {counted(len(job.findings.warnings), 'warning')}.",
    )
    if out:
        from noisemap.workflows.check import write_findings

        write_findings(job, out)
        console.say(f"The tracks and {counted(len(job.findings.doubts), 'finding')} are in {out}.")
    elif job.findings.doubts:
        console.say("Add --out DIR to see in QGIS where the doubtful places are.")


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.0f} h"
