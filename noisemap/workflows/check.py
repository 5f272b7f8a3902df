"""Reads and checks a project, and ranks its guesses, without making the map."""

from functools import cached_property
from pathlib import Path

import geopandas as gpd
import pandas as pd

from noisemap.assess.assessment import Layers, scene_layers
from noisemap.core.findings import counted
from noisemap.core.rounding import from_to
from noisemap.job.forecast import expected_seconds
from noisemap.job.model import Job
from noisemap.outputs.design.sheet import sheet_of
from noisemap.outputs.files import project_files
from noisemap.outputs.folder import ResultFolder, write_record
from noisemap.outputs.gis import qgis
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.styles import run_styles
from noisemap.outputs.record import describe
from noisemap.outputs.result import PathLike
from noisemap.outputs.summary import Summarised, Summary, TextTable, overview
from noisemap.project.model import Project, wants_uncertainty
from noisemap.uncertainty.preview import preview
from noisemap.uncertainty.results import add_guess_columns, table_of
from noisemap.uncertainty.worth import Uncertainty
from noisemap.workflows.launch import load_job, thread_count


class CheckReport(Summarised):
    """Holds what a project's data were understood to say. ``check`` makes one."""

    def __init__(self, job: Job, threads: int) -> None:
        self._job, self._threads = job, threads

    @property
    def warnings(self) -> list[str]:
        return self._job.findings.warnings

    @property
    def assumptions(self) -> list[str]:
        return self._job.findings.assumptions

    @cached_property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """These are the layers that need no level, such as the tracks, flows and findings."""
        return scene_layers(self._job)

    @property
    def findings(self) -> gpd.GeoDataFrame:
        """These points mark where the data can be read in two ways."""
        return self.layers["findings"]

    @cached_property
    def expected_seconds(self) -> float:
        """This is roughly how long a run will take. A few receivers are timed on first use."""
        return expected_seconds(self._job, self._threads)

    @cached_property
    def _preview(self) -> Uncertainty | None:
        return preview(self._job, self._threads) if wants_uncertainty(self._job.project) else None

    @property
    def uncertainty(self) -> pd.DataFrame | None:
        """This table ranks the guesses as a run's does, from a sample that is traced on first use.

        It is None if the project weighs no guesses.
        """
        return None if self._preview is None else table_of(self._preview)

    def write(self, folder: PathLike) -> None:
        """Write the layers and the places to measure at, with a QGIS project that shows them."""
        layers = dict(self.layers)
        if self._preview:
            add_guess_columns(self._preview, layers)
        _write_findings(self._job, layers, Path(folder))

    def _summary(self) -> Summary:
        job = self._job
        rows = overview(
            job.method.title, job.scene.crs, job.scene.counts, job.scene.tracks.clean, job.grid
        )
        if job.grid:
            rows[-1][-1] += f", about {job.grid.cells_in_reach:,} in reach"
        duration = (
            f"roughly {_duration(self.expected_seconds)} on {counted(self._threads, 'thread')}"
        )
        return [
            TextTable([*rows, ["Valid for", job.method.validity], ["Time", duration]]),
            ["Assumptions:", *(f"- {assumption}" for assumption in self.assumptions)],
            *_ranking(self.uncertainty),
            [f"No errors, {counted(len(self.warnings), 'warning')}."],
        ]


def check(
    project: Project | PathLike,
    *,
    method: str | None = None,
    threads: int | None = None,
    progress: bool = False,
) -> CheckReport:
    """Read everything that a run would read, and return its warnings and assumptions.

    ``threads`` is the number that the expected time is for. ``progress=True`` prints the warnings
    to standard error, also when the project is refused. Raises InputError with every fault.
    """
    return CheckReport(
        load_job(project, method, progress, every_warning=True), thread_count(threads)
    )


def _ranking(table: pd.DataFrame | None) -> Summary:
    """Return the guesses as a table, and what to do about each."""
    if table is None or len(table) < 2:
        return []
    rows = [
        [
            row.title,
            from_to((row.people_low, row.people_high)) if pd.notna(row.people_low) else "",
            f"{row.lden_low_db:+z.1f} to {row.lden_high_db:+z.1f}"
            if row.lden_low_db < row.lden_high_db
            else "",
        ]
        for row in table.itertuples()
    ]
    return [
        ["What the guesses are worth, as plausible ranges from a sample of the homes:"],
        TextTable([["Guess", "People from Lden 55 dB", "Lden, dB"], *rows], 1),
        [
            "What to find out first:",
            *(f"{number}. {text}" for number, text in enumerate(table["remedy"][:-1], 1)),
        ],
    ]


def _duration(seconds: float) -> str:
    if seconds < 90:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:.0f} h"


def _write_findings(job: Job, layers: Layers, out: Path) -> None:
    record = describe(job) | {
        "command": "check",
        "warnings": job.findings.warnings,
        "assumptions": job.findings.assumptions,
    }
    sheet = sheet_of(job, layers, record)
    layers = layers | sheet.layers()
    styles = {key: style for key, style in run_styles(layers, job.project).items() if key in layers}
    names = [GEOPACKAGE_NAME, qgis.PROJECT_NAME, *[qgis.PICTURE_NAME] * bool(sheet.basemap.picture)]
    with ResultFolder(
        out, "check", names, project_files(job.project), job.findings
    ).replacing() as folder:
        write_geopackage(
            folder / GEOPACKAGE_NAME, layers, qgis.layer_styles(styles, layers, sheet.language)
        )
        qgis.write_project(folder, sheet, list(styles.values()), {})
        write_record(folder, record)
