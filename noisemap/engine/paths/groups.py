"""A tree of circles around the line sources, so that a view can pass over most of them."""

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.paths.site import GROUP

GROUP_SQUARE_M, _SOURCES_PER_GROUP = 64.0, 8


def group_corners(sources: NDArray) -> NDArray[np.float64]:
    """The corner of the square that each source starts in. A tile must take whole squares."""
    return np.column_stack([sources["x"], sources["y"]]) // GROUP_SQUARE_M * GROUP_SQUARE_M


def group_sources(lines: NDArray) -> NDArray:
    """A tree of circles around runs of line sources, which come square by square in Z order."""
    if not len(lines):
        return np.empty(0, GROUP)
    row = np.arange(len(lines))
    starts = np.column_stack([lines["x"], lines["y"]])
    ends = starts + np.column_stack([lines["ux"], lines["uy"]]) * lines["length_m"][:, None]
    levels = []
    for squares in (16, 4, 2, 1):
        opens = np.append(True, np.diff(starts // (squares * GROUP_SQUARE_M), axis=0).any(axis=1))
        most = _SOURCES_PER_GROUP if squares == 1 else len(lines)
        firsts = row[(row - np.maximum.accumulate(row * opens)) % most == 0]
        low = np.minimum.reduceat(np.minimum(starts, ends), firsts)
        high = np.maximum.reduceat(np.maximum(starts, ends), firsts)
        level = np.zeros(len(firsts), GROUP)
        level["x"], level["y"] = (low + high).T / 2
        level["radius_m"] = np.hypot(*(high - low).T) / 2 + 1e-3
        for period in ("day", "evening", "night"):
            level[period] = np.add.reduceat(lines[period] * lines["length_m"], firsts)
        level["first"], level["last"] = firsts, np.append(firsts[1:], len(lines))
        levels.append(level)
    groups = np.concatenate(levels, dtype=GROUP)
    # Parents before their children; one with a single child is that child.
    groups = groups[
        np.unique(np.column_stack([groups["first"], -groups["last"]]), axis=0, return_index=True)[1]
    ]
    groups["after"] = np.searchsorted(groups["first"], groups["last"])
    return groups
