"""Defines the trains that pass a tile, and what one receiver hears of the track under them.

A strand is one line of rails between two ends. A run is all the trains of one kind that take one way
in one period, and each strand on that way is a leg of it.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.engine.jit import inline
from noisemap.engine.lanes import LANES
from noisemap.engine.records import dtype_of

NIGHT = 2
# The columns of a result are for all trains, and for those of the night.
OF_ALL, OF_NIGHT = range(2)
# A way is cut into at most this many steps.
STEPS = 16_384
# A traced patch has a row of factors for each height of source and each period.
HEIGHTS, FACTOR_ROWS = 3, 9


class Run(Protocol):
    first_leg: int
    after_leg: int
    # The number of the train's parts, such as a locomotive and its wagons.
    parts: int
    period: int


class Leg(Protocol):
    strand: int
    # The strand begins this far along the way, and runs with it (1) or against it (-1).
    start_m: float
    sense: float
    # The train's length and speed here, and the row of its first part.
    train_m: float
    speed_kmh: float
    first_part: int
    # The greatest power per metre of any part.
    power: float


class Trains(NamedTuple):
    runs: Records
    legs: Records
    # By part: where it begins and ends, as shares of the train's length.
    places: Floats
    # By part and kind of sound: the power per metre of train, and that again by height and band.
    powers: Floats
    spectra: NDArray[np.float32]


class Patch(Protocol):
    """Describes a short length of a strand, and how much of its sound reaches the receiver."""

    strand: int
    at_m: float
    width_m: float
    x: float
    y: float
    distance_m: float
    kind: int
    # The energy that arrives for each unit of power per metre is ``broadband``, and what the row
    # ``traced`` of the factors lets through, unless that is -1. ``whole`` is about their sum.
    broadband: float
    traced: int
    whole: float
    # The next patch of its strand, or -1.
    following: int
    # This is what it counts for in the peaks that matter, for each unit of ``whole``.
    focus: float


class PassBy(Protocol):
    """Describes one run as the receiver hears it."""

    # This is the greatest energy, or 0 if ``bound`` showed that it cannot matter.
    peak: float
    bound: float
    # Near its peak, the train lies between these places along its way.
    from_m: float
    to_m: float
    # Its energies are the first ``steps`` of the row ``direction`` of the levels, this far apart.
    direction: int
    steps: int
    step_m: float
    loudest_patch: int


class Counts(Protocol):
    patches: int
    traced: int
    # This is the sweep's greatest peak, and that of the night.
    best: float
    best_at_night: float


RUN, LEG, PATCH = dtype_of(Run), dtype_of(Leg), dtype_of(Patch)


class Hearing(NamedTuple):
    """Holds the work arrays for one receiver."""

    patches: Records
    factors: NDArray[np.float32]
    # By strand: its last patch or -1, and the sum of its patches.
    last: Rows
    totals: Floats
    pass_bys: Records
    counts: Records
    # By part and step: the energy from the way up to there. By direction and step: the train's.
    sums: Floats
    levels: Floats


def new_hearing(trains: Trains, strands: int, patches: int, traced: int) -> Hearing:
    return Hearing(
        np.zeros(patches, PATCH),
        np.zeros((traced, FACTOR_ROWS, LANES), np.float32),
        np.full(strands, -1),
        np.zeros(strands),
        np.zeros(len(trains.runs), dtype_of(PassBy)),
        np.zeros(1, dtype_of(Counts)),
        np.zeros((trains.runs["parts"].max(initial=1), STEPS)),
        np.zeros((2, STEPS)),
    )


class Peaks(NamedTuple):
    """Holds what each receiver has heard."""

    # These two have the columns OF_ALL and OF_NIGHT: the greatest energy, and its run or -1.
    energies: Floats
    loudest: NDArray[np.int32]
    # By run: whether it is one of the night that is over the threshold.
    is_event: Flags
    # This box lies around the track on which the peaks that matter arise.
    boxes: Floats


def no_peaks(count: int, runs: int) -> Peaks:
    return Peaks(
        np.zeros((count, 2)),
        np.full((count, 2), -1, np.int32),
        np.zeros((count, runs), bool),
        np.zeros((count, 4)),
    )


@inline
def forget(hearing: Hearing) -> None:
    """Make the arrays ready for another receiver."""
    counts = hearing.counts[0]
    for patch in hearing.patches[: counts.patches]:
        hearing.last[patch.strand] = -1
    for pass_by in hearing.pass_bys:
        pass_by.peak = 0.0
    counts.patches = counts.traced = 0


@inline
def add_patch(hearing: Hearing, strand: int, kind: int, x: float, y: float) -> int:
    """Add a silent patch, and return its row. The caller has made sure that there is room."""
    row = hearing.counts[0].patches
    hearing.counts[0].patches += 1
    patch = hearing.patches[row]
    patch.strand, patch.kind, patch.x, patch.y = strand, kind, x, y
    patch.broadband = patch.whole = patch.focus = 0.0
    patch.traced, patch.following = -1, hearing.last[strand]
    hearing.last[strand] = row
    return row
