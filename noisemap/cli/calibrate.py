"""Defines the command `noisemap calibrate`."""

import math
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from noisemap.core import console
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted

if TYPE_CHECKING:
    from noisemap.workflows.calibration import Calibration


class Inversion(StrEnum):
    EXACT = "exact"
    PAPER = "paper"


class Fit(StrEnum):
    ROUGHNESS = "roughness"
    CORRECTION = "correction"


def calibrate(
    passbys: Annotated[
        Path,
        typer.Argument(
            metavar="MEASURED.csv", help="Pass-bys or, for cnossos, also long-term levels."
        ),
    ],
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Also write the result, the comparison and its plot here."
        ),
    ] = None,
    inversion: Annotated[
        Inversion,
        typer.Option(help="Invert the methods' own laws, or use the paper's Eqs. 8 and 25."),
    ] = Inversion.EXACT,
    rail_height: Annotated[
        float, typer.Option(metavar="M", min=0, max=200, help="Top of rail above the ground.")
    ] = 0.5,
    ground_factor: Annotated[
        float | None, typer.Option(metavar="B", min=0, max=1, help="Hold B, rather than fit it.")
    ] = None,
    gamma: Annotated[
        float | None, typer.Option(min=0, max=1, help="Hold gamma, rather than fit it.")
    ] = None,
    alpha: Annotated[
        float | None,
        typer.Option(min=0, max=0.1, help="Hold alpha, per metre, rather than fit it."),
    ] = None,
    sheet: Annotated[
        str | None, typer.Option(metavar="NAME", help="The sheet or layer, if there are several.")
    ] = None,
    method: Annotated[
        str, typer.Option(metavar="NAME", help="dutch and polish are fitted together; or cnossos.")
    ] = "dutch",
    fit: Annotated[
        Fit | None, typer.Option(help="For cnossos: what is fitted. Default: roughness.")
    ] = None,
    track_type: Annotated[
        str | None, typer.Option(metavar="NAME", help="For cnossos. Default: concrete_sleepers.")
    ] = None,
    project: Annotated[
        Path | None,
        typer.Option(metavar="PROJECT.toml", help="For cnossos: use its trains and settings."),
    ] = None,
) -> None:
    """Fit trains and ground, or the track for cnossos, to measurements. Print settings to paste."""
    from noisemap.project.inputs import Input
    from noisemap.workflows import calibration

    method = method.strip().lower()
    if method not in (*calibration.TITLES, "cnossos"):
        raise InputError(f"--method {method}: write dutch, polish or cnossos.")
    of_others = (
        {"gamma": gamma, "alpha": alpha, "inversion": inversion is Inversion.PAPER or None}
        if method == "cnossos"
        else {"fit": fit, "track-type": track_type, "project": project}
    )
    if unused := [f"--{name}" for name, value in of_others.items() if value is not None]:
        raise InputError(
            f"--method {method} has no use for {' or '.join(unused)}. Leave that out, or change "
            "the method."
        )
    if method == "cnossos":
        from noisemap.cli.calibrate_track import calibrate_track, settings_of

        return calibrate_track(
            Input(path=passbys, layer=sheet),
            settings_of(project, ground_factor),
            track_type or "concrete_sleepers",
            "correction" if fit is Fit.CORRECTION else "roughness",
            rail_height,
            out,
        )
    findings, held = (
        Findings(),
        {"ground_factor": ground_factor, "gamma": gamma, "alpha_per_m": alpha},
    )
    given = {name: value for name, value in held.items() if value is not None}
    rows = calibration.read_passbys(Input(path=passbys, layer=sheet), rail_height, findings)
    found = calibration.calibrate(rows, given, inversion is Inversion.EXACT, findings)
    console.report("warning", findings.warnings)
    console.report("note", findings.assumptions)
    text = "\n".join(_as_toml(found, given, inversion))
    console.say(text)
    if out:
        _write(out, passbys, text, found, findings)
    elif len(found.predictions):
        console.report("note", ["--out DIR also writes the comparison as a table and a plot."])


def _as_toml(found: "Calibration", given: dict[str, float], inversion: Inversion) -> list[str]:
    from noisemap.workflows.starter.project_text import toml_value

    how = (
        "the exact inversion of each method"
        if inversion is Inversion.EXACT
        else "the paper's Eqs. 8 and 25"
    )
    lines = [f"# Emission from each event's nearest microphone, by {how}."]
    for name, train in found.trains.iterrows():
        scatter = (
            ""
            if math.isnan(train["dutch_scatter_db"])
            else f"; they scatter by {train['dutch_scatter_db']:.1f} dB"
        )
        lines += [
            f"\n[trains.{toml_value(name)}]  # {counted(int(train['events']), 'event')} at about "
            f"{train['speed_kmh']:.0f} km/h{scatter}",
            f"vehicles = {train['vehicles']:.4g}",
            f"length_m = {train['length_m']:.1f}",
            f"dutch = {{ emission_db = {train['dutch_db']:.2f} }}",
            f"polish = {{ power_db = {train['polish_db']:.2f} }}",
        ]
    for table, names in (("propagation", ["ground_factor"]), ("polish", ["gamma", "alpha_per_m"])):
        known = [name for name in names if name in found.errors or name in given]
        lines += [f"\n[{table}]"] * bool(known)
        for name in known:
            origin = (
                f"fitted; standard error {found.errors[name]:.2g}"
                if name in found.errors
                else "given"
            )
            lines.append(f"{name} = {found.parameters[name]:.3g}  # {origin}")
    if len(found.predictions):
        header = [
            "distance_m",
            "height_m",
            "events",
            "measured",
            "Method I",
            "difference",
            "Method II",
            "difference",
        ]
        rows = [
            [f"{row[0]:g}", f"{row[1]:g}", f"{row[2]:.0f}", *(f"{value:.1f}" for value in row[3:])]
            for row in found.comparison.to_numpy()
        ]
        lines.append(
            "\n# Mean L_AE in dB, on events left out of the fit. The difference is measured less "
            "calculated."
        )
        lines += [f"# {line}" for line in console.table([header, *rows], 0)]
    return lines


def _write(out: Path, passbys: Path, text: str, found: "Calibration", findings: Findings) -> None:
    from noisemap.cli.calibration_folder import calibration_folder
    from noisemap.outputs.documents.plots import plot_comparison
    from noisemap.outputs.documents.spreadsheets import write_csv
    from noisemap.workflows.calibration import TITLES

    figures = {"parameters": found.parameters, "standard_errors": found.errors}
    with calibration_folder(out, [passbys], text, figures, findings) as (table, plot):
        if len(found.predictions):
            write_csv(table, found.comparison)
            plot_comparison(plot, found.predictions, TITLES)
