"""Gives the peaks of a broadband method, from the point kernels of its line laws."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds, Shapes, boxes_touch, grown
from noisemap.core.keys import keys_of
from noisemap.engine.edges import NUDGE_M
from noisemap.engine.open_field.ground_cover import mixed_ground
from noisemap.engine.open_field.point_kernel import values_at
from noisemap.engine.peaks.hearing import HEIGHTS, Hearing, Peaks, Trains, new_hearing, no_peaks
from noisemap.engine.peaks.in_the_open import OpenReceivers, OpenStrands, peaks_in_the_open
from noisemap.methods.base import Setup, TrainType, train_lengths_m
from noisemap.methods.open_ground import LineLaw, OpenGround, point_kernel_of, total_db
from noisemap.methods.peaks.field import PeakField
from noisemap.methods.peaks.runs import Runs, TrainParts
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers, Scene
from noisemap.scene.ways import Ways

# A level in dB for each flow of one train type; NaN for none.
TrainEmission = Callable[[str, TrainType, pd.DataFrame, Findings], Floats]

_FIRST_PATCHES, _TILE_CELLS = 4096, 128
# A point source is a part of the train that is this long.
_POINT_M = 1.0


class Voice(NamedTuple):
    """Describes one kind of a train's sound."""

    law: LineLaw
    # This gives the emission of one train an hour, or else the peak at ``peak_at_m`` from the track.
    level_db: TrainEmission
    peak_at_m: float = 0.0
    is_dipole: bool = False
    # It comes from one point at the train's end, and not from its whole length.
    is_point: bool = False


@dataclass(frozen=True)
class OpenRails:
    lines: Shapes
    rail_height_m: Floats
    # By strand and voice: whether any train has that voice there.
    has_voice: Flags
    laws: tuple[LineLaw, ...]
    is_dipole: Flags
    ground: OpenGround
    reach_m: float
    is_exact: bool

    def part(self, bounds: Bounds) -> tuple[Self, Flags]:
        around = grown(bounds, self.reach_m)
        is_kept = boxes_touch(shapely.bounds(self.lines), around) & self.has_voice.any(axis=1)
        return replace(
            self,
            lines=self.lines[is_kept],
            rail_height_m=self.rail_height_m[is_kept],
            has_voice=self.has_voice[is_kept],
            ground=self.ground.part(around),
        ), is_kept

    def exact(self) -> Self:
        return replace(self, is_exact=True)

    def _strands(self, height_m: float) -> OpenStrands:
        points, line = shapely.get_coordinates(
            shapely.remove_repeated_points(self.lines), return_index=True
        )
        starts = np.searchsorted(line, np.arange(len(self.lines) + 1))
        gone_m = np.append(0, np.hypot(*np.diff(points, axis=0).T).cumsum())
        rails_m, rail = np.unique(self.rail_height_m, return_inverse=True)
        numbers = np.where(
            self.has_voice, rail[:, None] * len(self.laws) + np.arange(len(self.laws)), -1
        )
        used = np.unique(numbers[self.has_voice])
        profiles = [
            (self.laws[k % len(self.laws)], float(rails_m[k // len(self.laws)])) for k in used
        ]
        return OpenStrands(
            np.column_stack([points, gone_m - gone_m[starts[line]]]),
            starts,
            self.rail_height_m,
            np.where(self.has_voice, np.searchsorted(used, numbers), -1),
            self.ground.tables(profiles, height_m, self.reach_m),
            self.is_dipole,
        )

    def hear(
        self, receivers: Receivers, trains: Trains, above: float, sure_from: float
    ) -> tuple[Peaks, Hearing | None]:
        x, y = receivers.x + NUDGE_M[0], receivers.y + NUDGE_M[1]
        peaks, boundaries = no_peaks(len(receivers), len(trains.runs)), self.ground.indexed()
        cover = boundaries and mixed_ground(boundaries, np.empty(0), self.is_exact, 1)
        hearing = new_hearing(trains, len(self.lines), _FIRST_PATCHES, 0)
        heights_m, factors = receivers.height_m.round(2), self.ground.cover.at(x, y)
        for height_m in np.unique(heights_m).tolist():
            strands, rows = self._strands(height_m), np.flatnonzero(heights_m == height_m)
            placed = OpenReceivers(
                np.array(receivers.x),
                np.array(receivers.y),
                factors,
                height_m,
                float(self.reach_m),
                self.is_exact,
            )
            while len(
                rows := rows[
                    peaks_in_the_open(strands, cover, placed, rows, trains, above, hearing, peaks) :
                ]
            ):
                hearing = new_hearing(trains, len(self.lines), 2 * len(hearing.patches), 0)
        return peaks, hearing


def _heard_at_reference(voice: Voice, lengths_m: Floats, reach_m: float) -> Floats:
    """Return the peak energy beside a straight track, level with the rail, for a power of 1 a metre."""
    side_m, reach_m = voice.peak_at_m, max(reach_m, 100 * voice.peak_at_m)
    along_m = side_m * np.sinh(np.linspace(0, np.arcsinh(reach_m / side_m / 2), 2000))
    squares_m2 = side_m**2 + along_m**2
    heard = values_at(point_kernel_of(voice.law, 0.0, 0.0, 1.0, reach_m).table, squares_m2)
    heard *= side_m**2 / squares_m2 if voice.is_dipole else 1.0
    sums = np.append(0, (np.diff(along_m) * (heard[1:] + heard[:-1])).cumsum())
    if voice.is_dipole:
        sums *= 10 ** (-total_db(voice.law(np.array(side_m), 0.0, 0.0, 1.0)) / 10) / sums[-1]
    return np.interp(lengths_m / 2, along_m, sums)


def _train_parts(
    scene: Scene, setup: Setup, voices: Sequence[Voice], usual_length_m: float | None
) -> TrainParts:
    """Give each train one part for its whole length, and one more if any voice is a point."""
    flows, count = scene.flows, 1 + any(voice.is_point for voice in voices)
    lengths_m = train_lengths_m(flows, setup.findings, usual_length_m)
    speeds_kmh = flows["speed_kmh"].to_numpy(float)
    places = np.zeros((len(flows), count, 2))
    places[:, :, 1] = np.column_stack([np.ones(len(flows)), _POINT_M / lengths_m.clip(_POINT_M)])[
        :, :count
    ]
    powers = np.zeros((len(flows), count, len(voices)))
    for kind, voice in enumerate(voices):
        levels_db, part = flows["correction_db"].to_numpy(float, copy=True), int(voice.is_point)
        for name, own in flows.groupby("train"):
            levels_db[own.index] += voice.level_db(name, setup.trains[name], own, Findings())
        sounding_m = places[:, part, 1] * lengths_m
        powers[:, part, kind] = np.nan_to_num(10 ** (levels_db / 10)) * (
            1 / _heard_at_reference(voice, sounding_m, setup.reach_m)
            if voice.peak_at_m
            else 1000 * speeds_kmh / sounding_m
        )
    return TrainParts(
        np.arange(len(flows) + 1) * count,
        lengths_m,
        speeds_kmh,
        places.reshape(-1, 2),
        powers.reshape(-1, len(voices)),
        np.zeros((len(flows) * count, 0, HEIGHTS, 8), np.float32),
    )


def open_peaks(
    scene: Scene, setup: Setup, voices: Sequence[Voice], usual_length_m: float | None, ways: Ways
) -> PeakField:
    parts, strands = _train_parts(scene, setup, voices, usual_length_m), ways.strands
    has_voice = np.zeros((len(strands.lines), len(voices)), bool)
    np.logical_or.at(
        has_voice, ways.legs["strand"], parts.greatest(parts.powers)[ways.legs["flow"]] > 0
    )
    rails = OpenRails(
        strands.lines,
        scene.tracks.clean["rail_height"].to_numpy(float)[strands.track].round(2),
        has_voice,
        tuple(voice.law for voice in voices),
        np.array([voice.is_dipole for voice in voices]),
        OpenGround.of(scene.ground),
        setup.reach_m,
        setup.exact,
    )
    keys = keys_of([np.arange(len(strands.lines))])
    return PeakField(
        rails,
        Runs.of(ways, parts, keys, setup.hours, np.ones(len(PERIODS))),
        setup.reach_m,
        tile_cells=_TILE_CELLS,
    )
