"""Cuts the features of the tracks into parts, within which traffic, joints and curve are the same."""

from collections.abc import Sequence
from itertools import pairwise

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from shapely.ops import substring

from noisemap.core.arrays import Floats
from noisemap.inputs.railway.tracks import source_lines
from noisemap.scene.model import Layer

_SHORTEST_M = 1.0


def cut_into_parts(tracks: Layer, changes: Sequence[pd.DataFrame]) -> Layer:
    """Cut the features at these places, which are by `number` and `at_m`.

    Each part gets its ends within the feature as `part_from_m` and `part_to_m`.
    """
    clean = tracks.clean
    places = pd.concat(changes).groupby("number")["at_m"] if changes else ()
    changes_m = {number: np.unique(at_m) for number, at_m in places}
    parts = []
    for row, (number, shape) in enumerate(zip(clean["number"], tracks.shapes, strict=True)):
        ends_m = _cuts_m(changes_m.get(number, ()), shape.length) if shape else [0.0, 0.0]
        parts += [
            (row, *ends, shape if len(ends_m) == 2 else _part(shape, *ends))
            for ends in pairwise(ends_m)
        ]
    table = pd.DataFrame(parts, columns=["row", "part_from_m", "part_to_m", "shape"])
    original = tracks.original
    if len(table) > len(tracks):
        shapes = table["shape"].to_numpy(object)
        clean, original = (
            frame.iloc[table["row"]].reset_index(drop=True) for frame in (clean, original)
        )
        clean = clean.set_geometry(gpd.GeoSeries(shapes, crs=clean.crs))
        clean["source_lines"] = source_lines(shapes, clean)
    return Layer(clean.assign(**table[["part_from_m", "part_to_m"]]), original)


def on_parts(spans: pd.DataFrame, tracks: Layer) -> pd.DataFrame:
    """Repeat each span, by `number`, `from_m` and `to_m`, for the parts whose middle it covers.

    The part's row is `track`.
    """
    clean = tracks.clean[tracks.clean["part_to_m"] > 0]
    middles = clean[["number"]].assign(middle_m=(clean["part_from_m"] + clean["part_to_m"]) / 2)
    both = spans.merge(middles.reset_index(names="track"), on="number")
    return both[both["middle_m"].between(both["from_m"], both["to_m"], "left")]


def _cuts_m(changes_m: Floats | tuple[()], length_m: float) -> list[float]:
    cuts_m = [0.0]
    for at_m in changes_m:
        if cuts_m[-1] + _SHORTEST_M < at_m < length_m - _SHORTEST_M:
            cuts_m.append(at_m)
    return [*cuts_m, length_m]


def _part(shape: shapely.Geometry, start_m: float, end_m: float) -> shapely.Geometry:
    lines, before_m = [], 0.0
    for line in shapely.get_parts(shape):
        if min(end_m - before_m, line.length) - max(start_m - before_m, 0) > 0.01:
            lines.append(substring(line, max(start_m - before_m, 0), end_m - before_m))
        before_m += line.length
    return lines[0] if len(lines) == 1 else shapely.MultiLineString(lines)
