"""noisemap compare"""

from pathlib import Path
from typing import Annotated

import typer

from noisemap.cli import console
from noisemap.core.findings import Findings


def compare(
    before: Annotated[Path, typer.Argument(metavar="BEFORE_DIR", help="A result folder.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER_DIR", help="Another, of the same place.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where to write the differences.")],
) -> None:
    """Difference maps, the change at each building, and the change in people exposed."""
    from noisemap.workflows import compare as comparison

    findings = Findings()
    table = comparison.compare(before, after, out, findings)
    console.report("warning", findings.warnings)
    if table is not None:
        rows = {
            f"people_{side}": (f"People, {side}", "+,.0f" if side == "change" else ",.0f")
            for side in ("before", "after", "change")
        }
        console.say(
            *console.band_tables(table, rows | {"area_km2_change": ("Area change, km2", "+,.3f")})
        )
    console.say(f"Results are in {out}.")
