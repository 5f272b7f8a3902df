"""Traces every path, as the slow twin of the sampling.

Point sources go this way at any precision.
"""

from typing import NamedTuple

from noisemap.core.arrays import Floats, Records
from noisemap.engine.bearings import bin_directions
from noisemap.engine.edges import Edge
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.mirrors import (
    NO_REFLECTION,
    mirrored,
    reflects_for,
    specular_point,
    wall_normal,
)
from noisemap.engine.paths.overshoot import overshoots
from noisemap.engine.paths.site import (
    DIRECT,
    GROUP_LINES,
    LEFT,
    RIGHT,
    KernelSettings,
    PathId,
    Receiver,
    Site,
    Source,
    Sums,
)
from noisemap.engine.paths.slivers import Line, clipped, cut_into_slivers
from noisemap.engine.paths.sums import add_path
from noisemap.engine.paths.transfer import lateral_transfer, transfer
from noisemap.engine.paths.work import Scratch

# A sliver spans at most a tenth of a degree, and 2 % of its distance along the bearing.
_DIRECTIONS, _RADIAL_SHARE = bin_directions(4096), 0.02


class Mirror(NamedTuple):
    """Describes a wall as the receiver sees it.

    It has the normal towards the wall, the wall's distance, and its ends in anticlockwise order.
    """

    nx: float
    ny: float
    wall_m: float
    from_x: float
    from_y: float
    to_x: float
    to_y: float


@inline
def _mirror(wall: Edge, receiver: Receiver) -> Mirror:
    nx, ny, front_m = wall_normal(wall, receiver.x, receiver.y)
    ax, ay = wall.ax - receiver.x, wall.ay - receiver.y
    bx, by = wall.bx - receiver.x, wall.by - receiver.y
    if front_m > 0:
        return Mirror(-nx, -ny, front_m, ax, ay, bx, by)
    return Mirror(nx, ny, -front_m, bx, by, ax, ay)


@inline
def _image(source: Source, receiver: Receiver, mirror: Mirror) -> Line:
    """Return the part of a source's image that shows in the wall."""
    nx, ny, wall_m, from_x, from_y, to_x, to_y = mirror
    x, y = mirrored(source.x - receiver.x, source.y - receiver.y, nx, ny, wall_m)
    ux, uy = mirrored(source.ux, source.uy, nx, ny, 0.0)
    from_m, to_m = clipped(0.0, source.length_m, from_x * y - from_y * x, from_x * uy - from_y * ux)
    if from_m < to_m:
        from_m, to_m = clipped(from_m, to_m, x * to_y - y * to_x, ux * to_y - uy * to_x)
        from_m, to_m = clipped(from_m, to_m, x * nx + y * ny - wall_m, ux * nx + uy * ny)
    return Line(x, y, ux, uy, from_m, to_m)


@helper
def _add_path_from(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, sums: Sums,
    point: tuple[int, float, float], wall: int,
) -> None:  # fmt: skip
    """Add the direct or reflected path from a point of a source, if there is one.

    ``point`` is a source's row, a place along it, and its weight, which is 0 for a point source.
    """
    (index, along_m, weight), on_wall = point, 0.0
    if wall != DIRECT:
        on_wall = specular_point(site.grid.edges[wall], receiver, site.sources[index], along_m)
    if on_wall == NO_REFLECTION:
        return
    which = PathId(index, along_m, wall, on_wall)
    if wall != DIRECT and overshoots(site, receiver, which):
        return
    distance_m2 = transfer(site, scratch, settings, receiver, which)
    if distance_m2:
        scale = weight * distance_m2 if weight else 1.0
        add_path(site, scratch, settings, sums, which, scratch.transfer, (scale, scale, scale))


@helper
def _add_lateral_paths(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    sums: Sums,
    index: int,
) -> None:
    for side in (LEFT, RIGHT):
        if lateral_transfer(site, scratch, settings, receiver, site.sources[index], side):
            which = PathId(index, 0.0, side, 0.0)
            add_path(site, scratch, settings, sums, which, scratch.transfer, (1.0, 1.0, 1.0))


@inline
def _may_show(circle: Floats, receiver: Receiver, mirror: Mirror, reach_m: float) -> bool:
    """Return whether any of a circle's image may show in the wall, within reach."""
    nx, ny, wall_m, from_x, from_y, to_x, to_y = mirror
    x, y = mirrored(circle[0] - receiver.x, circle[1] - receiver.y, nx, ny, wall_m)
    right_m2, left_m2, radius_m2 = from_y * x - from_x * y, to_x * y - to_y * x, circle[2] ** 2
    return (
        (x * x + y * y < (reach_m + circle[2]) ** 2)
        & (x * nx + y * ny + circle[2] > wall_m)
        & (right_m2 * abs(right_m2) < radius_m2 * (from_x**2 + from_y**2))
        & (left_m2 * abs(left_m2) < radius_m2 * (to_x**2 + to_y**2))
    )


@inline
def _add_line(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, sums: Sums,
    slivers: Records, index: int, wall: int, mirror: Mirror,
) -> None:  # fmt: skip
    source = site.sources[index]
    line = Line(
        source.x - receiver.x, source.y - receiver.y, source.ux, source.uy, 0.0, source.length_m
    )
    if wall != DIRECT:
        line = _image(source, receiver, mirror)
    if line.from_m >= line.to_m:
        return
    rise_m = source.z + 0.5 * source.length_m * source.slope - receiver.z
    count = cut_into_slivers(
        source, line, rise_m, settings.reach_m, _DIRECTIONS, 0.0, _RADIAL_SHARE, slivers
    )
    scratch.tally[0].is_full |= count == len(slivers)
    for sliver in slivers[:count]:
        point = index, sliver.along_m, sliver.weight
        _add_path_from(site, scratch, settings, receiver, sums, point, wall)


@helper
def add_every_path(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    sums: Sums,
    slivers: Records,
) -> None:
    """Add every path of the point sources and, if the settings are exact, of the lines."""
    mirror = Mirror(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for wall in range(DIRECT, len(site.grid.edges) if settings.reflections else 0):
        if wall != DIRECT:
            if not reflects_for(site.grid.edges[wall], receiver):
                continue
            mirror = _mirror(site.grid.edges[wall], receiver)
        for index in range(len(site.lines.edges), len(site.sources)):
            x, y = site.sources[index].x - receiver.x, site.sources[index].y - receiver.y
            x, y = mirrored(x, y, mirror.nx, mirror.ny, mirror.wall_m)
            if x * x + y * y <= settings.reach_m**2:
                _add_path_from(site, scratch, settings, receiver, sums, (index, 0.0, 0.0), wall)
                if wall == DIRECT and settings.lateral_paths:
                    _add_lateral_paths(site, scratch, settings, receiver, sums, index)
        for group in range(len(site.line_groups) if settings.exact else 0):
            if wall == DIRECT or _may_show(
                site.line_groups[group], receiver, mirror, settings.reach_m
            ):
                for index in range(
                    GROUP_LINES * group, min(GROUP_LINES * (group + 1), len(site.lines.edges))
                ):
                    _add_line(site, scratch, settings, receiver, sums, slivers, index, wall, mirror)
