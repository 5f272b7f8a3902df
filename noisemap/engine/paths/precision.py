"""Estimates a receiver's variance, and plans the cheapest work that brings it down far enough.

The constants here decide how much work is spent where. ``make bench ONLY=town`` measures the error
and the time that result from them. Costs are in microseconds of one machine, and only their ratios
matter.
"""

import math
from typing import NamedTuple, Protocol

import numpy as np

from noisemap.core.arrays import Floats, Records
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.pool import SHIFTS
from noisemap.engine.paths.candidates.wall_points import FAR_ROUNDS
from noisemap.engine.paths.site import (
    FAMILIES,
    OFF_FAR_WALL,
    OFF_NEAR_WALL,
    STRAIGHT,
    KernelSettings,
    Path,
)
from noisemap.engine.records import dtype_of

# This is the relative standard error allowed in the energy at each Lden. 5 % is 0.2 dB, which keeps
# 95 % of the levels that are reported, from 50 dB, within 0.5 dB. 10 to 12 % does the same for 1 dB down
# to the lowest contour. Quieter levels are on no map.
_LDEN_DB = np.array([32.0, 38.5, 46.5, 49.3])
_ALLOWED = np.array([0.26, 0.12, 0.102, 0.051])
# Where all sound is in sight the field is smooth, and scatter would show in the contours. It is
# then held to this share of the allowed error, as is a level without reflections, which is quick.
_IN_SIGHT_SHARE, _WITHOUT_REFLECTIONS = 0.4, 0.25
# The field is also smooth in open country, where a cell stands for its neighbours too. Between these
# distances from the nearest wall the allowed error falls by this, though not under the last value.
_OPEN_FROM_M, _OPEN_M, _OPEN_LESS, _OPEN_ERROR = 45.0, 100.0, 0.07, 0.033
# Work goes on beyond that while it removes the allowed variance once more for less than this cost.
_BARGAIN = 200.0
# These are by family: the cost of a round, the most rounds, and the power of the rounds by which the
# variance falls. Rounds interleave, and so gain more than independent samples do.
_ROUND_COSTS = np.array([45.0, 105.0, 65.0])
_MOST_ROUNDS = np.array([len(SHIFTS), len(SHIFTS), FAR_ROUNDS])
_GAINS = 1 / np.maximum(np.arange(len(SHIFTS) + 2), 1) ** np.array([[1.5], [1.4], [1.7]])
# A path costs this much, and this much more for each edge and each point of the ground on its way.
_PATH_COST, _POINT_COST = 1.5, 0.0375
# A round's variance is this share of the squared steps between neighbouring bins. That is 1/12 for a
# shadow's edge somewhere in a bin, and more for a wall that fills less than a bin.
_PER_STEP = np.array([0.06, 0.2])
# Independent points on distant walls would have the sum of their squares. Even spacing leaves this.
_PER_FAR_SQUARE = 0.55
# Those figures hold up to this relative variance of the paths about their estimates. Beyond it they
# grow in proportion, up to so many times. Under the last value too little is left to chance to tell.
_USUAL_MISFIT, _MOST_MISFIT, _LEAST_LEFT = 0.4, 2.0, 0.1
# Screened sound may come through a gap that all rays of a round missed. This is that variance.
_PER_SCREENED = 0.0005
# A few paths often show far too little spread. So a path's ratio to its estimate is taken to have
# this relative variance, as firmly as if so many paths had shown it.
_PRIOR_VARIANCE, _PRIOR_PATHS = 0.18, 20.0
_IN_SIGHT_PRIOR_VARIANCE = 0.03
# Quiet places lie in deeper shadows, where the estimates are worse. This much is added, gradually,
# over so many decibels under this level.
_DEEP_PRIOR_VARIANCE, _DEEPENING_DB, _SHALLOW_DB = 0.4, 4.0, 49.0
# The first draw has so many paths, or so few if the estimate is under this level.
_FIRST_PATHS, _FEW_PATHS, _FEW_UNDER_DB = 24.0, 12.0, 25.0
# Paths in sight are quick to trace, and a plan or an update needs enough of them to place a barrier.
_IN_SIGHT_PATHS = 120.0
# Where all other sound is under this level, the first round tries one distant point in so many.
_QUIET_UNDER_DB, _QUIET_STRIDE = 18.0, 5
# A draw is planned in steps of this factor. It grows at most so many times before it is judged again.
_PATHS_STEP, _MOST_GROWTH, _MOST_PATHS = 1.2, 5.0, 800.0
# A plan aims at this share of the allowed variance, and gets a sequel only if it ends at so many times
# that variance. Going on only where a sample looks bad would lower the mean level.
_AIM, _SEQUEL = 0.85, 1.15
# A sample that meets a rare bright path goes on and dilutes it, and one that misses it stops. That
# loses this many times the final relative variance, as measured against exact = true, up to so much.
_STOPPING_LOSS, _MOST_STOPPING_LOSS = 3.0, 0.02


class Family(Protocol):
    """Holds the state of one family of candidates, for the receiver at hand."""

    rounds: int
    planned: int
    # These are summed over the rounds: the variance that each expects, and its energy in sight.
    squares: float
    in_sight: float
    # A candidate's probability is its size times this.
    density: float
    # Of the candidates left to chance: their estimate, that of the paths drawn, what those brought,
    # and the correction for the difference between the first two.
    left: float
    found: float
    brought: float
    correction: float


FAMILY = dtype_of(Family)


class Verdict(NamedTuple):
    """Sums up a draw. The energies are those of Lden."""

    energy: float
    estimated: float
    # These are shares of the estimate.
    in_sight: float
    left_to_chance: float
    # So many paths were drawn by chance, and show this relative variance.
    uncertain: int
    variance: float
    path_cost: float


@inline
def path_cost(path: Path) -> float:
    return _PATH_COST + _POINT_COST * (path.hits + path.vertices)


@inline
def listing_variance(family: int, by_bin: Floats, squares: float) -> float:
    """Return the variance of one round of a family, from its energy by bin or its sum of squares."""
    if family == OFF_FAR_WALL:
        return _PER_FAR_SQUARE * squares
    steps = 0.0
    for bin in range(len(by_bin)):
        steps += (by_bin[bin] - by_bin[bin - 1]) ** 2
    return _PER_STEP[family] * steps


@inline
def first_paths(estimated: float, in_sight: float) -> float:
    """Return the size of the first draw, from the estimated energy and the part of it in sight."""
    if estimated < 10 ** (_FEW_UNDER_DB / 10):
        return _FEW_PATHS
    return _FIRST_PATHS + _IN_SIGHT_PATHS * (in_sight / estimated) ** 3


@inline
def far_stride(estimated: float) -> int:
    """Return one in how many points of the distant walls is tried, given all other sound."""
    return _QUIET_STRIDE if estimated < 10 ** (_QUIET_UNDER_DB / 10) else 1


@inline
def allowed_error(lden_db: float) -> float:
    """Return the relative standard error that a level may have."""
    allowed = _ALLOWED[0]
    for step in range(1, len(_LDEN_DB)):
        part = (lden_db - _LDEN_DB[step - 1]) / (_LDEN_DB[step] - _LDEN_DB[step - 1])
        allowed += (_ALLOWED[step] - _ALLOWED[step - 1]) * min(max(part, 0.0), 1.0)
    return allowed


@inline
def stopping_correction(variance: float) -> float:
    """Return the factor that makes up for the energy that adaptive stopping loses on average."""
    return 1 + min(_STOPPING_LOSS * variance, _MOST_STOPPING_LOSS)


@inline
def _of_listing(
    settings: KernelSettings, families: Records, verdict: Verdict, number: int, rounds: int
) -> float:
    """Return the relative variance that a family's candidates have after so many rounds."""
    family = families[number]
    variance = family.squares / max(family.rounds, 1) / verdict.estimated / verdict.estimated
    # The squares are those of estimates. Real energies are more uneven where the estimates are poor.
    misfit = verdict.variance * verdict.uncertain / max(verdict.left_to_chance**2, _LEAST_LEFT)
    variance *= min(max(misfit / _USUAL_MISFIT, 1.0), _MOST_MISFIT)
    if number == (OFF_NEAR_WALL if settings.reflections else STRAIGHT):
        variance += _PER_SCREENED * (1 - verdict.in_sight)
    return variance * _GAINS[number, rounds]


@inline
def _of_draw(verdict: Verdict) -> float:
    depth = min(max((_SHALLOW_DB - 10 * math.log10(verdict.estimated)) / _DEEPENING_DB, 0.0), 1.0)
    screened = 1 - verdict.in_sight
    prior = (
        _IN_SIGHT_PRIOR_VARIANCE + (_PRIOR_VARIANCE + _DEEP_PRIOR_VARIANCE * depth) * screened
    ) * verdict.left_to_chance**2
    seen = verdict.variance * verdict.uncertain
    return (seen + _PRIOR_PATHS * prior / max(verdict.uncertain, 1)) / (
        verdict.uncertain + _PRIOR_PATHS
    )


@helper
def plan_more(
    settings: KernelSettings,
    families: Records,
    verdict: Verdict,
    paths: float,
    nearest_wall_m: float,
    given_error: float,
) -> tuple[float, float]:
    """Plan more rounds and paths, step by step, each time where they gain most for their cost.

    Return the paths planned, which is 0 if nothing more is to be done, and the relative variance now.
    A ``given_error`` other than 0 replaces the error that the level allows.
    """
    of_draw = variance = _of_draw(verdict)
    for number in range(FAMILIES):
        families[number].planned = families[number].rounds
        variance += _of_listing(settings, families, verdict, number, families[number].rounds)
    # A level that has come out too low must not excuse its own error.
    allowed = allowed_error(10 * math.log10(verdict.energy * (1 + math.sqrt(variance)) + 1e-30))
    if given_error:
        allowed = given_error
    elif settings.reflections:
        openness = min(max((nearest_wall_m - _OPEN_FROM_M) / (_OPEN_M - _OPEN_FROM_M), 0.0), 1.0)
        allowed = min(
            allowed * (1 - (1 - _IN_SIGHT_SHARE) * verdict.in_sight**4),
            allowed + (max(allowed - _OPEN_LESS, _OPEN_ERROR) - allowed) * openness,
        )
    else:
        allowed = min(allowed, _ALLOWED[1]) * _WITHOUT_REFLECTIONS
    now, planned, most, has_plan = variance, paths, min(_MOST_GROWTH * paths, _MOST_PATHS), False
    while True:
        best, gain = -1, of_draw * (1 - 1 / _PATHS_STEP) * (planned < _MOST_PATHS)
        best_rate = gain / ((_PATHS_STEP - 1) * planned * max(verdict.path_cost, _PATH_COST))
        for number in range(FAMILIES):
            rounds, cost = families[number].planned, _ROUND_COSTS[number]
            if number == STRAIGHT and _needs_rays(families):
                rounds = max(
                    rounds, _MOST_ROUNDS[number] * (families[OFF_NEAR_WALL].planned == len(SHIFTS))
                )
                cost += _ROUND_COSTS[OFF_NEAR_WALL]
            own = _of_listing(settings, families, verdict, number, rounds) - _of_listing(
                settings, families, verdict, number, rounds + 1
            )
            if rounds < _MOST_ROUNDS[number] and own > best_rate * cost:
                best, gain, best_rate = number, own, own / cost
        is_needed = variance > allowed * allowed * (
            _AIM if has_plan or paths <= _FIRST_PATHS else _SEQUEL
        )
        if (
            not gain
            or not (is_needed or best_rate * _BARGAIN > allowed * allowed)
            or planned >= most > paths
        ):
            return planned * has_plan, now
        variance, has_plan = variance - gain, True
        if best < 0:
            planned, of_draw = planned * _PATHS_STEP, of_draw - gain
        else:
            families[OFF_NEAR_WALL].planned += best == STRAIGHT and _needs_rays(families)
            families[best].planned += 1


@inline
def _needs_rays(families: Records) -> bool:
    """Return whether one more direct round needs one more round of rays, whose horizon it uses."""
    straight, near = families[STRAIGHT], families[OFF_NEAR_WALL]
    return straight.planned - straight.rounds >= near.planned - near.rounds
