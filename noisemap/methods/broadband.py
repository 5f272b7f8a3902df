"""Connects a broadband method, which is an emission and a line law, to the open-field kernel."""

from bisect import bisect_left
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Protocol, Self

import numpy as np
import pandas as pd
import shapely

from noisemap.engine import ground_cover, open_field
from noisemap.engine.edges import NUDGE_M, index_edges
from noisemap.engine.point_kernel import PointKernel, tabulate
from noisemap.geometry import Bounds, grown, straight_pieces
from noisemap.landscape import GroundCover
from noisemap.methods.base import Emission, Setup, SoundField
from noisemap.scene import PERIODS, Floats, Receivers, Scene

# The laws grow without bound towards the source line, where no receiver can stand.
MIN_SLANT_DISTANCE_M = 1.0


class LineLaw(Protocol):
    """Attenuation in dB at a horizontal distance from an infinite straight track."""

    def __hash__(self) -> int: ...

    def __call__(
        self, distance_m: Floats, rail_height_m: float, height_m: float, ground_factor: float
    ) -> Floats: ...


def slant_distance_m(distance_m: Floats | float, height_difference_m: float) -> Floats:
    """A rounded floor, 0.002 dB off at 2 m: a sharp one would ripple along the track's axis."""
    return (np.hypot(distance_m, height_difference_m) ** 8 + MIN_SLANT_DISTANCE_M**8) ** (1 / 8)


def emission_from(
    scene: Scene,
    setup: Setup,
    one_train_an_hour_db: Floats,
    law: LineLaw,
    resolved_settings: Mapping[str, Any] | None = None,
) -> Emission:
    """Sum the flows of each track. The level beside a track is its emission minus the law."""
    flows = scene.flows
    per_train = 10 ** ((one_train_an_hour_db + flows["correction_db"].to_numpy(float)) / 10)
    energies = np.zeros((len(scene.tracks), len(PERIODS)))
    per_flow = np.nan_to_num(per_train)[:, None] * flows[list(PERIODS)].to_numpy(float)
    np.add.at(energies, flows["track"].to_numpy(int), per_flow)
    columns = pd.DataFrame(
        10 * np.log10(np.where(energies > 0, energies, np.nan)),
        columns=[f"emission_{period}_db" for period in PERIODS],
    )
    sounding = energies.any(axis=1)
    tracks = scene.tracks.clean[sounding]
    field = _open_field(tracks, energies[sounding], law, scene.ground, setup)
    return Emission(
        field, tracks["source_lines"].to_numpy(object), columns, resolved_settings or {}
    )


@lru_cache(maxsize=8192)
def _point_kernel(
    law: LineLaw, rail_height_m: float, height_m: float, ground_factor: float, reach_m: float
) -> PointKernel:
    return tabulate(lambda d: 10 ** (-law(d, rail_height_m, height_m, ground_factor) / 10), reach_m)


@dataclass(frozen=True)
class OpenField(SoundField):
    """Tracks over open, level ground. ``segments`` are the kernel's rows, sorted by x."""

    segments: Floats
    rail_heights_m: Floats
    # A kink of a line law lies farthest out for the lowest or the highest rail of the whole scene.
    extreme_rail_heights_m: tuple[float, ...]
    law: LineLaw
    ground: GroundCover
    mixed_ground: bool
    reach_m: float
    exact: bool
    tile_cells: int

    def part(self, bounds: Bounds) -> Self:
        xmin, _, xmax, _ = around = grown(bounds, self.reach_m + open_field.LEAF_M + 1)
        x, y = self.segments[:, open_field.X], self.segments[:, open_field.Y]
        near = np.arange(bisect_left(x, xmin), bisect_left(x, xmax))
        gaps = (
            np.abs(values[near] - np.clip(values[near], *ends))
            for values, ends in ((x, bounds[::2]), (y, bounds[1::2]))
        )
        near = near[np.hypot(*gaps) <= self.reach_m + open_field.LEAF_M + 1]
        return replace(
            self,
            segments=self.segments[near],
            rail_heights_m=self.rail_heights_m[near],
            ground=self.ground.part(around),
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
        def kernel_for(rail_height_m: float, ground_factor: float) -> PointKernel:
            height_m = float(receivers.height_m[0].round(2))
            return _point_kernel(
                self.law, float(rail_height_m), height_m, float(ground_factor), self.reach_m
            )

        rail_heights_m, table_of_segment = np.unique(self.rail_heights_m, return_inverse=True)
        factors = ground_cover.GROUND_FACTORS if self.mixed_ground else [self.ground.default]
        tables = np.array(
            [kernel_for(rail_m, factor).table for rail_m in rail_heights_m for factor in factors]
        )
        sources = self.segments, table_of_segment.astype(np.int64), tables
        if self.mixed_ground:
            x, y = receivers.x + NUDGE_M[0], receivers.y + NUDGE_M[1]
            boundaries = index_edges(self.ground.edges(grown(receivers.bounds, self.reach_m + 1)))
            return ground_cover.sum_over_mixed_ground(
                x, y, self.ground.at(x, y), boundaries, *sources, self.reach_m, self.exact
            )
        smooth_beyond_m = max(
            kernel_for(rail_m, self.ground.default).smooth_beyond_m
            for rail_m in self.extreme_rail_heights_m
        )
        return open_field.sum_segments(
            receivers.x, receivers.y, *sources, smooth_beyond_m, self.reach_m, self.exact
        )

    def seconds_per_receiver(self) -> float:
        squares = np.unique(self.segments[:, :2] // (2 * self.reach_m), axis=0)
        in_reach = len(self.segments) / max(len(squares), 1)
        return 5e-8 + in_reach * (1e-7 if self.mixed_ground else 1e-9) * (20 if self.exact else 1)


def _open_field(
    tracks: pd.DataFrame, energies: Floats, law: LineLaw, ground: GroundCover, setup: Setup
) -> OpenField:
    lines = tracks["source_lines"].to_numpy(object)
    starts, ends, line = straight_pieces(shapely.segmentize(lines, open_field.LEAF_M))
    steps = ends - starts
    lengths_m = np.hypot(*steps.T)[:, None]
    per_line = energies / tracks[["parallel_tracks"]].to_numpy(float)
    segments = np.hstack([starts, steps / lengths_m, lengths_m, per_line[line]])
    order = np.lexsort(segments.T[::-1])  # one order, whatever that of the features
    # Whole centimetres keep the number of tables small.
    rail_heights_m = tracks["rail_height"].to_numpy(float)[line][order].round(2)
    extremes = (float(rail_heights_m.min()), float(rail_heights_m.max())) if len(order) else ()
    mixed = len(ground.shapes) > 0
    tile_cells = 64 if mixed or setup.exact else 256
    return OpenField(
        segments[order],
        rail_heights_m,
        extremes,
        law,
        ground,
        mixed,
        setup.reach_m,
        setup.exact,
        tile_cells,
    )
