"""The path kernel: CNOSSOS-EU levels at receivers, through terrain, buildings and barriers.

A line source has endless paths, and the few that slip through a gap between buildings can outweigh
all the others. So the work is split. Cheap rays at fine steps of bearing sort every stretch of
source, seen directly or in a wall, by how deep it lies in shadow. A fixed number of full paths is
then dealt out by expected energy, and each stands for an equal share of its class. No source power
is dropped: it travels on the path of its share.

Point sources take every path. With ``exact`` so does every sliver of a line, in every wall.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.bearings import bin_of
from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths.octaves import load, store
from noisemap.engine.paths.profile import Record
from noisemap.engine.paths.site import (
    BEARING,
    DIRECTIVITY,
    ENTRY,
    PIECE,
    SHARE,
    SPECTRUM_ROWS,
    VIEW,
    Lists,
    Scratch,
    Site,
    new_scratch,
)
from noisemap.engine.paths.transfer import transfer
from noisemap.engine.paths.views import (
    cut_into_slivers,
    find_shadows,
    find_views,
    importance,
    look_at_wall,
    mirror_of,
    reflects_for,
    shadow_depth,
    unfolded,
)

BINS, EXACT_BINS = 1024, 4096
_RADIAL_SHARE, _EXACT_RADIAL_SHARE = 0.1, 0.02
# What gets through, as first guessed: by depth of shadow; the same after a reflection; and off a
# hidden wall. Classes that scatter widely are guessed high, to get more paths.
_GUESSES = np.array([1.0, 0.15, 0.04, 0.017, 0.7, 0.12, 0.035, 0.017, 0.01])
_REFLECTED, _HIDDEN = 4, 8
# Pieces are sorted by kind of source, guess, ring of distance and sector. A share never spans two
# rings, nor on hilly ground two octants: the rays do not see terrain, so there the guess may be far out.
_FIRST_RING_M, _RINGS, _SECTORS, _SECTORS_PER_OCTANT = 32.0, 7, 32, 4
_KEYS = 3 * len(_GUESSES) * _RINGS * _SECTORS
# Reflections that can bring less than this share of the direct sound are drawn by lot.
_FAINT_SHARE = 0.01
_HALVING_M = 600.0
# A share that brings this much of the whole has hit a rare loud path. It is split and done again.
_SURPRISE, _SPLIT = 0.12, 8
# So are the shares of a class that turns out to deserve this many times the paths it got.
_UNDERRATED = 3.0


def bin_directions(exact: bool) -> NDArray[np.float64]:
    angles = np.linspace(0, 2 * np.pi, 2 * (EXACT_BINS if exact else BINS) + 1)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def band_energies(site: Site, settings: NDArray, receivers: NDArray) -> NDArray[np.float32]:
    """Energy at each receiver, shape (n, period, band), weighted as the spectra are."""
    return _run(site, settings, receivers, logged=False)[0]


def path_log(site: Site, settings: NDArray, receiver: NDArray) -> NDArray:
    """Every entry that makes up the energy at one receiver."""
    log = _run(site, settings, receiver, logged=True)[1]
    replaced = (log["tag"] % 2 == 0) & np.isin(log["tag"] + 1, log["tag"])
    return log[(log["scale"] > 0) & ~replaced]


def _run(
    site: Site, settings: NDArray, receivers: NDArray, logged: bool
) -> tuple[NDArray, NDArray]:
    out, done, size = np.zeros((len(receivers), 3, 8), np.float32), 0, 256
    # A kernel cannot allocate. It stops where its work arrays are too small, and gets larger ones.
    while done < len(receivers):
        shares = (
            int(settings["direct_paths"][0] + settings["reflected_paths"][0])
            + _KEYS // _SECTORS_PER_OCTANT
        )
        lists = Lists(
            views=np.zeros(16 * size, VIEW),
            run_of_wall=np.zeros(len(site.grid.edges), np.int32),
            bearings=np.zeros(len(site.directions) // 2, BEARING),
            slivers=np.zeros(64 * size, PIECE),
            pieces=np.zeros(64 * size, PIECE),
            order=np.zeros(64 * size, np.int32),
            cumulative=np.zeros(64 * size + 1),
            key_starts=np.zeros(_KEYS + 2, np.int32),
            strata=np.zeros(shares, SHARE),
            powers=np.zeros((SPECTRUM_ROWS, 8), np.float32),
            sums=np.zeros((shares, 3, 8), np.float32),
            log=np.zeros(64 * size * logged, ENTRY),
        )
        done += _at_receivers(
            site, new_scratch(size), lists, settings, receivers[done:], out[done:]
        )
        size *= 2
    return out, lists.log


@kernel
def _at_receivers(
    site: Site,
    scratch: Scratch,
    lists: Lists,
    all_settings: NDArray,
    receivers: NDArray,
    out: NDArray,
) -> int:
    settings = all_settings[0]
    for index in range(len(receivers)):
        receiver, sums = receivers[index], out[index]
        for period in range(3):
            store(sums, period, 0.0)
        if site.line_count and not settings.exact:
            _add_sampled_paths(site, scratch, lists, settings, receiver, sums)
        if settings.exact or len(site.sources) > site.line_count:
            _add_every_path(site, scratch, lists, settings, receiver, sums)
        if scratch.path[0].full:
            return index
    return len(receivers)


@inline
def _add(sums: Any, factors: Any, powers: Any, first_row: int, scale: float) -> None:
    for row in range(DIRECTIVITY):
        store(
            sums,
            row % 3,
            load(sums, row % 3) + load(powers, first_row + row) * scale * load(factors, row),
        )


@inline
def _log(
    lists: Lists, path: Record, owner: int, along_m: float, wall: int, scale: float, tag: int
) -> None:
    if path.logged < len(lists.log):
        entry = lists.log[path.logged]
        entry.owner, entry.source, entry.along_m = owner, owner, along_m
        entry.wall, entry.scale, entry.tag = wall, scale, tag
        path.logged += 1
    elif len(lists.log):
        path.full = 1


@helper
def _add_every_path(
    site: Site, scratch: Scratch, lists: Lists, settings: Record, receiver: Record, sums: Any
) -> None:
    view, edges = lists.views[0], site.grid.edges
    view.hidden, view.weight = 0, 1.0
    for wall in range(-1, len(edges) if settings.reflections else 0):
        view.wall = wall
        if wall >= 0:
            if not reflects_for(edges[wall], receiver):
                continue
            look_at_wall(view, edges[wall], receiver)
        nx, ny, wall_m = mirror_of(site, view, receiver)
        for index in range(site.line_count, len(site.sources)):
            source = site.sources[index]
            x, y = unfolded(source.x - receiver.x, source.y - receiver.y, nx, ny, wall_m)
            in_view = (
                wall < 0
                or min(view.from_x * y - view.from_y * x, x * view.to_y - y * view.to_x) > -1e-6
            )
            if (
                in_view
                and x * x + y * y <= settings.reach_m**2
                and transfer(site, scratch, settings, receiver, source, 0.0, wall)
            ):
                _add(sums, scratch.transfer, site.spectra, source.spectrum * SPECTRUM_ROWS, 1.0)
                _log(lists, scratch.path[0], index, 0.0, wall, 1.0, -1)
        if not settings.exact:
            continue
        count = cut_into_slivers(
            site, settings, receiver, view, _EXACT_RADIAL_SHARE, 0.0, scratch.path[0], lists.slivers
        )
        if count == len(lists.slivers):
            scratch.path[0].full = 1
            return
        for index in range(count):
            sliver = lists.slivers[index]
            source, along_m = site.sources[sliver.source], 0.5 * (sliver.from_m + sliver.to_m)
            distance_m2 = transfer(site, scratch, settings, receiver, source, along_m, wall)
            if distance_m2:
                _add(
                    sums,
                    scratch.transfer,
                    site.spectra,
                    source.spectrum * SPECTRUM_ROWS,
                    sliver.weight * distance_m2,
                )
                _log(
                    lists,
                    scratch.path[0],
                    sliver.source,
                    along_m,
                    wall,
                    sliver.weight * distance_m2,
                    -1,
                )


@helper
def _collect_pieces(
    site: Site, scratch: Scratch, lists: Lists, settings: Record, receiver: Record
) -> int:
    """Join the slivers of all views into pieces of one class and sector. Returns their number."""
    lists.views[0].wall, lists.views[0].hidden, lists.views[0].weight = -1, 0, 1.0
    view_count = find_views(site, scratch, lists, settings, receiver) if settings.reflections else 1
    pieces, count, bins_per_sector = lists.pieces, 0, len(lists.bearings) // _SECTORS
    path = scratch.path[0]
    path.lottery = 0.5
    for view_index in range(view_count):
        view = lists.views[view_index]
        faint = (
            3 * _FAINT_SHARE / _GUESSES[_HIDDEN if view.hidden else _REFLECTED] * (view_index > 0)
        )
        sliver_count = cut_into_slivers(
            site, settings, receiver, view, _RADIAL_SHARE, faint, scratch.path[0], lists.slivers
        )
        if count + sliver_count >= len(pieces):
            scratch.path[0].full = 1
            return 0
        if sliver_count and not view.hidden:
            find_shadows(site, scratch, lists, receiver, view, sliver_count)
        first = count
        for index in range(sliver_count):
            sliver = lists.slivers[index]
            bearing, distance_m, depth = lists.bearings[sliver.bin], sliver.distance_m, _HIDDEN
            if not view.hidden:
                depth = (_REFLECTED if view_index else 0) + shadow_depth(
                    bearing, receiver, distance_m
                )
            ring = 0
            for edge in range(_RINGS - 1):
                ring += distance_m > _FIRST_RING_M * (1 << edge)
            key = (site.sources[sliver.source].kind * len(_GUESSES) + depth) * _RINGS + ring
            key = key * _SECTORS + sliver.bin // bins_per_sector
            last = pieces[max(count - 1, 0)]
            if (
                count > first
                and last.key == key
                and last.source == sliver.source
                and abs(distance_m - last.distance_m) < _RADIAL_SHARE * distance_m
            ):
                last.to_m = sliver.to_m
                last.weight += sliver.weight
            else:
                pieces[count] = sliver
                pieces[count].key, pieces[count].seen_in = key, view_index
                count += 1
        if view_index == 0:
            day = evening = night = 1e-30
            for index in range(count):
                source, expected = site.sources[pieces[index].source], _expected(pieces[index])
                day, evening, night = (
                    day + expected * source.day,
                    evening + expected * source.evening,
                    night + expected * source.night,
                )
            path.per_day, path.per_evening, path.per_night = 1 / day, 1 / evening, 1 / night
    return count


@inline
def _fading(distance_m: float) -> float:
    """The part of the guess that stands for air and ground."""
    return _HALVING_M / (_HALVING_M + distance_m)


@inline
def _expected(piece: Record) -> float:
    """Energy per unit of power, as first guessed."""
    return (
        piece.weight
        * _GUESSES[piece.key // (_SECTORS * _RINGS) % len(_GUESSES)]
        * _fading(piece.distance_m)
    )


@helper
def _deal_shares(site: Site, lists: Lists, settings: Record, path: Record, count: int) -> int:
    """Sort the pieces, and cut each class into shares of equal expected energy. Returns their number."""
    pieces, starts, cumulative = lists.pieces, lists.key_starts, lists.cumulative
    first_key, last_key = _KEYS, 0
    for index in range(count):
        first_key, last_key = min(first_key, pieces[index].key), max(last_key, pieces[index].key)
    first_key, last_key = first_key // _SECTORS * _SECTORS, (last_key // _SECTORS + 1) * _SECTORS
    for key in range(first_key, last_key + 2):
        starts[key] = 0
    for index in range(count):
        starts[pieces[index].key + 2] += 1
    for key in range(first_key + 2, last_key + 2):
        starts[key] += starts[key - 1]
    for index in range(count):
        lists.order[starts[pieces[index].key + 1]] = index
        starts[pieces[index].key + 1] += 1
    for rank in range(count):
        piece = pieces[lists.order[rank]]
        cumulative[rank + 1] = cumulative[rank] + _expected(piece) * importance(
            site.sources[piece.source], path
        )

    budget = settings.direct_paths + settings.reflected_paths * (pieces[count - 1].seen_in > 0)
    shares, step = 0, _SECTORS_PER_OCTANT if settings.hilly else _SECTORS
    for key in range(first_key, last_key, step):
        low, high = cumulative[starts[key]], cumulative[starts[key + step]]
        parts = math.ceil(budget * (high - low) / cumulative[count]) if high > low else 0
        for part in range(parts):
            share = lists.strata[shares]
            share.low, share.high = (
                low + (high - low) * part / parts,
                low + (high - low) * (part + 1) / parts,
            )
            share.siblings = parts
            shares += 1
    return shares


@inline
def _over_bands(sums: Any, period: int) -> float:
    energy = 0.0
    for band in range(8):
        energy += sums[period, band]
    return energy


@helper
def _add_sampled_paths(
    site: Site, scratch: Scratch, lists: Lists, settings: Record, receiver: Record, sums: Any
) -> None:
    count = _collect_pieces(site, scratch, lists, settings, receiver)
    shares = _deal_shares(site, lists, settings, scratch.path[0], count) if count else 0
    for attempt in range(2):
        first = last = parts = 0
        for index in range(shares):
            share, share_sums = lists.strata[index], lists.sums[index]
            if index == last:  # the first of a class
                first, last, found = index, index + share.siblings, 0.0
                for sibling in range(first, last):
                    found += lists.strata[sibling].found
                deserved = found * shares / share.siblings
                parts = min(int(deserved), _SPLIT) if deserved >= _UNDERRATED else 0
            split = 1 if attempt == 0 else _SPLIT if share.found > _SURPRISE else parts
            for period in range(3 if split else 0):
                store(share_sums, period, 0.0)
            for part in range(split):
                width = (share.high - share.low) / split
                low = share.low + part * width
                _add_share(
                    site,
                    scratch,
                    lists,
                    settings,
                    receiver,
                    count,
                    low,
                    low + width,
                    2 * index + attempt,
                    share_sums,
                )

        for period in range(3):
            store(sums, period, 0.0)
            for index in range(shares):
                store(sums, period, load(sums, period) + load(lists.sums[index], period))
        day, evening, night = (
            _over_bands(sums, 0) + 1e-30,
            _over_bands(sums, 1) + 1e-30,
            _over_bands(sums, 2) + 1e-30,
        )
        for index in range(shares):
            own = lists.sums[index]
            lists.strata[index].found = max(
                _over_bands(own, 0) / day,
                _over_bands(own, 1) / evening,
                _over_bands(own, 2) / night,
            )


@helper
def _add_share(
    site: Site, scratch: Scratch, lists: Lists, settings: Record, receiver: Record,
    count: int, low: float, high: float, tag: int, sums: Any,
) -> None:  # fmt: skip
    """Send the power of all pieces between two marks along the path of the point midway."""
    cumulative, rank, after = lists.cumulative, 0, count
    while after - rank > 1:
        middle = (rank + after) // 2
        rank, after = (middle, after) if cumulative[middle] <= low else (rank, middle)
    for row in range(DIRECTIVITY):
        store(lists.powers, row, 0.0)
    path = scratch.path[0]
    first_entry = path.logged
    chosen, place, midway = lists.pieces[lists.order[rank]], 0.5, 0.5 * (low + high)
    while rank < count and cumulative[rank] < high:
        piece, start, end = lists.pieces[lists.order[rank]], cumulative[rank], cumulative[rank + 1]
        rank += 1
        if end <= start:
            continue
        if start <= midway < end:
            chosen, place = piece, (midway - start) / (end - start)
        scale = (
            (min(end, high) - max(start, low))
            / (end - start)
            * piece.weight
            * _fading(piece.distance_m)
        )
        _log(lists, path, piece.source, 0.0, -1, scale, tag)
        first_row = site.sources[piece.source].spectrum * SPECTRUM_ROWS
        for row in range(DIRECTIVITY):
            store(
                lists.powers,
                row,
                load(lists.powers, row) + load(site.spectra, first_row + row) * scale,
            )

    source, view = site.sources[chosen.source], lists.views[chosen.seen_in]
    along_m = chosen.from_m + place * (chosen.to_m - chosen.from_m)
    if not view.hidden:  # Move onto the ray that gave the piece its class.
        nx, ny, wall_m = mirror_of(site, view, receiver)
        x, y = unfolded(source.x - receiver.x, source.y - receiver.y, nx, ny, wall_m)
        ux, uy = unfolded(source.ux, source.uy, nx, ny, 0.0)
        centre = 2 * bin_of(x + along_m * ux, y + along_m * uy, len(lists.bearings)) + 1
        dx, dy = site.directions[centre, 0], site.directions[centre, 1]
        crossing_m = (x * dy - y * dx) / (dx * uy - dy * ux)
        if (
            chosen.from_m < crossing_m < chosen.to_m
            and abs(crossing_m - along_m) < 0.02 * chosen.distance_m
        ):
            along_m = crossing_m
    distance_m2 = transfer(site, scratch, settings, receiver, source, along_m, view.wall)
    if distance_m2:
        _add(sums, scratch.transfer, lists.powers, 0, distance_m2 / _fading(chosen.distance_m))
    for index in range(first_entry, path.logged):
        entry = lists.log[index]
        entry.source, entry.along_m, entry.wall = chosen.source, along_m, view.wall
        entry.scale *= distance_m2 / _fading(chosen.distance_m)
