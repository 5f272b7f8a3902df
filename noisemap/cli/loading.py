"""The first step of the commands that take a project."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from noisemap.cli import console
from noisemap.core.findings import Findings, counted

if TYPE_CHECKING:
    from noisemap.job import Job
    from noisemap.tiling.runner import Runner


def load_job(project_file: Path, method: str | None, every_warning: bool = False) -> "Job":
    """Read and check a project. The warnings to act on are printed, also when it is refused."""
    from noisemap.pipeline import prepare
    from noisemap.project.file import read_project

    findings = Findings()
    try:
        return prepare(read_project(project_file, findings, method), findings)
    finally:
        console.report("warning", findings.warnings if every_warning else findings.to_act_on)


def report_the_rest(findings: Findings, shown: list[str], where: str) -> None:
    """The warnings to act on that came after ``shown``, and the number of all other messages."""
    console.report("warning", (message for message in findings.to_act_on if message not in shown))
    minor = len(findings.warnings) - len(findings.to_act_on)
    counts = [counted(minor, "minor warning")] * bool(minor) + [
        counted(len(findings.assumptions), "assumption")
    ]
    console.report("note", [f"{' and '.join(counts)}: see {where}."])


@contextmanager
def started_runner(
    threads: int | None, workers: int | None, scheduler: str | None
) -> Iterator["Runner"]:
    from noisemap.tiling.runner import Runner, available_cores
    from noisemap.workflows.batch.cluster import connect

    first_reuse = threading.Lock()

    def say_once() -> None:
        if first_reuse.acquire(blocking=False):
            console.report("note", ["Resuming: tiles that an earlier run finished are used again."])

    with connect(workers, scheduler) as cluster, console.progress_bar() as progress:
        yield Runner(threads or available_cores(), progress, cluster, on_reuse=say_once)


def describe_job(job: "Job") -> list[list[str]]:
    from noisemap.inputs.formats.crs import label

    counts = job.scene.counts
    length_km = job.scene.tracks.clean.length.sum() / 1000
    read = [
        f"{counted(counts['tracks'], 'track')} ({length_km:,.1f} km)",
        counted(counts["traffic_rows"], "traffic row"),
        *(
            counted(counts[key], key[:-1])
            for key in ("buildings", "barriers", "sources", "receivers")
            if counts[key]
        ),
    ]
    grid = "none"
    if job.grid:
        rows, columns = job.grid.shape
        grid = (
            f"{columns:,} x {rows:,} cells of {job.grid.spacing_m:g} m at a height of "
            f"{job.grid.height_m:g} m, about {job.grid.cells_in_reach:,} in reach"
        )
    return [
        ["Method", job.method.title],
        ["CRS", label(job.scene.crs)],
        ["Inputs", ", ".join(read)],
        ["Grid", grid],
    ]
