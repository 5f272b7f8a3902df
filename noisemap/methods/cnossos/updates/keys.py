"""Gives sources and walls keys that stay the same from one run to the next."""

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.core.keys import Keys, keys_of

# A wall reflects at nearly any angle once it is this wide, so a longer one counts as the same.
_WIDE_M = 20.0
# With its width and its material, these fields say all about a wall that a path depends on.
WALL_FIELDS = ("ax", "ay", "bx", "by", "za", "zb", "floor_z", "gap_share", "kind", "is_open")


def source_keys(sources: Records) -> Keys:
    """Return keys for all that a path depends on, which leaves out the power."""
    names = "x y ux uy length_m z slope ground_factor kind on_deck pattern axis_deg"
    return keys_of([*(sources[name] for name in names.split()), sources["roof"] >= 0])


def edge_keys(edges: Records, absorption: NDArray[np.floating]) -> Keys:
    if not len(edges):
        return np.empty(0, np.uint64)
    materials = (keys_of(absorption.T) >> np.uint64(12))[edges["material"]]
    return keys_of(
        [*(edges[name] for name in WALL_FIELDS), np.minimum(edges["width_m"], _WIDE_M), materials]
    )
