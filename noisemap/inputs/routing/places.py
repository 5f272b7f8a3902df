"""Finds the stations and tracks that a service can name, and the ways into them."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Rows
from noisemap.core.errors import InputError
from noisemap.core.findings import listing, suggestion
from noisemap.inputs.formats import cells
from noisemap.inputs.routing.exits import exits_of
from noisemap.inputs.routing.lines import Berths, Lines
from noisemap.inputs.routing.network import Network
from noisemap.inputs.routing.router import Ends, arrivals_at
from noisemap.scene.columns import Mode

_ABBREVIATIONS = {
    "hbf": "hauptbahnhof",
    "bf": "bahnhof",
    "bhf": "bahnhof",
    "gł": "główny",
    "st": "sankt",
}
# Points of one name that lie farther apart are different stations.
_ONE_STATION_M = 1500.0
# A station this near the end of a line stands for all its tracks' ends.
_AT_EXIT_M = 10.0
# The way back may end on the other track of a double line.
_OTHER_TRACK_M = 15.0


class Place(NamedTuple):
    name: str
    is_track: bool


def _station_key(name: str) -> str:
    return "".join(
        _ABBREVIATIONS.get(word, word) for word in re.findall(r"[^\W_]+", name.casefold())
    )


class Names:
    """Looks up stations and tracks by name. ``stations`` has `name`, `x` and `y`."""

    def __init__(self, stations: pd.DataFrame, track_ids: Collection[str]) -> None:
        self._stations, self._ids = stations, dict.fromkeys(track_ids)
        self._loose: dict[tuple[str, bool], list[str]] = {}
        for name in stations["name"].unique():
            self._loose.setdefault((_station_key(name), False), []).append(name)
        for name in self._ids:
            self._loose.setdefault((cells.loose_key(name), True), []).append(name)

    def _candidates(self, cell: str) -> list[Place]:
        if (self._stations["name"] == cell).any():
            return [Place(cell, False)]
        if cell in self._ids:
            return [Place(cell, True)]
        keys = (_station_key(cell), False), (cells.loose_key(cell), True)
        return [Place(name, key[1]) for key in keys for name in self._loose.get(key, ())]

    def find(self, cell: str) -> Place:
        """Return the station or track that a cell names.

        Raises InputError with a text that follows the column's name in a message.
        """
        found, names = self._candidates(cell), list(self._stations["name"])
        if len(found) > 1:
            raise InputError(
                f"{cell!r} could be {' or '.join(repr(place.name) for place in found)}. Write it exactly."
            )
        if not found:
            known = (
                f"Stations are: {listing(names, 12)}."
                if names
                else "For names, add inputs.stations."
            )
            hint = suggestion(cell, names) or suggestion(cell, self._ids)
            hint = hint or suggestion(
                cell, (name for name in names if cell.casefold() in name.casefold()), 0
            )
            raise InputError(f"{cell!r} is no station's name and no track's id. {hint}{known}")
        points = self._stations.loc[self._stations["name"] == found[0].name, ["x", "y"]].to_numpy()
        if not found[0].is_track and np.hypot(*np.ptp(points, axis=0)) > _ONE_STATION_M:
            raise InputError(
                f"{cell!r} is the name of stations that lie far apart. Rename one in the stations layer."
            )
        return found[0]

    def find_all(self, cell: str) -> list[Place]:
        """Return the places in a list of names.

        A name may itself hold a comma, so that separator is tried last.
        """
        if not cell or self._candidates(cell):
            return [self.find(cell)] if cell else []
        parts = re.split(r"[;|>\n]", cell) if re.search(r"[;|>\n]", cell) else cell.split(",")
        return [self.find(part.strip()) for part in parts if part.strip()]


class Places:
    """Holds the network, cut at the places that the services of one mode name."""

    def __init__(
        self, lines: Lines, stations: pd.DataFrame, places: Collection[Place], mode: Mode
    ) -> None:
        named = stations[
            stations["name"].isin([place.name for place in places if not place.is_track])
        ]
        of_tracks = lines.shapes[
            lines.table["id"].isin([place.name for place in places if place.is_track])
        ]
        track_ends = shapely.get_coordinates(
            [shapely.get_point(of_tracks, 0), shapely.get_point(of_tracks, -1)]
        )
        self._names = named["name"].to_numpy(object)
        self._points = np.vstack([named[["x", "y"]].to_numpy(float), track_ends])
        self._berths = lines.berths(self._points, mode)
        self.network = Network(lines, self._berths.line, self._berths.at_m)
        self._exits = exits_of(self.network)

    def arrivals(self, place: Place) -> Ends:
        """Return the ways into a place.

        A named track is run over to its end. There are no pieces if the place is not on this mode's
        tracks.
        """
        network = self.network
        if not place.is_track:
            return self._near(np.flatnonzero(self._names == place.name), np.inf)
        own = np.flatnonzero(network.of_line("id") == place.name)
        last = own[np.bincount(network.head[own])[network.head[own]] == 1]
        pieces = last if len(last) else own  # A ring has no end.
        return Ends(pieces, np.zeros(len(pieces)))

    def is_halt(self, place: Place) -> bool:
        """Tell whether a place is a station, and not a track or the end of a line."""
        points = self._points[np.flatnonzero(self._names == place.name)]
        from_exits_m = np.linalg.norm(self._exits.points[:, None] - points, axis=2)
        return not place.is_track and not (from_exits_m < _AT_EXIT_M).any()

    def beside(self, piece: int) -> Ends:
        """Return the ways to where a named track ends, on it or on its neighbours."""
        point = np.hypot(*(self._points - self.network.end_points[piece]).T).argmin(keepdims=True)
        return self._near(point, _OTHER_TRACK_M)

    def _near(self, points: Rows, within_m: float) -> Ends:
        exits = self._exits
        distances_m = np.linalg.norm(exits.points[:, None] - self._points[points], axis=2)
        if (at_exit := (distances_m < _AT_EXIT_M).any(axis=1)).any():
            pieces = exits.piece[np.isin(exits.group, exits.group[at_exit])]
            # A track that goes on farther must not lose to a shorter one for that.
            short_m = distances_m.min(axis=1)[np.isin(exits.group, exits.group[at_exit])]
            return Ends(pieces, short_m)
        rows = np.isin(self._berths.stop, points) & (self._berths.distance_m < within_m)
        berths: Berths = self._berths.select(rows)
        return arrivals_at(self.network, berths, self.network.cut_nodes[rows])
