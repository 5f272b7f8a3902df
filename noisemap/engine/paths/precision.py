"""Estimates a receiver's variance, and says when it has had enough rounds of sampling.

The constants here decide how much work is spent where. ``make bench ONLY=town`` measures the error
and the time that result from them.
"""

import math

import numpy as np

from noisemap.core.arrays import Floats, Records
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.site import DIRECT, NO_BIN, KernelSettings, Site

# This is the relative standard error allowed in the energy at each Lden. 5 % is 0.2 dB, which keeps
# 95 % of the levels that are reported, from 50 dB, within 0.5 dB. 13 % does the same for 1 dB down
# to the lowest contour. Quieter levels are on no map.
_LDEN_DB = np.array([33.0, 39.0, 45.0, 48.5])
_ALLOWED = np.array([0.28, 0.135, 0.125, 0.05])
# One round can miss a gap altogether. So a receiver gets a second round unless this share of its
# sound is in sight, or it is so far under the lowest contour that a gap would not lift it there.
_MOSTLY = 0.7
_SECOND_ROUND_FROM_DB = 36.0
# Listing a round's candidates takes about this many times as long as tracing its paths.
_LISTING_COST = 3.0
# Beyond this factor on the paths, tracing would take longer than listing a new round.
_MOST_EFFORT = 3.0
# The predicted variance is a prior that counts as much as this many rounds, since the sample
# variance of two or three rounds is often far too small.
_WORTH_ROUNDS = 2.0
# A round without reflections is quick, so it is held to this share of the allowed error.
_WITHOUT_REFLECTIONS = 0.25
# An edge that grazes a ray lets a third through (2.5.21), so a path with more than this is in
# sight.
_IN_SIGHT = 0.3
# The next four terms predict a round's relative variance.
# Screened sound may come through a gap that all rays missed. That is allowed 8 % of error, squared.
_PER_SCREENED = 0.007
# A step between neighbouring bins adds its square, times 1/12 if it is a shadow's edge somewhere in
# the bin, and times 1/2 if it is one side of a gap narrower than a bin. Direct sound has mostly
# edges.
_PER_DIRECT_STEP = 0.15
# Reflections come mostly from walls that fill less than a bin.
_PER_REFLECTED_STEP = 0.5
# Points on distant walls are independent samples, whose squares add up to their variance. A margin
# of 30 % allows for the error of their estimates.
_PER_FAR_SQUARE = 1.3
# A traced path brings about twice its estimate, which leaves out the 3 dB of the ground's
# reflection.
_TRACED_OVER_ESTIMATE = 2.0


@helper
def judge_round(site: Site, candidates: Records, by_bin: Floats) -> tuple[float, float]:
    """Return the share of the estimated energy in sight, and the relative variance to expect."""
    for bin in range(by_bin.shape[1]):
        by_bin[0, bin] = by_bin[1, bin] = 0.0
    whole, in_sight, far_squares = 1e-30, 0.0, 0.0
    for candidate in candidates:
        source = site.sources[candidate.source]
        energy = candidate.estimate * (source.day + source.evening + source.night)
        whole += energy
        if candidate.bin == NO_BIN:
            far_squares += energy * energy
        else:
            by_bin[int(candidate.wall != DIRECT), candidate.bin] += energy
            in_sight += energy * (
                (candidate.wall == DIRECT) & (candidate.estimate > _IN_SIGHT * candidate.weight)
            )
    squares = _PER_FAR_SQUARE * far_squares
    for bin in range(by_bin.shape[1]):
        squares += _PER_DIRECT_STEP * (by_bin[0, bin] - by_bin[0, bin - 1]) ** 2
        squares += _PER_REFLECTED_STEP * (by_bin[1, bin] - by_bin[1, bin - 1]) ** 2
    linear = _PER_SCREENED * (whole - in_sight)
    return in_sight / whole, squares / whole**2 + linear / whole if len(candidates) else 0.0


@inline
def weight_clamp(traced_over_estimate: float, probability: float, paths: float) -> float:
    """Return the factor, up to 1, that clamps the weight of a drawn path.

    A path that was wrongly thought dark stands for hundreds of others, and could raise a level by
    10 dB. So it counts for at most as much as a whole round, and never for less than itself. This
    limits the variance, and biases the level low.
    """
    most = _TRACED_OVER_ESTIMATE * paths / (traced_over_estimate + 1e-30)
    return min(max(most, probability), 1.0)


@inline
def drawn_variance(count: int, total: float, squares: float, paths: float) -> float:
    """Return the relative variance of a draw.

    ``total`` and ``squares`` sum the ratios of what the drawn candidates brought to their
    estimates, and the squares of those ratios.
    """
    return max(squares - total * total / max(count, 1), 0.0) / (_TRACED_OVER_ESTIMATE * paths) ** 2


@inline
def path_effort(listing_variance: float, draw_variance: float) -> float:
    """Return the factor on the next round's paths, which is larger where estimates prove poor."""
    best = math.sqrt(_LISTING_COST * draw_variance / (listing_variance + 1e-6))
    return min(max(best, 1.0), _MOST_EFFORT)


@inline
def variance_of_mean(expected: float, total: float, squares: float, rounds: int) -> float:
    """Return the relative variance of the mean of the rounds.

    It starts from a round's ``expected`` variance, and corrects that by how the rounds so far
    differ.
    """
    spread = max(squares * rounds * rounds / (total * total + 1e-300) - rounds, 0.0)
    return (_WORTH_ROUNDS * expected + spread) / (_WORTH_ROUNDS + rounds - 1) / rounds


@inline
def is_precise_enough(
    lden_energy: float, variance: float, rounds: int, in_sight: float, settings: KernelSettings
) -> bool:
    lden_db, allowed = 10 * math.log10(lden_energy + 1e-30), _ALLOWED[0]
    for step in range(1, len(_LDEN_DB)):
        part = (lden_db - _LDEN_DB[step - 1]) / (_LDEN_DB[step] - _LDEN_DB[step - 1])
        allowed += (_ALLOWED[step] - _ALLOWED[step - 1]) * min(max(part, 0.0), 1.0)
    if rounds == 1 and in_sight < _MOSTLY and lden_db > _SECOND_ROUND_FROM_DB:
        return False
    if not settings.reflections:
        allowed = min(allowed, _ALLOWED[1]) * _WITHOUT_REFLECTIONS
    return variance <= allowed * allowed
