"""Treats walls as mirrors, in plan."""

import math

from noisemap.engine.edges import BARRIER, WALL, Edge
from noisemap.engine.jit import inline
from noisemap.engine.paths.site import Receiver, Source

# The width is that seen along the incoming ray.
MIN_REFLECTOR_HEIGHT_M = MIN_REFLECTOR_WIDTH_M = 0.5
NO_REFLECTION = -1.0
# A wall is the receiver's own facade if it lies in that plane, to within this, and faces its way.
_OWN_PLANE_M, _OWN_COSINE = 0.15, 0.9


@inline
def wall_normal(wall: Edge, x: float, y: float) -> tuple[float, float, float]:
    """Return the unit normal on the wall's left, and a point's distance in front of the wall."""
    nx, ny = wall.ay - wall.by, wall.bx - wall.ax
    per_length = 1.0 / math.sqrt(nx * nx + ny * ny)
    nx, ny = nx * per_length, ny * per_length
    return nx, ny, (x - wall.ax) * nx + (y - wall.ay) * ny


@inline
def mirrored(x: float, y: float, nx: float, ny: float, wall_m: float) -> tuple[float, float]:
    """Return the image of a point in a wall that lies ``wall_m`` along a normal.

    With a ``wall_m`` of 0, this mirrors a direction.
    """
    before_m = wall_m - x * nx - y * ny
    return x + 2 * before_m * nx, y + 2 * before_m * ny


@inline
def share_of_wall(wall: Edge, x: float, y: float) -> float:
    """Return where a point lies along a wall, from 0 at its start to 1 at its end."""
    ex, ey = wall.bx - wall.ax, wall.by - wall.ay
    return ((x - wall.ax) * ex + (y - wall.ay) * ey) / (ex * ex + ey * ey)


@inline
def reflects_for(wall: Edge, receiver: Receiver) -> bool:
    """Return whether a wall or barrier faces the receiver, and is not its own facade."""
    if wall.kind != WALL and wall.kind != BARRIER:
        return False
    nx, ny, front_m = wall_normal(wall, receiver.x, receiver.y)
    if wall.kind == BARRIER and front_m < 0:
        nx, ny, front_m = -nx, -ny, -front_m
    offset_m = math.sqrt(receiver.wall_x**2 + receiver.wall_y**2)
    faces_alike = receiver.wall_x * nx + receiver.wall_y * ny > _OWN_COSINE * offset_m
    return front_m > 0 and not (faces_alike and abs(front_m - offset_m) < _OWN_PLANE_M)


@inline
def specular_point(wall: Edge, receiver: Receiver, source: Source, along_m: float) -> float:
    """Return the share of the wall at which it mirrors a point of a source, or NO_REFLECTION."""
    nx, ny, front_m = wall_normal(wall, receiver.x, receiver.y)
    x, y = source.x + along_m * source.ux, source.y + along_m * source.uy
    source_front_m = (x - wall.ax) * nx + (y - wall.ay) * ny
    if front_m * source_front_m <= 0:
        return NO_REFLECTION
    part = front_m / (front_m + source_front_m)
    share = share_of_wall(
        wall, receiver.x + part * (x - receiver.x), receiver.y + part * (y - receiver.y)
    )
    return share if 0 <= share < 1 else NO_REFLECTION
