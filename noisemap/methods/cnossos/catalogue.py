"""The [cnossos] table of a project: its settings, vehicles and track types."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, model_validator

from noisemap.core.settings import Integer, Number, Settings
from noisemap.methods.cnossos import spectra

Share = Annotated[Number, Field(ge=0, le=1)]


@cache
def _built_in() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads(
        files("noisemap.methods")
        .joinpath("data/cnossos/catalogue.toml")
        .read_text(encoding="utf-8")
    )


class _Entry(Settings):
    """May start from a built-in entry, named by ``like``."""

    section: ClassVar[str]
    description: str = ""
    like: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _inherit(cls, value: Any) -> Any:
        if not isinstance(value, dict) or value.get("like") is None:
            return value
        entries = _built_in()[cls.section]
        if str(value["like"]) not in entries:
            raise ValueError(f"like = {value['like']!r}: write one of {', '.join(entries)}")
        inherited = dict(entries[value["like"]])
        if "track_transfer" in value:
            inherited.pop("stand_in", None)
        return inherited | value


class Vehicle(_Entry):
    section = "vehicles"
    axles: Number = Field(gt=0, le=100)
    wheel_roughness: spectra.WheelRoughness
    contact_filter: spectra.ContactFilter
    wheel_transfer: spectra.WheelTransfer
    superstructure_transfer: spectra.SuperstructureTransfer | None = None
    traction: spectra.Traction | None = None
    aerodynamic: spectra.AerodynamicPower | None = None
    tram: bool = False


class TrackType(_Entry):
    section = "track_types"
    track_transfer: spectra.TrackTransfer
    rail_roughness: spectra.RailRoughness = Field("M", validate_default=True)
    impact_roughness: spectra.ImpactRoughness = Field("single", validate_default=True)
    bridge_transfer: spectra.BridgeTransfer | None = None
    ground_factor: Share = 1.0
    stand_in: bool = False


def _repeated(count: int) -> BeforeValidator:
    return BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value] * count
    )


class CnossosSettings(Settings):
    reflection_order: Integer = Field(1, ge=0, le=1)
    wall_absorption: Annotated[
        tuple[Share, ...], _repeated(8), Field(min_length=8, max_length=8)
    ] = (0.1,) * 8
    temperature_c: Number = Field(15.0, ge=-50, le=60)
    humidity_percent: Number = Field(70.0, ge=1, le=100)
    pressure_pa: Number = Field(101_325.0, ge=30_000, le=120_000)
    favourable: Annotated[tuple[Share, Share, Share], _repeated(3)] = (0.5, 0.75, 1.0)
    interpolation: Literal["energy", "level"] = "energy"
    body_reflections: Integer = Field(3, ge=0, le=20)
    building_height_m: Number = Field(9.0, gt=0, le=1000)
    vehicles: dict[str, Vehicle] = Field(default_factory=dict)
    track_types: dict[str, TrackType] = Field(default_factory=dict)

    def all_vehicles(self) -> dict[str, Vehicle]:
        return _entries(Vehicle) | self.vehicles

    def all_track_types(self) -> dict[str, TrackType]:
        return _entries(TrackType) | self.track_types


@cache
def _entries(kind: type[_Entry]) -> dict[str, Any]:
    return {name: kind(**entry) for name, entry in _built_in()[kind.section].items()}


class Part(Settings):
    vehicle: str
    count: Number = Field(1.0, gt=0, le=1000)


class CnossosTrain(Settings):
    parts: list[Part] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _expand_list(cls, value: object) -> object:
        return {"parts": value} if isinstance(value, list) else value
