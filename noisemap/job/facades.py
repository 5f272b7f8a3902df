"""Places facade receivers at regular intervals or in fixed steps (2002/49/EC, Annex II 2.8)."""

from typing import NamedTuple

import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import Shapes, counting_up, straight_pieces

OFFSET_M = 0.1
_MAX_INTERVAL_M = 5.0
_SHORT_WALL_M = 2.5
# Vertices this close to a straight wall do not split it, and reprojection does not add a receiver
# to a wall of exactly 10 m.
_TOLERANCE_M = 0.02


class Facades(NamedTuple):
    """Holds each receiver's building row and place, and the length and normal of its wall."""

    building: Rows
    x: Floats
    y: Floats
    length_m: Floats
    normal: Floats

    def select(self, keep: Flags) -> "Facades":
        return Facades(
            self.building[keep], self.x[keep], self.y[keep], self.length_m[keep], self.normal[keep]
        )


def place_facades(footprints: Shapes, fixed_step: bool = False) -> Facades:
    """Place receivers around each footprint and its courtyards. None entries get none."""
    outlines = shapely.normalize(shapely.simplify(footprints, _TOLERANCE_M))
    polygons, building_of_polygon = shapely.get_parts(outlines, return_index=True)
    rings, polygon_of_ring = shapely.get_rings(polygons, return_index=True)
    starts, ends, ring = straight_pieces(rings)
    steps = ends - starts
    lengths_m = np.hypot(*steps.T)
    order, frontage = (np.arange(len(ring)),) * 2 if fixed_step else _frontages(ring, lengths_m)
    starts, steps, ring, lengths_m = starts[order], steps[order], ring[order], lengths_m[order]
    building = building_of_polygon[polygon_of_ring[ring]]

    frontage_m = np.bincount(frontage, lengths_m)
    first_wall = np.flatnonzero(np.diff(frontage, prepend=-1))
    counts = np.maximum(np.ceil((frontage_m - _TOLERANCE_M) / _MAX_INTERVAL_M).astype(int), 1)
    of_short_walls = lengths_m[first_wall] <= _SHORT_WALL_M + _TOLERANCE_M
    # The rule leaves a hut under 5 m around without any receiver; it gets one.
    is_whole_ring = np.bincount(ring[first_wall])[ring[first_wall]] == 1
    counts[of_short_walls & (counts == 1) & ~is_whole_ring & (not fixed_step)] = 0

    owner, number = counting_up(counts)
    interval_m = frontage_m[owner] / counts[owner]
    from_m = number * interval_m
    if fixed_step:  # Case 2: pieces of 5 m, and what is left of the wall.
        from_m = number * _MAX_INTERVAL_M
        interval_m = np.minimum(frontage_m[owner] - from_m, _MAX_INTERVAL_M)
    wall_ends_m = np.cumsum(lengths_m)
    at_m = (wall_ends_m - lengths_m)[first_wall][owner] + from_m + interval_m / 2
    wall = np.searchsorted(wall_ends_m, at_m - 1e-5)
    direction = steps[wall] / lengths_m[wall, None]
    # Normalised outlines run clockwise and courtyards the other way, so outside is on the left.
    normal = direction[:, ::-1] * [-1, 1]
    along_m = at_m - (wall_ends_m - lengths_m)[wall]
    x, y = (starts[wall] + direction * along_m[:, None] + normal * OFFSET_M).T

    return Facades(building[wall], x, y, interval_m, normal)


def _frontages(ring: Rows, lengths_m: Floats) -> tuple[Rows, Rows]:
    """Group walls: a long wall stands alone, and adjoining short walls form one polyline.

    Return an order of the walls in which no group is split by the start of its ring, and each
    wall's group in that order.
    """
    is_long = lengths_m > _SHORT_WALL_M + _TOLERANCE_M
    opens_ring = np.diff(ring, prepend=-1) != 0
    long_so_far = np.cumsum(is_long)
    long_before_ring = np.maximum.accumulate(np.where(opens_ring, long_so_far - is_long, 0))
    order = np.lexsort((long_so_far == long_before_ring, ring))
    is_long = is_long[order]
    return order, np.cumsum(opens_ring | is_long | np.roll(is_long, 1)) - 1
