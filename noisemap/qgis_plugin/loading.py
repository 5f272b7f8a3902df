"""Brings a result folder into the open project, grouped and styled as in its own."""

from pathlib import Path

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal, pyqtSlot

_FOLDER = "noisemap/folder"


def unload(project: QgsProject, folder: Path) -> bool:
    """Remove a folder's layers from the project, since Windows cannot replace an open file.

    Layers that the user put in the group stay. Return whether any layer was removed.
    """
    ours = [
        key
        for key, layer in project.mapLayers().items()
        if layer.customProperty(_FOLDER) == str(folder)
    ]
    project.removeMapLayers(ours)
    root = project.layerTreeRoot()
    for group in root.findGroups():
        if group.customProperty(_FOLDER) == str(folder) and not group.findLayers():
            root.removeChildNode(group)
    return bool(ours)


def load(project: QgsProject, folder: Path) -> None:
    results = QgsProject()
    if not results.read(str(folder / "noisemap.qgz")):
        return
    top = project.layerTreeRoot().insertGroup(0, f"{results.title()} ({folder.name})")
    top.setCustomProperty(_FOLDER, str(folder))
    for group in results.layerTreeRoot().findGroups():
        copy = top.addGroup(group.name())
        for node in group.findLayers():
            layer = project.addMapLayer(node.layer().clone(), False)
            if layer is not None:
                layer.setCustomProperty(_FOLDER, str(folder))
                added = copy.addLayer(layer)
                added.setItemVisibilityChecked(node.itemVisibilityChecked())
                added.setExpanded(node.isExpanded())
        copy.setIsMutuallyExclusive(group.isMutuallyExclusive())
        copy.setItemVisibilityChecked(group.itemVisibilityChecked())


class Reloader(QObject):
    """Loads a folder again in the project's own thread, when ``wanted`` is emitted in any thread.

    QGIS calls no step of an algorithm in that thread after it has failed or was cancelled.
    """

    wanted = pyqtSignal()

    def __init__(self, project: QgsProject, folder: Path) -> None:
        super().__init__(project)
        self._project, self._folder = project, folder
        self.wanted.connect(self._load)

    @pyqtSlot()
    def _load(self) -> None:
        load(self._project, self._folder)
        self.deleteLater()
