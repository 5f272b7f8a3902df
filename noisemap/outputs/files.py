"""Decides which files a run writes, and writes them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.findings import Findings
from noisemap.core.indicators import INDICATORS
from noisemap.inputs.formats.companions import files_of
from noisemap.job.stopwatch import Stopwatch
from noisemap.outputs.contents import Contents
from noisemap.outputs.design.language import language_of
from noisemap.outputs.design.sheet import Sheet
from noisemap.outputs.design.typeface import Typeface
from noisemap.outputs.documents.spreadsheets import write_csv, write_workbook
from noisemap.outputs.folder import ResultFolder, write_record
from noisemap.outputs.gis import qgis, reportnet
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.rasters import write_raster
from noisemap.outputs.gis.style import Style
from noisemap.outputs.gis.styles import run_styles
from noisemap.project.model import Project, named_inputs, presentation_files
from noisemap.scene.model import Scene
from noisemap.tiling.kept_paths import KEPT_PATHS_NAME, KeptPaths
from noisemap.tiling.runner import Runner, available_cores, in_threads
from noisemap.tiling.tile_store import TileStore

_TABLES = (
    "exposure",
    "annex_vi_bands",
    "annex_vi_totals",
    "health",
    "stretches",
    "uncertainty",
    "peaks",
    "exposure_storeys",
)
_MAP_NAMES = ("map_{}.pdf", "map_{}.png", "sheets_{}.pdf")
WORKBOOK_NAME, REPORT_NAME = "exposure.xlsx", "report.html"


def check_request(project: Project, scene: Scene, findings: Findings) -> None:
    language_of(project.outputs.language, findings)
    Typeface(project.outputs.font).check()
    if project.reportnet:
        reportnet.check(project, scene, findings)


def project_files(project: Project) -> list[Path]:
    sources = named_inputs(project) | presentation_files(project)
    inputs = [file for source in sources.values() for file in files_of(source)]
    return [*inputs, *filter(None, [project._file])]


def result_folder(
    out: Path, project: Project, has_grid: bool, has_picture: bool, findings: Findings
) -> ResultFolder:
    """Return the folder of a run, which knows the files that the project asks for."""
    names = {
        "rasters": [f"{name}.{kind}" for name in INDICATORS for kind in ("tif", "qml") if has_grid],
        "geopackage": [GEOPACKAGE_NAME],
        "tables": [WORKBOOK_NAME, *(f"{name}.csv" for name in _TABLES)],
        "qgis": [qgis.PROJECT_NAME, *[qgis.PICTURE_NAME] * has_picture],
        "maps": [form.format(name) for name in MAPPED_INDICATORS for form in _MAP_NAMES],
        "report": [REPORT_NAME],
        "keep_paths": [KEPT_PATHS_NAME],
    }
    files = [
        name for key, group in names.items() if getattr(project.outputs, key) for name in group
    ]
    if project.reportnet:
        files.append(reportnet.FILE_NAMES[project.reportnet.kind])
    return ResultFolder(out, "run", files, project_files(project), findings)


def write_rasters(
    folder: Path, store: TileStore, sheet: Sheet, indicator: str, style: Style, unit: str
) -> None:
    """Write one indicator's GeoTIFF and its QGIS style, under the name of the style's source."""
    windows, grid = store.windows(INDICATORS.index(indicator)), store.grid
    write_raster(
        folder / f"{style.source}.tif", windows, grid.shape, grid.transform, sheet.crs, unit
    )
    (folder / f"{style.source}.qml").write_text(
        qgis.style_text(style, sheet.language), encoding="utf-8"
    )


@dataclass(frozen=True)
class RunFiles:
    """Writes the files of a run that was computed here."""

    contents: Contents
    project: Project
    sheet: Sheet
    reportnet_parts: dict[str, pd.DataFrame]
    findings: Findings

    def write(self, out: Path) -> None:
        """Replace the results in a folder with these."""
        has_grid, has_picture = bool(self.contents.store), bool(self.sheet.basemap.picture)
        folder = result_folder(out, self.project, has_grid, has_picture, self.findings)
        with folder.replacing() as staging:
            self.write_into(staging, Runner(available_cores()))

    def write_into(self, folder: Path, runner: Runner) -> None:
        """Write every file into an empty folder, and run.json last."""
        record, steps = self.contents.record, self._steps(folder)
        record["seconds"] = {
            stage: seconds for stage, seconds in record["seconds"].items() if "write" not in stage
        }
        stopwatch = Stopwatch(record["seconds"])

        def timed(name: str) -> None:
            with stopwatch.stage(f"write_{'rasters' if name in INDICATORS else name}"):
                steps[name]()

        with stopwatch.stage("write"):
            # The slow, single-threaded drawing goes first, beside the rasters.
            names = sorted(
                steps, key=lambda name: (name not in ("maps", "sheets"), name not in INDICATORS)
            )
            for done, _ in enumerate(in_threads(timed, names, runner.threads), 1):
                runner.progress("Writing", done, len(names))
        write_record(folder, record)

    def _steps(self, folder: Path) -> dict[str, Callable[[], None]]:
        """Return a function for each output that is wanted, which writes it into the folder."""
        wanted, layers, store = self.project.outputs, self.contents.layers, self.contents.store
        styles = run_styles(layers, self.project)
        data: dict[str, Callable[[], None]] = {}
        if wanted.geopackage:
            data["geopackage"] = partial(
                write_geopackage,
                folder / GEOPACKAGE_NAME,
                layers,
                qgis.layer_styles(styles, layers, self.sheet.language),
            )
        if wanted.rasters and store:
            data |= {
                name: partial(write_rasters, folder, store, self.sheet, name, styles[name], "dB(A)")
                for name in INDICATORS
            }
        if isinstance(self.contents.paths, KeptPaths):
            data["paths"] = partial(self.contents.paths.write, folder / KEPT_PATHS_NAME)
        if self.project.reportnet:
            data["reportnet"] = partial(reportnet.write, folder, self.project, self.reportnet_parts)
        present = [
            *(layers if wanted.geopackage else ()),
            *(name for name in INDICATORS if name in data),
        ]
        shown = [style for style in styles.values() if style.source in present]
        presentation = {
            "maps": partial(self._write_maps, folder),
            "report": partial(self._write_report, folder),
            "tables": partial(self._write_tables, folder),
            "qgis": partial(qgis.write_project, folder, self.sheet, shown),
        }
        steps = {key: step for key, step in presentation.items() if getattr(wanted, key)}
        if wanted.maps and self.sheet.series:
            steps["sheets"] = partial(self._write_sheets, folder)
        return steps | data

    def _write_tables(self, folder: Path) -> None:
        tables, record = self.contents.tables, self.contents.record
        for name in tables.keys() & _TABLES:
            write_csv(folder / f"{name}.csv", tables[name])
        notes = record["warnings"] + record["assumptions"]
        limits = {"Limits": record["limits_source"]} if "limits" in tables else {}
        write_workbook(folder / WORKBOOK_NAME, tables, self.sheet.facts | limits, notes)

    # The next three import their libraries late, as those are slow to load and often not needed.

    def _write_maps(self, folder: Path) -> None:
        from noisemap.outputs.documents.print_maps.pages import write_maps

        write_maps(folder, self.sheet, self.contents.layers)

    def _write_sheets(self, folder: Path) -> None:
        from noisemap.outputs.documents.print_maps.pages import write_series

        write_series(folder, self.sheet, self.contents.layers)

    def _write_report(self, folder: Path) -> None:
        from noisemap.outputs.documents.report import write_report

        write_report(folder / REPORT_NAME, self.sheet, self.contents, self.project)
