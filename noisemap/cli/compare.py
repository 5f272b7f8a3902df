"""Defines the command `noisemap compare`."""

from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.cli.summary import say_summary
from noisemap.core import console


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE_DIR", help="A result folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER_DIR", help="Another, of the same place.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the differences.")],
) -> None:
    """Map the change between two results, at each building too, and in the people exposed."""
    comparison = noisemap.compare(before, after)
    comparison.write(out)
    console.report("warning", comparison.warnings)
    say_summary(comparison, f"Results are in {out}.")
