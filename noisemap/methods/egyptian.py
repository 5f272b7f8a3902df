"""Implements the Egyptian model.

It is from Aly, "Models for Determination of Noise Level from Railway Transportation Systems"
(1999).
"""

from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from noisemap.core.arrays import Floats
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Number, Settings
from noisemap.methods import schall03
from noisemap.methods.base import Emission, Method, Setup, TrainType, spec_of
from noisemap.methods.broadband import emission_from, size_of
from noisemap.scene.model import Scene

_CONSTANT_DB = {
    "raml_tram": 60,
    "abo_kir": 70,
    "turbine": 69,
    "spanish_french": 67.5,
    "traditional": 69.5,
}
_VEHICLE_DB = {
    "wheel_absorbers": -4,
    "wheel_discs": -2,
    "wheel_discs_and_locomotive": -3,
    "other": 0,
}
_EMBANKMENT_DB = 4.0


class EgyptianTrain(Settings):
    system: Literal["raml_tram", "abo_kir", "turbine", "spanish_french", "traditional"]
    disc_brake_percent: Number = Field(ge=0, le=100)
    vehicle: Literal["wheel_absorbers", "wheel_discs", "wheel_discs_and_locomotive", "other"] = (
        "other"
    )


def _train_emission_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    """Return the emission of one train an hour, by Eqs. 5 to 9.

    The speed term is not Schall 03's, but the constants were fitted with it.
    """
    spec: EgyptianTrain = spec_of(
        METHOD.name, name, train, flows, '{ system = "raml_tram", disc_brake_percent = 0 }'
    )
    return (
        _CONSTANT_DB[spec.system]
        + _VEHICLE_DB[spec.vehicle]
        + schall03.brakes_and_length_db(spec.disc_brake_percent, size_of(name, flows, "length_m"))
        + 10 * np.log10(0.1 * flows["speed_kmh"].to_numpy())
        + flows["track_type"].map(schall03.TRACK_DB).to_numpy(float)
        + schall03.bridge_and_curve_db(flows)
        + schall03.CROSSING_DB * flows["crossing"].to_numpy(float)
        + _EMBANKMENT_DB * flows["embankment"].to_numpy(float)
        + np.interp(flows["cutting_depth"].fillna(0), [0, 3, 7], [0, -5, -10])
    )


def _emit(scene: Scene, setup: Setup) -> Emission:
    setup.findings.warn(
        "At 100 km/h Aly's model lies 19 to 29 dB above Schall 03, in the range of pass-by levels "
        "rather than hourly means. Do not take its Lden for a strategic map's.",
        LIKELY_WRONG,
    )
    return emission_from(scene, setup, {schall03.attenuation: _train_emission_db})


METHOD = Method(
    name="egyptian",
    title=phrase("Egyptian model (Aly 1999)"),
    origin="Aly (1999), Eqs. 5 to 9 and Tables 2 and 3",
    validity=phrase(
        "the Alexandria lines it was fitted to, over open ground, to 25 m from the track"
    ),
    valid_to_m=25.0,
    uses=("track_type", "bridge", "crossing", "curve_radius", "embankment", "cutting_depth"),
    finds=("find_curves",),
    adds_for_bridges=True,
    takes="system, disc_brake_percent, vehicle, length, speed, track_type, bridge, crossing, "
    "curve_radius, embankment, cutting_depth",
    departures=(
        "Schall 03's distance law, as the paper has none",
        "the cutting term is interpolated between 0, 3 and 7 m",
    ),
    train_model=EgyptianTrain,
    emit=_emit,
    train_choices=lambda: (
        {f"system {name}": f"C = {db} dB" for name, db in _CONSTANT_DB.items()}
        | {f"vehicle {name}": f"{db:+} dB" for name, db in _VEHICLE_DB.items()}
    ),
)
