"""Adds up what the traced paths bring to one receiver."""

import numpy as np
from numpy.typing import NDArray

from noisemap.engine import lanes
from noisemap.engine.jit import inline
from noisemap.engine.lanes import load, spread, store
from noisemap.engine.paths.octaves import Octaves
from noisemap.engine.paths.site import (
    DIRECTIVITY,
    HIGH,
    PAIRED,
    SPECTRUM_ROWS,
    KernelSettings,
    PathId,
    Site,
    Source,
    Sums,
)
from noisemap.engine.paths.work import Scratch

ByPeriod = tuple[float, float, float]


@inline
def in_lden(settings: KernelSettings, day: float, evening: float, night: float) -> float:
    return settings.lden_day * day + settings.lden_evening * evening + settings.lden_night * night


@inline
def arriving(site: Site, source: Source, factors: NDArray[np.float32], period: int) -> Octaves:
    """Return what a path with these factors brings of a source in one period."""
    energy = spread(0.0)
    for row in range(period, DIRECTIVITY, 3):
        energy = energy + load(site.spectra, source.spectrum * SPECTRUM_ROWS + row) * load(
            factors, row
        )
    return energy


@inline
def by_period(site: Site, source: Source, factors: NDArray[np.float32]) -> ByPeriod:
    return (
        np.float64(lanes.total(arriving(site, source, factors, 0))),
        np.float64(lanes.total(arriving(site, source, factors, 1))),
        np.float64(lanes.total(arriving(site, source, factors, 2))),
    )


@inline
def add_path(
    site: Site, scratch: Scratch, settings: KernelSettings, sums: Sums,
    which: PathId, factors: NDArray[np.float32], scales: ByPeriod,
) -> None:  # fmt: skip
    """Add what a path with these factors brings, with its power scaled in each period."""
    source, tally = site.sources[which.source], scratch.tally[0]
    power = in_lden(
        settings, source.day * scales[0], source.evening * scales[1], source.night * scales[2]
    )
    has_high = lanes.total(load(factors, HIGH)) > 0
    for period in range(3):
        row = 3 * source.is_major + period
        energy = arriving(site, source, factors, period) * scales[period]
        store(sums.energies, row, load(sums.energies, row) + energy)
        store(sums.colour, period, load(sums.colour, period) + load(factors, period) * power)
        if has_high:
            for row, own in ((HIGH + period, HIGH + period), (PAIRED + period, period)):
                store(sums.colour, row, load(sums.colour, row) + load(factors, own) * power)
    day, evening, night = by_period(site, source, factors)
    day, evening, night = day * scales[0], evening * scales[1], night * scales[2]
    if source.stretch >= 0:
        sums.by_stretch[source.stretch] += in_lden(settings, day, evening, night)
    if tally.traced < len(sums.traced):
        entry = sums.traced[tally.traced]
        entry.source, entry.along_m, entry.wall, entry.on_wall = which
        entry.day, entry.evening, entry.night = scales
        entry.lden_energy, entry.night_energy = in_lden(settings, day, evening, night), night
        tally.traced += 1
    elif len(sums.traced):
        tally.is_full = 1
