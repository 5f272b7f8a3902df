"""Lists the names that programs rely on. Run under a release, it prints that release's list."""

import inspect
import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pandas as pd
import typer

import noisemap
from noisemap.cli.app import app


def commands():
    group = typer.main.get_command(app)
    return {
        f"{name} {flag}"
        for name, command in {"noisemap": group, **group.commands}.items()
        for parameter in command.params
        for flag in parameter.opts
    } | set(group.commands)


def python_names():
    names = set(noisemap.__all__)
    names |= {f"Result.{name}" for name in dir(noisemap.Result) if not name.startswith("_")}
    for function in filter(
        inspect.isfunction, (getattr(noisemap, name) for name in noisemap.__all__)
    ):
        parameters = inspect.signature(function).parameters.values()
        names |= {f"{function.__name__}({each.name}, {each.kind.name})" for each in parameters}
    return names


def settings():
    """Each key of the project file, and each word that it can be set to."""
    schema = noisemap.Project.model_json_schema(schema_generator=_lenient_schema())

    def walk(node, path):
        node = schema["$defs"][node["$ref"].split("/")[-1]] if "$ref" in node else node
        yield from (f"{path} = {value}" for value in node.get("enum", ()))
        for key, child in node.get("properties", {}).items():
            yield f"{path}.{key}"
            yield from walk(child, f"{path}.{key}")
        for child in [*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")]:
            if isinstance(child, dict):
                yield from walk(child, path)

    return set(walk(schema, "project"))


def _lenient_schema():
    from pydantic.json_schema import GenerateJsonSchema

    class Lenient(GenerateJsonSchema):
        def handle_invalid_for_json_schema(self, schema, error_info):
            return {}  # an input may be a data frame

    return Lenient


def stored_names(folder):
    """The files of a result folder, their layers, sheets and columns, and the keys of run.json."""
    names = set()
    for file in folder.rglob("*"):
        name = file.relative_to(folder).as_posix()
        if ".noisemap" in name:
            continue
        names.add(name)
        if file.suffix == ".csv":
            names |= {f"{name}: {column}" for column in pd.read_csv(file)}
        elif file.suffix == ".xlsx":
            names |= {f"{name}: {sheet}" for sheet in pd.read_excel(file, sheet_name=None)}
        elif file.suffix == ".json":
            names |= set(keys_of(json.loads(file.read_text(encoding="utf-8")), name))
        elif file.suffix == ".gpkg":
            with closing(sqlite3.connect(file)) as database:
                columns = database.execute(
                    "SELECT table_name, name FROM gpkg_contents, pragma_table_info(table_name)"
                )
                names |= {f"{name}: {layer}.{column}" for layer, column in columns}
    return names


def keys_of(value, path):
    for key, child in value.items() if isinstance(value, dict) else ():
        yield f"{path}: {key}"
        yield from keys_of(child, f"{path}: {key}")


if __name__ == "__main__":
    text = "\n".join(sorted(commands() | python_names() | settings())) + "\n"
    Path(sys.argv[1]).write_text(text, encoding="utf-8")
