"""Made-up solids, as city models have them."""

from itertools import pairwise

import numpy as np
import shapely


def faces(plan, base_z, top_z):
    """Return the floor, the roof and the walls of a prism."""
    ring = np.array(plan.exterior.coords)
    walls = [
        shapely.Polygon([(*a, base_z), (*b, base_z), (*b, top_z), (*a, top_z)])
        for a, b in pairwise(ring)
    ]
    return [shapely.force_3d(plan, base_z), shapely.force_3d(plan, top_z), *walls]


def solid(plan, base_z, top_z):
    return shapely.MultiPolygon(faces(plan, base_z, top_z))
