"""Traces a sample of the points under a variant, and carries the changes over to the points like them.

A receiver's random draws depend on nothing but its place, so a variant repeats those of the map.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import Shapes, grown, straight_pieces
from noisemap.core.indicators import levels_db
from noisemap.job.model import Job
from noisemap.methods.base import SoundField, track_energies
from noisemap.tiling.tiles import point_groups
from noisemap.uncertainty.points import LDEN, Changes, Points, floored

# The sample has this share of the run's cells and facades, within these bounds. The first bounds are
# for methods that trace paths, and the second for the others.
_SAMPLE_SHARE, _TRACED_SIZE, _OPEN_FIELD_SIZE = 0.0005, (150, 2000), (250, 20_000)
# Most of it goes to the people who live about this near the edge of Lden 55 dB, and the rest to all
# that get a low and a high level.
_PEOPLE_SHARE, _NEAR_EDGE_DB = 0.65, 6.0
# Under this level a point is on no map, and counts for this much.
_QUIET_DB, _QUIET_WEIGHT = 40.0, 0.3
# Points are alike if they differ by about these: in level, in shelter, in the logarithm of their
# distance from the sound, and in place.
_ALIKE_DB, _ALIKE_SHELTER_DB, _ALIKE_LOG, _ALIKE_M = 6.0, 3.0, 0.4, 1000.0
_NEIGHBOURS = 6
# A local guess is sampled mostly within the first distance, and changes nothing beyond the second.
# Places are alike within the third.
_CLOSE_M, _OUT_OF_TOUCH_M, _LOCALLY_ALIKE_M = 100.0, 800.0, 100.0
# The railway is taken as points this far apart, of which so many tell a point's shelter.
_STEP_M, _NEAREST = 60.0, 10
# So many tiles along a side share the setting up of one site.
_TILES = 3


def _nearest(known: Floats, wanted: Floats, count: int) -> tuple[Floats, Rows]:
    from scipy.spatial import KDTree  # It is slow to load.

    return KDTree(known).query(wanted, [*range(1, min(count, len(known)) + 1)], workers=-1)


def _along(shapes: Shapes, step_m: float) -> tuple[Floats, Floats, Rows]:
    """Return the middles and lengths of short pieces of these lines, and the row of each."""
    starts, ends, row = straight_pieces(shapely.segmentize(shapes, step_m))
    return (starts + ends) / 2, np.hypot(*(ends - starts).T), row


def systematic_sample(weights: Floats, order: Rows, size: int) -> tuple[Rows, Floats]:
    """Draw rows at even steps of weight along an order, and return them with their probabilities."""
    probabilities = (weights > 0).astype(float)
    if probabilities.sum() > size:
        probabilities = weights * size / weights.sum()
        while (probabilities > 1).any():
            is_sure = probabilities >= 1
            rest = weights * (size - is_sure.sum()) / weights[~is_sure].sum()
            probabilities = np.where(is_sure, 1.0, rest)
    rows = order[np.diff(np.floor(np.cumsum(probabilities[order]) + 0.5), prepend=0) > 0]
    return rows, probabilities[rows]


def nearby_sound(job: Job, places: Floats) -> tuple[Floats, Floats]:
    """Return a rough level in open ground at each place, and the distance that its sound comes from."""
    energies = track_energies(job.emission.track_columns, job.project.periods.hours)[:, LDEN]
    middles, lengths_m, row = _along(job.scene.tracks.shapes[energies > 0], _STEP_M / 2)
    powers = lengths_m * energies[energies > 0][row]
    if not len(middles):
        return np.zeros(len(places)), np.ones(len(places))
    # Parallel tracks are merged, or the nearest points would all lie side by side.
    cell = np.unique(middles // _STEP_M, axis=0, return_inverse=True)[1].ravel()
    power = np.bincount(cell, powers)
    centres = np.column_stack([np.bincount(cell, powers * own) / power for own in middles.T])
    distances_m, nearest = _nearest(centres, places, _NEAREST)
    distances_m = np.hypot(distances_m, _STEP_M / 3)
    heard = power[nearest] / distances_m**2
    total = heard.sum(axis=1)
    return 10 * np.log10(total), (heard * distances_m).sum(axis=1) / total


@dataclass(frozen=True)
class Sample:
    """Holds the rows that are traced, and for each point of ``targets`` its neighbours among them."""

    rows: Rows
    targets: Rows
    neighbours: Rows
    weights: Floats

    def carried_over(self, traced_db: Changes, count: int) -> Changes:
        changes_db = np.zeros((len(traced_db), count), np.float32)
        changes_db[:, self.targets] = (traced_db[:, self.neighbours] * self.weights).sum(axis=2)
        changes_db[:, self.rows] = traced_db
        return changes_db


@dataclass(frozen=True)
class Sampler:
    points: Points

    @cached_property
    def _size(self) -> int:
        job = self.points.job
        receivers = len(self.points) + (job.grid.cells_in_reach if job.grid else 0)
        return int(
            np.clip(
                _SAMPLE_SHARE * receivers,
                *(_TRACED_SIZE if job.method.obstacles else _OPEN_FIELD_SIZE),
            )
        )

    @cached_property
    def _placed(self) -> Rows:
        return np.flatnonzero(np.isfinite(self.points.receivers.x))

    @cached_property
    def _places(self) -> Floats:
        return np.column_stack([self.points.receivers.x, self.points.receivers.y])[self._placed]

    @cached_property
    def _traits(self) -> Floats:
        """These tell how a guess acts on a point, and are scaled so that a step of 1 is alike."""
        lden_db = self.points.levels_db[LDEN, self._placed]
        open_db, distances_m = nearby_sound(self.points.job, self._places)
        return np.column_stack(
            [
                lden_db / _ALIKE_DB,
                (open_db - lden_db) / _ALIKE_SHELTER_DB,
                np.log(distances_m) / _ALIKE_LOG,
            ]
        )

    @cached_property
    def everywhere(self) -> Sample:
        return self._sample(np.ones(len(self._placed)), np.empty((len(self._placed), 0)), _ALIKE_M)

    def around(self, lines: Shapes) -> Sample:
        """Return a sample for a guess that changes the levels near these lines alone."""
        if len(self._placed) <= self._size:
            return self.everywhere
        distances_m = _nearest(_along(lines, _STEP_M / 3)[0], self._places, 1)[0][:, 0]
        closeness = (distances_m < _OUT_OF_TOUCH_M) / (1 + (distances_m / _CLOSE_M) ** 2)
        trait = np.log(distances_m + _STEP_M / 3)[:, None] / _ALIKE_LOG
        return self._sample(closeness, trait, _LOCALLY_ALIKE_M)

    def _sample(self, closeness: Floats, own_traits: Floats, alike_m: float) -> Sample:
        points, near = self.points, np.flatnonzero(closeness)
        if len(near) <= self._size:
            return Sample(self._placed[near], near[:0], np.empty((0, 1), np.intp), np.empty((0, 1)))
        placed = self._placed[near]
        lden_db, places = points.levels_db[LDEN, placed], self._places[near]
        at_edge = points.people[placed] * np.exp(
            -0.5 * ((lden_db - points.edge_db) / _NEAR_EDGE_DB) ** 2
        )
        published = (points.is_published[placed] + 1e-6) * np.where(
            lden_db < _QUIET_DB, _QUIET_WEIGHT, 1.0
        )
        weights = sum(
            share * own * closeness[near] / ((own * closeness[near]).sum() or 1.0)
            for share, own in ((_PEOPLE_SHARE, at_edge), (1 - _PEOPLE_SHARE, published))
        )
        traits = np.hstack([self._traits[near], own_traits[near], places / alike_m])
        order = np.lexsort((*places.T, traits[:, 2], traits[:, 1].round(), traits[:, 0].round()))
        rows, _ = systematic_sample(np.asarray(weights), order, self._size)
        gaps, neighbours = _nearest(traits[rows], traits, _NEIGHBOURS)
        likeness = 1 / (gaps**2 + 0.1)
        return Sample(
            placed[rows], placed, neighbours, likeness / likeness.sum(axis=1, keepdims=True)
        )


def traced(points: Points, field: SoundField, rows: Rows) -> Changes:
    """Return Lden and Lnight of a field at these points."""
    receivers, energies = points.receivers[rows], np.zeros((3, len(rows)))
    for group in point_groups(receivers, _TILES * field.tile_cells) if len(rows) else ():
        own = receivers[group]
        energies[:, group] = field.part(grown(own.bounds, field.indoor_depth_m)).energies(own)[:3]
    return floored(levels_db(energies, points.job.project.periods.hours))
