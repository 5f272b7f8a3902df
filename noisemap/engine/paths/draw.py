"""Draws the candidates that are traced in full, by importance sampling, and gives each its weight.

A candidate is drawn with a probability in proportion to its estimated energy, and its weight is the
inverse of that probability (the Horvitz-Thompson estimator). sampling.py lists the biases.
"""

from typing import NamedTuple

from noisemap.core.arrays import Records
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.candidates.division import path_is_for_rays
from noisemap.engine.paths.precision import (
    drawn_variance,
    weight_clamp,
)
from noisemap.engine.paths.site import (
    NO_BIN,
    Candidate,
    KernelSettings,
    Receiver,
    Site,
    Source,
    Sums,
)
from noisemap.engine.paths.transfer import add_path, path_id, transfer, transmitted
from noisemap.engine.paths.work import Scratch

# The share of the paths that is dealt by the sound of the major railways alone.
_MAJOR_SHARE = 0.15
# The few candidates drawn in a quiet period must not be scaled up without bound.
_MOST_CORRECTION = 2.0


class Probabilities(NamedTuple):
    """Holds the factors from a candidate's estimated energy to its probability of being traced."""

    day: float
    evening: float
    night: float
    major: float


@inline
def _probabilities(site: Site, candidates: Records, paths: float) -> Probabilities:
    """Return the factors with which about ``paths`` candidates are drawn.

    Every period counts alike, however quiet it is.
    """
    day = evening = night = major = 0.0
    for candidate in candidates:
        source = site.sources[candidate.source]
        day += candidate.estimate * source.day
        evening += candidate.estimate * source.evening
        night += candidate.estimate * source.night
        major += candidate.estimate * source.is_major * (source.day + source.evening + source.night)
    for_major = _MAJOR_SHARE * paths * (major > 0)
    each = (paths - for_major) / max((day > 0) + (evening > 0) + (night > 0), 1)
    return Probabilities(
        each / (day + 1e-30),
        each / (evening + 1e-30),
        each / (night + 1e-30),
        for_major / (major + 1e-30),
    )


@inline
def _probability(candidate: Candidate, source: Source, probabilities: Probabilities) -> float:
    major = probabilities.major * source.is_major
    powers = (
        source.day * (probabilities.day + major)
        + source.evening * (probabilities.evening + major)
        + source.night * (probabilities.night + major)
    )
    return candidate.estimate * powers


@inline
def _ratio_corrections(
    site: Site, candidates: Records, probabilities: Probabilities
) -> tuple[float, float, float]:
    """Return each period's correction for the luck of the draw.

    It makes the candidates drawn add up to the estimate of all that were left to chance.
    """
    day = evening = night = drawn_day = drawn_evening = drawn_night = 1e-30
    for candidate in candidates:
        source = site.sources[candidate.source]
        probability = _probability(candidate, source, probabilities)
        estimate = candidate.estimate if probability < 1 else 0.0
        drawn = estimate / probability if candidate.variate < probability else 0.0
        day, drawn_day = day + estimate * source.day, drawn_day + drawn * source.day
        evening, drawn_evening = (
            evening + estimate * source.evening,
            drawn_evening + drawn * source.evening,
        )
        night, drawn_night = night + estimate * source.night, drawn_night + drawn * source.night
    return (
        min(day / drawn_day, _MOST_CORRECTION),
        min(evening / drawn_evening, _MOST_CORRECTION),
        min(night / drawn_night, _MOST_CORRECTION),
    )


@helper
def add_drawn_paths(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    sums: Sums,
    candidates: Records,
    paths: float,
) -> float:
    """Trace each candidate with a probability in proportion to its estimate, and divide by that.

    Return the variance that the draw adds. Each candidate has its own fixed variate, so a change in
    the scene does not draw the other candidates afresh.
    """
    probabilities = _probabilities(site, candidates, paths)
    day, evening, night = _ratio_corrections(site, candidates, probabilities)
    count, total, squares = 0, 0.0, 0.0
    for candidate in candidates:
        source = site.sources[candidate.source]
        probability = _probability(candidate, source, probabilities)
        if candidate.variate >= probability:
            continue
        scale = candidate.weight * transfer(site, scratch, settings, receiver, path_id(candidate))
        if (
            candidate.bin == NO_BIN
            and scale
            and path_is_for_rays(site, scratch, receiver, site.grid.edges[candidate.wall])
        ):
            continue
        scales = (scale, scale, scale)
        if probability < 1:
            ratio = (
                scale * transmitted(site, scratch, source) / candidate.estimate if scale else 0.0
            )
            clamp = weight_clamp(ratio, probability, paths)
            count, total, squares = count + 1, total + clamp * ratio, squares + (clamp * ratio) ** 2
            scale *= clamp / probability
            scales = (scale * day, scale * evening, scale * night)
        if scale:
            add_path(site, scratch, settings, sums, path_id(candidate), scales)
    return drawn_variance(count, total, squares, paths)
