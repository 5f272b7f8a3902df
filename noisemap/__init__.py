"""noisemap makes the strategic railway noise maps of EU Directive 2002/49/EC.

The names in ``__all__`` are the public API. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.version import __version__ as __version__

if TYPE_CHECKING:
    from noisemap.outputs.result import Result
    from noisemap.outputs.stored import load_result
    from noisemap.project.file import load_project
    from noisemap.project.model import Project
    from noisemap.workflows.check import CheckReport, check
    from noisemap.workflows.compare import Comparison, compare
    from noisemap.workflows.explain import Explanation, explain
    from noisemap.workflows.plan.planning import Plan, plan
    from noisemap.workflows.run import run

__all__ = [
    "CheckReport",
    "Comparison",
    "Explanation",
    "InputError",
    "NoisemapError",
    "Plan",
    "Project",
    "Result",
    "check",
    "compare",
    "explain",
    "load_project",
    "load_result",
    "plan",
    "run",
]

# These are imported on first use, so that `noisemap --help` loads neither Numba nor GeoPandas.
_MODULES = {
    "CheckReport": "workflows.check",
    "Comparison": "workflows.compare",
    "Explanation": "workflows.explain",
    "Plan": "workflows.plan.planning",
    "Project": "project.model",
    "Result": "outputs.result",
    "check": "workflows.check",
    "compare": "workflows.compare",
    "explain": "workflows.explain",
    "load_project": "project.file",
    "load_result": "outputs.stored",
    "plan": "workflows.plan.planning",
    "run": "workflows.run",
}

# A type checker must not see this function, or it would accept any misspelt name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'noisemap' has no attribute {name!r}")
        return getattr(import_module(f"noisemap.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
