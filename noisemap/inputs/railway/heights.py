"""Gives the tracks their rail's altitude, and says where that departs from the data."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats
from noisemap.core.findings import DoubtKind, Findings, counted, listing
from noisemap.core.geometry import LINES, counting_up, largest_of_each, only
from noisemap.inputs.formats.columns import DEFAULT_RAIL_HEIGHT_M, DEFAULT_TRACK_SPACING_M
from noisemap.inputs.formats.layers import Features, GeoDataset
from noisemap.inputs.railway.alignment import (
    RESTING_M,
    Alignment,
    Altitudes,
    align,
    gradients,
)
from noisemap.inputs.railway.tracks import source_lines
from noisemap.scene.columns import ABOVE_GROUND
from noisemap.scene.model import Layer

# Track farther than this from a place has no say in the rail's height there, but for a bridge.
_INFLUENCE_M = 2000.0
_STEEPER_THAN_LIKELY, _STEEPER_THAN_A_TRAM = 0.06, 0.11
# A departure from the terrain is a doubt from so much, and so much for each metre of its cells.
_DEPARTURE_M, _DEPARTURE_PER_CELL = 2.0, 0.15
_FLOATING_M, _JUMP_M, _VIADUCT_M = 3.0, 1.0, 200.0


def with_heights(
    tracks: Layer,
    layer: GeoDataset,
    heard: shapely.Geometry,
    altitudes: Altitudes,
    cell_m: float,
) -> tuple[Layer, Floats]:
    """Return the tracks with Z, and the beds of those outside tunnels.

    The beds are rows of x, y and the highest that the ground can be there.
    """
    shapes, values, own = tracks.shapes, tracks.clean, np.arange(len(tracks))
    if len(tracks) < layer.dataset.feature_count:
        network = _network_around(tracks, layer)
        shapes, values = (
            network.shapes,
            network.values.fillna({"rail_height": DEFAULT_RAIL_HEIGHT_M}),
        )
        own = network.table.frame.index.get_indexer(tracks.clean["number"])
    line = align(shapes, values, altitudes, cell_m)
    aligned = only(line.shapes(len(shapes))[own], own >= 0)
    above_m = pd.Series(line.rail_z - line.ground_z).groupby(line.chainage.feature)
    clean = tracks.clean.set_geometry(gpd.GeoSeries(aligned, crs=tracks.clean.crs))
    clean[ABOVE_GROUND] = above_m.agg(["min", "max"]).reindex(own).to_numpy().round(2)
    clean["source_lines"] = source_lines(aligned, clean)

    shapely.prepare(heard)
    in_reach = shapely.intersects_xy(heard, *line.chainage.points.T) & ~line.in_tunnel
    _Report(line, values, in_reach, layer.dataset.origin, layer.dataset.findings).all(cell_m)
    return replace(tracks, clean=clean), _track_beds(line, values)


def _network_around(tracks: Layer, layer: GeoDataset) -> Features:
    """Read the tracks, their surroundings, and the whole of each bridge or tunnel begun there."""
    zone, count = shapely.box(*tracks.clean.total_bounds).buffer(_INFLUENCE_M), -1
    while True:
        network = layer.quietly().read(tracks.clean.crs, (LINES,), zone, keep_z=True)
        if len(network.shapes) == count:
            return network
        spans = network.shapes[(network.values["bridge"] | network.values["tunnel"]).to_numpy()]
        zone = shapely.union_all([zone, *shapely.buffer(spans[~shapely.within(spans, zone)], 2.0)])
        count = len(network.shapes)


def _track_beds(line: Alignment, tracks: pd.DataFrame) -> Floats:
    """Return rows of x, y and the highest that the ground can be under each open track.

    A rail with its own Z may lie flush with the ground; the others lie on their bed.
    """
    chainage = line.chainage
    ceiling_z = line.rail_z - np.where(np.isfinite(line.given_z), 0, line.rail_height_m)
    counts = tracks["parallel_tracks"].fillna(1).to_numpy(float)[chainage.feature]
    spacing_m = tracks["track_spacing"].fillna(DEFAULT_TRACK_SPACING_M).to_numpy()[chainage.feature]
    station, number = counting_up(counts.astype(int) * ~line.in_tunnel)
    aside_m = ((number - (counts[station] - 1) / 2) * spacing_m[station])[:, None]
    points = chainage.points[station] + chainage.directions[station, ::-1] * [-1, 1] * aside_m
    return np.column_stack([points, ceiling_z[station]])


class _Report:
    def __init__(
        self, line: Alignment, tracks: pd.DataFrame, among: Flags, origin: str, findings: Findings
    ) -> None:
        self.line, self.among, self.origin, self.findings = line, among, origin, findings
        self.ids = tracks["id"].to_numpy()[line.chainage.feature]
        self.in_street = line.rail_height_m < 0.1

    def all(self, cell_m: float) -> None:
        line, has_z = self.line, np.isfinite(self.line.given_z)
        above_m = line.rail_z - line.ground_z
        off_m = np.abs(above_m - line.rail_height_m)
        if (draped := self.among & ~has_z & ~line.on_bridge).any():
            self.findings.assume(
                f"{self._where(draped)} have no Z. They follow the terrain at rail_height, on a "
                f"smooth line that departs from it by up to {off_m[draped].max():.1f} m.",
                guess="terrain",
            )
        if (unused := self.among & line.is_placeholder).any():
            self.findings.warn(
                f"{self._where(unused)} have a Z that is no altitude of a rail, such as 0. It is "
                "not used."
                " Correct it, or drop the Z."
            )
        self._doubt(
            "rail under the terrain", line.buried_m > 0, line.buried_m,
            "lie under the terrain, by up to {:.1f} m. Their Z is not used, so a cutting that the "
            "terrain lacks screens nothing. Use finer terrain there, or mark tunnels.",
        )  # fmt: skip
        limit_m = _DEPARTURE_PER_CELL * cell_m
        self._doubt(
            "rail above the terrain", has_z & ~line.on_bridge & (above_m > _FLOATING_M + limit_m), above_m,
            "are up to {:.1f} m above the terrain and are no bridge. They are left there, with no "
            "embankment under them. Mark them as bridges, or use finer terrain.",
        )  # fmt: skip
        crossed = np.where(has_z | line.on_bridge, -above_m, off_m)
        self._doubt(
            "terrain across the track", crossed > _DEPARTURE_M + limit_m, crossed,
            "pass a bump or a dip of up to {:.1f} m in the terrain, such as a road bridge or an "
            "underpass. The rail runs straight through. Mark a tunnel or a bridge if there is one.",
        )  # fmt: skip
        self._doubt_the_shape(above_m)

    def _doubt_the_shape(self, above_m: Floats) -> None:
        line, chainage = self.line, self.line.chainage
        percent = 100 * gradients(chainage, line.rail_z)
        limit = 100 * np.where(self.in_street, _STEEPER_THAN_A_TRAM, _STEEPER_THAN_LIKELY)
        self._doubt(
            "steep track", percent > limit, percent,
            "climb at up to {:.0f} %. Mark the bridge or tunnel there, give the tracks a Z, or "
            "check that the terrain is in metres.", "%",
        )  # fmt: skip
        self._doubt(
            "bridge ends in the air", line.is_loose_end, above_m,
            "end on a bridge, up to {:.1f} m above the terrain. They run level to that end. Join "
            "them to the track that goes on, or give them a Z.",
        )  # fmt: skip
        highest_z = line.rail_z[largest_of_each(chainage.node, line.rail_z)][chainage.node]
        self._doubt(
            "step in the rail", highest_z - line.rail_z > _JUMP_M, highest_z - line.rail_z,
            "meet a rail that is up to {:.1f} m higher. With terrain, a bridge gets its height "
            "from its abutments: leave its rail_height as that of the track beside it.",
        )  # fmt: skip
        bridge = chainage.runs(line.on_bridge.astype(int))
        is_low = above_m[largest_of_each(bridge, above_m)][bridge] < RESTING_M
        extents_m = chainage.extents_m(bridge)
        self._doubt(
            "viaduct on the ground", line.on_bridge & is_low & (extents_m > _VIADUCT_M), extents_m,
            "are a bridge up to {:.0f} m long that never leaves the ground. Give it a Z or a "
            "rail_height.",
        )  # fmt: skip

    def _where(self, affected: Flags) -> str:
        ids, length_m = self.ids[affected], self.line.chainage.lengths_m[affected].sum()
        return f"{self.origin}: {length_m:,.0f} m of {counted(len(set(ids)), 'track')} ({listing(ids)})"

    def _doubt(
        self, kind: DoubtKind, affected: Flags, sizes: Floats, text: str, unit: str = "m"
    ) -> None:
        """Record a doubt with one place for each connected length of track, where it is worst."""
        affected = affected & self.among
        if not affected.any():
            return
        stations = np.flatnonzero(affected)
        run = self.line.chainage.runs(affected.astype(int))[stations]
        worst = stations[largest_of_each(run, sizes[stations])]
        self.findings.doubt(
            kind,
            f"{self._where(affected)} {text.format(sizes[worst].max())}",
            shapely.points(self.line.chainage.points[worst]),
            [f"Track {self.ids[at]}: {sizes[at]:.1f} {unit}" for at in worst],
        )
