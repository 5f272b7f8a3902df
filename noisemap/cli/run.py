"""noisemap run"""

from pathlib import Path
from typing import Annotated, Any

import typer

from noisemap.cli import console
from noisemap.cli.loading import describe_job, load_job
from noisemap.cli.options import MethodName, ProjectFile, Threads


def run(
    project_file: ProjectFile,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Default: PROJECT_results, beside the project file."),
    ] = None,
    method: MethodName = None,
    threads: Threads = None,
) -> None:
    """Compute a noise map: rasters, contours, and levels at buildings and receivers."""
    job = load_job(project_file, method)
    from noisemap.pipeline import execute

    out = out or project_file.with_name(f"{project_file.stem}_results")
    shown = len(job.findings.warnings)
    with console.progress_bar() as progress:
        record = execute(job, out, threads, progress).record
    console.report("warning", record["warnings"][shown:])
    console.report("note", record["assumptions"])
    console.say(*console.table(describe_job(job)), "")
    for indicator, bands in record["summary"].items():
        if any(bands.values()):
            console.say(*_band_table(indicator, bands), "")
    console.say(f"Results are in {out} ({sum(record['seconds'].values()):.1f} s).")


def _band_table(indicator: str, bands: dict[str, dict[str, Any]]) -> list[str]:
    formats = {"area_km2": ("Area, km2", ",.3f"), "buildings": ("Buildings", ",")}
    rows = [[f"{indicator.capitalize()}, dB".ljust(10), *bands]]
    for key, (title, style) in formats.items():
        if key in next(iter(bands.values())):
            rows.append([title, *(format(figures[key], style) for figures in bands.values())])
    return console.table(rows, numbers_from=1)
