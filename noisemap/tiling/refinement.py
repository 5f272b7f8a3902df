"""Computes a grid from coarse to fine, and interpolates wherever the field proves smooth.

The coarsest cells lie on a lattice fixed in the CRS. Each step halves the lattice. A new cell takes
the cubic through four known ones in its row or column, which leaves no kinks in the contours. It is
computed instead if it is near a wall or a track, if those four are uneven, or if the ground departs
from their cubic. A cell's value therefore depends on nothing but its surroundings.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.methods.base import Smoothness

_COARSEST_M, _MOST_CELLS = 80.0, 16
_OFFSETS, _CUBIC = np.array([-3, -1, 1, 3]), np.array([-1, 9, 9, -1]) / 16
# These are the second differences allowed among the four, at each Lden. A step that is just allowed
# puts half of itself into the new cell's error, and the sampling's scatter stays well under it.
_LDEN_DB, _ALLOWED_DB = (20.0, 32.0, 40.0, 50.0), (12.0, 5.0, 1.8, 1.0)
# Near the edge of the terrain's shadow, a level changes by about this much with the ground.
_DB_PER_M = 1.0
# An update accepts this many times as much, so that small changes need no new cells.
_UPDATE_SLACK = 2.0
_SILENCE_DB = -300.0

Cells = tuple[Rows, Rows]


class Source(NamedTuple):
    """Gives the energies at cells, by groups of three periods, with NaN for a cell indoors."""

    energies: Callable[[Cells], Floats]
    # This flags the cells that an earlier result has, or gives None if there is none.
    knows: Callable[[Cells], Flags | None]
    layers: int
    lden_weights: Floats


def coarsest_cells(spacing_m: float) -> int:
    """Return the step of the coarsest lattice, in cells. It is a power of two."""
    return min(2 ** max(int(np.log2(_COARSEST_M / spacing_m + 1e-9)), 0), _MOST_CELLS)


def margin_cells(spacing_m: float) -> int:
    """Return how far from a cell the others lie that it depends on."""
    return 3 * (coarsest_cells(spacing_m) - 1)


class _Step(NamedTuple):
    """Describes the cells that lie half way between known ones along these axes."""

    half: int
    axes: tuple[int, ...]
    is_own: Flags

    def around(self, cells: Cells, axis: int) -> Cells:
        """Return the four known cells around each of these, in four rows."""
        offsets = self.half * _OFFSETS[:, None]
        return cells[0] + offsets * (axis == 0), cells[1] + offsets * (axis == 1)


def _steps(first: tuple[int, int], shape: tuple[int, ...], coarsest: int) -> Iterator[_Step]:
    rows, columns = first[0] + np.arange(shape[0])[:, None], first[1] + np.arange(shape[1])
    for half in (coarsest >> level for level in range(1, coarsest.bit_length())):
        for axes in ((0,), (1,), (0, 1)):
            is_own = (rows % (2 * half) == half * (0 in axes)) & (
                columns % (2 * half) == half * (1 in axes)
            )
            yield _Step(half, axes, is_own)


def _cells(flags: Flags) -> Cells:
    rows, columns = np.nonzero(flags)
    return rows, columns


def refined(
    wanted: Flags, first: tuple[int, int], spacing_m: float, smoothness: Smoothness, source: Source
) -> Floats:
    """Return the energies by layer, row and column, which are valid for the wanted cells.

    ``first`` is the row and column of the first cell in the CRS. Wanted cells must lie at least
    ``margin_cells`` from the edges.
    """
    steps, needed = list(_steps(first, wanted.shape, coarsest_cells(spacing_m))), wanted.copy()
    is_open = np.zeros(wanted.shape, bool)
    for step in reversed(steps):
        own = step.is_own & needed & (smoothness.widest_step_m >= step.half * spacing_m)
        is_open |= own
        for axis in step.axes:
            needed[step.around(_cells(own), axis)] = True
    levels_db = np.full((source.layers, *wanted.shape), np.nan)

    def compute(cells: Cells) -> None:
        if len(cells[0]):
            levels_db[:, *cells] = np.maximum(
                10 * np.log10(source.energies(cells) + 1e-300), _SILENCE_DB
            )

    compute(_cells(needed & ~is_open))
    for step in steps:
        if len((cells := _cells(step.is_own & is_open))[0]):
            levels_db[:, *cells], unevenness = _interpolated(
                levels_db, step, cells, smoothness, source
            )
            known = source.knows(cells)
            is_smooth = unevenness <= 1 if known is None else (unevenness <= _UPDATE_SLACK) & ~known
            compute((cells[0][~is_smooth], cells[1][~is_smooth]))
    return np.where(levels_db < _SILENCE_DB + 1, 0.0, 10 ** (levels_db / 10))


def _interpolated(
    levels_db: Floats, step: _Step, cells: Cells, smoothness: Smoothness, source: Source
) -> tuple[Floats, NDArray[np.floating]]:
    """Return the levels at new cells, and their unevenness as a share of what is allowed."""
    values_db, unevenness = [], []
    for axis in step.axes:
        around = step.around(cells, axis)
        known_db = levels_db[:, *around]
        bump_m = np.abs(
            smoothness.ground_z[cells] - (_CUBIC[:, None] * smoothness.ground_z[around]).sum(axis=0)
        )
        bend_db = np.maximum(np.abs(np.diff(known_db, 2, axis=1)).max(axis=1), _DB_PER_M * bump_m)
        loudest = 10 ** (known_db.max(axis=1) / 10).reshape(-1, 3, len(bump_m))
        lden_db = 10 * np.log10(
            sum(weight * loudest[:, k] for k, weight in enumerate(source.lden_weights))
        )
        allowed_db = np.interp(lden_db, _LDEN_DB, _ALLOWED_DB)
        unevenness.append(
            (bend_db.reshape(-1, 3, len(bump_m)).max(axis=1) / allowed_db).max(axis=0)
        )
        values_db.append(sum(weight * known_db[:, k] for k, weight in enumerate(_CUBIC)))
    return np.mean(values_db, axis=0), np.max(unevenness, axis=0)
