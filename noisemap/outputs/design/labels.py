"""Finds where names could stand on a map, and which of them fit without touching."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.geometry import LINES, POINTS, straight_pieces
from noisemap.outputs.design.markup import printable
from noisemap.outputs.design.page import Page
from noisemap.outputs.design.symbols import LETTERINGS
from noisemap.outputs.design.typeface import MM_PER_POINT

# A street is straight enough for its name if it strays no more than this; the name may overhang.
_STRAIGHT_M, _SHORTEST_M, _LONGEST_M, _OVERHANG = 12.0, 30.0, 800.0, 1.35
_CELL_MM, _SAME_NAME_MM, _FROM_DOT_MM = 0.8, 90.0, 2.6
_COLUMNS = ["kind", "name", "x", "y", "angle_deg", "room_m"]


def candidates(features: gpd.GeoDataFrame | None) -> pd.DataFrame:
    """Return the places where a name could stand, the most important first.

    A point has all the room it wants, which is written as a room_m of 0.
    """
    if features is None:
        return pd.DataFrame(columns=_COLUMNS)
    named = features[features["name"] != ""]
    dimension = shapely.get_dimensions(named.geometry.array)
    points, lines = named[dimension == POINTS], named[dimension == LINES]
    starts, ends, row = straight_pieces(
        shapely.segmentize(shapely.simplify(lines.geometry.to_numpy(), _STRAIGHT_M), _LONGEST_M)
    )
    (x, y), (dx, dy) = (starts + ends).T / 2, (ends - starts).T
    along = pd.DataFrame(lines[["kind", "name"]].iloc[row]).assign(
        x=x,
        y=y,
        angle_deg=(np.degrees(np.arctan2(dy, dx)) + 90) % 180 - 90,
        room_m=np.hypot(dx, dy) * _OVERHANG,
    )
    along = along[along["room_m"] > _SHORTEST_M].sort_values("room_m", ascending=False)
    at = pd.DataFrame(points).assign(
        x=points.geometry.x, y=points.geometry.y, angle_deg=0.0, room_m=0.0
    )
    found = pd.concat([at[_COLUMNS], along], ignore_index=True)
    found["name"] = [printable(" ".join(name.split())) for name in found["name"]]
    return found.sort_values(
        "kind", key=lambda kinds: kinds.map(list(LETTERINGS).index), kind="stable"
    )


def placed(
    found: pd.DataFrame, page: Page, width_mm: Callable[[str, str], float]
) -> Iterator[tuple[Any, float, float]]:
    """Yield each label that fits, and its middle in mm from the map's lower left corner."""
    xmin, ymin, xmax, ymax = page.extent
    mm_per_m = 1000 / page.scale
    kinds = [kind for kind, look in LETTERINGS.items() if page.scale <= look.up_to_scale]
    found = found[
        found["x"].between(xmin, xmax) & found["y"].between(ymin, ymax) & found["kind"].isin(kinds)
    ]
    taken: set[tuple[int, int]] = set()
    earlier: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for dot in found[found["kind"] == "station"].itertuples():
        taken |= _cells((dot.x - xmin) * mm_per_m, (dot.y - ymin) * mm_per_m, 0.5, 0.5, 0.0)
    for label in found.itertuples():
        x, y = (label.x - xmin) * mm_per_m, (label.y - ymin) * mm_per_m
        width, height = (
            width_mm(label.name, label.kind),
            LETTERINGS[label.kind].points * MM_PER_POINT,
        )
        twins = earlier.setdefault((label.kind, label.name), [])
        if 0 < label.room_m * mm_per_m < width or any(
            math.dist((x, y), at) < _SAME_NAME_MM for at in twins
        ):
            continue
        steps = (
            (0,)
            if label.room_m
            else (1.3, -1.3)
            if label.kind == "station"
            else (2, -2, 4, -4)
            if label.kind == "measure"
            else (0, 2, -2)
        )
        if not label.room_m:
            x = min(max(x, width / 2 + 2), page.map_width - width / 2 - 2)
        for at_y in (y + step * _FROM_DOT_MM for step in steps):
            cells = _cells(x, at_y, width + 1, height, math.radians(label.angle_deg))
            is_inside = all(
                0 < i < page.map_width / _CELL_MM - 1 and 0 < j < page.map_height / _CELL_MM - 1
                for i, j in cells
            )
            if is_inside and taken.isdisjoint(cells):
                taken |= cells
                twins.append((x, y))
                yield label, x, at_y
                break


def _cells(x: float, y: float, width: float, height: float, angle: float) -> set[tuple[int, int]]:
    """Return the small squares of the page that a turned rectangle covers."""
    along, across = (
        np.linspace(-size / 2, size / 2, int(size / _CELL_MM * 1.5) + 2) for size in (width, height)
    )
    points = (
        complex(x, y) + (along[:, None] + 1j * across) * np.exp(1j * angle)
    ).ravel() / _CELL_MM
    return set(
        zip(
            np.floor(points.real).astype(int).tolist(),
            np.floor(points.imag).astype(int).tolist(),
            strict=True,
        )
    )
