"""Defines the algorithms that each run one command."""

import base64
import html
import re
from pathlib import Path

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputFile,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterPoint,
    QgsProcessingUtils,
)

from .base import Algorithm, Values

METHODS = {
    "cnossos": "CNOSSOS-EU, as the directive requires",
    "dutch": "Method I, a quick draft without screening",
}
DOUBLE = QgsProcessingParameterNumber.Type.Double


def _method_box() -> QgsProcessingParameterEnum:
    choices = ["As in the project", *METHODS.values()]
    return QgsProcessingParameterEnum("METHOD", "Method", choices, defaultValue=0)


def _method_option(choice: int) -> list[str]:
    return ["--method", list(METHODS)[choice - 1]] if choice else []


class Start(Algorithm):
    """Writes a project file from an OpenStreetMap extract and a GTFS timetable, or your own files.

    Fill in the table of trains that the log names, and then run the project file.
    """

    key, title, results_in = "start", "Start a project from files", None

    def add_inputs(self) -> None:
        for name, text, kinds in (
            ("EXTRACT", "OpenStreetMap extract", "OpenStreetMap (*.pbf *.osm *.bz2 *.gz)"),
            ("TIMETABLE", "GTFS timetable", "GTFS (*.zip)"),
        ):
            self.add(QgsProcessingParameterFile(name, text, optional=True, fileFilter=kinds))
        any_file = QgsProcessing.SourceType.TypeFile
        self.add(
            QgsProcessingParameterMultipleLayers(
                "FILES", "Other files: layers, tables, terrain", any_file, optional=True
            )
        )
        self.addOutput(QgsProcessingOutputFile("PROJECT", "Project file"))

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        files = [self.parameterAsFile(values, name, context) for name in ("EXTRACT", "TIMETABLE")]
        files = list(filter(None, files + self.parameterAsFileList(values, "FILES", context)))
        if not files:
            raise QgsProcessingException("Choose an extract, or files with tracks.")
        return ["init", "--out", str(self.output), "--", *files]

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        return {
            **super().processAlgorithm(values, context, feedback),
            "PROJECT": str(self.output / "project.toml"),
        }


class Check(Algorithm):
    """Lists every fault and assumption of a project, and says how long it will take.

    The tracks, their traffic and the doubtful places are added to the map.
    """

    key, title = "check", "Check a project file"

    def add_inputs(self) -> None:
        self.add_project()

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        return [
            "check",
            self.parameterAsFile(values, "PROJECT", context),
            "--out",
            str(self.output),
        ]


class Run(Algorithm):
    """Computes the noise map of a project, with its tables, print maps and report.

    If you cancel it, the next run into the same folder goes on from there. For a scenario, choose
    the folder of an earlier result, and only what can differ from it is computed.
    """

    key, title, has_report = "run", "Run a project file", True

    def add_inputs(self) -> None:
        self.add_project()
        self.add(_method_box())
        folder = QgsProcessingParameterFile.Behavior.Folder
        self.add(
            QgsProcessingParameterFile("EARLIER", "Earlier result to update", folder, optional=True)
        )

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        options = _method_option(self.parameterAsEnum(values, "METHOD", context))
        if earlier := self.parameterAsFile(values, "EARLIER", context):
            options += ["--from", earlier]
        project = self.parameterAsFile(values, "PROJECT", context)
        return ["run", project, "--out", str(self.output), *options]


class Explain(Algorithm):
    """Takes the level at one place apart, by track, train type and path.

    Press the button beside Point, and click on the map.
    """

    key, title, results_in = "explain", "Explain a point", None

    def add_inputs(self) -> None:
        self.add_project()
        self.add(QgsProcessingParameterPoint("POINT", "Point"))
        self.add(_method_box())

    def add_output(self) -> None:
        self.add(
            QgsProcessingParameterFileDestination("OUTPUT", "Explanation", "HTML files (*.html)")
        )

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        project = self.parameterAsFile(values, "PROJECT", context)
        point, crs = (
            self.parameterAsPoint(values, "POINT", context),
            self.parameterAsPointCrs(values, "POINT", context),
        )
        arguments = ["explain", project, "--at", repr(point.x()), repr(point.y())]
        if crs.isValid():
            arguments += ["--crs", crs.authid() if crs.authid().startswith("EPSG") else crs.toWkt()]
        self.plot = Path(QgsProcessingUtils.generateTempFilename("paths.png"))
        settings = (
            Path(project).read_bytes().replace(b"\0", b"") if Path(project).is_file() else b""
        )
        has_paths = re.search(rb"(?im)^[^#\w]*method\s*=\s*.cnossos", settings)
        method = _method_option(self.parameterAsEnum(values, "METHOD", context))
        is_plotted = "cnossos" in method if method else has_paths
        return arguments + method + (["--plot", str(self.plot)] if is_plotted else [])

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        outputs = super().processAlgorithm(values, context, feedback)
        page = '<!DOCTYPE html><meta charset="utf-8"><title>noisemap</title>'
        page += f"<pre>{html.escape(self.printed)}</pre>"
        if self.plot.exists():
            picture = base64.b64encode(self.plot.read_bytes()).decode()
            page += f'<img alt="The main paths" width="100%" src="data:image/png;base64,{picture}">'
        self.output.write_text(page, encoding="utf-8")
        return outputs


class Compare(Algorithm):
    """Maps the change between two result folders, and counts the change in people exposed."""

    key, title = "compare", "Compare two results"

    def add_inputs(self) -> None:
        for name in ("BEFORE", "AFTER"):
            self.add(
                QgsProcessingParameterFile(
                    name, f"Results {name.lower()}", QgsProcessingParameterFile.Behavior.Folder
                )
            )

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        folders = [self.parameterAsFile(values, name, context) for name in ("BEFORE", "AFTER")]
        return ["compare", *folders, "--out", str(self.output)]


class Plan(Algorithm):
    """Finds the measures that relieve most people for a budget, and proves them by a
    run with them. The costs are under [plan] in the project file.
    """

    key, title, has_report = "plan", "Plan measures for a budget", True

    def add_inputs(self) -> None:
        self.add_project()
        budget = QgsProcessingParameterNumber(
            "BUDGET", "Budget, in the currency of the costs", DOUBLE, 1_000_000, minValue=0
        )
        budget.setMetadata({"widget_wrapper": {"decimals": 0}})
        self.add(budget)

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        budget = f"{self.parameterAsDouble(values, 'BUDGET', context):.0f}"
        project = self.parameterAsFile(values, "PROJECT", context)
        return [
            "plan",
            project,
            "--method",
            "cnossos",
            "--budget",
            budget,
            "--out",
            str(self.output),
        ]
