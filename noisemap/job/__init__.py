"""A project that has been read and checked, and is ready to compute."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from noisemap.core.findings import Findings
from noisemap.job.buildings import BuildingReceivers
from noisemap.methods.base import Emission, Method, SoundField
from noisemap.project import Project
from noisemap.scene import Scene
from noisemap.tiling.grid import Grid
from noisemap.tiling.tile_store import TileStore


@dataclass
class Stopwatch:
    seconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.seconds[name] = round(self.seconds.get(name, 0) + time.perf_counter() - started, 4)


@dataclass(frozen=True)
class Computed:
    """Levels on the grid and at the building receivers, and energies at the named receivers."""

    store: TileStore | None
    at_buildings: NDArray | None
    at_receivers: NDArray | None = None
    # Rows of the facades, and Lden 2 m in front of them.
    at_quiet_facades: tuple[NDArray, NDArray] = (np.empty(0, int), np.empty(0))
    major: "Computed | None" = None
    # By rank and building receiver: the keys of the stretches that bring most, and their energies.
    by_stretch: tuple[NDArray, NDArray] | None = None


@dataclass(frozen=True)
class Job:
    project: Project
    method: Method
    scene: Scene
    emission: Emission
    # The whole field again if that is all major, or keeps the major railways apart itself.
    major_field: SoundField | None
    grid: Grid | None
    building_receivers: BuildingReceivers | None
    findings: Findings
    stopwatch: Stopwatch
