"""Holds what all the algorithms share."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingOutputHtml,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterFile,
    QgsProcessingParameterFolderDestination,
    QgsSettings,
)
from qgis.PyQt.QtGui import QIcon

from . import executable, loading

Values = dict[str, Any]


class Algorithm(QgsProcessingAlgorithm):
    """Runs one command of noisemap from QGIS. A subclass's docstring is its help."""

    key = title = ""
    # Where in OUTPUT the results lie; None if there are none to load.
    results_in: str | None = ""
    has_report = False

    def name(self) -> str:
        return self.key

    def displayName(self) -> str:
        return self.title

    def shortHelpString(self) -> str:
        text = " ".join((self.__doc__ or "").split())
        return text if executable.find() else f"{executable.HOW_TO_GET_IT}\n{text}"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def createInstance(self) -> Algorithm:
        return type(self)()

    def add_inputs(self) -> None:
        raise NotImplementedError

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        raise NotImplementedError

    def add(self, parameter: QgsProcessingParameterDefinition, is_advanced: bool = False) -> None:
        if is_advanced:
            parameter.setFlags(
                parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagAdvanced
            )
        self.addParameter(parameter)

    def add_project(self) -> None:
        self.add(
            QgsProcessingParameterFile(
                "PROJECT", "Project file", fileFilter="noisemap projects (*.toml)"
            )
        )

    def add_output(self) -> None:
        self.add(QgsProcessingParameterFolderDestination("OUTPUT", "Output folder"))

    def initAlgorithm(self, configuration: Values | None = None) -> None:
        self.add_inputs()
        program = QgsProcessingParameterFile("EXECUTABLE", "The program noisemap", optional=True)
        self.add(program, is_advanced=bool(executable.find()))
        self.add_output()
        if self.has_report:
            self.addOutput(QgsProcessingOutputHtml("REPORT", "Report"))

    def prepareAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> bool:
        chosen = self.parameterAsFile(values, "EXECUTABLE", context)
        self.program = chosen or executable.find()
        if not self.program:
            raise QgsProcessingException(executable.HOW_TO_GET_IT)
        if chosen:
            QgsSettings().setValue(executable.SETTING, chosen)
        self.output = Path(self.parameterAsFileOutput(values, "OUTPUT", context)).absolute()
        self.results = self.output / (self.results_in or "")
        # The inputs are taken here, in QGIS's own thread, before any of its layers is removed.
        self.command = self.arguments(values, context)
        project, self.reloader = context.project(), None
        if self.results_in is not None and project and loading.unload(project, self.results):
            self.reloader = loading.Reloader(project, self.results)
        return True

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> str:
        """Run the command, and return what it printed."""
        return executable.run(self.program, self.command, feedback)

    def processAlgorithm(
        self, values: Values, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        try:
            self.printed = self.work(context, feedback)
        except BaseException:
            if self.reloader:
                self.reloader.wanted.emit()
            raise
        report = self.results / "report.html"
        has_report = self.has_report and report.exists()
        return {"OUTPUT": str(self.output), **({"REPORT": str(report)} if has_report else {})}

    def postProcessAlgorithm(
        self, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> Values:
        if self.results_in is not None and context.project():
            loading.load(context.project(), self.results)
        return {}
