"""The project as typed, validated settings."""

import os
import tomllib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

import pandas as pd
from pydantic import (
    ConfigDict,
    Field,
    PrivateAttr,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)
from pyproj import CRS
from pyproj.exceptions import CRSError

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing, suggestion
from noisemap.core.settings import Day, Integer, Number, Settings, describe_errors
from noisemap.methods import METHODS
from noisemap.methods.base import Setup, TrainType


def checked_crs(value: object) -> str | None:
    if value is None:
        return None
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        raise ValueError('this is no known CRS. Write its code, as in "EPSG:3067"') from None
    return value if isinstance(value, str) else crs.to_string()


class Input(Settings):
    """Where one input comes from: a file, or a data frame given in Python."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: Path | None = None
    # The further files of a list.
    more_paths: tuple[Path, ...] | None = Field(None, exclude=True)
    data: pd.DataFrame | None = Field(None, exclude=True, repr=False)
    layer: str | None = None
    columns: dict[str, str] = Field(default_factory=dict)
    crs: str | None = None
    encoding: str | None = None

    _check_crs = field_validator("crs", mode="before")(checked_crs)

    @model_validator(mode="before")
    @classmethod
    def _expand_short_form(cls, value: object) -> object:
        if isinstance(value, pd.DataFrame):
            return {"data": value}
        if isinstance(value, str | os.PathLike | list | tuple):
            value = {"path": value}
        if isinstance(value, dict) and isinstance(paths := value.get("path"), list | tuple):
            if not paths or len(set(map(str, paths))) < len(paths):
                raise ValueError("name at least one file, and each only once")
            return value | {"path": paths[0], "more_paths": paths[1:] or None}
        return value

    @property
    def paths(self) -> list[Path]:
        return [self.path, *(self.more_paths or ())] if self.path else []

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "a".encode(name or "utf-8")
        except LookupError:
            raise ValueError('this is no known encoding. Try "cp1250" or "utf-8"') from None
        return name

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if (self.path is None) == (self.data is None):
            raise ValueError('name the file, as in { path = "city.gpkg" }')
        return self


class Inputs(Settings):
    tracks: Input | None = None
    traffic: Input | None = None
    buildings: Input | None = None
    receivers: Input | None = None
    area: Input | None = None
    barriers: Input | None = None
    ground: Input | None = None
    terrain: Input | None = None
    sources: Input | None = None
    census: Input | None = None
    agglomerations: Input | None = None
    timetable: Input | None = None
    services: Input | None = None
    stations: Input | None = None
    basemap: Input | None = None
    candidates: Input | None = None
    forbidden: Input | None = None

    @model_validator(mode="after")
    def _check_sound(self) -> Self:
        has_trains = bool(self.traffic or self.services or self.timetable)
        missing = ["tracks"] * (self.tracks is None) + ["traffic"] * (not has_trains)
        if missing and not (self.sources and len(missing) == 2):
            raise ValueError(
                f"{' and '.join(missing)} missing. Give tracks with traffic, services or a "
                "timetable; or sources"
            )
        for key, source in self:
            if source and source.more_paths and key not in ("timetable", "terrain", "basemap"):
                raise ValueError(f"{key} takes one file, not a list. Merge them into one")
        return self


class GridSettings(Settings):
    enabled: bool = True
    spacing_m: Number = Field(10.0, gt=0, le=10_000)
    height_m: Number = Field(4.0, gt=0, le=1000)
    bounds: tuple[Number, Number, Number, Number] | None = None

    @field_validator("bounds")
    @classmethod
    def _check_order(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bounds and not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            raise ValueError("write [xmin, ymin, xmax, ymax], each minimum below its maximum")
        return bounds


class Periods(Settings):
    day_h: Number = Field(12.0, gt=0)
    evening_h: Number = Field(4.0, gt=0)
    night_h: Number = Field(8.0, gt=0)
    day_starts_h: Number = Field(7.0, ge=0, lt=24)

    @property
    def hours(self) -> tuple[float, float, float]:
        return self.day_h, self.evening_h, self.night_h

    @property
    def are_lawful(self) -> bool:
        return self.day_h >= 12 and self.evening_h >= 2 and self.night_h >= 8

    @model_validator(mode="after")
    def _check_whole_day(self) -> Self:
        if abs(sum(self.hours) - 24) > 1e-6:
            terms = " + ".join(f"{hours:g}" for hours in self.hours)
            raise ValueError(
                f"day_h + evening_h + night_h = {terms} = {sum(self.hours):g} h. "
                "Change them so that they make 24 h"
            )
        return self


class SpeedLimits(Settings):
    """For routed trains on a track that has none: typical figures, chosen here."""

    rail: Number = Field(100.0, ge=1, le=600)
    metro: Number = Field(70.0, ge=1, le=600)
    tram: Number = Field(40.0, ge=1, le=600)
    siding: Number = Field(40.0, ge=1, le=600)


class Timetable(Settings):
    first_day: Day | None = None
    last_day: Day | None = None
    trains: dict[str, str] = Field(default_factory=dict)
    speed_limit_kmh: SpeedLimits = SpeedLimits()
    running_side: Literal["right", "left"] | None = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(
                f"first_day, {self.first_day}, is after last_day, {self.last_day}. Swap them"
            )
        return self


class Propagation(Settings):
    max_distance_m: Number = Field(2000.0, ge=1, le=100_000)
    ground_factor: Number = Field(1.0, ge=0, le=1)
    exact: bool = False


class Exposure(Settings):
    facades: bool = True
    only_within_bounds: bool = False
    facade_points: Literal["regular", "fixed_step"] = "regular"
    band_edges: Literal["floor", "rounded"] = "floor"
    assignment: Literal["auto", "median", "most_exposed", "facade_length"] = "auto"
    floor_space_per_inhabitant_m2: Number = Field(40.0, ge=5, le=500)
    dwelling_share_of_floor: Number = Field(0.8, gt=0, le=1)
    total_residents: Number | None = Field(None, gt=0, le=1e9)
    residents_per_dwelling: Number | None = Field(None, ge=0.5, le=20)
    annoyance_from_db: Literal[45, 50, 55] = 55
    sleep_disturbance_from_db: Literal[40, 45, 50] = 50


class LimitValues(Settings):
    lden_db: Number | None = Field(None, ge=20, le=120)
    lnight_db: Number | None = Field(None, ge=20, le=120)
    lday_db: Number | None = Field(None, ge=20, le=120)
    levening_db: Number | None = Field(None, ge=20, le=120)
    ldayevening_db: Number | None = Field(None, ge=20, le=120)


class Limits(Settings):
    preset: Literal["who2018", "aly1999", "none"] | None = None
    residential: LimitValues | None = None
    school: LimitValues | None = None
    hospital: LimitValues | None = None
    other: LimitValues | None = None


class Outputs(Settings):
    rasters: bool = True
    geopackage: bool = True
    tables: bool = True
    qgis: bool = True
    maps: bool = True
    report: bool = True
    keep_tiles: bool = True
    palette: Literal["amber", "din18005"] = "amber"
    title: str | None = None
    credit: str = ""
    sheet_scale: Integer | None = Field(None, ge=0, le=1_000_000)

    @field_validator("sheet_scale")
    @classmethod
    def _check_scale(cls, scale: int | None) -> int | None:
        if scale and scale < 500:
            raise ValueError("write 10000 for 1:10,000; 500 is the least, and 0 gives no sheets")
        return scale


class PlanSettings(Settings):
    """The costs and effects are examples."""

    objective: Literal["highly_annoyed", "highly_sleep_disturbed", "people_over_limit"] = (
        "highly_annoyed"
    )
    barrier_cost_per_m2: Number = Field(500.0, gt=0, le=1e9)
    barrier_heights_m: tuple[Annotated[Number, Field(ge=0.5, le=12)], ...] = Field(
        (2.0, 3.0, 4.0), max_length=6
    )
    barrier_absorption: Number = Field(0.85, ge=0, le=1)
    barrier_distance_m: Number = Field(3.5, ge=1.5, le=30)
    shortest_barrier_m: Number = Field(50.0, ge=0, le=1000)
    damper_cost_per_m: Number | None = Field(None, gt=0, le=1e9)
    damper_reduction_db: Number = Field(2.0, gt=0, le=10)
    grinding_cost_per_m: Number | None = Field(None, gt=0, le=1e9)
    grinding_reduction_db: Number = Field(2.5, gt=0, le=10)


class Reportnet(Settings):
    kind: Literal["agglomeration", "major_railway"]
    id: str
    estat_unit_code: str | None = None
    reporting_level: str = "country"
    year: int | None = Field(None, ge=2000, le=2200)
    round_to_hundreds: bool = False
    total_code: Literal["Lden", "LdenEqualHigher"] = "Lden"
    geometry_column: Literal["location", "location_area"] = "location"


# Each method brings its own key in a train type, and may bring a table of settings.
_train_keys: dict[str, Any] = {m.name: (m.train_model | None, None) for m in METHODS.values()}
_method_tables: dict[str, Any] = {
    m.name: (m.settings_model, m.settings_model()) for m in METHODS.values() if m.settings_model
}
if TYPE_CHECKING:
    Train = TrainType
    _MethodTables = Settings
else:
    Train = create_model("Train", __base__=TrainType, **_train_keys)
    _MethodTables = create_model("_MethodTables", __base__=Settings, **_method_tables)


@cache
def built_in_trains() -> dict[str, TrainType]:
    text = files("noisemap.methods").joinpath("data/trains.toml").read_text(encoding="utf-8")
    return {name: Train(**train) for name, train in tomllib.loads(text).items()}


class ProjectSettings(_MethodTables):
    """The tables of a project file. Faults raise pydantic's own error."""

    method: str = "dutch"
    crs: str | None = None
    inputs: Inputs
    grid: GridSettings = GridSettings()
    periods: Periods = Periods()
    timetable: Timetable = Timetable()
    propagation: Propagation = Propagation()
    exposure: Exposure = Exposure()
    limits: Limits = Limits()
    outputs: Outputs = Outputs()
    reportnet: Reportnet | None = None
    plan: PlanSettings = PlanSettings()
    trains: dict[str, Train] = Field(default_factory=dict)

    _check_crs = field_validator("crs", mode="before")(checked_crs)

    @field_validator("method")
    @classmethod
    def _check_method(cls, name: str) -> str:
        if name.strip().lower() not in METHODS:
            hint = suggestion(name, METHODS)
            raise ValueError(f"this version has no such method. {hint}Use: {', '.join(METHODS)}")
        return name.strip().lower()

    @field_validator("trains")
    @classmethod
    def _check_likes(cls, trains: dict[str, Train]) -> dict[str, Train]:
        built_in = built_in_trains()
        unknown = [
            f"like = {train.like!r} of '{name}'"
            for name, train in trains.items()
            if train.like is not None and train.like not in built_in
        ]
        if unknown:
            raise ValueError(f"{', '.join(unknown)}: write one of {', '.join(built_in)}")
        return trains

    @model_validator(mode="after")
    def _check_route_trains(self) -> Self:
        known = [*self.trains, *built_in_trains(), "none", *_named_trains(self)]
        for route, train in self.timetable.trains.items():
            if train not in known:
                raise ValueError(
                    f"timetable.trains: {route} = {train!r} is no known train type. "
                    f"{suggestion(train, known)}Use one of {listing(known, 30)}"
                )
        return self


class Project(ProjectSettings):
    """Everything that defines a map. The arguments are the keys and tables of the project file.

    An input is a path, a (Geo)DataFrame, or a dict with ``path`` or ``data`` and its options::

        Project(inputs={"tracks": tracks, "traffic": traffic}, grid={"spacing_m": 20})

    Raises InputError for bad settings. A project cannot be changed once it is built.
    """

    _file: Path | None = PrivateAttr(None)
    # In a batch: the neighbouring areas that have first claim to a building on the common border.
    _claimed: Any = PrivateAttr(None)

    def __init__(self, **settings: Any) -> None:
        try:
            super().__init__(**settings)
        except ValidationError as error:
            raise InputError(*describe_errors(error, Project)) from None


def _named_trains(project: ProjectSettings) -> dict[str, TrainType]:
    """Those of a national catalogue, less any whose figures no train can have."""
    trains = {}
    for method in METHODS.values():
        for name, entry in method.named_trains(getattr(project, method.name, None)).items():
            with suppress(ValidationError):
                trains[name] = Train(**entry)
    return trains


def train_types(project: Project) -> dict[str, TrainType]:
    """The built-in train types and the project's own, which replace any of the same name.

    A type that is ``like`` a built-in one keeps that one's size here; its own size is applied to
    its traffic rows.
    """
    built_in = built_in_trains()
    own_names = {name.casefold() for name in project.trains}
    trains = {
        name: train
        for name, train in (built_in | _named_trains(project)).items()
        if name.casefold() not in own_names
    }
    for name, train in project.trains.items():
        changed = {
            key: getattr(train, key) for key in train.model_fields_set - {"vehicles", "length_m"}
        }
        trains[name] = built_in[train.like].model_copy(update=changed) if train.like else train
    return trains


def named_inputs(project: Project) -> dict[str, Input]:
    return {key: source for key, source in project.inputs if source is not None}


def catalogue_of(project: Project) -> Input | None:
    paths = getattr(method_settings(project), "catalogue", None)
    return Input(path=paths[0], more_paths=paths[1:] or None) if paths else None


def method_settings(project: Project) -> Any:
    return getattr(project, project.method, None)


def method_setup(project: Project, findings: Findings) -> Setup:
    day_h, evening_h, night_h = project.periods.hours
    if not project.periods.are_lawful:
        findings.warn(
            f"Periods of {day_h:g}, {evening_h:g} and {night_h:g} h are not allowed by the "
            "directive, which only lets the evening give up to 2 h to the day or the night."
            " Change them under [periods]."
        )
    return Setup(
        trains=train_types(project),
        settings=method_settings(project),
        hours=project.periods.hours,
        reach_m=project.propagation.max_distance_m,
        exact=project.propagation.exact,
        findings=findings,
    )
