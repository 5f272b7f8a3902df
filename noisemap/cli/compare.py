"""noisemap compare"""

from pathlib import Path
from typing import Annotated

import typer

import noisemap
from noisemap.core import console


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE_DIR", help="A result folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER_DIR", help="Another, of the same place.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the differences.")],
) -> None:
    """Difference maps, the change at each building, and the change in people exposed."""
    comparison = noisemap.compare(before, after)
    comparison.write(out)
    console.report("warning", comparison.warnings)
    console.say(f"{comparison:command}", f"Results are in {out}.")
