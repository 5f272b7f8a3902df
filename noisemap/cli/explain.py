"""noisemap explain"""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

from noisemap.cli import console
from noisemap.cli.loading import load_job, report_the_rest
from noisemap.cli.options import MethodName, ProjectFile
from noisemap.core.errors import InputError

_LEVELS = ("lday", "levening", "lnight", "lden")
_ROWS_SHOWN = 10


def explain(
    project_file: ProjectFile,
    at: Annotated[
        tuple[float, float], typer.Option(metavar="X Y", help="In the CRS of the run, or of --crs.")
    ],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print everything, for programs.")
    ] = False,
    height: Annotated[
        float | None, typer.Option(metavar="M", min=0, max=1000, help="Default: the grid's.")
    ] = None,
    top: Annotated[
        int, typer.Option(metavar="N", min=1, max=100, help="Contributions to give in detail.")
    ] = 3,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE.png", help="Draw their cross-sections.")
    ] = None,
    method: MethodName = None,
    crs: Annotated[str | None, typer.Option(metavar="CODE", help="The CRS of X and Y.")] = None,
) -> None:
    """One point's level by track, train type and attenuation term."""
    if plot and plot.suffix not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {plot}: end the name with .png, .pdf or .svg.")
    job = load_job(project_file, method)
    from noisemap.workflows.explain import explain as take_apart
    from noisemap.workflows.explain import in_crs_of

    if plot and not job.method.obstacles:
        raise InputError(
            f"--plot: {job.method.title} traces no paths to draw. Add --method cnossos."
        )
    shown = job.findings.to_act_on
    found = take_apart(job, *(in_crs_of(job, at, crs) if crs else at), height, top)
    report_the_rest(job.findings, shown, "'noisemap check'")
    if plot and found["contributions"]:
        from noisemap.outputs.documents.plots import plot_sections

        plot_sections(plot, found["contributions"])
    console.say(*([json.dumps(found, indent=2)] if as_json else _as_text(found)))


def _figures(values: Any) -> list[str]:
    return ["-" if value is None else f"{value:.1f}" for value in values]


def _as_text(found: dict[str, Any]) -> list[str]:
    lines = [
        f"{found['method']} at {found['x']:.10g}, {found['y']:.10g} ({found['crs']}), "
        f"{found['height_m']:g} m high",
        "",
    ]
    if found["lden"] is None:
        return [*lines, "No source is within reach."]
    rows = [
        ["dB(A)", *map(str.capitalize, _LEVELS), "Share"],
        ["All", *_figures(map(found.get, _LEVELS)), "100%"],
    ]
    for key in ("train", "track"):
        parts = found[f"by_{key}"]
        shares = [10 ** ((part["lden"] - found["lden"]) / 10) for part in parts]
        for part, share in zip(parts[:_ROWS_SHOWN], shares, strict=False):
            rows.append(
                [
                    f"{key.capitalize()} {part[key]}",
                    *_figures(map(part.get, _LEVELS)),
                    f"{share:.0%}",
                ]
            )
        if len(parts) > _ROWS_SHOWN:
            rows.append(
                [
                    f"{len(parts) - _ROWS_SHOWN} more",
                    *[""] * len(_LEVELS),
                    f"{sum(shares[_ROWS_SHOWN:]):.0%}",
                ]
            )
    lines += console.table(rows, 1)
    for detail in found["contributions"]:
        rows = [
            ["dB", *detail["columns"]],
            *([name, *_figures(values)] for name, values in detail["rows"].items()),
        ]
        lines += ["", detail["title"], *console.table(rows, 1)]
    return lines
