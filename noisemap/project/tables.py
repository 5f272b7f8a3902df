"""These are the tables of a project file that all methods share.

The text under a key is its entry in the manual's reference.
"""

import re
from pathlib import Path
from typing import Annotated, Literal, Self, TypeVar
from zoneinfo import available_timezones

from babel import localedata
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_validator,
    model_validator,
)

from noisemap.core.findings import suggestion
from noisemap.core.phrases import CATALOGUE_SUFFIXES, LANGUAGES
from noisemap.core.settings import Day, Integer, Number, Settings


class GridSettings(Settings):
    enabled: bool = True
    """With `false`, only buildings and receivers get levels."""
    spacing_m: Number = Field(10.0, gt=0, le=10_000)
    """Cell edges lie on multiples of this. A level is that of the cell's centre."""
    height_m: Number = Field(4.0, gt=0, le=1000)
    """This height is also that of the receivers at buildings."""
    bounds: tuple[Number, Number, Number, Number] | None = None
    """Write `[xmin, ymin, xmax, ymax]` in the run's CRS. The default is the area, or else all that
    the tracks reach."""

    @field_validator("bounds")
    @classmethod
    def _check_order(cls, bounds: tuple[float, ...] | None) -> tuple[float, ...] | None:
        if bounds and not (bounds[0] < bounds[2] and bounds[1] < bounds[3]):
            raise ValueError("write [xmin, ymin, xmax, ymax], each minimum below its maximum")
        return bounds


class Periods(Settings):
    day_h: Number = Field(12.0, gt=0)
    """The three periods must make 24 hours."""
    evening_h: Number = Field(4.0, gt=0)
    night_h: Number = Field(8.0, gt=0)
    day_starts_h: Number = Field(7.0, ge=0, lt=24)
    """This hour sorts a timetable's trains into the periods."""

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
    """Holds the speed limits for routed trains on a track that has none.

    The defaults are typical figures, chosen for noisemap.
    """

    rail: Number = Field(100.0, ge=1, le=600)
    metro: Number = Field(70.0, ge=1, le=600)
    tram: Number = Field(40.0, ge=1, le=600)
    siding: Number = Field(40.0, ge=1, le=600)


class Timetable(Settings):
    first_day: Day | None = None
    """Write a date, such as `2026-01-01`. The default is all days that the feed covers."""
    last_day: Day | None = None
    trains: dict[str, str] = Field(default_factory=dict)
    """This gives routes a train type, as in `{ S1 = "emu", S9 = "none" }`."""
    speed_limit_kmh: SpeedLimits = SpeedLimits()
    """These limits hold for routed trains on a track that has none."""
    running_side: Literal["right", "left"] | None = None
    """The default is what the tracks' directions show, or else right."""
    time_zone: str | None = None
    """Write it as in `"Europe/Berlin"`. The default is that of the stops, or else of the feed."""
    slow_at_stations: bool = False
    """With `true`, trains brake for each stop and start from it."""

    @field_validator("time_zone")
    @classmethod
    def _check_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in (known := available_timezones()):
            raise ValueError(
                f'this is no known zone. {suggestion(name, known)}Write it as in "Europe/Berlin"'
            )
        return name

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError(
                f"first_day, {self.first_day}, is after last_day, {self.last_day}. Swap them"
            )
        return self


class Railway(Settings):
    find_switches: bool = False
    """With `true`, switches and crossings are found from the tracks' geometry."""
    find_curves: bool = False
    """With `true`, the radii of curves are found from the geometry."""


class Propagation(Settings):
    max_distance_m: Number = Field(2000.0, ge=1, le=100_000)
    """Sound is followed this far on the map. A reflected path counts with its whole length."""
    ground_factor: Number = Field(1.0, ge=0, le=1)
    """This holds outside the ground polygons. 0 is hard ground, and 1 is soft."""
    exact: bool = False
    """With `true`, no source or path is approximated, which is slow."""


class Exposure(Settings):
    facades: bool = True
    """With `false`, footprints are only obstacles, and nobody is counted."""
    storeys: bool = False
    """With `true`, every storey gets levels too."""
    only_within_bounds: bool = False
    """With `true`, only the buildings inside `grid.bounds` are assessed."""
    buildings_are_complete: bool = False
    """With `true`, the land beyond the footprints is taken as open, and is not hatched."""
    facade_points: Literal["regular", "fixed_step"] = "regular"
    """`regular` spaces the receivers evenly. `fixed_step` cuts each wall every 5 m."""
    band_edges: Literal["floor", "rounded"] = "floor"
    """With `floor`, the band 55-59 runs from 55 dB to under 60 dB. With `rounded`, it begins at
    54.5 dB."""
    assignment: Literal["auto", "median", "most_exposed", "facade_length"] = "auto"
    """This rule shares a building's people among its facades."""
    floor_space_per_inhabitant_m2: Number = Field(40.0, ge=5, le=500)
    """Residents are estimated with this figure."""
    dwelling_share_of_floor: Number = Field(0.8, gt=0, le=1)
    """This share of a home's floor area counts as dwellings."""
    total_residents: Number | None = Field(None, gt=0, le=1e9)
    """Estimated residents are scaled to this total."""
    residents_per_dwelling: Number | None = Field(None, ge=0.5, le=20)
    """Without it, an estimate takes 2.2."""
    annoyance_from_db: Literal[45, 50, 55] = 55
    """Highly annoyed people are counted from this Lden."""
    sleep_disturbance_from_db: Literal[40, 45, 50] = 50
    """Highly sleep-disturbed people are counted from this Lnight."""


class PeakSettings(Settings):
    enabled: bool = False
    """With `true`, buildings and receivers get maximum levels."""
    above_db: Number = Field(65.0, ge=20, le=140)
    """A train that passes at night over this level is an event."""


class LimitValues(Settings):
    lden_db: Number | None = Field(None, ge=20, le=120)
    lnight_db: Number | None = Field(None, ge=20, le=120)
    lday_db: Number | None = Field(None, ge=20, le=120)
    levening_db: Number | None = Field(None, ge=20, le=120)
    ldayevening_db: Number | None = Field(None, ge=20, le=120)
    l24h_db: Number | None = Field(None, ge=20, le=120)
    lmax_db: Number | None = Field(None, ge=20, le=140)
    lmax_night_db: Number | None = Field(None, ge=20, le=140)


class Limits(Settings):
    preset: Literal["who2018", "aly1999", "none"] | None = None
    """Without any limit, `who2018` is used. If you give a limit, only yours count. To keep a
    preset's other values, name it too."""
    source: str = ""
    """This names the law or the decision that your own values come from."""
    residential: LimitValues | None = None
    """Write the limits of each use as in `{ lden_db = 64, lnight_db = 59 }`."""
    school: LimitValues | None = None
    hospital: LimitValues | None = None
    other: LimitValues | None = None


class Outputs(Settings):
    rasters: bool = True
    """This and the next five settings choose the files that are written."""
    geopackage: bool = True
    tables: bool = True
    qgis: bool = True
    maps: bool = True
    report: bool = True
    keep_tiles: bool = True
    """With `false`, the folder is smaller, but the next run starts afresh."""
    keep_paths: bool = True
    """With `false`, the folder is smaller, but no update can start from it."""
    palette: Literal["amber", "din18005"] = "amber"
    """`amber` can be read with any colour vision and in grey. `din18005` has the colours of DIN
    18005-2."""
    title: str | None = None
    """The default names the area, the town on the base map, or the project."""
    credit: str = ""
    """This appears on every map, after any credit that the layers carry. The default is the files'
    names."""
    sheet_scale: Integer | None = Field(None, ge=0, le=1_000_000)
    """10000 asks for a series of sheets at 1:10,000, and 0 for none."""
    language: str | Path = "en"
    """Write `en`, `de`, `es`, `fr`, `it`, `nl`, `pl`, or the path of your own translation."""
    font: Path | None = None
    """This TrueType file prints the letters that the maps' font lacks."""

    @field_validator("language", mode="before")
    @classmethod
    def _check_language(cls, given: object) -> str | Path:
        text = str(given).strip()
        if text.lower().endswith(CATALOGUE_SUFFIXES):
            return Path(text).absolute()
        language, _, region = text.lower().replace("-", "_").partition("_")
        code = language + f"_{region.upper()}" * bool(region)
        if language not in LANGUAGES or (region and not localedata.exists(code)):
            raise ValueError(
                f"write one of {', '.join(LANGUAGES)}, or the path of a .po file; "
                "'noisemap translation' writes one for any language"
            )
        return code

    @field_validator("sheet_scale")
    @classmethod
    def _check_scale(cls, scale: int | None) -> int | None:
        if scale and scale < 500:
            raise ValueError("write 10000 for 1:10,000; 500 is the least, and 0 gives no sheets")
        return scale


def _in_order(ends: tuple[float, float]) -> tuple[float, float]:
    if ends[0] > ends[1]:
        raise ValueError("write the lower end first, as [low, high]")
    return ends


def _a_pair(value: object) -> object:
    if not isinstance(value, list | tuple) or len(value) != 2:
        raise ValueError("write two numbers, as [low, high]")
    return value


_End = TypeVar("_End")
_Range = Annotated[tuple[_End, _End], BeforeValidator(_a_pair), AfterValidator(_in_order)]
_Factors = _Range[Annotated[Number, Field(ge=0.1, le=10)]]
_Shares = _Range[Annotated[Number, Field(ge=0, le=1)]]
_Decibels = _Range[Annotated[Number, Field(ge=-30, le=30)]]


class UncertaintySettings(Settings):
    """Holds the plausible range of each kind of guess. None stands for the default."""

    enabled: bool | None = None
    emission_db: _Decibels | None = None
    speed_factor: _Factors | None = None
    freight_trains_per_day: _Range[Annotated[Number, Field(ge=0, le=1000)]] | None = None
    bridge_db: _Decibels | None = None
    joints_factor: _Range[Annotated[Number, Field(ge=0, le=10)]] | None = None
    building_height_factor: _Factors | None = None
    barrier_height_factor: _Factors | None = None
    wall_absorption: _Shares | None = None
    ground_factor: _Shares | None = None
    rail_height_change_m: _Range[Annotated[Number, Field(ge=-20, le=20)]] | None = None
    favourable_factor: _Range[Annotated[Number, Field(ge=0, le=10)]] | None = None
    max_distance_m: _Range[Annotated[Number, Field(ge=1, le=100_000)]] | None = None
    residents_factor: _Factors | None = None


class PlanSettings(Settings):
    """Holds the settings for planning measures. The default costs and effects are examples."""

    objective: Literal["highly_annoyed", "highly_sleep_disturbed", "people_over_limit"] = (
        "highly_annoyed"
    )
    """The plan lowers this count of people."""
    barrier_cost_per_m2: Number = Field(500.0, gt=0, le=1e9)
    """All costs are in the currency of the budget."""
    barrier_heights_m: tuple[Annotated[Number, Field(ge=0.5, le=12)], ...] = Field(
        (2.0, 3.0, 4.0), max_length=6
    )
    """With `[]`, only your own candidates and the track measures are considered."""
    barrier_absorption: Number = Field(0.85, ge=0, le=1)
    barrier_distance_m: Number = Field(3.5, ge=1.5, le=30)
    """This counts from the middle of the outermost track."""
    shortest_barrier_m: Number = Field(50.0, ge=0, le=1000)
    """This is also the shortest part of one height."""
    damper_cost_per_m: Number | None = Field(None, gt=0, le=1e9)
    """This is for each track. A measure without a cost is not considered."""
    damper_reduction_db: Number = Field(2.0, gt=0, le=10)
    grinding_cost_per_m: Number | None = Field(None, gt=0, le=1e9)
    """This is for each track."""
    grinding_reduction_db: Number = Field(2.5, gt=0, le=10)


class Reportnet(Settings):
    kind: Literal["agglomeration", "major_railway"]
    id: str
    """This is the identifier in your data flow DF1_5."""
    estat_unit_code: str | None = None
    """Every reporting level but `country` needs this code."""
    reporting_level: str = "country"
    """Write `country`, `NUTS1`, `NUTS2`, `NUTS3` or `LAU`."""
    year: int | None = Field(None, ge=2000, le=2200)
    round_to_hundreds: bool = False
    """With `true`, the counts are rounded to hundreds."""
    total_code: Literal["Lden", "LdenEqualHigher"] = "Lden"
    """The final templates may differ from ours in this setting and the next."""
    geometry_column: str = "location"

    @field_validator("geometry_column")
    @classmethod
    def _check_column(cls, name: str) -> str:
        is_taken = name.lower() in ("id", "category", "source") or name.lower().startswith(
            "measuretime"
        )
        if is_taken or not re.fullmatch(r"[A-Za-z_]\w{0,62}", name, re.ASCII):
            raise ValueError(
                'write a name that no other column has, of letters, digits and "_", as in "geom"'
            )
        return name
