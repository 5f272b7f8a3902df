"""Gathers the paths of CNOSSOS-EU into patches, by where on the track each begins."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine.jit import inline, kernel, unsigned
from noisemap.engine.lanes import load, store
from noisemap.engine.paths.candidates.pool import BIN_ANGLE
from noisemap.engine.paths.site import Receiver, Site
from noisemap.engine.paths.sums import by_period
from noisemap.engine.paths.transfer import path_id, transfer
from noisemap.engine.paths.work import Scratch
from noisemap.engine.peaks.hearing import (
    FACTOR_ROWS,
    NIGHT,
    Hearing,
    Patch,
    Peaks,
    Trains,
    add_patch,
    forget,
)
from noisemap.engine.peaks.sweep import find_peaks, hand_over, set_focus
from noisemap.engine.records import dtype_of

# A patch is this share of its distance long, and no shorter than a cell.
_PATCH_SHARE, _EXACT_PATCH_SHARE, CELL_M = 0.05, 0.01, 1.0
# Sampled paths begin a bin apart, and at most this share of their distance.
_MOST_SPACING = 0.1


class OnStrand(Protocol):
    """Says where a source lies on its strand, and whether it runs with it (1) or against it (-1)."""

    strand: int
    start_m: float
    sense: float


ON_STRAND = dtype_of(OnStrand)


class Cells(NamedTuple):
    """Finds the patch of a place on a source. Source k has the cells from first[k] on."""

    on_strands: Records
    first: NDArray[np.int64]
    patch: NDArray[np.int32]
    # By patch: its cell, and the weight of the paths that have fixed its place so far.
    of_patches: NDArray[np.int64]
    weights: NDArray[np.float64]


def new_cells(site: Site, on_strands: Records, patches: int) -> Cells:
    first = np.append(0, (site.sources["length_m"] // CELL_M + 1).cumsum()).astype(np.int64)
    return Cells(
        on_strands,
        first,
        np.full(first[-1], -1, np.int32),
        np.zeros(patches, np.int64),
        np.zeros(patches),
    )


@inline
def begin_patches(cells: Cells, hearing: Hearing) -> None:
    for cell in cells.of_patches[: hearing.counts[0].patches]:
        cells.patch[cell] = -1
    forget(hearing)


@inline
def patch_at(
    site: Site, cells: Cells, hearing: Hearing, receiver: Receiver,
    at: tuple[int, float], weight: float, is_exact: bool,
) -> int:  # fmt: skip
    """Return the patch of a place on a source, or -1 if there is no room for it.

    A patch lies at the mean of its places, by their weights.
    """
    index, along_m = at
    source, place = site.sources[unsigned(index)], cells.on_strands[unsigned(index)]
    x, y, half_m = source.x - receiver.x, source.y - receiver.y, 0.5 * source.length_m
    nearest_m = math.sqrt((x + half_m * source.ux) ** 2 + (y + half_m * source.uy) ** 2) - half_m
    size_m = max((_EXACT_PATCH_SHARE if is_exact else _PATCH_SHARE) * nearest_m, CELL_M)
    cell = unsigned(cells.first[index] + int(min(max(along_m, 0.0), source.length_m) / size_m))
    if cells.patch[cell] < 0:
        if hearing.counts[0].patches == len(hearing.patches):
            return -1
        x, y = x + along_m * source.ux, y + along_m * source.uy
        row = add_patch(hearing, place.strand, source.kind, receiver.x + x, receiver.y + y)
        cells.patch[cell], cells.of_patches[row], cells.weights[row] = row, cell, 0.0
        patch, side_m = hearing.patches[row], abs(x * source.uy - y * source.ux)
        patch.at_m, patch.distance_m = 0.0, math.sqrt(x * x + y * y + (source.z - receiver.z) ** 2)
        spacing = min(BIN_ANGLE * patch.distance_m / (side_m + 1e-9), _MOST_SPACING) * (
            not is_exact
        )
        patch.width_m = max(min(size_m, source.length_m), spacing * patch.distance_m)
    row = cells.patch[cell]
    patch, weight = hearing.patches[unsigned(row)], weight + 1e-200
    cells.weights[row] += weight
    patch.at_m += (place.start_m + place.sense * along_m - patch.at_m) * weight / cells.weights[row]
    return row


@inline
def add_factors(hearing: Hearing, patch: Patch, factors: NDArray[np.float32], scale: float) -> None:
    """Add a traced path to a patch. The caller has made sure that there is room."""
    if patch.traced < 0:
        patch.traced = hearing.counts[0].traced
        hearing.counts[0].traced += 1
        for row in range(FACTOR_ROWS):
            store(hearing.factors, FACTOR_ROWS * patch.traced + row, 0.0)
    for row in range(FACTOR_ROWS):
        own = FACTOR_ROWS * patch.traced + row
        store(hearing.factors, own, load(hearing.factors, own) + load(factors, row) * scale)


@kernel
def peaks_of_all_paths(
    site: Site, scratch: Scratch, settings: Records, receivers: Records, row: int, paths: Records,
    trains: Trains, above: float, cells: Cells, hearing: Hearing, peaks: Peaks,
) -> None:  # fmt: skip
    """Compute one receiver from all its paths, as ``exact`` logs them."""
    begin_patches(cells, hearing)
    for path in paths:
        at = path.source, path.along_m
        number = patch_at(site, cells, hearing, receivers[row], at, path.night_energy, True)
        transfer(site, scratch, settings[0], receivers[row], path_id(path))
        scratch.tally[0].is_full |= number < 0
        if scratch.tally[0].is_full:
            return
        patch, source = hearing.patches[number], site.sources[path.source]
        add_factors(hearing, patch, scratch.transfer, path.night)
        patch.whole += by_period(site, source, scratch.transfer)[NIGHT] * path.night / source.night
    find_peaks(trains, hearing, above, True)
    set_focus(trains, hearing, above, 0.0)
    hand_over(trains, hearing, above, peaks, row)
