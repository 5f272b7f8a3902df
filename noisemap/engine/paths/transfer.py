"""From a point of a source to the receiver: all attenuation and vertical directivity of one path."""

import math
from typing import Any

from noisemap.engine.jit import helper, inline, kernel
from noisemap.engine.paths import octaves
from noisemap.engine.paths.attenuation import between_train_and_barrier, boundary
from noisemap.engine.paths.octaves import Octaves, load, store
from noisemap.engine.paths.profile import Record, trace
from noisemap.engine.paths.site import (
    AERODYNAMIC,
    DIRECTIVITY,
    HIGH,
    HIGH_SOURCE_M,
    LOW,
    LOW_SOURCE_M,
    RAIL,
    SPECTRUM_ROWS,
    Scratch,
    Site,
)

_DIVERGENCE = 10**-1.1  # (2.5.12)
# Keeps the level finite at a source.
MIN_DISTANCE_M2 = 0.25**2


@inline
def _low_directivity(rise: float, frequency_term: Octaves) -> Octaves:
    """(2.3.16)"""
    rise = max(rise, 0.0)
    shape = 40 / 3 * (4 / 3 * math.sqrt(max(1 - rise * rise, 0.0)) - 1) * rise
    return octaves.exp(frequency_term * (shape * math.log(10) / 10))


@inline
def _store_periods(
    scratch: Scratch, settings: Record, row: int, still: Octaves, favourable: Octaves
) -> None:
    store(scratch.transfer, row, still + (favourable - still) * settings.favourable_day)
    store(scratch.transfer, row + 1, still + (favourable - still) * settings.favourable_evening)
    store(scratch.transfer, row + 2, still + (favourable - still) * settings.favourable_night)


@helper
def transfer(
    site: Site, scratch: Scratch, settings: Record, receiver: Record,
    source: Record, along_m: float, wall: int,
) -> float:  # fmt: skip
    """Fill scratch.transfer with the factor for each row of a spectrum.

    Returns the squared distance to the (low) source, or 0 if the path does not exist.
    """
    if not trace(site, scratch, settings, receiver, source, along_m, wall):
        return 0.0
    path, is_rail = scratch.path[0], source.kind == RAIL
    for row in range(HIGH, DIRECTIVITY):
        store(scratch.transfer, row, 0.0)
    for high in range(2 if is_rail else 1):
        above_rail_m = HIGH_SOURCE_M if high else LOW_SOURCE_M
        rail_z = path.source_z - LOW_SOURCE_M
        scratch.corners[path.corners - 1].z = rail_z + above_rail_m
        distance_m2 = max(
            path.length_m**2 + (rail_z + above_rail_m - path.receiver_z) ** 2, MIN_DISTANCE_M2
        )
        shared = octaves.exp(load(site.air_per_m, 0) * -math.sqrt(distance_m2)) * (
            _DIVERGENCE / distance_m2
        )
        if wall >= 0:
            shared = shared * (1 - load(site.absorption, site.grid.edges[wall].material))
        if is_rail and path.barrier >= 0 and path.barrier_u > path.wall_u:
            absorption = load(site.absorption, site.grid.edges[path.barrier].material)
            shared = shared * between_train_and_barrier(
                path, rail_z, above_rail_m, absorption, settings.body_reflections
            )

        still = favourable = shared
        still_rise = favourable_rise = 0.0
        for condition in range(2):
            factor, rise = boundary(
                path, scratch.corners, scratch.chain, source.ground_factor, condition == 1
            )
            if is_rail and not high:
                factor = factor * _low_directivity(
                    rise, load(site.spectra, source.spectrum * SPECTRUM_ROWS + DIRECTIVITY)
                )
            if condition:
                favourable, favourable_rise = shared * factor, rise
            else:
                still, still_rise = shared * factor, rise
        _store_periods(scratch, settings, HIGH if high else LOW, still, favourable)
        if high:  # (2.3.17)
            still = still * (1 - min(still_rise, 0.0) ** 2)
            favourable = favourable * (1 - min(favourable_rise, 0.0) ** 2)
            _store_periods(scratch, settings, AERODYNAMIC, still, favourable)
    return max(path.length_m**2 + (path.source_z - path.receiver_z) ** 2, MIN_DISTANCE_M2)


@kernel
def dissect(
    site: Site,
    scratch: Scratch,
    settings: Any,
    receivers: Any,
    entries: Any,
    factors: Any,
    boundaries: Any,
) -> None:
    """For each logged path, its factors and the low source's boundary term in both conditions.

    ``scratch`` is left with the profile of the last path, and its chain of straight rays.
    """
    for index in range(len(entries)):
        entry, path = entries[index], scratch.path[0]
        source = site.sources[entry.source]
        transfer(site, scratch, settings[0], receivers[0], source, entry.along_m, entry.wall)
        if path.full:
            return
        for row in range(DIRECTIVITY):
            store(factors[index], row, load(scratch.transfer, row))
        scratch.corners[path.corners - 1].z = path.source_z
        for condition in range(1, -1, -1):
            factor, _ = boundary(
                path, scratch.corners, scratch.chain, source.ground_factor, condition == 1
            )
            store(boundaries[index], condition, factor)
