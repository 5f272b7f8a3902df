"""noisemap check"""

from noisemap.cli import console
from noisemap.cli.loading import describe_job, load_job
from noisemap.cli.options import MethodName, ProjectFile, Threads
from noisemap.core.findings import counted


def check(project_file: ProjectFile, method: MethodName = None, threads: Threads = None) -> None:
    """Read everything and list every problem and assumption, without computing."""
    job = load_job(project_file, method)
    from noisemap.tiling.runner import available_cores

    threads = threads or available_cores()
    duration = f"roughly {_duration(job.rough_seconds(threads))} on {counted(threads, 'thread')}"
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


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.0f} h"
