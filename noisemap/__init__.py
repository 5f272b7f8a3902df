"""Strategic railway noise maps for EU Directive 2002/49/EC.

The names in ``__all__`` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.version import __version__ as __version__

if TYPE_CHECKING:
    from noisemap.assess.result import Result
    from noisemap.pipeline import run
    from noisemap.project import Project
    from noisemap.project.file import load_project

__all__ = ["InputError", "NoisemapError", "Project", "Result", "load_project", "run"]

# Imported on first use, so that `noisemap --help` loads neither Numba nor GeoPandas.
_MODULES = {
    "Project": "project",
    "Result": "assess.result",
    "load_project": "project.file",
    "run": "pipeline",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'noisemap' has no attribute {name!r}")
    return getattr(import_module(f"noisemap.{_MODULES[name]}"), name)
