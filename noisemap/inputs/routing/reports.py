"""Reports the running side and the gaps in the tracks, for services and timetables alike."""

from collections.abc import Collection

import numpy as np
import shapely

from noisemap.core.arrays import Rows
from noisemap.core.findings import Findings, counted
from noisemap.inputs.routing.network import NOTICED_GAP_M, Network
from noisemap.project.tables import Timetable

Gap = tuple[float, float, float, float]


def running_side(network: Network, settings: Timetable, findings: Findings) -> str:
    if settings.running_side:
        return settings.running_side
    side = network.usual_side() or "right"
    if (np.isnan(network.of_line("direction")) & (network.rightness != 0)).any():
        findings.assume(
            f"On double track with no direction, trains keep {side} (timetable.running_side)."
        )
    return side


def gaps_crossed(network: Network, path: Rows) -> list[Gap]:
    """Return both ends of each gap in the data that a way leads over."""
    before, after = network.end_points[path[:-1]], network.end_points[path[1:] ^ 1]
    is_gap = np.hypot(*(after - before).T) > NOTICED_GAP_M
    return list(map(tuple, np.hstack([before, after])[is_gap].tolist()))


def report_gaps(gaps: Collection[Gap], origin: str, findings: Findings) -> None:
    if not gaps:
        return
    ends = np.array(sorted({min(gap, gap[2:] + gap[:2]) for gap in gaps})).reshape(-1, 2, 2)
    lengths_m = np.hypot(*(ends[:, 1] - ends[:, 0]).T)
    findings.doubt(
        "gap in the track",
        f"{origin}: its trains were led over {counted(len(ends), 'gap')} in the tracks, of up to "
        f"{lengths_m.max():.0f} m. A gap makes no sound: draw the missing track.",
        shapely.points(ends.mean(axis=1)),
        (f"{length_m:.0f} m" for length_m in lengths_m),
    )
