"""Turns a feed's times, which are in its agency's zone, into the town's clock time."""

from datetime import datetime, time, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pandas as pd

from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.inputs.gtfs.days import Days, Span, on_dates
from noisemap.inputs.gtfs.files import Feed

_UNIVERSAL_ZONES = ("UTC", "Etc/UTC", "GMT", "Etc/GMT", "UCT", "Zulu", "Universal")
# Western Spain in winter is 1.6 h ahead of the sun, and no place in Europe is much more.
_FARTHEST_FROM_SUN_H = 2.5
_NOON = time(12)


def clock_shifts(
    feed: Feed, near_stops: pd.DataFrame, given: str | None, span: Span, findings: Findings
) -> dict[int, Days]:
    """Return the seconds to add to the feed's times, each with the days on which that holds.

    ``near_stops`` have a `zone` and a `lon`. ``given`` is the town's zone by the settings.
    """
    of_agency = next(filter(None, feed.table("agency", [], ["agency_timezone"]).iloc[:, 0]), "")
    of_town = given or near_stops["zone"].replace("", of_agency).mode().get(0, of_agency)
    unshifted = {0: span.days}
    if of_town == of_agency:
        if not given and len(near_stops):
            _doubt_the_zone(feed.name, of_agency, near_stops["lon"].median(), span, findings)
        return unshifted
    agency, town = _zone(of_agency), _zone(of_town)
    if agency is None or town is None:
        findings.warn(
            f"{feed.name}: its times are in the zone {of_agency!r} and the town's is {of_town!r}, "
            "but one of these is not known. The times are taken as they stand: correct the name."
        )
        return unshifted
    ordinals = np.arange(span.first, span.last + 1)
    shifts_s = np.array(
        [_offset_s(town, day) - _offset_s(agency, day) for day in ordinals.tolist()]
    )
    if shifts_s.any():
        findings.assume(
            f"{feed.name}: its times are in {of_agency}, and are changed to {of_town} day by day."
        )
    return {int(shift_s): on_dates(ordinals[shifts_s == shift_s]) for shift_s in set(shifts_s)}


def _zone(name: str) -> ZoneInfo | None:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def _offset_s(zone: ZoneInfo, day: int) -> float:
    """Return the offset from UTC at noon, which is what GTFS counts a day's times from."""
    offset = zone.utcoffset(datetime.combine(datetime.fromordinal(day), _NOON))
    return (offset or timedelta()).total_seconds()


def _doubt_the_zone(name: str, zone_name: str, lon: float, span: Span, findings: Findings) -> None:
    if (zone := _zone(zone_name)) is None:
        return
    winter_h = min(_offset_s(zone, span.first + days) for days in (0, 182)) / 3600
    from_sun_h = abs((winter_h - lon / 15 + 12) % 24 - 12)
    if zone_name in _UNIVERSAL_ZONES or from_sun_h > _FARTHEST_FROM_SUN_H:
        findings.warn(
            f"{name}: its times are in {zone_name}, which is hardly the town's clock, and its stops "
            "name no zone. Trains may be counted in the wrong period. Set timetable.time_zone, as "
            'in "Europe/Berlin".',
            LIKELY_WRONG,
        )
