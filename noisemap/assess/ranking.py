"""Ranks the stretches of track by the people that they put over a limit."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats
from noisemap.core.geometry import Shapes
from noisemap.job.model import Computed, Job
from noisemap.methods.base import track_energies
from noisemap.scene.stretches import Stretches, stretches_of

# Rows of a building, a stretch, and how much of the building's sound comes from it.
Causes = tuple[NDArray[np.intp], NDArray[np.intp], Floats]


def people_by_stretch(
    job: Job, computed: Computed, by_building: Floats
) -> tuple[Stretches, Floats]:
    """Share these people of each building among the stretches, by the sound that each brings."""
    assert job.scene.buildings is not None
    energy = track_energies(job.emission.track_columns, job.project.periods.hours)[:, 0]
    stretches = stretches_of(job.scene.tracks, np.flatnonzero((energy > 0) & by_building.any()))
    if not len(stretches.lines):
        return stretches, np.zeros(0)
    building, stretch, weight = (
        _by_contribution(job, *computed.by_stretch, stretches)
        if computed.by_stretch
        else _by_distance(job.scene.buildings.shapes, by_building > 0, stretches, energy)
    )
    shares = weight / np.bincount(building, weight)[building]
    people = np.bincount(stretch, shares * by_building[building], len(stretches.lines))
    return stretches, np.asarray(people, float)


def worst_stretches(job: Job, computed: Computed, buildings: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the stretches that put people over a limit, the worst first."""
    over, tracks = np.nan_to_num(buildings["people_over_limit"].to_numpy(float)), job.scene.tracks
    stretches, people = people_by_stretch(job, computed, over)
    order = np.argsort(-people, kind="stable")[: np.count_nonzero(people)]
    lines, middles = stretches.lines[order], stretches.middles[order]
    columns = {
        "rank": np.arange(1, len(order) + 1),
        "track_id": tracks.clean["id"].to_numpy()[stretches.track[order]],
        "people_over_limit": people[order],
        "length_m": shapely.length(lines),
        "x": middles[:, 0].round(),
        "y": middles[:, 1].round(),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(lines), crs=buildings.crs)


def _by_contribution(
    job: Job, keys: NDArray[np.int64], energies: Floats, stretches: Stretches
) -> Causes:
    """Weigh each stretch by the energy it brings to a building's receivers, screening included."""
    placed = job.building_receivers
    assert placed is not None
    rank, receiver = np.nonzero(energies)
    known, first = np.unique(stretches.keys, return_index=True)
    stretch = first[np.searchsorted(known, keys[rank, receiver])]
    rows = pd.DataFrame({"stand_in": placed.building[receiver], "stretch": stretch})
    sums = rows.assign(energy=energies[rank, receiver]).groupby(["stand_in", "stretch"]).sum()
    buildings = pd.DataFrame({"stand_in": placed.stand_in, "building": range(len(placed.stand_in))})
    pairs = buildings.merge(sums.reset_index(), on="stand_in")
    return pairs["building"].to_numpy(), pairs["stretch"].to_numpy(), pairs["energy"].to_numpy()


def _by_distance(shapes: Shapes, among: Flags, stretches: Stretches, energy: Floats) -> Causes:
    """Weigh each stretch by its emission and distance, as over open ground.

    Far stretches are left out.
    """
    lines, places = stretches.lines, shapely.centroid(shapes[among])
    tree = shapely.STRtree(lines)
    nearest_m = shapely.distance(places, lines[tree.nearest(places)])
    place, stretch = tree.query(places, predicate="dwithin", distance=3 * nearest_m + 50)
    distance_m = np.maximum(shapely.distance(places[place], lines[stretch]), 5)
    length_m = shapely.length(lines)[stretch]
    weight = (
        energy[stretches.track[stretch]] * length_m / (distance_m * (distance_m + length_m / np.pi))
    )
    return np.flatnonzero(among)[place], stretch, weight
