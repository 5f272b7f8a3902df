"""Works out on how many of a feed's days each GTFS service runs."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.inputs.gtfs.files import Feed
from noisemap.project.tables import Timetable

_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_ADDED, _REMOVED = 1, 2
# A week with under this share of the busiest week's trips is thin; so many of them drag the mean down.
_THIN, _MANY_THIN = 0.5, 0.1


@dataclass(frozen=True)
class Calendar:
    """Holds the days on which each GTFS service runs. Days are ordinals.

    ``weeks`` has `first`, `last` and the weekdays by service. ``changes`` has `service_id`, `day`,
    and 1 or -1 as `change` where that differs from the week's rule.
    """

    first: int
    last: int
    weeks: pd.DataFrame
    changes: pd.DataFrame

    def __len__(self) -> int:
        return self.last - self.first + 1

    def __str__(self) -> str:
        first, last = map(date.fromordinal, (self.first, self.last))
        return (
            f"{first:%A} {first} alone"
            if first == last
            else f"the {len(self):,} days from {first} to {last}"
        )

    def _spans(self) -> tuple[Floats, Floats]:
        return np.maximum(self.weeks["first"], self.first), np.minimum(
            self.weeks["last"], self.last
        )

    def _changes(self) -> pd.DataFrame:
        return self.changes[self.changes["day"].between(self.first, self.last)]

    def share_of_days(self, services: pd.Series) -> Floats:
        first, last = self._spans()
        days = sum(
            self.weeks[name] * np.maximum((last - 1 - weekday) // 7 - (first - 2 - weekday) // 7, 0)
            for weekday, name in enumerate(_WEEKDAYS)
        )
        by_service = (
            pd.concat([days, self._changes().set_index("service_id")["change"]])
            .groupby(level=0)
            .sum()
        )
        return services.map(by_service).astype(float).fillna(0).to_numpy() / len(self)

    def trips_by_day(self, trips_by_service: pd.Series) -> Floats:
        (first, last), daily = self._spans(), np.zeros(len(self))
        trips = trips_by_service.reindex(self.weeks.index).fillna(0) * (first <= last)
        for weekday, name in enumerate(_WEEKDAYS):
            steps = np.zeros(len(self) + 1)
            for day, sign in ((first, 1), (last + 1, -1)):
                np.add.at(
                    steps,
                    np.clip(day - self.first, 0, len(self)).astype(int),
                    sign * trips * self.weeks[name],
                )
            offset = (weekday + 1 - self.first) % 7
            daily[offset::7] = steps.cumsum()[offset:-1:7]
        changes = self._changes()
        added = changes["change"] * changes["service_id"].map(trips_by_service).astype(
            float
        ).fillna(0)
        return daily + np.bincount((changes["day"] - self.first).astype(int), added, len(self))


def read_calendar(
    feed: Feed, services: Collection[str], settings: Timetable, findings: Findings
) -> Calendar:
    """Read a feed's calendar for the days that it covers and the settings ask for.

    ``services`` are those of all trips, buses too: together they show which days the feed covers.
    """
    feed.require("calendar", "calendar_dates")

    def in_use(rows: pd.DataFrame) -> pd.Series:
        return rows["service_id"].isin(services)

    rows = feed.table("calendar", ["service_id", *_WEEKDAYS, "start_date", "end_date"], keep=in_use)
    weeks = pd.DataFrame(
        {name: feed.numbers("calendar", rows[name]) == 1 for name in _WEEKDAYS}, rows["service_id"]
    )
    weeks["first"], weeks["last"] = (
        feed.days("calendar", rows[name]) for name in ("start_date", "end_date")
    )
    weeks = weeks.reset_index().drop_duplicates().set_index("service_id")
    rows = feed.table("calendar_dates", ["service_id", "date", "exception_type"], keep=in_use)
    kind = feed.numbers("calendar_dates", rows["exception_type"])
    feed.refuse(
        "calendar_dates",
        rows["exception_type"],
        ~np.isin(kind, [_ADDED, _REMOVED]),
        "is not 1 or 2. Correct it in the feed.",
    )
    dates = pd.DataFrame(
        {
            "service_id": rows["service_id"],
            "day": feed.days("calendar_dates", rows["date"]),
            "runs": kind == _ADDED,
        }
    )
    dates = dates.drop_duplicates(["service_id", "day"], keep="last").reset_index(drop=True)
    dates["change"] = dates["runs"].astype(int) - _runs_by_rule(dates, weeks)

    weekly = weeks[weeks[_WEEKDAYS].any(axis=1)]
    days = np.concatenate([weekly["first"], weekly["last"], dates["day"][dates["runs"]]])
    if not len(days):
        raise InputError(
            f"{feed.name}: its calendars have no day on which a trip runs. Download it again."
        )
    first, last = _wanted_days(
        feed, *_within_stated(feed, int(days.min()), int(days.max())), settings, findings
    )
    return Calendar(first, last, weeks, dates[dates["change"] != 0])


def _runs_by_rule(dates: pd.DataFrame, weeks: pd.DataFrame) -> NDArray[np.int64]:
    """Return 1 for each date on which its service runs by the weekly rule, and else 0."""
    both = dates.join(weeks, on="service_id", how="inner")
    on_weekday = both[_WEEKDAYS].to_numpy(bool)[
        np.arange(len(both)), (both["day"].astype(int) - 1) % 7
    ]
    return dates.index.isin(
        both.index[on_weekday & both["day"].between(both["first"], both["last"])]
    ).astype(int)


def _within_stated(feed: Feed, first: int, last: int) -> tuple[int, int]:
    """Narrow the first and last day to the dates of feed_info.txt, if they overlap.

    Outside those dates, the publisher does not vouch for the timetable being whole.
    """
    stated = feed.table("feed_info", [], ["feed_start_date", "feed_end_date"])[:1]
    start, end = (feed.days("feed_info", stated[name], may_be_empty=True) for name in stated)
    within = int(np.nanmax([first, *start])), int(np.nanmin([last, *end]))
    return within if within[0] <= within[1] else (first, last)


def _wanted_days(
    feed: Feed, first: int, last: int, settings: Timetable, findings: Findings
) -> tuple[int, int]:
    start = settings.first_day.toordinal() if settings.first_day else first
    end = settings.last_day.toordinal() if settings.last_day else last
    covered = f"{feed.name} covers {date.fromordinal(first)} to {date.fromordinal(last)}"
    if max(start, first) > min(end, last):
        raise InputError(
            f"{covered}, which has no day from timetable.first_day to last_day. Change or remove "
            "those, or use another feed."
        )
    if start < first or end > last:
        findings.warn(
            f"{covered} only. The other days from timetable.first_day to last_day are left out of its mean."
        )
    return max(start, first), min(end, last)


def report_thin_days(
    calendar: Calendar, trips_by_service: pd.Series, name: str, findings: Findings
) -> None:
    """Warn if many days have under half of the usual trips.

    Feeds often trail off, with a few services that run on for years.
    """
    daily = calendar.trips_by_day(trips_by_service)
    weekly = pd.Series(daily).rolling(7, center=True).mean().bfill().ffill()
    is_thin = (weekly < _THIN * weekly.max()).to_numpy()
    if is_thin.mean() > _MANY_THIN:
        first, last = (
            date.fromordinal(calendar.first + int(day)) for day in np.flatnonzero(~is_thin)[[0, -1]]
        )
        lost_db = 10 * np.log10(daily[~is_thin].mean() / daily.mean())
        findings.warn(
            f"{name}: on {counted(int(is_thin.sum()), 'day')} of {len(calendar):,} it has under half "
            f"of its usual trains, which lowers levels by {lost_db:.1f} dB. "
            f"Full weeks run from {first} to {last}; if the feed is incomplete on the others, set "
            "timetable.first_day and last_day."
        )
