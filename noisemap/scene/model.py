"""Defines the scene that the methods compute with, its layers, and the receivers."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import Bounds, Shapes
from noisemap.core.keys import Keys, keys_of
from noisemap.scene.basemap import Basemap
from noisemap.scene.landscape import GroundCover, Terrain


@dataclass(frozen=True)
class Layer:
    """Holds a layer's features in two tables that match row for row.

    ``clean`` has the geometry and our columns, typed and with defaults filled in. ``original`` has
    the user's columns as they came, to be handed back with the results.
    """

    clean: gpd.GeoDataFrame
    original: pd.DataFrame

    def __len__(self) -> int:
        return len(self.clean)

    @property
    def shapes(self) -> Shapes:
        return np.asarray(self.clean.geometry.array)

    def select(self, keep: NDArray[np.bool_]) -> Self:
        return type(self)(
            self.clean[keep].reset_index(drop=True), self.original[keep].reset_index(drop=True)
        )


@dataclass(frozen=True)
class Scene:
    """Holds the cleaned layers, the flows and the ground of one map.

    ``flows`` has one row per flow and track outside tunnels. A feature is several tracks where
    routed trains run on a part of it.

    The columns of ``flows`` are the track's, with ``track`` as its position in ``tracks``; the
    traffic row's, with ``day``, ``evening`` and ``night`` in trains per hour and ``length_ratio``
    against the train type; and ``traffic_place`` and ``track_place`` for messages.
    """

    crs: CRS
    tracks: Layer
    flows: pd.DataFrame
    ground: GroundCover
    terrain: Terrain
    # With services or a timetable: the result layer that shows all traffic.
    flow_lines: gpd.GeoDataFrame | None = None
    # If the project leaves out joints or curves that the geometry shows: the tracks and flows with them.
    with_all_found: Callable[[], tuple[Layer, pd.DataFrame]] | None = None
    buildings: Layer | None = None
    # All buildings that screen, also outside the area; ``buildings`` are those to assess.
    footprints: Layer | None = None
    barriers: Layer | None = None
    sources: Layer | None = None
    receivers: Layer | None = None
    area: shapely.Geometry | None = None
    agglomerations: shapely.Geometry | None = None
    # Residents and dwellings of the map that are in none of ``buildings``, and get no level.
    unplaced: dict[str, float] = field(default_factory=dict)
    traffic_rows: int = 0
    residents_are_estimated: bool = False
    # The credits that the input layers themselves ask for.
    credits: tuple[str, ...] = ()
    basemap: Basemap = field(default_factory=Basemap)
    area_name: str = ""

    @property
    def counts(self) -> dict[str, int]:
        others = ("buildings", "receivers", "barriers", "sources")
        return {
            "tracks": self.tracks.clean["number"].nunique(),
            "traffic_rows": self.traffic_rows,
        } | {name: len(getattr(self, name) or ()) for name in others}


@dataclass(frozen=True)
class Receivers:
    """Holds the points at which levels are wanted. Heights are above the ground."""

    x: Floats
    y: Floats
    height_m: Floats
    # For facade receivers, (n, 2): from the wall, whose reflection is left out, to the receiver.
    from_wall_m: Floats | None = None

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        from_wall_m = [
            np.zeros((len(own), 2)) if own.from_wall_m is None else own.from_wall_m for own in parts
        ]
        x, y, height_m = np.hstack([(own.x, own.y, own.height_m) for own in parts])
        return cls(x, y, height_m, np.vstack(from_wall_m))

    def __len__(self) -> int:
        return len(self.x)

    def __getitem__(self, rows: Rows | Flags) -> Self:
        from_wall_m = None if self.from_wall_m is None else self.from_wall_m[rows]
        return type(self)(self.x[rows], self.y[rows], self.height_m[rows], from_wall_m)

    @property
    def keys(self) -> Keys:
        """These stay the same from one run to the next."""
        from_wall_m = np.zeros((1, 2)) if self.from_wall_m is None else self.from_wall_m
        return keys_of([self.x, self.y, self.height_m, *from_wall_m.T])

    @property
    def bounds(self) -> Bounds:
        return self.x.min(), self.y.min(), self.x.max(), self.y.max()
