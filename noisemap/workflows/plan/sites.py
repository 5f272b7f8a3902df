"""Finds where barriers could stand, and which track could be treated."""

from dataclasses import dataclass
from itertools import combinations, pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import counted
from noisemap.core.geometry import LINES, Shapes
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.surroundings import check_height_from
from noisemap.job.model import Job
from noisemap.methods.cnossos.rails import rails_of
from noisemap.project.tables import PlanSettings
from noisemap.scene.stretches import stretches_of
from noisemap.workflows.plan.offer import Offer
from noisemap.workflows.plan.room import forbidden_zone, free_lines

# Where the rail is this far above the ground beside it, a barrier's height counts from the rail.
_RAISED_M = 1.5
# The budget should buy this many pieces, within these lengths.
_PIECES_IN_BUDGET, _PIECE_M = 25, (5.0, 25.0)


@dataclass(frozen=True)
class Sites:
    """Holds an offer, and where its pieces lie.

    ``pieces`` has a row for each piece of the offer: first the barriers, and then the stretches of
    track.
    """

    offer: Offer
    pieces: gpd.GeoDataFrame
    # By barrier and option.
    heights_m: Floats
    # By option: what is done to a track, and by how much that lowers its sound.
    treatments: list[tuple[str, float]]


def sites_of(job: Job, opened: OpenedInputs, homes: Shapes, budget: float) -> Sites:
    settings = job.project.plan
    forbidden = forbidden_zone(opened)
    barriers = pd.concat(
        [_beside_tracks(job, homes, forbidden, budget), _own(job, opened, forbidden)],
        ignore_index=True,
    )
    treatments = _treatments(settings)
    stretches = _stretches(job, bool(treatments))
    usual_m = sorted(set(settings.barrier_heights_m))
    options = 1 + max(len(usual_m), len(treatments), 1)

    heights_m = np.full((len(barriers), options), np.nan)
    heights_m[:, 1 : 1 + len(usual_m)] = usual_m
    is_fixed = barriers["height"].notna().to_numpy()
    heights_m[is_fixed], heights_m[is_fixed, 1] = np.nan, barriers["height"][is_fixed]
    of_barriers = heights_m * barriers.length.to_numpy()[:, None] * settings.barrier_cost_per_m2
    is_priced = barriers["cost"].notna().to_numpy()
    of_barriers[is_priced, 1] = barriers["cost"][is_priced]
    of_tracks = np.full((len(stretches), options), np.nan)
    for option, (_, _, per_m) in enumerate(treatments, 1):
        of_tracks[:, option] = per_m * stretches.length * stretches["tracks"]
    costs = np.nan_to_num(np.vstack([of_barriers, of_tracks]), nan=np.inf)
    costs[:, 0] = 0.0

    pieces = pd.concat([barriers, stretches], ignore_index=True)
    chain = np.cumsum(pieces["starts_chain"].to_numpy(bool))
    offer = Offer(chain, pieces.length.to_numpy(), costs, settings.shortest_barrier_m)
    return Sites(
        offer, pieces, heights_m, [("", 0.0), *(treatment[:2] for treatment in treatments)]
    )


def _beside_tracks(
    job: Job, homes: Shapes, forbidden: shapely.Geometry, budget: float
) -> gpd.GeoDataFrame:
    settings, pieces, starts = job.project.plan, [], []
    if settings.barrier_heights_m:
        affordable_m = budget / (settings.barrier_cost_per_m2 * np.mean(settings.barrier_heights_m))
        piece_m = np.clip(affordable_m / _PIECES_IN_BUDGET, *_PIECE_M)
        for line in sorted(free_lines(job, homes, forbidden), key=lambda line: line.bounds):
            cuts = np.linspace(0, line.length, max(int(line.length / piece_m), 1) + 1)
            pieces += [substring(line, *ends) for ends in pairwise(cuts)]
            starts += [True] + [False] * (len(cuts) - 2)
    found = gpd.GeoDataFrame(
        {"starts_chain": np.array(starts, bool)}, geometry=pieces, crs=job.scene.crs
    )
    height_from = np.where(_is_raised(job, found.geometry.to_numpy()), "rail", "")
    return found.assign(height=np.nan, cost=np.nan, height_from=height_from)


def _is_raised(job: Job, pieces: Shapes) -> Flags:
    """Flag the pieces beside an embankment that the terrain lacks.

    Pieces on a bridge are not flagged, since the deck carries a barrier there.
    """
    if not len(pieces):
        return np.zeros(0, bool)
    scene = job.scene
    rails = rails_of(scene, scene.tracks.clean["source_lines"].to_numpy(object))
    starts, ends = (shapely.get_coordinates(shapely.get_point(pieces, end)) for end in (0, -1))
    rail = rails.beside(starts, ends, job.project.plan.barrier_distance_m + 2)
    on_bridge = np.append(scene.tracks.clean["bridge"].to_numpy(bool)[rails.track], True)[
        rail.piece
    ]
    return ~on_bridge & (rail.foot[:, 2] - scene.terrain.altitudes((starts + ends) / 2) > _RAISED_M)


def _own(job: Job, opened: OpenedInputs, forbidden: shapely.Geometry) -> gpd.GeoDataFrame | None:
    """Read the user's own candidates, if any. Each is built whole, or not at all."""
    if "candidates" not in opened.inputs:
        return None
    features = opened.open("candidates").read(opened.crs, (LINES,))
    table, values = features.table, features.values
    check_height_from(features)
    needs_height = values["cost"].notna() | (not job.project.plan.barrier_heights_m)
    table.refuse(
        (needs_height & values["height"].isna()).to_numpy(),
        lambda _: (
            "it has no height. Give one, as it has a cost or plan.barrier_heights_m is empty."
        ),
    )
    job.findings.raise_errors()
    is_usable = (shapely.length(features.shapes) > 0) & ~shapely.intersects(
        forbidden, features.shapes
    )
    if not is_usable.all():
        job.findings.warn(
            f"{table.rows(~is_usable)}: left out {counted(int((~is_usable).sum()), 'candidate')} in a "
            "forbidden zone or without geometry. Draw it elsewhere."
        )
    return features.finish().clean[is_usable].assign(starts_chain=True)


def _treatments(settings: PlanSettings) -> list[tuple[str, float, float]]:
    """Return each track treatment's name, reduction and cost per metre, the cheapest first."""
    priced = [
        (name, reduction_db, per_m)
        for name, reduction_db, per_m in (
            ("rail dampers", settings.damper_reduction_db, settings.damper_cost_per_m),
            ("grinding", settings.grinding_reduction_db, settings.grinding_cost_per_m),
        )
        if per_m
    ]
    both = [(f"{a[0]} and {b[0]}", a[1] + b[1], a[2] + b[2]) for a, b in combinations(priced, 2)]
    return sorted(priced + both, key=lambda treatment: treatment[2])


def _stretches(job: Job, are_wanted: bool) -> gpd.GeoDataFrame:
    tracks = job.scene.tracks
    found = stretches_of(tracks, np.flatnonzero(job.emission.is_sounding & are_wanted))
    of_track = tracks.clean.iloc[found.track]
    columns = {
        # As objects, since a float column would lose digits of a key.
        "key": pd.Series(found.keys if are_wanted else [], dtype=object),
        "number": of_track["number"].to_numpy(),
        "track_id": of_track["id"].to_numpy(),
        "tracks": of_track["parallel_tracks"].to_numpy(float),
        "starts_chain": np.ones(len(of_track), bool),
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(found.lines), crs=job.scene.crs)
