"""Brings a result folder into the open project, grouped and styled as in its own."""

from pathlib import Path

from qgis.core import QgsProject

_FOLDER = "noisemap/folder"


def unload(project: QgsProject, folder: Path) -> None:
    """Remove a folder's layers from the project, since Windows cannot replace an open file.

    Layers that the user put in the group stay.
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
