"""Moves each train along its way, and takes the greatest sum of the patches under it."""

import math

from noisemap.core.arrays import Floats
from noisemap.engine import lanes
from noisemap.engine.jit import helper, inline, kernel, unsigned
from noisemap.engine.lanes import load, spread
from noisemap.engine.peaks.hearing import (
    FACTOR_ROWS,
    HEIGHTS,
    NIGHT,
    OF_ALL,
    OF_NIGHT,
    STEPS,
    Hearing,
    Leg,
    Patch,
    Peaks,
    Trains,
)

# A train moves in steps of these shares of its length and of its distance, whichever is less.
_STEP_OF_TRAIN, _STEP_OF_DISTANCE, _LEAST_STEP_M = 0.1, 0.15, 0.5
# With ``is_fine``, steps are this much shorter, and no patch is left out.
_FINER = 0.25
# Otherwise a patch is left out if it brings less than this share of all that its way brings.
_FAINT_SHARE = 1e-4
# A run's bound knows nothing of its spectrum, which may pass a screen better than the others do.
_BOUND_MARGIN = 2.0
# A run matters within the first factor of the loudest or of the threshold. Beyond the second, more
# paths would not make it matter.
_MATTERS, _MAY_MATTER = 1.25, 3.0
# A train is near its peak while its energy is over this share of it.
_NEAR_PEAK = 0.87


@inline
def _brought(trains: Trains, hearing: Hearing, patch: Patch, part: int, period: int) -> float:
    """Return the energy from a patch while one part of a train covers it."""
    energy = patch.broadband * trains.powers[part, patch.kind]
    if patch.traced >= 0:
        bands, first = spread(0.0), (part * trains.powers.shape[1] + patch.kind) * HEIGHTS
        for height in range(HEIGHTS):
            bands = bands + load(trains.spectra, first + height) * load(
                hearing.factors, FACTOR_ROWS * patch.traced + 3 * height + period
            )
        energy += lanes.total(bands)
    return energy


@inline
def _along_way_m(leg: Leg, patch: Patch) -> float:
    return leg.start_m + leg.sense * patch.at_m


@inline
def _bend(sums: Floats, at: float, slope: float) -> None:
    """Add a change of slope at a place between two steps."""
    step = unsigned(int(at))
    sums[step] += slope * (step + 1 - at)
    sums[step + unsigned(1)] += slope * (at - step)


@inline
def _add_shifted(levels: Floats, sums: Floats, ahead: float, sign: float) -> None:
    """Add to each step the sum that lies so many steps ahead of it."""
    share, shifted = ahead - int(ahead), sums[int(ahead) :]
    for step in range(unsigned(len(levels))):
        levels[step] += sign * (shifted[step] * (1 - share) + shifted[step + unsigned(1)] * share)


@helper
def sweep(trains: Trains, hearing: Hearing, row: int, is_fine: bool) -> None:
    """Fill in the levels of one run, and its pass-by.

    A train of several parts goes both ways, since its direction is not known. The louder counts.
    """
    run, pass_by = trains.runs[row], hearing.pass_bys[row]
    legs, faint = trains.legs[run.first_leg : run.after_leg], pass_by.bound * _FAINT_SHARE
    faint *= not is_fine
    low_m, high_m, loudest, main = math.inf, -math.inf, 0.0, legs[0]
    for leg in legs:
        number = hearing.last[leg.strand]
        while number >= 0:
            patch = hearing.patches[unsigned(number)]
            energy = abs(patch.whole) * leg.power
            if energy > faint:
                at_m = _along_way_m(leg, patch)
                low_m, high_m = min(low_m, at_m - patch.width_m), max(high_m, at_m + patch.width_m)
                if energy > loudest * patch.width_m:
                    loudest, main, pass_by.loudest_patch = energy / patch.width_m, leg, number
            number = patch.following
    pass_by.peak = 0.0
    if not loudest:
        return
    train_m, distance_m = main.train_m, hearing.patches[pass_by.loudest_patch].distance_m
    step_m = max(min(_STEP_OF_TRAIN * train_m, _STEP_OF_DISTANCE * distance_m), _LEAST_STEP_M)
    step_m = max(
        step_m * (_FINER if is_fine else 1.0), (high_m - low_m + 2 * train_m) / (STEPS - 8)
    )
    first_m, per_m = low_m - train_m, 1 / step_m
    steps = int((high_m - first_m) * per_m) + 2
    for part in range(run.parts):
        sums = hearing.sums[part, : steps + int(train_m * per_m) + 2]
        for step in range(len(sums)):
            sums[step] = 0.0
        for leg in legs:
            number = hearing.last[leg.strand]
            while number >= 0:
                patch = hearing.patches[unsigned(number)]
                if abs(patch.whole) * leg.power > faint:
                    at, half = (
                        (_along_way_m(leg, patch) - first_m) * per_m,
                        0.5 * patch.width_m * per_m,
                    )
                    slope = _brought(trains, hearing, patch, leg.first_part + part, run.period) / (
                        2 * half
                    )
                    _bend(sums, at - half, slope)
                    _bend(sums, at + half, -slope)
                number = patch.following
        slope = total = 0.0
        for step in range(len(sums)):
            slope += sums[step]
            sums[step], total = total, total + slope
    for direction in range(min(run.parts, 2)):
        levels = hearing.levels[direction, :steps]
        for step in range(steps):
            levels[step] = 0.0
        for part in range(run.parts):
            for end in range(2):
                share = trains.places[main.first_part + part, end]
                ahead = (1 - share if direction else share) * train_m * per_m
                _add_shifted(levels, hearing.sums[part], ahead, 1.0 if end != direction else -1.0)
        for level in levels:
            if level > pass_by.peak:
                pass_by.peak, pass_by.direction = level, direction
    pass_by.steps, pass_by.step_m, pass_by.from_m = steps, step_m, math.inf
    for step in range(steps):
        if hearing.levels[pass_by.direction, step] > _NEAR_PEAK * pass_by.peak:
            pass_by.from_m = min(pass_by.from_m, first_m + step * step_m)
            pass_by.to_m = first_m + step * step_m + train_m


@inline
def _matters(trains: Trains, hearing: Hearing, row: int, above: float, margin: float) -> bool:
    """Return whether a run is within a factor of deciding one of the three results."""
    peak, counts = hearing.pass_bys[row].peak, hearing.counts[0]
    if trains.runs[row].period != NIGHT:
        return peak * margin > counts.best
    return peak * margin > counts.best_at_night or above / margin < peak < above * margin


@inline
def _set_bounds(trains: Trains, hearing: Hearing) -> tuple[int, int]:
    """Give each run the energy of an endless train, and return the greatest of all and of the night."""
    patches, first, first_at_night = hearing.patches[: hearing.counts[0].patches], 0, 0
    for strand in range(len(hearing.totals)):
        hearing.totals[strand] = 0.0
    for patch in patches:
        hearing.totals[patch.strand] += max(patch.whole, 0.0)
    most = most_at_night = 0.0
    for row in range(len(trains.runs)):
        run, bound = trains.runs[row], 0.0
        for leg in trains.legs[run.first_leg : run.after_leg]:
            bound += hearing.totals[unsigned(leg.strand)] * leg.power
        hearing.pass_bys[row].bound = bound
        if bound > most:
            most, first = bound, row
        if run.period == NIGHT and bound > most_at_night:
            most_at_night, first_at_night = bound, row
    return first, first_at_night


@helper
def find_peaks(trains: Trains, hearing: Hearing, above: float, is_fine: bool) -> None:
    """Sweep the runs that can matter. One that an earlier call found far from that keeps its peak."""
    counts, likely = hearing.counts[0], _set_bounds(trains, hearing)
    for row in range(len(trains.runs)):
        if _matters(trains, hearing, row, above, _MAY_MATTER):
            hearing.pass_bys[row].peak = 0.0
    counts.best = counts.best_at_night = 0.0
    for turn in range(-2, len(trains.runs)):
        row = likely[turn + 2] if turn < 0 else turn
        pass_by, is_at_night = hearing.pass_bys[row], trains.runs[row].period == NIGHT
        least = min(counts.best_at_night, above) if is_at_night else counts.best
        if not pass_by.peak and pass_by.bound * _BOUND_MARGIN > least:
            sweep(trains, hearing, row, is_fine)
        counts.best = max(counts.best, pass_by.peak)
        counts.best_at_night = max(counts.best_at_night, pass_by.peak * is_at_night)


@helper
def set_focus(trains: Trains, hearing: Hearing, above: float, sure_from: float) -> None:
    """Mark the patches under the trains that matter, each with the most that it counts for.

    A peak that is under ``sure_from``, and under the loudest, counts for less.
    """
    for patch in hearing.patches[: hearing.counts[0].patches]:
        patch.focus = 0.0
    for row in range(len(trains.runs)):
        run, pass_by = trains.runs[row], hearing.pass_bys[row]
        if not (pass_by.peak and _matters(trains, hearing, row, above, _MATTERS)):
            continue
        least = min(sure_from, hearing.counts[0].best / _MATTERS)
        weight = math.sqrt(pass_by.peak / max(pass_by.peak, least)) / pass_by.peak
        for leg in trains.legs[run.first_leg : run.after_leg]:
            number, power = hearing.last[leg.strand], 0.0
            for part in range(leg.first_part, leg.first_part + run.parts):
                for kind in range(trains.powers.shape[1]):
                    power += trains.powers[part, kind] * (
                        trains.places[part, 1] - trains.places[part, 0]
                    )
            while number >= 0:
                patch = hearing.patches[unsigned(number)]
                at_m = _along_way_m(leg, patch)
                if pass_by.from_m - patch.width_m < at_m < pass_by.to_m + patch.width_m:
                    patch.focus = max(patch.focus, power * weight)
                number = patch.following


@helper
def hand_over(trains: Trains, hearing: Hearing, above: float, peaks: Peaks, receiver: int) -> None:
    """Fill in one receiver's row of the results."""
    for row in range(len(trains.runs)):
        peak, is_at_night = hearing.pass_bys[row].peak, trains.runs[row].period == NIGHT
        peaks.is_event[receiver, row] = is_at_night and peak > above
        for column in range(OF_ALL, OF_NIGHT + is_at_night):
            if peak > peaks.energies[receiver, column]:
                peaks.energies[receiver, column], peaks.loudest[receiver, column] = peak, row
    box = peaks.boxes[receiver]
    box[0] = box[1] = math.inf
    box[2] = box[3] = -math.inf
    for patch in hearing.patches[: hearing.counts[0].patches]:
        if patch.focus:
            box[0], box[1] = min(box[0], patch.x), min(box[1], patch.y)
            box[2], box[3] = max(box[2], patch.x), max(box[3], patch.y)


@kernel
def sweep_finely(trains: Trains, hearing: Hearing, row: int) -> None:
    """Fill in the levels of one run, for the receiver that was heard last."""
    sweep(trains, hearing, row, True)
