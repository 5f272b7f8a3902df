"""Strategic railway noise maps for EU Directive 2002/49/EC.

The names in ``__all__`` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from noisemap.errors import InputError, NoisemapError

if TYPE_CHECKING:
    from noisemap.pipeline import run
    from noisemap.project import Project
    from noisemap.project_file import load_project
    from noisemap.result import Result

__version__ = "0.2.0"
__all__ = ["InputError", "NoisemapError", "Project", "Result", "load_project", "run"]

# Imported on first use, so that `noisemap --help` loads neither Numba nor GeoPandas.
_MODULES = {
    "Project": "project",
    "Result": "result",
    "load_project": "project_file",
    "run": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'noisemap' has no attribute {name!r}")
    return getattr(import_module(f"noisemap.{_MODULES[name]}"), name)
