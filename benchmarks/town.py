"""Whole towns by CNOSSOS-EU at lawful settings: speed against release 0.2, with accuracy beside it.

python benchmarks/town.py [TOWN...] runs some of them. The release is taken from git.
"""

import io
import os
import subprocess
import sys
import tempfile
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import made_up_towns
import numpy as np
import real_towns
import shapely
from measure import run_command, show
from network import ROOT
from real_towns import TOWNS

import noisemap
from noisemap.core.findings import Findings
from noisemap.core.indicators import levels_db
from noisemap.job.forecast import expected_seconds
from noisemap.job.model import Job
from noisemap.pipeline import prepare
from noisemap.scene.model import Receivers

RELEASE = "81298e7"
EXACT_RECEIVERS = int(os.environ.get("NOISEMAP_EXACT_RECEIVERS", "400"))
# Lden from, and to; and the 95th percentile of the difference from exact = true to reach there.
BANDS = ((50, np.inf, 0.5), (40, 50, 1.0))
PROJECTS = {
    "lauf": real_towns.lauf,
    "terraces": made_up_towns.terraces,
    "hills": made_up_towns.hills,
    "narrow-terraces": made_up_towns.narrow_terraces,
    "fine-hills": made_up_towns.fine_hills,
    "porto": real_towns.porto,
    "aachen": real_towns.aachen,
}
LEAST_TIMES = {"lauf": 4.0}


def released() -> dict[str, str]:
    """Return the environment in which the release runs. Its kernels and ours are then compiled."""
    folder, sample = ROOT / "results" / RELEASE, ROOT / "configs/helsinki-cnossos.toml"
    environment = {"PYTHONPATH": str(folder), "PYTHONSAFEPATH": "1"}
    if not folder.is_dir():
        command = ["git", "archive", "--format=zip", RELEASE, "noisemap"]
        archive = subprocess.run(command, cwd=ROOT, capture_output=True, check=True)
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder)
    run_command(sample, environment=environment)
    run_command(sample)
    return environment


def all_receivers(job: Job) -> Receivers:
    """The facades and the cells outside buildings, in random order."""
    grid, facades = job.grid, job.building_receivers.receivers
    x, y = (
        np.mgrid[grid.columns.start : grid.columns.stop, grid.rows.start : grid.rows.stop] + 0.5
    ) * grid.spacing_m
    wanted = shapely.intersects_xy(grid.reached.intersection(grid.outline), x, y)
    x, y = x[wanted], y[wanted]
    x, y = (values[~job.emission.field.indoors(x, y)] for values in (x, y))
    count = len(facades) + len(x)
    from_wall_m = np.vstack([facades.from_wall_m, np.zeros((len(x), 2))])
    both = Receivers(
        np.append(facades.x, x), np.append(facades.y, y), np.full(count, grid.height_m), from_wall_m
    )
    return both[np.random.default_rng(0).permutation(count)]


def lden(job: Job, receivers: Receivers) -> np.ndarray:
    with ThreadPoolExecutor(2) as pool:
        parts = pool.map(
            lambda rows: job.emission.field.energies(receivers[rows]),
            np.array_split(np.arange(len(receivers)), 8),
        )
    return levels_db(np.hstack(list(parts))[:3], job.project.periods.hours)[-1]


def exact_twin(job: Job) -> Job:
    settings = job.project.propagation.model_copy(update={"exact": True})
    return prepare(job.project.model_copy(update={"propagation": settings}), Findings())


def accuracy(job: Job, receivers: Receivers) -> list[bool]:
    """Half of the receivers are drawn from each band, by their default level."""
    drawn = receivers[np.arange(10 * EXACT_RECEIVERS)]
    default_db = lden(job, drawn)
    rows = np.concatenate(
        [
            np.flatnonzero((default_db >= low) & (default_db < high))[: EXACT_RECEIVERS // 2]
            for low, high, _ in BANDS
        ]
    )
    exact_db = lden(exact_twin(job), drawn[rows])
    met = []
    for low, high, limit in BANDS:
        off_db = (default_db[rows] - exact_db)[(exact_db >= low) & (exact_db < high)]
        p95 = np.percentile(np.abs(off_db), 95)
        figures = f"{off_db.mean():+.2f}, {p95:.2f}, {np.abs(off_db).max():.1f}"
        what = f"  from Lden {low}, {len(off_db)} receivers: mean, p95, worst dB"
        met.append(show(what, figures, f"0.1, {limit}", abs(off_db.mean()) <= 0.1 and p95 <= limit))
    return met


def measure(name: str, project: Path, release: dict[str, str]) -> list[bool]:
    job = prepare(noisemap.load_project(project), Findings())
    receivers, forecast_s = all_receivers(job), expected_seconds(job, 2)
    print(f"{name}: {len(receivers):,} receivers", flush=True)
    before, now = (
        run_command(project, "--threads", "2", environment=own) for own in (release, None)
    )
    assert (before.record["version"], now.record["version"]) == ("0.2.0", noisemap.__version__)
    times, forecast, least = (
        before.wall_s / now.wall_s,
        forecast_s / now.wall_s,
        LEAST_TIMES.get(name, 2.5),
    )
    added = now.record["seconds"]["uncertainty"] / (
        now.wall_s - now.record["seconds"]["uncertainty"]
    )
    return [
        show("  the whole command", f"{now.wall_s:.0f} s"),
        show(
            f"  against the release's {before.wall_s:,.0f} s",
            f"{times:.1f} times",
            f"{least:g} or more",
            times >= least,
        ),
        show(
            "  what the uncertainty adds, which the release lacks",
            f"{added:.0%}",
            "15 % or less",
            added <= 0.15,
        ),
        show("  the same job as the release's, without that", f"{times * (1 + added):.1f} times"),
        show("  peak memory", f"{now.peak_gib:.1f} GiB", "under 3", now.peak_gib < 3),
        show(
            "  check's forecast against that time",
            f"{forecast:.2f}",
            "0.5 to 2",
            0.5 <= forecast <= 2,
        ),
        *(accuracy(job, receivers) if EXACT_RECEIVERS else []),
    ]


def ground_layer() -> list[bool]:
    mixed = noisemap.load_project(TOWNS / "aachen/benchmark/dutch-ground.toml")
    even = mixed.model_copy(update={"inputs": mixed.inputs.model_copy(update={"ground": None})})
    mixed_s, even_s = (
        min(noisemap.run(project, threads=2).record["seconds"]["propagate"] for _ in range(2))
        for project in (mixed, even)
    )
    job = prepare(mixed, Findings())
    drawn = all_receivers(job)[np.arange(4000)]
    off_db = np.abs(lden(job, drawn) - lden(exact_twin(job), drawn))
    p99, worst = np.nanpercentile(off_db, [99, 100])
    print("Method I on Aachen, with the ground layer")
    return [
        show(
            "  propagation, against none",
            f"{mixed_s / even_s:.1f} times",
            "12 or less",
            mixed_s <= 12 * even_s,
        ),
        show("  against exact: p99, worst dB", f"{p99:.2f}, {worst:.2f}", "0.1", worst <= 0.1),
    ]


def each_town(title: str, names, measure) -> bool:
    """Build each town in a scratch folder, and return whether it meets all that ``measure`` asks."""
    if not TOWNS.is_dir():
        print(f"{title}: skipped, as there is no {TOWNS}")
        return True
    met = []
    for name in names:
        with tempfile.TemporaryDirectory() as scratch:
            met += measure(name, PROJECTS[name](Path(scratch)))
    return all(met)


def main(names=(*PROJECTS, "ground")) -> bool:
    if not TOWNS.is_dir():
        print(f"Towns: skipped, as there is no {TOWNS}")
        return True
    met = ground_layer() if "ground" in names else []
    with tempfile.TemporaryDirectory() as scratch:
        release = released()
        for name in (name for name in names if name in PROJECTS):
            Path(scratch, name).mkdir()
            met += measure(name, PROJECTS[name](Path(scratch, name)), release)
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if (main(sys.argv[1:]) if sys.argv[1:] else main()) else 1)
