"""Turns the flows of a scene into the sound power of each track."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import MINOR, Findings, counted, listing, suggestion
from noisemap.core.geometry import POLYGONS, parts_of_kind
from noisemap.methods.base import Setup, TrainType, resized_parts, spec_of
from noisemap.methods.cnossos import source, spectra
from noisemap.methods.cnossos.catalogue import CnossosSettings, CnossosTrain, Vehicle
from noisemap.scene.columns import IDLE_HOURS, JOINTED_PER_100M, PERIODS, SHORTEST_SQUEALING_CURVE_M
from noisemap.scene.model import Scene

_MIN_IDLING_H = 0.5
_SQUEAL_RADIUS_M = 500.0
_SAME_CURVE_M = 0.25


class PartPower(NamedTuple):
    """Holds the power of one part of a flow's train, by row of the source model and band."""

    flow: int
    vehicles: float
    # This is per metre of track, for one such train an hour. The second is that of one which stands.
    running: Floats
    idling: Floats


def part_powers(scene: Scene, setup: Setup) -> Iterator[PartPower]:
    """Yield the parts of every flow, those of one flow in their order along the train."""
    settings: CnossosSettings = setup.settings
    vehicles, track_types = settings.all_vehicles(), settings.all_track_types()
    findings = setup.findings
    traits_by_track = _traits_by_track(scene, settings, findings)

    @cache
    def running(
        vehicle: str, track_type: str, traits: source.LocalTraits, speed_kmh: float
    ) -> Floats:
        return source.running_power_per_m(
            vehicles[vehicle], track_types[track_type], traits, speed_kmh, settings.interpolation
        )

    for note in settings.national.notes:
        findings.warn(note)
    for name, flows in scene.flows.groupby("train"):
        train = setup.trains[name]
        spec = None
        with findings.collecting():
            spec = _checked_spec(name, train, vehicles, settings.national.unusable, flows)
        if spec is None:
            continue
        counts = resized_parts(np.array([part.count for part in spec.parts]), train, flows)
        idle_h = flows[IDLE_HOURS].to_numpy(float)
        if ((idle_h > 0) & (idle_h <= _MIN_IDLING_H)).any():
            findings.assume(
                f"Idling of '{name}' for {_MIN_IDLING_H:g} h or less is left out, as the method "
                "says."
            )
        gains = source.energy(flows["correction_db"])
        for part, part_counts in zip(spec.parts, counts, strict=True):
            vehicle = vehicles[part.vehicle]
            idling = source.idling_power(vehicle)
            rows = flows[["track", "track_type", "speed_kmh"]].itertuples()
            for flow, count, gain in zip(rows, part_counts, gains, strict=True):
                one = running(
                    part.vehicle, flow.track_type, traits_by_track[flow.track], flow.speed_kmh
                )
                yield PartPower(flow.Index, count, count * gain * one, count * gain * idling)
            _report_speeds(name, vehicle, flows[flows[list(PERIODS)].any(axis=1)], findings)


def track_powers(scene: Scene, setup: Setup) -> Floats:
    """Return the power per metre by track feature, period, row of the source model and band."""
    flows = scene.flows
    powers = np.zeros((len(scene.tracks), len(PERIODS), 4, 24))
    idle_h = flows[IDLE_HOURS].to_numpy(float)
    idle_per_m = (
        np.where(idle_h > _MIN_IDLING_H, idle_h, 0)
        / setup.hours
        / flows[["section_m"]].to_numpy(float)
    )
    per_hour, track = flows[list(PERIODS)].to_numpy(float), flows["track"].to_numpy(int)
    for part in part_powers(replace(scene, flows=flows.reset_index(drop=True)), setup):
        powers[track[part.flow]] += np.multiply.outer(
            per_hour[part.flow], part.running
        ) + np.multiply.outer(idle_per_m[part.flow], part.idling)
    return powers


def _checked_spec(
    name: str,
    train: TrainType,
    vehicles: dict[str, Vehicle],
    unusable: dict[str, str],
    flows: pd.DataFrame,
) -> CnossosTrain:
    spec: CnossosTrain = spec_of(
        "cnossos", name, train, flows, '{ parts = [{ vehicle = "emu_car", count = 4 }] }'
    )
    problems = [
        f"{flows['traffic_place'].iloc[0]}: train type '{name}' cannot be used. {unusable[part.vehicle]}"
        for part in spec.parts
        if part.vehicle in unusable and part.vehicle not in vehicles
    ] or [
        f"trains.{name}.cnossos: vehicle = {part.vehicle!r} is not known. "
        f"{suggestion(part.vehicle, vehicles)}Use one of {listing(vehicles, 30)}, or define it under "
        "[cnossos.vehicles]."
        for part in spec.parts
        if part.vehicle not in vehicles
    ]
    if problems:
        raise InputError(*problems)
    return spec


def _report_speeds(name: str, vehicle: Vehicle, flows: pd.DataFrame, findings: Findings) -> None:
    slowest_kmh = source.minimum_speed_kmh(vehicle)
    if (slow := flows["speed_kmh"] < slowest_kmh).any():
        findings.warn(
            f"{listing(flows['traffic_place'][slow], 1)}: '{name}' runs under the method's minimum "
            f"speed of {slowest_kmh:g} km/h. It is as loud as at that speed, for longer, and has no "
            "impact noise.",
            MINOR,
        )
    if (
        not vehicle.aerodynamic
        and (fast := flows["speed_kmh"] > source.AERODYNAMIC_ABOVE_KMH).any()
    ):
        findings.warn(
            f"{listing(flows['traffic_place'][fast], 1)}: '{name}' runs over 200 km/h, but has a "
            "vehicle with no aerodynamic spectrum."
            " Give it one, or use high_speed."
        )


def bridge_transfers(tracks: pd.DataFrame, settings: CnossosSettings) -> pd.Series:
    """Return each track's bridge transfer function, or None if it has none.

    It comes from the track's column, its type, or the project's setting, in that order. It is empty
    where the type adds a flat figure.
    """
    kinds, columns = settings.all_track_types(), spectra.table("g7_bridge_transfer")

    def of(own: str, track_type: str, on_bridge: bool) -> tuple[float, ...] | None:
        kind = kinds[track_type]
        if own:
            return None if own == "none" else tuple(columns[own])
        if kind.bridge_db is not None:
            return ()
        return kind.bridge_transfer or (settings.bridge_transfer if on_bridge else None)

    return pd.Series(
        list(map(of, tracks["bridge_transfer"], tracks["track_type"], tracks["bridge"])),
        tracks.index,
        object,
    )


def _traits_by_track(
    scene: Scene, settings: CnossosSettings, findings: Findings
) -> dict[int, source.LocalTraits]:
    """Return the local traits of each track with traffic, keyed by its position in the tracks."""
    track_types = settings.all_track_types()
    tracks = scene.flows.drop_duplicates("track").set_index("track")
    has_joint = tracks["jointed"] | tracks["crossing"] | tracks["turnout"]
    joints_per_100m = tracks["joints_per_100m"].fillna(has_joint * JOINTED_PER_100M)
    curve_lengths_m = _curve_lengths_m(scene)
    traits_by_track, bridges = {}, bridge_transfers(tracks, settings)
    for track in tracks.itertuples():
        radius_m = np.nan_to_num(track.curve_radius, nan=np.inf)
        is_short = curve_lengths_m[track.Index] < SHORTEST_SQUEALING_CURVE_M
        traits_by_track[track.Index] = source.LocalTraits(
            joints_per_100m[track.Index] / 100,
            radius_m,
            0.0 if is_short else np.inf,
            track.turnout,
            bridges[track.Index],
        )

    silent_bridge = tracks["bridge"] & bridges.isna() & (tracks["bridge_transfer"] == "")
    stand_in = tracks["track_type"].map(lambda name: track_types[name].stand_in).astype(bool)
    lacking = listing(tracks["track_type"][stand_in])
    for affected, report, message in (
        (silent_bridge, findings.warn, "on a bridge with no bridge_transfer, so the structure adds "
         "no sound, though Annex II asks for it. Set that column, or bridge_transfer under [cnossos] for "
         "all: plus10 adds about 5 dB and plus15 about 12, which suit steel."),
        (stand_in, findings.warn, f"of a type that Appendix G lacks ({lacking}). "
         "Mono-block sleepers on medium pads stand in; give measured spectra under [cnossos.track_types]."),
        (has_joint & tracks["joints_per_100m"].isna(), findings.assume, "with joints, a turnout or "
         "a crossing, taken as one joint per 100 m. The column joints_per_100m sets another figure."),
        (curve_lengths_m[tracks.index] < SHORTEST_SQUEALING_CURVE_M, findings.assume, "in a curve "
         "under 50 m long, where trains do not squeal unless it is a turnout."),
    ):  # fmt: skip
        if len(ids := tracks["track_id"][affected]):
            report(f"{counted(ids.nunique(), 'track')} ({listing(ids)}) {message}")
    return traits_by_track


def _curve_lengths_m(scene: Scene) -> Floats:
    """Return the length of the whole curve that each feature is a part of.

    It is infinite on straight track.
    """
    shapes, lengths_m = scene.tracks.shapes, np.full(len(scene.tracks), np.inf)
    curved = np.flatnonzero(
        (scene.tracks.clean["curve_radius"] <= _SQUEAL_RADIUS_M)
        & scene.tracks.clean["curve_length_m"].isna()
        & ~shapely.is_missing(shapes)
    )
    if len(curved):
        joined = shapely.union_all(shapely.buffer(shapes[curved], _SAME_CURVE_M, quad_segs=2))
        curves = shapely.get_parts(parts_of_kind(np.array([joined]), POLYGONS))
        curve = shapely.STRtree(curves).nearest(shapes[curved])
        lengths_m[curved] = np.bincount(curve, shapely.length(shapes[curved]))[curve]
    found_m = scene.tracks.clean["curve_length_m"].to_numpy(float)
    return np.where(np.isnan(found_m), lengths_m, found_m)
