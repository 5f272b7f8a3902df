"""How much of a map lies outside its method's range of validity."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.indicators import INDICATORS
from noisemap.methods.base import Method
from noisemap.scene import Floats, Layer
from noisemap.tiling.tile_store import TileStore

_SAMPLE_SIZE = 10_000
_REPORTED_FROM_LDEN_DB = 55.0


@dataclass(frozen=True)
class Validity:
    """Shares from 0 to 1; None where there is nothing to take a share of."""

    range: str
    valid_to_m: float
    of: str
    share_beyond_range: float | None
    share_beyond_range_above_lden_55: float | None
    share_screened: float | None
    models_screening: bool

    def __str__(self) -> str:
        text = f"The method is valid for {self.range}."
        if self.share_beyond_range is None:
            return text
        text += f" Outside that range: {self.share_beyond_range:.0%} of the {self.of} by distance"
        if self.share_beyond_range_above_lden_55 is not None:
            text += f" ({self.share_beyond_range_above_lden_55:.0%} where Lden is 55 dB or more)"
        if self.models_screening:
            return f"{text}."
        if self.share_screened is None:
            return f"{text}; screening is unknown without footprints, and overstates levels."
        return (
            f"{text}; {self.share_screened:.0%} lies in or behind a building, where levels are "
            "overstated."
        )


def sample_grid(store: TileStore) -> tuple[Floats, Floats, Floats]:
    """x, y and Lden of cells drawn evenly from the mapped area."""
    grid = store.grid
    share = min(1.0, _SAMPLE_SIZE / max(grid.cells_in_reach, 1))
    # Random rather than every n-th cell, which could fall in step with a straight track.
    random = np.random.default_rng(0)
    samples = [np.empty((3, 0))]
    for top, left, values in store.windows(INDICATORS.index("lden")):
        drawn = random.choice(values.size, math.floor(share * values.size + random.random()), False)
        row, column = np.unravel_index(drawn, values.shape)
        x = (grid.columns.start + left + column + 0.5) * grid.spacing_m
        y = (grid.rows.stop - top - row - 0.5) * grid.spacing_m
        samples.append(np.array([x, y, values[row, column]]))
    x, y, lden_db = np.hstack(samples)
    return x, y, lden_db


def assess_validity(
    method: Method,
    sources: NDArray[np.object_],
    footprints: Layer | None,
    of: str,
    sample: tuple[Floats, Floats, Floats],
) -> Validity:
    """Judge each sampled point by its straight line to the nearest track with traffic."""
    x, y, lden_db = (values[~np.isnan(sample[2])] for values in sample)
    if not len(x):
        return Validity(method.validity, method.valid_to_m, of, None, None, None, method.obstacles)
    step = math.ceil(len(x) / (2 * _SAMPLE_SIZE))
    points, lden_db = shapely.points(x[::step], y[::step]), lden_db[::step]
    sight_lines = shapely.shortest_line(points, sources[shapely.STRtree(sources).nearest(points)])
    beyond = shapely.length(sight_lines) > method.valid_to_m
    loud = lden_db >= _REPORTED_FROM_LDEN_DB

    share_screened = None
    if footprints and not method.obstacles:
        tree = shapely.STRtree(footprints.shapes)
        share_screened = len(set(tree.query(sight_lines, predicate="intersects")[0])) / len(points)
    return Validity(
        method.validity,
        method.valid_to_m,
        of,
        float(beyond.mean()),
        float(beyond[loud].mean()) if loud.any() else None,
        share_screened,
        method.obstacles,
    )
