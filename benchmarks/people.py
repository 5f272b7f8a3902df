"""People in each band of Lden from 55 dB, by default and with exact = true.

python benchmarks/people.py [TOWN...]. The exact setting takes about half a second per receiver, so only
the facades near the edge of a band are computed with it; the others cannot change their band.
"""

import sys
from pathlib import Path

import numpy as np
from measure import show
from town import each_town, exact_twin, lden

import noisemap
from noisemap.assess.exposure import rules_of, spread
from noisemap.core.findings import Findings
from noisemap.core.indicators import levels_db
from noisemap.job.points import at_points
from noisemap.pipeline import prepare
from noisemap.tiling.runner import Runner

EDGES_DB = np.array([55, 60, 65, 70, 75])
# About three standard deviations of the default's error.
NEAR_DB = 0.7
SIDE_M = 1000
# In a band with fewer people, a single house is more than the 2 % allowed.
FEW_PEOPLE = 200


def people_by_band(job, lden_db: np.ndarray) -> np.ndarray:
    buildings = job.scene.buildings.clean
    rules = rules_of(buildings, job.project.exposure.assignment)
    building, share, level_db = spread(job.building_receivers, lden_db, rules)
    people = share * buildings["residents"].to_numpy()[building]
    return np.histogram(np.nan_to_num(level_db), [*EDGES_DB, np.inf], weights=people)[0]


def measure(name: str, project: Path) -> list[bool]:
    job = prepare(noisemap.load_project(project), Findings())
    receivers = job.building_receivers.receivers
    (energies,) = at_points(job.emission.field, receivers, Runner(2), "", slice(0, 3))
    default_db = levels_db(energies, job.project.periods.hours)[-1]
    # The square kilometre lies around the middle of the homes that are exposed.
    places = np.column_stack([receivers.x, receivers.y])
    is_inside = (np.abs(places - np.median(places[default_db >= 55], axis=0)) < SIDE_M / 2).all(
        axis=1
    )
    building = job.building_receivers.building
    default_db[np.isin(building, building[~is_inside])] = np.nan
    near = np.flatnonzero(np.abs(default_db[:, None] - EDGES_DB).min(axis=1) < NEAR_DB)
    exact_db = default_db.copy()
    exact_db[near] = lden(exact_twin(job), receivers[near])
    off_db = (default_db - exact_db)[near]
    print(
        f"{name}: {len(near):,} facades near an edge; mean {off_db.mean():+.2f}, "
        f"p95 {np.percentile(np.abs(off_db), 95):.2f}, worst {np.abs(off_db).max():.1f} dB",
        flush=True,
    )
    bands = zip(EDGES_DB, *(people_by_band(job, db) for db in (default_db, exact_db)), strict=True)
    return [
        show(
            f"  from {edge} dB: {default:,.0f} people against {exact:,.0f}",
            f"{default / exact - 1:+.1%}",
            *(("2 %", abs(default / exact - 1) <= 0.02) if exact >= FEW_PEOPLE else ()),
        )
        for edge, default, exact in bands
        if exact
    ]


def main(names=("hills", "lauf")) -> bool:
    return each_town("People", names, measure)


if __name__ == "__main__":
    sys.exit(0 if (main(sys.argv[1:]) if sys.argv[1:] else main()) else 1)
