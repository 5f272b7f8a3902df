"""Reads a feed's stops and trips, and the calls of those trips that come near the tracks.

Buses are dropped as they are read, and the calls of other trips wait on disk until it is known
which trips come near. So memory grows with the trips and stops of a feed, not with its stop times.
"""

import tempfile
from collections import Counter
from collections.abc import Mapping
from typing import IO, NamedTuple

import numpy as np
import pandas as pd
from pyproj import CRS, Transformer

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.core.geometry import Bounds, boxes_touch, grown
from noisemap.inputs.formats.crs import WGS84
from noisemap.inputs.gtfs.files import Feed
from noisemap.inputs.gtfs.routes import Route

_CALL = np.dtype(
    [("trip", "i4"), ("stop", "i4"), ("order", "f8"), ("arrival_s", "f4"), ("departure_s", "f4")]
)
_CALLS_AT_ONCE = 1_000_000
# A trip may stray from the box around its stops by so much, and this share of the box's size.
_STRAY_M, _STRAY_SHARE = 5000.0, 0.2


class Trips(NamedTuple):
    """Holds the railway trips by line, and what trips.txt has besides."""

    railway: pd.DataFrame
    services: set[str]
    # The number of the other trips, by route id.
    others: Counter[str]


class Calls(NamedTuple):
    """Holds the located calls of the trips that come near, in order.

    ``located`` counts each trip's calls that have a place. ``faults`` has `message` and `is_near`
    for the faulty cells of all trips.
    """

    near: Records
    is_near: Flags
    located: Floats
    faults: pd.DataFrame


def to_plan(lon: Floats, lat: Floats, crs: CRS) -> Floats:
    """Project longitudes and latitudes into the CRS, with NaN for places that it cannot hold."""
    points = np.column_stack(Transformer.from_crs(WGS84, crs, always_xy=True).transform(lon, lat))
    return np.where(np.isfinite(points), points, np.nan)


def read_stops(feed: Feed, crs: CRS) -> pd.DataFrame:
    """Return `name`, `x`, `y`, `lon`, `zone` and any `fault` by stop id.

    A stop with no place or time zone of its own takes its station's.
    """
    feed.require("stops")
    rows = feed.table(
        "stops",
        ["stop_id", "stop_lat", "stop_lon"],
        ["stop_name", "parent_station", "stop_timezone"],
    ).drop_duplicates("stop_id")
    (lon, bad_lon), (lat, bad_lat) = (
        feed.numbers("stops", rows[name], may_be_empty=True) for name in ("stop_lon", "stop_lat")
    )
    points = to_plan(np.where((lon == 0) & (lat == 0), np.nan, lon), lat, crs)
    stops = pd.DataFrame(points, rows["stop_id"], ["x", "y"]).assign(lon=lon)
    stops["zone"] = rows["stop_timezone"].where(rows["stop_timezone"] != "").to_numpy(object)
    of_parent = stops.reindex(rows["parent_station"]).set_axis(stops.index)
    stops = stops.mask(stops.isna(), of_parent)
    fault = bad_lon.combine_first(bad_lat).reindex(rows.index).to_numpy(object)
    return stops.assign(
        name=rows["stop_name"].mask(rows["stop_name"] == "", rows["stop_id"]).to_numpy(),
        zone=stops["zone"].fillna(""),
        fault=np.where(stops["x"].isna(), fault, None),
    )


def read_trips(feed: Feed, routes: Mapping[str, Route | None]) -> Trips:
    feed.require("trips")
    of_railways = [key for key, route in routes.items() if route]
    services: set[str] = set()
    others: Counter[str] = Counter()

    def keep(chunk: pd.DataFrame) -> pd.Series:
        is_railway = chunk["route_id"].isin(of_railways)
        services.update(chunk["service_id"].unique())
        others.update(chunk["route_id"][~is_railway].value_counts().to_dict())
        return is_railway

    rows = feed.table("trips", ["route_id", "service_id", "trip_id"], ["shape_id"], keep)
    return Trips(rows.drop_duplicates(), services, others)


def read_calls(feed: Feed, trip_ids: pd.Index, stops: pd.DataFrame, around: Bounds) -> Calls:
    points = stops[["x", "y"]].to_numpy()
    with tempfile.TemporaryFile() as waiting:
        boxes, located, faults = _set_calls_aside(feed, trip_ids, stops, waiting)
        stray_m = _STRAY_M + _STRAY_SHARE * np.hypot(*(boxes[:, 2:] - boxes[:, :2]).T)
        with np.errstate(invalid="ignore"):
            is_near = boxes_touch(boxes + np.outer(stray_m, [-1, -1, 1, 1]), around)
        waiting.seek(0)
        kept = [np.empty(0, _CALL)]
        while block := waiting.read(_CALLS_AT_ONCE * _CALL.itemsize):
            calls = np.frombuffer(block, _CALL)
            kept.append(calls[is_near[calls["trip"]]])
    calls = np.concatenate(kept)
    calls = calls[np.lexsort((calls["order"], calls["trip"]))]
    faults["is_near"] = _lie_near(faults, calls, points, grown(around, _STRAY_M))
    return Calls(calls[located[calls["trip"]] > 1], is_near, located, faults)


def _lie_near(faults: pd.DataFrame, calls: Records, points: Floats, around: Bounds) -> Flags:
    """Mark the faulty calls that lie near the tracks. One with no place lies between its neighbours."""
    is_near = np.zeros(len(faults), bool)
    firsts, ends = (
        np.searchsorted(calls["trip"], faults["trip"], side) for side in ("left", "right")
    )
    for row in np.flatnonzero(ends > firsts):
        own, order = calls[firsts[row] : ends[row]], faults["order"].iloc[row]
        place = (
            points[faults["stop"].iloc[row]]
            if faults["stop"].iloc[row] >= 0
            else np.full(2, np.nan)
        )
        if np.isfinite(place).all():
            is_near[row] = boxes_touch(np.tile(place, 2)[None], around)[0]
            continue
        if np.isfinite(order):
            first = max(int(np.searchsorted(own["order"], order)) - 1, 0)
            own = own[first : np.searchsorted(own["order"], order, "right") + 1]
        box = np.append(points[own["stop"]].min(axis=0), points[own["stop"]].max(axis=0))
        is_near[row] = boxes_touch(box[None], around)[0]
    return is_near


def _set_calls_aside(
    feed: Feed, trip_ids: pd.Index, stops: pd.DataFrame, file: IO[bytes]
) -> tuple[Floats, Floats, pd.DataFrame]:
    """Write the located calls to a file. Return each trip's box and number of calls, and the faults."""
    boxes = np.tile([np.inf, np.inf, -np.inf, -np.inf], (len(trip_ids), 1))
    counts = np.zeros(len(trip_ids))
    # An unknown stop is row -1, so both tables get one more row for it.
    points = np.vstack([stops[["x", "y"]].to_numpy(), [np.nan, np.nan]])
    of_stops = np.append(stops["fault"].to_numpy(object), np.array([None]))
    faults = [pd.DataFrame(np.empty(0, _CALL)).assign(message="")]
    for chunk in feed.chunks(
        "stop_times", ["trip_id", "stop_id", "stop_sequence"], ["arrival_time", "departure_time"]
    ):
        trip = trip_ids.get_indexer(chunk["trip_id"])
        chunk, calls = chunk[trip >= 0], np.empty((trip >= 0).sum(), _CALL)
        calls["trip"], calls["stop"] = trip[trip >= 0], stops.index.get_indexer(chunk["stop_id"])
        unknown = "is not in stops.txt. Download the whole feed again."
        found = [
            feed.faults("stop_times", chunk["stop_id"], calls["stop"] < 0, unknown),
            pd.Series(of_stops[calls["stop"]], chunk.index, object).dropna(),
        ]
        for name, parsed in (
            ("order", feed.numbers("stop_times", chunk["stop_sequence"])),
            ("arrival_s", feed.seconds("stop_times", chunk["arrival_time"], may_be_empty=True)),
            ("departure_s", feed.seconds("stop_times", chunk["departure_time"], may_be_empty=True)),
        ):
            calls[name] = parsed.values
            found.append(parsed.faults)
        if len(messages := pd.concat(found)):
            faulty = calls[chunk.index.get_indexer(messages.index)]
            faults.append(pd.DataFrame(faulty).assign(message=messages.to_numpy()))
        calls = calls[np.isfinite(points[calls["stop"]].sum(axis=1) + calls["order"])]
        np.minimum.at(boxes[:, :2], calls["trip"], points[calls["stop"]])
        np.maximum.at(boxes[:, 2:], calls["trip"], points[calls["stop"]])
        counts += np.bincount(calls["trip"], minlength=len(counts))
        file.write(calls.tobytes())
    return boxes, counts, pd.concat(faults, ignore_index=True)
