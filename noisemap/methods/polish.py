"""Implements Method II, the Polish method.

It follows Gołębiewski & Makarewicz, "Verification of Two Methods of Railway Noise Propagation"
(2009), Eqs. 20 and 22. docs/explanation/methods.md lists the departures from the paper.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.phrases import phrase
from noisemap.core.settings import Number, Settings
from noisemap.methods import dutch
from noisemap.methods.base import Emission, Method, Setup, TrainType
from noisemap.methods.broadband import emission_from, size_of, slant_distance_m
from noisemap.methods.open_ground import Terms
from noisemap.scene.model import Scene

# The paper gives neither coefficient. With this one, soft ground differs from Method I by 1.5 dB
# at 100 m and 4 m height, as the paper says of its Fig. 3.
SOFT_GROUND_GAMMA = 2e-4
# With this one, air takes as much at 100 m as in Method I.
DEFAULT_ALPHA_PER_M = 1.8e-3
# Eqs. 8 and 25 derive both emissions from one pass-by. Train length and speed cancel between
# them and Eq. 20, which leaves the 1 dB that Eq. 8 adds for air and ground.
_BELOW_DUTCH_DB = 1.0


class PolishSettings(Settings):
    gamma: Number | None = Field(None, ge=0, le=1)
    """This is the ground's γ. The default is 2e-4 times the ground factor."""
    alpha_per_m: Number = Field(DEFAULT_ALPHA_PER_M, ge=0, le=0.1)
    """This is the absorption α of the air."""


class PolishTrain(Settings):
    power_db: Number | None = Field(None, ge=0, le=170)


def exposure_at_1m_db(power_db: float, length_m: Floats, speed_kmh: Floats) -> Floats:
    """Return Eq. 20 without its distance terms: L_WA + 10 lg(l / 4V), with V in m/s."""
    return power_db + 10 * np.log10(length_m / (4 * speed_kmh / 3.6))


@dataclass(frozen=True)
class PolishLaw:
    gamma: float | None  # None: in proportion to the ground factor
    alpha_per_m: float

    def __call__(
        self, distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
    ) -> Terms:
        """Return 10 lg D and -B_ga (Eq. 22), with the source at the top of rail."""
        slant_m = slant_distance_m(distance_m, height_m - rail_height_m)
        mean_height_m = max((rail_height_m + height_m) / 2, 0.005)
        gamma = SOFT_GROUND_GAMMA * ground_factor if self.gamma is None else self.gamma
        k = slant_m / mean_height_m * np.sqrt(gamma)
        root = np.sqrt(1 + k**2)
        ground = 1 / (root * (root + k))  # 1 - k/root, in a form that keeps its digits far away
        air = 1 / (1 + np.sqrt(2) * self.alpha_per_m * slant_m)
        return {
            "distance": 10 * np.log10(slant_m),
            "air": -10 * np.log10(air),
            "ground": -10 * np.log10(ground),
        }


def _train_emission_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    spec: PolishTrain | None = getattr(train, METHOD.name)
    if spec is None or spec.power_db is None:
        findings.assume(
            f"'{name}' has no polish.power_db, so its power is derived from its Dutch emission."
        )
        return dutch.train_emission_db(name, train, flows, findings) - _BELOW_DUTCH_DB
    lengths_m = size_of(name, flows, "length_m")
    findings.assume(
        f"The polish.power_db of '{name}' is used as it is at every speed: braking, track_type, "
        "jointed and crossing do not change it."
    )
    exposure_db = exposure_at_1m_db(spec.power_db, lengths_m, flows["speed_kmh"].to_numpy())
    return exposure_db - 10 * np.log10(3600)


def _emit(scene: Scene, setup: Setup) -> Emission:
    dutch.report_unmodelled(scene.flows, setup.findings)

    settings: PolishSettings = setup.settings
    gamma = SOFT_GROUND_GAMMA * scene.ground.default if settings.gamma is None else settings.gamma
    if settings.gamma is None or "alpha_per_m" not in settings.model_fields_set:
        setup.findings.assume(
            f"Method II uses gamma = {gamma:g} and alpha_per_m = {settings.alpha_per_m:g}. The "
            "paper gives no values; the defaults are derived to match Method I near 100 m."
        )
    if settings.gamma is not None and len(scene.ground.shapes):
        setup.findings.warn(
            "polish.gamma is set, so the ground layer has no effect. Remove one of them."
        )
    law = PolishLaw(settings.gamma, settings.alpha_per_m)
    return emission_from(scene, setup, {law: _train_emission_db}, {"gamma": gamma})


METHOD = Method(
    name="polish",
    title=phrase("Method II (Polish method)"),
    origin="Gołębiewski & Makarewicz (2009), section 2.2",
    validity=phrase(
        "open, level ground with no screening, to 200 m from the track "
        "(as far as it was compared with measurements)"
    ),
    valid_to_m=200.0,
    uses=dutch.METHOD.uses,
    finds=dutch.METHOD.finds,
    takes="power_db, length and speed, or else all that Method I takes; gamma, alpha_per_m",
    departures=("the default gamma and alpha_per_m are derived, as the paper gives none",),
    train_model=PolishTrain,
    settings_model=PolishSettings,
    emit=_emit,
)
