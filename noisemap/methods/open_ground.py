"""Holds the sound field of the broadband methods, whose line laws the open-field kernel sums."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.geometry import Bounds, grown
from noisemap.engine.edges import index_edges
from noisemap.engine.open_field import ground_cover, point_kernel, segments
from noisemap.engine.open_field.point_kernel import PointKernel, Sources, tabulate
from noisemap.methods.base import SoundField
from noisemap.scene.columns import PERIODS
from noisemap.scene.landscape import GroundCover, edges_touching
from noisemap.scene.model import Receivers

Terms = Mapping[str, Floats]

_GROUND_CELL_M = 160.0


class LineLaw(Protocol):
    """Gives the attenuation terms in dB at a horizontal distance from an infinite straight track.

    A law is a function of a module, or a frozen dataclass.
    """

    def __hash__(self) -> int: ...

    def __call__(
        self, distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
    ) -> Terms: ...


def total_db(terms: Terms) -> Floats:
    return np.asarray(sum(terms.values()), float)


@lru_cache(maxsize=8192)
def _point_kernel(
    law: LineLaw, rail_height_m: float, height_m: float, ground_factor: float, reach_m: float
) -> PointKernel:
    return tabulate(
        lambda d: 10 ** (-total_db(law(d, rail_height_m, height_m, ground_factor)) / 10), reach_m
    )


@dataclass(frozen=True)
class OpenField(SoundField):
    """Holds tracks over open, level ground. ``segments`` are the kernel's rows, sorted by x."""

    segments: Floats
    # Each segment's row of ``profiles``, which are pairs of a law and a rail height.
    profile: NDArray[np.intp]
    profiles: tuple[tuple[LineLaw, float], ...]
    # A kink of a law lies farthest out for the lowest or the highest rail of the whole scene.
    extreme_profiles: tuple[tuple[LineLaw, float], ...]
    ground: GroundCover
    # The outlines of the ground's polygons; None if the whole scene has none.
    boundaries: Records | None
    reach_m: float
    exact: bool
    tile_cells: int

    def part(self, bounds: Bounds) -> Self:
        xmin, _, xmax, _ = grown(bounds, self.reach_m + segments.LEAF_M + 1)
        x, y = self.segments[:, point_kernel.X], self.segments[:, point_kernel.Y]
        near = np.arange(bisect_left(x, xmin), bisect_left(x, xmax))
        gaps = (
            np.abs(values[near] - np.clip(values[near], *ends))
            for values, ends in ((x, bounds[::2]), (y, bounds[1::2]))
        )
        near = near[np.hypot(*gaps) <= self.reach_m + segments.LEAF_M + 1]
        around = grown(bounds, self.reach_m + segments.ROOT_M)
        boundaries = None if self.boundaries is None else edges_touching(self.boundaries, around)
        return replace(self.subset(near), ground=self.ground.part(around), boundaries=boundaries)

    def subset(self, rows: Rows | Flags) -> Self:
        used, profile = np.unique(self.profile[rows], return_inverse=True)
        return replace(
            self,
            segments=self.segments[rows],
            profile=profile,
            profiles=tuple(self.profiles[k] for k in used),
        )

    def energies(self, receivers: Receivers) -> Floats:
        if not len(self.segments):
            return np.zeros((len(PERIODS), len(receivers)))
        if np.ptp(receivers.height_m) == 0:
            return self._at_one_height(receivers)
        out = np.empty((len(PERIODS), len(receivers)))
        heights_m = receivers.height_m.round(2)
        for height_m in np.unique(heights_m):
            rows = np.flatnonzero(heights_m == height_m)
            out[:, rows] = self._at_one_height(receivers[rows])
        return out

    def _at_one_height(self, receivers: Receivers) -> Floats:
        def kernel_for(law: LineLaw, rail_height_m: float, ground_factor: float) -> PointKernel:
            height_m = float(receivers.height_m[0].round(2))
            return _point_kernel(law, rail_height_m, height_m, float(ground_factor), self.reach_m)

        factors = [self.ground.default] if self.boundaries is None else ground_cover.GROUND_FACTORS
        tables = np.array(
            [
                kernel_for(law, rail_m, factor).table
                for law, rail_m in self.profiles
                for factor in factors
            ]
        )
        sources = Sources(self.segments, self.profile.astype(np.intp), tables)
        cover = None
        if self.boundaries is not None:
            cover = index_edges(self.boundaries, _GROUND_CELL_M), self.ground.at
        smooth_beyond_m = max(
            kernel_for(law, rail_m, factor).smooth_beyond_m
            for law, rail_m in self.extreme_profiles
            for factor in factors
        )
        return segments.sum_segments(
            receivers.x,
            receivers.y,
            sources,
            smooth_beyond_m,
            self.reach_m,
            self.exact,
            cover,
        )
