"""Describes the few edges by which a candidate path is judged."""

from typing import NamedTuple

from noisemap.engine.jit import inline


class Crest(NamedTuple):
    """Gives a screening edge's distance along the path, and its altitude."""

    u: float
    z: float


NO_CREST = Crest(1e9, -1e9)
NO_BOUNCE_M = 1e9
# In favourable conditions a long ray leaves and arrives at this slope, by (2.5.24).
ARC_SLOPE = 1 / 16
# An edge with this path difference takes 13 dB at 500 Hz, so a second edge changes little.
_DEEP_DETOUR_M = 0.3
# Edges whose distances differ by more than these belong to different houses.
_SAME_HOUSE_M, _SAME_HOUSE_SHARE = 4.0, 0.15


class Outline(NamedTuple):
    """Sketches an unfolded path. Distances count from the receiver."""

    length_m: float
    source_z: float
    crests: tuple[Crest, Crest, Crest, Crest]
    # This is the top of the reflecting wall, or NO_CREST.
    wall: Crest
    # Sound bounces back to the train from this far along the path.
    bounce_m: float


@inline
def is_deep_shadow(crest: Crest, eye_z: float) -> bool:
    """Return whether this edge alone takes nearly all that diffraction can, for any source."""
    above_m = crest.z - eye_z - ARC_SLOPE * crest.u
    return (above_m > 0) & (above_m * above_m > 2 * _DEEP_DETOUR_M * (crest.u + _DEEP_DETOUR_M))


@inline
def is_steeper(crest: Crest, other: Crest, eye_z: float) -> bool:
    return other.u == NO_CREST.u or (crest.z - eye_z) * other.u > (other.z - eye_z) * crest.u


@inline
def lower(one: Crest, other: Crest, eye_z: float) -> Crest:
    """Return the lower of two rays' horizons, for a place between the rays.

    An estimate of the sound that is too high does less harm than one that is too low.
    """
    # Edges at different distances belong to different houses, with perhaps a gap between them.
    if abs(one.u - other.u) > _SAME_HOUSE_M + _SAME_HOUSE_SHARE * min(one.u, other.u):
        return NO_CREST
    return other if is_steeper(one, other, eye_z) else one


@inline
def from_other_end(crest: Crest, length_m: float) -> Crest:
    return NO_CREST if crest.u == NO_CREST.u else Crest(length_m - crest.u, crest.z)
