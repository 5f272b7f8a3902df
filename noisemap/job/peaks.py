"""Sets up the peaks of a job, and computes them at buildings and named receivers."""

import math
from dataclasses import replace

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.core.findings import Findings
from noisemap.core.indicators import PEAK_LEVELS, PEAKS
from noisemap.engine.peaks.sampled import UNWANTED_DB
from noisemap.job.points import at_points
from noisemap.methods.base import Emission, SoundField
from noisemap.methods.peaks.field import PeakField
from noisemap.methods.registry import METHODS
from noisemap.project.model import Project, peak_limits_db
from noisemap.scene.columns import IDLE_HOURS
from noisemap.scene.model import Receivers, Scene
from noisemap.scene.ways import ways_of
from noisemap.tiling.runner import Runner

# At facades, a peak is precise from the first level, and from this far under the threshold and each limit.
_SURE_FROM_DB, _MARGIN_DB = 60.0, 5.0


def peak_field(project: Project, scene: Scene, emission: Emission, findings: Findings) -> PeakField:
    above_db = project.peaks.above_db
    findings.assume(
        "A peak is the greatest level while the mean train of a type passes, with no time weighting. "
        f"An event is a pass-by at night over {above_db:g} dB (peaks.above_db). At the end of a track, "
        "trains go on to the straightest track that has trains of their type."
    )
    if scene.sources or (scene.flows[IDLE_HOURS] > 0).any(axis=None):
        findings.assume("Fixed sources and idling trains are in the mean levels, and in no peak.")
    if scene.buildings is None and scene.receivers is None:
        findings.warn(
            "peaks.enabled has no effect, since peaks are computed at buildings and receivers. Give one "
            "of those inputs."
        )
    lowest_db = min([above_db, *peak_limits_db(project.limits).values()])
    sure_from_db = min(_SURE_FROM_DB, lowest_db - _MARGIN_DB)
    if METHODS[project.method].obstacles and scene.buildings and not project.propagation.exact:
        findings.assume(
            f"At buildings, peaks under {sure_from_db - UNWANTED_DB:g} dB are not worked out, and stay "
            "empty. A lower peaks.above_db lowers that level."
        )
    return replace(emission.peaks(ways_of(scene)), above_db=above_db, sure_from_db=sure_from_db)


def everywhere_sure(field: PeakField) -> PeakField:
    return replace(field, sure_from_db=-math.inf)


def peaks_at(field: SoundField, receivers: Receivers, runner: Runner, label: str) -> Floats:
    """Return the rows of PEAKS. A level is NaN where no train is heard."""
    (found,) = at_points(field, receivers, runner, label, slice(0, len(PEAKS)))
    energies = found[: len(PEAK_LEVELS)]
    energies[:] = 10 * np.log10(np.where(energies > 0, energies, np.nan))
    # Counts have been turned into trains an hour and back, and must stay whole.
    found[-1] = found[-1].round(6)
    found[:, ~np.isfinite(receivers.x)] = np.nan
    return found
