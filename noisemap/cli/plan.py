"""noisemap plan"""

from pathlib import Path
from typing import Annotated

import typer

from noisemap.cli import console
from noisemap.cli.loading import load_job, report_the_rest, started_runner
from noisemap.cli.options import MethodName, ProjectFile, Threads

_ROWS_SHOWN = 15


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
    """Find the measures that relieve most people for a budget, and prove them with a full run."""
    job = load_job(project_file, method)
    from noisemap.workflows.plan import make_plan

    out, shown = out or project_file.with_name(f"{project_file.stem}_plan"), job.findings.to_act_on
    with started_runner(threads, None, None) as runner:
        record, table = make_plan(job, budget, runner, out)
    report_the_rest(job.findings, shown, "report.html")
    rows = [
        [
            str(row.measure),
            row.kind,
            row.near,
            f"{row.length_m:,}",
            f"{row.cost:,.0f}",
            f"{row.people_relieved:,.1f}",
        ]
        for row in table[:_ROWS_SHOWN].itertuples()
    ]
    figures = record["plan"]
    console.say(
        *console.table([["", "Measure", "Near", "Length, m", "Cost", "Relieved"], *rows], 3),
        *[f"and {len(table) - _ROWS_SHOWN} more"] * (len(table) > _ROWS_SHOWN),
        "",
        f"For {figures['cost']:,.0f}, the {figures['label']} fall from "
        f"{figures['before'][figures['objective']]:,.1f} "
        f"to {figures['after'][figures['objective']]:,.1f} in a full run: by "
        f"{figures['relieved']:,.1f}, where "
        f"{figures['predicted']:,.1f} were predicted.",
        f"The plan is in {out}.",
    )
