"""Holds what the three ways of finding candidates share."""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine.bearings import bin_directions
from noisemap.engine.edges import HIT
from noisemap.engine.jit import inline
from noisemap.engine.paths.candidates.estimate import Sight
from noisemap.engine.paths.site import CANDIDATE, PathId, Site, Source
from noisemap.engine.paths.slivers import SLIVER, directivity
from noisemap.engine.paths.work import Scratch
from noisemap.engine.records import dtype_of

# A round casts this many rays. Each further round casts its own between those of the earlier ones.
BINS = 192
BIN_ANGLE = 2 * math.pi / BINS
SHIFTS = np.array([0, 4, 2, 6, 1, 5, 3, 7]) / 8
DIRECTIONS = np.array([bin_directions(BINS, shift) for shift in SHIFTS])
# Direct candidates have exact weights and need fewer rays: later rounds draw again from these
# rounds'.
DIRECT_ROUNDS = 3
# Adding these again and again spreads numbers evenly from 0 to 1, so that neighbours take turns.
GOLDEN, PLASTIC = 0.6180339887498949, 0.7548776662466927
# A ray that runs nearly along a source would stand for an endless length of it.
_LEAST_SINE = 0.02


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
    # The direct candidates of the first rounds, and how many each has.
    kept: Records
    kept_counts: NDArray[np.int64]
    by_bin: NDArray[np.float64]


def new_pool(size: int) -> Pool:
    return Pool(
        np.zeros(BINS, dtype_of(Bearing)),
        np.zeros(8 * size, SLIVER),
        np.zeros(size, HIT),
        np.zeros(16 * size, dtype_of(Direct)),
        np.zeros(32 * size, CANDIDATE),
        np.zeros((DIRECT_ROUNDS, 16 * size), CANDIDATE),
        np.zeros(DIRECT_ROUNDS, np.int64),
        np.zeros((2, BINS)),
    )


@inline
def add_candidate(
    pool: Pool,
    scratch: Scratch,
    which: PathId,
    weight: float,
    share: float,
    variate: float,
    bin: int,
) -> None:
    tally = scratch.tally[0]
    if tally.candidates == len(pool.candidates):
        tally.is_full = 1
        return
    candidate = pool.candidates[tally.candidates]
    candidate.source, candidate.along_m, candidate.wall, candidate.on_wall = which
    candidate.weight, candidate.estimate, candidate.variate = (
        weight,
        weight * share,
        variate - math.floor(variate),
    )
    candidate.bin = bin
    tally.candidates += 1


@inline
def density(source: Source, dx: float, dy: float) -> float:
    """Return a source's length, with its directivity, per metre across a ray that crosses it."""
    sine = max(abs(dx * source.uy - dy * source.ux), _LEAST_SINE)
    return directivity(source, sine * sine) / sine


@inline
def spreading(ray: Sight) -> float:
    """Return the metres across a ray for each radian, over the squared distance."""
    return 1 / (ray.length_m * (1 + ray.slope * ray.slope))


@inline
def reflectance(site: Site, material: int) -> float:
    """Return the share of sound that a material reflects, mostly at 1 kHz.

    A small part is taken at 125 Hz, so that a wall that absorbs all at 1 kHz can still be drawn.
    """
    return 1 - 0.9 * site.absorption[material, 4] - 0.1 * site.absorption[material, 1]
