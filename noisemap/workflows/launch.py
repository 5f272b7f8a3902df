"""Starts the work of a public function: reads its project, and shows progress if that is wanted."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from noisemap.core import console
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.job.model import Job
from noisemap.outputs.result import PathLike
from noisemap.pipeline import prepare
from noisemap.project.file import read_project
from noisemap.project.model import Project, with_settings
from noisemap.tiling.runner import Progress, Runner, available_cores
from noisemap.workflows.batch.cluster import connect


def load_job(
    project: Project | PathLike, method: str | None, is_shown: bool, every_warning: bool = False
) -> Job:
    """Read and check a project. If ``is_shown``, print the warnings, also when it is refused."""
    findings = Findings()
    try:
        if not isinstance(project, Project):
            project = read_project(Path(project), findings, method)
        elif method is not None:
            project = with_settings(project, method=method)
        return prepare(project, findings)
    finally:
        if is_shown:
            console.report("warning", findings.warnings if every_warning else findings.to_act_on)


@contextmanager
def later_messages(findings: Findings, is_shown: bool, where: str) -> Iterator[None]:
    """Print the warnings to act on that arise in the block, and say where the rest are."""
    shown = findings.to_act_on
    yield
    if is_shown:
        console.report("warning", (text for text in findings.to_act_on if text not in shown))
        minor = len(findings.warnings) - len(findings.to_act_on)
        counts = [counted(minor, "minor warning")] * bool(minor)
        counts.append(counted(len(findings.assumptions), "assumption"))
        console.report("note", [f"{' and '.join(counts)}: see {where}."])


def thread_count(threads: int | None) -> int:
    if threads is not None and threads < 1:
        raise InputError(f"threads = {threads}: give 1 or more.")
    return threads or available_cores()


@contextmanager
def started_runner(
    threads: int,
    progress: bool | Progress,
    workers: int | None = None,
    scheduler: str | None = None,
) -> Iterator[Runner]:
    """Give a runner on threads or on a cluster, which reports its progress."""
    first_reuse = threading.Lock()

    def say_once() -> None:
        if progress is True and first_reuse.acquire(blocking=False):
            console.report("note", ["Resuming: tiles that an earlier run finished are used again."])

    shown = (
        console.progress_bar() if progress is True else nullcontext(progress or (lambda *_: None))
    )
    with connect(workers, scheduler) as cluster, shown as report:
        yield Runner(threads, report, cluster, on_reuse=say_once)
