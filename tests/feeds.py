"""Small made-up GTFS feeds. Places are metres from ORIGIN."""

import zipfile

import numpy as np
from helpers import CRS, ORIGIN, checked
from pyproj import Transformer

WEEK = "monday,tuesday,wednesday,thursday,friday,saturday,sunday"
# 5 to 18 January 2026 are two whole weeks from a Monday.
CALENDAR = f"service_id,{WEEK},start_date,end_date\nall,1,1,1,1,1,1,1,20260105,20260118\n"


def lon_lat(x, y):
    return Transformer.from_crs(CRS, 4326, always_xy=True).transform(*(ORIGIN + np.array([x, y])))


def tables(stops, trips, routes=None, shapes=None, **others):
    """A trip is "id route service [shape]" and its calls, as "A 08:00 B 08:10"; "-" is no time."""
    places = "".join(
        f"{name},{name},{lon_lat(*xy)[0]},{lon_lat(*xy)[1]}\n" for name, xy in stops.items()
    )
    kinds = "".join(f"{name},{name},{kind}\n" for name, kind in (routes or {"R": 2}).items())
    listed = calls = ""
    for trip, text in trips.items():
        name, route, service, shape = [*trip.split(), ""][:4]
        listed += f"{name},{route},{service},{shape}\n"
        words = text.split()
        for order, (stop, time) in enumerate(zip(words[::2], words[1::2], strict=True)):
            time = "" if time == "-" else f"{time}:00"
            calls += f"{name},{time},{time},{stop},{5 * order + 5}\n"
    found = {
        "stops": "stop_id,stop_name,stop_lon,stop_lat\n" + places,
        "routes": "route_id,route_short_name,route_type\n" + kinds,
        "trips": "trip_id,route_id,service_id,shape_id\n" + listed,
        "stop_times": "trip_id,arrival_time,departure_time,stop_id,stop_sequence\n" + calls,
        "calendar": CALENDAR,
    }
    if shapes:
        found["shapes"] = "shape_id,shape_pt_lon,shape_pt_lat,shape_pt_sequence\n" + "".join(
            f"{name},{lon_lat(*xy)[0]},{lon_lat(*xy)[1]},{order}\n"
            for name, points in shapes.items()
            for order, xy in enumerate(points)
        )
    return {name: text for name, text in (found | others).items() if text is not None}


def runs(route, calls, starts=("08:00",), service="all", shape=""):
    """Trips for `tables`. ``calls`` are such as "A B+4 C+9", with the minutes after the start."""
    trips = {}
    for start in starts:
        first = 60 * int(start[:2]) + int(start[3:])
        parts = (call.partition("+") for call in calls.split())
        trips[f"{route}_{service}_{start}_{calls[0]} {route} {service} {shape}"] = " ".join(
            "{} {:02}:{:02}".format(stop, *divmod(first + int(after or 0), 60))
            for stop, _, after in parts
        )
    return trips


def calendar(**spans):
    """Services that run daily, each from a first to a last day."""
    rows = (f"{name},1,1,1,1,1,1,1,{first},{last}\n" for name, (first, last) in spans.items())
    return f"service_id,{WEEK},start_date,end_date\n" + "".join(rows)


def check(folder, tracks, *of_feeds, **settings):
    """Each feed is given by its tables."""
    paths = [write(folder / f"feed{number}.zip", own) for number, own in enumerate(of_feeds, 1)]
    return checked(tracks, {"timetable": paths}, **settings)


def write(path, tables, inside="", encoding="utf-8"):
    if path.suffix == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            for name, text in tables.items():
                archive.writestr(f"{inside}{name}.txt", text.encode(encoding))
    else:
        path.mkdir()
        for name, text in tables.items():
            (path / f"{name}.txt").write_bytes(text.encode(encoding))
    return path
