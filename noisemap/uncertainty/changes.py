"""Works out how the level at every point changes at both ends of a guess."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from noisemap.core.errors import InputError
from noisemap.methods.base import Emission
from noisemap.scene.landscape import GroundCover
from noisemap.tiling.runner import Runner, in_threads
from noisemap.uncertainty.guesses.model import Guess, Variant, with_scene
from noisemap.uncertainty.points import Changes, Points
from noisemap.uncertainty.rescaling import Rescaler
from noisemap.uncertainty.retracing import Sample, Sampler, traced

# Each thread holds a whole scene of its own.
_MOST_THREADS = 4
_LABEL = "Weighing the guesses"


class End(NamedTuple):
    guess: Guess
    value: float
    # This is None if the method cannot compute that variant.
    changes_db: Changes | None


def emitted(points: Points, variant: Variant) -> Emission:
    """Return the emission of a variant at default precision. Raises InputError if it has none."""
    scene, setup = variant
    emission = points.job.method.emit(scene, replace(setup, exact=False))
    setup.findings.raise_errors()
    return emission


class _Weigher:
    def __init__(self, points: Points, is_fresh: bool) -> None:
        self._points, self._is_fresh = points, is_fresh
        self._rescaler, self._sampler = Rescaler(points), Sampler(points)
        self._samples: dict[tuple[str, bool], tuple[Sample, Changes]] = {}
        self._own_field = cache(
            lambda is_plain: self._emitted(with_scene(points.job), is_plain).field
        )

    def _is_plain(self, guess: Guess) -> bool:
        """Return whether both sides of the comparison leave out the ground's polygons.

        In the open field those take nine tenths of the time, and act alike on both sides.
        """
        job = self._points.job
        return (
            not job.method.obstacles and guess.kind != "ground" and len(job.scene.ground.shapes) > 0
        )

    def _emitted(self, variant: Variant, is_plain: bool) -> Emission:
        scene, ground = variant.scene, variant.scene.ground
        if is_plain:
            scene = replace(
                scene, ground=GroundCover(ground.default, ground.shapes[:0], ground.factors[:0])
            )
        return emitted(self._points, variant._replace(scene=scene))

    def _sample(self, guess: Guess) -> tuple[Sample, Changes]:
        """Return the sample for a guess, and the levels there without any variation."""
        points, is_plain = self._points, self._is_plain(guess)
        if (key := (guess.kind * guess.is_local, is_plain)) not in self._samples:
            if guess.is_local and guess.features:
                layer, rows = guess.features
                sample = self._sampler.around(getattr(points.job.scene, layer).shapes[rows])
            else:
                sample = self._sampler.everywhere
            own_db = points.levels_db[:, sample.rows]
            if is_plain or not self._is_fresh:
                own_db = traced(points, self._own_field(is_plain), sample.rows)
            self._samples[key] = sample, own_db
        return self._samples[key]

    def work_for(self, guess: Guess, value: float) -> Callable[[], End]:
        """Do what needs no tracing, and return the rest of the work, which any thread may do."""
        points, emit_tracks = self._points, self._points.job.method.emit_tracks
        if guess.vary is None or value == guess.range.own or not len(points):
            return partial(End, guess, value, np.zeros(points.levels_db.shape, np.float32))
        try:
            variant = guess.vary(value)
            emission = cache(partial(self._emitted, variant, self._is_plain(guess)))
            if guess.keeps_paths:
                columns = emit_tracks(*variant) if emit_tracks else emission().track_columns
                variant.setup.findings.raise_errors()
                if (changes_db := self._rescaler.changes(columns)) is not None:
                    return partial(End, guess, value, changes_db)
        except InputError:
            return partial(End, guess, value, None)
        return partial(self._traced, guess, value, emission, *self._sample(guess))

    def _traced(
        self,
        guess: Guess,
        value: float,
        emission: Callable[[], Emission],
        sample: Sample,
        own_db: Changes,
    ) -> End:
        try:
            field = emission().field
        except InputError:
            return End(guess, value, None)
        traced_db = np.maximum(traced(self._points, field, sample.rows) - own_db, -guess.deepest_db)
        return End(
            guess, value, sample.carried_over(traced_db.astype(np.float32), len(self._points))
        )


def ends_of(
    points: Points, guesses: list[Guess], runner: Runner, is_fresh: bool
) -> Iterator[tuple[End, End]]:
    """Yield the low and the high end of each guess.

    ``is_fresh`` says that the points were traced in this run at default precision, so that a variant
    can be compared with their levels as they are.
    """
    weigher = _Weigher(points, is_fresh)
    work = (
        weigher.work_for(guess, value)
        for guess in guesses
        for value in (guess.range.low, guess.range.high)
    )
    ends = in_threads(lambda one: one(), work, min(runner.threads, _MOST_THREADS))
    runner.progress(_LABEL, 0, len(guesses))
    for done, both in enumerate(zip(ends, ends, strict=True), 1):
        runner.progress(_LABEL, done, len(guesses))
        yield both
