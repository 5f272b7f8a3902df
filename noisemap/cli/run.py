"""noisemap run"""

from noisemap.cli import console
from noisemap.cli.loading import describe_job, load_job, report_the_rest, started_runner
from noisemap.cli.options import (
    MethodName,
    Out,
    ProjectFile,
    Scheduler,
    Threads,
    Workers,
    default_out,
)
from noisemap.core.findings import counted

_ROWS = {"area_km2": ("Area, km2", ",.3f"), "people": ("People", ",.0f")}


def run(
    project_file: ProjectFile,
    out: Out = None,
    method: MethodName = None,
    threads: Threads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Compute a noise map, with its tables and report. An interrupted run goes on where it stopped."""
    job = load_job(project_file, method)
    from noisemap.pipeline import compute_and_write

    out, shown = out or default_out(project_file), job.findings.to_act_on
    with started_runner(threads, workers, scheduler) as runner:
        result = compute_and_write(job, runner, out)
    report_the_rest(
        job.findings, shown, "report.html" if job.project.outputs.report else "run.json"
    )
    console.say(*console.table(describe_job(job)), "", *console.band_tables(result.exposure, _ROWS))
    summary = result.record["summary"]
    if summary["people"] is not None:
        console.say(
            f"{summary['highly_annoyed']:,.0f} people are highly annoyed, and "
            f"{summary['highly_sleep_disturbed']:,.0f} highly sleep-disturbed."
            + " The residents are estimated."
            * result.record["residents_are_estimated"]
        )
    for name, found in result.record.get("measurements", {}).items():
        console.say(
            f"{name.capitalize()}, calculated less measured at {counted(found['count'], 'receiver')}: "
            f"{found['mean_db']:+.1f} dB on average, {found['worst_db']:+.1f} dB at worst."
        )
    console.say(f"Results are in {out}.")
