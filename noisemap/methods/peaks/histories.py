"""Gives the level over time of the loudest trains at one point."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.core.geometry import counting_up, grown
from noisemap.engine.peaks.hearing import Hearing, Trains
from noisemap.engine.peaks.sweep import sweep_finely
from noisemap.methods.peaks.field import PeakField
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers


class History(NamedTuple):
    train: str
    period: str
    # This many such trains pass in that period.
    trains: float
    # This place on the track is heard best.
    x: float
    y: float
    # The times count from the peak.
    times_s: Floats
    levels_db: Floats
    exposure_db: float

    @property
    def peak_db(self) -> float:
        return float(self.levels_db.max())


def _over_speed(trains: Trains) -> Trains:
    """Return the trains with each power divided by its speed in m/s."""
    runs, legs = trains.runs, trains.legs
    leg, number = counting_up(np.repeat(runs["parts"], runs["after_leg"] - runs["first_leg"]))
    s_per_m = np.zeros(len(trains.powers), np.float32)
    s_per_m[legs["first_part"][leg] + number] = 3.6 / legs["speed_kmh"][leg]
    return trains._replace(
        powers=trains.powers * s_per_m[:, None],
        spectra=trains.spectra * s_per_m[:, None, None, None],
    )


def _history(field: PeakField, hearing: Hearing, row: int) -> History | None:
    """Time goes on at the speed of the part of the train that is heard, where speeds differ under it."""
    runs = field.runs
    sweep_finely(runs.trains, hearing, row)
    pass_by = hearing.pass_bys[row].copy()
    if not pass_by["peak"]:
        return None
    used = pass_by["direction"], slice(pass_by["steps"])
    floor = pass_by["peak"] * 1e-9
    energies = np.maximum(hearing.levels[used], floor)
    sweep_finely(_over_speed(runs.trains), hearing, row)
    is_heard = energies > floor
    s_per_m = np.interp(
        np.arange(len(energies)),
        np.flatnonzero(is_heard),
        (hearing.levels[used] / energies)[is_heard],
    )
    times_s = (s_per_m.cumsum() - s_per_m / 2) * pass_by["step_m"]
    patch = hearing.patches[pass_by["loudest_patch"]]
    return History(
        runs.names[runs.train_types[row]],
        PERIODS[runs.trains.runs["period"][row]],
        runs.counts[row],
        patch["x"],
        patch["y"],
        times_s - times_s[energies.argmax()],
        10 * np.log10(energies),
        float(10 * np.log10(np.trapezoid(energies, times_s))),
    )


def histories(field: PeakField, receiver: Receivers) -> list[History]:
    """Return every pass-by at one receiver, the loudest first. It is computed without sampling."""
    part = field.part(grown(receiver.bounds, field.indoor_depth_m))
    part = replace(part, rails=part.rails.exact())
    _, hearing = part.hear(receiver)
    if hearing is None:
        return []
    found = (_history(part, hearing, row) for row in range(len(part.runs.counts)))
    return sorted(filter(None, found), key=lambda history: -history.peak_db)
