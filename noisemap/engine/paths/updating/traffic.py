"""Rescales remembered receivers to new powers of the sources, and traces nothing."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.engine import lanes
from noisemap.engine.jit import inline, kernel
from noisemap.engine.lanes import load, spread, store, where_above
from noisemap.engine.paths.keeping import PATHS_KEPT
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.site import (
    AERODYNAMIC,
    DIVERGENCE,
    HIGH,
    LOW,
    SPECTRUM_ROWS,
    KernelSettings,
)
from noisemap.engine.paths.sums import in_lden
from noisemap.engine.paths.updating.memory import (
    Memory,
    doubt_of,
    lden_energy,
    period_energy,
    reweigh,
)

BEFORE, AFTER = 0, 1
# A stretch that left no path, and has gained this many times as much as the receiver, is a doubt.
_FOLLOWED_GAIN = 4.0
# Such a stretch may be this many times less screened than the rest, up to the open field with this
# gain from the ground and from walls.
_LESS_SCREENED, _OPEN_GAIN = 20.0, 3.0


class Powers(NamedTuple):
    """Holds the sources that kept paths come from, before and after."""

    spectra: NDArray[np.float32]
    # These two are by source, and by BEFORE and AFTER.
    spectrum: Rows
    is_major: Rows
    # By minor and major railways and by period: the factor on all their power together.
    overall: Floats


class Stretches(NamedTuple):
    """Holds a circle around each stretch, and its power by BEFORE and AFTER and by period and Lden."""

    circles: Floats
    powers: Floats
    # This is the stretch of each source that kept paths come from, or -1.
    of_source: Rows
    # This is a work array with an extra last entry.
    seen_by: Rows


def new_slots() -> Floats:
    """Return work arrays by BEFORE and AFTER, by period and then Lden, and by slot."""
    return np.zeros((2, 4, PATHS_KEPT))


@inline
def _heard(memory: Memory, row: int, powers: Powers, spectrum: int, period: int) -> Octaves:
    first = spectrum * SPECTRUM_ROWS + period
    high = load(powers.spectra, first + HIGH) + load(powers.spectra, first + AERODYNAMIC)
    low = load(powers.spectra, first + LOW)
    return (
        low * load(memory.colour, 2 * row) + high * load(memory.colour, 2 * row + 1)
    ) * memory.weather[row, period]


@kernel
def rescale(all_settings: Records, memory: Memory, powers: Powers, slots: Floats) -> None:
    """Scale each receiver's energies as those of its kept paths change."""
    settings, paths = all_settings[0], memory.paths
    for row in range(len(memory.doubt)):
        whole, is_changed = lden_energy(settings, memory, row), False
        bands_before = bands_after = spread(0.0)
        for slot in range(PATHS_KEPT):
            source, share = paths.sources[row, slot], paths.shares[row, slot]
            for side in range(2):
                for period in range(3):
                    heard = _heard(memory, row, powers, powers.spectrum[source, side], period)
                    slots[side, period, slot] = lanes.total(heard)
                own = slots[side, :, slot]
                own[3] = in_lden(settings, own[0], own[1], own[2])
            scale = (
                share * whole / slots[BEFORE, 3, slot] if share and slots[BEFORE, 3, slot] else 0.0
            )
            for side in range(2):
                for period in range(4):
                    slots[side, period, slot] *= scale
            bands_before = (
                bands_before
                + _heard(memory, row, powers, powers.spectrum[source, BEFORE], 0) * scale
            )
            bands_after = (
                bands_after + _heard(memory, row, powers, powers.spectrum[source, AFTER], 0) * scale
            )
            is_changed |= share > 0 and (
                powers.spectrum[source, BEFORE] != powers.spectrum[source, AFTER]
                or powers.is_major[source, BEFORE] != powers.is_major[source, AFTER]
            )
        if not is_changed:
            continue
        doubt = 0.0
        for period in range(3):
            _rescale_period(memory, row, powers, slots, period)
            doubt = max(
                doubt, doubt_of(paths.shares[row], slots[BEFORE, period], slots[AFTER, period])
            )
        bands = load(memory.bands, row)
        bands = (
            where_above(bands, 0.0, where_above(bands_before, 0.0, bands / bands_before, 1.0), 1.0)
            * bands_after
        )
        store(
            memory.bands,
            row,
            bands * (period_energy(memory, row, 0) / (lanes.total(bands) + 1e-30)),
        )
        memory.doubt[row] += doubt
        reweigh(memory, row, slots[AFTER, 3])


@inline
def _rescale_period(memory: Memory, row: int, powers: Powers, slots: Floats, period: int) -> None:
    minor = major = 0.0
    for was_major in range(2):
        before = as_minor = as_major = 0.0
        for slot in range(PATHS_KEPT):
            source = memory.paths.sources[row, slot]
            if powers.is_major[source, BEFORE] == was_major:
                before += slots[BEFORE, period, slot]
                as_major += slots[AFTER, period, slot] * powers.is_major[source, AFTER]
                as_minor += slots[AFTER, period, slot] * (1 - powers.is_major[source, AFTER])
        known = memory.energies[row, was_major, period]
        scale = known / before if before and known else 1.0
        unseen = 0.0 if before else known * powers.overall[was_major, period]
        minor += as_minor * scale + unseen * (1 - was_major)
        major += as_major * scale + unseen * was_major
    memory.energies[row, 0, period], memory.energies[row, 1, period] = minor, major


def has_uneven_gains(powers: Floats) -> bool:
    """Return whether any of these stretches can have gained too much for a receiver to follow."""
    before, after = powers[:, BEFORE], powers[:, AFTER]
    gains = np.ma.masked_where((before == 0) & (after == 0), after / np.maximum(before, 1e-30))
    return bool(
        (gains.max(axis=0) > _FOLLOWED_GAIN * gains.min(axis=0)).any() or not before[:, 3].all()
    )


@kernel
def doubt_the_unseen(
    all_settings: Records, memory: Memory, earlier: Floats, places: Floats, stretches: Stretches
) -> None:
    """Add the doubt from stretches that are new or much louder.

    ``earlier`` has the receivers' old energies by period, and then their Lden energy.
    """
    settings, paths = all_settings[0], memory.paths
    for row in range(len(places)):
        for slot in range(PATHS_KEPT):
            if paths.shares[row, slot]:
                stretches.seen_by[stretches.of_source[paths.sources[row, slot]]] = row
        doubt = 0.0
        for period in range(3):
            energy, whole, squares = period_energy(memory, row, period) + 1e-300, 1e-300, 0.0
            for number in range(len(stretches.circles)):
                whole += stretches.powers[number, AFTER, period] * _spreading(
                    settings, stretches.circles[number], places[row]
                )
            for number in range(len(stretches.circles)):
                power = stretches.powers[number]
                # This is the power with which the stretch would have kept its share of the receiver.
                level = power[BEFORE, 3] * energy / (earlier[row, 3] + 1e-300)
                if earlier[row, period]:
                    level = power[BEFORE, period] * energy / earlier[row, period]
                if (
                    stretches.seen_by[number] == row
                    or power[AFTER, period] <= _FOLLOWED_GAIN * level
                ):
                    continue
                heard = power[AFTER, period] * _spreading(
                    settings, stretches.circles[number], places[row]
                )
                share = min(
                    heard * DIVERGENCE * _OPEN_GAIN / energy, _LESS_SCREENED * heard / whole
                )
                # With more than a slot's share it would have left a path.
                gain = power[AFTER, period] * earlier[row, 3] / (power[BEFORE, 3] * energy + 1e-300)
                squares += (
                    min(share, 0.5 * gain / PATHS_KEPT) ** 2 if earlier[row, 3] else share * share
                )
            doubt = max(doubt, squares)
        memory.doubt[row] += doubt


@inline
def _spreading(settings: KernelSettings, circle: Floats, place: Floats) -> float:
    """Return about the most that a stretch in a circle can bring to a place, for each unit of power."""
    near_m = max(
        math.sqrt((circle[0] - place[0]) ** 2 + (circle[1] - place[1]) ** 2) - circle[2], 1.0
    )
    return (near_m < settings.reach_m) / (near_m * (near_m + circle[2]))
