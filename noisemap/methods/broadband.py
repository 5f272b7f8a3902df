"""Connects a broadband method, which is an emission and a line law, to the open-field kernel."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing
from noisemap.core.geometry import straight_pieces
from noisemap.engine.open_field.segments import LEAF_M
from noisemap.methods.base import Breakdown, Emission, Setup, emission_columns
from noisemap.methods.open_ground import LineLaw, OpenField, OpenGround, total_db
from noisemap.methods.peaks.in_the_open import TrainEmission, Voice, open_peaks
from noisemap.scene.columns import PERIODS
from noisemap.scene.model import Receivers, Scene

# The laws grow without bound towards the source line, where no receiver can stand.
MIN_SLANT_DISTANCE_M = 1.0
_GROUND_SAMPLES = 200


def slant_distance_m(distance_m: Floats | float, height_difference_m: float) -> Floats:
    """Return the slant distance, kept above MIN_SLANT_DISTANCE_M.

    The floor is rounded, and 0.002 dB off at 2 m: a sharp one would ripple along the track's axis.
    """
    return (np.hypot(distance_m, height_difference_m) ** 8 + MIN_SLANT_DISTANCE_M**8) ** (1 / 8)


def size_of(name: str, flows: pd.DataFrame, column: str, usual: float | None = None) -> Floats:
    """Return each flow's `length_m` or `vehicles`, or raise InputError if one is unknown.

    For `vehicles`, ``usual`` is the train type's usual number.
    """
    sizes = flows[column].fillna(flows["length_ratio"] * (usual or np.nan)).to_numpy(float)
    if np.isnan(sizes).any():
        raise InputError(
            f"{flows['traffic_place'][np.isnan(sizes)].iloc[0]}: {column} is missing for '{name}'. "
            f"Give it in this row, or under [trains.{name}]."
        )
    return sizes


def report_speeds(
    name: str, flows: pd.DataFrame, findings: Findings, low_kmh: float, high_kmh: float
) -> None:
    outside = ~flows["speed_kmh"].between(low_kmh, high_kmh)
    if outside.any():
        findings.warn(
            f"{listing(flows['traffic_place'][outside], 1)}: '{name}' is outside the method's speed "
            f"range of {low_kmh:g} to {high_kmh:g} km/h, so its emission is extrapolated."
            " Check its speed, or use another method."
        )


def emission_from(
    scene: Scene,
    setup: Setup,
    emissions: Mapping[LineLaw, TrainEmission],
    resolved_settings: Mapping[str, Any] | None = None,
    voices: Sequence[Voice] = (),
    usual_length_m: float | None = None,
) -> Emission:
    """Build the Emission of a method from its line laws and the train emission for each.

    The level beside a track is its emission less the law, summed over the method's laws. The peaks
    follow from the same, unless the method has ``voices`` that give them.
    """
    flows, laws = scene.flows, list(emissions)
    levels_db = np.full((len(laws), len(flows)), np.nan)
    for name, of_train in flows.groupby("train"):
        for row, emission in enumerate(emissions.values()):
            with setup.findings.collecting():
                levels_db[row, of_train.index] = emission(
                    name, setup.trains[name], of_train, setup.findings
                )
    law, flow = np.nonzero(~np.isnan(levels_db))
    gain = 10 ** ((levels_db[law, flow] + flows["correction_db"].to_numpy(float)[flow]) / 10)
    by_train = (
        flows[["track", "train"]]
        .iloc[flow]
        .assign(law=law, **flows[list(PERIODS)].iloc[flow].mul(gain, axis=0))
    )
    lines = by_train.groupby(["track", "law"])[list(PERIODS)].sum().reset_index()

    field, line_of_segment = _field(scene, setup, lines, laws)
    by_track = lines.groupby("track")[list(PERIODS)].sum()
    columns = emission_columns(by_track.reindex(range(len(scene.tracks))).to_numpy(float))
    shapes = scene.tracks.clean["source_lines"].to_numpy(object)[by_track.index.to_numpy(int)]
    explain = partial(_explain, scene, field, line_of_segment, lines, by_train, laws)
    voices = voices or [Voice(*pair) for pair in emissions.items()]
    peaks = partial(open_peaks, scene, setup, voices, usual_length_m)
    return Emission(field, shapes, columns, explain, peaks, resolved_settings or {})


def _field(
    scene: Scene, setup: Setup, lines: pd.DataFrame, laws: list[LineLaw]
) -> tuple[OpenField, Rows]:
    """Return the open field, and the row of ``lines`` that each of its segments belongs to."""
    tracks = scene.tracks.clean.iloc[lines["track"].to_numpy(int)]
    shapes = shapely.segmentize(tracks["source_lines"].to_numpy(object), LEAF_M)
    starts, ends, line = straight_pieces(shapes)
    lengths_m = np.hypot(*(ends - starts).T)[:, None]
    energies = lines[list(PERIODS)].to_numpy(float) / tracks[["parallel_tracks"]].to_numpy(float)
    segments = np.hstack([starts, (ends - starts) / lengths_m, lengths_m, energies[line]])
    order = np.lexsort(segments.T[::-1])  # one order, whatever that of the features
    # Whole centimetres keep the number of tables small.
    keys = np.column_stack(
        [lines["law"].to_numpy(float), tracks["rail_height"].to_numpy(float).round(2)]
    )
    distinct, profile = np.unique(keys, axis=0, return_inverse=True)
    profiles = [(laws[int(law)], rail_m) for law, rail_m in distinct.tolist()]
    extremes = [*dict(profiles).items(), *dict(reversed(profiles)).items()]
    field = OpenField(
        segments=segments[order],
        profile=profile.ravel()[line][order],
        profiles=tuple(profiles),
        extreme_profiles=tuple(extremes),
        ground=OpenGround.of(scene.ground),
        reach_m=setup.reach_m,
        exact=setup.exact,
        tile_cells=64 if setup.exact else 256,
    )
    return field, line[order]


def _explain(
    scene: Scene, field: OpenField, line_of_segment: Rows, lines: pd.DataFrame,
    by_train: pd.DataFrame, laws: list[LineLaw], receiver: Receivers, count: int,
) -> Breakdown:  # fmt: skip
    point, tracks = shapely.Point(receiver.x[0], receiver.y[0]), scene.tracks.clean
    shapes = tracks["source_lines"].to_numpy(object)[lines["track"].to_numpy(int)]
    heard = np.zeros((len(lines), len(PERIODS)))
    for line in np.flatnonzero(shapely.distance(point, shapes) < field.reach_m):
        heard[line] = (
            field.subset(line_of_segment == line).part(receiver.bounds).energies(receiver)[:, 0]
        )
    emitted = lines[list(PERIODS)].to_numpy(float)
    lines = lines.assign(transfer=heard.sum(axis=1) / emitted.sum(axis=1))
    parts = by_train.merge(lines[["track", "law", "transfer"]], on=["track", "law"])
    parts[list(PERIODS)] = parts[list(PERIODS)].mul(parts["transfer"], axis=0)
    parts["source"] = tracks["id"].to_numpy()[parts["track"].to_numpy(int)]

    details = []
    for line in np.argsort(-heard.sum(axis=1))[: min(count, np.count_nonzero(heard.any(axis=1)))]:
        track, sight = tracks.iloc[lines["track"][line]], shapely.shortest_line(point, shapes[line])
        along = shapely.get_coordinates(
            sight.interpolate((np.arange(_GROUND_SAMPLES) + 0.5) / _GROUND_SAMPLES, normalized=True)
        )
        ground_factor = float(np.clip(scene.ground.at(*along.T).mean(), 0, 1))
        terms = laws[lines["law"][line]](
            np.array(sight.length), track["rail_height"], receiver.height_m[0], ground_factor
        )
        # The terms hold for an infinite straight track at the nearest point; this is the rest.
        rest_db = 10 * np.log10(lines["transfer"][line]) + total_db(terms)
        changes = {name: -value for name, value in terms.items()} | {
            "length and shape of the track": rest_db
        }
        levels = emission_columns(np.array([emitted[line], heard[line]])).to_numpy()
        rows = {
            "emission": levels[0],
            **{name: np.full(3, value) for name, value in changes.items()},
            "level": levels[1],
        }
        title = (
            f"Track {track['id']}, {sight.length:.1f} m away over ground factor {ground_factor:.2f}"
        )
        details.append(
            {"title": title, "source": track["id"], "columns": list(PERIODS), "rows": rows}
        )
    return Breakdown(parts, details)
