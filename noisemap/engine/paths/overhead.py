"""Leads a path past the parts of buildings that stand in the air, such as canopies and walkways.

The annex knows only obstacles that stand on the ground. So a path that crosses one in the air is
worked out twice: over it, as if it reached down to the ground, and under it. The louder one counts
in each band, which leaves no step where the line of sight meets the underside.
"""

import math

from noisemap.core.arrays import Records
from noisemap.engine.edges import WALL, Edge
from noisemap.engine.jit import helper, inline
from noisemap.engine.lanes import larger, smaller, spread
from noisemap.engine.paths.attenuation import MAX_DIFFRACTION, pure_diffraction, signed_detour_m
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.site import Receiver, Source
from noisemap.engine.paths.work import Scratch

# By (2.5.21) an edge that grazes a ray divides its energy by this. An underside reflects that back.
_AT_GRAZING = 3.0


@inline
def is_in_the_air(edge: Edge) -> bool:
    return edge.kind == WALL and edge.floor_z > -math.inf


@inline
def _end_within(edges: Records, scratch: Scratch, building: int) -> int:
    """Return -1 if the receiver lies within a building's outline, 1 if the source does, and else 0."""
    balance = 0
    for hit in scratch.hits[: scratch.path[0].hits]:
        balance += hit.sign * (edges[hit.edge].building == building)
    return balance


@inline
def _starts_under(scratch: Scratch, edge: Edge, end: int) -> bool:
    """Return whether the end of the path that lies within an outline is under that building."""
    path = scratch.path[0]
    # The first row of the ground is that at the receiver, from which the path's altitudes count.
    end_z = scratch.ground[0, 1] + (path.source_z if end > 0 else path.receiver_z)
    return end != 0 and end_z < edge.floor_z


@helper
def choose_side(edges: Records, scratch: Scratch, goes_under: bool) -> tuple[int, int]:
    """Mark the walls in the air as passed underneath, or as obstacles.

    A path always goes under a roof that it starts or ends under. Returns how many walls it goes
    under, and how many it goes over.
    """
    path, under, over = scratch.path[0], 0, 0
    path.goes_under = goes_under
    for hit in scratch.hits[: path.hits]:
        edge = edges[hit.edge]
        if is_in_the_air(edge):
            hit.passed = goes_under or _starts_under(
                scratch, edge, _end_within(edges, scratch, edge.building)
            )
            under, over = under + hit.passed, over + 1 - hit.passed
    return under, over


@helper
def overhead_factor(
    edges: Records, scratch: Scratch, receiver: Receiver, source: Source
) -> Octaves:
    """Return what the buildings that are passed leave of the ray that ``boundary`` last worked out.

    The one that takes most counts, since the ray then runs along it.
    """
    least, hits = spread(1.0), scratch.hits[: scratch.path[0].hits]
    for hit in hits:
        edge = edges[hit.edge]
        if not (hit.passed and is_in_the_air(edge)) or edge.building == source.roof:
            continue
        under_m, over_m = 0.0, -math.inf
        for other in hits:
            if edges[other.edge].building == edge.building:
                under_m = max(
                    under_m, -_detour_m(scratch, other.u, edge.floor_z - receiver.ground_z)
                )
                over_m = max(over_m, _detour_m(scratch, other.u, other.z - receiver.ground_z))
        under = _AT_GRAZING / smaller(
            pure_diffraction(spread(under_m)), _AT_GRAZING * MAX_DIFFRACTION
        )
        over = 1 / smaller(pure_diffraction(spread(over_m)), MAX_DIFFRACTION)
        end = _end_within(edges, scratch, edge.building)
        if _starts_under(scratch, edge, end):
            least = smaller(least, under)
        else:
            least = smaller(least, (over if end else larger(under, over)) * edge.gap_share)
    return least


@inline
def _detour_m(scratch: Scratch, u: float, z: float) -> float:
    """Return the path difference by way of a point, which is negative if the ray passes above it."""
    path, corners, chain, link = scratch.path[0], scratch.corners, scratch.chain, 1
    while link < path.links - 1 and corners[chain[link]].u < u:
        link += 1
    p, q = corners[chain[link - 1]], corners[chain[link]]
    return signed_detour_m(p.u, p.z, u, z - path.bend * (u - p.u) * (q.u - u), q.u, q.z)
