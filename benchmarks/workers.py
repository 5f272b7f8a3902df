"""From one single-threaded worker to two, on the CNOSSOS-EU sample's grid."""

import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from measure import run_command, show
from network import ROOT


def propagation_s(job: Path, workers: int) -> float:
    return run_command(job, "--workers", str(workers)).record["seconds"]["propagate"]


def main() -> bool:
    sample = (ROOT / "configs/helsinki-cnossos.toml").read_text(encoding="utf-8")
    sample = sample.replace("..", ROOT.as_posix()) + "\n[exposure]\nfacades = false\n"
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(2) as pool:
        job = Path(scratch, "cnossos.toml")
        job.write_text(f"{sample}[grid]\nspacing_m = 100\n", encoding="utf-8")
        run_command(job)  # compiles
        job.write_text(sample, encoding="utf-8")
        alone_s, paired_s = propagation_s(job, 1), propagation_s(job, 2)
        # Two cores of a shared host may be worth less than two; unrelated runs show by how much.
        side_by_side_s = sum(pool.map(propagation_s, [job, job], [1, 1])) / 2
    gain = alone_s / paired_s
    print("CNOSSOS-EU, the sample's grid")
    return all(
        [
            show("One worker", f"{alone_s:.0f} s"),
            show("  speed on two workers", f"{gain:.2f} times", "1.7 or more", gain >= 1.7),
            show(
                "  what two unrelated runs gain here", f"{2 * alone_s / side_by_side_s:.2f} times"
            ),
        ]
    )
