"""Describes a run for run.json: what it was given, what it assumed, and what it made."""

import hashlib
import json
import re
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.assess.limits import limit_table, limits_source
from noisemap.inputs.formats.companions import files_of, relative_name
from noisemap.job.model import Job
from noisemap.outputs.folder import Record, new_record
from noisemap.project.inputs import Input
from noisemap.project.model import (
    Project,
    catalogue_of,
    named_inputs,
    presentation_files,
    train_types,
)
from noisemap.scene.model import Layer
from noisemap.tiling.tile_cache import digest


def describe(job: Job) -> Record:
    """Return the part of the record that is known before anything is computed."""
    return new_record("run") | {
        "method": job.method.title,
        "crs": job.scene.crs.to_string(),
        "limits_source": limits_source(job.project.limits),
        "project_digest": job_digest(job),
        "settings": _resolved_settings(job),
        "inputs": input_checksums(job.project),
    }


def job_digest(job: Job) -> str:
    """Return a digest of the program, the settings, the input files and all that was read.

    No list of files can be complete for every format, so the data themselves count too.
    """
    project, scene = job.project, job.scene
    inputs = input_checksums(project)
    layers = [value for value in vars(scene).values() if isinstance(value, Layer)]
    frames = [
        scene.flows,
        scene.flow_lines,
        *(frame for layer in layers for frame in (layer.clean, layer.original)),
    ]
    outlines = np.array(
        [shape for shape in (scene.area, scene.agglomerations) if shape is not None], object
    )
    settings = project.model_dump_json(), json.dumps([inputs, scene.unplaced, scene.credits])
    contents = tuple(_content(frame) for frame in frames if frame is not None)
    return digest((settings, scene.crs.to_wkt(), contents, scene.ground, scene.terrain, outlines))


def _content(frame: pd.DataFrame) -> tuple[tuple[str, NDArray[np.uint64]], ...]:
    """Return the name of each column, and a hash of each of its cells."""
    columns = []
    for name, column in frame.items():
        if isinstance(column, gpd.GeoSeries):
            column = column.to_wkb()
        elif column.dtype == object:
            column = column.astype(str)
        columns.append(
            (
                str(name),
                pd.util.hash_pandas_object(column, index=False, categorize=False).to_numpy(),
            )
        )
    return tuple(columns)


def _resolved_settings(job: Job) -> dict[str, Any]:
    project = job.project
    settings = project.model_dump(mode="json", exclude_none=True)
    settings["limits"]["values"] = limit_table(project.limits).to_dict("records")
    settings["crs"] = job.scene.crs.to_string()
    settings["outputs"]["credit"] = _credit(project.outputs.credit, job.scene.credits)
    if job.grid:
        settings["grid"]["bounds"] = list(job.grid.bounds)
    if job.emission.resolved_settings:
        settings[job.method.name].update(job.emission.resolved_settings)
    used = {*project.trains, *job.scene.flows["train"]}
    settings["trains"] = {
        name: project.trains.get(name, train).model_dump(mode="json", exclude_none=True)
        for name, train in train_types(project).items()
        if name in used
    }
    return settings


def _credit(own: str, of_layers: Iterable[str]) -> str:
    """Join the credits that the data ask for with the project's own.

    A credit of the data is left out if the project's own names the same source.
    """
    named = set(re.findall(r"\w+", own.casefold()))
    missing = [
        text
        for text in of_layers
        if max(re.findall(r"\w+", text.casefold()), key=len, default="") not in named
    ]
    return "; ".join(filter(None, [*missing, own]))


def input_checksums(project: Project) -> dict[str, Any]:
    sources = (
        named_inputs(project) | {"catalogue": catalogue_of(project)} | presentation_files(project)
    )
    return {key: _checksums(source) for key, source in sources.items() if source}


def _checksums(source: Input) -> dict[str, Any]:
    if source.path is None:
        assert source.data is not None
        frame = pd.DataFrame(getattr(source.data, "to_wkb", source.data.copy)())
        return {"path": None, "sha256": hashlib.sha256(frame.to_csv().encode()).hexdigest()}
    digests = {}
    for file in files_of(source):
        status = file.stat()
        digests[relative_name(file, source.path)] = _sha256(
            file, status.st_size, status.st_mtime_ns
        )
    return {
        "path": str(source.path),
        "sha256": digests.pop(source.path.name, None),
        **({"parts": digests} if digests else {}),
    }


@lru_cache(maxsize=64)
def _sha256(path: Path, _size: int, _modified_ns: int) -> str:
    """Return a file's checksum. It is cached, since one GeoPackage often holds several inputs."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
