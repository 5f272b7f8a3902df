"""run.json: what a run was given, what it assumed, and what it made."""

import hashlib
import json
import re
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import rasterio
from rasterio.errors import RasterioError

from noisemap.assess.limits import limit_table
from noisemap.job import Job
from noisemap.outputs.folder import new_record
from noisemap.project import Input, Project, named_inputs, train_types
from noisemap.tiling.tile_cache import digest

_SIDE_FILES = (
    ".shx",
    ".dbf",
    ".prj",
    ".cpg",
    ".tfw",
    ".hdr",
    ".aux.xml",
    ".dat",
    ".map",
    ".id",
    "-wal",
)


def files_of(source: Input) -> list[Path]:
    """All files behind an input."""
    return [file for path in source.paths for file in _files_of(path)]


def _files_of(path: Path) -> list[Path]:
    if path.is_dir():
        return sorted(file for file in path.iterdir() if file.is_file())
    if not path.exists():
        return [path]
    beside = {
        p
        for p in path.parent.iterdir()
        if p.name.startswith(f"{path.stem}.") and p.name.lower().endswith(_SIDE_FILES)
    }
    if path.suffix.lower() == ".vrt":
        with suppress(RasterioError), rasterio.open(path) as mosaic:
            beside |= {Path(name) for name in mosaic.files if Path(name).is_file()}
    return [path, *sorted(p for p in beside - {path} if p.stat().st_size)]


def describe(job: Job) -> dict[str, Any]:
    """The part of the record that is known before anything is computed."""
    return new_record("run") | {
        "method": job.method.title,
        "crs": job.scene.crs.to_string(),
        "project_digest": project_digest(job.project),
        "settings": _resolved_settings(job),
        "inputs": {key: _checksums(source) for key, source in named_inputs(job.project).items()},
    }


def project_digest(project: Project) -> str:
    """The same as long as the program, the settings and the content of every input are."""
    inputs = {key: _checksums(source) for key, source in named_inputs(project).items()}
    claimed = None if project._claimed is None else np.asarray(project._claimed.array)
    return digest((project.model_dump_json(), json.dumps(inputs), claimed))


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
    """A credit that the data asks for stays, unless the project's own names the same source."""
    named = set(re.findall(r"\w+", own.casefold()))
    missing = [
        text
        for text in of_layers
        if max(re.findall(r"\w+", text.casefold()), key=len, default="") not in named
    ]
    return "; ".join(filter(None, [*missing, own]))


def _checksums(source: Input) -> dict[str, Any]:
    if source.path is None:
        assert source.data is not None
        frame = pd.DataFrame(getattr(source.data, "to_wkb", source.data.copy)())
        return {"path": None, "sha256": hashlib.sha256(frame.to_csv().encode()).hexdigest()}
    digests = {}
    for file in files_of(source):
        status = file.stat()
        digests[file.name] = _sha256(file, status.st_size, status.st_mtime_ns)
    return {
        "path": str(source.path),
        "sha256": digests.pop(source.path.name, None),
        **({"parts": digests} if digests else {}),
    }


@lru_cache(maxsize=64)
def _sha256(path: Path, _size: int, _modified_ns: int) -> str:
    """One GeoPackage often holds several inputs."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
