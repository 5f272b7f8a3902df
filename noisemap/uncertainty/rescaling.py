"""Turns a change in the power of the tracks into a change at each point, without tracing."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.geometry import counting_up
from noisemap.core.indicators import Hours, lden_weights
from noisemap.methods.base import track_energies
from noisemap.methods.cnossos.field import PathField
from noisemap.scene.columns import PERIODS
from noisemap.uncertainty.points import LDEN, Changes, Points

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_POINTS_AT_ONCE = 20_000
# A stretch that brings less than this share of a point's main one is left out.
_LEAST_SHARE = 0.02


def _change_db(before: Floats, after: Floats) -> Changes:
    ratios = np.divide(after, before, out=np.ones(before.shape), where=before > 0)
    return (10 * np.log10(np.maximum(ratios, 1e-10))).T.astype(np.float32)


class Rescaler:
    """Knows which share of each point's sound comes from which track, if the method says that."""

    def __init__(self, points: Points) -> None:
        job = points.job
        self._count, self._hours = len(points), job.project.periods.hours
        self._before = track_energies(job.emission.track_columns, self._hours)
        # Fixed sources are in no stretch, so their share is not known.
        self._is_all_railway = not job.scene.sources
        self._points = points

    @cached_property
    def _shares(self) -> "csr_array":
        field = self._points.job.emission.field
        assert isinstance(field, PathField)
        return _shares(self._points, field.sources, len(self._before))

    def changes(self, columns: pd.DataFrame) -> Changes | None:
        """Return the changes under this emission of the tracks, or None if they must be traced."""
        after, field = track_energies(columns, self._hours), self._points.job.emission.field
        is_sounding = self._before[:, LDEN] > 0
        # No factor turns silence into sound, as when freight is added to a night without trains.
        ends_a_silence = ((self._before == 0) & (after > 0)).any()
        if ends_a_silence or not (self._is_all_railway and is_sounding.any()):
            return None
        by_track = _change_db(self._before, after)[:, is_sounding]
        if np.ptp(by_track, axis=1).max() < 1e-3:
            return np.repeat(by_track[:, :1], self._count, axis=1)
        if not isinstance(field, PathField):
            return None
        per_energy = np.divide(
            1, self._before[:, :1], out=np.zeros((len(after), 1)), where=is_sounding[:, None]
        )
        return _change_db(*(self._shares @ (own * per_energy) for own in (self._before, after)))


def _shares(points: Points, sources: Records, tracks: int) -> "csr_array":
    """Return the Lden energy that each track brings to each point.

    The run has kept it by stretch. Within a stretch it is shared by power and distance, so that a
    bridge or a switch counts most for the homes beside it.
    """
    from scipy import sparse  # It is slow to load.

    computed = points.computed
    kept = [own for own in (computed.by_stretch, computed.receivers_by_stretch) if own]
    keys, energies = (np.hstack(parts) for parts in zip(*kept, strict=True))
    pieces = sources[np.argsort(sources["stretch"], kind="stable")]
    blocks = []
    for first in range(0, len(points), _POINTS_AT_ONCE):
        own = slice(first, first + _POINTS_AT_ONCE)
        x, y = points.receivers.x[own], points.receivers.y[own]
        point, piece, energy = _by_piece(
            pieces, keys[:, own], energies[:, own], x, y, points.job.project.periods.hours
        )
        blocks.append(
            sparse.csr_array((energy, (point, pieces["feature"][piece])), (len(x), tracks))
        )
    return sparse.vstack(blocks, format="csr")


def _by_piece(
    pieces: Records, keys: NDArray[np.int64], energies: Floats, x: Floats, y: Floats, hours: Hours
) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Return rows of a point, a piece of one of its stretches, and the energy that it brings."""
    rank, point = np.nonzero(energies > _LEAST_SHARE * energies[0])
    stretch, lengths_m = (
        np.ascontiguousarray(pieces["stretch"]),
        np.ascontiguousarray(pieces["length_m"]),
    )
    first, after = (np.searchsorted(stretch, keys[rank, point], side) for side in ("left", "right"))
    pair, number = counting_up(after - first)
    piece = first[pair] + number
    powers = lengths_m * sum(
        weight * pieces[period] for weight, period in zip(lden_weights(hours), PERIODS, strict=True)
    )
    east, north = (pieces[axis] + pieces[f"u{axis}"] * lengths_m / 2 for axis in "xy")
    square_m2 = (east[piece] - x[point][pair]) ** 2 + (north[piece] - y[point][pair]) ** 2
    weights = powers[piece] / (square_m2 + lengths_m[piece] ** 2 / 4)
    return (
        point[pair],
        piece,
        weights * (energies[rank, point] / np.bincount(pair, weights, len(point)))[pair],
    )
