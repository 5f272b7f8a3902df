"""A guess has a kind, the features that it covers, and a plausible range."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Flags
from noisemap.core.findings import Findings, counted
from noisemap.job.model import Job
from noisemap.methods.base import Setup
from noisemap.project.model import method_setup
from noisemap.scene.model import Scene


class Variant(NamedTuple):
    """Holds all that a method computes from, with one guess at another value."""

    scene: Scene
    setup: Setup


class Range(NamedTuple):
    # This is its key under [uncertainty].
    key: str
    low: float
    high: float
    # The map itself is computed with this value.
    own: float

    @property
    def holds_own(self) -> bool:
        return self.low <= self.own <= self.high

    def __str__(self) -> str:
        return f"{self.key} = [{self.low:g}, {self.high:g}]"


class Features(NamedTuple):
    """Flags the rows of a layer of the scene."""

    layer: str
    rows: Flags


@dataclass(frozen=True)
class Guess:
    kind: str
    title: str
    # This says in words what is guessed, and where.
    covers: str
    remedy: str
    range: Range
    # This is None for a guess that changes the people, and no level.
    vary: Callable[[float], Variant] | None
    features: Features | None = None
    # If this is set, only the power of the tracks varies, and sound takes the same paths.
    keeps_paths: bool = False
    # If this is set, the levels change only near its features.
    is_local: bool = False
    # It lowers no level by more than this.
    deepest_db: float = math.inf
    # If this is set, the peaks are taken to change as the mean levels do.
    moves_peaks: bool = True


def range_of(job: Job, key: str, default: tuple[float, float], own: float) -> Range:
    """Return the project's range, or else the default widened to hold the map's own value."""
    given = getattr(job.project.uncertainty, key)
    low, high = given or (min(default[0], own), max(default[1], own))
    return Range(key, low, high, own)


def with_scene(job: Job, **changes: object) -> Variant:
    scene = replace(job.scene, **changes)  # type: ignore[arg-type]
    return Variant(scene, method_setup(job.project, Findings()))


def with_method_settings(job: Job, **changes: object) -> Variant:
    setup = method_setup(job.project, Findings())
    return Variant(job.scene, replace(setup, settings=setup.settings.model_copy(update=changes)))


def tracks_of(job: Job, flows: Flags) -> Features:
    """Return the tracks that these rows of the flows run on."""
    rows = np.arange(len(job.scene.tracks))
    return Features("tracks", np.isin(rows, job.scene.flows["track"].to_numpy()[flows]))


def track_length(job: Job, tracks: Features) -> str:
    length_m = job.scene.tracks.clean.length[tracks.rows].sum()
    return f"{length_m / 1000:,.1f} km" if length_m >= 1000 else f"{length_m:,.0f} m"


def share_of(rows: Flags, noun: str) -> str:
    return f"{rows.sum():,} of {counted(len(rows), noun)}"
