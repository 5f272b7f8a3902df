"""Gives the kernels their work arrays, and makes them larger when they run out.

A kernel cannot allocate, so all kernels follow one protocol. Code that fills a work array stops at
its end and sets ``tally.is_full``, and what it found is then of no use. The caller in Python goes
through ``Workspace.run``, which repeats the call with larger arrays. A result therefore never
depends on their size.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine.edges import HIT, EdgeGrid
from noisemap.engine.ground_profile import Leg, follow_ground
from noisemap.engine.jit import inline
from noisemap.engine.paths.site import SPECTRUM_ROWS, Corner, Path, Tally
from noisemap.engine.rays import Ray, cast
from noisemap.engine.records import dtype_of
from noisemap.engine.terrain import Surface

# Enough for nearly every path through a town.
FIRST_SIZE = 512


class Scratch(NamedTuple):
    """Holds the work arrays for one path."""

    hits: Records
    ground: NDArray[np.float64]
    corners: Records
    chain: NDArray[np.int64]
    # For a lateral path: the points that it must get round, and those at which it turns.
    outline: NDArray[np.float64]
    turns: NDArray[np.float64]
    path: Records
    transfer: NDArray[np.float32]
    tally: Records


def new_scratch(size: int) -> Scratch:
    return Scratch(
        np.zeros(size, HIT),
        np.zeros((size, 2)),
        np.zeros(2 * size + 2, dtype_of(Corner)),
        np.zeros(2 * size + 2, np.int64),
        np.zeros((4 * size, 2)),
        np.zeros((size, 2)),
        np.zeros(1, dtype_of(Path)),
        np.zeros((SPECTRUM_ROWS, 8), np.float32),
        np.zeros(1, dtype_of(Tally)),
    )


class Workspace:
    """Holds a thread's work arrays, which keep the size that they have once needed."""

    def __init__(self) -> None:
        self.size = FIRST_SIZE
        self.scratch = new_scratch(self.size)

    def run(self, attempt: Callable[[Scratch], object]) -> Scratch:
        """Call ``attempt`` until its arrays were large enough, and return those arrays."""
        while True:
            attempt(self.scratch)
            if not self.scratch.tally["is_full"][0]:
                return self.scratch
            self.size *= 2
            self.scratch = new_scratch(self.size)


@inline
def cast_into(
    scratch: Scratch, grid: EdgeGrid, ray: Ray, offset_m: float, hits: Records, count: int
) -> int:
    """Append a ray's crossings to ``hits``, note if that is full, and return the new count."""
    count = cast(grid, ray, offset_m, hits, count)
    scratch.tally[0].is_full |= count == len(hits)
    return count


@inline
def ground_into(
    scratch: Scratch, surface: Surface, leg: Leg, slack: float, triangle: int, count: int
) -> tuple[int, int]:
    """Append the ground along a leg to ``scratch.ground``, and note if that is full.

    Return the new count, and the triangle at the leg's end.
    """
    count, triangle = follow_ground(surface, leg, slack, triangle, scratch.ground, count)
    scratch.tally[0].is_full |= count == len(scratch.ground)
    return count, triangle
