"""Implements Schall 03 (1990), as in Anlage 2 of the German 16. BImSchV, without the rail bonus."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Number, Settings
from noisemap.methods.base import TRACK_TYPES, Emission, Method, Setup, TrainType, spec_of
from noisemap.methods.broadband import (
    emission_from,
    report_speeds,
    size_of,
    slant_distance_m,
)
from noisemap.methods.open_ground import Terms
from noisemap.scene.model import Scene

BRIDGE_DB, CROSSING_DB = 3.0, 5.0
_VEHICLE_DB = {"wheel_absorbers": -4, "wheel_discs": -2, "other": 0, "underground": 2, "tram": 3}
_BALLASTED = (
    "concrete_sleepers",
    "block_track_ballast",
    "adjustable_fastening_ballast",
    "rail_dampers",
)
# D_Fb. Whatever has no ballast counts as slab track.
TRACK_DB = dict.fromkeys(TRACK_TYPES, 5) | dict.fromkeys(_BALLASTED, 2) | {"wooden_sleepers": 0}


class Schall03Train(Settings):
    disc_brake_percent: Number = Field(ge=0, le=100)
    vehicle: Literal["wheel_absorbers", "wheel_discs", "other", "underground", "tram"] = "other"


def attenuation(
    distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    """Return -D_s and -D_BM. The method has no type of ground."""
    s, mean_height_m = (
        slant_distance_m(distance_m, height_m - rail_height_m),
        (height_m + rail_height_m) / 2,
    )
    return {
        "distance": 10 * np.log10(s) - 15.8,
        "air": 0.0142 * s**0.9,
        "ground and weather": 4.8 * np.exp(-((mean_height_m / s * (8.5 + 100 / s)) ** 1.3)),
    }


def brakes_and_length_db(disc_brake_percent: float, length_m: Floats) -> Floats:
    """Return D_D + D_l of one train an hour."""
    return 10 * np.log10((5 - 0.04 * disc_brake_percent) * 0.01 * length_m)


def bridge_and_curve_db(flows: pd.DataFrame) -> Floats:
    radius_m = flows["curve_radius"].to_numpy(float)
    return BRIDGE_DB * flows["bridge"].to_numpy(float) + np.select(
        [radius_m < 300, radius_m < 500], [8.0, 3.0]
    )


def _train_emission_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    """Return L_m,E of one such train an hour, for each of its flows."""
    spec: Schall03Train = spec_of(METHOD.name, name, train, flows, "{ disc_brake_percent = 100 }")
    report_speeds(name, flows, findings, 0, 250)
    track_db = np.where(
        flows["crossing"], CROSSING_DB, flows["track_type"].map(TRACK_DB | {"grass": -2})
    )
    return (
        51
        + _VEHICLE_DB[spec.vehicle]
        + brakes_and_length_db(spec.disc_brake_percent, size_of(name, flows, "length_m"))
        + 20 * np.log10(0.01 * flows["speed_kmh"].to_numpy())
        + track_db
        + bridge_and_curve_db(flows)
    )


def _emit(scene: Scene, setup: Setup) -> Emission:
    return emission_from(scene, setup, {attenuation: _train_emission_db})


METHOD = Method(
    name="schall03",
    title=phrase("Schall 03 (1990), without rail bonus"),
    origin="16. BImSchV of 1990, Anlage 2; bridge, crossing and curve terms as quoted by Aly (1999)",
    validity=phrase("open, level ground with no screening, from 5 to 2000 m from the track"),
    valid_from_m=5.0,
    valid_to_m=2000.0,
    uses=("track_type", "bridge", "crossing", "curve_radius"),
    finds=("find_curves",),
    adds_for_bridges=True,
    takes="disc_brake_percent, vehicle, length, speed, track_type, bridge, crossing, curve_radius",
    departures=(
        "no rail bonus and no rounding up",
        "the long-track formula serves every track, through the point kernel",
    ),
    track_types=lambda _: TRACK_TYPES | {"grass": "grass-covered track (schall03 only)"},
    train_model=Schall03Train,
    emit=_emit,
    train_choices=lambda: {f"vehicle {name}": f"{db:+} dB" for name, db in _VEHICLE_DB.items()},
)
