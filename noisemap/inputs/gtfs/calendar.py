"""Reads the days on which each GTFS service runs, and chooses the days that a mean is taken over."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags, Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.inputs.gtfs.days import Days, Span, by_day, on_dates, weekly
from noisemap.inputs.gtfs.files import Feed
from noisemap.project.tables import Timetable

_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_ADDED, _REMOVED = 1, 2
# A week with under this share of the busiest week's trips is thin.
_THIN_SHARE = 0.5
# This share of thin days drags the mean down enough to warn of it.
_MANY_THIN_SHARE = 0.1
# A timetable year has 52 or 53 weeks. A longer calendar may be one that was left open.
_LONGEST_TIMETABLE_DAYS = 400
_WHOLE_WEEKS_OF_A_YEAR_DAYS = 364
# A long calendar is used whole if its mean is at least this share of its busiest year's.
_EVEN_SHARE = 0.9
# A mode whose days are under this share of the feed's may be seasonal.
_SEASONAL_SHARE = 2 / 3


@dataclass(frozen=True)
class Calendar:
    """Holds each GTFS service's days, and the days that its rows speak for.

    ``faults`` has a message by service. ``stated`` are the dates of feed_info.txt, if it has any.
    """

    name: str
    days: Mapping[str, Days]
    covered: Mapping[str, Days]
    faults: pd.Series
    stated: Span

    def span_of(self, services: Collection[str]) -> Span | None:
        """Return the days that these services cover, or None if there are none.

        Outside the stated dates, the publisher does not vouch for the timetable being whole.
        """
        covered = reduce(or_, (self.covered.get(service, 0) for service in services), 0)
        if not covered:
            return None
        span = Span.of(covered)
        return span.within(self.stated) if span.within(self.stated).length else span

    def trips_by_day(self, services: pd.Series, span: Span) -> Floats:
        """Return the number of trips on each day. ``services`` has one entry for each trip."""
        counts: Counter[Days] = Counter()
        for service, trips in services.value_counts().items():
            counts[self.days.get(service, 0)] += trips
        return by_day(counts, span)


def read_calendar(feed: Feed, services: Collection[str]) -> Calendar:
    feed.require("calendar", "calendar_dates")
    days: dict[str, Days] = {}
    covered: dict[str, Days] = {}

    def in_use(rows: pd.DataFrame) -> pd.Series:
        return rows["service_id"].isin(services)

    rows = feed.table("calendar", ["service_id", *_WEEKDAYS, "start_date", "end_date"], keep=in_use)
    parsed = [feed.days("calendar", rows[name]) for name in ("start_date", "end_date")]
    parsed += [feed.numbers("calendar", rows[name]) for name in _WEEKDAYS]
    faults = [column.faults.rename(index=rows["service_id"]) for column in parsed]
    values = np.column_stack([column.values for column in parsed])
    for service, (first, last, *week) in zip(rows["service_id"], values, strict=True):
        on_weekdays = weekly(tuple(flag == 1 for flag in week))
        span = Span(int(first), int(last)).days if np.isfinite(first + last) and on_weekdays else 0
        days[service] = days.get(service, 0) | (span & on_weekdays)
        covered[service] = covered.get(service, 0) | span

    rows = feed.table("calendar_dates", ["service_id", "date", "exception_type"], keep=in_use)
    rows = rows.drop_duplicates(["service_id", "date"], keep="last")
    kind = feed.numbers("calendar_dates", rows["exception_type"]).values
    day, bad_days = feed.days("calendar_dates", rows["date"])
    bad_kinds = feed.faults(
        "calendar_dates",
        rows["exception_type"],
        ~np.isin(kind, [_ADDED, _REMOVED]),
        "is not 1 or 2. Correct it in the feed.",
    )
    faults += [bad.rename(index=rows["service_id"]) for bad in (bad_days, bad_kinds)]
    ordinals = np.nan_to_num(day).astype(int)
    for service, own in rows.groupby("service_id").indices.items():
        added, removed = (on_dates(ordinals[own][kind[own] == k]) for k in (_ADDED, _REMOVED))
        days[service] = (days.get(service, 0) | added) & ~removed
        covered[service] = covered.get(service, 0) | added

    info = feed.table("feed_info", [], ["feed_start_date", "feed_end_date"])[:1]
    start, end = (feed.days("feed_info", info[name], may_be_empty=True).values for name in info)
    stated = Span(int(np.nanmax([1, *start])), int(np.nanmin([2**31, *end])))
    return Calendar(feed.name, days, covered, pd.concat(faults), stated)


def days_of_the_mean(
    calendar: Calendar, mode: str, services: pd.Series, settings: Timetable, findings: Findings
) -> Span | None:
    """Return the days over which a mode's trains are averaged, or None if none are wanted.

    ``services`` has one entry for each of the mode's trips in the whole feed. Other modes do not
    count, since their timetables often end on another day.
    """
    own, whole = calendar.span_of(set(services)), calendar.span_of(calendar.covered.keys())
    if own is None or whole is None:
        raise InputError(
            f"{calendar.name}: its calendars have no day on which a trip of mode {mode} runs. Check "
            "that they have the service_id of its trips, or download it again."
        )
    if settings.first_day or settings.last_day:
        return _wanted_days(calendar.name, own, whole, settings, findings)
    if own.length < _SEASONAL_SHARE * whole.length and whole.length <= _LONGEST_TIMETABLE_DAYS:
        findings.warn(
            f"{calendar.name}: its trips of mode {mode} cover {own}, and are averaged over those "
            f"days, though the feed covers {whole}. If they run only in that season, set "
            "timetable.first_day and last_day to the feed's days."
        )
    if own.length <= _LONGEST_TIMETABLE_DAYS:
        return own
    year = _busiest_year(calendar.trips_by_day(services, own), own)
    if year != own:
        findings.assume(
            f"{calendar.name}: the calendars of mode {mode} run from {own}, but the timetable is "
            f"full only from {year}. Those days are used (timetable.first_day and last_day)."
        )
    return year


def _wanted_days(
    name: str, own: Span, whole: Span, settings: Timetable, findings: Findings
) -> Span | None:
    wanted = Span(
        settings.first_day.toordinal() if settings.first_day else own.first,
        settings.last_day.toordinal() if settings.last_day else own.last,
    )
    if not wanted.within(whole).length:
        return None
    if wanted.within(whole) != wanted:
        findings.warn(
            f"{name} covers {whole} only. The other days from timetable.first_day to last_day are "
            "left out of its mean."
        )
    return wanted.within(whole)


def _busiest_year(daily: Floats, span: Span) -> Span:
    """Return the full weeks of the busiest year, or the whole span if that is about as busy."""
    sums = np.convolve(daily, np.ones(_WHOLE_WEEKS_OF_A_YEAR_DAYS), "valid")
    if daily.mean() >= _EVEN_SHARE * sums.max() / _WHOLE_WEEKS_OF_A_YEAR_DAYS:
        return span
    start = int(sums.argmax())
    full = np.flatnonzero(~_is_thin(daily[start : start + _WHOLE_WEEKS_OF_A_YEAR_DAYS]))
    return Span(span.first + start + int(full[0]), span.first + start + int(full[-1]))


def _is_thin(daily: Floats) -> Flags:
    by_week = pd.Series(daily).rolling(7, center=True).mean().bfill().ffill()
    return (by_week < _THIN_SHARE * by_week.max()).to_numpy()


def report_thin_days(daily: Floats, span: Span, name: str, findings: Findings) -> None:
    """Warn if many days have under half of the usual trips.

    Feeds often trail off, with a few services that run on for months.
    """
    is_thin = _is_thin(daily)
    if is_thin.mean() > _MANY_THIN_SHARE:
        full = Span(*(span.first + int(day) for day in np.flatnonzero(~is_thin)[[0, -1]]))
        lost_db = 10 * np.log10(daily[~is_thin].mean() / daily.mean())
        findings.warn(
            f"{name}: on {counted(int(is_thin.sum()), 'day')} of {span.length:,} it has under half "
            f"of its usual trains, which lowers levels by {lost_db:.1f} dB. "
            f"Full weeks run from {full}; if the feed is incomplete on the others, set "
            "timetable.first_day and last_day."
        )
