"""Peaks and storeys in towns: their time against that of the facades, and their accuracy.

python benchmarks/peaks.py [TOWN...]. Of a town with over 100,000 facade receivers, one square
kilometre by the railway is assessed.
"""

import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import shapely
from measure import show
from town import EXACT_RECEIVERS, each_town

import noisemap
from noisemap.core.findings import Findings
from noisemap.job.peaks import peaks_at
from noisemap.job.points import at_points, levels_at
from noisemap.job.propagation import propagate
from noisemap.pipeline import prepare
from noisemap.project.model import with_settings
from noisemap.tiling.runner import Runner

MOST_RECEIVERS, HALF_SIDE_M = 100_000, 500
RUNNER = Runner(2)


def whole_runs(job) -> bool:
    """Time a run of the facades alone, with its outputs, without peaks and with them."""
    seconds = []
    for has_peaks in (False, True):
        project = with_settings(
            job.project,
            grid=job.project.grid.model_copy(update={"enabled": False}),
            exposure=job.project.exposure.model_copy(update={"storeys": False}),
            uncertainty={"enabled": False},
            peaks={"enabled": has_peaks},
        )
        with tempfile.TemporaryDirectory() as out:
            started = time.perf_counter()
            noisemap.run(project, out=out, threads=2)
            seconds.append(time.perf_counter() - started)
    times = seconds[1] / seconds[0]
    what = f"  a run of the facades with peaks, against its {seconds[0]:.0f} s without"
    return show(what, f"{times:.2f} times", "2 or less", times <= 2)


def job_of(project: Path, method: str):
    given = noisemap.load_project(project, method=method)
    given = with_settings(given, peaks={"enabled": True}, exposure={"storeys": True})
    job = prepare(given, Findings())
    facades = job.building_receivers.receivers
    if len(facades) > MOST_RECEIVERS:
        centre = shapely.Point(np.median(facades.x), np.median(facades.y))
        line = shapely.shortest_line(centre, shapely.union_all(job.emission.source_shapes))
        bounds = shapely.get_point(line, 1).buffer(HALF_SIDE_M).bounds
        exposure = {"storeys": True, "only_within_bounds": True}
        job = prepare(with_settings(given, grid={"bounds": bounds}, exposure=exposure), Findings())
    # The kernels are loaded before anything is timed.
    for field in (job.emission.field, job.peak_field):
        at_points(field, job.building_receivers.receivers[np.arange(1)], RUNNER, "", slice(0, 3))
    return replace(job, grid=None)


def timed(job):
    started = time.perf_counter()
    computed = propagate(job, RUNNER)
    whole_s, (peaks_s, storeys_s) = (
        time.perf_counter() - started,
        map(job.stopwatch.seconds.get, ("peaks", "storeys")),
    )
    facades_s = whole_s - peaks_s - storeys_s
    show(
        f"  {job.method.name}: storeys over the facades' {facades_s:.1f} s",
        f"{storeys_s / facades_s:.2f}",
    )
    show("  peaks over the facades, in propagation alone", f"{peaks_s / facades_s:.2f}")
    return computed


def peak_accuracy(job, computed) -> bool:
    field, receivers = job.peak_field, job.building_receivers.receivers
    # Quieter facades than these have no peak near 55 dB.
    rows = np.random.default_rng(1).permutation(np.flatnonzero(computed.at_buildings[-1] > 35))
    rows = rows[: EXACT_RECEIVERS // 2]
    exact = peaks_at(
        replace(field, rails=field.rails.exact(), tile_cells=16), receivers[rows], RUNNER, ""
    )
    off_db = (computed.peaks_at_buildings[:, rows] - exact)[:2]
    met, sure_db = True, field.sure_from_db
    for low_db, high_db in ((sure_db, np.inf), (sure_db - 5, sure_db)):
        is_own = (exact[:2] >= low_db) & (exact[:2] < high_db)
        own_db = off_db[is_own & np.isfinite(off_db)]
        p95, empty = np.percentile(np.abs(own_db), 95), is_own.sum() - len(own_db)
        met &= show(
            f"  from {low_db:g} dB, {is_own.sum()} peaks, {empty} empty: mean, p95, worst dB",
            f"{own_db.mean():+.2f}, {p95:.2f}, {np.abs(own_db).max():.1f}",
            *(("1", p95 <= 1 and not empty) if low_db == sure_db else ()),
        )
    show(
        "  facades whose night events differ",
        f"{(computed.peaks_at_buildings[2, rows] != exact[2]).mean():.1%}",
    )
    return met


def storey_accuracy(job, computed) -> bool:
    storeys, levels = computed.at_storeys
    rows = np.random.default_rng(1).permutation(len(storeys.storey))[:5000]
    there_db = levels_at(job, storeys.receivers[rows], RUNNER, "")[-1]
    off_db = np.nan_to_num(np.abs(levels[-1, rows] - there_db))
    show("  storeys left out as quiet", f"{1 - len(storeys.storey) / len(job.storeys.storey):.0%}")
    return show(
        "  against a receiver put there, worst dB",
        f"{off_db.max():.2f}",
        "0.5",
        off_db.max() <= 0.5,
    )


def measure(name: str, project: Path) -> list[bool]:
    job = job_of(project, "cnossos")
    runs = len(job.peak_field.runs.counts)
    print(f"{name}: {len(job.building_receivers.receivers):,} facades, {runs:,} runs", flush=True)
    computed = timed(job)
    met = [whole_runs(job), peak_accuracy(job, computed), storey_accuracy(job, computed)]
    by_method_1 = job_of(project, "dutch")
    timed(by_method_1)
    return [*met, whole_runs(by_method_1)]


def main(names=("lauf", "terraces", "hills", "narrow-terraces", "aachen", "porto")) -> bool:
    return each_town("Peaks and storeys", names, measure)


if __name__ == "__main__":
    sys.exit(0 if (main(sys.argv[1:]) if sys.argv[1:] else main()) else 1)
