"""Sets out stations along the tracks, and joins them where the lines meet or nearly meet."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import (
    Shapes,
    components,
    largest_of_each,
    lattice_crossings,
    unit_directions,
)

OPEN, BRIDGE, TUNNEL = range(3)
STEP_M = 4.0
# Ends this near a line touch it. A loose end reaches farther, but never to a parallel track.
_TOUCHING_M, _GAP_M, _GAP_BETWEEN_ENDS_M = 0.02, 1.0, 2.5
# Lines whose Z differ by more than this are on different levels.
SAME_LEVEL_M = 2.0
# Lines meet at less than 32°. At a wider angle one may pass over the other, even at a shared point.
_IN_LINE_COSINE = 0.85
# Stations keep this far apart, or the equations between them lose their precision.
_CLOSEST_M = 0.5


@dataclass(frozen=True)
class Chainage:
    """Holds lines laid end to end on one scale, `at_m`, with a metre's gap between them.

    A line is one part of a feature. Its stations are its ends and its crossings of a lattice.
    """

    lines: Shapes
    feature_of_line: Rows
    # For each feature: OPEN, BRIDGE or TUNNEL.
    kinds: Rows
    vertices: Floats
    vertex_line: Rows
    vertex_at_m: Floats
    at_m: Floats
    line: Rows

    @cached_property
    def points(self) -> Floats:
        return self.plan_at(self.at_m)

    @cached_property
    def feature(self) -> Rows:
        return self.feature_of_line[self.line]

    @cached_property
    def links(self) -> Rows:
        """Return the stations that have a next one on their line."""
        return np.flatnonzero(np.diff(self.line) == 0)

    @cached_property
    def ends(self) -> Rows:
        """Return the first station of every line, and then the last."""
        firsts = np.flatnonzero(np.diff(self.line, prepend=-1))
        return np.concatenate([firsts, firsts[1:] - 1, [len(self.line) - 1]])

    @cached_property
    def lengths_m(self) -> Floats:
        """Return the length of track that each station stands for."""
        halves_m = np.tile(np.diff(self.at_m)[self.links] / 2, 2)
        return np.bincount(np.append(self.links, self.links + 1), halves_m, len(self.line)).astype(
            float
        )

    @cached_property
    def directions(self) -> Floats:
        piece = np.searchsorted(self.vertex_at_m, self.at_m + 1e-6) - 1
        piece -= np.append(self.vertex_line, -1)[piece + 1] != self.line
        return unit_directions(self.vertices[piece], self.vertices[piece + 1])

    @cached_property
    def node(self) -> Rows:
        """Return a number for each station, shared by those that are one point of the network."""
        ends, count = self.ends, len(self.lines)
        outwards = self.directions[ends] * np.repeat([-1, 1], count)[:, None]
        points = shapely.points(self.points[ends])
        # Two ends that meet alone are one track, however sharp the corner.
        one, other = shapely.STRtree(points).query(points, "dwithin", _TOUCHING_M)
        alone = np.bincount(one)[one] == 2
        opposed = (outwards[one] * outwards[other]).sum(axis=1) < 0
        kind = self.kinds[self.feature]
        goes_on_alike = np.isin(
            np.arange(len(ends)), one[opposed & (kind[ends[one]] == kind[ends[other]])]
        )
        touching, station = self._in_line(points, outwards, _TOUCHING_M, goes_on_alike)
        is_loose = np.ones(len(ends), bool)
        is_loose[one[opposed | alone]] = is_loose[touching[~np.isin(station, ends)]] = False

        near, near_station = self._in_line(points, outwards, _GAP_M, goes_on_alike)
        near, near_station = near[is_loose[near]], near_station[is_loose[near]]
        loose = np.flatnonzero(is_loose)
        tree = shapely.STRtree(points[loose])
        across = loose[tree.query(points[loose], "dwithin", _GAP_BETWEEN_ENDS_M)]
        across = across[:, np.bincount(across[0], minlength=len(ends))[across[0]] == 2]
        firsts = ends[np.concatenate([one[alone], touching, near, across[0]])]
        seconds = np.concatenate([ends[other[alone]], station, near_station, ends[across[1]]])
        # A tunnel and an open track that end side by side are no portal.
        heading = np.zeros((len(self.line), 2))
        heading[ends] = outwards
        abreast = (heading[firsts] * heading[seconds]).sum(axis=1) > 0
        joined = ~abreast | ((kind[firsts] == TUNNEL) == (kind[seconds] == TUNNEL))
        return components(len(self.line), firsts[joined], seconds[joined])

    def _in_line(
        self, ends: Shapes, outwards: Floats, within_m: float, goes_on_alike: NDArray[np.bool_]
    ) -> tuple[Rows, Rows]:
        """Return pairs of an end, and the nearest station of another line that runs its way.

        A line that goes on as it is does not join one of another kind, which passes over or under.
        """
        end, line = shapely.STRtree(self.lines).query(ends, "dwithin", within_m)
        end, line = (side[self.line[self.ends[end]] != line] for side in (end, line))
        at_m = self.at_m[self.ends[line]] + shapely.line_locate_point(self.lines[line], ends[end])
        station = np.rint(np.interp(at_m, self.at_m, np.arange(len(self.at_m)))).astype(np.intp)
        in_line = np.abs((outwards[end] * self.directions[station]).sum(axis=1)) > _IN_LINE_COSINE
        z = self.between_vertices(np.where(self.vertices[:, 2] == 0, np.nan, self.vertices[:, 2]))
        in_line &= ~(np.abs(z[self.ends[end]] - z[station]) > SAME_LEVEL_M)
        own, theirs = (self.kinds[self.feature[at]] for at in (self.ends[end], station))
        at_portal = np.isin(station, self.ends[~goes_on_alike]) | (
            (own != TUNNEL) & (theirs != TUNNEL)
        )
        in_line &= (own == theirs) | (at_portal & ~goes_on_alike[end])
        return end[in_line], station[in_line]

    def plan_at(self, at_m: Floats) -> Floats:
        return np.column_stack([np.interp(at_m, self.vertex_at_m, v) for v in self.vertices.T[:2]])

    def between_vertices(self, values: Floats) -> Floats:
        """Interpolate values from the vertices to the stations.

        The result is NaN before a line's first vertex with a value, and after its last.
        """
        known = np.isfinite(values)
        if not known.any():
            return np.full(len(self.at_m), np.nan)
        at_m = self.vertex_at_m[known]
        lines = np.concatenate([[-1], self.vertex_line[known], [-1]])
        before = lines[np.searchsorted(at_m, self.at_m, "right")]
        after = lines[np.searchsorted(at_m, self.at_m, "left") + 1]
        inside = (before == self.line) & (after == self.line)
        return np.where(inside, np.interp(self.at_m, at_m, values[known]), np.nan)

    def runs(self, label: NDArray[np.int64]) -> Rows:
        """Return a number for each station, shared by connected ones with the same label."""
        links = self.links[label[self.links] == label[self.links + 1]]
        key = self.node * (label.max() + 1) + label
        _, first, same = np.unique(key, return_index=True, return_inverse=True)
        stations = np.arange(len(label))
        return components(len(label), np.append(links, stations), np.append(links + 1, first[same]))

    def extents_m(self, run: Rows) -> Floats:
        """Return for each station the distance from end to end of its run."""
        sizes = [v[largest_of_each(run, v)] - v[largest_of_each(run, -v)] for v in self.points.T]
        return np.hypot(*sizes)[run]


def set_out(shapes: Shapes, kinds: Rows) -> Chainage:
    """Return the chainage of these features, with stations along every line."""
    lines, feature = shapely.get_parts(shapely.remove_repeated_points(shapes), return_index=True)
    lines, feature = (values[shapely.length(lines) > 0] for values in (lines, feature))
    vertices, line = shapely.get_coordinates(lines, include_z=True, return_index=True)
    is_piece = np.diff(line) == 0
    steps_m = np.where(is_piece, np.hypot(*np.diff(vertices[:, :2], axis=0).T), 1.0)
    vertex_at_m = np.append(0.0, np.cumsum(steps_m))
    firsts, lasts = (np.flatnonzero(np.diff(line, **{end: -1})) for end in ("prepend", "append"))

    pieces = np.flatnonzero(is_piece)
    piece, share = lattice_crossings(vertices[pieces], vertices[pieces + 1], STEP_M)
    on_lattice = np.flatnonzero((vertices[:, :2] % STEP_M == 0).any(axis=1))
    inner_m = np.append(
        vertex_at_m[pieces[piece]] + share * steps_m[pieces[piece]], vertex_at_m[on_lattice]
    )
    inner_m.sort()
    own = np.searchsorted(vertex_at_m[firsts], inner_m, "right") - 1
    room_m = np.minimum(inner_m - vertex_at_m[firsts[own]], vertex_at_m[lasts[own]] - inner_m)
    inner_m = inner_m[np.minimum(room_m, np.diff(inner_m, prepend=-np.inf)) >= _CLOSEST_M]
    at_m = np.sort(np.concatenate([inner_m, vertex_at_m[firsts], vertex_at_m[lasts]]))
    own = np.searchsorted(vertex_at_m[firsts], at_m, "right") - 1
    return Chainage(shapely.force_2d(lines), feature, kinds, vertices, line, vertex_at_m, at_m, own)
