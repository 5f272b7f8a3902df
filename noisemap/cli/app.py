"""Puts the commands together, and turns every failure into a message and an exit status."""

import atexit
import gc
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from noisemap.cli import (
    batch,
    calibrate,
    check,
    compare,
    explain,
    init,
    methods,
    plan,
    qgis_plugin,
    run,
    translation,
)
from noisemap.cli.stopping import leave_if_threads_are_at_work, stop_on_signals
from noisemap.core import console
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
    plan.plan,
    batch.batch,
    calibrate.calibrate,
    methods.methods,
    translation.translation,
    qgis_plugin.qgis_plugin,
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
    """Run a command. Exit with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    # Importing the libraries makes a million lasting objects; do not keep searching them.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page lacks many letters.
            stream.reconfigure(errors="backslashreplace")
    if arguments is None:  # With arguments, it is called from another program.
        stop_on_signals()
    try:
        app(arguments, prog_name="noisemap")
    except InputError as error:
        _stop(error.problems, 2, arguments)
    except NoisemapError as error:
        _stop([str(error)], 1, arguments)
    except (SystemExit, KeyboardInterrupt) as stop:
        if isinstance(stop, SystemExit) and stop.code != 130:  # Typer's status for Ctrl-C
            raise
        _stop(
            ["Interrupted. Any earlier results are unchanged; the same command goes on from here."],
            1,
            arguments,
        )
    except MemoryError:
        _stop(
            [
                "There is not enough memory. Close other programs, or map a smaller area or a coarser grid."
            ],
            1,
            arguments,
        )
    except Exception as error:
        if os.environ.get("NOISEMAP_DEBUG"):
            raise
        hint = "Set NOISEMAP_DEBUG=1 to see where, and please report it."
        _stop([f"Unexpected {type(error).__name__}: {error}. {hint}"], 1, arguments)


def _stop(problems: list[str], status: int, arguments: list[str] | None) -> NoReturn:
    console.report("error", problems)
    if arguments is None:
        leave_if_threads_are_at_work(status)
    sys.exit(status)
