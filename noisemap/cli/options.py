"""Arguments that several commands share."""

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
