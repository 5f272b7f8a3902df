"""A plan for Lauf, against one run of its facades; and its prediction against its proof."""

import sys
import tempfile
from pathlib import Path

from measure import run_command, show
from real_towns import TOWNS, lauf

BUDGET = 3_000_000


def main() -> bool:
    if not TOWNS.is_dir():
        print(f"Plan: skipped, as there is no {TOWNS}")
        return True
    with tempfile.TemporaryDirectory() as scratch:
        planned = run_command(
            lauf(Path(scratch)), "--budget", str(BUDGET), "--threads", "2", verb="plan"
        )
    seconds, figures = planned.record["seconds"], planned.record["plan"]
    # A plan begins with that very run; loading and writing are left out of it, so the ratio errs high.
    times = planned.wall_s / (seconds["read"] + seconds["emit"] + seconds["facades"])
    off = figures["predicted"] / figures["relieved"] - 1
    return all(
        [
            show(f"A plan for Lauf, for {BUDGET:,}", f"{planned.wall_s:.0f} s"),
            show("  against one run of its facades", f"{times:.1f} times", "5 or less", times <= 5),
            show(
                f"  prediction against the {figures['relieved']:.0f} relieved",
                f"{off:+.1%}",
                "10 %",
                abs(off) <= 0.1,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
