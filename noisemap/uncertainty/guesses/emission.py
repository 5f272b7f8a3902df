"""Finds the trains and tracks whose emission comes from our own catalogue."""

import numpy as np

from noisemap.core.arrays import Flags
from noisemap.core.findings import listing
from noisemap.core.phrases import phrase
from noisemap.job.model import Job
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.project.model import built_in_trains, method_settings, train_types
from noisemap.uncertainty.guesses.model import (
    Guess,
    Variant,
    range_of,
    track_length,
    tracks_of,
    with_scene,
)

# These are measured less calculated for two kinds of train at Niederwangen, rounded outwards. No end
# is nearer than the 2 dB that Annex II 2.1.2 allows an input.
_EMISSION_DB = {
    "cnossos": (-2.0, 5.0),
    "dutch": (-4.0, 3.0),
    "polish": (-3.0, 4.0),
    "schall03": (-10.0, 2.0),
    "slovak": (-10.0, 2.0),
}
_UNMEASURED_DB = (-5.0, 5.0)
# A track type that differs from its built-in model in one of these has been measured.
_MEASURED_KEYS = ("track_transfer", "rail_roughness", "correction_db")


def with_correction(job: Job, flows: Flags, change_db: float) -> Variant:
    own = job.scene.flows
    return with_scene(job, flows=own.assign(correction_db=own["correction_db"] + change_db * flows))


def is_uncorrected(job: Job) -> Flags:
    """Flag the flows on tracks whose correction_db says nothing of a measurement."""
    flows = job.scene.flows
    return ((flows["correction_db"] == 0) | flows["guessed"].str.contains("emission")).to_numpy(
        bool
    )


def train_keys(job: Job) -> set[str]:
    """Return the keys of a train type that the method takes its emission from."""
    # Method II derives its power from the key of Method I, unless it is given its own.
    return {"polish", "dutch"} if job.method.name == "polish" else {job.method.name}


def emission(job: Job) -> Guess | None:
    settings, method = method_settings(job.project), job.method.name
    is_guessed = is_uncorrected(job) & (
        _from_appendix_g(job, settings) if isinstance(settings, CnossosSettings) else _built_in(job)
    )
    if not is_guessed.any():
        return None
    tracks = tracks_of(job, is_guessed)
    trains = listing(sorted(job.scene.flows["train"][is_guessed].unique()))
    return Guess(
        "emission",
        phrase("Loudness of the trains and track"),
        f"The emission of {trains} on {track_length(job, tracks)} of track is a "
        "typical one, and was not measured here.",
        "Measure passing trains, and give the levels to 'noisemap calibrate'.",
        range_of(job, "emission_db", _EMISSION_DB.get(method, _UNMEASURED_DB), 0.0),
        lambda change_db: with_correction(job, is_guessed, change_db),
        tracks,
        keeps_paths=True,
    )


def _built_in(job: Job) -> Flags:
    """Flag the flows whose train type takes this method's key from a built-in type."""
    keys = train_keys(job)
    own, trains = job.project.trains, train_types(job.project)
    names = [name for name, train in built_in_trains().items() if trains.get(name) is train]
    names += [
        name for name, train in own.items() if train.like and not keys & train.model_fields_set
    ]
    return job.scene.flows["train"].isin(names).to_numpy(bool)


def _from_appendix_g(job: Job, settings: CnossosSettings) -> Flags:
    """Flag the flows on unmeasured track, if that is a stand-in or any vehicle is built in."""
    flows, ours = job.scene.flows, CnossosSettings()
    kinds, our_kinds = settings.all_track_types(), ours.all_track_types()
    unmeasured = [
        name
        for name, kind in kinds.items()
        if (model := our_kinds.get(kind.like or name))
        and all(getattr(kind, key) == getattr(model, key) for key in _MEASURED_KEYS)
    ]
    vehicles = settings.all_vehicles()
    typical = {name for name, vehicle in ours.all_vehicles().items() if vehicles[name] is vehicle}
    trains = [
        name
        for name, train in train_types(job.project).items()
        if (spec := getattr(train, job.method.name))
        and any(part.vehicle in typical for part in spec.parts)
    ]
    stand_ins = [name for name in unmeasured if kinds[name].stand_in]
    on_unmeasured = flows["track_type"].isin(unmeasured) & flows["train"].isin(trains)
    return np.asarray(on_unmeasured | flows["track_type"].isin(stand_ins), bool)
