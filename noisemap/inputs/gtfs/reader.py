"""Reads from one feed the runs that come near the tracks, with the days on which each takes place."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pyproj import CRS

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import LIKELY_WRONG, MINOR, Findings, counted, listing
from noisemap.core.geometry import Bounds, boxes_touch, grown
from noisemap.inputs.gtfs.calendar import Calendar, days_of_the_mean, read_calendar
from noisemap.inputs.gtfs.clocks import clock_shifts
from noisemap.inputs.gtfs.days import Days, Span
from noisemap.inputs.gtfs.files import Feed, refuse
from noisemap.inputs.gtfs.ledger import Fate, Ledger
from noisemap.inputs.gtfs.patterns import Pattern, patterns_of, untimed_trips
from noisemap.inputs.gtfs.routes import LEFT_OUT, Route
from noisemap.inputs.gtfs.shapes import read_shapes
from noisemap.inputs.gtfs.trips import Calls, read_calls, read_stops, read_trips
from noisemap.project.tables import Timetable
from noisemap.scene.columns import Mode

# The stops this near the tracks tell the town's time zone, and a fault there concerns the town.
_IN_TOWN_M = 5000.0


@dataclass(frozen=True, eq=False)
class Schedule:
    """Holds what one feed says of the trains near the tracks."""

    name: str
    patterns: list[Pattern]
    shapes: dict[str, Floats]
    # The days over which each mode is averaged, and those of them on which each trip runs.
    spans: dict[Mode, Span]
    days_of_trips: list[Days]
    # The seconds to add for the town's clock, with the days on which that holds.
    clock_shifts: dict[int, Days]
    ledger: Ledger
    # All that it covers, if none of that is among the days that the settings ask for.
    unwanted: Span | None


def read_schedule(
    feed: Feed,
    routes: Mapping[str, Route | None],
    settings: Timetable,
    around: Bounds,
    crs: CRS,
    findings: Findings,
) -> Schedule:
    rows, services, others = read_trips(feed, routes)
    trips = rows.drop_duplicates("trip_id").set_index("trip_id")
    railways = {key: route for key, route in routes.items() if route}
    of_trips = pd.DataFrame([railways[key] for key in trips["route_id"]], columns=Route._fields)
    ledger = Ledger(len(trips), _fates_of_others(feed.name, others, routes, findings))
    if len(
        unwanted_trips := ledger.settle(
            (of_trips["train"] == LEFT_OUT).to_numpy(), Fate.SET_TO_NONE
        )
    ):
        names = listing(of_trips["name"].iloc[unwanted_trips])
        findings.assume(f"{feed.name}: routes {names} are left out, as timetable.trains says.")

    stops, town = read_stops(feed, crs), grown(around, _IN_TOWN_M)
    is_in_town = boxes_touch(np.tile(stops[["x", "y"]].to_numpy(), 2), town)
    calls = read_calls(feed, trips.index, stops, around)
    ledger.settle(~calls.is_near & (calls.located > 0), Fate.FAR)
    _leave_out_buses(feed.name, of_trips, ledger, findings)
    near = trips.index[ledger.is_open & calls.is_near]
    is_twice = (rows["trip_id"].duplicated() & rows["trip_id"].isin(near)).to_numpy()
    refuse(feed.faults("trips", rows["trip_id"], is_twice, "stands twice. Correct it in the feed."))
    _leave_out_faulty(feed.name, trips.index, calls, is_in_town, ledger, findings)

    calendar = read_calendar(feed, services)
    refuse(calendar.faults[calendar.faults.index.isin(trips["service_id"][ledger.is_open])])
    service_ids, modes = trips["service_id"].reset_index(drop=True), of_trips["mode"]
    wanted = {
        mode: days_of_the_mean(calendar, mode, service_ids[modes == mode], settings, findings)
        for mode in modes[ledger.is_open].unique()
    }
    spans = {mode: span for mode, span in wanted.items() if span}
    days = _days_of_trips(calendar, service_ids, modes, spans, ledger, findings)

    usable = calls.near[ledger.is_open[calls.near["trip"]]]
    patterns = [p for p in patterns_of(feed, usable, trips, railways, stops) if len(p.trips)]
    shifts = {}
    if spans:
        whole = Span(min(s.first for s in spans.values()), max(s.last for s in spans.values()))
        shifts = clock_shifts(feed, stops[is_in_town], settings.time_zone, whole, findings)
    shapes = read_shapes(feed, {pattern.shape_id for pattern in patterns}, crs, around)
    unwanted = calendar.span_of(services) if wanted and not spans else None
    return Schedule(feed.name, patterns, shapes, spans, days, shifts, ledger, unwanted)


def _fates_of_others(
    name: str, trips: Counter[str], routes: Mapping[str, Route | None], findings: Findings
) -> Counter[Fate]:
    unknown = {key: count for key, count in trips.items() if key not in routes}
    lacking = sum(unknown.values())
    if unknown:
        findings.warn(
            f"{name}, trips.txt: route_id = {listing(map(repr, unknown), 3)} is not in routes.txt, "
            f"which leaves out {counted(lacking, 'trip')}. If those are trains, add their routes."
        )
    return Counter({Fate.NO_ROUTE: lacking, Fate.NO_RAILWAY: trips.total() - lacking})


def _leave_out_buses(name: str, routes: pd.DataFrame, ledger: Ledger, findings: Findings) -> None:
    if len(buses := ledger.settle(routes["is_bus"].to_numpy(bool), Fate.NAMED_AS_BUS)):
        findings.warn(
            f"{name}: routes {listing(routes['name'].iloc[buses], 8)} are filed as railways but named "
            f"as buses, which leaves out {counted(len(buses), 'trip')}. If one is a train, give it a "
            "type under timetable.trains."
        )


def _leave_out_faulty(
    name: str, ids: pd.Index, calls: Calls, is_in_town: Flags, ledger: Ledger, findings: Findings
) -> None:
    """Refuse the faults that lie near the tracks, and report the others."""
    faults = calls.faults
    is_fatal = faults["is_near"].to_numpy() & ledger.is_open[faults["trip"].to_numpy(int)]
    refuse(faults["message"][is_fatal])
    if len(faults):
        findings.warn(
            f"{name}: passed over {counted(len(faults), 'faulty cell')} away from the tracks. The "
            f"first is: {faults['message'].iloc[0]}",
            MINOR,
        )
    if len(unplaced := ledger.settle(calls.located < 2, Fate.UNPLACED)):
        findings.warn(
            f"{name}: {counted(len(unplaced), 'railway trip')} ({listing(ids[unplaced], 3)}) with "
            "fewer than two stops that have a place, and so left out. The feed may be cut short: "
            "download it again."
        )
    untimed = ledger.settle(untimed_trips(calls.near), Fate.UNTIMED)
    in_town = np.intersect1d(untimed, calls.near["trip"][is_in_town[calls.near["stop"]]])
    problem = "has no time at any stop. Correct it in the feed."
    refuse(pd.Series([f"{name}, stop_times.txt: trip {key!r} {problem}" for key in ids[in_town]]))


def _days_of_trips(
    calendar: Calendar,
    services: pd.Series,
    modes: pd.Series,
    spans: Mapping[Mode, Span],
    ledger: Ledger,
    findings: Findings,
) -> list[Days]:
    is_unknown = ~services.isin(list(calendar.days)).to_numpy()
    if len(lost := ledger.settle(is_unknown, Fate.NO_CALENDAR)):
        findings.warn(
            f"{calendar.name}, trips.txt: service_id = {listing(map(repr, services[lost]), 3)} is in no "
            f"calendar, which leaves out {counted(len(lost), 'railway trip')} near the tracks. "
            "Correct it in the feed.",
            LIKELY_WRONG,
        )
    keys = list(zip(services, modes, strict=True))
    shared = {
        (service, mode): calendar.days[service] & spans[mode].days
        for service, mode in {keys[trip] for trip in np.flatnonzero(ledger.is_open)}
        if mode in spans
    }
    days = [shared.get(key, 0) for key in keys]
    ledger.settle(np.array([not some for some in days], bool), Fate.OTHER_DAYS)
    return days
