"""Works out how much of a map lies outside its method's range of validity."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.findings import MINOR, TO_CHECK, Findings
from noisemap.core.geometry import Shapes
from noisemap.core.indicators import INDICATORS
from noisemap.methods.base import Method
from noisemap.scene.model import Layer
from noisemap.tiling.tile_store import TileStore

_SAMPLE_SIZE = 10_000
_REPORTED_FROM_LDEN_DB = 55.0
# A smaller share is a minor matter, since some cells always lie on the track itself.
_MATTERS = 0.05


@dataclass(frozen=True)
class Validity:
    """Holds the shares of a map that are outside the method's range, each from 0 to 1.

    A share is None where there is nothing to take a share of.
    """

    range: str
    valid_to_m: float
    of: str
    share_beyond_range: float | None
    share_beyond_range_above_lden_55: float | None
    share_screened: float | None
    models_screening: bool

    def report(self, findings: Findings) -> None:
        """Add the range of validity, and what lies outside it, to the findings.

        It reaches the screen only if it touches levels that are reported, or receivers that the
        user placed.
        """
        text, parts = f"The method is valid for {self.range}.", []
        beyond, loud = self.share_beyond_range or 0, self.share_beyond_range_above_lden_55 or 0
        if beyond:
            parts.append(
                f"{_percent(beyond)} of the {self.of} by distance"
                + f" ({_percent(loud)} where Lden is 55 dB or more)" * bool(loud)
            )
        if self.share_screened:
            parts.append(
                f"{_percent(self.share_screened)} lies in or behind a building, where levels are overstated"
            )
        if not self.models_screening and self.share_screened is None:
            text += " Screening is unknown without footprints, and overstates levels."
        if not parts:
            findings.assume(text)
            return
        matters = (beyond > 0 and self.of == "receivers") or max(
            loud, self.share_screened or 0
        ) >= _MATTERS
        remedy = "Treat those levels as estimates" + ', or use method = "cnossos"' * (
            not self.models_screening
        )
        findings.warn(
            f"{text} Outside that range: {'; '.join(parts)}. {remedy}.",
            TO_CHECK if matters else MINOR,
        )


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


def sample_grid(store: TileStore) -> tuple[Floats, Floats, Floats]:
    """Return x, y and Lden of cells drawn evenly from the mapped area."""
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
    sources: Shapes,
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
    distances_m = shapely.length(sight_lines).round(2)
    beyond = (distances_m < method.valid_from_m) | (distances_m > method.valid_to_m)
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
