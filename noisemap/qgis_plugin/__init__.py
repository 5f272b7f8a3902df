"""Adds noisemap's commands to QGIS as a plugin.

It runs in QGIS's Python (3.9 or later), and imports nothing else of noisemap.
"""

from typing import Any


def classFactory(iface: Any) -> Any:
    from .plugin import Plugin

    return Plugin()
