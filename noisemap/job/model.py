"""A job is a checked project with its scene and emission, ready to compute."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisemap.core.findings import Findings
from noisemap.job.buildings import BuildingReceivers
from noisemap.job.stopwatch import Stopwatch
from noisemap.methods.base import Emission, Method, SoundField
from noisemap.project.model import Project
from noisemap.scene.model import Scene
from noisemap.tiling.grid import Grid
from noisemap.tiling.tile_store import TileStore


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
