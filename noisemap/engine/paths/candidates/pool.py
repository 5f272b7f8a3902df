"""Holds what the three ways of finding candidates share."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine.bearings import bin_directions
from noisemap.engine.edges import HIT
from noisemap.engine.jit import inline, unsigned
from noisemap.engine.lanes import LANES, load, total
from noisemap.engine.paths.candidates import estimate
from noisemap.engine.paths.candidates.crests import NO_CREST, Outline
from noisemap.engine.paths.candidates.horizons import unknown_ground_crests
from noisemap.engine.paths.site import (
    CANDIDATE,
    DIVERGENCE,
    KernelSettings,
    PathId,
    Receiver,
    Site,
    Source,
)
from noisemap.engine.paths.slivers import SLIVER, directivity
from noisemap.engine.paths.sums import in_lden
from noisemap.engine.paths.work import Scratch
from noisemap.engine.records import dtype_of

# A round casts this many rays. Each further round casts its own between those of the earlier ones.
BINS = 192
BIN_ANGLE = 2 * math.pi / BINS
SHIFTS = np.array([0, 4, 2, 6, 1, 5, 3, 7]) / 8
DIRECTIONS = np.array([bin_directions(BINS, shift) for shift in SHIFTS])
# Adding these again and again spreads numbers evenly from 0 to 1, so that neighbours take turns.
GOLDEN, PLASTIC = 0.6180339887498949, 0.7548776662466927
# A ray that runs nearly along a source would stand for an endless length of it.
_LEAST_SINE = 0.02
_LEAST_LENGTH_M = 0.1
# Air takes half of the sound over this distance.
_HALVING_M = 600.0


class Bearing(Protocol):
    """Records what a receiver sees in one bin."""

    # The steepest wall and the steepest ground.
    wall_u: float
    wall_z: float
    ground_u: float
    ground_z: float
    # Between its ray and the next: the lower of their walls, and the shorter of their casts.
    gap_u: float
    gap_z: float
    gap_cast_m: float
    # The walls up to here have been tried as mirrors.
    cast_m: float
    # The last of its direct candidates, or -1.
    last_direct: int


class Direct(Protocol):
    """Gathers the slivers of one track in one bin into a direct candidate."""

    source: int
    along_m: float
    weight: float
    # Slivers join it if their sources are alike, and they lie on its line and about as far away.
    likeness: int
    x: float
    y: float
    ux: float
    uy: float
    distance_m: float
    # 1 if it lies on the bin's ray.
    is_on_ray: int
    # The one before it in its bin, or -1.
    previous: int


class Pool(NamedTuple):
    """Holds the work arrays for finding candidates."""

    bearings: Records
    slivers: Records
    crossings: Records
    directs: Records
    candidates: Records
    # These hold the outlines of the candidates whose estimates are still due, from ``first_due`` on.
    outlines: NDArray[np.float32]
    first_due: NDArray[np.int64]
    ground_crests: NDArray[np.float32]
    # Reflections that cannot bring this Lden energy are left to Russian roulette.
    faint: NDArray[np.float64]


def new_pool(size: int, site: Site) -> Pool:
    return Pool(
        np.zeros(BINS, dtype_of(Bearing)),
        np.zeros(8 * size, SLIVER),
        np.zeros(size, HIT),
        np.zeros(16 * size, dtype_of(Direct)),
        np.zeros(32 * size, CANDIDATE),
        np.ones((32 * size // LANES, estimate.BLOCK_ROWS, LANES), np.float32),
        np.zeros(1, np.int64),
        unknown_ground_crests(site),
        np.zeros(1),
    )


class Listing(NamedTuple):
    """Says how a candidate was found. ``kept`` is the share of its weight that its wall leaves."""

    family: int
    bin: int
    weight: float
    kept: float
    variate: float


@inline
def add_candidate(
    site: Site, scratch: Scratch, pool: Pool, receiver: Receiver,
    which: PathId, outline: Outline, listing: Listing,
) -> None:  # fmt: skip
    tally = scratch.tally[0]
    if tally.candidates == len(pool.candidates):
        tally.is_full = 1
        return
    candidate, due = (
        pool.candidates[unsigned(tally.candidates)],
        tally.candidates - pool.first_due[0],
    )
    candidate.source, candidate.along_m, candidate.wall, candidate.on_wall = which
    candidate.family, candidate.bin, candidate.weight = listing.family, listing.bin, listing.weight
    candidate.variate = listing.variate - math.floor(listing.variate)
    tally.candidates += 1
    own = pool.outlines[unsigned(due // LANES), :, unsigned(due % LANES)]
    own[estimate.LENGTH] = max(outline.length_m, _LEAST_LENGTH_M)
    own[estimate.SOURCE_Z], own[estimate.BOUNCE] = outline.source_z - receiver.z, outline.bounce_m
    own[estimate.HIGH_SHARE] = site.high_shares[site.sources[unsigned(which.source)].spectrum]
    own[estimate.WALL_U] = 0.0 if outline.wall.u == NO_CREST.u else outline.wall.u
    own[estimate.WALL_Z] = outline.wall.z - receiver.z
    for number in range(estimate.CRESTS):
        own[estimate.FIRST_CREST + 2 * number] = outline.crests[number].u
        own[estimate.FIRST_CREST + 2 * number + 1] = outline.crests[number].z - receiver.z
    own[estimate.ESTIMATE] = listing.weight * listing.kept


@inline
def density(source: Source, dx: float, dy: float) -> float:
    """Return a source's length, with its directivity, per metre across a ray that crosses it."""
    sine = max(abs(dx * source.uy - dy * source.ux), _LEAST_SINE)
    return directivity(source, sine * sine) / sine


@inline
def free_energy(settings: KernelSettings, source: Source, per_m: float, length_m: float) -> float:
    """Return about the Lden energy of a ray that nothing screens.

    ``per_m`` is the angle that it stands for, times its ``density``.
    """
    power = in_lden(settings, source.day, source.evening, source.night)
    return power * per_m * DIVERGENCE * _HALVING_M / (length_m * (_HALVING_M + length_m))


@inline
def spreading(outline: Outline, receiver: Receiver) -> float:
    """Return the metres across a ray for each radian, over the squared distance."""
    length_m = max(outline.length_m, _LEAST_LENGTH_M)
    return length_m / (length_m * length_m + (outline.source_z - receiver.z) ** 2)


@inline
def reflectance(site: Site, material: int) -> float:
    """Return the share of sound that a material reflects, mostly at 1 kHz.

    A small part is the mean of all bands, so that a wall that absorbs all at 1 kHz can still be drawn.
    """
    mean = total(load(site.absorption, material)) / LANES
    return max(1 - 0.8 * site.absorption[material, 4] - 0.2 * mean, 0.0)
