"""Decides which walls a receiver's rays try as mirrors, and which are left to the wall points.

Rays take all that is near, and farther walls in plain view that have few points. Both sides apply
the rule to the same hits, so that no reflection is counted twice.
"""

from noisemap.engine.edges import GROUND, Edge
from noisemap.engine.jit import inline
from noisemap.engine.paths.site import Receiver, Site
from noisemap.engine.paths.work import Scratch

# Rays take every wall up to the first distance, and every wall not behind a steep edge up to the
# second. Up to the third they take the walls in plain view whose importance is under _FEW_POINTS.
ALL_WALLS_M, NEAR_M, IN_VIEW_M = 64.0, 128.0, 512.0
_STEEP, _IN_VIEW, _FEW_POINTS = 0.09, 0.02, 0.6
# An edge hides what is this many times as far. The wall that a ray ends on must not hide itself.
_BEHIND = 1.3


@inline
def screens(edge: Edge, eye_z: float) -> bool:
    return edge.kind != GROUND and not edge.is_open and edge.floor_z < eye_z


@inline
def shortened(range_m: float, u: float, above_m: float) -> float:
    """Return how far a ray tries walls, once it has passed an edge this far above the receiver."""
    if above_m < _IN_VIEW * u:
        return range_m
    return min(range_m, max(_BEHIND * u, NEAR_M if above_m < _STEEP * u else ALL_WALLS_M))


@inline
def is_for_rays(importance: float, u: float, range_m: float) -> bool:
    return u < range_m and (u < NEAR_M or importance < _FEW_POINTS)


@inline
def path_is_for_rays(site: Site, scratch: Scratch, receiver: Receiver, wall: Edge) -> bool:
    """Return whether a ray along the first leg of the path just traced would try its wall."""
    path, range_m = scratch.path[0], IN_VIEW_M
    if not is_for_rays(wall.importance, path.wall_u, range_m):
        return False
    for hit in scratch.hits[: path.hits]:
        if hit.u < path.wall_u and screens(site.grid.edges[hit.edge], receiver.z):
            range_m = shortened(range_m, hit.u, hit.z - receiver.z)
    return path.wall_u < range_m
