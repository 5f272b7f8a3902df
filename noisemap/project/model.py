"""A project is the whole of the settings, typed and checked, with its train types."""

import tomllib
from contextlib import suppress
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from pydantic import (
    Field,
    PrivateAttr,
    ValidationError,
    create_model,
    field_validator,
    model_validator,
)

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing, suggestion
from noisemap.core.indicators import PEAK_LEVELS
from noisemap.core.settings import Settings, describe_errors
from noisemap.methods.base import Setup, TrainType
from noisemap.methods.registry import METHODS
from noisemap.project.inputs import Input, Inputs, checked_crs
from noisemap.project.tables import (
    Exposure,
    GridSettings,
    Limits,
    Outputs,
    PeakSettings,
    Periods,
    PlanSettings,
    Propagation,
    Railway,
    Reportnet,
    Timetable,
    UncertaintySettings,
)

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


def own_limits_db(limits: Limits) -> dict[str, float]:
    """Return the limits that a project sets itself, by keys such as `school.lden_db`."""
    return {
        f"{use}.{key}": limit_db
        for use, values in limits.model_dump(
            exclude_none=True, exclude={"preset", "source"}
        ).items()
        for key, limit_db in values.items()
    }


def peak_limits_db(limits: Limits) -> dict[str, float]:
    endings = tuple(f".{name}_db" for name in PEAK_LEVELS)
    return {key: value for key, value in own_limits_db(limits).items() if key.endswith(endings)}


class ProjectSettings(_MethodTables):
    """Holds the tables of a project file. Faults raise pydantic's own error."""

    method: str = "dutch"
    """`dutch` is Method I, and `polish` is Method II. Only `cnossos` is accepted for reporting."""
    crs: str | None = None
    """A run computes and writes in this CRS. The default is that of the tracks if its distances are
    true to 0.3 %, or else the local UTM zone."""
    inputs: Inputs
    grid: GridSettings = GridSettings()
    periods: Periods = Periods()
    timetable: Timetable = Timetable()
    railway: Railway = Railway()
    propagation: Propagation = Propagation()
    exposure: Exposure = Exposure()
    peaks: PeakSettings = PeakSettings()
    limits: Limits = Limits()
    outputs: Outputs = Outputs()
    uncertainty: UncertaintySettings = UncertaintySettings()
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
    def _check_peak_limits(self) -> Self:
        keys = [key for key in peak_limits_db(self.limits) if not self.peaks.enabled]
        if keys:
            raise ValueError(
                f"limits.{keys[0]} is a limit for the peaks, which are not computed. Set enabled = true "
                "under [peaks], or remove that limit"
            )
        return self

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
    """Holds everything that defines a map. The arguments are the project file's keys and tables.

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


def with_settings(project: Project, **changes: object) -> Project:
    """Return a checked copy of a project, with these keys or whole tables replaced."""
    given = {key: getattr(project, key) for key in project.model_fields_set}
    copy = Project(**given | changes)
    copy._file, copy._claimed = project._file, project._claimed
    return copy


def _named_trains(project: ProjectSettings) -> dict[str, TrainType]:
    """Return the train types of the national catalogues, less any with impossible figures."""
    trains = {}
    for method in METHODS.values():
        for name, entry in method.named_trains(getattr(project, method.name, None)).items():
            with suppress(ValidationError):
                trains[name] = Train(**entry)
    return trains


def train_types(project: Project) -> dict[str, TrainType]:
    """Return the built-in train types and the project's own, which replace any of the same name.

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


def wants_uncertainty(project: Project) -> bool:
    enabled = project.uncertainty.enabled
    return project.outputs.report if enabled is None else enabled


def named_inputs(project: Project) -> dict[str, Input]:
    return {key: source for key, source in project.inputs if source is not None}


def catalogue_of(project: Project) -> Input | None:
    paths = getattr(method_settings(project), "catalogue", None)
    return Input(path=paths[0], more_paths=paths[1:] or None) if paths else None


def presentation_files(project: Project) -> dict[str, Input]:
    """Return the project's own translation and font."""
    given = {"language": project.outputs.language, "font": project.outputs.font}
    return {key: Input(path=path) for key, path in given.items() if isinstance(path, Path)}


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
        grid_height_m=project.grid.height_m,
        findings=findings,
    )
