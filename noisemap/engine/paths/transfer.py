"""Computes all attenuation and the vertical directivity of one path from source to receiver."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Records
from noisemap.engine import lanes
from noisemap.engine.bearings import turns
from noisemap.engine.jit import helper, inline, kernel, signed
from noisemap.engine.lanes import larger, load, spread, store
from noisemap.engine.paths import octaves
from noisemap.engine.paths.attenuation import boundary, skip_hidden_corners
from noisemap.engine.paths.bounces import bounce_gain
from noisemap.engine.paths.lateral import lateral_boundary
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.overhead import choose_side, overhead_factor
from noisemap.engine.paths.profile import find_corners, trace
from noisemap.engine.paths.site import (
    AERODYNAMIC,
    AROUND_ROWS,
    DIRECT,
    DIRECTIVITY,
    DIVERGENCE,
    HIGH,
    HIGH_SOURCE_M,
    LOW,
    LOW_SOURCE_M,
    MIN_DISTANCE_M2,
    PATTERN_ROWS,
    RAIL,
    SPECTRUM_ROWS,
    Candidate,
    KernelSettings,
    Path,
    PathId,
    Receiver,
    Site,
    Source,
    Traced,
)
from noisemap.engine.paths.work import Scratch


@inline
def path_id(path: Candidate | Traced) -> PathId:
    return PathId(
        signed(path.source),
        np.float64(path.along_m),
        signed(path.wall),
        np.float64(path.on_wall),
    )


@inline
def _low_directivity(rise: float, frequency_term: Octaves) -> Octaves:
    """Return the vertical directivity of the low source (2.3.16)."""
    rise = max(rise, 0.0)
    shape = 40 / 3 * (4 / 3 * math.sqrt(max(1 - rise * rise, 0.0)) - 1) * rise
    return octaves.exp(frequency_term * (shape * math.log(10) / 10))


@inline
def _bearing_deg(dx: float, dy: float) -> float:
    return 360 * turns(dy, dx)


@inline
def _pattern(site: Site, path: Path, source: Source, rise: float) -> Octaves:
    """Return a fixed source's directivity, in the direction in which the path leaves it."""
    around = int(_bearing_deg(path.leaves_x, path.leaves_y) - source.axis_deg + 720.5) % AROUND_ROWS
    upwards = int(math.degrees(math.asin(min(max(rise, -1.0), 1.0))) + 90.5)
    first = source.pattern * PATTERN_ROWS
    return load(site.patterns, first + around) * load(site.patterns, first + AROUND_ROWS + upwards)


@inline
def _find_weather(
    site: Site, path: Path, receiver: Receiver, source: Source, along_m: float
) -> None:
    """Fill in the share of each period in which conditions are favourable to the path.

    The share depends on the direction from the real source to the receiver, whichever way the path
    goes (2.5.5).
    """
    column, columns = 0, site.favourable.shape[1]
    if columns > 1:
        dx, dy = (
            receiver.x - source.x - along_m * source.ux,
            receiver.y - source.y - along_m * source.uy,
        )
        column = int(_bearing_deg(dx, dy) * columns / 360) % columns
    path.favourable_day = site.favourable[0, column]
    path.favourable_evening = site.favourable[1, column]
    path.favourable_night = site.favourable[2, column]


@inline
def _clear(scratch: Scratch) -> None:
    for row in range(DIRECTIVITY):
        store(scratch.transfer, row, 0.0)


@inline
def _store_periods(scratch: Scratch, first: int, still: Octaves, favourable: Octaves) -> None:
    """Mix both conditions into the three rows from ``first``, wherever that is more than they hold."""
    path = scratch.path[0]
    shares = path.favourable_day, path.favourable_evening, path.favourable_night
    for period in range(3):
        mixed = still + (favourable - still) * shares[period]
        store(
            scratch.transfer, first + period, larger(mixed, load(scratch.transfer, first + period))
        )


@helper
def lateral_transfer(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    source: Source,
    side: int,
) -> float:
    """Do as ``transfer`` does, for the path round one side.

    The divergence is that of the straight line.
    """
    distance_m2 = (
        (source.x - receiver.x) ** 2 + (source.y - receiver.y) ** 2 + (source.z - receiver.z) ** 2
    )
    still = favourable = spread(0.0)
    exists = False
    for condition in range(2):
        factor, length_m, rise = lateral_boundary(
            site, scratch, settings, receiver, source, side, condition == 1
        )
        if not length_m:
            continue
        factor = factor * octaves.exp(load(site.air_per_m, 0) * -length_m)
        factor, exists = factor * (DIVERGENCE / max(distance_m2, MIN_DISTANCE_M2)), True
        if source.pattern >= 0:
            factor = factor * _pattern(site, scratch.path[0], source, rise)
        still, favourable = (still, factor) if condition else (factor, favourable)
    _clear(scratch)
    _find_weather(site, scratch.path[0], receiver, source, 0.0)
    _store_periods(scratch, LOW, still, favourable)
    return distance_m2 if exists else 0.0


@helper
def transfer(
    site: Site, scratch: Scratch, settings: KernelSettings, receiver: Receiver, which: PathId
) -> float:
    """Fill scratch.transfer with the factor for each row of a spectrum.

    Return the squared distance to the (low) source, or 0 if the path does not exist.
    """
    if not trace(site, scratch, settings, receiver, which):
        return 0.0
    path, source, edges = scratch.path[0], site.sources[which.source], site.grid.edges
    _find_weather(site, path, receiver, source, which.along_m)
    _clear(scratch)
    exists = False
    under, over = choose_side(edges, scratch, False)
    for goes_under in range(2 if over else 1):
        if goes_under:
            under, _ = choose_side(edges, scratch, True)
        if find_corners(edges, scratch, receiver, source):
            skip_hidden_corners(path, scratch.corners, scratch.chain)
            _attenuate(site, scratch, settings, receiver, which, under > 0)
            exists = True
    distance_m2 = max(path.length_m**2 + (path.source_z - path.receiver_z) ** 2, MIN_DISTANCE_M2)
    return distance_m2 if exists else 0.0


@inline
def _attenuate(
    site: Site,
    scratch: Scratch,
    settings: KernelSettings,
    receiver: Receiver,
    which: PathId,
    passes_under: bool,
) -> None:
    """Raise scratch.transfer to what gets over the corners just found, from each source height."""
    path, source, wall = scratch.path[0], site.sources[which.source], which.wall
    is_rail = source.kind == RAIL
    for high in range(2 if is_rail and not path.is_low_only else 1):
        above_rail_m = HIGH_SOURCE_M if high else LOW_SOURCE_M
        rail_z = path.source_z - LOW_SOURCE_M
        scratch.corners[path.corners - 1].z = rail_z + above_rail_m
        distance_m2 = max(
            path.length_m**2 + (rail_z + above_rail_m - path.receiver_z) ** 2, MIN_DISTANCE_M2
        )
        shared = octaves.exp(load(site.air_per_m, 0) * -math.sqrt(distance_m2)) * (
            DIVERGENCE / distance_m2
        )
        if wall != DIRECT:
            shared = shared * (1 - load(site.absorption, site.grid.edges[wall].material))

        still = favourable = shared
        still_rise = favourable_rise = 0.0
        for condition in range(2):
            factor, rise = boundary(
                path, scratch.corners, scratch.chain, source.ground_factor, condition == 1
            )
            if is_rail and settings.body_reflections and lanes.total(factor) > 0:
                factor = factor * bounce_gain(site, scratch, settings, source)
            if passes_under:
                factor = factor * overhead_factor(site.grid.edges, scratch, receiver, source)
            if is_rail and not high:
                factor = factor * _low_directivity(
                    rise, load(site.spectra, source.spectrum * SPECTRUM_ROWS + DIRECTIVITY)
                )
            elif source.pattern >= 0:
                factor = factor * _pattern(site, path, source, rise)
            if condition:
                favourable, favourable_rise = shared * factor, rise
            else:
                still, still_rise = shared * factor, rise
        _store_periods(scratch, HIGH if high else LOW, still, favourable)
        if high:  # (2.3.17)
            still = still * (1 - min(still_rise, 0.0) ** 2)
            favourable = favourable * (1 - min(favourable_rise, 0.0) ** 2)
            _store_periods(scratch, AERODYNAMIC, still, favourable)


@inline
def transmitted(site: Site, scratch: Scratch, source: Source) -> float:
    """Return the share of the source's power that the path just traced lets through.

    The constant 11 dB of (2.5.12) is left out.
    """
    energy = spread(0.0)
    for row in range(DIRECTIVITY):
        energy = energy + load(site.spectra, source.spectrum * SPECTRUM_ROWS + row) * load(
            scratch.transfer, row
        )
    return lanes.total(energy) / (DIVERGENCE * (source.day + source.evening + source.night))


@kernel
def dissect(
    site: Site,
    scratch: Scratch,
    settings: Records,
    receivers: Records,
    entries: Records,
    factors: NDArray[np.float32],
    boundaries: NDArray[np.float32],
) -> None:
    """Fill in each logged path's factors, and the low source's boundary term in both conditions.

    ``scratch`` is left with the profile of the last path, and its chain of straight rays.
    """
    for index in range(len(entries)):
        entry, path = entries[index], scratch.path[0]
        source = site.sources[entry.source]
        if entry.wall < DIRECT:
            lateral_transfer(site, scratch, settings[0], receivers[0], source, entry.wall)
        else:
            transfer(site, scratch, settings[0], receivers[0], path_id(entry))
        if scratch.tally[0].is_full:
            return
        for row in range(DIRECTIVITY):
            store(factors[index], row, load(scratch.transfer, row))
        for condition in range(1, -1, -1):
            if entry.wall < DIRECT:
                factor, _, _ = lateral_boundary(
                    site, scratch, settings[0], receivers[0], source, entry.wall, condition == 1
                )
                scratch.chain[0], scratch.chain[1] = 0, path.corners - 1
            else:
                scratch.corners[path.corners - 1].z = path.source_z
                factor, _ = boundary(
                    path, scratch.corners, scratch.chain, source.ground_factor, condition == 1
                )
                factor = factor * overhead_factor(site.grid.edges, scratch, receivers[0], source)
            store(boundaries[index], condition, factor)
