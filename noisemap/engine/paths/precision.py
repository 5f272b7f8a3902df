"""When a receiver has had enough rounds: the error that its routes lead one to expect."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.site import DIRECT, NO_BIN, Settings, Site

# The standard error allowed in the energy, at each Lden. Levels from 50 dB decide what is
# reported, and those under 40 dB are on no map.
_LDEN_DB = np.array([33.0, 39.0, 45.0, 48.5])
_ALLOWED = np.array([0.28, 0.135, 0.125, 0.05])
# One round can miss a gap altogether, so a screened place that may be mapped gets a second.
_MOSTLY, _SECOND_ROUND_FROM_DB = 0.7, 36.0
# Listing a round's routes takes about this many times as long as tracing its paths.
_LISTING_COST, _MOST_EFFORT = 3.0, 3.0
# The expected variance counts as much as the spread among this many rounds.
_WORTH_ROUNDS = 2.0
# A round without reflections is quick, so it is held to this share of that.
_WITHOUT_REFLECTIONS = 0.25
# A direct route with an estimate over this share of its weight is in sight.
_IN_SIGHT = 0.3
# A round's relative variance, fitted to six towns. It grows with the share of the sound that is
# not in sight, which also allows for gaps that all rays missed; with the
# squared steps from bin to bin of the direct and of the reflected sound;
# and with the squared shares of the distant walls' routes.
_PER_SCREENED, _PER_DIRECT_STEP, _PER_REFLECTED_STEP = 0.007, 0.15, 0.5
_PER_FAR_SQUARE = 1.3
# Estimates leave out the gain of the ground, which is about this.
_USUALLY_FOUND = 2.0


@helper
def judge_round(site: Site, routes: NDArray, by_bin: NDArray) -> tuple[float, float]:
    """The share of the estimated energy that is in sight, and the relative variance to expect."""
    for bin in range(by_bin.shape[1]):
        by_bin[0, bin] = by_bin[1, bin] = 0.0
    whole, in_sight, far_squares = 1e-30, 0.0, 0.0
    for route in routes:
        source = site.sources[route.source]
        energy = route.estimate * (source.day + source.evening + source.night)
        whole += energy
        if route.bin == NO_BIN:
            far_squares += energy * energy
        else:
            by_bin[int(route.wall != DIRECT), route.bin] += energy
            in_sight += energy * (
                (route.wall == DIRECT) & (route.estimate > _IN_SIGHT * route.weight)
            )
    squares = _PER_FAR_SQUARE * far_squares
    for bin in range(by_bin.shape[1]):
        squares += _PER_DIRECT_STEP * (by_bin[0, bin] - by_bin[0, bin - 1]) ** 2
        squares += _PER_REFLECTED_STEP * (by_bin[1, bin] - by_bin[1, bin - 1]) ** 2
    linear = _PER_SCREENED * (whole - in_sight)
    return in_sight / whole, squares / whole**2 + linear / whole if len(routes) else 0.0


@inline
def share_to_keep(found: float, chance: float, paths: float) -> float:
    """Of a drawn route that brings ``found`` times its estimate.

    A route that was wrongly thought dark stands for hundreds of others, and could raise a level by
    10 dB. So it counts for at most as much as a whole round.
    """
    return min(max(_USUALLY_FOUND * paths / (found + 1e-30), chance), 1.0)


@inline
def drawn_variance(count: int, total: float, squares: float, paths: float) -> float:
    """Relative, from the sum and the squares of what the drawn routes brought against their estimates."""
    return max(squares - total * total / max(count, 1), 0.0) / (_USUALLY_FOUND * paths) ** 2


@inline
def path_effort(listing_variance: float, draw_variance: float) -> float:
    """By how much to raise the paths of the next round: more where the estimates prove poor."""
    best = math.sqrt(_LISTING_COST * draw_variance / (listing_variance + 1e-6))
    return min(max(best, 1.0), _MOST_EFFORT)


@inline
def variance_of_mean(expected: float, total: float, squares: float, rounds: int) -> float:
    """Relative. A round's ``expected`` variance, corrected by how the rounds so far differ."""
    spread = max(squares * rounds * rounds / (total * total + 1e-300) - rounds, 0.0)
    return (_WORTH_ROUNDS * expected + spread) / (_WORTH_ROUNDS + rounds - 1) / rounds


@inline
def is_precise_enough(
    lden_energy: float, variance: float, rounds: int, in_sight: float, settings: Settings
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
