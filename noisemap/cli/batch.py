"""Defines the command `noisemap batch`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from noisemap.cli.options import Out, Scheduler, Threads, Workers, default_out
from noisemap.core import console
from noisemap.core.findings import Findings


def batch(
    batch_file: Annotated[Path, typer.Argument(metavar="BATCH.toml", help="The batch file.")],
    out: Out = None,
    threads: Threads = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
) -> None:
    """Map many agglomerations. Running it again redoes only what changed or failed."""
    from noisemap.workflows.batch.plan import read_batch
    from noisemap.workflows.batch.runs import INDEX_NAME, run_batch
    from noisemap.workflows.launch import started_runner, thread_count

    def report(row: dict[str, Any]) -> None:
        if row["status"] == "failed":
            console.report(
                "error", [f"{row['name']}: {line}" for line in row["message"].splitlines()]
            )
        console.say(
            f"{row['name']}: {row['status']}"
            + f", warnings: {row.get('warnings')}" * bool(row.get("warnings"))
        )

    findings, out = Findings(), out or default_out(batch_file)
    entries, inputs = read_batch(batch_file, findings)
    console.report("warning", findings.warnings)
    console.report("note", findings.assumptions)
    with started_runner(thread_count(threads), True, workers, scheduler) as runner:
        rows = run_batch(entries, inputs, out, runner, report)
    failed = [row for row in rows if row["status"] == "failed"]
    console.say(f"{len(rows) - len(failed)} of {len(rows)} maps are ready. See {out / INDEX_NAME}.")
    if failed:
        raise typer.Exit(2 if all(row["bad_input"] for row in failed) else 1)
