"""Carries remembered receivers over a change in barriers or buildings.

The kept paths that cross the change are traced in the old scene and in the new. A few rays find
what new walls reflect, and what comes through where walls have gone.
"""

import math
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats, Records
from noisemap.engine.edges import GROUND, EdgeGrid
from noisemap.engine.jit import helper, inline, kernel, signed
from noisemap.engine.paths.candidates.pool import GOLDEN, density, reflectance
from noisemap.engine.paths.candidates.wall_points import scrambled
from noisemap.engine.paths.keeping import PATHS_KEPT, Shelf, keep_paths
from noisemap.engine.paths.mirrors import mirrored, reflects_for, wall_normal
from noisemap.engine.paths.site import DIRECT, DIVERGENCE, KernelSettings, PathId, Receiver, Site
from noisemap.engine.paths.sums import ByPeriod, by_period, in_lden
from noisemap.engine.paths.transfer import transfer
from noisemap.engine.paths.updating.memory import (
    Memory,
    allowed_in_update,
    doubt_of,
    is_stale,
    lden_energy,
    reweigh,
)
from noisemap.engine.paths.updating.traffic import AFTER, BEFORE
from noisemap.engine.paths.work import Scratch, cast_into
from noisemap.engine.rays import Ray

# Rays at changed walls are this many times the allowed error apart, in radians.
_RAY_ANGLE = 0.5
# A path that they find is traced for certain if the open field would let it bring this many times
# the allowed variance, as a share of the receiver's energy. Most bring far less.
_SURE_FROM = 40.0
# Evenly spaced rays have about this share of the variance of independent ones.
_STRATIFIED = 0.3
# The kept paths may miss what is reflected through a new opening. It is about this share of what
# comes straight through.
_REFLECTED_THROUGH = 0.7


class Change(NamedTuple):
    """Describes the changed edges, which are the last of both sites.

    An edge that one of the scenes lacks lies there as a boundary between equal ground.
    """

    before: Site
    after: Site
    grid: EdgeGrid


class Space(NamedTuple):
    """Holds the work arrays."""

    crossings: Records
    slots: Floats
    traced: Records
    shelf: Shelf


@helper
def _brought(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, which: PathId
) -> ByPeriod:
    """Trace a path, and return what it brings for a weight of 1."""
    if which.wall >= 0 and site.grid.edges[which.wall].kind == GROUND:
        return 0.0, 0.0, 0.0
    distance_m2 = transfer(site, scratch, settings, receiver, which)
    if not distance_m2:
        return 0.0, 0.0, 0.0
    day, evening, night = by_period(site, site.sources[which.source], scratch.transfer)
    return day * distance_m2, evening * distance_m2, night * distance_m2


@inline
def _kept_path(memory: Memory, row: int, slot: int) -> PathId:
    paths = memory.paths
    return PathId(
        signed(paths.sources[row, slot]), np.float64(paths.along_m[row, slot]),
        signed(paths.walls[row, slot]), np.float64(paths.on_wall[row, slot]),
    )  # fmt: skip


@helper
def _meets(grid: EdgeGrid, scratch: Scratch, x: float, y: float, to_x: float, to_y: float) -> bool:
    length_m = math.sqrt((to_x - x) ** 2 + (to_y - y) ** 2) + 1e-9
    ray = Ray(x, y, (to_x - x) / length_m, (to_y - y) / length_m, 0.0, length_m)
    return cast_into(scratch, grid, ray, 0.0, scratch.hits, 0) > 0


@inline
def _is_touched(change: Change, scratch: Scratch, receiver: Receiver, which: PathId) -> bool:
    edges, source = change.after.grid.edges, change.after.sources[which.source]
    x, y = receiver.x, receiver.y
    if which.wall >= len(edges) - len(change.grid.edges):
        return True
    if which.wall >= 0:
        wall = edges[which.wall]
        x, y = (
            wall.ax + which.on_wall * (wall.bx - wall.ax),
            wall.ay + which.on_wall * (wall.by - wall.ay),
        )
        if _meets(change.grid, scratch, receiver.x, receiver.y, x, y):
            return True
    return _meets(
        change.grid,
        scratch,
        x,
        y,
        source.x + which.along_m * source.ux,
        source.y + which.along_m * source.uy,
    )


@helper
def _first_former_wall(
    change: Change, scratch: Scratch, receiver: Receiver, x: float, y: float
) -> int:
    """Return the first wall that has gone and faced the receiver, on the way to a point, or -1."""
    length_m = math.sqrt((x - receiver.x) ** 2 + (y - receiver.y) ** 2) + 1e-9
    ray = Ray(
        receiver.x,
        receiver.y,
        (x - receiver.x) / length_m,
        (y - receiver.y) / length_m,
        0.0,
        length_m + 1e-6,
    )
    edges = change.before.grid.edges
    for hit in scratch.hits[: cast_into(scratch, change.grid, ray, 0.0, scratch.hits, 0)]:
        if reflects_for(edges[len(edges) - len(change.grid.edges) + hit.edge], receiver):
            return len(edges) - len(change.grid.edges) + hit.edge
    return -1


@inline
def _passes_former_wall(
    change: Change, scratch: Scratch, receiver: Receiver, which: PathId
) -> bool:
    source = change.after.sources[which.source]
    x, y = source.x + which.along_m * source.ux, source.y + which.along_m * source.uy
    return _first_former_wall(change, scratch, receiver, x, y) >= 0


@inline
def _follow_kept_paths(
    change: Change, scratch: Scratch, slots: Floats, settings: KernelSettings,
    receiver: Receiver, memory: Memory, row: int,
) -> None:  # fmt: skip
    shares, is_changed = memory.paths.shares[row], False
    for slot in range(PATHS_KEPT):
        which = _kept_path(memory, row, slot)
        source = change.after.sources[which.source]
        old = new = (source.day, source.evening, source.night)
        if shares[slot] and _is_touched(change, scratch, receiver, which):
            traced = _brought(change.before, scratch, settings, receiver, which)
            if traced[0] + traced[1] + traced[2]:
                old, new, is_changed = (
                    traced,
                    _brought(change.after, scratch, settings, receiver, which),
                    True,
                )
                gain = in_lden(settings, new[0], new[1], new[2]) / in_lden(
                    settings, old[0], old[1], old[2]
                )
                if (
                    which.wall == DIRECT
                    and gain > 1
                    and _passes_former_wall(change, scratch, receiver, which)
                ):
                    new = old  # The rays at the former wall find this gain far better.
            else:  # Rounding has moved the path off its wall.
                memory.doubt[row] += shares[slot] ** 2
        scale = shares[slot] / (in_lden(settings, old[0], old[1], old[2]) + 1e-300)
        for period in range(3):
            slots[BEFORE, period, slot], slots[AFTER, period, slot] = (
                old[period] * scale,
                new[period] * scale,
            )
        slots[BEFORE, 3, slot], slots[AFTER, 3, slot] = (
            shares[slot],
            in_lden(settings, new[0], new[1], new[2]) * scale,
        )
    if not is_changed:
        return
    for is_major in range(2):
        for period in range(3):
            before = after = 0.0
            for slot in range(PATHS_KEPT):
                if change.after.sources[memory.paths.sources[row, slot]].is_major == is_major:
                    before, after = (
                        before + slots[BEFORE, period, slot],
                        after + slots[AFTER, period, slot],
                    )
            memory.energies[row, is_major, period] *= after / before if before else 1.0
    memory.doubt[row] += doubt_of(shares, slots[BEFORE, 3], slots[AFTER, 3])
    reweigh(memory, row, slots[AFTER, 3])


class Probe(NamedTuple):
    """Describes a ray from the receiver to a changed wall, which stands for ``angle``."""

    wall: int
    on_wall: float
    angle: float
    variate: float
    # A path is traced for certain if the open field would let it bring this energy.
    sure_from: float


@inline
def _follow_probe(
    change: Change, scratch: Scratch, space: Space, settings: KernelSettings, receiver: Receiver,
    memory: Memory, row: int, probe: Probe,
) -> float:  # fmt: skip
    """Add what a new wall reflects along a ray, or what is gained where a wall has gone. Return that."""
    site, tally, is_new = (
        change.after,
        scratch.tally[0],
        change.after.grid.edges[probe.wall].kind != GROUND,
    )
    wall = site.grid.edges[probe.wall]
    x, y = (
        wall.ax + probe.on_wall * (wall.bx - wall.ax),
        wall.ay + probe.on_wall * (wall.by - wall.ay),
    )
    wall_m = math.sqrt((x - receiver.x) ** 2 + (y - receiver.y) ** 2)
    dx, dy, left = (x - receiver.x) / wall_m, (y - receiver.y) / wall_m, 1.0
    if is_new:
        nx, ny, _ = wall_normal(wall, x, y)
        (dx, dy), left = mirrored(dx, dy, nx, ny, 0.0), reflectance(site, wall.material)
    elif _first_former_wall(change, scratch, receiver, x, y) != probe.wall:
        return 0.0
    ray, added = Ray(x, y, dx, dy, 0.0, settings.reach_m - wall_m), 0.0
    for index in range(cast_into(scratch, site.lines, ray, wall_m, space.crossings, 0)):
        crossing = space.crossings[index]
        source = site.sources[crossing.edge]
        weight = probe.angle * density(source, dx, dy) / crossing.u
        in_the_open = (
            weight * left * DIVERGENCE * in_lden(settings, source.day, source.evening, source.night)
        )
        probability = min(in_the_open / probe.sure_from, 1.0)
        if (probe.variate + index * GOLDEN) % 1 >= probability:
            continue
        which = PathId(crossing.edge, crossing.z, probe.wall if is_new else DIRECT, probe.on_wall)
        new, weight = _brought(site, scratch, settings, receiver, which), weight / probability
        if not is_new:
            old = _brought(change.before, scratch, settings, receiver, which)
            new = max(new[0] - old[0], 0.0), max(new[1] - old[1], 0.0), max(new[2] - old[2], 0.0)
        energy = weight * in_lden(settings, new[0], new[1], new[2])
        if energy and tally.traced < len(space.traced):
            for period in range(3):
                memory.energies[row, source.is_major, period] += weight * new[period]
            path = space.traced[tally.traced]
            path.source, path.along_m, path.wall, path.on_wall = which
            path.lden_energy, added = energy, added + energy
            tally.traced += 1
        elif energy:
            tally.is_full = 1
    return added


@inline
def _probe_changed_walls(
    change: Change, scratch: Scratch, space: Space, settings: KernelSettings,
    receiver: Receiver, memory: Memory, row: int,
) -> None:  # fmt: skip
    energy, edges, tally = (
        lden_energy(settings, memory, row),
        change.after.grid.edges,
        scratch.tally[0],
    )
    allowed, seed = (
        allowed_in_update(energy),
        scrambled(scrambled(receiver.y) + receiver.x + energy),
    )
    angle, sure_from = _RAY_ANGLE * allowed, _SURE_FROM * allowed * allowed * energy + 1e-30
    ahead, variate, squares, opened, tally.traced = seed * angle, scrambled(seed), 0.0, 0.0, 0
    for index in range(len(edges) - len(change.grid.edges), len(edges)):
        wall, old = edges[index], change.before.grid.edges[index]
        if not (
            reflects_for(old, receiver) or (settings.reflections and reflects_for(wall, receiver))
        ):
            continue
        ax, ay, bx, by = (
            wall.ax - receiver.x,
            wall.ay - receiver.y,
            wall.bx - receiver.x,
            wall.by - receiver.y,
        )
        across, along = abs(ax * by - ay * bx), ax * bx + ay * by
        span = math.atan2(across, along)
        while ahead < span:
            sine = math.sin(ahead) * (ax * ax + ay * ay)
            on_wall, variate = (
                sine / (sine + math.cos(ahead) * across - math.sin(ahead) * along),
                variate + GOLDEN,
            )
            probe = Probe(index, on_wall, angle, variate, sure_from)
            added = _follow_probe(change, scratch, space, settings, receiver, memory, row, probe)
            squares, ahead = squares + added * added, ahead + angle
            opened += added * (wall.kind == GROUND)
        ahead -= span
    whole = lden_energy(settings, memory, row) + 1e-30
    memory.doubt[row] += (_STRATIFIED * squares + (_REFLECTED_THROUGH * opened) ** 2) / (
        whole * whole
    )
    if not tally.traced:
        return
    if tally.traced + PATHS_KEPT > len(space.traced):
        tally.is_full = 1
        return
    for slot in range(PATHS_KEPT):
        path = space.traced[tally.traced + slot]
        path.source, path.along_m, path.wall, path.on_wall = _kept_path(memory, row, slot)
        path.lden_energy = energy * memory.paths.shares[row, slot]
    keep_paths(
        change.after,
        space.shelf,
        space.traced[: tally.traced + PATHS_KEPT],
        seed,
        memory.paths,
        row,
    )


@kernel
def carry_over(
    change: Change,
    scratch: Scratch,
    space: Space,
    all_settings: Records,
    receivers: Records,
    memory: Memory,
) -> None:
    """Update the receivers that are not stale. If an array fills up, the memory is spoilt."""
    settings = all_settings[0]
    for row in range(len(receivers)):
        if not is_stale(settings, memory, row):
            _follow_kept_paths(change, scratch, space.slots, settings, receivers[row], memory, row)
        if not is_stale(settings, memory, row):
            _probe_changed_walls(change, scratch, space, settings, receivers[row], memory, row)
        if scratch.tally[0].is_full:
            return
