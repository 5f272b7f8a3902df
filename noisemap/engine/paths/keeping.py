"""Thins a receiver's traced paths to the few that a later update starts from."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths.site import Site

PATHS_KEPT = 32
# So many of the stretches that bring most are listed for each receiver.
STRETCHES_KEPT = 8


class Kept(NamedTuple):
    """Holds paths by receiver and slot. Slots follow the tracks, and an empty one has a share of 0."""

    sources: NDArray[np.int32]
    along_m: NDArray[np.float32]
    walls: NDArray[np.int32]
    on_wall: NDArray[np.float32]
    # Each path stands for this share of the Lden energy.
    shares: NDArray[np.float32]


def no_paths(count: int) -> Kept:
    return Kept(*(np.zeros((count, PATHS_KEPT), kind) for kind in ("i4", "f4", "i4", "f4", "f4")))


class Shelf(NamedTuple):
    """Holds the sources stretch by stretch, and work arrays by source and by stretch."""

    order: Rows
    by_source: Floats
    wanted: Floats
    taken: Floats


def new_shelf(site: Site) -> Shelf:
    stretch = site.sources["stretch"]
    by_stretch = np.zeros((2, stretch.max() + 2))
    return Shelf(np.argsort(stretch, kind="stable"), np.zeros(len(stretch)), *by_stretch)


@helper
def keep_paths(
    site: Site, shelf: Shelf, traced: Records, seed: float, kept: Kept, row: int
) -> None:
    """Fill in a receiver's slots by systematic sampling along the tracks. ``seed`` is from 0 to 1.

    A stretch that is sure of a slot keeps its share exactly.
    """
    total = 0.0
    for slot in range(PATHS_KEPT):
        kept.sources[row, slot] = kept.walls[row, slot] = 0
        kept.along_m[row, slot] = kept.on_wall[row, slot] = kept.shares[row, slot] = 0.0
    for path in traced:
        total += path.lden_energy
    if not total:
        return
    for source in range(len(shelf.by_source)):
        shelf.by_source[source] = 0.0
    for stretch in range(len(shelf.wanted)):
        shelf.wanted[stretch] = shelf.taken[stretch] = 0.0
    for path in traced:
        shelf.by_source[path.source] += PATHS_KEPT * path.lden_energy / total
        shelf.wanted[site.sources[path.source].stretch] += path.lden_energy / total
    start = seed
    for source in shelf.order:
        shelf.by_source[source], start = start, start + shelf.by_source[source]
    for path in traced:
        start, share = shelf.by_source[path.source], path.lden_energy / total
        shelf.by_source[path.source] = end = start + PATHS_KEPT * share
        if int(end) > int(start):
            slot, share = min(int(start), PATHS_KEPT - 1), max(share, 1 / PATHS_KEPT)
            kept.sources[row, slot], kept.along_m[row, slot] = path.source, path.along_m
            kept.walls[row, slot], kept.on_wall[row, slot] = path.wall, path.on_wall
            kept.shares[row, slot] = share
            shelf.taken[site.sources[path.source].stretch] += share
    for slot in range(PATHS_KEPT):
        stretch = site.sources[kept.sources[row, slot]].stretch
        if kept.shares[row, slot] and shelf.wanted[stretch] >= 1 / PATHS_KEPT:
            kept.shares[row, slot] *= shelf.wanted[stretch] / shelf.taken[stretch]


@inline
def rank_stretch(
    stretches: NDArray[np.int64], energies: Floats, stretch: int, energy: float
) -> None:
    """Put a stretch in its place among a receiver's main ones, if it brings enough."""
    rank = STRETCHES_KEPT
    while rank > 0 and energies[rank - 1] < energy:
        rank -= 1
        if rank + 1 < STRETCHES_KEPT:
            stretches[rank + 1], energies[rank + 1] = stretches[rank], energies[rank]
        stretches[rank], energies[rank] = stretch, energy


@kernel
def rank_kept_stretches(
    kept: Kept, stretch_of: NDArray[np.int64], stretches: NDArray[np.int64], shares: Floats
) -> None:
    """Fill in each receiver's main stretches, and their shares, from its kept paths."""
    for row in range(len(shares)):
        stretch, share = -1, 0.0
        for slot in range(PATHS_KEPT + 1):
            if slot < PATHS_KEPT and not kept.shares[row, slot]:
                continue
            own = stretch_of[kept.sources[row, slot]] if slot < PATHS_KEPT else -1
            if own != stretch:
                rank_stretch(stretches[row], shares[row], stretch, share * (stretch >= 0))
                stretch, share = own, 0.0
            share += kept.shares[row, min(slot, PATHS_KEPT - 1)]
