"""Holds the sound field of the broadband methods, whose line laws the open-field kernel sums."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Protocol, Self

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.geometry import Bounds, grown
from noisemap.engine.edges import EdgeGrid, index_edges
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
def point_kernel_of(
    law: LineLaw, rail_height_m: float, height_m: float, ground_factor: float, reach_m: float
) -> PointKernel:
    return tabulate(
        lambda d: 10 ** (-total_db(law(d, rail_height_m, height_m, ground_factor)) / 10), reach_m
    )


@dataclass(frozen=True)
class OpenGround:
    cover: GroundCover
    # The outlines of the ground's polygons; None if the whole scene has none.
    boundaries: Records | None

    @classmethod
    def of(cls, cover: GroundCover) -> Self:
        return cls(cover, cover.edges() if len(cover.shapes) else None)

    def part(self, around: Bounds) -> Self:
        boundaries = None if self.boundaries is None else edges_touching(self.boundaries, around)
        return type(self)(self.cover.part(around), boundaries)

    def indexed(self) -> EdgeGrid | None:
        return None if self.boundaries is None else index_edges(self.boundaries, _GROUND_CELL_M)

    def kernels(
        self, profiles: Iterable[tuple[LineLaw, float]], height_m: float, reach_m: float
    ) -> list[PointKernel]:
        """Return the kernel of each law and rail height, for each ground factor that may occur."""
        factors = [self.cover.default] if self.boundaries is None else ground_cover.GROUND_FACTORS
        return [
            point_kernel_of(law, rail_m, height_m, float(factor), reach_m)
            for law, rail_m in profiles
            for factor in factors
        ]

    def tables(
        self, profiles: Iterable[tuple[LineLaw, float]], height_m: float, reach_m: float
    ) -> Floats:
        return np.array([kernel.table for kernel in self.kernels(profiles, height_m, reach_m)])


@dataclass(frozen=True)
class OpenField(SoundField):
    """Holds tracks over open, level ground. ``segments`` are the kernel's rows, sorted by x."""

    segments: Floats
    # Each segment's row of ``profiles``, which are pairs of a law and a rail height.
    profile: NDArray[np.intp]
    profiles: tuple[tuple[LineLaw, float], ...]
    # A kink of a law lies farthest out for the lowest or the highest rail of the whole scene.
    extreme_profiles: tuple[tuple[LineLaw, float], ...]
    ground: OpenGround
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
        return replace(self.subset(near), ground=self.ground.part(around))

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
        height_m, boundaries = float(receivers.height_m[0].round(2)), self.ground.indexed()
        tables = self.ground.tables(self.profiles, height_m, self.reach_m)
        sources = Sources(self.segments, self.profile.astype(np.intp), tables)
        cover = None if boundaries is None else (boundaries, self.ground.cover.at)
        extremes = self.ground.kernels(self.extreme_profiles, height_m, self.reach_m)
        smooth_beyond_m = max(kernel.smooth_beyond_m for kernel in extremes)
        return segments.sum_segments(
            receivers.x,
            receivers.y,
            sources,
            smooth_beyond_m,
            self.reach_m,
            self.exact,
            cover,
        )
