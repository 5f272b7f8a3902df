"""Reads the trips of a feed that come near the tracks, grouped by the stops that they call at.

Buses are dropped as they are read, and the calls of other trips wait on disk until it is known
which trips come near. So memory grows with the trips and stops of a feed, not with its stop times.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from pyproj import CRS, Transformer

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.errors import InputError
from noisemap.core.geometry import Bounds, boxes_touch, counting_up
from noisemap.inputs.formats.crs import WGS84
from noisemap.inputs.gtfs.files import Feed

_CALL = np.dtype(
    [("trip", "i4"), ("stop", "i4"), ("order", "f8"), ("arrival_s", "f4"), ("departure_s", "f4")]
)
_CALLS_AT_ONCE = 1_000_000
# A trip may stray from the box around its stops by so much, and this share of the box's size.
_STRAY_M, _STRAY_SHARE = 5000.0, 0.2


@dataclass(frozen=True)
class Pattern:
    """Holds the runs of one route that call at the same stops. Times are by run and stop."""

    route_id: str
    shape_id: str
    stops: Rows
    arrivals_s: Floats
    departures_s: Floats
    # The row of each run's trip.
    trips: Rows


def to_plan(lon: Floats, lat: Floats, crs: CRS) -> Floats:
    """Project longitudes and latitudes into the CRS, with NaN for places that it cannot hold."""
    points = np.column_stack(Transformer.from_crs(WGS84, crs, always_xy=True).transform(lon, lat))
    return np.where(np.isfinite(points), points, np.nan)


def read_stops(feed: Feed, crs: CRS) -> pd.DataFrame:
    """Return `name`, `x` and `y` by stop id.

    A stop with no place of its own takes its station's.
    """
    feed.require("stops")
    rows = feed.table("stops", ["stop_id", "stop_lat", "stop_lon"], ["stop_name", "parent_station"])
    rows = rows.drop_duplicates("stop_id")
    lon, lat = (
        feed.numbers("stops", rows[name], may_be_empty=True) for name in ("stop_lon", "stop_lat")
    )
    points = to_plan(np.where((lon == 0) & (lat == 0), np.nan, lon), lat, crs)
    stops = pd.DataFrame(points, rows["stop_id"], ["x", "y"])
    of_parent = stops.reindex(rows["parent_station"]).set_axis(stops.index)
    return stops.fillna(of_parent).assign(name=rows["stop_name"].to_numpy())


def read_trips(feed: Feed, route_ids: pd.Index) -> tuple[pd.DataFrame, set[str]]:
    """Return the trips of these routes by trip id, and the GTFS services of all trips."""
    feed.require("trips")
    services: set[str] = set()

    def keep(chunk: pd.DataFrame) -> pd.Series:
        services.update(chunk["service_id"].unique())
        return chunk["route_id"].isin(route_ids)

    trips = feed.table(
        "trips", ["route_id", "service_id", "trip_id"], ["shape_id"], keep
    ).drop_duplicates()
    feed.refuse(
        "trips",
        trips["trip_id"],
        trips["trip_id"].duplicated().to_numpy(),
        "stands twice. Correct it in the feed.",
    )
    return trips.set_index("trip_id"), services


def read_patterns(
    feed: Feed, trips: pd.DataFrame, stops: pd.DataFrame, around: Bounds
) -> tuple[list[Pattern], Flags]:
    """Return the patterns that come near, and which trips have fewer than two located calls."""
    points = stops[["x", "y"]].to_numpy()
    with tempfile.TemporaryFile() as waiting:
        boxes, counts = _set_calls_aside(feed, trips.index, stops.index, points, waiting)
        stray_m = _STRAY_M + _STRAY_SHARE * np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T)
        with np.errstate(invalid="ignore"):
            is_near = boxes_touch(boxes + np.outer(stray_m, [-1, -1, 1, 1]), around) & (counts > 1)
        waiting.seek(0)
        kept = [np.empty(0, _CALL)]
        while block := waiting.read(_CALLS_AT_ONCE * _CALL.itemsize):
            calls = np.frombuffer(block, _CALL)
            kept.append(calls[is_near[calls["trip"]]])
    calls = np.concatenate(kept)
    calls = calls[np.lexsort((calls["order"], calls["trip"]))]
    return list(_patterns(feed, calls, trips, points)), counts < 2


def _set_calls_aside(
    feed: Feed, trip_ids: pd.Index, stop_ids: pd.Index, points: Floats, file: IO[bytes]
) -> tuple[Floats, NDArray[np.int64]]:
    """Write the located calls to a file, and return each trip's box and number of calls."""
    boxes, counts = (
        np.tile([np.inf, np.inf, -np.inf, -np.inf], (len(trip_ids), 1)),
        np.zeros(len(trip_ids), int),
    )
    for chunk in feed.chunks(
        "stop_times", ["trip_id", "stop_id", "stop_sequence"], ["arrival_time", "departure_time"]
    ):
        trip = trip_ids.get_indexer(chunk["trip_id"])
        chunk, calls = chunk[trip >= 0], np.empty((trip >= 0).sum(), _CALL)
        calls["trip"], calls["stop"] = trip[trip >= 0], stop_ids.get_indexer(chunk["stop_id"])
        feed.refuse(
            "stop_times",
            chunk["stop_id"],
            calls["stop"] < 0,
            "is not in stops.txt. Download the whole feed again.",
        )
        calls["order"] = feed.numbers("stop_times", chunk["stop_sequence"])
        for name in ("arrival", "departure"):
            calls[f"{name}_s"] = feed.seconds(
                "stop_times", chunk[f"{name}_time"], may_be_empty=True
            )
        calls = calls[np.isfinite(points[calls["stop"]]).all(axis=1)]
        np.minimum.at(boxes[:, :2], calls["trip"], points[calls["stop"]])
        np.maximum.at(boxes[:, 2:], calls["trip"], points[calls["stop"]])
        counts += np.bincount(calls["trip"], minlength=len(counts))
        file.write(calls.tobytes())
    return boxes, counts


def _patterns(feed: Feed, calls: Records, trips: pd.DataFrame, points: Floats) -> Iterator[Pattern]:
    starts_s = _frequencies(feed, trips.index)
    routes, shapes = trips["route_id"].to_numpy(), trips["shape_id"].to_numpy()
    alike: dict[tuple[str, str, bytes], list[Records]] = {}
    for of_trip in (
        np.split(calls, np.flatnonzero(np.diff(calls["trip"])) + 1) if len(calls) else ()
    ):
        trip = of_trip["trip"][0]
        alike.setdefault((routes[trip], shapes[trip], of_trip["stop"].tobytes()), []).append(
            of_trip
        )
    for (route_id, shape_id, _), group in sorted(alike.items(), key=lambda item: item[0]):
        table = np.stack(group)
        stops, trip = table["stop"][0].astype(int), table["trip"][:, 0].astype(int)
        if (
            untimed := (np.isnan(table["arrival_s"]) & np.isnan(table["departure_s"])).all(axis=1)
        ).any():
            raise InputError(
                f"{feed.name}, stop_times.txt: trip {trips.index[trip[untimed][0]]!r} has no time "
                "at any stop. Correct it in the feed."
            )
        arrivals_s, departures_s = _times(table, points[stops])
        shifts_s = [
            starts_s[t] - first_s if t in starts_s else [0.0]
            for t, first_s in zip(trip, departures_s[:, 0], strict=True)
        ]
        run, shift_s = (
            counting_up(np.array(list(map(len, shifts_s))))[0],
            np.concatenate(shifts_s)[:, None],
        )
        yield Pattern(
            route_id,
            shape_id,
            stops,
            arrivals_s[run] + shift_s,
            departures_s[run] + shift_s,
            trip[run],
        )


def _times(calls: Records, points: Floats) -> tuple[Floats, Floats]:
    """Return the arrival and departure times of the calls.

    A stop without times gets them from its neighbours, by distance.
    """
    arrivals_s, departures_s = (calls[name].astype(float) for name in ("arrival_s", "departure_s"))
    departures_s = np.where(np.isnan(departures_s), arrivals_s, departures_s)
    along_m = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
    for row in np.flatnonzero(np.isnan(departures_s).any(axis=1)):
        is_known = np.isfinite(departures_s[row])
        departures_s[row, ~is_known] = np.interp(
            along_m[~is_known], along_m[is_known], departures_s[row, is_known]
        )
    return np.where(np.isnan(arrivals_s), departures_s, arrivals_s), departures_s


def _frequencies(feed: Feed, trip_ids: pd.Index) -> dict[int, Floats]:
    """Return when each run of a repeated trip starts. The end of a frequency is no start."""
    names = ["trip_id", "start_time", "end_time", "headway_secs"]
    rows = feed.table(
        "frequencies", names, keep=lambda chunk: chunk["trip_id"].isin(trip_ids)
    ).drop_duplicates()
    start_s, end_s = (feed.seconds("frequencies", rows[name]) for name in names[1:3])
    headway_s = feed.numbers("frequencies", rows["headway_secs"])
    feed.refuse(
        "frequencies",
        rows["headway_secs"],
        headway_s < 1,
        "is no time between trains. Correct it in the feed.",
    )
    # Some feeds end a frequency after midnight as 01:00:00, not 25:00:00.
    end_s = np.where(end_s < start_s, end_s + 86_400, end_s)
    row, number = counting_up(np.ceil((end_s - start_s) / headway_s).clip(0).astype(int))
    starts_s = pd.Series(start_s[row] + number * headway_s[row])
    trip = trip_ids.get_indexer(rows["trip_id"])
    return dict.fromkeys(trip, np.empty(0)) | {
        key: values.to_numpy() for key, values in starts_s.groupby(trip[row])
    }
