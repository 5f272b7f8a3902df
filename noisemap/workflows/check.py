"""What `check --out` writes: the data as they were understood, and the doubts about them."""

from pathlib import Path

from noisemap.assess.assessment import scene_layers
from noisemap.job import Job
from noisemap.outputs.design.sheet import sheet_of
from noisemap.outputs.files import project_files
from noisemap.outputs.folder import ResultFolder, write_record
from noisemap.outputs.gis import qgis
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.styles import run_styles
from noisemap.outputs.record import describe


def write_findings(job: Job, out: Path) -> None:
    record = describe(job) | {
        "command": "check",
        "warnings": job.findings.warnings,
        "assumptions": job.findings.assumptions,
    }
    layers = scene_layers(job)
    sheet = sheet_of(job, layers, record)
    layers |= sheet.layers()
    styles = {key: style for key, style in run_styles(layers, job.project).items() if key in layers}
    names = [GEOPACKAGE_NAME, qgis.PROJECT_NAME, *[qgis.PICTURE_NAME] * bool(sheet.basemap.picture)]
    with ResultFolder(
        out, "check", names, project_files(job.project), job.findings
    ).replacing() as folder:
        write_geopackage(folder / GEOPACKAGE_NAME, layers, qgis.layer_styles(styles, layers))
        qgis.write_project(folder, sheet, list(styles.values()), {})
        write_record(folder, record)
