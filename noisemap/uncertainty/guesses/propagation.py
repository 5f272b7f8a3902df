"""Finds the guesses about ground, weather and reach. docs/explanation/uncertainty.md has the evidence."""

from dataclasses import replace

import numpy as np

from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.inputs.scene_reader import read_scene
from noisemap.job.model import Job
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.project.model import method_settings, with_settings
from noisemap.scene.columns import UNMAPPED_GROUND_FACTOR
from noisemap.uncertainty.guesses.model import (
    Guess,
    Variant,
    range_of,
    with_method_settings,
    with_scene,
)

# These are the two middle classes of Table 2.5.a: gravel or compacted ground, and lawns or parks.
_GROUND_FACTOR = (0.3, 0.7)
_FAVOURABLE_FACTOR = (0.5, 1.0)
# The method's authors state it for the first distance, and maps usually take the second.
_REACH_M = (800.0, 2000.0)
# Sound from beyond the shorter reach is in doubt, but it is not absent.
_DEEPEST_REACH_DB = 10.0


def ground(job: Job) -> Guess | None:
    cover, project = job.scene.ground, job.project
    # `init` writes a factor for the land that OpenStreetMap leaves blank, and credits its layers.
    is_from_init = job.scene.credits and cover.default == UNMAPPED_GROUND_FACTOR
    is_stated = "ground_factor" in project.propagation.model_fields_set and not is_from_init
    has_effect = (
        "ground" in job.method.uses and getattr(method_settings(project), "gamma", None) is None
    )
    if not has_effect or (is_stated and not project.uncertainty.ground_factor):
        return None
    return Guess(
        "ground",
        phrase("Ground"),
        f"The ground factor is {cover.default:g} wherever no polygon gives one.",
        "Get a land cover map that tells paved from green ground, and give it as inputs.ground.",
        range_of(job, "ground_factor", _GROUND_FACTOR, cover.default),
        lambda factor: with_scene(job, ground=cover.with_default(factor)),
    )


def weather(job: Job) -> Guess | None:
    settings = method_settings(job.project)
    if not isinstance(settings, CnossosSettings) or (
        "favourable" in settings.model_fields_set and not job.project.uncertainty.favourable_factor
    ):
        return None

    def vary(factor: float) -> Variant:
        shares = (np.minimum(np.atleast_1d(own) * factor, 1.0) for own in settings.favourable)
        return with_method_settings(job, favourable=tuple(map(tuple, shares)))

    shares = ", ".join(f"{np.mean(own):.0%}" for own in settings.favourable)
    return Guess(
        "weather",
        phrase("Weather"),
        f"The weather is taken to carry sound far in {shares} of the day, evening and night.",
        "Get these shares from a weather service, and set favourable under [cnossos].",
        range_of(job, "favourable_factor", _FAVOURABLE_FACTOR, 1.0),
        vary,
    )


def reach(job: Job) -> Guess | None:
    project, own_m = job.project, job.project.propagation.max_distance_m

    def vary(reach_m: float) -> Variant:
        scene, setup = with_scene(job)
        # These inputs make a run read only what lies within its reach.
        if reach_m > own_m and (
            project.inputs.area or project.inputs.terrain or project.grid.bounds
        ):
            farther = project.propagation.model_copy(update={"max_distance_m": reach_m})
            scene = read_scene(with_settings(project, propagation=farther), Findings())
        return Variant(scene, replace(setup, reach_m=reach_m))

    return Guess(
        "reach",
        phrase("Sound from far away"),
        f"Sound is followed for {own_m:,g} m, and the method is stated for {job.method.valid_to_m:,g} m.",
        "No data settle this. Ask your authority which max_distance_m it expects, and state it with the map.",
        range_of(job, "max_distance_m", _REACH_M, own_m),
        vary,
        deepest_db=_DEEPEST_REACH_DB,
        moves_peaks=False,
    )
