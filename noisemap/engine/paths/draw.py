"""Draws the candidates that are traced in full, by importance sampling, and gives each its weight.

A candidate is drawn with a probability in proportion to its estimated energy, and its weight is the
inverse of that probability (the Horvitz-Thompson estimator). The probabilities only ever rise, so
a larger draw keeps the paths of a smaller one. sampling.py lists the biases.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.engine.jit import helper, inline, unsigned
from noisemap.engine.lanes import LANES, load, store
from noisemap.engine.paths.candidates.division import path_is_for_rays
from noisemap.engine.paths.candidates.estimate import ESTIMATE, HIGH_SHARE, estimate_paths
from noisemap.engine.paths.candidates.pool import BINS, Pool
from noisemap.engine.paths.precision import FAMILY, Family, Verdict, listing_variance, path_cost
from noisemap.engine.paths.site import (
    DIRECTIVITY,
    DIVERGENCE,
    FAMILIES,
    OFF_FAR_WALL,
    STRAIGHT,
    Candidate,
    KernelSettings,
    Receiver,
    Site,
    Sums,
)
from noisemap.engine.paths.sums import add_path, by_period, in_lden
from noisemap.engine.paths.transfer import path_id, transfer
from noisemap.engine.paths.work import Scratch
from noisemap.engine.records import dtype_of

# The share of the paths that is dealt by the sound of the major railways alone.
_MAJOR_SHARE = 0.15
# Estimates off distant walls are the least sure, so those paths are drawn this many times as often.
_FAR_FAVOUR = 1.4
# The few candidates drawn in a quiet period must not be scaled up without bound.
_MOST_CORRECTION = 2.0
# A family's own correction is damped as if it had this many more paths that needed none.
_DAMPING_PATHS = 2.0
# A straight path whose estimate is over this share of the free field's is in sight.
IN_SIGHT = 0.35
# A high source without power is traced for one path in so many, since an update may give it some.
_HIGH_STRIDE = 4


class Drawn(Protocol):
    """Records a candidate that was traced."""

    candidate: int
    # Its factors are multiplied by this, which is 0 if the path does not exist.
    scale: float
    lden_energy: float
    cost: float
    # This is the inverse of its probability, with its family's correction.
    weight: float


class Draw(NamedTuple):
    """Holds the state of one receiver's draw."""

    families: Records
    drawn: Records
    factors: NDArray[np.float32]
    # By period, and then for the major railways: the factor from estimated energy to size.
    per_energy: Floats
    # By family and period: the estimated energy of all rounds together.
    estimated: Floats
    by_bin: Floats


def new_draw(size: int) -> Draw:
    return Draw(
        np.zeros(FAMILIES, FAMILY),
        np.zeros(4 * size, dtype_of(Drawn)),
        np.zeros((4 * size, DIRECTIVITY, LANES), np.float32),
        np.zeros(4),
        np.zeros((FAMILIES, 3)),
        np.zeros(BINS),
    )


@inline
def begin(scratch: Scratch, pool: Pool, draw: Draw) -> None:
    scratch.tally[0].candidates = scratch.tally[0].drawn = pool.first_due[0] = 0
    for number in range(FAMILIES):
        family = draw.families[number]
        family.rounds = family.planned = 0
        family.squares = family.in_sight = family.density = 0.0
        draw.estimated[number, 0] = draw.estimated[number, 1] = draw.estimated[number, 2] = 0.0


@helper
def end_round(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, receiver: Receiver,
    draw: Draw, number: int,
) -> None:  # fmt: skip
    """Estimate the candidates that a family has just listed, and add them to its sums."""
    candidates, family = (
        pool.candidates[pool.first_due[0] : scratch.tally[0].candidates],
        draw.families[number],
    )
    pool.first_due[0], ground_factor = (
        scratch.tally[0].candidates,
        0.5 * (receiver.ground_factor + settings.ground_factor),
    )
    for due in range(len(candidates), -(-len(candidates) // LANES) * LANES):
        pool.outlines[due // LANES, HIGH_SHARE, due % LANES] = 0.0
    estimate_paths(pool.outlines, len(candidates), ground_factor, settings.favourable)
    day = evening = night = squares = in_sight = 0.0
    favour = _FAR_FAVOUR if number == OFF_FAR_WALL else 1.0
    for bin in range(BINS):
        draw.by_bin[bin] = 0.0
    for due in range(len(candidates)):
        candidate = candidates[due]
        source, estimate = (
            site.sources[unsigned(candidate.source)],
            pool.outlines[due // LANES, ESTIMATE, due % LANES],
        )
        # An estimate that has failed must cost time, and not the receiver's level.
        estimate = estimate if 0 <= estimate < math.inf else candidate.weight
        candidate.estimate = estimate * DIVERGENCE
        # Dark paths are misjudged most, so they get a little more than their due. The sign says that
        # the source's power is still to come.
        candidate.size = (
            -favour
            * estimate
            * math.sqrt(math.sqrt(math.sqrt(candidate.weight / (estimate + 1e-30))))
        )
        own = (
            candidate.estimate * source.day,
            candidate.estimate * source.evening,
            candidate.estimate * source.night,
        )
        day, evening, night, energy = (
            day + own[0],
            evening + own[1],
            night + own[2],
            in_lden(settings, own[0], own[1], own[2]),
        )
        squares += energy * energy
        in_sight += energy * (estimate > IN_SIGHT * candidate.weight)
        if number != OFF_FAR_WALL:
            draw.by_bin[unsigned(candidate.bin)] += energy
    draw.estimated[number, 0] += day
    draw.estimated[number, 1] += evening
    draw.estimated[number, 2] += night
    family.rounds += 1
    family.in_sight += in_sight * (number == STRAIGHT)
    family.squares += listing_variance(number, draw.by_bin, squares)


@inline
def estimated_lden(settings: KernelSettings, draw: Draw, number: int) -> float:
    own = draw.estimated[number]
    return in_lden(settings, own[0], own[1], own[2]) / max(draw.families[number].rounds, 1)


@inline
def fix_sizes(site: Site, scratch: Scratch, pool: Pool, draw: Draw) -> None:
    """Choose the factors with which the sizes of one round add up to 1.

    Every period counts alike, however quiet it is.
    """
    day = evening = night = major = 0.0
    for candidate in pool.candidates[: scratch.tally[0].candidates]:
        source, size = site.sources[unsigned(candidate.source)], -candidate.size
        day, evening, night = (
            day + size * source.day,
            evening + size * source.evening,
            night + size * source.night,
        )
        major += size * source.is_major * (source.day + source.evening + source.night)
    each = (1 - _MAJOR_SHARE * (major > 0)) / max((day > 0) + (evening > 0) + (night > 0), 1)
    for row, (share, whole) in enumerate(
        ((each, day), (each, evening), (each, night), (_MAJOR_SHARE, major))
    ):
        draw.per_energy[row] = share / whole if whole else 0.0


@inline
def _size(site: Site, draw: Draw, candidate: Candidate) -> float:
    source, per = site.sources[unsigned(candidate.source)], draw.per_energy
    if not per[0] + per[1] + per[2]:  # The first round found nothing, so this is one of very few.
        return math.inf
    major = per[3] * source.is_major
    powers = (
        source.day * (per[0] + major)
        + source.evening * (per[1] + major)
        + source.night * (per[2] + major)
    )
    return -candidate.size * powers


@inline
def _probability(candidate: Candidate, family: Family) -> float:
    return min(candidate.size * family.density, 1.0)


@helper
def draw_more(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, receiver: Receiver,
    draw: Draw, paths: float,
) -> None:  # fmt: skip
    """Trace more candidates, until about ``paths`` are drawn in all.

    Each candidate has its own fixed variate, so a change in the scene does not draw the others afresh.
    """
    tally = scratch.tally[0]
    for family in draw.families:
        family.density = max(family.density, paths / max(family.rounds, 1))
    for index in range(tally.candidates):
        candidate = pool.candidates[index]
        if candidate.size < 0:
            candidate.size = _size(site, draw, candidate)
        if (
            not candidate.variate
            < candidate.size * draw.families[unsigned(candidate.family)].density
        ):
            continue
        if tally.drawn == len(draw.drawn):
            tally.is_full = 1
            return
        drawn, candidate.variate = draw.drawn[tally.drawn], math.inf
        is_silent = not site.high_shares[site.sources[candidate.source].spectrum]
        scratch.path[0].is_low_only = is_silent and tally.drawn % _HIGH_STRIDE > 0
        scale = candidate.weight * transfer(site, scratch, settings, receiver, path_id(candidate))
        scratch.path[0].is_low_only = 0
        if (
            candidate.family == OFF_FAR_WALL
            and scale
            and path_is_for_rays(site, scratch, receiver, site.grid.edges[candidate.wall])
        ):
            scale = 0.0
        drawn.candidate, drawn.scale, drawn.lden_energy, drawn.cost = index, scale, 0.0, 0.0
        if scale:
            for row in range(DIRECTIVITY):
                store(draw.factors, DIRECTIVITY * tally.drawn + row, load(scratch.transfer, row))
            day, evening, night = by_period(site, site.sources[candidate.source], scratch.transfer)
            drawn.lden_energy, drawn.cost = (
                scale * in_lden(settings, day, evening, night),
                path_cost(scratch.path[0]),
            )
        tally.drawn += 1


@inline
def _lden_estimate(site: Site, settings: KernelSettings, candidate: Candidate) -> float:
    source = site.sources[candidate.source]
    return candidate.estimate * in_lden(settings, source.day, source.evening, source.night)


@helper
def weigh(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, draw: Draw
) -> Verdict:
    """Give each drawn path its weight, and return what the draw says so far.

    The weights correct for the luck of the draw: in each family, the paths that were left to chance
    add up to the estimate of all such candidates.
    """
    drawn, uncertain, cost, traced = draw.drawn[: scratch.tally[0].drawn], 0, 0.0, 0
    for number in range(FAMILIES):
        family = draw.families[number]
        family.left = estimated_lden(settings, draw, number)
        family.found = family.brought = 0.0
    for path in drawn:
        candidate = pool.candidates[path.candidate]
        family, estimate = (
            draw.families[candidate.family],
            _lden_estimate(site, settings, candidate),
        )
        probability = _probability(candidate, family)
        path.weight, cost, traced = (
            1 / (probability * family.rounds),
            cost + path.cost,
            traced + (path.scale > 0),
        )
        if probability < 1:
            family.found += estimate * path.weight
            family.brought += path.lden_energy * path.weight
            uncertain += 1
        else:
            family.left -= estimate * path.weight
    left = found = brought = 0.0
    for family in draw.families:
        family.left = max(family.left, 0.0)
        left, found, brought = left + family.left, found + family.found, brought + family.brought
    damping, corrected = _DAMPING_PATHS * found / max(uncertain, 1) + 1e-300, 1e-300
    for family in draw.families:
        family.correction = (family.left + damping) / (family.found + damping)
        corrected += family.correction * family.found
    energy = squares = 0.0
    for path in drawn:
        candidate = pool.candidates[path.candidate]
        family = draw.families[candidate.family]
        probability = _probability(candidate, family)
        if probability < 1:
            path.weight *= family.correction * min(left / corrected, _MOST_CORRECTION)
            ratio = (family.brought + damping * brought / found) / (family.found + damping)
            residual = path.lden_energy - ratio * _lden_estimate(site, settings, candidate)
            squares += (1 - probability) * (residual * path.weight) ** 2
        energy += path.lden_energy * path.weight
    estimated = in_sight = 1e-300
    for number in range(FAMILIES):
        estimated += estimated_lden(settings, draw, number)
    in_sight = draw.families[STRAIGHT].in_sight / draw.families[STRAIGHT].rounds
    return Verdict(
        energy, estimated, in_sight / estimated, left / estimated, uncertain,
        squares / (energy * energy + 1e-300), cost / max(traced, 1),
    )  # fmt: skip


@inline
def _period_correction(site: Site, scratch: Scratch, pool: Pool, draw: Draw, period: int) -> float:
    """Return the factor with which the paths left to chance add up to one period's estimate."""
    left, found = 0.0, 1e-300
    for number in range(FAMILIES):
        left += draw.estimated[number, period] / max(draw.families[number].rounds, 1)
    for path in draw.drawn[: scratch.tally[0].drawn]:
        candidate = pool.candidates[path.candidate]
        source = site.sources[candidate.source]
        estimate = (
            candidate.estimate * (source.day, source.evening, source.night)[period] * path.weight
        )
        is_certain = _probability(candidate, draw.families[candidate.family]) >= 1
        left, found = left - estimate * is_certain, found + estimate * (not is_certain)
    return min(max(left, 0.0) / found, _MOST_CORRECTION)


@helper
def add_drawn_paths(
    site: Site, scratch: Scratch, pool: Pool, settings: KernelSettings, draw: Draw, sums: Sums,
    factor: float,
) -> None:  # fmt: skip
    """Add the paths to ``sums``, with ``factor`` times the weights that ``weigh`` gave them last."""
    day = _period_correction(site, scratch, pool, draw, 0)
    evening = _period_correction(site, scratch, pool, draw, 1)
    night = _period_correction(site, scratch, pool, draw, 2)
    for row in range(scratch.tally[0].drawn):
        path = draw.drawn[row]
        candidate, scale = pool.candidates[path.candidate], path.scale * path.weight * factor
        scales = scale, scale, scale
        if _probability(candidate, draw.families[candidate.family]) < 1:
            scales = scale * day, scale * evening, scale * night
        if scale:
            add_path(site, scratch, settings, sums, path_id(candidate), draw.factors[row], scales)
