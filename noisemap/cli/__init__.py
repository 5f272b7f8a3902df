"""The command line. Commands import the heavy libraries only when they run."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated

import typer

from noisemap.cli import batch, calibrate, check, compare, console, explain, init, methods, run
from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.version import __version__

_GC_THRESHOLD = 200_000

app = typer.Typer(
    help="Strategic railway noise maps for EU Directive 2002/49/EC.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    init.init,
    check.check,
    run.run,
    explain.explain,
    compare.compare,
    batch.batch,
    calibrate.calibrate,
    methods.methods,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"noisemap {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    """Exits with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    # Importing the libraries makes a million lasting objects; do not keep searching them.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page lacks many letters.
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="noisemap")
    except InputError as error:
        console.report("error", error.problems)
        sys.exit(2)
    except NoisemapError as error:
        console.report("error", [str(error)])
        sys.exit(1)
    except SystemExit as stop:
        if stop.code != 130:  # Typer's status for Ctrl-C
            raise
        console.report(
            "error",
            ["Interrupted. Any earlier results are unchanged; the same command goes on from here."],
        )
        sys.exit(1)
    except Exception as error:
        if os.environ.get("NOISEMAP_DEBUG"):
            raise
        hint = "Set NOISEMAP_DEBUG=1 to see where, and please report it."
        console.report("error", [f"Unexpected {type(error).__name__}: {error}. {hint}"])
        sys.exit(1)
