"""Implements Method I, the Dutch Standaardrekenmethode I, with the emission tables of 2012.

Propagation follows Gołębiewski & Makarewicz, "Verification of Two Methods of Railway Noise
Propagation" (2009), Eqs. 1 to 7. The tables are from Reken- en meetvoorschrift geluid 2012,
bijlage IV. docs/explanation/methods.md lists the departures from the paper.
"""

from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Self

import numpy as np
import pandas as pd
from pydantic import AliasChoices, Field, model_validator

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, MINOR, TO_CHECK, Findings, counted, listing
from noisemap.core.phrases import phrase
from noisemap.core.settings import Integer, Number, Settings
from noisemap.methods.base import (
    TRACK_TYPES,
    Emission,
    Method,
    Setup,
    TrainType,
    resized_parts,
    spec_of,
)
from noisemap.methods.broadband import emission_from, slant_distance_m
from noisemap.methods.open_ground import Terms
from noisemap.scene.columns import HAS_FOUND_JOINTS
from noisemap.scene.model import Scene

SOURCE_ABOVE_RAIL_M = 0.25
MIN_SPEED_KMH = 40.0
CROSSING_DB = 2.0
_TRAINSET_CATEGORY = 9


class Part(Settings):
    """Describes vehicles of one kind, by a category of the tables or by a measured E_c."""

    category: Integer | None = Field(None, ge=1, le=11)
    emission_db: Number | None = Field(None, ge=0, le=120)
    count: Number | None = Field(
        None, gt=0, le=1000, validation_alias=AliasChoices("count", "vehicles")
    )

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.category is None) == (self.emission_db is None):
            raise ValueError("give either category (1 to 11) or emission_db")
        return self


class DutchTrain(Part):
    """Describes a train as one part, or as a list of parts."""

    parts: list[Part] | None = Field(None, min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _expand_list(cls, value: object) -> object:
        return {"parts": value} if isinstance(value, list) else value

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.category, self.emission_db, self.parts].count(None) != 2:
            raise ValueError("give one of category (1 to 11), emission_db, or a list of parts")
        if self.parts and (self.count or not all(part.count for part in self.parts)):
            raise ValueError("give each part its own count, as in { category = 4, count = 19 }")
        return self


def attenuation(
    distance_m: Floats | float, rail_height_m: float, height_m: float, ground_factor: float
) -> Terms:
    """Return the terms of Eqs. 4 to 7, at a horizontal distance from an infinite straight track.

    Heights are of the top of rail and of the receiver, above level ground.
    """
    r = slant_distance_m(distance_m, height_m - rail_height_m - SOURCE_ABOVE_RAIL_M)
    source_height_m = 0.6 * rail_height_m + 0.5
    nearness = 1.25 * np.exp(-0.75 * source_height_m) + np.exp(-0.9 * height_m)
    soft_db = 3 * np.sqrt(ground_factor) * (1 - np.exp(-0.03 * r)) * nearness
    hard_db = 3 * (1 - ground_factor) * (1 - np.exp(-0.01 * r / (height_m + rail_height_m + 0.4)))
    # The paper prints Eq. 7 without the inner brackets, which gives 3.5 dB at any distance.
    weather_db = 3.5 * (1 - np.exp(-0.04 * (r / (height_m + source_height_m) - 5)))
    return {
        "distance": 10 * np.log10(r),
        "air": 0.016 * r**0.9,
        "ground": soft_db + 1.6 * ground_factor - 1.8 - hard_db,
        "weather": np.maximum(weather_db, 0),
    }


@cache
def _table(name: str) -> pd.DataFrame:
    with files("noisemap.methods").joinpath(f"data/{name}.csv").open(encoding="utf-8") as file:
        return pd.read_csv(file, index_col="category")


def unit_emission_db(
    category: int, speed_kmh: Floats | float, braking_share: Floats | float = 0.0
) -> Floats:
    """Return E of one unit an hour on concrete sleepers.

    Traffic under 40 km/h counts as 40 km/h.
    """
    ranges = _table("dutch_categories").loc[[category]]
    speed_kmh = np.maximum(speed_kmh, MIN_SPEED_KMH)
    row = np.searchsorted(ranges["above_kmh"], speed_kmh) - 1
    a, b, a_braking, b_braking = ranges[["a", "b", "a_braking", "b_braking"]].to_numpy()[row].T
    rolling = 10 ** ((a + b * np.log10(speed_kmh)) / 10)
    braking = 10 ** ((a_braking + b_braking * np.log10(speed_kmh)) / 10)
    return 10 * np.log10((1 - braking_share) * rolling + braking_share * braking)


def track_correction_db(category: int, track_types: pd.Series, jointed: pd.Series) -> Floats:
    """Return C_b, or NaN where the table has none. Joints lift any track type to at least b = 3."""
    corrections_db = _table("dutch_track_corrections").loc[category]
    by_type_db = track_types.map(corrections_db).to_numpy(float)
    return np.where(jointed, np.maximum(by_type_db, corrections_db["jointed"]), by_type_db)


def train_emission_db(
    name: str, train: TrainType, flows: pd.DataFrame, findings: Findings
) -> Floats:
    """Return E of one such train an hour, for each of its flows."""
    spec: DutchTrain = spec_of(METHOD.name, name, train, flows, "{ category = 4 }")
    parts = spec.parts or [spec]
    if problem := _fault_of(name, train, parts, flows):
        raise InputError(problem)

    energy = np.zeros(len(flows))
    for part, units in zip(parts, _units(train, parts, flows), strict=True):
        if part.category is None:
            findings.assume(
                f"The measured emission_db of '{name}' is used as it is: speed, braking, "
                "track_type and jointed do not change it."
            )
            unit_db = np.full(len(flows), part.emission_db)
        else:
            unit_db = _tabulated_db(name, part.category, flows, findings)
        if part.category == _TRAINSET_CATEGORY and (units > 2.5).any():
            findings.warn(
                f"{flows['traffic_place'][units > 2.5].iloc[0]}: '{name}' counts as "
                f"{units.max():g} high-speed trainsets. In Dutch category 9 a vehicle is a whole "
                "200 m set: give 1 or 2 vehicles, not the number of cars.",
                LIKELY_WRONG,
            )
        energy += units * 10 ** (unit_db / 10)
    return 10 * np.log10(energy) + CROSSING_DB * flows["crossing"].to_numpy(float)


def _fault_of(
    name: str, train: TrainType, parts: Sequence[Part], flows: pd.DataFrame
) -> str | None:
    places = flows["traffic_place"]
    if not (train.vehicles or parts[0].count) and flows["vehicles"].isna().any():
        return (
            f"{places[flows['vehicles'].isna()].iloc[0]}: vehicles is missing for '{name}'. Give "
            f"it in this row, or under [trains.{name}]."
        )
    total = sum(part.count or 0 for part in parts)
    if (
        len(parts) > 1
        and train.vehicles
        and not train.like
        and not np.isclose(total, train.vehicles)
    ):
        return (
            f"trains.{name}: vehicles = {train.vehicles:g}, but its Dutch parts add up to "
            f"{total:g}. Make them agree."
        )
    return None


def _units(train: TrainType, parts: Sequence[Part], flows: pd.DataFrame) -> Floats:
    """Return the number of units by part and flow."""
    counts = np.array([part.count or train.vehicles or 1.0 for part in parts])
    return resized_parts(counts, train, flows)


def _tabulated_db(name: str, category: int, flows: pd.DataFrame, findings: Findings) -> Floats:
    speeds_kmh = flows["speed_kmh"].to_numpy()
    max_kmh = _table("dutch_categories").loc[[category], "max_kmh"].iloc[0]
    for outside, weight, consequence in (
        (speeds_kmh < MIN_SPEED_KMH, MINOR, f"under {MIN_SPEED_KMH:g} km/h, and counts as that fast"),
        (speeds_kmh > max_kmh, TO_CHECK, f"over the {max_kmh} km/h of Dutch category {category}, so its "
         "emission is extrapolated. Check its speed and its type"),
    ):  # fmt: skip
        if outside.any():
            places = flows["traffic_place"][outside].unique()
            speeds = listing(f"{speed:g}" for speed in speeds_kmh[outside])
            findings.warn(
                f"{listing(places, 1)}: at {speeds} km/h, '{name}' is outside the method's speed "
                f"range. It runs {consequence}.",
                weight,
            )

    known_types = _table("dutch_track_corrections").loc[category].dropna().index
    # Track type b = 3 also stands for the track within 50 m of a switch.
    at_switch = flows[HAS_FOUND_JOINTS].astype(bool) & ("jointed" in known_types)
    correction_db = track_correction_db(category, flows["track_type"], flows["jointed"] | at_switch)
    for (track_type, jointed), group in flows[np.isnan(correction_db)].groupby(
        ["track_type", "jointed"]
    ):
        findings.error(
            f"{listing(group['track_place'], 3)}: the Dutch tables have no correction for "
            f"'{name}' (category {category}; {group['traffic_place'].iloc[0]}) on "
            f"{'jointed ' if jointed else ''}'{track_type}'. Use a track_type that they cover "
            f"({', '.join(t for t in known_types if t in TRACK_TYPES)}"
            f"{'' if 'jointed' in known_types else '; not jointed'}) and put the measured "
            "difference in correction_db, or give the train a measured dutch.emission_db."
        )
    return unit_emission_db(category, speeds_kmh, flows["braking_share"].to_numpy()) + correction_db


def report_unmodelled(flows: pd.DataFrame, findings: Findings) -> None:
    """Say which track properties are given but have no term in Methods I and II."""
    tracks = flows.drop_duplicates("track")
    uncorrected = tracks["correction_db"] == 0
    for affected, what in (
        (tracks["bridge"], "on a bridge. This method adds nothing for bridges, which holds for "
         "concrete ones; for a steel bridge"),
        (tracks["curve_radius"] <= 500, "in a curve of 500 m or less. This method has no squeal; "
         "where it occurs,"),
    ):  # fmt: skip
        ids = tracks["track_id"][affected & uncorrected]
        if len(ids):
            findings.warn(
                f"{counted(ids.nunique(), 'track')} ({listing(ids)}) {what} put the measured surcharge "
                "in correction_db."
            )
    plain = tracks["track_type"].isin(["concrete_sleepers", "wooden_sleepers"])
    ids = tracks["track_id"][(tracks["jointed"] | tracks[HAS_FOUND_JOINTS]) & ~plain]
    if len(ids):
        findings.assume(
            f"The Dutch tables know joints only on sleepers in ballast. For {listing(ids)}, the "
            "larger of the track type's correction and that for jointed rail is used."
        )


def categories() -> dict[int, str]:
    rows = _table("dutch_categories")
    return {row.Index: f"{row.stock}, to {row.max_kmh} km/h" for row in rows.itertuples()}


def _emit(scene: Scene, setup: Setup) -> Emission:
    report_unmodelled(scene.flows, setup.findings)
    return emission_from(scene, setup, {attenuation: train_emission_db})


METHOD = Method(
    name="dutch",
    title=phrase("Method I (Dutch SRM I with RMG 2012 coefficients)"),
    origin="Gołębiewski & Makarewicz (2009), section 2.1; Reken- en meetvoorschrift geluid 2012",
    validity=phrase(
        "open, level ground with no screening, to 1000 m from the track "
        "(compared with measurements to 200 m)"
    ),
    valid_to_m=1000.0,
    uses=(
        "track_type",
        "jointed",
        "crossing",
        "braking_share",
        "ground",
        "bridge",
        "curve_radius",
    ),
    finds=("find_switches",),
    takes="category or emission_db, vehicles, speed, braking, track_type, jointed, crossing, ground",
    departures=(
        "Eq. 7 has its inner brackets back",
        "distances are slant, from 0.25 m above the rail",
    ),
    train_model=DutchTrain,
    emit=_emit,
    train_choices=lambda: {f"category {key}": stock for key, stock in categories().items()},
)
