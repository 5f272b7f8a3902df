"""Writes the folder of a plan."""

from dataclasses import dataclass
from pathlib import Path

from noisemap.assess.assessment import Layers
from noisemap.job.model import Job
from noisemap.job.stopwatch import Stopwatch
from noisemap.outputs.contents import Contents
from noisemap.outputs.documents import plan_report
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.files import project_files
from noisemap.outputs.folder import Record, ResultFolder, write_record
from noisemap.outputs.gis.geopackage import write_geopackage
from noisemap.workflows import compare
from noisemap.workflows.plan.project_copy import stored_project

_LAYERS, _PROJECT, _MEASURES, _CURVE = "plan.gpkg", "project.toml", "measures.csv", "curve.csv"


def plan_folder(job: Job, out: Path) -> ResultFolder:
    names = [_LAYERS, _PROJECT, _MEASURES, _CURVE, *compare.FILE_NAMES, *plan_report.FILE_NAMES]
    return ResultFolder(out, "plan", names, project_files(job.project), job.findings)


@dataclass(frozen=True)
class PlanFiles:
    """Holds all that a plan's files are written from. ``job`` has the grid of the proof."""

    job: Job
    record: Record
    layers: Layers
    pages: plan_report.PlanPages
    change: Contents

    def write_into(self, staging: Path, out: Path) -> None:
        """Write into an empty folder, whose files will then be moved to ``out``."""
        text, frames = stored_project(self.job.project, self.layers, out.absolute() / _LAYERS)
        (staging / _PROJECT).write_text(text, encoding="utf-8")
        credit = "; ".join(self.job.scene.credits)
        credits = dict.fromkeys(self.layers, credit) if credit else None
        write_geopackage(staging / _LAYERS, self.layers | frames, credits=credits)
        write_csv(staging / _MEASURES, self.pages.measures)
        write_csv(staging / _CURVE, self.pages.curve)
        stopwatch = Stopwatch(dict(self.record["seconds"]))
        with stopwatch.stage("write"):
            compare.write_change(staging, self.change, stopwatch)
            plan_report.write_plan_report(staging, self.job, self.record, self.pages, self.change)
        write_record(staging, self.record | {"seconds": stopwatch.seconds})
