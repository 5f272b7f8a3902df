"""Cuts lines into the short, straight sources that the path kernel reads."""

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.geometry import Shapes, as_lines, counting_up, straight_pieces
from noisemap.engine.paths import site
from noisemap.methods.cnossos.obstacles import Obstacles

_LONGEST_PIECE_AT_WALL_M = 1.0
# No train passes under a roof that is less than this above the rail.
HEADROOM_M = 3.5


def short_pieces(
    lines: Shapes, longest_m: float, obstacles: Obstacles
) -> tuple[Floats, Floats, Rows]:
    """Cut lines into short straight pieces with any Z, shortest where they meet a wall."""
    starts, ends, row = straight_pieces(lines, with_z=True)
    backwards = (starts[:, 0] > ends[:, 0]) | (
        (starts[:, 0] == ends[:, 0]) & (starts[:, 1] > ends[:, 1])
    )
    starts[backwards], ends[backwards] = ends[backwards], starts[backwards]
    starts, ends, row = _split(starts, ends, row, np.full(len(row), longest_m))
    piece, footprint = shapely.STRtree(obstacles.footprints).query(
        as_lines(starts, ends), predicate="intersects"
    )
    crossing = piece[
        ~shapely.contains(obstacles.footprints[footprint], as_lines(starts[piece], ends[piece]))
    ]
    return _split(
        starts,
        ends,
        row,
        np.where(np.isin(np.arange(len(row)), crossing), _LONGEST_PIECE_AT_WALL_M, np.inf),
    )


def _split(
    starts: Floats, ends: Floats, row: Rows, longest_m: Floats
) -> tuple[Floats, Floats, Rows]:
    counts = np.maximum(np.ceil(np.hypot(*(ends - starts).T[:2]) / longest_m - 1e-9), 1).astype(int)
    whole, number = counting_up(counts)
    number = number[:, None]
    step = ((ends - starts) / counts[:, None])[whole]
    return starts[whole] + number * step, starts[whole] + (number + 1) * step, row[whole]


def _clear_m(kind: int) -> float:
    """Return how far above a source an underside must lie for it to be one that the source is under."""
    return HEADROOM_M - site.LOW_SOURCE_M if kind == site.RAIL else 0.0


def source_rows(
    starts: Floats, ends: Floats, kind: int, spectrum: Rows, obstacles: Obstacles
) -> Records:
    rows = np.zeros(len(starts), site.SOURCE)
    steps, is_point = ends - starts, (ends == starts)[:, :2].all(axis=1)
    rows["x"], rows["y"], rows["z"] = starts.T
    rows["length_m"] = np.hypot(*steps.T[:2])
    steps[is_point] = 1.0, 0.0, 0.0
    rows["ux"], rows["uy"], rows["slope"] = steps.T / np.where(is_point, 1.0, rows["length_m"])
    rows["kind"] = kind
    rows["roof"] = rows["stretch"] = rows["pattern"] = -1
    rows["spectrum"] = rows["feature"] = spectrum
    shapes = np.where(is_point, shapely.points(starts[:, :2]), as_lines(starts, ends))
    piece, footprint = shapely.STRtree(obstacles.footprints).query(shapes, predicate="intersects")
    under = obstacles.is_below_roof(footprint, rows["z"][piece]) & ~shapely.touches(
        shapes[piece], obstacles.footprints[footprint]
    )
    is_too_low = obstacles.floor_z[footprint] < rows["z"][piece] + _clear_m(kind)
    under &= is_too_low | obstacles.is_open_sided[footprint]
    rows["roof"][piece[under]] = footprint[under]
    rows["on_deck"] = obstacles.decks.carry(*(starts + ends).T / 2)
    return rows
