"""Holds the open tracks as straight pieces in space, for the structures that stand along them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import (
    Shapes,
    as_lines,
    largest_of_each,
    only,
    straight_pieces,
    unit_directions,
)
from noisemap.scene.model import Scene

# A structure runs along a track if they differ by less than 45°.
_ALONG_COSINE = 0.7


class Beside(NamedTuple):
    """Gives for each place the piece of rail or -1, its distance, and its nearest point."""

    piece: NDArray[np.intp]
    distance_m: Floats
    foot: Floats


@dataclass(frozen=True)
class Rails:
    starts: Floats
    ends: Floats
    track: NDArray[np.intp]

    @cached_property
    def lines(self) -> Shapes:
        return as_lines(self.starts, self.ends)

    def select(self, keep: Flags) -> Self:
        return type(self)(self.starts[keep], self.ends[keep], self.track[keep])

    def foot(self, piece: Rows, points: Floats) -> Floats:
        """Return the point of each piece that is nearest in plan, with its altitude."""
        starts, steps = self.starts[piece], (self.ends - self.starts)[piece]
        share = ((points - starts[:, :2]) * steps[:, :2]).sum(axis=1) / (steps[:, :2] ** 2).sum(
            axis=1
        )
        return starts + share.clip(0, 1)[:, None] * steps

    def nearest_z(self, points: Floats) -> Floats:
        return self.foot(shapely.STRtree(self.lines).nearest(shapely.points(points)), points)[:, 2]

    def beside(self, starts: Floats, ends: Floats, within_m: float) -> Beside:
        """Return the nearest rail that each straight piece of a structure runs along."""
        middles = (starts + ends)[:, :2] / 2
        row, piece = shapely.STRtree(self.lines).query(shapely.points(middles), "dwithin", within_m)
        cosines = (
            unit_directions(starts, ends)[row] * unit_directions(self.starts, self.ends)[piece]
        )
        row, piece = (side[np.abs(cosines.sum(axis=1)) > _ALONG_COSINE] for side in (row, piece))
        feet = self.foot(piece, middles[row])
        distances_m = np.hypot(*(feet[:, :2] - middles[row]).T)
        best = largest_of_each(row, -distances_m)
        found = Beside(
            np.full(len(starts), -1),
            np.full(len(starts), np.inf),
            np.full((len(starts), 3), np.nan),
        )
        for out, values in zip(found, (piece, distances_m, feet), strict=True):
            out[row[best]] = values[best]
        return found


def rails_of(scene: Scene, lines: Shapes) -> Rails:
    """Return the straight pieces of the tracks outside tunnels.

    ``lines`` has a row for each track. Without terrain they lie at rail_height.
    """
    tracks = scene.tracks.clean
    starts, ends, track = straight_pieces(
        only(lines, ~tracks["tunnel"].to_numpy(bool)), with_z=True
    )
    if not scene.terrain.is_given:
        starts[:, 2] = ends[:, 2] = tracks["rail_height"].to_numpy(float)[track]
    return Rails(starts, ends, track)
