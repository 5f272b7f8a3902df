"""Connects a broadband method, which is an emission and a line law, to the open-field kernel."""

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Protocol

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.engine import open_field
from noisemap.engine.point_kernel import PointKernel, tabulate
from noisemap.geometry import grown, straight_pieces
from noisemap.methods.base import Emission, Setup
from noisemap.scene import PERIODS, Floats, Receivers, Scene

# The laws grow without bound towards the source line, where no receiver can stand.
MIN_SLANT_DISTANCE_M = 1.0


class LineLaw(Protocol):
    """Attenuation in dB at a horizontal distance from an infinite straight track."""

    def __hash__(self) -> int: ...

    def __call__(self, distance_m: Floats, rail_height_m: float, height_m: float) -> Floats: ...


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
    field = OpenField(
        tracks["source_lines"].to_numpy(object),
        energies[sounding] / tracks[["parallel_tracks"]].to_numpy(float),
        tracks["rail_height"].to_numpy(float),
        law,
        setup.reach_m,
        setup.exact,
    )
    setup.findings.assume(
        f"The ground factor is {setup.ground_factor:g} everywhere (0 is hard, 1 is soft), and "
        f"track beyond {setup.reach_m:g} m of a receiver is left out. Both are under [propagation]."
    )
    return Emission(field, columns, resolved_settings or {})


@lru_cache(maxsize=4096)
def _point_kernel(
    law: LineLaw, rail_height_m: float, height_m: float, reach_m: float
) -> PointKernel:
    return tabulate(
        lambda distance_m: 10 ** (-law(distance_m, rail_height_m, height_m) / 10), reach_m
    )


class OpenField:
    """Tracks over open, level ground."""

    def __init__(
        self,
        lines: NDArray[np.object_],
        energies: Floats,
        rail_heights_m: Floats,
        law: LineLaw,
        reach_m: float,
        exact: bool,
    ) -> None:
        self.source_shapes, self.reach_m = lines, reach_m
        self._law, self._exact = law, exact
        starts, ends, line = straight_pieces(shapely.segmentize(lines, open_field.LEAF_M))
        steps = ends - starts
        lengths_m = np.hypot(*steps.T)[:, None]
        segments = np.hstack([starts, steps / lengths_m, lengths_m, energies[line]])
        # One order, whatever the order of the features; it also makes the x search a bisection.
        order = np.lexsort(segments.T[::-1])
        self._segments = segments[order]
        self._start_x = self._segments[:, open_field.X].copy()
        # Whole centimetres keep the number of tables small.
        self._rail_heights_m = rail_heights_m[line][order].round(2)
        # A kink of a line law lies farthest out for the lowest or the highest rail.
        self._extreme_rail_heights_m = (
            {self._rail_heights_m.min(), self._rail_heights_m.max()} if len(order) else set()
        )

    def energies(self, receivers: Receivers) -> Floats:
        xmin, ymin, xmax, ymax = grown(receivers.bounds, self.reach_m + 3 * open_field.LEAF_M)
        near = np.arange(*np.searchsorted(self._start_x, [xmin, xmax]))
        start_y = self._segments[near, open_field.Y]
        near = near[(start_y >= ymin) & (start_y <= ymax)]
        if not len(near):
            return np.zeros((len(PERIODS), len(receivers)))
        if np.ptp(receivers.height_m) == 0:
            return self._at_one_height(receivers, near)
        out = np.empty((len(PERIODS), len(receivers)))
        heights_m = receivers.height_m.round(2)
        for height_m in np.unique(heights_m):
            rows = np.flatnonzero(heights_m == height_m)
            out[:, rows] = self._at_one_height(receivers[rows], near)
        return out

    def _at_one_height(self, receivers: Receivers, near: NDArray[np.intp]) -> Floats:
        def kernel_for(rail_height_m: float) -> PointKernel:
            height_m = float(receivers.height_m[0].round(2))
            return _point_kernel(self._law, float(rail_height_m), height_m, self.reach_m)

        rail_heights_m, table_of_segment = np.unique(
            self._rail_heights_m[near], return_inverse=True
        )
        return open_field.sum_segments(
            receivers.x,
            receivers.y,
            self._segments[near],
            table_of_segment.astype(np.int64),
            np.array([kernel_for(rail_m).table for rail_m in rail_heights_m]),
            max(kernel_for(rail_m).smooth_beyond_m for rail_m in self._extreme_rail_heights_m),
            self.reach_m,
            self._exact,
        )

    def seconds_per_receiver(self) -> float:
        squares = np.unique(self._segments[:, :2] // (2 * self.reach_m), axis=0)
        in_reach = len(self._segments) / max(len(squares), 1)
        return 5e-8 + in_reach * (2e-8 if self._exact else 1e-9)
