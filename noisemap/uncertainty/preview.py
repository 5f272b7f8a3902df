"""Weighs the guesses on a sample of the homes, before any map has been computed."""

from dataclasses import replace

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.job.buildings import BuildingReceivers
from noisemap.job.model import Job
from noisemap.job.propagation import at_buildings_and_receivers
from noisemap.tiling.runner import Runner
from noisemap.uncertainty.guesses.model import with_scene
from noisemap.uncertainty.retracing import nearby_sound, systematic_sample
from noisemap.uncertainty.worth import Uncertainty, weigh_guesses

_BUILDINGS, _OPEN_FIELD_BUILDINGS, _RECEIVERS = 250, 2000, 200
# Homes count fully down to this share of the people, by their level in open ground. Beyond it their
# chance halves with every so many decibels.
_LOUD_SHARE, _HALVING_DB = 0.4, 3.0


def _chances(job: Job, placed: BuildingReceivers, residents: Floats) -> tuple[Floats, Floats]:
    """Return a weight for each building that has receivers, and a rough level to sort it by."""
    own, first = np.unique(placed.building, return_index=True)
    places = np.column_stack([placed.receivers.x, placed.receivers.y])[first]
    weights, open_db = np.zeros((2, len(residents)))
    open_db[own] = nearby_sound(job, places)[0]
    people = residents[own] if residents[own].any() else np.ones(len(own))
    order = np.argsort(-open_db[own], kind="stable")
    loud_db = open_db[own][order][
        np.searchsorted(people[order].cumsum(), _LOUD_SHARE * people.sum())
    ]
    weights[own] = people * 2 ** (np.minimum(open_db[own] - loud_db, 0) / _HALVING_DB)
    return weights, open_db


def _thinned(job: Job) -> Job:
    """Return the job with few receivers, whose buildings stand for the residents of all."""
    scene, placed = job.scene, job.building_receivers
    if named := scene.receivers:
        scene = replace(
            scene,
            receivers=named.select(np.arange(len(named)) % (len(named) // _RECEIVERS + 1) == 0),
        )
    if placed and scene.buildings and len(placed.receivers):
        clean = scene.buildings.clean
        residents = np.bincount(placed.stand_in, clean["residents"].fillna(0), len(clean)).astype(
            float
        )
        weights, open_db = _chances(job, placed, residents)
        size = _BUILDINGS if job.method.obstacles else _OPEN_FIELD_BUILDINGS
        rows, probabilities = systematic_sample(weights, np.argsort(open_db, kind="stable"), size)
        stands_for = np.zeros(len(clean))
        stands_for[rows] = 1 / probabilities
        weighted = clean.assign(residents=clean["residents"] * stands_for[placed.stand_in])
        scene = replace(scene, buildings=replace(scene.buildings, clean=weighted))
        kept = np.isin(placed.building, rows)
        facades = placed.facades.select(kept[: len(placed.facades.x)])
        placed = BuildingReceivers(
            placed.receivers[kept], placed.building[kept], facades, placed.stand_in
        )
    return replace(job, scene=scene, grid=None, building_receivers=placed, major_field=None)


def preview(job: Job, threads: int) -> Uncertainty:
    """Return the uncertainty of a sample. Its ranking is that of a run, and its counts are rough."""
    if job.project.propagation.exact:
        quick = job.project.model_copy(
            update={"propagation": job.project.propagation.model_copy(update={"exact": False})}
        )
        job = replace(job, project=quick)
        job = replace(job, emission=job.method.emit(*with_scene(job)))
    few, runner = _thinned(job), Runner(threads)
    return weigh_guesses(few, at_buildings_and_receivers(few, runner), runner)
