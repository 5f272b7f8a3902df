"""Gives the peaks of CNOSSOS-EU: each part of a train with its own spectrum, along the traced paths."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds, counting_up, largest_of_each
from noisemap.engine.paths import site
from noisemap.engine.paths.octaves import A_WEIGHTING_DB
from noisemap.engine.peaks.hearing import HEIGHTS, NIGHT, Hearing, Peaks, Trains
from noisemap.engine.peaks.listening import PeakListener
from noisemap.engine.peaks.patching import ON_STRAND
from noisemap.methods.base import Setup, train_lengths_m
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.traffic import part_powers
from noisemap.methods.cnossos.updates.keys import source_keys
from noisemap.methods.peaks.field import PeakField
from noisemap.methods.peaks.runs import Runs, TrainParts
from noisemap.scene.model import Receivers, Scene
from noisemap.scene.strands import Strands
from noisemap.scene.ways import Ways

_KINDS = site.RAIL, site.BRIDGE


@dataclass(frozen=True)
class TracedRails:
    """Holds a field whose sources have the power of their loudest train, which steers the sampling.

    A source's `stretch` is its row here, and in ``on_strands``.
    """

    field: PathField
    on_strands: Records
    strands: int

    def part(self, bounds: Bounds) -> tuple[Self, Flags]:
        field = self.field.part(bounds)
        on_strands = self.on_strands[field.sources["stretch"]]
        field.sources["stretch"] = np.arange(len(on_strands))
        kept, on_strands["strand"] = np.unique(on_strands["strand"], return_inverse=True)
        return type(self)(field, on_strands, len(kept)), np.isin(np.arange(self.strands), kept)

    def exact(self) -> Self:
        settings = self.field.settings.copy()
        settings["exact"], settings["terrain_slack"] = 1, 0.0
        return replace(self, field=replace(self.field, settings=settings))

    def hear(
        self, receivers: Receivers, trains: Trains, above: float, sure_from: float
    ) -> tuple[Peaks, Hearing | None]:
        placed, settings = self.field.placed(receivers), self.field.settings
        around, _ = self.field.site_around(site.bounds_of(placed))
        # A mean may take neighbouring tracks as one, but a train runs on only one of them.
        around.sources["likeness"] += len(around.sources) * self.on_strands["strand"]
        listener = PeakListener(around, settings, self.on_strands, self.strands, trains)
        if settings["exact"][0]:
            return listener.exactly(placed, above), listener.hearing
        return listener.by_sampling(placed, above, sure_from), listener.hearing


def _train_parts(scene: Scene, setup: Setup) -> TrainParts:
    """Return the parts of each flow's train. All vehicles of a train are taken to be equally long."""
    lengths_m = train_lengths_m(scene.flows, setup.findings)
    speeds_kmh = scene.flows["speed_kmh"].to_numpy(float)
    parts = sorted(
        part_powers(scene, replace(setup, findings=Findings())), key=lambda part: part.flow
    )
    flow, vehicles = (
        np.array([part.flow for part in parts], int),
        pd.Series([part.vehicles for part in parts], dtype=float),
    )
    shares = (vehicles / vehicles.groupby(flow).transform("sum")).to_numpy()
    ends = pd.Series(shares).groupby(flow).cumsum().to_numpy()
    # One train an hour spreads its power over the metres that it runs in an hour (2.3.2).
    per_m = 1000 * speeds_kmh[flow] / (lengths_m[flow] * shares + 1e-9)
    thirds = np.reshape([part.running for part in parts], (-1, 4, 24))
    octaves = source.in_octaves(thirds) * source.energy(A_WEIGHTING_DB) * per_m[:, None, None]
    spectra = np.zeros((len(parts), len(_KINDS), HEIGHTS, 8), np.float32)
    spectra[:, site.RAIL] = octaves[:, [source.LOW, source.HIGH, source.AERODYNAMIC]]
    spectra[:, site.BRIDGE, 0] = octaves[:, source.BRIDGE]
    return TrainParts(
        np.searchsorted(flow, np.arange(len(lengths_m) + 1)),
        lengths_m,
        speeds_kmh,
        np.column_stack([ends - shares, ends]).clip(0, 1),
        spectra.sum(axis=(2, 3), dtype=float),
        spectra,
    )


def _on_strands(sources: Records, strands: Strands) -> Records:
    """Return where each source of a track lies on the nearest strand of that track."""
    starts = np.column_stack([sources["x"], sources["y"]])
    directions, half_m = np.column_stack([sources["ux"], sources["uy"]]), sources["length_m"] / 2
    middles = shapely.points(starts + directions * half_m[:, None])
    first, after = (
        np.searchsorted(strands.track, sources["feature"], side) for side in ("left", "right")
    )
    row, number = counting_up(after - first)
    strand = first[row] + number
    strand = strand[largest_of_each(row, -shapely.distance(middles[row], strands.lines[strand]))]
    middle_m = shapely.line_locate_point(strands.lines[strand], middles)
    ahead = shapely.line_interpolate_point(strands.lines[strand], middle_m + half_m / 2)
    steps = shapely.get_coordinates(ahead) - shapely.get_coordinates(middles)
    found = np.zeros(len(sources), ON_STRAND)
    found["strand"], found["sense"] = strand, np.where((steps * directions).sum(axis=1) < 0, -1, 1)
    found["start_m"] = middle_m - found["sense"] * half_m
    return found


def _steering(field: PathField, sources: Records, spectra: Floats) -> PathField:
    """Return the field with these sources alone, each with its spectrum by height in every period."""
    rows = field.spectra[sources["spectrum"]]
    rows[:, : site.DIRECTIVITY] = spectra.repeat(3, axis=1)
    distinct, number = np.unique(rows, axis=0, return_inverse=True)
    sources["spectrum"], sources["stretch"], sources["is_major"] = (
        number.ravel(),
        np.arange(len(sources)),
        0,
    )
    sources["day"] = sources["evening"] = sources["night"] = spectra.sum(axis=(1, 2))
    settings = field.settings.copy()
    settings[["lden_day", "lden_evening", "lden_night"]] = 0.0, 0.0, 1.0
    settings["favourable"] = field.favourable[NIGHT].mean()
    return replace(field, sources=sources, spectra=distinct, settings=settings)


def traced_peaks(scene: Scene, setup: Setup, field: PathField, ways: Ways) -> PeakField:
    parts, strands = _train_parts(scene, setup), ways.strands
    loudest = np.zeros((len(strands.lines), *parts.spectra.shape[1:]), np.float32)
    np.maximum.at(loudest, ways.legs["strand"], parts.greatest(parts.spectra)[ways.legs["flow"]])
    sources = field.sources[np.isin(field.sources["kind"], _KINDS)]
    on_strands = _on_strands(sources, strands)
    spectra = loudest[on_strands["strand"], sources["kind"]].astype(float)
    has_trains = spectra.any(axis=(1, 2))
    sources, on_strands = sources[has_trains], on_strands[has_trains]
    keys = np.zeros(len(strands.lines), np.uint64)
    np.add.at(keys, on_strands["strand"], source_keys(sources))
    rails = TracedRails(_steering(field, sources, spectra[has_trains]), on_strands, len(keys))
    runs = Runs.of(ways, parts, keys, setup.hours, field.favourable.mean(axis=1))
    return PeakField(rails, runs, setup.reach_m, tile_cells=field.tile_cells)
