"""Puts the measures of a plan into a copy of its project, in memory or as a project file."""

import os
from contextlib import suppress
from pathlib import Path

import geopandas as gpd
import pandas as pd
import tomli_w
from pydantic import BaseModel

from noisemap.assess.assessment import Layers
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.frames import with_results
from noisemap.project.file import read_settings
from noisemap.project.inputs import Input
from noisemap.project.model import Project, named_inputs, with_settings


def _replaced_inputs(layers: Layers) -> dict[str, str]:
    """Return the layer of the plan that stands for each input that the plan changes."""
    pairs = (("barriers", "barriers"), ("barriers", "all_barriers"), ("tracks", "tracks"))
    return {key: name for key, name in pairs if name in layers and len(layers[name])}


def _kept_inputs(project: Project, layers: Layers) -> dict[str, Input]:
    # The candidates that were built are barriers now.
    gone = {"candidates", *_replaced_inputs(layers)}
    return {key: source for key, source in named_inputs(project).items() if key not in gone}


def with_plan(project: Project, layers: Layers) -> Project:
    planned = {key: layers[name] for key, name in _replaced_inputs(layers).items()}
    return with_settings(project, inputs=_kept_inputs(project, layers) | planned)


def stored_project(
    project: Project, layers: Layers, geopackage: Path
) -> tuple[str, dict[str, pd.DataFrame]]:
    """Return the project file's text, and the data frames that the GeoPackage must also hold."""
    inputs: dict[str, object] = {
        key: {"path": geopackage, "layer": name} for key, name in _replaced_inputs(layers).items()
    }
    frames = {}
    for key, source in _kept_inputs(project, layers).items():
        options = source.model_dump(
            include={"layer", "columns", "crs", "encoding"}, exclude_defaults=True
        )
        if source.data is None:
            inputs[key] = {"path": source.paths if source.more_paths else source.path, **options}
        else:
            frames[f"input_{key}"] = _storable(source.data)
            inputs[key] = options | {"path": geopackage, "layer": f"input_{key}"}
    typed = _typed(_given_settings(project) | {"inputs": inputs}, geopackage.parent)
    assert isinstance(typed, dict)
    return f"# The project with the plan's measures in place.\n\n{tomli_w.dumps(typed)}", frames


def _given_settings(project: Project) -> dict[str, object]:
    """Return the tables that were set, in the words of the project file where that still holds.

    A checked table has lost the names of its spectra, and would be written as long lists of
    numbers.
    """
    settings = {key: value for key, value in project if key in project.model_fields_set}
    with suppress(InputError):
        if project._file:
            typed = read_settings(project._file, Findings())
            stored = Project(**typed)
            same = (
                key
                for key in typed.keys() - {"inputs"}
                if getattr(stored, key) == settings.get(key)
            )
            settings |= {key: typed[key] for key in same}
    return settings


def _storable(frame: pd.DataFrame) -> pd.DataFrame:
    """Rename the columns that a GeoPackage keeps for itself."""
    frame = frame.reset_index(drop=True)
    if not isinstance(frame, gpd.GeoDataFrame):
        return frame
    columns = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    return with_results(columns, gpd.GeoDataFrame(geometry=frame.geometry.array))


def _typed(value: object, folder: Path) -> object:
    """Turn settings back into what a user would type, with paths that count from a folder."""
    if isinstance(value, BaseModel):
        value = {key: item for key, item in value if key in value.model_fields_set}
    if isinstance(value, dict):
        return {key: _typed(item, folder) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple):
        return [_typed(item, folder) for item in value]
    if isinstance(value, Path):
        with suppress(ValueError):  # On another drive it stays absolute.
            value = Path(os.path.relpath(value.resolve(), folder.resolve()))
        return value.as_posix()
    return value
