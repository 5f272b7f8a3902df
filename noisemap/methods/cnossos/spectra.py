"""Reads the spectra of Appendix G, and defines the forms in which users give their own."""

from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Annotated, Any

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field, model_validator

from noisemap.core.arrays import Floats
from noisemap.core.findings import suggestion
from noisemap.core.settings import Number, Settings

THIRD_OCTAVES_HZ = np.array(
    [50, 63, 80, 100, 125, 160, 200, 250, 315, 400, 500, 630, 800, 1000, 1250, 1600, 2000, 2500,
     3150, 4000, 5000, 6300, 8000, 10000], float,
)  # fmt: skip


@cache
def table(name: str) -> pd.DataFrame:
    with (
        files("noisemap.methods")
        .joinpath(f"data/cnossos/{name}.csv")
        .open(encoding="utf-8") as file
    ):
        return pd.read_csv(file, index_col=0)


def wavelengths_mm() -> Floats:
    """Return the 35 wavelengths of the roughness tables, from 2000 mm down."""
    return table("g1_rail_roughness").index.to_numpy(float)


def _column(name: str, column: str) -> list[float]:
    if column not in table(name):
        choices = list(table(name).columns)
        raise ValueError(
            f"Appendix G has no such spectrum. {suggestion(column, choices)}"
            f"Use one of {', '.join(choices)}, or a list of levels"
        )
    return table(name)[column].tolist()


Bands = Annotated[tuple[Annotated[Number, Field(le=250)], ...], Field(min_length=24, max_length=24)]


def _by_frequency(name: str) -> Callable[[Any], Any]:
    return lambda value: _column(name, value) if isinstance(value, str) else value


class Roughness(Settings):
    """Holds levels in dB re 1 µm against wavelength."""

    wavelength_mm: tuple[Annotated[Number, Field(gt=0)], ...] = Field(min_length=2)
    level_db: tuple[Annotated[Number, Field(le=100)], ...]

    @model_validator(mode="after")
    def _check(self) -> "Roughness":
        if len(self.level_db) != len(set(self.wavelength_mm)) or len(self.level_db) != len(
            self.wavelength_mm
        ):
            raise ValueError("give one level_db for each wavelength_mm, and each wavelength once")
        return self

    def at(self, wavelength_mm: Floats) -> Floats:
        """Interpolate the level linearly in dB and in wavelength.

        Beyond either end, the end value holds.
        """
        order = np.argsort(self.wavelength_mm)
        return np.interp(
            wavelength_mm, np.take(self.wavelength_mm, order), np.take(self.level_db, order)
        )


def _by_wavelength(name: str) -> Callable[[Any], Any]:
    def expand(value: Any) -> Any:
        levels = _column(name, value) if isinstance(value, str) else value
        if not isinstance(levels, list | tuple):
            return value
        if len(levels) not in (32, 35):
            raise ValueError(
                "give 35 levels from 2000 mm down to 0.8 mm, or 32 from 1000 mm, or "
                "{ wavelength_mm = [...], level_db = [...] }"
            )
        return {"wavelength_mm": wavelengths_mm()[-len(levels) :].tolist(), "level_db": levels}

    return expand


class TwoHeights(Settings):
    """Holds the sound power of one vehicle at 0.5 m (A) and 4 m (B), in dB re 1 pW."""

    A: Bands
    B: Bands


class Aerodynamic(TwoHeights):
    v0_kmh: Number = Field(300.0, gt=0)
    alpha: Number = Field(50.0, ge=0, le=100)


def _traction(value: Any) -> Any:
    names = [column[:-2] for column in table("g5_traction") if column.endswith("_A")]
    if isinstance(value, str) and value not in names:
        raise ValueError(f"use one of {', '.join(names)}, or {{ A = [...], B = [...] }}")
    return (
        {height: _column("g5_traction", f"{value}_{height}") for height in "AB"}
        if isinstance(value, str)
        else value
    )


def _aerodynamic(value: Any) -> Any:
    if isinstance(value, str) and value != "default":
        raise ValueError('write "default", or { A = [...], B = [...] }')
    return (
        {height: _column("g6_aerodynamic", height) for height in "AB"}
        if value == "default"
        else value
    )


WheelRoughness = Annotated[Roughness, BeforeValidator(_by_wavelength("g1_wheel_roughness"))]
RailRoughness = Annotated[Roughness, BeforeValidator(_by_wavelength("g1_rail_roughness"))]
ContactFilter = Annotated[Roughness, BeforeValidator(_by_wavelength("g2_contact_filter"))]
ImpactRoughness = Annotated[Roughness, BeforeValidator(_by_wavelength("g4_impact_roughness"))]
TrackTransfer = Annotated[Bands, BeforeValidator(_by_frequency("g3_track_transfer"))]
WheelTransfer = Annotated[Bands, BeforeValidator(_by_frequency("g3_wheel_transfer"))]
SuperstructureTransfer = Annotated[
    Bands, BeforeValidator(_by_frequency("g3_superstructure_transfer"))
]
BridgeTransfer = Annotated[Bands, BeforeValidator(_by_frequency("g7_bridge_transfer"))]
Traction = Annotated[TwoHeights, BeforeValidator(_traction)]
AerodynamicPower = Annotated[Aerodynamic, BeforeValidator(_aerodynamic)]
