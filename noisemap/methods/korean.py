"""Follows Kang & Chung, "Prediction of Railroad Noise", and the three high-speed formulas in it."""

from typing import Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Number, Settings
from noisemap.methods.base import Emission, Method, Setup, TrainType, spec_of
from noisemap.methods.broadband import (
    emission_from,
    report_speeds,
    size_of,
    slant_distance_m,
)
from noisemap.methods.open_ground import Terms
from noisemap.methods.peaks.in_the_open import Voice
from noisemap.scene.model import Scene

REFERENCE_M = 7.5
# k and C of Eqs. 2 and 3, and the speeds that they were fitted over.
_REGRESSIONS = {
    "saemaul": (21.76, 47.74, 90, 138),
    "mugunghwa": (19.71, 62.04, 56, 126),
    "tongil": (19.71, 62.04, 56, 126),
}
_JOINTED_DB = 3.5
# The paper's express trains are this long.
_USUAL_LENGTH_M = 180.0


class KoreanTrain(Settings):
    stock: Literal["saemaul", "mugunghwa", "tongil"] | None = None
    k: Number | None = Field(None, ge=0, le=100)
    c: Number | None = Field(None, ge=-150, le=150)
    high_speed: Literal["hansen", "saurenman", "cetur"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not ((self.k is None) == (self.c is None) != (self.stock is None)):
            raise ValueError("give a stock, or else your own k and c")
        return self


def attenuation(
    distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    return {
        "distance and ground": 15
        * np.log10(slant_distance_m(distance_m, height_m - rail_height_m) / REFERENCE_M)
    }


def _hourly_share(name: str, spec: KoreanTrain, flows: pd.DataFrame) -> Floats | float:
    """Return 10^((L_eq - L_max)/10) at 7.5 m for one train an hour, by Eq. 4, 5, 6 or 7."""
    if spec.high_speed in (None, "hansen"):
        return (2.56 if spec.high_speed else 1) * 2 / 3600
    length_m, speed_kmh = size_of(name, flows, "length_m"), flows["speed_kmh"].to_numpy()
    if spec.high_speed == "saurenman":
        return (1.5 * REFERENCE_M + length_m) / speed_kmh / 1000
    return (3.6 * length_m / speed_kmh + 6 * REFERENCE_M / 100) / 3600


def _spec(name: str, train: TrainType, flows: pd.DataFrame) -> KoreanTrain:
    return spec_of(METHOD.name, name, train, flows, '{ stock = "saemaul" }')


def _peak_db(name: str, train: TrainType, flows: pd.DataFrame, findings: Findings) -> Floats:
    """Return L_max at 7.5 m, by Eq. 1, 2 or 3."""
    spec = _spec(name, train, flows)
    k, c = spec.k or 0.0, spec.c or 0.0
    if spec.stock:
        k, c, low_kmh, high_kmh = _REGRESSIONS[spec.stock]
        report_speeds(name, flows, findings, low_kmh, high_kmh)
    return (
        k * np.log10(flows["speed_kmh"].to_numpy())
        + c
        + _JOINTED_DB * flows["jointed"].to_numpy(float)
    )


def _train_emission_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    share = _hourly_share(name, _spec(name, train, flows), flows)
    return _peak_db(name, train, flows, findings) + 10 * np.log10(share)


def _emit(scene: Scene, setup: Setup) -> Emission:
    voices = [Voice(attenuation, _peak_db, REFERENCE_M)]
    return emission_from(
        scene, setup, {attenuation: _train_emission_db}, None, voices, _USUAL_LENGTH_M
    )


METHOD = Method(
    name="korean",
    title=phrase("Korean regressions (Kang & Chung)"),
    origin='Kang & Chung, "Prediction of Railroad Noise", Eqs. 1 to 7 and Table 2',
    validity=phrase("track at grade over open ground, from 7.5 to 20 m from it"),
    valid_from_m=7.5,
    valid_to_m=20.0,
    uses=("jointed",),
    takes="stock, or k and c; high_speed; speed, length, jointed",
    departures=(
        "the high-speed formulas are applied at 7.5 m, and all decay as Eq. 4",
        "distances are slant, from the top of rail",
    ),
    train_model=KoreanTrain,
    emit=_emit,
    train_choices=lambda: (
        {
            f"stock {name}": f"{k} lg v + {c}, from {low} to {high} km/h"
            for name, (k, c, low, high) in _REGRESSIONS.items()
        }
        | {
            "high_speed hansen": "Eq. 5",
            "high_speed saurenman": "Eq. 6",
            "high_speed cetur": "Eq. 7",
        }
    ),
)
