"""Finds the peaks of a broadband method, from its point kernel along each strand."""

import math
from typing import NamedTuple

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.engine.jit import inline, kernel
from noisemap.engine.open_field.ground_cover import (
    MixedGround,
    look_up_over,
    row_for,
    softness_along,
    start_from_new_place,
)
from noisemap.engine.open_field.point_kernel import look_up
from noisemap.engine.peaks.hearing import Hearing, Peaks, Trains, add_patch, forget
from noisemap.engine.peaks.sweep import find_peaks, hand_over

# A patch is this share of its distance long.
_STEP, _EXACT_STEP = 0.16, 0.01
# The columns of a vertex.
X, Y, ALONG_M = range(3)


class OpenStrands(NamedTuple):
    """Holds the strands as lines. Strand k has the vertices from starts[k] on."""

    vertices: Floats
    starts: Rows
    # By strand: the height of its rail, and by kind of sound its row of the tables, or -1.
    rail_height_m: Floats
    table: Rows
    tables: Floats
    # By kind: whether its sound is that of a line of dipoles.
    is_dipole: Flags


class OpenReceivers(NamedTuple):
    x: Floats
    y: Floats
    ground_factor: Floats
    height_m: float
    reach_m: float
    exact: bool


@inline
def _add_strand(
    strands: OpenStrands, ground: MixedGround | None, receivers: OpenReceivers, row: int,
    strand: int, hearing: Hearing,
) -> None:  # fmt: skip
    """Add the patches of a strand, as far as there is room."""
    line, x, y = strands.vertices, receivers.x[row], receivers.y[row]
    vertex, length_m = strands.starts[strand], line[strands.starts[strand + 1] - 1, ALONG_M]
    share, at_m = _EXACT_STEP if receivers.exact else _STEP, 0.0
    rise_m2 = (receivers.height_m - strands.rail_height_m[strand]) ** 2 + 0.25
    distance_m = math.sqrt((line[vertex, X] - x) ** 2 + (line[vertex, Y] - y) ** 2 + rise_m2)
    while at_m < length_m and hearing.counts[0].patches + len(strands.is_dipole) <= len(
        hearing.patches
    ):
        width_m = min(share * distance_m, length_m - at_m)
        middle_m, at_m = at_m + 0.5 * width_m, at_m + width_m + 1e-9
        while line[vertex + 1, ALONG_M] < middle_m:
            vertex += 1
        piece_m = line[vertex + 1, ALONG_M] - line[vertex, ALONG_M]
        ux = (line[vertex + 1, X] - line[vertex, X]) / piece_m
        uy = (line[vertex + 1, Y] - line[vertex, Y]) / piece_m
        dx = line[vertex, X] + ux * (middle_m - line[vertex, ALONG_M]) - x
        dy = line[vertex, Y] + uy * (middle_m - line[vertex, ALONG_M]) - y
        plan_m2 = dx * dx + dy * dy
        distance_m = math.sqrt(plan_m2 + rise_m2)
        for kind in range(len(strands.is_dipole) * (plan_m2 < receivers.reach_m**2)):
            table = strands.table[strand, kind]
            if table < 0:
                continue
            if ground is None:
                energy = look_up(strands.tables, table, plan_m2)
            else:
                known, is_new = row_for(ground, dx, dy)
                if is_new or ground.exact:
                    ground.softness[known, 0] = softness_along(
                        ground, x, y, dx, dy, receivers.ground_factor[row]
                    )
                energy = look_up_over(strands.tables, table, ground.softness[known, 0], plan_m2)
            patch = hearing.patches[add_patch(hearing, strand, kind, x + dx, y + dy)]
            patch.at_m, patch.width_m, patch.distance_m = middle_m, width_m, distance_m
            patch.whole = patch.broadband = energy * width_m
            if strands.is_dipole[kind]:
                patch.broadband *= 1 - (dx * ux + dy * uy) ** 2 / distance_m**2


@inline
def _keep_exposure(hearing: Hearing, kind: int) -> None:
    """Scale the patches of a dipole, so that its directivity moves sound in time and loses none."""
    patches, before, after = hearing.patches[: hearing.counts[0].patches], 0.0, 1e-300
    for patch in patches:
        if patch.kind == kind:
            before, after = before + patch.whole, after + patch.broadband
    for patch in patches:
        if patch.kind == kind:
            patch.whole = patch.broadband = patch.broadband * before / after


@kernel
def peaks_in_the_open(
    strands: OpenStrands, ground: MixedGround | None, receivers: OpenReceivers, rows: Rows,
    trains: Trains, above: float, hearing: Hearing, peaks: Peaks,
) -> int:  # fmt: skip
    """Compute these receivers until the patches run out, and return how many are done."""
    for done in range(len(rows)):
        forget(hearing)
        if ground is not None:
            start_from_new_place(ground)
        for strand in range(len(strands.table)):
            _add_strand(strands, ground, receivers, rows[done], strand, hearing)
        if hearing.counts[0].patches + len(strands.is_dipole) > len(hearing.patches):
            return done
        for kind in range(len(strands.is_dipole)):
            if strands.is_dipole[kind]:
                _keep_exposure(hearing, kind)
        find_peaks(trains, hearing, above, receivers.exact)
        hand_over(trains, hearing, above, peaks, rows[done])
    return len(rows)
