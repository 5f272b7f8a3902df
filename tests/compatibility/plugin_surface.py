"""Prints the plugin's algorithms with their parameters and outputs. QGIS's own Python runs it."""

from qgis.core import QgsApplication

application = QgsApplication([], False)
application.initQgis()

import noisemap_qgis  # noqa: E402

plugin = noisemap_qgis.classFactory(None)
plugin.initProcessing()
for algorithm in application.processingRegistry().providerById("noisemap").algorithms():
    for each in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions()):
        print(algorithm.id(), each.name(), each.type())
        # Scripts give a choice by its position.
        for position, option in enumerate(each.options() if each.type() == "enum" else ()):
            print(algorithm.id(), each.name(), position, option)
