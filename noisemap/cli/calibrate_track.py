"""Does the work of `noisemap calibrate --method cnossos`."""

from pathlib import Path

import pandas as pd

from noisemap.cli.calibration_folder import calibration_folder
from noisemap.core import console
from noisemap.core.findings import Findings, counted
from noisemap.methods.cnossos.spectra import Roughness, wavelengths_mm
from noisemap.outputs.documents.plots import plot_track_fit
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.project.file import load_project
from noisemap.project.inputs import Input
from noisemap.project.model import Project, method_settings
from noisemap.workflows.starter.project_text import toml_value
from noisemap.workflows.track_fit.fit import Fitted, TrackFit, fit_track
from noisemap.workflows.track_fit.measurements import read_measurements

_COLUMNS = {"as_given_db": "before", "fitted_db": "fitted", "left_out_db": "left out of the fit"}


def settings_of(project_file: Path | None, ground_factor: float | None) -> Project:
    """Return the project whose settings the fit takes, or a default one.

    Only its trains, its ground factor and its [cnossos] table are used.
    """
    project = (
        load_project(project_file, method="cnossos")
        if project_file
        else Project(method="cnossos", inputs={"sources": pd.DataFrame()})
    )
    if ground_factor is None:
        return project
    propagation = project.propagation.model_copy(update={"ground_factor": ground_factor})
    return project.model_copy(update={"propagation": propagation})


def calibrate_track(
    source: Input,
    project: Project,
    track_type: str,
    fitted: Fitted,
    rail_m: float,
    out: Path | None,
) -> None:
    findings = Findings()
    rows = read_measurements(source, project, rail_m, findings)
    found = fit_track(rows, project, track_type, fitted, findings)
    console.report("warning", findings.warnings)
    console.report("note", findings.assumptions)
    is_own = track_type in method_settings(project).track_types
    text = "\n".join(_as_toml(found, track_type, fitted, is_own))
    console.say(text)
    if out is None:
        console.report("note", ["--out DIR also writes the comparison as a table and a plot."])
        return
    figures = {"parameters": {f"{fitted}_change_db": found.change_db}}
    with calibration_folder(out, source.paths, text, figures, findings) as (table, plot):
        write_csv(table, found.levels)
        plot_track_fit(plot, found.levels)


def _as_toml(found: TrackFit, track_type: str, fitted: Fitted, is_own: bool) -> list[str]:
    what = "The rail's roughness" if fitted == "roughness" else "Rolling noise"
    lines = [
        f"# {what} is changed by {found.change_db:+.1f} dB, to fit "
        f"{counted(len(found.levels), 'measured level')}.",
        f"[cnossos.track_types.{toml_value(track_type)}]",
        "# Your project has this table: change the one key in it."
        if is_own
        else f"like = {toml_value(track_type)}",
    ]
    for key, value in found.setting.items():
        if isinstance(value, Roughness):
            is_standard = list(value.wavelength_mm) == wavelengths_mm().tolist()
            value = list(value.level_db) if is_standard else value.model_dump(mode="json")
        lines.append(f"{key} = {toml_value(value)}")
    rows = [["", "mean", "root mean square", "worst"]]
    for column, label in _COLUMNS.items():
        if (errors_db := found.errors_db(column)).notna().all():
            worst_db = errors_db[errors_db.abs().idxmax()]
            rows.append(
                [
                    label,
                    f"{errors_db.mean():+.1f}",
                    f"{found.rms_db(column):.1f}",
                    f"{worst_db:+.1f}",
                ]
            )
    return [
        *lines,
        "\n# Calculated less measured, in dB",
        *(f"# {line}" for line in console.table(rows, 1)),
    ]
