"""What the guesses of a town are worth, against the town traced again at each end of each guess.

python benchmarks/uncertainty.py [PROJECT.toml] takes Lauf as `init` reads it, with made-up services,
or your own project. Only the homes' facades that an end could move across Lden 55 dB are traced again.
`town.py` measures the time that the uncertainty adds to a run.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import show
from real_towns import TOWNS, lauf_with_services

import noisemap
from noisemap.core.findings import Findings
from noisemap.core.indicators import levels_db
from noisemap.job.points import at_points
from noisemap.job.propagation import at_buildings_and_receivers
from noisemap.pipeline import prepare
from noisemap.tiling.runner import Runner
from noisemap.uncertainty.changes import emitted, ends_of
from noisemap.uncertainty.guesses.finding import guesses_of
from noisemap.uncertainty.points import LDEN, Points, floored

WITHIN = 0.1
# A facade is traced again if it is this much nearer to the edge than nearly all predicted changes.
MARGIN_DB, NEARLY_ALL = 1.5, 98


def compare(points, end, runner) -> bool:
    job, placed, predicted_db = points.job, points.job.building_receivers, end.changes_db
    buildings = job.scene.buildings.clean
    is_home = np.isin(placed.building, placed.stand_in[buildings["residents"] > 0])
    to_edge_db = (points.edge_db - points.levels_db[LDEN])[: points.of_buildings]
    low_db, high_db = np.percentile(
        predicted_db[LDEN, points.levels_db[LDEN] > 45], [100 - NEARLY_ALL, NEARLY_ALL]
    )
    rows = np.flatnonzero(
        is_home
        & (to_edge_db > min(low_db, 0) - MARGIN_DB)
        & (to_edge_db < max(high_db, 0) + MARGIN_DB)
    )
    field = emitted(points, end.guess.vary(end.value)).field
    (energies,) = at_points(field, points.receivers[rows], runner, "", slice(0, 3))
    full_db = np.zeros_like(predicted_db)
    full_db[:, rows] = (
        floored(levels_db(energies, job.project.periods.hours)) - points.levels_db[:, rows]
    )
    ours, full = points.exposed(predicted_db), points.exposed(full_db)
    off_db = np.percentile(np.abs(predicted_db - full_db)[LDEN, rows], 95)
    what = (
        f"  {end.guess.kind} at {end.value:g}: {ours:,.0f} against {full:,.0f}; p95 {off_db:.1f} dB"
    )
    return show(what, f"{ours / full - 1:+.1%}", f"{WITHIN:.0%}", abs(ours / full - 1) <= WITHIN)


def measure(path: Path) -> bool:
    job, runner = prepare(noisemap.load_project(path), Findings()), Runner(2)
    points = Points(job, at_buildings_and_receivers(job, runner))
    print(f"{points.exposed(0 * points.levels_db):,.0f} people from Lden 55 dB", flush=True)
    ends = [end for both in ends_of(points, guesses_of(job), runner, is_fresh=True) for end in both]
    met = [compare(points, end, runner) for end in ends if end.changes_db.any()]
    return all(met)


def main() -> bool:
    if not TOWNS.is_dir():
        print(f"Uncertainty: skipped, as there is no {TOWNS}")
        return True
    with tempfile.TemporaryDirectory() as scratch:
        return measure(lauf_with_services(Path(scratch)))


if __name__ == "__main__":
    sys.exit(0 if (measure(Path(sys.argv[1])) if sys.argv[1:] else main()) else 1)
