"""Reads a project file, also as Notepad saves it and with Windows paths."""

import os
import re
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.phrases import CATALOGUE_SUFFIXES
from noisemap.core.settings import describe_errors
from noisemap.core.text import decode, read_bytes
from noisemap.project.model import Project, ProjectSettings

_MAX_BYTES = 10_000_000
_DATA_SUFFIXES = (".gpkg", ".shp", ".zip", ".geojson", ".fgb", ".pbf", ".csv", ".xlsx", ".dbf")
_COMMENT_OR_STRING = re.compile(r"""\u00a0|#[^\n]*|'[^'\n]*'|"(?:[^"\\\n]|\\.)*\"""")
_MEANT_ESCAPE = re.compile(r'\\\\|\\"|\\u[0-9a-fA-F]{4}|\\U[0-9a-fA-F]{8}')
# The data cannot be checked without these tables, or would be checked against the wrong values.
_NEEDED_TO_CHECK_DATA = {"inputs", "trains", "method", "crs"}


def load_project(path: str | os.PathLike[str], *, method: str | None = None) -> Project:
    """Read a project file. ``method`` replaces the file's method. Raises InputError."""
    findings = Findings()
    project = read_project(Path(path), findings, method)
    findings.raise_errors()
    return project


def read_settings(path: Path, findings: Findings) -> dict[str, Any]:
    """Return the settings as they were typed, but with absolute paths."""
    settings = parse_toml(path, findings)
    if isinstance(inputs := settings.get("inputs"), dict):
        resolve_inputs(inputs, path.parent, list(inputs))
    for table in (
        table for table in settings.values() if isinstance(table, dict) and table is not inputs
    ):
        if isinstance(typed := table.get("catalogue"), str | list):
            table["catalogue"] = [
                resolved_path(str(name), path.parent)
                for name in ([typed] if isinstance(typed, str) else typed)
            ]
    if isinstance(outputs := settings.get("outputs"), dict):
        for key, suffixes in (("language", CATALOGUE_SUFFIXES), ("font", "")):
            if isinstance(typed := outputs.get(key), str) and typed.strip().lower().endswith(
                suffixes
            ):
                outputs[key] = resolved_path(typed, path.parent)
    return settings


def read_project(path: Path, findings: Findings, method: str | None = None) -> Project:
    """Read a project file, recording its faults.

    A faulty table falls back to its defaults, so that the data get checked in the same pass.
    """
    settings = read_settings(path, findings)
    if method is not None:
        settings["method"] = method
    try:
        ProjectSettings(**settings)
    except ValidationError as error:
        for problem in describe_errors(error, ProjectSettings):
            findings.error(f"{path.name}: {problem}")
        # A fault between tables has no place, and the only such one is in the timetable's trains.
        faulty = {next(iter(detail["loc"]), "trains") for detail in error.errors()}
        lacks_types = any("catalogue" in str(settings.get(str(key))) for key in faulty)
        if faulty & _NEEDED_TO_CHECK_DATA or lacks_types:
            findings.raise_errors()
        settings = {key: value for key, value in settings.items() if key not in faulty}
    project = Project(**settings)
    project._file = path.absolute()
    return project


def parse_toml(path: Path, findings: Findings) -> dict[str, Any]:
    is_data = path.suffix.lower() in _DATA_SUFFIXES and path.exists()
    text = "" if is_data else decode(read_bytes(path, _MAX_BYTES), path.name, findings)
    if is_data or "\0" in text:
        raise InputError(
            f"{path.name}: this is no project file. Give a .toml file; "
            f"'noisemap init {path.name}' writes one from data."
        )
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        return tomllib.loads(_COMMENT_OR_STRING.sub(_keep_backslashes, "\n".join(lines)))
    except tomllib.TOMLDecodeError as error:
        found = re.search(r"line (\d+)", str(error))
        line = lines[int(found[1]) - 1].strip() if found else lines[-1].strip()
        raise InputError(
            f"{path.name}: {error}: {line[:200]!r}. Write each key once, as key = value, with "
            'text in straight quotes ("city.gpkg"), numbers with a decimal point (0.5), and '
            "true and false in lower case."
        ) from None


def _keep_backslashes(match: re.Match[str]) -> str:
    r"""Take "data\traffic.csv" as a path: TOML alone would read a tab into it."""
    token = match[0]
    if token == "\u00a0":  # a no-break space, pasted from a web page
        return " "
    if token.startswith('"') and "\\" in _MEANT_ESCAPE.sub("", token):
        return token.replace("\\", "\\\\")
    return token


def resolved_path(typed: str, folder: Path) -> Path:
    return (folder / os.path.expanduser(typed.strip().replace("\\", "/"))).absolute()  # noqa: PTH111


def resolve_inputs(inputs: dict[str, Any], folder: Path, keys: Iterable[str]) -> None:
    """Make the paths of these inputs absolute, in place."""
    for key in keys:
        source = (
            {"path": inputs[key]} if isinstance(inputs.get(key), str | list) else inputs.get(key)
        )
        if not isinstance(source, dict):
            continue
        typed = source.get("path")
        if isinstance(typed, str):
            inputs[key] = {**source, "path": resolved_path(typed, folder)}
        elif isinstance(typed, list) and all(isinstance(name, str) for name in typed):
            inputs[key] = {**source, "path": [resolved_path(name, folder) for name in typed]}
