"""What a method is to the rest of the program."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pydantic import Field

from noisemap.findings import Findings
from noisemap.scene import Floats, Receivers, Scene
from noisemap.settings import Number, Settings


class TrainType(Settings):
    """What all methods share of a train type. Each method adds a key under its own name."""

    description: str = ""
    like: str | None = None
    confirmed: bool = True
    vehicles: Number | None = Field(None, gt=0, le=1000)
    length_m: Number | None = Field(None, gt=0, le=10_000)


def resized_parts(counts: Floats, usual_vehicles: float, flows: pd.DataFrame) -> Floats:
    """The count of each part of a train in each flow, shape (parts, flows).

    The most numerous part takes up the difference: a longer train has more wagons, not more
    locomotives.
    """
    ratios = (flows["vehicles"] / usual_vehicles).fillna(flows["length_ratio"]).to_numpy(float)
    largest = counts.argmax()
    resized = np.repeat(counts[:, None], len(ratios), axis=1)
    resized[largest] += counts.sum() * (ratios - 1)
    return np.where(resized[largest] >= 0, resized, counts[:, None] * ratios)


@dataclass(frozen=True)
class Setup:
    """The part of a project that a method works from. ``settings`` is the method's own table."""

    trains: Mapping[str, TrainType]
    settings: Any
    ground_factor: float
    reach_m: float
    exact: bool
    findings: Findings


class SoundField(Protocol):
    """The sources of a scene, ready to be evaluated anywhere."""

    @property
    def reach_m(self) -> float: ...

    @property
    def source_shapes(self) -> NDArray[np.object_]:
        """The geometries that make sound."""

    def energies(self, receivers: Receivers) -> Floats:
        """10^(L/10) by day, evening and night, shape (3, n); 0 where nothing is in reach.

        The value at a receiver does not depend on the other receivers. Safe across threads.
        """

    def seconds_per_receiver(self) -> float:
        """A rough time on one core, for `check`."""


@dataclass(frozen=True)
class Emission:
    """``track_columns`` has a row per track feature, and goes into the `tracks` layer."""

    field: SoundField
    track_columns: pd.DataFrame
    resolved_settings: Mapping[str, Any]


@dataclass(frozen=True)
class Method:
    name: str
    title: str
    origin: str
    validity: str
    valid_to_m: float
    track_types: Mapping[str, str]
    train_model: type[Settings]
    emit: Callable[[Scene, Setup], Emission]
    settings_model: type[Settings] | None = None
    # The values that the method's key in a train type can take, for `noisemap methods`.
    train_choices: Callable[[], Mapping[str, str]] = dict
