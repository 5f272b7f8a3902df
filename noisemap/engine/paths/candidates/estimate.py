"""Estimates quickly what a path lets through, from the few edges that screen it most.

The estimate only sets the probability with which a path is traced in full. A poor one raises the
variance, but hardly shifts the mean. So the constants are round figures from the annex's formulas.
"""

import math
from typing import NamedTuple

from noisemap.engine.jit import inline
from noisemap.engine.paths.attenuation import bend_of


class Crest(NamedTuple):
    """Gives a screening edge's distance along the path, and its altitude."""

    u: float
    z: float


NO_CREST = Crest(1e9, -1e9)

# This is 40 / λ of (2.5.21) at 500 Hz, where screened railway sound is loudest.
_PER_DETOUR_M = 60.0
# Two edges have a C'' of up to 3 by (2.5.23), and the edges that the estimate misses add more
# detour.
_TWO_EDGES = 8.0
# A diffracted path gains less from the ground than an open one, by about 2 dB.
_DIFFRACTED = 0.65
# The annex caps diffraction at 25 dB, and the ground on both sides gives up to 6 dB back.
_DEEPEST_SHADOW = 0.013
# An edge with this path difference takes 13 dB at 500 Hz, so a second edge changes little.
_DEEP_DETOUR_M = 0.3
# An edge this near a source is usually a barrier, over which the train's high source is heard.
_TRACKSIDE_M = 12.0
_TRACKSIDE_GAIN = 1.5
# Far behind a reflecting barrier, the bounces off the train add up to 10 dB in the annex's formula.
_BOUNCE_GAIN = 9.0
# The last image lies three times the gap behind the train for each of the two ways across it. It is
# heard less as that gap becomes a larger share of the path.
_BOUNCE_FALL = 3.0
# With its bounces, a path seldom brings more than twice the sound of the open field.
_MOST_WITH_BOUNCES = 2.0
NO_BOUNCE_M = 1e9
# In favourable conditions a long ray leaves and arrives at this slope, by (2.5.24).
ARC_SLOPE = 1 / 16
# Air takes about half of the A-weighted sound over this distance.
_HALVING_M = 1200.0
# A ray that is bent over a wall's top is reflected in homogeneous conditions at most. They are a
# small part of Lden, and are screened more.
_OVER_THE_WALL = 0.07
# A ray that meets a wall at its very top loses half, and one this far below loses nothing (2.5.37).
_NEAR_THE_TOP_M = 0.5


class Sight(NamedTuple):
    """Describes the unobstructed ray of favourable conditions between a receiver and a source."""

    length_m: float
    receiver_z: float
    slope: float
    bend: float


@inline
def sight(length_m: float, receiver_z: float, source_z: float) -> Sight:
    length_m = max(length_m, 0.1)
    return Sight(length_m, receiver_z, (source_z - receiver_z) / length_m, bend_of(length_m))


@inline
def _over(ray: Sight, crest: Crest) -> Crest:
    """Return a crest with its height above the ray in place of its altitude."""
    if not 0 < crest.u < ray.length_m:
        return Crest(0.5 * ray.length_m, -1e6)
    return Crest(
        crest.u,
        crest.z - ray.receiver_z - crest.u * (ray.slope + ray.bend * (ray.length_m - crest.u)),
    )


@inline
def _outer_edges(ray: Sight, crests: tuple[Crest, ...]) -> tuple[Crest, Crest]:
    """Return the first and the last edge of the path, with their heights above the ray."""
    first = last = _over(ray, crests[0])
    for index in range(1, len(crests)):
        edge = _over(ray, crests[index])
        first = edge if edge.z * first.u > first.z * edge.u else first
        last = edge if edge.z * (ray.length_m - last.u) > last.z * (ray.length_m - edge.u) else last
    return first, last


@inline
def _detour_m(du: float, dz: float) -> float:
    return math.sqrt(du * du + dz * dz) - abs(du)


@inline
def is_deep_shadow(crest: Crest, eye_z: float) -> bool:
    """Return whether this edge alone takes nearly all that diffraction can, for any source."""
    above_m = crest.z - eye_z - ARC_SLOPE * crest.u
    return above_m > 0 and above_m * above_m > 2 * _DEEP_DETOUR_M * (crest.u + _DEEP_DETOUR_M)


@inline
def _screening(ray: Sight, first: Crest, last: Crest) -> float:
    if first.z <= 0:
        return 1.0
    detour_m = (
        _detour_m(first.u, first.z)
        + _detour_m(last.u - first.u, last.z - first.z)
        + _detour_m(ray.length_m - last.u, last.z)
    )
    edges = _TWO_EDGES if last.u > first.u else 1.0
    gain = _TRACKSIDE_GAIN if ray.length_m - last.u < _TRACKSIDE_M else 1.0
    return _DIFFRACTED * gain * (1 / (3 + _PER_DETOUR_M * edges * detour_m) + _DEEPEST_SHADOW)


@inline
def _height_at(ray: Sight, first: Crest, last: Crest, u: float) -> float:
    """Return how far the path over the edges lies above the ray at the distance ``u``."""
    if first.z <= 0:
        return 0.0
    if u <= first.u:
        return first.z * u / first.u
    if u >= last.u:
        return last.z * (ray.length_m - u) / (ray.length_m - last.u)
    return first.z + (last.z - first.z) * (u - first.u) / (last.u - first.u)


@inline
def transmission(ray: Sight, crests: tuple[Crest, ...], wall: Crest, bounce_m: float) -> float:
    """Estimate the share of the energy that a path lets through.

    ``wall`` is the top of the reflecting wall, or NO_CREST. Sound bounces back to the train from
    ``bounce_m`` along the path.
    """
    first, last = _outer_edges(ray, crests)
    gain = 1 + _BOUNCE_GAIN / (1 + _BOUNCE_FALL * bounce_m / ray.length_m) ** 3
    share = min(_screening(ray, first, last) * gain, _MOST_WITH_BOUNCES)
    share *= _HALVING_M / (_HALVING_M + ray.length_m)
    if wall.u < ray.length_m:
        room_m = _over(ray, wall).z - _height_at(ray, first, last, wall.u)
        share *= _OVER_THE_WALL if room_m < 0 else min(0.5 + 0.5 * room_m / _NEAR_THE_TOP_M, 1.0)
    return share
