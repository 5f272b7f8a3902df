"""Follows Hemsworth, "Prediction of Noise from Trains", for wheel/rail and diesel noise."""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Number, Settings
from noisemap.methods.base import Emission, Method, Setup, TrainType, spec_of
from noisemap.methods.broadband import emission_from, size_of, slant_distance_m
from noisemap.methods.open_ground import Terms
from noisemap.methods.peaks.in_the_open import Voice
from noisemap.scene.model import Scene

REFERENCE_M = 25.0
# The peak level at 25 m, and the speed it holds for.
_BASE_LEVELS = {"mk2": (93.0, 160.0), "mk3": (85.0, 160.0), "mgr": (79.0, 70.0)}
_JOINTED_DB, _CUTTING_DB = 5.0, -5.0
_TREAD_BRAKES_DROWN_DIESEL_KMH = 100.0
_HOUR_DB = 10 * np.log10(3600)


class BritishTrain(Settings):
    stock: Literal["mk2", "mk3", "mgr"]
    diesel: bool = False
    k: Number = Field(30.0, ge=0, le=80)
    locomotive_db: Number = Field(90.0, ge=40, le=130)


def at_grade(
    distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    """Return the paper's 0, 3, 8 and 13 dB at 25, 50, 100 and 200 m.

    Beyond those, its end slopes continue.
    """
    doublings = np.log2(slant_distance_m(distance_m, height_m - rail_height_m) / REFERENCE_M)
    return {"distance": 3 * doublings, "ground": 2 * np.maximum(doublings - 1, 0)}


def geometric(
    distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    """Return the loss of a passing point source or line of dipoles: 3 dB of L_AE per doubling."""
    return {
        "distance": 10
        * np.log10(slant_distance_m(distance_m, height_m - rail_height_m) / REFERENCE_M)
    }


def wheel_rail_exposure_db(peak_db: Floats, length_m: Floats, speed_kmh: Floats) -> Floats:
    """Return L_AE at 25 m of a line of dipoles with this peak level."""
    angle = np.arctan(length_m / (2 * REFERENCE_M))
    return peak_db + 10 * np.log10(
        length_m / (speed_kmh / 3.6) * (np.pi / 2) / (angle + np.sin(angle) * np.cos(angle))
    )


def locomotive_exposure_db(peak_db: Floats, speed_kmh: Floats) -> Floats:
    return peak_db + 10 * np.log10(np.pi * REFERENCE_M / (speed_kmh / 3.6))


def _spec(name: str, train: TrainType, flows: pd.DataFrame) -> BritishTrain:
    return spec_of(METHOD.name, name, train, flows, '{ stock = "mk3", diesel = false }')


def _peak_db(name: str, train: TrainType, flows: pd.DataFrame) -> Floats:
    """Return the peak of wheel and rail at 25 m."""
    spec, speed_kmh = _spec(name, train, flows), flows["speed_kmh"].to_numpy(float)
    base_db, base_kmh = _BASE_LEVELS[spec.stock]
    return (
        base_db
        + spec.k * np.log10(speed_kmh / base_kmh)
        + _JOINTED_DB * flows["jointed"].to_numpy(float)
        + _CUTTING_DB * (flows["cutting_depth"] > 0).to_numpy()
    )


def _peak_at_grade_db(name: str, train: TrainType, flows: pd.DataFrame, _: Findings) -> Floats:
    return np.where(flows["embankment"], np.nan, _peak_db(name, train, flows))


def _peak_on_embankment_db(name: str, train: TrainType, flows: pd.DataFrame, _: Findings) -> Floats:
    return np.where(flows["embankment"], _peak_db(name, train, flows), np.nan)


def _locomotive_peak_db(name: str, train: TrainType, flows: pd.DataFrame, _: Findings) -> Floats:
    spec, speed_kmh = _spec(name, train, flows), flows["speed_kmh"].to_numpy()
    is_heard = spec.diesel & ((spec.stock != "mk2") | (speed_kmh <= _TREAD_BRAKES_DROWN_DIESEL_KMH))
    return np.where(is_heard, spec.locomotive_db, np.nan)


def _hourly_db(peak_db: Floats, name: str, flows: pd.DataFrame) -> Floats:
    lengths_m, speed_kmh = size_of(name, flows, "length_m"), flows["speed_kmh"].to_numpy(float)
    return wheel_rail_exposure_db(peak_db, lengths_m, speed_kmh) - _HOUR_DB


def _with_ground_db(name: str, train: TrainType, flows: pd.DataFrame, findings: Findings) -> Floats:
    return _hourly_db(_peak_at_grade_db(name, train, flows, findings), name, flows)


def _without_ground_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    """Return the emission of wheel and rail on an embankment, and of the locomotive anywhere."""
    peak_db = _locomotive_peak_db(name, train, flows, findings)
    levels_db = [
        locomotive_exposure_db(peak_db, flows["speed_kmh"].to_numpy(float)) - _HOUR_DB,
        _hourly_db(_peak_on_embankment_db(name, train, flows, findings), name, flows),
    ]
    energy = np.nansum(10 ** (np.array(levels_db) / 10), axis=0)
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))


def _emit(scene: Scene, setup: Setup) -> Emission:
    voices = [
        Voice(at_grade, _peak_at_grade_db, REFERENCE_M, is_dipole=True),
        Voice(geometric, _peak_on_embankment_db, REFERENCE_M, is_dipole=True),
        Voice(geometric, _locomotive_peak_db, REFERENCE_M, is_point=True),
    ]
    emissions = {at_grade: _with_ground_db, geometric: _without_ground_db}
    return emission_from(scene, setup, emissions, voices=voices)


METHOD = Method(
    name="british",
    title=phrase("British Rail method (Hemsworth)"),
    origin='Hemsworth, "Prediction of Noise from Trains"',
    validity=phrase("open, level grassland with no screening, from 25 to 200 m from the track"),
    valid_from_m=25.0,
    valid_to_m=200.0,
    uses=("jointed", "embankment", "cutting_depth"),
    takes="stock, diesel, k, locomotive_db, length, speed, jointed, embankment, cutting_depth",
    departures=(
        "the step from peak level to exposure is derived, as the paper defers it",
        "its decay table is continued at its end slopes",
    ),
    train_model=BritishTrain,
    emit=_emit,
    train_choices=lambda: {
        f"stock {name}": f"{db:g} dB at 25 m and {kmh:g} km/h"
        for name, (db, kmh) in _BASE_LEVELS.items()
    },
)
