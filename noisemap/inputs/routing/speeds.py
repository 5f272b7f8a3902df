"""Gives every part of a train's way its speed limit, also where the track has none."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.inputs.routing.network import Network
from noisemap.project.tables import Timetable
from noisemap.scene.columns import MINIMUM_SPEED_KMH, LimitSource, Mode

# A limit speaks for the track beyond it over this many times its own length, within these bounds.
_REACH_PER_LENGTH, _REACH_M = 2.0, (200.0, 5000.0)
# These are typical rates of service braking and starting, in m/s2.
ACCELERATION: dict[Mode, float] = {"rail": 0.6, "metro": 1.0, "tram": 1.0}
# Timetables give whole minutes, and often count the halt as running time.
ROUNDING_S = 60.0
# Timetables have time in hand, so a train runs up to this much faster than it needs to.
_PADDING_FACTOR = 1.3
# Beyond the data, a line is usually this much longer than the straight one, and at most the second.
WINDING_FACTOR, _MOST_WINDING_FACTOR = 1.15, 1.6
# A train that takes longer than this speed needs is more likely waiting than crawling.
_SLOWEST_CRUISE_KMH = 30.0
_GUESS_STEP_KMH = 5.0
# From one step of the speed near a station to the next, rolling noise changes by about 1.5 dB.
_SLOWING_STEP_FACTOR = 1.2
_FASTEST_KMH = 400.0


class Leg(NamedTuple):
    """Holds the pieces that a train runs over between two halts or ends of the data."""

    pieces: Rows
    starts_at_halt: bool
    ends_at_halt: bool
    # The timetable's time from call to call, and the straight distance that it spends outside.
    running_s: float = np.nan
    outside_m: float = 0.0


def speed_limits(
    network: Network, legs: Sequence[Leg], mode: Mode, settings: Timetable
) -> pd.DataFrame:
    """Return the parts of a way, in order.

    The columns are `leg`, `piece`, `enters_m` and `leaves_m` along it, `limit_kmh`, `limit_source`
    and `slowed_kmh`, which is the speed that a halt allows or NaN.
    """
    pieces = np.concatenate([leg.pieces for leg in legs])
    leg_of = np.repeat(np.arange(len(legs)), [len(leg.pieces) for leg in legs])
    length_m, is_running = network.length_m[pieces], network.of_line("is_running")[pieces]
    mapped_kmh, defaults = network.limit_kmh[pieces], settings.speed_limit_kmh
    beside_kmh = _of_neighbours(np.where(is_running, mapped_kmh, np.nan), length_m)
    beside_kmh[~is_running & (beside_kmh > defaults.siding)] = np.nan
    default_kmh = np.fmin(getattr(defaults, mode), np.where(is_running, np.nan, defaults.siding))
    choices = [np.isfinite(mapped_kmh), np.isfinite(beside_kmh)]
    limit_kmh = np.select(choices, [mapped_kmh, beside_kmh], default_kmh)
    source = np.select(choices, [LimitSource.TRACK, LimitSource.NEIGHBOURS], LimitSource.DEFAULT)
    for number, leg in enumerate(legs):
        own = np.flatnonzero(leg_of == number)
        if leg.running_s > 0 and len(own):
            bounded_kmh = _bounded(
                leg, length_m[own], limit_kmh[own], source[own], is_running[own], mode
            )
            source[own[bounded_kmh != limit_kmh[own]]] = LimitSource.TIMETABLE
            limit_kmh[own] = bounded_kmh
    columns = {"leg": leg_of, "piece": pieces, "enters_m": 0.0, "leaves_m": length_m}
    parts = pd.DataFrame(
        columns | {"limit_kmh": limit_kmh, "limit_source": source, "slowed_kmh": np.nan}
    )
    return _slowed(parts, legs, mode) if settings.slow_at_stations else parts


def _of_neighbours(limit_kmh: Floats, length_m: Floats) -> Floats:
    """Return the mean of the limits before and after each piece, as far as those speak for it."""
    sides = np.array(
        [_carried_on(limit_kmh, length_m), _carried_on(limit_kmh[::-1], length_m[::-1])[::-1]]
    )
    count = np.isfinite(sides).sum(axis=0)
    return np.nansum(sides, axis=0) / np.where(count > 0, count, np.nan)


def _carried_on(limit_kmh: Floats, length_m: Floats) -> Floats:
    rows, is_known = np.arange(len(length_m)), np.isfinite(limit_kmh)
    to_m = length_m.cumsum()
    last = np.maximum.accumulate(np.where(is_known, rows, 0))
    begins_anew = limit_kmh != np.append(np.nan, limit_kmh[last][:-1])
    first = np.maximum.accumulate(np.where(is_known & begins_anew, rows, 0))
    reach_m = np.clip(_REACH_PER_LENGTH * (to_m[last] - (to_m - length_m)[first]), *_REACH_M)
    return np.where(to_m - length_m / 2 - to_m[last] <= reach_m, limit_kmh[last], np.nan)


def _bounded(
    leg: Leg, length_m: Floats, limit_kmh: Floats, source: Rows, is_running: Flags, mode: Mode
) -> Floats:
    """Bring the guessed limits of a leg within what its running time allows."""
    is_guessed, inside_m = source != LimitSource.TRACK, length_m.sum()
    whole_m = inside_m + WINDING_FACTOR * leg.outside_m
    least_kmh = 3.6 * whole_m / (leg.running_s + ROUNDING_S) * (leg.outside_m < inside_m)
    if length_m[is_guessed].sum() < inside_m / 2:
        # The time then says little of these few pieces, and their neighbours say more.
        is_guessed = source == LimitSource.DEFAULT
    elif least_kmh:
        known_s = 3.6 * (length_m / limit_kmh)[~is_guessed].sum()
        left_s = max(leg.running_s + ROUNDING_S - known_s, leg.running_s / 4)
        least_kmh = max(least_kmh, 3.6 * (whole_m - length_m[~is_guessed].sum()) / left_s)
    longest_m = inside_m + _MOST_WINDING_FACTOR * leg.outside_m
    cruise_kmh = max(
        _cruising_kmh(longest_m, leg.running_s - ROUNDING_S, ACCELERATION[mode]), least_kmh
    )
    most_kmh = max(_PADDING_FACTOR * cruise_kmh, _SLOWEST_CRUISE_KMH)
    least_kmh, most_kmh = (
        np.ceil(np.array([least_kmh, most_kmh]) / _GUESS_STEP_KMH) * _GUESS_STEP_KMH
    )
    return np.where(is_guessed, np.clip(limit_kmh, least_kmh * is_running, most_kmh), limit_kmh)


def _cruising_kmh(length_m: float, time_s: float, acceleration: float) -> float:
    """Return the speed v at which a run from halt to halt takes this time, length / v + v / a."""
    spare = time_s**2 - 4 * length_m / acceleration
    return 3.6 * acceleration * (time_s - spare**0.5) / 2 if time_s > 0 and spare > 0 else np.inf


def _slowed(parts: pd.DataFrame, legs: Sequence[Leg], mode: Mode) -> pd.DataFrame:
    """Cut the parts where the speed changes on the way into and out of each halt."""
    slowest_kmh = MINIMUM_SPEED_KMH[mode]
    steps = np.arange(np.log(_FASTEST_KMH / slowest_kmh) / np.log(_SLOWING_STEP_FACTOR))
    speeds_kmh = (slowest_kmh * _SLOWING_STEP_FACTOR**steps).round()
    # Each speed holds until a train that starts at the halt is half-way to the next one.
    until_m = (speeds_kmh / 3.6) ** 2 * _SLOWING_STEP_FACTOR / (2 * ACCELERATION[mode])
    to_m = parts["leaves_m"].to_numpy().cumsum()
    from_m = np.append(0.0, to_m[:-1])
    ends_m = np.bincount(parts["leg"], parts["leaves_m"], len(legs)).cumsum()
    halts_m = np.append(
        np.append(0.0, ends_m[:-1])[[leg.starts_at_halt for leg in legs]],
        ends_m[[leg.ends_at_halt for leg in legs]],
    )
    if not len(halts_m):
        return parts
    changes_m = np.add.outer(halts_m, np.append(until_m, -until_m)).ravel()
    cuts_m = np.unique(np.concatenate([from_m, to_m[-1:], changes_m.clip(0, to_m[-1])]))
    middle_m = (cuts_m[:-1] + cuts_m[1:]) / 2
    row = np.searchsorted(to_m, middle_m).clip(max=len(parts) - 1)
    away_m = np.abs(middle_m[:, None] - halts_m).min(axis=1)
    return parts.iloc[row].assign(
        enters_m=cuts_m[:-1] - from_m[row],
        leaves_m=cuts_m[1:] - from_m[row],
        slowed_kmh=np.append(speeds_kmh, np.nan)[np.searchsorted(until_m, away_m)],
    )
