"""Computes the noise map of a project."""

from pathlib import Path

from noisemap.outputs.earlier import earlier_result
from noisemap.outputs.result import PathLike, Result
from noisemap.pipeline import compute, compute_and_write
from noisemap.project.model import Project
from noisemap.tiling.runner import Progress
from noisemap.workflows.launch import later_messages, load_job, started_runner, thread_count


def run(
    project: Project | PathLike,
    *,
    out: PathLike | None = None,
    method: str | None = None,
    threads: int | None = None,
    progress: bool | Progress = False,
    workers: int | None = None,
    scheduler: str | None = None,
    earlier: Result | PathLike | None = None,
) -> Result:
    """Compute the map of a project, or of a project file.

    Files are written only if ``out`` names a folder, and only then can an interrupted run go on.
    ``method`` replaces the project's, and ``threads`` defaults to all cores. ``progress=True``
    prints progress and warnings to standard error. A function in its place gets the name of each
    step, the parts done and their total. ``workers`` starts a local Dask cluster, and
    ``scheduler`` joins one.

    ``earlier`` is a result, or its folder. The run then keeps or rescales its levels wherever the
    differences allow that, and traces the rest. If it cannot, it is a full run and warns of why.

    Raises InputError with every fault in the inputs, and NoisemapError if writing fails.
    """
    threads = thread_count(threads)
    start = None if earlier is None else earlier_result(earlier)
    job, where = (
        load_job(project, method, progress is True),
        "the result's warnings and assumptions",
    )
    if out is not None:
        where = "report.html" if job.project.outputs.report else "run.json"
    with (
        later_messages(job.findings, progress is True, where),
        started_runner(threads, progress, workers, scheduler) as runner,
    ):
        if out is None:
            return compute(job, runner, start)
        return compute_and_write(job, runner, Path(out), start)
