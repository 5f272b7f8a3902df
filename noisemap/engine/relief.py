"""Counts the people harmed under a plan, and keeps the count up to date as the plan changes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.engine.jit import inline, kernel

# The share of people harmed is a table over the level, from 0 dB in these steps.
STEP_DB = 0.01
# The rules by which people go to a building's receivers.
MOST_EXPOSED, MEDIAN, BY_LENGTH = range(3)


class Paths(NamedTuple):
    """Holds the traced paths, and what each option of each piece would do to them."""

    receiver: Rows
    # Its share of the receiver's Lden and Lnight energy.
    shares: NDArray[np.float32]
    # By slot: a piece, and its factor for each option. The last piece is nowhere, and never built.
    # The slots are those that screen, the two of the one that reflects, and the track.
    pieces: NDArray[np.int32]
    factors: NDArray[np.float32]
    # Piece k bears on the paths of_pieces[starts[k]:starts[k + 1]].
    starts: Rows
    of_pieces: Rows


class Homes(NamedTuple):
    """Holds the homes, with only those receivers that are loud enough to count.

    Home k has the receivers from starts[k] on.
    """

    starts: Rows
    # By home and rule.
    people: Floats
    # How many of all its receivers make the louder half.
    halves: Rows
    home: Rows
    # By receiver: the level that follows Lden, and that which follows Lnight. The higher counts.
    levels_db: Floats
    length_shares: Floats


class State(NamedTuple):
    """Holds the option chosen for each piece, and the sound and the harm that result."""

    options: NDArray[np.int8]
    # What is left of each path's and each receiver's energy.
    of_paths: Floats
    of_receivers: Floats
    harmed: Floats
    is_stale: Flags
    work: Floats


@inline
def _left_of(paths: Paths, options: NDArray[np.int8], path: int) -> float:
    """Return the factor on a path's energy under these options.

    Of several barriers in a row, the best counts.
    """
    pieces, factors, track = paths.pieces[path], paths.factors[path], paths.pieces.shape[1] - 1
    least = math.inf
    for slot in range(track - 2):
        option = options[pieces[slot]]
        if option:
            least = min(least, factors[slot, option])
    mirror = track - 1 if options[pieces[0]] else track - 2
    left = factors[mirror, options[pieces[mirror]]] * factors[track, options[pieces[track]]]
    return left if least == math.inf else left * least


@inline
def _harmed(homes: Homes, state: State, curve: Floats, home: int) -> float:
    """Return the people harmed in one home.

    ``state.work`` holds the shares harmed at the louder half of its receivers, loudest first.
    """
    first, after, half = homes.starts[home], homes.starts[home + 1], homes.halves[home]
    work, count, by_length = state.work, 0, 0.0
    for receiver in range(first, after):
        level_db = 0.0
        for period in range(2):
            if homes.levels_db[receiver, period] > 0:
                left = max(state.of_receivers[receiver, period], 1e-9)
                level_db = max(level_db, homes.levels_db[receiver, period] + 10 * math.log10(left))
        share = curve[min(int(level_db / STEP_DB), len(curve) - 1)]
        by_length += share * homes.length_shares[receiver]
        at = count
        while at > 0 and work[at - 1] < share:
            work[at] = work[at - 1]
            at -= 1
        work[at], count = share, min(count + 1, half)
    louder = 0.0
    for at in range(count):
        louder += work[at]
    people = homes.people[home]
    return (
        people[MOST_EXPOSED] * work[0]
        + people[MEDIAN] * louder / half
        + people[BY_LENGTH] * by_length
    )


@kernel
def move_to(
    paths: Paths, homes: Homes, state: State, curve: Floats, wanted: NDArray[np.int8]
) -> float:
    """Change the state to these options, and return the people harmed."""
    for piece in range(len(wanted)):
        if state.options[piece] == wanted[piece]:
            continue
        state.options[piece] = wanted[piece]
        for path in paths.of_pieces[paths.starts[piece] : paths.starts[piece + 1]]:
            left, receiver = _left_of(paths, state.options, path), paths.receiver[path]
            for period in range(2):
                state.of_receivers[receiver, period] += paths.shares[path, period] * (
                    left - state.of_paths[path]
                )
            state.of_paths[path], state.is_stale[homes.home[receiver]] = left, True
    total = 0.0
    for home in range(len(state.harmed)):
        if state.is_stale[home]:
            state.harmed[home], state.is_stale[home] = _harmed(homes, state, curve, home), False
        total += state.harmed[home]
    return total
