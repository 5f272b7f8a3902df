"""Finds the guesses about the traffic and the track. docs/explanation/uncertainty.md has the evidence."""

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags
from noisemap.core.phrases import phrase
from noisemap.inputs.formats.cells import loose_key
from noisemap.inputs.railway.train_kinds import kind_of
from noisemap.inputs.routing.lines import is_running_line
from noisemap.job.model import Job
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.methods.cnossos.traffic import bridge_transfers
from noisemap.project.model import method_settings, train_types
from noisemap.scene.columns import (
    HAS_FOUND_JOINTS,
    IDLE_HOURS,
    JOINTED_PER_100M,
    PERIODS,
    TOP_SPEED_KMH,
)
from noisemap.uncertainty.guesses.emission import is_uncorrected, train_keys, with_correction
from noisemap.uncertainty.guesses.model import (
    Features,
    Guess,
    Variant,
    range_of,
    track_length,
    tracks_of,
    with_scene,
)

_SPEED_FACTOR = (0.7, 1.2)
# Saalfeld, with the least freight of the German stations, has 30 trains a day on two tracks.
_FREIGHT_TRAINS, _FREIGHT_TYPE = (0.0, 15.0), "freight_composite"
# The quieter of the two bridges in Table G-7 adds about 5 dB.
_BRIDGE_DB = (0.0, 5.0)
_JOINTS_FACTOR = (0.0, 2.0)


def speeds(job: Job) -> Guess | None:
    flows = job.scene.flows
    if TOP_SPEED_KMH not in flows or not (is_guessed := flows[TOP_SPEED_KMH].notna()).any():
        return None

    def vary(factor: float) -> Variant:
        speeds_kmh = np.minimum(flows["speed_kmh"] * factor, flows[TOP_SPEED_KMH])
        return with_scene(job, flows=flows.assign(speed_kmh=speeds_kmh.fillna(flows["speed_kmh"])))

    tracks = tracks_of(job, is_guessed.to_numpy())
    return Guess(
        "speeds",
        phrase("Speeds"),
        f"On {track_length(job, tracks)} of track, trains are taken to run at a limit or "
        "at their type's top speed.",
        "Ask the operator for the real speeds, and give them as max_speed_kmh "
        "of the tracks or as speed_kmh of the services.",
        range_of(job, "speed_factor", _SPEED_FACTOR, 1.0),
        vary,
        tracks,
        keeps_paths=True,
    )


def freight(job: Job) -> Guess | None:
    """Return the guess that no freight runs, if a timetable is all that says so."""
    project, flows, trains = job.project, job.scene.flows, train_types(job.project)
    train = trains.get(_FREIGHT_TYPE)
    keys = train_keys(job)
    if not (project.inputs.timetable and train and any(getattr(train, key) for key in keys)):
        return None
    runners = {
        name: kind_of(name, trains[name], project).runner for name in flows["train"].unique()
    }
    is_open = (
        flows["train"].isin([name for name, runner in runners.items() if runner.mode == "rail"])
        & is_running_line(flows)
        & (flows["traffic_mode"].map(loose_key) != "passenger")
    )
    if any(runner.is_freight for runner in runners.values()) or not is_open.any():
        return None
    under = flows[is_open].drop_duplicates("track")
    added = under.assign(
        train=_FREIGHT_TYPE,
        speed_kmh=np.fmin(under["max_speed_kmh"].astype(float), train.speed_kmh or np.inf),
        vehicles=np.nan,
        length_m=train.length_m,
        length_ratio=1.0,
        **dict.fromkeys(["braking_share", *IDLE_HOURS], 0.0),
    )

    def vary(trains_a_day: float) -> Variant:
        evenly = added.assign(**dict.fromkeys(PERIODS, trains_a_day / 24))
        return with_scene(job, flows=pd.concat([flows, evenly], ignore_index=True))

    tracks = tracks_of(job, is_open.to_numpy(bool))
    return Guess(
        "freight",
        phrase("Missing freight"),
        f"No freight is counted on {track_length(job, tracks)} of main line, since a timetable has none.",
        "Ask the owner of the track for the freight trains, and add them as services. "
        "If none run, set freight_trains_per_day = [0, 0] under [uncertainty].",
        range_of(job, "freight_trains_per_day", _FREIGHT_TRAINS, 0.0),
        vary,
        tracks,
        keeps_paths=True,
        moves_peaks=False,
    )


def bridges(job: Job) -> Guess | None:
    flows, settings = job.scene.flows, method_settings(job.project)
    is_silent = flows["bridge"].to_numpy(bool) & is_uncorrected(job)
    remedy = "Find out which bridges are of steel, and give each a correction_db."
    if isinstance(settings, CnossosSettings):
        is_silent &= (
            bridge_transfers(flows, settings).isna() & (flows["bridge_transfer"] == "")
        ).to_numpy(bool)
        remedy = "Find out which bridges are of steel, and give each a bridge_transfer."
    elif job.method.adds_for_bridges:
        return None
    if not is_silent.any():
        return None
    tracks = tracks_of(job, is_silent)
    return Guess(
        "bridges",
        phrase("Bridges"),
        f"The structure is taken to add no sound on {track_length(job, tracks)} of bridge.",
        remedy,
        range_of(job, "bridge_db", _BRIDGE_DB, 0.0),
        lambda change_db: with_correction(job, is_silent, change_db),
        tracks,
        keeps_paths=True,
        is_local=True,
    )


def _has_found(job: Job, flows: pd.DataFrame) -> Flags:
    joints = flows[HAS_FOUND_JOINTS].to_numpy(bool) & ("find_switches" in job.method.finds)
    return joints | (
        flows["curve_length_m"].notna().to_numpy() & ("find_curves" in job.method.finds)
    )


def joints_and_curves(job: Job) -> Guess | None:
    """Return the guess about the joints and curves that the geometry shows, used or not."""
    scene, are_used = job.scene, job.scene.with_all_found is None
    tracks, flows = scene.with_all_found() if scene.with_all_found else (scene.tracks, scene.flows)
    if not (is_found := _has_found(job, flows)).any():
        return None

    def vary(factor: float) -> Variant:
        has_joints = flows[HAS_FOUND_JOINTS].astype(bool)
        stated = flows["jointed"] * JOINTED_PER_100M
        varied = flows.assign(
            joints_per_100m=flows["joints_per_100m"].mask(
                has_joints, stated + (flows["joints_per_100m"] - stated) * factor
            ),
            curve_radius=flows["curve_radius"].mask(
                flows["curve_length_m"].notna() & (factor == 0)
            ),
            **{HAS_FOUND_JOINTS: has_joints & (factor > 0)},
        )
        return with_scene(job, tracks=tracks, flows=varied)

    found = (
        tracks_of(job, is_found)
        if are_used
        else Features(
            "tracks", scene.tracks.clean["number"].isin(flows["number"][is_found]).to_numpy(bool)
        )
    )
    return Guess(
        "joints_and_curves",
        phrase("Joints and curves"),
        f"On {track_length(job, found)} of track, joints and squeal are "
        + (
            "found from the geometry alone."
            if are_used
            else "left out, though the geometry shows switches or curves."
        ),
        "Check the switches and tight curves on site, and give joints_per_100m and curve_radius."
        if are_used
        else "Set find_switches and find_curves to true under [railway].",
        range_of(job, "joints_factor", _JOINTS_FACTOR, float(are_used)),
        vary,
        found,
        keeps_paths=are_used,
        is_local=True,
    )
