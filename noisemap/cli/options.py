"""Defines the arguments that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ProjectFile = Annotated[Path, typer.Argument(metavar="PROJECT.toml", help="The project file.")]
MethodName = Annotated[
    str | None, typer.Option("--method", metavar="NAME", help="Use this method, not the file's.")
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", min=1, help="Default: all cores.")
]
Out = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Default: NAME_results, beside NAME.toml.")
]
Workers = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Start a local Dask cluster of N processes.")
]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the Dask cluster of this scheduler.")
]


def default_out(settings_file: Path) -> Path:
    return settings_file.with_name(f"{settings_file.stem}_results")
