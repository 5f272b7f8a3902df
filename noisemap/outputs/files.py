"""Which files a run writes, and writing them."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.result import Result
from noisemap.core.findings import Findings
from noisemap.core.indicators import INDICATORS
from noisemap.inputs.formats.companions import files_of
from noisemap.job import Job
from noisemap.outputs.design.sheet import sheet_of
from noisemap.outputs.documents.spreadsheets import write_csv, write_workbook
from noisemap.outputs.folder import ResultFolder
from noisemap.outputs.gis import qgis, reportnet
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.rasters import write_raster
from noisemap.outputs.gis.styles import run_styles
from noisemap.project import Project, named_inputs
from noisemap.scene import Scene
from noisemap.tiling.runner import Runner, in_threads

_TABLES = ("exposure", "annex_vi_bands", "annex_vi_totals", "health", "stretches")
_MAP_NAMES = ("map_{}.pdf", "map_{}.png", "sheets_{}.pdf")
_WORKBOOK_NAME, REPORT_NAME = "exposure.xlsx", "report.html"


def check_request(project: Project, scene: Scene, findings: Findings) -> None:
    if project.reportnet:
        reportnet.check(project, scene, findings)


def result_folder(job: Job, out: Path) -> ResultFolder:
    wanted, has_grid = job.project.outputs, job.grid is not None
    names = {
        "rasters": [f"{name}.{kind}" for name in INDICATORS for kind in ("tif", "qml") if has_grid],
        "geopackage": [GEOPACKAGE_NAME],
        "tables": [_WORKBOOK_NAME, *(f"{name}.csv" for name in _TABLES)],
        "qgis": [qgis.PROJECT_NAME, *[qgis.PICTURE_NAME] * bool(job.scene.basemap.picture)],
        "maps": [form.format(name) for name in MAPPED_INDICATORS for form in _MAP_NAMES],
        "report": [REPORT_NAME],
    }
    files = [name for key, group in names.items() if getattr(wanted, key) for name in group]
    if job.project.reportnet:
        files.append(reportnet.FILE_NAMES[job.project.reportnet.kind])
    return ResultFolder(out, "run", files, project_files(job.project), job.findings)


def project_files(project: Project) -> list[Path]:
    inputs = [file for source in named_inputs(project).values() for file in files_of(source)]
    return [*inputs, *filter(None, [project._file])]


def write_files(folder: Path, job: Job, result: Result, runner: Runner) -> None:
    wanted, store, layers = job.project.outputs, result._store, result._assessment.layers
    sheet = sheet_of(job, layers, result.record)
    layers, result.record["title"] = layers | sheet.layers(), sheet.title
    styles = run_styles(layers, job.project)

    def raster(name: str) -> None:
        assert store is not None
        windows = store.windows(INDICATORS.index(name))
        write_raster(
            folder / f"{name}.tif",
            windows,
            store.grid.shape,
            store.grid.transform,
            result.crs,
            "dB(A)",
        )
        (folder / f"{name}.qml").write_text(qgis.style_text(styles[name]), encoding="utf-8")

    def tables() -> None:
        for name in result.tables.keys() & _TABLES:
            write_csv(folder / f"{name}.csv", result.tables[name])
        write_workbook(
            folder / _WORKBOOK_NAME,
            result.tables,
            sheet.facts,
            result.warnings + result.assumptions,
        )

    def maps() -> None:
        from noisemap.outputs.documents.print_maps import write_maps

        write_maps(folder, sheet, layers)

    def sheets() -> None:
        from noisemap.outputs.documents.print_maps import write_series

        write_series(folder, sheet, layers)

    def report() -> None:
        from noisemap.outputs.documents.report import write_report

        write_report(folder / REPORT_NAME, sheet, result)

    data: dict[str, Callable[[], None]] = {}
    if wanted.geopackage:
        data["geopackage"] = partial(
            write_geopackage, folder / GEOPACKAGE_NAME, layers, qgis.layer_styles(styles, layers)
        )
    if wanted.rasters and store:
        data |= {name: partial(raster, name) for name in INDICATORS}
    if job.project.reportnet:
        data["reportnet"] = partial(reportnet.write, folder, job, result._assessment.parts)
    present = [
        *(layers if wanted.geopackage else ()),
        *(name for name in INDICATORS if name in data),
    ]
    steps = {"maps": maps, "report": report, "tables": tables}
    steps["qgis"] = partial(
        qgis.write_project,
        folder,
        sheet,
        [style for style in styles.values() if style.source in present],
    )
    presentation = {key: step for key, step in steps.items() if getattr(wanted, key)}
    if wanted.maps and sheet.series:
        presentation["sheets"] = sheets

    def timed(item: tuple[str, Callable[[], None]]) -> None:
        with job.stopwatch.stage(f"write_{'rasters' if item[0] in INDICATORS else item[0]}"):
            item[1]()

    with job.stopwatch.stage("write"):
        work = [*presentation.items(), *data.items()]
        # The slow, single-threaded drawing goes first, beside the rasters.
        work.sort(key=lambda item: (item[0] not in ("maps", "sheets"), item[0] not in INDICATORS))
        for done, _ in enumerate(in_threads(timed, work, runner.threads), 1):
            runner.progress("Writing", done, len(work))
