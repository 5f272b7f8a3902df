"""Groups the runs of a route that call at the same stops, with a time at every call."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.geometry import counting_up
from noisemap.inputs.gtfs.files import DAY_S, Feed, refuse
from noisemap.inputs.gtfs.routes import Route

# The very quickest run may be a slip in the feed.
_QUICK_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Pattern:
    """Holds the runs of one route that call at the same stops. Times are by run and call."""

    route: Route
    shape_id: str
    # The name and the place of each call.
    names: list[str]
    points: Floats
    arrivals_s: Floats
    departures_s: Floats
    # The row of each run's trip.
    trips: Rows

    def running_time_s(self, start: int, end: int) -> float:
        """Return the usual time from leaving one call to reaching a later one."""
        return float(self._usual_s[0, end] - self._usual_s[1, start])

    def quickest_s(self, start: int, end: int) -> float:
        """Return the running time of the quick runs, which shows best what the track allows."""
        times_s = self.arrivals_s[:, end] - self.departures_s[:, start]
        return float(np.quantile(times_s, _QUICK_SHARE, method="lower"))

    def halt_s(self, call: int) -> float:
        return -self.running_time_s(call, call)

    @cached_property
    def _usual_s(self) -> Floats:
        """Return the arrivals and the departures of a run with the median time for each hop and halt."""
        in_order_s = np.stack([self.arrivals_s, self.departures_s], axis=2).reshape(
            len(self.trips), -1
        )
        return np.append(0, np.median(np.diff(in_order_s), axis=0).cumsum()).reshape(-1, 2).T

    def times_at_s(self, position: float) -> Floats:
        """Return each run's time at a position: 2.5 is half-way from its third call to the fourth."""
        call = int(position)
        left_s = self.departures_s[:, call]
        return left_s + (position - call) * (self.arrivals_s[:, call + 1] - left_s)


def untimed_trips(calls: Records) -> Rows:
    is_timed = np.isfinite(np.fmin(calls["arrival_s"], calls["departure_s"]))
    return np.setdiff1d(calls["trip"], calls["trip"][is_timed])


def patterns_of(
    feed: Feed,
    calls: Records,
    trips: pd.DataFrame,
    routes: Mapping[str, Route],
    all_stops: pd.DataFrame,
) -> Iterator[Pattern]:
    points, names = all_stops[["x", "y"]].to_numpy(), all_stops["name"].to_numpy(object)
    starts_s = _frequencies(feed, trips.index, np.unique(calls["trip"]))
    route_ids, shapes = trips["route_id"].to_numpy(), trips["shape_id"].to_numpy()
    alike: dict[tuple[str, str, bytes], list[Records]] = {}
    firsts = np.flatnonzero(np.diff(calls["trip"], prepend=-1))
    for of_trip in np.split(calls, firsts)[1:]:
        trip = of_trip["trip"][0]
        key = route_ids[trip], shapes[trip], of_trip["stop"].tobytes()
        alike.setdefault(key, []).append(of_trip)
    for (route_id, shape_id, _), group in sorted(alike.items(), key=lambda item: item[0]):
        table = np.stack(group)
        stops, trip = table["stop"][0].astype(int), table["trip"][:, 0].astype(int)
        arrivals_s, departures_s = _times(table, points[stops])
        shifts_s = [
            starts_s[t] - first_s if t in starts_s else [0.0]
            for t, first_s in zip(trip, departures_s[:, 0], strict=True)
        ]
        run = counting_up(np.array(list(map(len, shifts_s))))[0]
        shift_s = np.concatenate(shifts_s)[:, None]
        yield Pattern(
            routes[route_id],
            shape_id,
            list(names[stops]),
            points[stops],
            arrivals_s[run] + shift_s,
            departures_s[run] + shift_s,
            trip[run],
        )


def _times(calls: Records, points: Floats) -> tuple[Floats, Floats]:
    """Return the arrival and departure times of the calls.

    A stop without times gets them from its neighbours, by distance.
    """
    in_order_s = np.stack([calls["arrival_s"], calls["departure_s"]], axis=2).astype(float)
    flat_s = in_order_s.reshape(len(calls), -1)
    # Some feeds start again at 00:00 where GTFS goes on with 24:00.
    steps_s = pd.DataFrame(flat_s).ffill(axis=1).diff(axis=1).to_numpy()
    flat_s = flat_s + DAY_S * (steps_s < -DAY_S / 2).cumsum(axis=1)
    arrivals_s, departures_s = flat_s[:, ::2], flat_s[:, 1::2]
    departures_s = np.where(np.isnan(departures_s), arrivals_s, departures_s)
    along_m = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    for row in np.flatnonzero(np.isnan(departures_s).any(axis=1)):
        is_known = np.isfinite(departures_s[row])
        departures_s[row, ~is_known] = np.interp(
            along_m[~is_known], along_m[is_known], departures_s[row, is_known]
        )
    return np.where(np.isnan(arrivals_s), departures_s, arrivals_s), departures_s


def _frequencies(feed: Feed, trip_ids: pd.Index, wanted: Rows) -> dict[int, Floats]:
    """Return when each run of a repeated trip starts. The end of a frequency is no start."""
    names = ["trip_id", "start_time", "end_time", "headway_secs"]
    rows = feed.table(
        "frequencies", names, keep=lambda chunk: chunk["trip_id"].isin(trip_ids[wanted])
    ).drop_duplicates()
    (start_s, bad_start), (end_s, bad_end) = (
        feed.seconds("frequencies", rows[name]) for name in names[1:3]
    )
    headway_s = feed.numbers("frequencies", rows["headway_secs"]).values
    problem = "is no time between trains. Correct it in the feed."
    bad_headway = feed.faults("frequencies", rows["headway_secs"], ~(headway_s >= 1), problem)
    refuse(pd.concat([bad_start, bad_end, bad_headway]))
    # Some feeds end a frequency after midnight as 01:00:00, not 25:00:00.
    end_s = np.where(end_s < start_s, end_s + DAY_S, end_s)
    row, number = counting_up(np.ceil((end_s - start_s) / headway_s).clip(0).astype(int))
    starts_s = pd.Series(start_s[row] + number * headway_s[row])
    trip = trip_ids.get_indexer(rows["trip_id"])
    return dict.fromkeys(trip, np.empty(0)) | {
        key: values.to_numpy() for key, values in starts_s.groupby(trip[row])
    }
