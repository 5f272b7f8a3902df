"""Finds the guesses about buildings, barriers and residents. The manual gives the evidence."""

from dataclasses import replace

import numpy as np
import shapely

from noisemap.core.arrays import Flags
from noisemap.core.phrases import phrase
from noisemap.job.model import Job
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.project.model import method_settings
from noisemap.scene.columns import BAND_ABSORPTIONS
from noisemap.scene.model import Layer
from noisemap.uncertainty.guesses.model import (
    Features,
    Guess,
    Variant,
    range_of,
    share_of,
    with_method_settings,
    with_scene,
)

# This holds the tagged heights over our guesses for the middle half of the neighbourhoods in the
# reference towns, and for the median of each town.
_BUILDING_HEIGHT_FACTOR = (0.8, 1.3)
_BARRIER_HEIGHT_FACTOR = (0.7, 1.5)
_WALL_ABSORPTION = (0.05, 0.3)
# The second holds where the town's total is known, and only its spread over the homes is not.
_RESIDENTS_FACTOR, _SCALED_RESIDENTS_FACTOR = (0.7, 1.5), (0.85, 1.15)
# A building in the air keeps at least this much above its underside.
_THINNEST_M = 0.5


def _has_guessed_height(layer: Layer) -> Flags:
    is_guessed = layer.clean["guessed"].str.contains("height").to_numpy(bool)
    return (
        is_guessed | layer.clean["top_z"].isna().to_numpy()
        if "top_z" in layer.clean
        else is_guessed
    )


def building_heights(job: Job) -> Guess | None:
    footprints, settings = job.scene.footprints, method_settings(job.project)
    if not (footprints and isinstance(settings, CnossosSettings)):
        return None
    if not (is_guessed := _has_guessed_height(footprints)).any():
        return None
    clean, assessed = footprints.clean, job.scene.buildings
    heights_m = (clean["top_z"] - clean["ground_z"]).fillna(settings.building_height_m)

    def vary(factor: float) -> Variant:
        top_z = np.fmax(clean["ground_z"] + heights_m * factor, clean["floor_z"] + _THINNEST_M)
        varied = clean.assign(top_z=clean["top_z"].mask(is_guessed, top_z))
        return with_scene(job, footprints=replace(footprints, clean=varied))

    return Guess(
        "building_heights",
        phrase("Building heights"),
        f"The height of {share_of(is_guessed, 'building')} is a typical one.",
        "Get building heights, from a city model or a laser scan.",
        range_of(job, "building_height_factor", _BUILDING_HEIGHT_FACTOR, 1.0),
        vary,
        (
            assessed
            and Features(
                "buildings", _has_guessed_height(assessed) & (shapely.area(assessed.shapes) > 0)
            )
        )
        or None,
    )


def barriers(job: Job) -> Guess | None:
    given = job.scene.barriers
    if not (given and job.method.obstacles and (is_guessed := _has_guessed_height(given)).any()):
        return None

    def vary(factor: float) -> Variant:
        heights_m = given.clean["height"] * np.where(is_guessed, factor, 1.0)
        return with_scene(job, barriers=replace(given, clean=given.clean.assign(height=heights_m)))

    return Guess(
        "barriers",
        phrase("Barrier heights"),
        f"The height of {share_of(is_guessed, 'barrier')} is a typical one.",
        "Measure the barriers, correct their height, and empty their column 'guessed'.",
        range_of(job, "barrier_height_factor", _BARRIER_HEIGHT_FACTOR, 1.0),
        vary,
        Features("barriers", is_guessed),
        is_local=True,
    )


def absorption(job: Job) -> Guess | None:
    settings, key = method_settings(job.project), "wall_absorption"
    if not isinstance(settings, CnossosSettings):
        return None
    layers = [layer for layer in (job.scene.footprints, job.scene.barriers) if layer]
    is_unset = np.concatenate(
        [np.empty(0, bool), *(own.clean[BAND_ABSORPTIONS[0]].isna() for own in layers)]
    )
    is_stated = key in settings.model_fields_set and not job.project.uncertainty.wall_absorption
    if is_stated or not is_unset.any():
        return None
    own = round(float(np.mean(settings.wall_absorption)), 6)
    return Guess(
        "absorption",
        phrase("Absorption of walls"),
        f"{is_unset.sum():,} of {len(is_unset):,} buildings and barriers are "
        f"taken to absorb {own:.0%} of the sound.",
        "Give the absorption of the barriers, and set wall_absorption under [cnossos] for the rest.",
        range_of(job, key, _WALL_ABSORPTION, own),
        lambda share: with_method_settings(job, wall_absorption=(share,) * len(BAND_ABSORPTIONS)),
    )


def residents(job: Job) -> Guess | None:
    if not job.scene.residents_are_estimated:
        return None
    is_scaled = bool(job.project.exposure.total_residents)
    return Guess(
        "residents",
        phrase("Residents"),
        "The residents are estimated from the buildings"
        + ", and scaled to the town's total" * is_scaled
        + ".",
        "Get the residents of each building, a census or a population grid."
        + " The town's total, as exposure.total_residents, already helps." * (not is_scaled),
        range_of(
            job,
            "residents_factor",
            _SCALED_RESIDENTS_FACTOR if is_scaled else _RESIDENTS_FACTOR,
            1.0,
        ),
        None,
    )
