"""Run by the system's Python, which has QGIS: python3 in_qgis.py FOLDER SCRATCH X Y

Opens the folder's project, and writes what QGIS makes of it to SCRATCH/found.json.
"""

import json
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QSize

folder, scratch = map(Path, sys.argv[1:3])
x, y = map(float, sys.argv[3:5])
application = core.QgsApplication([], False)
application.initQgis()
project = core.QgsProject.instance()
assert project.read(str(folder / "noisemap.qgz"))


def colour_at_point(layers):
    settings = core.QgsMapSettings()
    settings.setLayers(layers)
    settings.setDestinationCrs(project.crs())
    settings.setOutputSize(QSize(101, 101))
    settings.setExtent(core.QgsRectangle(x - 5, y - 5, x + 5, y + 5))
    job = core.QgsMapRendererSequentialJob(settings)
    job.start()
    job.waitForFinished()
    return job.renderedImage().pixelColor(50, 50).name()


def describe_layout(layout):
    exporter, options = core.QgsLayoutExporter(layout), core.QgsLayoutExporter.ImageExportSettings()
    options.dpi = 90
    items = [item for item in layout.items() if isinstance(item, core.QgsLayoutItem)]
    atlas = layout.atlas()
    if atlas.enabled():
        atlas.beginRender()
        atlas.seekTo(atlas.count() - 1)
    size = layout.pageCollection().page(0).pageSize()
    return {
        "png": exporter.exportToImage(str(scratch / f"{layout.name()}.png"), options)
        == exporter.Success,
        "pdf": exporter.exportToPdf(
            str(scratch / f"{layout.name()}.pdf"), exporter.PdfExportSettings()
        )
        == exporter.Success,
        "items": sorted(item.id() for item in items),
        "title": layout.itemById("title").currentText(),
        "subtitle": layout.itemById("subtitle").currentText(),
        "scale": layout.itemById("map").scale(),
        "size": sorted([size.width(), size.height()]),
    }


# The online layer is never drawn: no test may make a request.
online = [layer for layer in project.mapLayers().values() if layer.providerType() == "wms"]
layers = [layer for layer in project.mapLayers().values() if layer not in online]
assert not set(online) & set(project.layerTreeRoot().checkedLayers())
dragged = {
    layer.source(): core.QgsRasterLayer(layer.source())
    if layer.providerType() == "gdal"
    else core.QgsVectorLayer(layer.source())
    for layer in layers
}
view = project.viewSettings().defaultViewExtent()
found = {
    "title": project.title(),
    "crs": project.crs().authid(),
    "view": [view.xMinimum(), view.yMinimum(), view.xMaximum(), view.yMaximum()],
    "groups": [group.name() for group in project.layerTreeRoot().findGroups()],
    "valid": {
        layer.name(): layer.isValid() and layer.source().startswith(str(folder)) for layer in layers
    },
    "steps": {
        node.name(): node.layer().featureCount()
        for group in project.layerTreeRoot().findGroups()
        if group.isMutuallyExclusive()
        for node in group.findLayers()
    },
    "canvas": colour_at_point(project.layerTreeRoot().checkedLayers()),
    "colours": {layer.name(): colour_at_point([layer]) for layer in layers},
    "dragged": {
        source.split("=")[-1].split("/")[-1]: colour_at_point([layer])
        for source, layer in dragged.items()
    },
    "layouts": {
        layout.name(): describe_layout(layout) for layout in project.layoutManager().printLayouts()
    },
}
(scratch / "found.json").write_text(json.dumps(found))
