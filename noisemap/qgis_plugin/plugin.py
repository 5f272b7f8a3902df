"""Puts the algorithms into the Processing Toolbox."""

from pathlib import Path

from qgis.core import QgsApplication, QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .algorithms import Check, Compare, Explain, Plan, Run, Start
from .from_layers import MapFromLayers


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "noisemap"

    def name(self) -> str:
        return "noisemap"

    def icon(self) -> QIcon:
        return QIcon(str(Path(__file__).with_name("icon.svg")))

    def loadAlgorithms(self) -> None:
        for kind in (Start, MapFromLayers, Check, Run, Explain, Compare, Plan):
            self.addAlgorithm(kind())


class Plugin:
    def initProcessing(self) -> None:
        self.provider = Provider()
        QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()

    def unload(self) -> None:
        QgsApplication.processingRegistry().removeProvider(self.provider)
