"""The project file with the plan in it."""

import copy
import os
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w


def settings_with_plan(
    given: dict[str, Any], geopackage: Path, layers: Collection[str]
) -> dict[str, Any]:
    """``layers`` are those of the GeoPackage that have features."""
    settings = copy.deepcopy(given)
    for key, layer in (
        ("barriers", "barriers"),
        ("barriers", "all_barriers"),
        ("tracks", "tracks"),
    ):
        if layer in layers:
            settings["inputs"][key] = {"path": geopackage, "layer": layer}
    # Those that were built are barriers now.
    settings["inputs"].pop("candidates", None)
    return settings


def as_toml(settings: dict[str, Any], folder: Path) -> str:
    def typed(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: typed(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(typed, value))
        if isinstance(value, Path):
            with suppress(ValueError):  # On another drive it stays whole.
                value = Path(os.path.relpath(value.resolve(), folder.resolve()))
            return value.as_posix()
        return value

    return f"# The project with the plan's measures in place.\n\n{tomli_w.dumps(typed(settings))}"
