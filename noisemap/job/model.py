"""A job is a checked project with its scene and emission, ready to compute."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Rows
from noisemap.core.findings import Findings
from noisemap.job.buildings import BuildingReceivers
from noisemap.job.stopwatch import Stopwatch
from noisemap.job.storey_points import Storeys
from noisemap.methods.base import Emission, Method, SoundField
from noisemap.methods.peaks.field import PeakField
from noisemap.project.model import Project
from noisemap.scene.model import Scene
from noisemap.tiling.grid import Grid
from noisemap.tiling.tile_store import Levels, TileStore


@dataclass(frozen=True)
class Computed:
    """Holds all that the propagation gives."""

    store: TileStore | None
    at_buildings: Levels | None
    at_receivers: Floats | None = None
    # The rows of the facades that may be quiet, and Lden 2 m in front of them.
    at_quiet_facades: tuple[Rows, NDArray[np.floating]] = (np.empty(0, int), np.empty(0))
    major: "Computed | None" = None
    # By rank and building receiver: the keys of the stretches that bring most, and their energies.
    by_stretch: tuple[NDArray[np.int64], Floats] | None = None
    receivers_by_stretch: tuple[NDArray[np.int64], Floats] | None = None
    # These have the rows of PEAKS.
    peaks_at_buildings: Floats | None = None
    peaks_at_receivers: Floats | None = None
    # The receivers of the storeys that were computed, and their levels.
    at_storeys: tuple[Storeys, Levels] | None = None


@dataclass(frozen=True)
class Job:
    project: Project
    method: Method
    scene: Scene
    emission: Emission
    # The sound of the major railways. It is the whole field if all traffic is major, or if that
    # field keeps the major railways apart itself.
    major_field: SoundField | None
    grid: Grid | None
    building_receivers: BuildingReceivers | None
    findings: Findings
    stopwatch: Stopwatch
    peak_field: PeakField | None = None
    storeys: Storeys | None = None
