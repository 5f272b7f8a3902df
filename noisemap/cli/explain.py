"""Defines the command `noisemap explain`."""

import json
from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.cli.options import MethodName, ProjectFile
from noisemap.cli.summary import say_summary
from noisemap.core import console
from noisemap.core.errors import InputError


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
        Path | None,
        typer.Option(
            metavar="FILE.png", help="Draw their cross-sections and, with peaks, the pass-bys."
        ),
    ] = None,
    method: MethodName = None,
    crs: Annotated[str | None, typer.Option(metavar="CODE", help="The CRS of X and Y.")] = None,
) -> None:
    """Take one point's level apart, by track, train type and attenuation term."""
    if plot and plot.suffix not in (".png", ".pdf", ".svg"):
        raise InputError(f"--plot {plot}: end the name with .png, .pdf or .svg.")
    found = noisemap.explain(
        project_file, *at, height_m=height, crs=crs, method=method, top=top, progress=True
    )
    if plot:
        from noisemap.outputs.documents.plots import save_new

        figure = found.plot()
        if figure.axes and (warning := save_new(figure, plot)):
            console.report("warning", [warning])
    if as_json:
        console.say(json.dumps(found.record, indent=2))
    else:
        say_summary(found)
