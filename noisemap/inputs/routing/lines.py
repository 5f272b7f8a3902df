"""Holds the tracks for routing: plain lines, what may run on them, and where a train calls."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import listing
from noisemap.core.geometry import Shapes
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.layers import Features
from noisemap.scene.columns import Mode

# By mode: the kinds of track that are its own, and those that it may share. Trams are often mapped
# as narrow gauge, and feeds call a suburban railway a metro, or a tram-train a tram.
OWN_KINDS: dict[Mode, tuple[str, ...]] = {
    "rail": ("", "rail", "narrow_gauge", "light_rail"),
    "metro": ("", "subway", "light_rail"),
    "tram": ("", "tram", "light_rail", "narrow_gauge"),
}
SHARED_KINDS: dict[Mode, tuple[str, ...]] = {
    "rail": (),
    "metro": ("rail", "tram"),
    "tram": ("rail", "subway"),
}
KINDS = ("rail", "narrow_gauge", "light_rail", "subway", "tram")
_SIDE_SERVICES = ("siding", "yard", "spur", "crossover")
_SIDE_USAGES = ("industrial", "military", "test")
_DIRECTIONS = {"forward": 1, "forward_only": 1, "backward": -1, "backward_only": -1, "both": 0}
# How far from a track a stop may lie, and how much farther than the nearest another platform.
_STOP_RADIUS_M: dict[Mode, float] = {"rail": 400.0, "metro": 250.0, "tram": 60.0}
_STATION_WIDTH_M: dict[Mode, float] = {"rail": 60.0, "metro": 40.0, "tram": 25.0}
_ON_SHARED_TRACK_M = 30.0
_WIRED = {
    **dict.fromkeys(["yes", "contact_line", "rail", "4th_rail", "true", "1"], 1.0),
    **dict.fromkeys(["no", "false", "0"], 0.0),
}
# A stop keeps this far from a line's end, so that there is track on both sides of it.
_FROM_END_M = 0.1


class Berths(NamedTuple):
    """Lists where trains can call, with one row for each stop and track near it."""

    stop: Rows
    line: Rows
    at_m: Floats
    distance_m: Floats
    is_at_end: Flags

    def select(self, keep: NDArray) -> "Berths":
        return Berths(*(column[keep] for column in self))


@dataclass(frozen=True)
class Lines:
    """Holds the tracks as single lines in plan, with what routing needs to know of each.

    ``table`` has a row for each line: the feature's `number` and `id`, and the length of its
    earlier parts as `from_m`; `kind`, `is_running` and `traffic_mode`; the usual `direction`, as 1,
    -1, 0 for both or NaN; `is_one_way`; the limits `forward_kmh` and `backward_kmh`; `wires`, as 1, 0
    or NaN; and `tunnel` and `dead_end`.
    """

    shapes: Shapes
    table: pd.DataFrame

    @cached_property
    def tree(self) -> shapely.STRtree:
        return shapely.STRtree(self.shapes)

    @cached_property
    def lengths_m(self) -> Floats:
        return shapely.length(self.shapes)

    @cached_property
    def hull(self) -> shapely.Geometry:
        return shapely.convex_hull(shapely.multilinestrings(self.shapes))

    def points(self, line: Rows, at_m: Floats) -> Floats:
        within_m = np.clip(at_m, 0, self.lengths_m[line])
        return shapely.get_coordinates(shapely.line_interpolate_point(self.shapes[line], within_m))

    def headings(self, line: Rows, at_m: Floats, ahead_m: Floats | float) -> Floats:
        """Return unit vectors from places on the lines to those ``ahead_m`` farther on.

        A negative step points back.
        """
        steps = self.points(line, at_m + ahead_m) - self.points(line, at_m)
        return steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]

    def are_of(self, kinds: tuple[str, ...]) -> Flags:
        return self.table["kind"].isin(kinds).to_numpy()

    def berths_within(self, stops: Floats, radius_m: float) -> Berths:
        """Return the nearest place to each stop on every track in this radius."""
        points = shapely.points(stops)
        stop, line = self.tree.query(points, "dwithin", radius_m)
        distance_m = shapely.distance(points[stop], self.shapes[line])
        at_m = shapely.line_locate_point(self.shapes[line], points[stop])
        inside_m = np.minimum(_FROM_END_M, self.lengths_m[line] / 3)
        within_m = np.clip(at_m, inside_m, self.lengths_m[line] - inside_m)
        found = Berths(stop, line, within_m, distance_m, within_m != at_m)
        return found.select(~self._goes_on_nearer(found, points, at_m))

    def nearest_berths(self, found: Berths, width_m: float) -> Berths:
        """Keep the berths that are at most this much farther than their stop's nearest running line."""
        # A siding beside the station building must not put the running lines out of range.
        running = self.table["is_running"].to_numpy()[found.line]
        by_stop = pd.Series(found.distance_m).groupby(found.stop)
        nearest_m = by_stop.obj.where(running).groupby(found.stop).transform("min")
        return found.select(
            found.distance_m <= nearest_m.fillna(by_stop.transform("min")).to_numpy() + width_m
        )

    def berths(self, stops: Floats, mode: Mode) -> Berths:
        """Return where a service can call for these stations.

        That is on the mode's own tracks or, failing those, on a shared one right beside the station.
        """
        found = self.berths_within(stops, _STOP_RADIUS_M[mode])
        is_own = self.are_of(OWN_KINDS[mode])[found.line]
        is_shared = self.are_of(SHARED_KINDS[mode])[found.line]
        is_shared &= (found.distance_m < _ON_SHARED_TRACK_M) & ~np.isin(
            found.stop, found.stop[is_own]
        )
        return self.nearest_berths(found.select(is_own | is_shared), _STATION_WIDTH_M[mode])

    def _goes_on_nearer(self, found: Berths, points: Shapes, at_m: Floats) -> Flags:
        """Mark the berths where a line ends short of the stop, and the next one comes closer."""
        ends = np.flatnonzero(found.is_at_end)
        places = shapely.points(self.points(found.line[ends], at_m[ends]))
        end, other = self.tree.query(places, "dwithin", 0.05)
        other_m = shapely.distance(points[found.stop[ends[end]]], self.shapes[other])
        kind = self.table["kind"].to_numpy()
        is_alike = kind[other] == kind[found.line[ends[end]]]
        nearer = ends[end[is_alike & (other_m < found.distance_m[ends[end]] - 0.01)]]
        return np.isin(np.arange(len(at_m)), nearer)


def is_running_line(tracks: pd.DataFrame) -> pd.Series:
    service, usage = (tracks[name].map(cells.loose_key) for name in ("service", "usage"))
    return ~service.isin(_SIDE_SERVICES) & ~usage.isin(_SIDE_USAGES)


def lines_of(shapes: Shapes, tracks: pd.DataFrame, numbers: NDArray[np.int64]) -> Lines:
    """Split the features into lines for routing. ``tracks`` has their typed columns."""
    parts, row = shapely.get_parts(shapely.force_2d(shapes), return_index=True)
    lengths_m = pd.Series(shapely.length(parts))
    kind, direction, traffic_mode, electrified = (
        tracks[name].map(cells.loose_key).to_numpy(object)[row]
        for name in ("railway", "direction", "traffic_mode", "electrified")
    )
    table = pd.DataFrame(
        {
            "number": numbers[row],
            "id": tracks["id"].to_numpy(object)[row],
            "from_m": lengths_m.groupby(row).cumsum() - lengths_m,
            "kind": np.where(np.isin(kind, KINDS), kind, ""),
            "is_running": is_running_line(tracks).to_numpy(bool)[row],
            "traffic_mode": traffic_mode,
            "direction": pd.Series(direction).map(_DIRECTIONS).astype(float),
            "is_one_way": np.isin(direction, ["forward_only", "backward_only"]),
            **{
                name: tracks[name].fillna(tracks["max_speed_kmh"]).to_numpy(float)[row]
                for name in ("forward_kmh", "backward_kmh")
            },
            "wires": pd.Series(electrified).map(_WIRED).astype(float),
            **{name: tracks[name].to_numpy(bool)[row] for name in ("tunnel", "dead_end")},
        }
    )
    keep = (lengths_m > 0).to_numpy()
    return Lines(shapely.remove_repeated_points(parts[keep]), table[keep].reset_index(drop=True))


def unknown_words(features: Features) -> list[str]:
    """Return warnings of values that routing cannot use. The columns may mean something else."""
    warnings = []
    for name, known in (("railway", KINDS), ("direction", tuple(_DIRECTIONS))):
        words = features.values[name]
        if (unknown := ~words.map(cells.loose_key).isin(["", *known]).to_numpy()).any():
            warnings.append(
                f"{features.table.rows(unknown)}: {name} = {listing(map(repr, words[unknown]))} is "
                f"not used for routing. Write one of {', '.join(known)}."
            )
    return warnings
