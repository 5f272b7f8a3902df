"""Writes the generated parts of docs/reference from the code: python tools/reference.py

A page marks each such part with a comment that names it. A test fails if a part is out of date, or
if a command, a table of settings or an input has no place on any page.
"""

import ast
import inspect
import math
import re
from enum import EnumType
from itertools import groupby, pairwise
from pathlib import Path
from typing import Literal, get_args, get_origin, get_type_hints

import tomli_w
import typer.main
from pydantic import BaseModel

import noisemap
from noisemap.cli.app import app
from noisemap.inputs.formats.columns import COLUMNS, Column
from noisemap.methods.base import TrainType
from noisemap.project.inputs import Input
from noisemap.project.model import ProjectSettings

FOLDER = Path(__file__).parents[1] / "docs/reference"
_PART = re.compile(r"(<!-- generated: (.+?) -->\n).*?(<!-- end -->)", re.DOTALL)
# Bounds from this size only keep out nonsense, and would tell the reader nothing.
_HUGE = 10_000


def _table(header: list[str], rows: list[list[str]]) -> str:
    """Leave out a column that is empty."""
    kept = [number for number in range(len(header)) if any(row[number] for row in rows)]
    lines = ["| " + " | ".join(row[number] for number in kept) + " |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(kept) + "|", *lines[1:]])


def _range(low: float, high: float, unit: str = "") -> str:
    return f"{low:g} to {high:g} {unit}".strip() if -_HUGE < low < high < _HUGE else unit


def _commands() -> str:
    sections = []
    for name, command in typer.main.get_command(app).commands.items():
        usage, rows = ["noisemap", name], []
        for given in command.params:
            choices = _choices(get_type_hints(command.callback)[given.name])
            value = given.metavar or "|".join(choices) or given.name.upper()
            if given.param_type_name == "argument":
                written = value
            else:
                written = given.opts[0] + f" {value}" * (not given.is_flag)
            usage += [written] * given.required
            has_default = given.default not in (None, False, "", Path())
            default = f" Default: `{given.default}`." * has_default
            rows.append([f"`{written}`".replace("|", "` or `"), given.help + default])
        parts = [f"## {name}", f"    {' '.join(usage)}", " ".join(command.help.split())]
        sections += [*parts, _table(["Argument", "Meaning"], rows)] if rows else parts
    return "\n\n".join(sections)


def _texts_under_keys(model: type[BaseModel]) -> dict[str, str]:
    body = ast.parse(inspect.getsource(model)).body[0].body
    return {
        key.target.id: " ".join(text.value.value.split())
        for key, text in pairwise(body)
        if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr)
    }


def _as_toml(value: object) -> str:
    if isinstance(value, BaseModel):
        return "{ " + ", ".join(f"{key} = {_as_toml(own)}" for key, own in value) + " }"
    if isinstance(value, tuple):
        shown = list(map(_as_toml, value))
        return shown[0] if len(set(shown)) == 1 else f"[{', '.join(shown)}]"
    if isinstance(value, float):
        return f"{value:g}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").strip()


def _choices(annotation: object) -> list[object]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    if isinstance(annotation, EnumType):
        return list(annotation)
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _keys(model: type[BaseModel], only: list[str] | None = None) -> str:
    texts, rows = _texts_under_keys(model), []
    for name in only or [name for name, field in model.model_fields.items() if not field.exclude]:
        field = model.model_fields[name]
        bounds = {
            "high" if key == "le" else "low": getattr(rule, key)
            for rule in field.metadata
            for key in ("ge", "gt", "le")
            if hasattr(rule, key)
        }
        values = ", ".join(f"`{choice}`" for choice in _choices(field.annotation))
        values = values or _range(**{"low": -math.inf, "high": math.inf} | bounds)
        has_default = not (
            field.is_required() or field.default_factory or field.default in (None, "")
        )
        default = (
            f"`{_as_toml(field.default)}`" if has_default else "required" * field.is_required()
        )
        rows.append([f"`{name}`", default, values, texts.get(name, "")])
    return _table(["Key", "Default", "Values", "Meaning"], rows)


def _settings() -> dict[str, str]:
    parts = {"an input": _keys(Input), "a train type": _keys(TrainType)}
    top = []
    for name, field in ProjectSettings.model_fields.items():
        model = (get_args(field.annotation) or [field.annotation])[0]
        if not (isinstance(model, type) and issubclass(model, BaseModel)):
            top += [name] * (name != "trains")
        # The inputs are described by their columns, and the guesses by the evidence for their ranges.
        elif name not in ("inputs", "uncertainty"):
            parts[f"[{name}]"] = _keys(model)
    return parts | {"top": _keys(ProjectSettings, top)}


def _columns(columns: list[Column]) -> str:
    """Neighbouring columns that are alike share a row."""

    def described(column: Column) -> tuple[str, str]:
        numbers = _range(column.low, column.high, column.unit) or "number"
        values = {"flag": "yes or no", "text": "text", "number": numbers}[column.kind]
        return values + "; 0 means not given" * column.zero_is_blank, column.meaning

    rows = []
    for description, alike in groupby(columns, described):
        names = [f"**`{own.name}`**" if own.required else f"`{own.name}`" for own in alike]
        is_by_octave = "_8000" in names[-1]
        rows.append(
            [f"{names[0]} … {names[-1]}" if is_by_octave else ", ".join(names), *description]
        )
    return _table(["Column", "Values", "Meaning"], rows)


def _python() -> str:
    sections = []
    for name in sorted(noisemap.__all__, key=lambda name: name[0].isupper()):
        public = getattr(noisemap, name)
        text = inspect.getdoc(public).replace("``", "`").replace("::", ":")
        if inspect.isfunction(public):
            signature = inspect.signature(public)
            bare = [own.replace(annotation=own.empty) for own in signature.parameters.values()]
            text = f"    noisemap.{name}{inspect.Signature(bare)}\n\n{text}"
        elif not issubclass(public, BaseModel | Exception):
            text += f"\n\nIt has {', '.join(_members(public))}."
        sections += [f"### {name}", text]
    return "\n\n".join(sections)


def _members(public: type) -> list[str]:
    """Return the properties and methods of a class, and the attributes that it sets when it is made."""
    made = re.findall(
        r"self\.([a-z]\w*)(?=(?:, self\.\w+)*(?:: [^=\n]+)? = )", inspect.getsource(public)
    )
    names = sorted({name for name in (*dir(public), *made) if not name.startswith("_")})
    return [f"`{name}{'()' * inspect.isfunction(getattr(public, name, None))}`" for name in names]


def pages() -> dict[Path, str]:
    """Return the text that each page should have."""
    parts = {f"columns of {key}": _columns(columns) for key, columns in COLUMNS.items() if columns}
    parts |= _settings() | {"commands": _commands(), "python": _python()}
    texts = {
        page: _PART.sub(
            lambda found: f"{found[1]}\n{parts.pop(found[2])}\n\n{found[3]}",
            page.read_text(encoding="utf-8"),
        )
        for page in FOLDER.glob("*.md")
    }
    if parts:
        raise SystemExit(f"No page in {FOLDER} has a place for: {', '.join(parts)}")
    return texts


if __name__ == "__main__":
    for page, text in pages().items():
        page.write_text(text, encoding="utf-8", newline="\n")
