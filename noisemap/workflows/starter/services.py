"""Names the places where lines leave the data, and makes a short table of services to fill in."""

from itertools import combinations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Rows
from noisemap.core.geometry import components, largest_of_each
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.routing.costs import Runner
from noisemap.inputs.routing.exits import exits_of
from noisemap.inputs.routing.lines import Lines
from noisemap.inputs.routing.network import Network
from noisemap.inputs.routing.places import Place, Places
from noisemap.inputs.routing.router import Move, Router
from noisemap.scene.columns import IDLE_HOURS, Mode

LINE_END = "line end"
_COMPASS = [
    "East",
    "North-east",
    "North",
    "North-west",
    "West",
    "South-west",
    "South",
    "South-east",
]
# A line that ends this near a station ends there, if it does so this deep inside the data.
_TERMINUS_M, _INSIDE_M = 400.0, 300.0
_SAME_STATION_M = 1000.0
_MOST_WAYS, _MOST_ENDS = 8, 24
# A service is offered if it adds this much track to those before it, or a tenth of all.
_NEW_TRACK_M = 500.0
_TRAINS: dict[Mode, tuple[str, ...]] = {
    "rail": ("emu", "freight"),
    "metro": ("metro",),
    "tram": ("tram",),
}
_MODE_OF_KIND: dict[str, Mode] = {
    "subway": "metro", "metro_station": "metro", "tram": "tram", "light_rail": "tram", "tram_stop": "tram",
}  # fmt: skip


def with_line_ends(stations: gpd.GeoDataFrame, lines: Lines) -> gpd.GeoDataFrame:
    """Return the stations, with a named point added for each end of a line.

    ``stations`` has `name` and `kind`. A line's end gets a `mode`. At a terminus, the station gets
    it instead.
    """
    network = Network(lines, np.empty(0, int), np.empty(0))
    exits, centre = exits_of(network), shapely.get_coordinates(lines.hull.centroid)[0]
    outermost = largest_of_each(
        exits.group, (exits.points * exits.headings[_first_of(exits.group)]).sum(axis=1)
    )
    outermost = outermost[np.argsort(exits.depth_m[outermost], kind="stable")]
    points = exits.points[outermost]
    eighth = np.round(np.arctan2(*(points - centre).T[::-1]) / (np.pi / 4)).astype(int) % 8
    modes = [
        _MODE_OF_KIND.get(kind, "rail") for kind in network.of_line("kind")[exits.piece[outermost]]
    ]
    names = [
        f"{_COMPASS[k]} {'' if mode == 'rail' else f'{mode} '}end"
        for k, mode in zip(eighth, modes, strict=True)
    ]
    ends = gpd.GeoDataFrame(
        {"name": names, "kind": LINE_END, "mode": modes},
        geometry=shapely.points(points),
        crs=stations.crs,
    )
    stations = stations.assign(mode="").reset_index(drop=True)
    end, station = stations.sindex.query(ends.geometry, "dwithin", distance=_TERMINUS_M)
    fits = (exits.depth_m[outermost][end] > _INSIDE_M) & (
        _modes(stations)[station] == np.array(modes, object)[end]
    )
    end, station = end[fits], station[fits]
    nearest = largest_of_each(
        end, -shapely.distance(ends.geometry.to_numpy()[end], stations.geometry.to_numpy()[station])
    )
    stations.loc[station[nearest], "mode"] = ends["mode"].to_numpy()[end[nearest]]
    return _named_apart(pd.concat([stations, ends.drop(end[nearest])], ignore_index=True))


def _modes(stations: gpd.GeoDataFrame) -> NDArray[np.object_]:
    return np.array([_MODE_OF_KIND.get(kind, "rail") for kind in stations["kind"]], object)


def _first_of(group: Rows) -> Rows:
    """Return for each row the first row of its group."""
    return np.unique(group, return_index=True)[1][group]


def _named_apart(stations: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add numbers to the names of different places that have the same name."""
    names, is_station = stations["name"].to_numpy(object), (stations["kind"] != LINE_END).to_numpy()
    one, other = stations.sindex.query(stations.geometry, "dwithin", distance=_SAME_STATION_M)
    is_same = (names[one] == names[other]) & is_station[one] & is_station[other]
    place = pd.Series(components(len(names), one[is_same], other[is_same]))
    number = place.groupby(names).rank("dense").astype(int)
    return stations.assign(
        name=stations["name"].where(number == 1, stations["name"] + " " + number.astype(str))
    )


def blank_services(stations: gpd.GeoDataFrame, lines: Lines, only_freight: bool) -> pd.DataFrame:
    """Return services between the ends of lines that together cover the network.

    Their counts stay empty.
    """
    named = pd.DataFrame(
        {"name": stations["name"], "x": stations.geometry.x, "y": stations.geometry.y}
    )
    rows = []
    for mode, trains in _TRAINS.items():
        trains = tuple(train for train in trains if train == "freight" or not only_freight)
        ends = [
            Place(name, False)
            for name in stations["name"][stations["mode"] == mode].unique()[:_MOST_ENDS]
        ]
        if trains and len(ends) > 1:
            places = Places(lines, named, ends, mode)
            for start, end, passed in _covering_ways(places, ends, stations, mode):
                rows += [
                    {
                        "from": start,
                        "to": end,
                        "train": train,
                        "both_ways": "yes",
                        "note_passes": passed,
                    }
                    for train in trains
                ]
    names = [column.name for column in COLUMNS["services"] if column.name not in IDLE_HOURS]
    return pd.DataFrame(rows, columns=[*names, "note_passes"])


def _covering_ways(
    places: Places, ends: list[Place], stations: gpd.GeoDataFrame, mode: Mode
) -> list[tuple[str, str, str]]:
    """Choose the pairs of ends whose ways add most track, each with the stations it passes."""
    network, arrivals = places.network, {end: places.arrivals(end) for end in ends}
    router = Router(network, Runner(mode), network.usual_side() or "right")
    ways = {
        (start.name, end.name): paths[0]
        for start, end in combinations(ends, 2)
        if (paths := router.follow([Move(arrivals[start].reversed, arrivals[end])]))
    }
    is_new = np.ones(len(network), bool)
    chosen: list[tuple[str, str, str]] = []
    least_m = min(_NEW_TRACK_M, network.length_m.sum() / 20)
    while ways and len(chosen) < _MOST_WAYS:
        added_m = {pair: network.length_m[path][is_new[path]].sum() for pair, path in ways.items()}
        best = max(added_m, key=added_m.__getitem__)
        if added_m[best] < least_m:
            break
        path = ways.pop(best)
        course = shapely.linestrings(network.end_points[np.append(path[0] ^ 1, path)])
        is_new[path] = is_new[path ^ 1] = False
        chosen.append((*best, _passed(course, network, path, stations, mode)))
    return chosen


def _passed(
    course: shapely.Geometry,
    network: Network,
    path: Rows,
    stations: gpd.GeoDataFrame,
    mode: Mode,
) -> str:
    """Name some stations along a service, which tell the user which line it is."""
    stations = stations[(stations["kind"] != LINE_END) & (_modes(stations) == mode)]
    berths = network.lines.berths(shapely.get_coordinates(stations.geometry), mode)
    near = stations.iloc[np.unique(berths.stop[np.isin(berths.line, network.line[path])])]
    names = (
        near["name"]
        .iloc[np.argsort(shapely.line_locate_point(course, near.geometry.to_numpy()))]
        .unique()
    )
    return ", ".join(names[:: len(names) // 6 + 1])
