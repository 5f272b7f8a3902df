"""Defines the [cnossos] table of a project: its settings, vehicles and track types."""

import tomllib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError, model_validator

from noisemap.core.settings import Integer, Number, Settings
from noisemap.methods.cnossos import spectra
from noisemap.methods.cnossos.national.contents import Catalogue
from noisemap.methods.cnossos.national.reader import read_catalogue

Share = Annotated[Number, Field(ge=0, le=1)]


@cache
def _built_in() -> dict[str, dict[str, dict[str, Any]]]:
    return tomllib.loads(
        files("noisemap.methods")
        .joinpath("data/cnossos/catalogue.toml")
        .read_text(encoding="utf-8")
    )


class _Entry(Settings):
    """Describes a vehicle or a track type.

    It may start from a built-in entry, named by ``like``.
    """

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
    # Added to the rolling noise: a stated correction, and the flat figure for a bridge of the 2015
    # text.
    correction_db: Number = Field(0.0, ge=-30, le=30)
    bridge_db: Number | None = Field(None, ge=0, le=30)
    ground_factor: Share = 1.0
    stand_in: bool = False


def _repeated(count: int) -> BeforeValidator:
    return BeforeValidator(
        lambda value: value if isinstance(value, list | tuple) else [value] * count
    )


Gains = Annotated[
    tuple[Annotated[Number, Field(ge=-60, le=30)], ...],
    _repeated(8),
    Field(min_length=8, max_length=8),
]


class Directivity(Settings):
    """Holds a fixed source's gains at equal steps of angle.

    They run clockwise from the axis, and from straight down to straight up.
    """

    horizontal_db: tuple[Gains, ...] = ()
    vertical_db: tuple[Gains, ...] = ()


def _share_or_sectors(value: Any) -> float | tuple[float, ...]:
    shares = value if isinstance(value, list | tuple) else [value]
    with suppress(ValidationError):
        checked = TypeAdapter(
            Annotated[tuple[Share, ...], Field(min_length=1, max_length=360)]
        ).validate_python(shares)
        return checked if shares is value else checked[0]
    raise ValueError("write a share from 0 to 1, or a list of them for equal sectors")


Favourable = Annotated[float | tuple[float, ...], BeforeValidator(_share_or_sectors)]


class CnossosSettings(Settings):
    catalogue: tuple[Path, ...] | None = None
    """This names a national catalogue, as a folder, a file or a list of files."""
    reflection_order: Integer = Field(1, ge=0, le=1)
    """With 0, walls reflect nothing."""
    wall_absorption: Annotated[
        tuple[Share, ...], _repeated(8), Field(min_length=8, max_length=8)
    ] = (0.1,) * 8
    """This holds for walls and barriers without their own. Give one value, or one for each of the
    eight octaves."""
    temperature_c: Number = Field(15.0, ge=-50, le=60)
    humidity_percent: Number = Field(70.0, ge=1, le=100)
    pressure_pa: Number = Field(101_325.0, ge=30_000, le=120_000)
    favourable: Annotated[tuple[Favourable, Favourable, Favourable], _repeated(3)] = (
        0.5,
        0.75,
        1.0,
    )
    """These are the shares of the day, evening and night with favourable conditions. Each may be a
    list of sectors."""
    interpolation: Literal["energy", "level"] = "energy"
    """This says how roughness is read between the rows of a table."""
    body_reflections: Integer = Field(3, ge=0, le=20)
    """Sound bounces this often between a train and a wall."""
    lateral_paths: bool = False
    """With `true`, the sound of point sources also goes round obstacles."""
    bridge_transfer: spectra.BridgeTransfer | None = None
    """This holds for bridges without their own. Write `plus10` or `plus15`."""
    building_height_m: Number = Field(9.0, gt=0, le=1000)
    """This holds for footprints without a height."""
    vehicles: dict[str, Vehicle] = Field(default_factory=dict)
    track_types: dict[str, TrackType] = Field(default_factory=dict)
    directivities: dict[str, Directivity] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _take_from_catalogue(cls, value: Any) -> Any:
        if not isinstance(value, dict) or not value.get("catalogue"):
            return value
        given = value["catalogue"]
        paths = tuple(
            Path(str(path)) for path in (given if isinstance(given, list | tuple) else [given])
        )
        found, own = read_catalogue(paths), {}
        for section in {"vehicles", "track_types"} & value.keys():
            if isinstance(value[section], dict):
                own[section] = {
                    name: found.completed(section, entry) for name, entry in value[section].items()
                }
        return value | own | {"catalogue": paths}

    @property
    def national(self) -> Catalogue:
        return read_catalogue(self.catalogue or ())

    def all_vehicles(self) -> dict[str, Vehicle]:
        return _entries(Vehicle) | self.national.entries(Vehicle) | self.vehicles

    def all_track_types(self) -> dict[str, TrackType]:
        return _entries(TrackType) | self.national.entries(TrackType) | self.track_types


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
