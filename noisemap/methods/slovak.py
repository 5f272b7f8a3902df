"""Implements the Slovak calculation.

It is from Pultznerová, "Railway Noise and Its Limit Values", Eqs. 1 to 4.
"""

from typing import Literal

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Settings
from noisemap.methods import dutch
from noisemap.methods.base import Emission, Method, Setup, TrainType, spec_of
from noisemap.methods.broadband import emission_from, size_of
from noisemap.methods.open_ground import Terms
from noisemap.scene.model import Scene

# The paper states no reference point. It measures at 7.5 m.
_REFERENCE_M, _REFERENCE_HEIGHT_M = 7.5, 1.2
_TRACTION_FACTOR = {"electric": 0.65, "diesel": 1.0}


class SlovakTrain(Settings):
    traction: Literal["electric", "diesel"]


def attenuation(
    distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    """Return Method I's terms, each counted from the reference point."""
    reference = dutch.attenuation(_REFERENCE_M, rail_height_m, _REFERENCE_HEIGHT_M, ground_factor)
    terms = dutch.attenuation(distance_m, rail_height_m, height_m, ground_factor)
    return {name: terms[name] - reference[name] for name in terms}


def _train_emission_db(name: str, train: TrainType, flows: pd.DataFrame, _: Findings) -> Floats:
    spec: SlovakTrain = spec_of(METHOD.name, name, train, flows, '{ traction = "electric" }')
    speed_factor = 0.241 * np.exp(0.024 * flows["speed_kmh"].to_numpy())
    size_factor = 0.0375 * size_of(name, flows, "vehicles", train.vehicles) + 0.5
    return 10 * np.log10(140 * _TRACTION_FACTOR[spec.traction] * speed_factor * size_factor) + 40


def _emit(scene: Scene, setup: Setup) -> Emission:
    setup.findings.assume(
        "The Slovak formula is taken to hold at 7.5 m and a height of 1.2 m, and is carried from "
        "there by Method I. Its paper states neither, nor a range of speeds."
    )
    return emission_from(scene, setup, {attenuation: _train_emission_db})


METHOD = Method(
    name="slovak",
    title=phrase("Slovak calculation (Pultznerová)"),
    origin="Pultznerová, Eqs. 1 to 4",
    validity=phrase("straight plain track over open ground; measured to 12.5 m from it"),
    valid_to_m=12.5,
    uses=("ground",),
    takes="traction, vehicles, speed, ground",
    departures=(
        "a reference point at 7.5 m and 1.2 m height, and Method I's distance law, as the paper "
        "has neither",
    ),
    train_model=SlovakTrain,
    emit=_emit,
    train_choices=lambda: {
        f"traction {name}": f"F4 = {factor}" for name, factor in _TRACTION_FACTOR.items()
    },
)
