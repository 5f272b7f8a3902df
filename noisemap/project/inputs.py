"""The [inputs] table says where each input comes from."""

import os
from pathlib import Path
from typing import Self

import pandas as pd
from pydantic import (
    ConfigDict,
    Field,
    field_validator,
    model_validator,
)
from pyproj import CRS
from pyproj.exceptions import CRSError

from noisemap.core.settings import Settings


def checked_crs(value: object) -> str | None:
    if value is None:
        return None
    try:
        crs = CRS.from_user_input(value)
    except CRSError:
        raise ValueError('this is no known CRS. Write its code, as in "EPSG:3067"') from None
    return value if isinstance(value, str) else crs.to_string()


class Input(Settings):
    """Says where one input comes from: a file, or a data frame given in Python."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    path: Path | None = None
    """This may be a list for `timetable`, `terrain`, `basemap`, a city model and a population
    grid."""
    # The further files of a list.
    more_paths: tuple[Path, ...] | None = Field(None, exclude=True)
    data: pd.DataFrame | None = Field(None, exclude=True, repr=False)
    layer: str | None = None
    """This is the layer or sheet. The default is the only one, or else the one named like the
    input."""
    columns: dict[str, str] = Field(default_factory=dict)
    """Write our name on the left, and yours on the right."""
    crs: str | None = None
    """Give this for a layer that has no CRS, or a wrong one."""
    encoding: str | None = None
    """Give this for a table or a Shapefile, as in `"cp1250"`."""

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
    switches: Input | None = None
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
            if (
                source
                and source.more_paths
                and key not in ("timetable", "terrain", "basemap", "buildings", "census")
            ):
                raise ValueError(f"{key} takes one file, not a list. Merge them into one")
        return self
