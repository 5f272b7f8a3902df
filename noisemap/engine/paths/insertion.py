"""Works out what barriers that are not there yet would do to paths that have been traced.

Their edges lie in the site as boundaries between equal ground, which do nothing. One at a time is
raised, and the path is traced again.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.engine.edges import BARRIER, GROUND
from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths.mirrors import NO_REFLECTION, mirrored, specular_point, wall_normal
from noisemap.engine.paths.site import (
    DIRECT,
    KernelSettings,
    PathId,
    Receiver,
    Site,
    Source,
)
from noisemap.engine.paths.transfer import path_id, transfer, transmitted
from noisemap.engine.paths.work import Scratch, cast_into
from noisemap.engine.rays import Ray

# A path's slots: the pieces that it crosses, from the source on; and the one across the track, with
# what that reflects while the first is absent and while it is built.
CROSSINGS = 3
MIRROR, SCREENED_MIRROR, SLOTS = CROSSINGS, CROSSINGS + 1, CROSSINGS + 2
_ACROSS_TRACKS_M = 120.0


class Dormant(NamedTuple):
    """Holds the unbuilt barriers, the site's last edges, as they would stand with a height of 0."""

    edges: Records
    piece: NDArray[np.int64]
    # By piece and option. Option 0 is to build nothing, and NaN is not on offer.
    heights_m: Floats


class Trials(NamedTuple):
    """Holds a row for each path that barriers are tried on."""

    receivers: Records
    paths: Records
    # By slot: the dormant edge, which starts as -1.
    rows: Rows
    # By slot and option: the factor on the path's energy, which starts as 1.
    factors: NDArray[np.float32]


@inline
def _first_dormant(site: Site, dormant: Dormant) -> int:
    return len(site.grid.edges) - len(dormant.edges)


@inline
def _raise(site: Site, dormant: Dormant, row: int, option: int) -> None:
    """Give a dormant edge the height of an option, or lay it flat again for option 0."""
    edge, standing = (
        site.grid.edges[_first_dormant(site, dormant) + row],
        dormant.edges[row],
    )
    height_m = dormant.heights_m[dormant.piece[row], option]
    if option and height_m > 0:
        edge.kind, edge.floor_z = BARRIER, standing.floor_z
        edge.za, edge.zb = standing.za + height_m, standing.zb + height_m
    else:
        edge.kind, edge.floor_z, edge.za, edge.zb = GROUND, -math.inf, 0.0, 0.0


@helper
def _through(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, which: PathId
) -> float:
    """Trace a path, and return the share of the source's power that it lets through."""
    exists = transfer(site, scratch, settings, receiver, which)
    return transmitted(site, scratch, site.sources[which.source]) if exists else 0.0


@inline
def _list_crossed(site: Site, scratch: Scratch, dormant: Dormant, rows: Rows) -> None:
    """List the dormant edges that the path just traced crosses, from the source on.

    The remaining rows are -1.
    """
    count, first = 0, _first_dormant(site, dormant)
    for slot in range(len(rows)):
        rows[slot] = -1
    for index in range(scratch.path[0].hits - 1, -1, -1):
        if count < len(rows) and scratch.hits[index].edge >= first:
            rows[count] = scratch.hits[index].edge - first
            count += 1


@helper
def _first_met(
    site: Site, scratch: Scratch, first: int, x: float, y: float, dx: float, dy: float
) -> int:
    """Return the first dormant edge that a ray meets within _ACROSS_TRACKS_M, or -1."""
    length_m = math.sqrt(dx * dx + dy * dy) + 1e-9
    ray = Ray(x, y, dx / length_m, dy / length_m, 0.0, _ACROSS_TRACKS_M)
    count = cast_into(scratch, site.grid, ray, 0.0, scratch.hits, 0)
    for hit in scratch.hits[:count]:
        if hit.edge >= first:
            return hit.edge
    return -1


@inline
def _mirror_for(
    site: Site, scratch: Scratch, first: int, receiver: Receiver, source: Source, along_m: float
) -> tuple[int, float]:
    """Return the dormant edge across the track that mirrors a point, or -1, and where on it."""
    x, y = source.x + along_m * source.ux, source.y + along_m * source.uy
    dx, dy = mirrored(receiver.x - x, receiver.y - y, -source.uy, source.ux, 0.0)
    wall = _first_met(site, scratch, first, x, y, dx, dy)
    if wall >= 0:  # Now that its distance is known, aim at the receiver's image in it.
        nx, ny, front_m = wall_normal(site.grid.edges[wall], receiver.x, receiver.y)
        dx, dy = receiver.x - 2 * front_m * nx - x, receiver.y - 2 * front_m * ny - y
        wall = _first_met(site, scratch, first, x, y, dx, dy)
    on_wall = (
        specular_point(site.grid.edges[wall], receiver, source, along_m)
        if wall >= 0
        else NO_REFLECTION
    )
    return -1 if on_wall == NO_REFLECTION else wall, on_wall


@kernel
def try_barriers(
    site: Site, scratch: Scratch, all_settings: Records, dormant: Dormant, trials: Trials
) -> None:
    """Fill in each slot's dormant edge, and the factor on the path's energy for each option."""
    settings, factors = all_settings[0], trials.factors
    for index in range(len(trials.paths)):
        which, receiver, own = (
            path_id(trials.paths[index]),
            trials.receivers[index],
            trials.rows[index],
        )
        before = _through(site, scratch, settings, receiver, which) if which.wall >= DIRECT else 0.0
        if scratch.tally[0].is_full:
            return
        if not before:
            continue
        _list_crossed(site, scratch, dormant, own[:CROSSINGS])
        for slot in range(CROSSINGS):
            if own[slot] < 0:
                break
            for option in range(1, factors.shape[2]):
                _raise(site, dormant, own[slot], option)
                factors[index, slot, option] = (
                    _through(site, scratch, settings, receiver, which) / before
                )
            _raise(site, dormant, own[slot], 0)
        if which.wall == DIRECT and settings.reflections:
            _try_mirror(site, scratch, settings, dormant, trials, index, before)


@inline
def _try_mirror(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    dormant: Dormant,
    trials: Trials,
    index: int,
    before: float,
) -> None:
    """Fill in the factors for what a barrier across the track would reflect.

    The near barrier is taken to be as high as the one across the track.
    """
    path, receiver, first = (
        trials.paths[index],
        trials.receivers[index],
        _first_dormant(site, dormant),
    )
    own, factors = trials.rows[index], trials.factors[index]
    wall, on_wall = _mirror_for(
        site, scratch, first, receiver, site.sources[path.source], path.along_m
    )
    if wall < 0:
        return
    own[MIRROR], which = wall - first, PathId(path.source, path.along_m, wall, on_wall)
    for option in range(1, factors.shape[1]):
        _raise(site, dormant, own[MIRROR], option)
        reflected = _through(site, scratch, settings, receiver, which)
        factors[MIRROR, option] = 1 + reflected / before
        factors[SCREENED_MIRROR, option] = factors[MIRROR, option]
        if reflected and own[0] >= 0:
            _list_crossed(site, scratch, dormant, own[SCREENED_MIRROR:])
            near = own[SCREENED_MIRROR]
            if near >= 0:
                _raise(site, dormant, near, option)
                reflected = _through(site, scratch, settings, receiver, which)
                factors[SCREENED_MIRROR, option] = 1 + reflected / (
                    before * factors[0, option] + 1e-30
                )
                _raise(site, dormant, near, 0)
    _raise(site, dormant, own[MIRROR], 0)
    own[SCREENED_MIRROR] = own[MIRROR]
