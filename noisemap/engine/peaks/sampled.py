"""Finds the peaks of CNOSSOS-EU from a sample of the paths.

The candidates are those of a mean level. Their estimates alone show about where each train peaks, so
paths are drawn mostly there. Every candidate then counts with its estimate, and each traced path
corrects that by its error over its probability (a difference estimator). Work goes on until the sum
under the train, and not that of the whole line, is sure enough.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.engine.jit import helper, inline, kernel, signed, unsigned
from noisemap.engine.paths.candidates.pool import BINS, SHIFTS
from noisemap.engine.paths.draw import IN_SIGHT, Draw, Drawn, begin, draw_more
from noisemap.engine.paths.precision import Verdict, listing_variance, plan_more
from noisemap.engine.paths.sampling import Work, list_far_round, list_near_round
from noisemap.engine.paths.site import (
    DIVERGENCE,
    FAMILIES,
    OFF_FAR_WALL,
    OFF_NEAR_WALL,
    STRAIGHT,
    Candidate,
    KernelSettings,
    Receiver,
    Site,
)
from noisemap.engine.paths.work import Scratch
from noisemap.engine.peaks.hearing import NIGHT, Hearing, Peaks, Trains
from noisemap.engine.peaks.patching import Cells, add_factors, begin_patches, patch_at
from noisemap.engine.peaks.sweep import find_peaks, hand_over, set_focus

# A peak that is to be sure may have this relative standard error, which keeps 95 % within 1 dB. It
# grows by the second figure for each decibel that the peak is lower.
_SURE_ERROR, _ERROR_PER_DB = 0.10, 0.08
# A peak is not wanted if it is this far under those that are to be sure. Work on it ends at once if the
# estimates alone are the second figure under that.
UNWANTED_DB, _ESTIMATE_MARGIN_DB = 5.0, 2.5
# The first draw has so many paths under each train that matters, and so many from everywhere else.
_FIRST_PATHS, _PATHS_ELSEWHERE = 10.0, 2.0
# The plan judges the depth of a shadow by Lden, which is usually this share of the peak.
_LDEN_SHARE = 0.04
# A reflection is faint if it cannot bring this share of the estimate, in the first round and later.
_FIRST_FAINT_SHARE, _FAINT_SHARE = 0.002, 0.003
# One in so many points on distant walls is tried where all other sound is too low for a sure peak.
# Thinning them for louder receivers too would miss the 1 dB.
_QUIET_FAR_STRIDE = 3
# A family's ratio of traced to estimated energy is damped as if so many more paths had the common one.
# That one is damped towards 1 by this share of them.
_DAMPING_PATHS, _PRIOR_SHARE = 3.0, 0.3


class Sample(NamedTuple):
    """Holds what the peaks add to the work arrays of a mean level."""

    # By candidate: its patch, its round, and its share of the paths for each unit of focus.
    patch: NDArray[np.int32]
    round: NDArray[np.int8]
    size: NDArray[np.float32]
    # By patch and family: the estimates of all rounds.
    estimates: Floats
    # By family: the traced over the estimated energy, and the two sums that give it.
    ratios: Floats
    by_bin: Floats


def new_sample(work: Work, patches: int) -> Sample:
    count = len(work.pool.candidates)
    return Sample(
        np.zeros(count, np.int32),
        np.zeros(count, np.int8),
        np.zeros(count, np.float32),
        np.zeros((patches, FAMILIES)),
        np.zeros((3, FAMILIES)),
        np.zeros((OFF_FAR_WALL, len(SHIFTS), BINS)),
    )


class Sampler(NamedTuple):
    work: Work
    cells: Cells
    hearing: Hearing
    sample: Sample


@inline
def _plan_one_round(families: Records, planned: tuple[int, int, int]) -> bool:
    """Let each family list one more of its planned rounds, and return whether any has one."""
    for number in range(FAMILIES):
        families[number].planned = min(planned[number], families[number].rounds + 1)
    return (
        planned[OFF_NEAR_WALL] > families[OFF_NEAR_WALL].rounds
        or planned[OFF_FAR_WALL] > families[OFF_FAR_WALL].rounds
    )


@helper
def _list_one_round(
    site: Site, scratch: Scratch, work: Work, settings: KernelSettings, receiver: Receiver, sure_from: float
) -> None:  # fmt: skip
    """List the planned round, with fewer points on distant walls for a quiet receiver."""
    pool, draw = work.pool, work.draw
    near, far = draw.families[OFF_NEAR_WALL], draw.families[OFF_FAR_WALL]
    if near.rounds < near.planned:
        list_near_round(site, scratch, work, settings, receiver)
    if far.rounds < far.planned:
        others = draw.estimated[STRAIGHT, NIGHT] + draw.estimated[OFF_NEAR_WALL, NIGHT]
        if not far.rounds:
            pool.faint[0] = _FIRST_FAINT_SHARE * max(others, sure_from)
        stride = _QUIET_FAR_STRIDE if others < sure_from else 1
        list_far_round(site, scratch, work, settings, receiver, stride)


@helper
def _put_into_patches(
    site: Site, scratch: Scratch, receiver: Receiver, sampler: Sampler, first: int
) -> None:
    """Add the candidates of the round just listed to their patches. None is drawn yet."""
    work, cells, hearing, sample = sampler
    for index in range(first, scratch.tally[0].candidates):
        candidate, known = work.pool.candidates[index], hearing.counts[0].patches
        place = signed(candidate.source), np.float64(candidate.along_m)
        row = patch_at(site, cells, hearing, receiver, place, np.float64(candidate.estimate), False)
        if row < 0:
            scratch.tally[0].is_full = 1
            return
        for number in range(FAMILIES * (row == known)):
            sample.estimates[row, number] = 0.0
        sample.estimates[row, candidate.family] += candidate.estimate
        sample.patch[index], sample.round[index] = (
            row,
            work.draw.families[candidate.family].rounds - 1,
        )
        sample.size[index], candidate.size = -candidate.size * DIVERGENCE, 0.0


@inline
def _estimated(draw: Draw) -> float:
    """Return the estimated energy of all tracks, each covered by its loudest train."""
    energy = 1e-300
    for number in range(FAMILIES):
        energy += draw.estimated[number, NIGHT] / draw.families[number].rounds
    return energy


@inline
def _traced(site: Site, path: Drawn, candidate: Candidate) -> float:
    """Return what a path brings for each unit of its source's power, as an estimate does."""
    return path.lden_energy / site.sources[candidate.source].night


@helper
def _fill_patches(site: Site, scratch: Scratch, sampler: Sampler) -> None:
    """Give the patches their estimates, corrected by the paths that were traced."""
    work, _, hearing, sample = sampler
    families, drawn = work.draw.families, work.draw.drawn[: scratch.tally[0].drawn]
    ratio, brought, found = sample.ratios[0], sample.ratios[1], sample.ratios[2]
    all_brought = all_found = squares = 1e-100
    for number in range(FAMILIES):
        brought[number] = found[number] = 0.0
    for path in drawn:
        candidate = work.pool.candidates[path.candidate]
        weight = (1 - candidate.size) / (candidate.size * families[candidate.family].rounds)
        weight *= hearing.patches[sample.patch[path.candidate]].focus
        energy = weight * _traced(site, path, candidate)
        brought[candidate.family] += energy
        found[candidate.family] += weight * candidate.estimate
        all_brought, all_found = all_brought + energy, all_found + weight * candidate.estimate
        squares += (weight * candidate.estimate) ** 2
    damping = _DAMPING_PATHS * min(squares / all_found, 1.0)
    common = (all_brought + _PRIOR_SHARE * damping) / (all_found + _PRIOR_SHARE * damping)
    for number in range(FAMILIES):
        ratio[number] = (brought[number] + damping * common) / (found[number] + damping)
    hearing.counts[0].traced = 0
    for row in range(hearing.counts[0].patches):
        patch, energy = hearing.patches[row], 0.0
        for number in range(FAMILIES):
            energy += sample.estimates[row, number] * ratio[number] / families[number].rounds
        patch.broadband, patch.whole, patch.traced = energy, energy, -1
    for row in range(len(drawn)):
        path, candidate = drawn[row], work.pool.candidates[drawn[row].candidate]
        patch = hearing.patches[sample.patch[path.candidate]]
        path.weight = 1 / (candidate.size * families[candidate.family].rounds)
        expected = ratio[candidate.family] * candidate.estimate * path.weight
        patch.broadband -= expected
        patch.whole += _traced(site, path, candidate) * path.weight - expected
        if path.scale:
            add_factors(hearing, patch, work.draw.factors[row], path.scale * path.weight)


@inline
def _raise_probabilities(site: Site, scratch: Scratch, sampler: Sampler, paths: float) -> None:
    """Aim at so many paths under each train that matters, and at a few from everywhere else."""
    work, _, hearing, sample = sampler
    families, per_energy = work.draw.families, _PATHS_ELSEWHERE / _estimated(work.draw)
    for index in range(scratch.tally[0].candidates):
        candidate = work.pool.candidates[index]
        number, source = unsigned(candidate.family), site.sources[unsigned(candidate.source)]
        focus = hearing.patches[unsigned(sample.patch[index])].focus * sample.ratios[0, number]
        wanted = max(paths * focus, per_energy * source.night)
        candidate.size = min(
            max(sample.size[index] * wanted / families[number].rounds, candidate.size), 1.0
        )


@helper
def _verdict(site: Site, scratch: Scratch, sampler: Sampler) -> Verdict:
    """Sum up the draw for one train that matters, and give the families their variance for it."""
    work, _, hearing, sample = sampler
    families, by_bin = work.draw.families, sample.by_bin
    for number in range(OFF_FAR_WALL):
        for round in range(families[number].rounds):
            for bin in range(BINS):
                by_bin[number, round, bin] = 0.0
    whole = left = in_sight = far_squares = 1e-100
    for index in range(scratch.tally[0].candidates):
        focus = hearing.patches[unsigned(sample.patch[index])].focus
        if not focus:
            continue
        candidate = work.pool.candidates[index]
        number = unsigned(candidate.family)
        share = focus * candidate.estimate * sample.ratios[0, number]
        if number == OFF_FAR_WALL:
            far_squares += share * share
        else:
            by_bin[number, sample.round[index], candidate.bin] += share
        share /= families[number].rounds
        whole, left = whole + share, left + share * (1 - candidate.size)
        in_sight += share * (
            number == STRAIGHT and candidate.estimate > IN_SIGHT * DIVERGENCE * candidate.weight
        )
    squares = cost = 0.0
    uncertain = traced = 0
    for path in work.draw.drawn[: scratch.tally[0].drawn]:
        candidate = work.pool.candidates[path.candidate]
        focus = hearing.patches[sample.patch[path.candidate]].focus
        error = (
            _traced(site, path, candidate) - sample.ratios[0, candidate.family] * candidate.estimate
        )
        squares += (1 - candidate.size) * (error * path.weight * focus) ** 2
        uncertain += focus > 0 and candidate.size < 1
        cost, traced = cost + path.cost, traced + (path.scale > 0)
    # The sums are over all trains that matter, and each of those has a sum of about 1.
    trains, energy = max(whole, 1.0), hearing.counts[0].best * _LDEN_SHARE + 1e-30
    for number in range(FAMILIES):
        variance = listing_variance(number, by_bin[0, 0, :0], far_squares)
        for round in range(families[number].rounds * (number != OFF_FAR_WALL)):
            variance += listing_variance(number, by_bin[number, round], 0.0)
        families[number].squares = variance / trains * energy * energy
    return Verdict(
        energy, energy, in_sight / whole, left / whole, int(uncertain / trains),
        squares / trains, trains * cost / max(traced, 1),
    )  # fmt: skip


@inline
def _allowed_error(peak: float, sure_from: float) -> float:
    under_db = max(10 * math.log10((sure_from + 1e-30) / (peak + 1e-30)), 0.0)
    return _SURE_ERROR + _ERROR_PER_DB * under_db


@helper
def _plan(
    site: Site, scratch: Scratch, settings: KernelSettings, sampler: Sampler, sure_from: float, paths: float
) -> float:  # fmt: skip
    """Plan more rounds, and return the paths to aim at, which is 0 if the peaks are sure enough."""
    allowed = _allowed_error(sampler.hearing.counts[0].best, sure_from)
    verdict = _verdict(site, scratch, sampler)
    return plan_more(settings, sampler.work.draw.families, verdict, paths, 0.0, allowed)[0]


@kernel
def sampled_peaks(
    site: Site, scratch: Scratch, all_settings: Records, receivers: Records, order: Rows,
    trains: Trains, above: float, sure_from: float, sampler: Sampler, peaks: Peaks,
) -> int:  # fmt: skip
    """Compute the receivers of ``order`` until an array is full, and return how many are done.

    This is one function, since each further one would compile the tracing again.
    """
    work, cells, hearing, _ = sampler
    settings, tally, families = all_settings[0], scratch.tally[0], work.draw.families
    for done in range(len(order)):
        receiver, paths, is_to_draw = receivers[order[done]], _FIRST_PATHS, False
        begin(scratch, work.pool, work.draw)
        begin_patches(cells, hearing)
        work.pool.faint[0] = 0.0
        for family in families:
            family.planned, family.density = 1, 1.0
        # Each turn either lists or draws, and then looks anew where the trains peak.
        while paths:
            planned = (
                families[STRAIGHT].planned,
                families[OFF_NEAR_WALL].planned,
                families[OFF_FAR_WALL].planned,
            )
            while _plan_one_round(families, planned) and not tally.is_full:
                first = tally.candidates
                _list_one_round(site, scratch, work, settings, receiver, sure_from)
                _put_into_patches(site, scratch, receiver, sampler, first)
            if is_to_draw and not tally.is_full:
                _raise_probabilities(site, scratch, sampler, paths)
                draw_more(site, scratch, work.pool, settings, receiver, work.draw, 0.0)
            if tally.is_full:
                return done
            work.pool.faint[0] = _FAINT_SHARE * _estimated(work.draw)
            _fill_patches(site, scratch, sampler)
            find_peaks(trains, hearing, above, False)
            set_focus(trains, hearing, above, sure_from)
            least_db = UNWANTED_DB + _ESTIMATE_MARGIN_DB * (not tally.drawn)
            if hearing.counts[0].best < sure_from * 10 ** (-least_db / 10):
                break
            if is_to_draw:
                paths = _plan(site, scratch, settings, sampler, sure_from, paths)
            is_to_draw = (
                families[OFF_NEAR_WALL].planned == families[OFF_NEAR_WALL].rounds
                and families[OFF_FAR_WALL].planned == families[OFF_FAR_WALL].rounds
            )
        hand_over(trains, hearing, above, peaks, order[done])
    return len(order)
