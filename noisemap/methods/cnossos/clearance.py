"""Finds how far the cells of a grid are from anything that makes a level change quickly."""

import numpy as np

from noisemap.core.arrays import Floats, Records
from noisemap.core.geometry import Bounds, boxes_touch, counting_up, grown
from noisemap.methods.cnossos.obstacles import LONGEST_PIECE_M, Obstacles
from noisemap.scene.landscape import edges_touching

# A level may be interpolated over this share of the distance to the nearest wall. A line source
# leaves no sharp shadow farther behind a wall.
_WALL_SHARE = 0.67
# The same holds for the nearest track. It keeps the error in the open under 0.02 dB.
_TRACK_SHARE = 0.15
# No step is longer than this, or than so many cells.
_WIDEST_STEP_M, _MOST_CELLS = 40.0, 8


def _distances_m(x: Floats, y: Floats, spacing_m: float, ends: Floats, within_m: float) -> Floats:
    """Return each cell's distance to the nearest cell that one of these lines touches."""
    from scipy import ndimage  # It is slow to load.

    margin = int(within_m // spacing_m) + 1
    shape = np.array([len(x), len(y)]) + 2 * margin
    starts, steps = ends[:, :2], ends[:, 2:] - ends[:, :2]
    counts = (np.hypot(*steps.T) // spacing_m).astype(int) + 2
    line, number = counting_up(counts)
    points = starts[line] + steps[line] * (number / (counts[line] - 1))[:, None]
    cells = (points // spacing_m - np.array([x[0], y[0]]) // spacing_m + margin).astype(int)
    columns, rows = cells[((cells >= 0) & (cells < shape)).all(axis=1)].T
    if not len(rows):
        return np.full((len(y), len(x)), within_m)
    is_free = np.ones(shape[::-1], bool)
    is_free[rows, columns] = False
    distances = ndimage.distance_transform_edt(is_free)[margin:-margin, margin:-margin]
    return np.minimum(distances * spacing_m, within_m)


def widest_steps_m(
    x: Floats, y: Floats, spacing_m: float, obstacles: Obstacles, sources: Records, reach_m: float
) -> Floats:
    """Return the widest step of interpolation for the cells with these columns and rows."""
    bounds: Bounds = x[0], y[0], x[-1], y[-1]
    widest_m = min(_WIDEST_STEP_M, _TRACK_SHARE * reach_m, _MOST_CELLS * spacing_m)
    around = grown(bounds, widest_m / _WALL_SHARE + spacing_m)
    near = obstacles.edges_touching(around), edges_touching(obstacles.decks.edges, around)
    walls = np.vstack(
        [np.column_stack([own[name] for name in ("ax", "ay", "bx", "by")]) for own in near]
    )
    starts = np.column_stack([sources["x"], sources["y"]])
    steps = np.column_stack([sources["ux"], sources["uy"]]) * sources["length_m"][:, None]
    is_near = boxes_touch(np.tile(starts + steps / 2, 2), grown(bounds, reach_m + LONGEST_PIECE_M))
    steps_m = np.minimum(
        _WALL_SHARE * _distances_m(x, y, spacing_m, walls, widest_m / _WALL_SHARE),
        _TRACK_SHARE
        * _distances_m(
            x, y, spacing_m, np.hstack([starts, starts + steps])[is_near], widest_m / _TRACK_SHARE
        ),
    )
    # The shadows of a point source stay sharp at any distance.
    for east, north in starts[is_near & (sources["length_m"] == 0)]:
        steps_m[np.hypot(x - east, y[:, None] - north) < reach_m] = 0.0
    return steps_m + 1e-6
