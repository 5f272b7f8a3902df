"""Finds quickly that a path passes over the wall that should reflect it.

A path lies on or above the chord between any two points of its profile, and higher still in
favourable conditions. If one such chord clears the wall's top, no sound is reflected there.
"""

import math

from noisemap.engine.edges import EdgeGrid
from noisemap.engine.jit import helper, inline
from noisemap.engine.paths.mirrors import wall_normal
from noisemap.engine.paths.profile import BRIDGE_DECK_M, OFF_WALL_M
from noisemap.engine.paths.site import BRIDGE, PathId, Receiver, Site
from noisemap.engine.rays import Eye, Ray, advanced, is_under_way, start_walk, steepest_in_cell
from noisemap.engine.terrain import Surface, on_raster

# A chord must clear the wall by this, which is far more than any rounding.
_CLEARANCE_M = 0.01
# Only what has no underside counts, since a path may go under anything else.
_STANDING_Z = -1e30
# Most walls are hidden by the houses within this distance.
_NEAR_M = 48.0
# The terrain is tried at steps that grow by this factor. A profile is straight between the rows and
# columns of a raster, and so may lie under it by about this share of a cell.
_FIRST_STEP_M, _STEP_FACTOR, _SAG = 10.0, 1.3, 0.05


@inline
def _steepest_wall(grid: EdgeGrid, ray: Ray, top_z: float, slope: float, enough: float) -> float:
    """Raise a slope to that of the steepest top along a ray, or until it is more than enough."""
    walk, eye = start_walk(grid, ray), Eye(0.0, top_z, _STANDING_Z)
    while slope <= enough and is_under_way(walk, grid):
        slope, walk = max(slope, steepest_in_cell(grid, ray, walk, eye)[0]), advanced(walk, grid)
    return slope


@inline
def _steepest_ground(
    surface: Surface, ray: Ray, top_z: float, slope: float, enough: float
) -> float:
    at_m, top_z = _FIRST_STEP_M, top_z + _SAG * max(surface.cell_x_m, surface.cell_y_m)
    while slope <= enough and at_m < ray.to_m and surface.raster.size:
        z = on_raster(surface, ray.x + at_m * ray.dx, ray.y + at_m * ray.dy)
        slope, at_m = max(slope, (z - top_z) / at_m), at_m * _STEP_FACTOR
    return slope


@inline
def _towards(x: float, y: float, to_x: float, to_y: float) -> Ray:
    length_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2) + 1e-9
    return Ray(x, y, (to_x - x) / length_m, (to_y - y) / length_m, _CLEARANCE_M, length_m)


@inline
def _between(ray: Ray, from_m: float, to_m: float) -> Ray:
    return Ray(ray.x, ray.y, ray.dx, ray.dy, from_m, min(to_m, ray.to_m - _CLEARANCE_M))


@helper
def overshoots(site: Site, receiver: Receiver, which: PathId) -> bool:
    """Return True only if a reflected path is certain to pass over its wall."""
    wall, source, on_wall = site.grid.edges[which.wall], site.sources[which.source], which.on_wall
    nx, ny, front_m = wall_normal(wall, receiver.x, receiver.y)
    x = wall.ax + on_wall * (wall.bx - wall.ax) + math.copysign(OFF_WALL_M, front_m) * nx
    y = wall.ay + on_wall * (wall.by - wall.ay) + math.copysign(OFF_WALL_M, front_m) * ny
    top_z = wall.za + on_wall * (wall.zb - wall.za) + _CLEARANCE_M
    out = _towards(x, y, receiver.x, receiver.y)
    back = _towards(
        x, y, source.x + which.along_m * source.ux, source.y + which.along_m * source.uy
    )
    out_slope = (receiver.z - top_z) / out.to_m
    back_slope = (source.z + which.along_m * source.slope - top_z) / back.to_m
    screened_m = back.to_m
    if source.kind == BRIDGE:
        screened_m -= BRIDGE_DECK_M / (abs(back.dx * source.uy - back.dy * source.ux) + 1e-9)
    for from_m, to_m in ((_CLEARANCE_M, _NEAR_M), (_NEAR_M, math.inf)):
        part = _between(out, from_m, to_m)
        out_slope = _steepest_wall(site.grid, part, top_z, out_slope, -back_slope)
        part = _between(back, from_m, min(to_m, screened_m))
        back_slope = _steepest_wall(site.grid, part, top_z, back_slope, -out_slope)
        if to_m == _NEAR_M:
            out_slope = _steepest_ground(site.surface, out, top_z, out_slope, -back_slope)
            back_slope = _steepest_ground(site.surface, back, top_z, back_slope, -out_slope)
    return out_slope + back_slope > 0
