"""Names the few places where a measurement of the emission would narrow the range most."""

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.assess.ranking import people_by_stretch
from noisemap.uncertainty.guesses.model import Guess
from noisemap.uncertainty.points import LDEN, Points

_MOST_SITES = 3
# A measurement is taken to hold for all tracks within this distance.
_HOLDS_FOR_M = 750.0
# A further site must settle this share of what the first does.
_LEAST_SHARE = 0.25


def measuring_sites(
    points: Points, emission: Guess, least_db: NDArray[np.float32], most_db: NDArray[np.float32]
) -> gpd.GeoDataFrame | None:
    """Return the sites, the best first.

    `people` are those who hear the tracks around a site, and for whom the range of the emission
    decides whether they are counted from Lden 55 dB.
    """
    job, lden_db = points.job, points.levels_db[LDEN]
    is_undecided = (lden_db + least_db < points.edge_db) & (lden_db + most_db >= points.edge_db)
    people = (points.people * is_undecided)[: points.of_buildings]
    if not (people.any() and job.building_receivers and emission.features):
        return None
    placed = job.building_receivers
    stretches, left = people_by_stretch(
        job,
        points.computed,
        np.bincount(placed.building, people, len(placed.stand_in)).astype(float),
    )
    tracks = job.scene.tracks.clean.iloc[stretches.track]
    left = left * emission.features.rows[stretches.track]
    middles = shapely.points(stretches.middles)
    one, other = shapely.STRtree(middles).query(middles, "dwithin", _HOLDS_FOR_M)
    # A bridge would measure its own sound, and not that of the line.
    suits = np.where(tracks["bridge"], 0.1, 1.0)
    rows: list[int] = []
    settled: list[float] = []
    while len(rows) < _MOST_SITES and left.any():
        around = np.bincount(one, left[other], len(left))
        row = int(
            np.lexsort((*stretches.middles.T, ((around + left) * suits * (left > 0)).round(6)))[-1]
        )
        if settled and around[row] < _LEAST_SHARE * settled[0]:
            break
        rows.append(row)
        settled.append(around[row])
        left[other[one == row]] = 0.0
    columns = {
        "rank": np.arange(1, len(rows) + 1),
        "near": [job.scene.basemap.street_near(middles[row]) for row in rows],
        "track_id": tracks["id"].to_numpy()[rows],
        "people": settled,
    }
    return gpd.GeoDataFrame(columns, geometry=middles[rows], crs=job.scene.crs) if rows else None
