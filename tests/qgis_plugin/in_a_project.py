"""Run by the system's Python: python3 in_a_project.py PLUGINS FOLDER

Uses the plugin as the dialog does, and writes what happened to FOLDER/found.json.
"""

import json
import sys
import time
from pathlib import Path

from qgis import core

plugins, folder = map(Path, sys.argv[1:])
application = core.QgsApplication([], False)
application.initQgis()
sys.path.insert(0, str(plugins))
plugin = __import__("noisemap_qgis").classFactory(None)
plugin.initProcessing()
project = core.QgsProject.instance()


class Feedback(core.QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.warnings, self.errors = [], []

    def pushWarning(self, text):
        self.warnings.append(text)

    def reportError(self, text, fatal=False):
        self.errors.append(text)


def run(name, values, feedback):
    context = core.QgsProcessingContext()
    context.setProject(project)
    return (
        application.processingRegistry().createAlgorithmById(name).run(values, context, feedback)[1]
    )


def memory_layer(definition, name, *rows):
    layer = core.QgsVectorLayer(definition, name, "memory")
    layer.startEditing()
    for shape, *values in rows:
        feature = core.QgsFeature(layer.fields())
        feature.setAttributes(values)
        if shape:
            feature.setGeometry(core.QgsGeometry.fromWkt(shape))
        layer.addFeature(feature)
    return project.addMapLayer(layer)


# Nothing is committed, and only the first track is selected.
tracks = memory_layer(
    "LineString?crs=EPSG:3067&field=fid:integer",
    "tracks",
    ("LineString(497000 6700000, 503000 6700000)", 7),
    ("LineString(497000 6700030, 503000 6700030)", 7),
)
tracks.selectByIds(
    [min(tracks.getFeatures(), key=lambda track: track.geometry().boundingBox().yMinimum()).id()]
)
columns = "field=Gleis:integer&field=train:string&field=speed_kmh:double&field=Züge:double"
columns += "&field=evening:double&field=night:double"
traffic = memory_layer(f"None?{columns}", "traffic", (None, 7, "emu", 100, 36, 8, 12))
area = memory_layer(
    "Polygon?crs=EPSG:3067",
    "area",
    ("Polygon((499900 6699900, 500100 6699900, 500100 6700100, 499900 6700100, 499900 6699900))",),
)
values = {
    "TRACKS": core.QgsProcessingFeatureSourceDefinition(tracks.id(), True),
    "TRACKS_ID": "fid",
    "TRAFFIC": traffic.id(),
    "TRAFFIC_TRACK_ID": "Gleis",
    "TRAFFIC_DAY": "Züge",
    "AREA": area.id(),
    "METHOD": 1,
    "PEAKS": True,
    "STOREYS": True,
    "GROUND_FACTOR": 1,
    "TITLE": 'A "town" \\ <b>',
    "OUTPUT": str(folder / "map"),
}
feedback = Feedback()
found = {
    "runs": [run("noisemap:map", values, feedback) for _ in range(2)],
    "errors": feedback.errors,
}
groups = project.layerTreeRoot().findGroups()
found["groups"] = {group.name(): [inner.name() for inner in group.findGroups()] for group in groups}
found["renderers"] = {
    layer.name(): layer.renderer().type()
    for layer in project.mapLayers().values()
    if layer.renderer()
}

saved = {file.name: file.read_bytes() for file in (folder / "map").glob("*.*") if file.is_file()}
found["failed"] = not run("noisemap:map", values | {"TRAFFIC_TRACK_ID": "evening"}, Feedback())
found["saved"] = [
    name for name, content in saved.items() if (folder / "map" / name).read_bytes() == content
]
found["after_failure"] = len(project.mapLayersByName("Lden in dB"))

# The dialog runs an algorithm as a task in another thread, and this one is cancelled there.
context, feedback = core.QgsProcessingContext(), Feedback()
context.setProject(project)
algorithm = application.processingRegistry().createAlgorithmById("noisemap:run")
slow = {"PROJECT": str(folder / "slow.toml"), "OUTPUT": str(folder / "map/results")}
task, ended = core.QgsProcessingAlgRunnerTask(algorithm, slow, context, feedback), []
found["while_running"] = len(project.mapLayersByName("Lden in dB"))
task.executed.connect(lambda is_done, _: ended.append(is_done))
feedback.progressChanged.connect(lambda _: feedback.cancel())
application.taskManager().addTask(task)
while not ended:
    application.processEvents()
    time.sleep(0.05)
application.processEvents()
found["after_cancelling"] = [ended[0], len(project.mapLayersByName("Lden in dB"))]

with (folder / "map/project.toml").open("a") as file:
    file.write("# mine")
run("noisemap:map", values, feedback := Feedback())
found["refusal"] = feedback.errors

feedback = Feedback()
feedback.progressChanged.connect(
    lambda _: (found.setdefault("cancelled_at", time.time()), feedback.cancel())
)
found["finished"] = run(
    "noisemap:run", {"PROJECT": str(folder / "slow.toml"), "OUTPUT": str(folder / "slow")}, feedback
)
found["warnings"] = feedback.warnings
(folder / "found.json").write_text(json.dumps(found))
