"""Stands the barriers on the ground, on a deck, or at their height above the rail."""

import numpy as np
import shapely

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.findings import LIKELY_WRONG, DoubtKind, Findings, counted, listing
from noisemap.core.geometry import as_lines, cut_at_lattice, straight_pieces
from noisemap.engine.edges import BARRIER
from noisemap.methods.cnossos.decks import BELOW_RAIL_M, THICKNESS_M, Spans
from noisemap.methods.cnossos.rails import Beside, Rails, rails_of
from noisemap.scene.landscape import edge_lines, in_fixed_order, new_edges
from noisemap.scene.model import Scene

# A top that follows the ground or the rail is set out in steps of this length.
_DRAPE_STEP_M = 4.0
# A barrier is on a bridge up to this far beyond a stated deck, or beyond one of default width.
_BEYOND_STATED_M, _BEYOND_DEFAULT_M = 1.0, 3.0
_FROM_RAIL_WITHIN_M, _TRACKSIDE_M = 30.0, 8.0
_LOWER_THAN_BUILT_M, _TALLER_THAN_BUILT_M = 0.2, 20.0
# Less of a barrier than this, between the tracks or out of place, is loose drawing.
_NEGLIGIBLE_M = 5.0


def barrier_edges(scene: Scene, spans: Spans, findings: Findings) -> Records:
    """Return the barriers as edges, each with its barrier's row as ``material``."""
    assert scene.barriers is not None
    given, rails = (
        scene.barriers.clean,
        rails_of(scene, scene.tracks.clean["source_lines"].to_numpy(object)),
    )
    starts, ends, row = straight_pieces(scene.barriers.shapes, with_z=True)
    has_height, datum = given["height"].notna().to_numpy(), given["height_from"].to_numpy()
    bridge_reach_m = spans.half_width_m.max(initial=0) + _BEYOND_DEFAULT_M
    near_bridge = shapely.STRtree(spans.rails.lines).query(
        as_lines(starts, ends), "dwithin", bridge_reach_m
    )[0]
    varies = (
        np.isin(np.arange(len(row)), near_bridge)
        | (has_height & (scene.terrain.is_given | (datum == "rail")))[row]
    )
    starts, ends, piece = cut_at_lattice(starts, ends, _DRAPE_STEP_M, varies)
    row = row[piece]

    heights_m, by_height = given["height"].to_numpy()[row], has_height[row]
    rail, span = (
        rails.beside(starts, ends, _FROM_RAIL_WITHIN_M),
        spans.rails.beside(starts, ends, bridge_reach_m),
    )
    top_z = np.where(by_height, np.inf, (starts[:, 2] + ends[:, 2]) / 2)
    on_deck = _on_deck(spans, span, rail, top_z) & (datum[row] != "ground")
    from_rail = by_height & (datum[row] == "rail")
    by_track = shapely.STRtree(rails.lines).query(
        as_lines(starts, ends), "dwithin", _FROM_RAIL_WITHIN_M
    )[0]
    stray = from_rail & ~np.isin(np.arange(len(row)), by_track)
    from_rail &= ~stray

    edges, ground_z = new_edges(starts, ends, BARRIER), []
    for name, points in (("za", starts), ("zb", ends)):
        ground_z.append(base_z := scene.terrain.altitudes(points))
        base_z = base_z.copy()
        base_z[on_deck] = (
            spans.rails.foot(span.piece[on_deck], points[on_deck, :2])[:, 2] - BELOW_RAIL_M
        )
        base_z[from_rail] = _rail_z(rails, rail.piece[from_rail], points[from_rail, :2])
        edges[name] = np.where(by_height, base_z + heights_m, points[:, 2])
    edges["floor_z"][on_deck] = span.foot[on_deck, 2] - BELOW_RAIL_M - THICKNESS_M
    edges["material"] = row

    report = _Report(scene, edges, row, findings)
    report.placing(on_deck, stray)
    base_z = np.where(on_deck, span.foot[:, 2] - BELOW_RAIL_M, np.mean(ground_z, axis=0))
    report.tops(base_z, np.where(by_height, heights_m, np.nan))
    unstated = by_height & (datum[row] == "")
    report.readings(unstated & ~on_deck, rail, unstated & on_deck, spans, span)
    report.parallel_tracks()
    return in_fixed_order(edges)


def _on_deck(spans: Spans, span: Beside, rail: Beside, top_z: Floats) -> Flags:
    """Return which pieces of barrier stand on a deck.

    Those run along a bridge and above its deck, and are not nearer to a track that runs below.
    """
    beyond_m = np.where(spans.is_stated, _BEYOND_STATED_M, _BEYOND_DEFAULT_M)
    limit_m = np.append(spans.half_width_m + beyond_m, -1.0)[span.piece]
    serves_lower = (rail.distance_m < span.distance_m) & (rail.foot[:, 2] < span.foot[:, 2] - 2)
    return (span.distance_m <= limit_m) & (top_z > span.foot[:, 2] - BELOW_RAIL_M) & ~serves_lower


def _rail_z(rails: Rails, piece: Rows, points: Floats) -> Floats:
    """Return the altitude of the rail that a barrier runs along.

    Where the barrier turns away from the track, the nearest rail counts.
    """
    z = rails.foot(piece, points)[:, 2]
    if (across := piece < 0).any():
        z[across] = rails.nearest_z(points[across])
    return z


class _Report:
    """Reports what is assumed or doubtful about the places and heights of the barriers."""

    def __init__(self, scene: Scene, edges: Records, row: Rows, findings: Findings) -> None:
        assert scene.barriers is not None
        self.scene, self.row, self.findings = scene, row, findings
        self.places = scene.barriers.clean["place"].to_numpy()
        self.top_z = (edges["za"] + edges["zb"]) / 2
        self.lines = edge_lines(edges)
        self.lengths_m = shapely.length(self.lines)

    def placing(self, on_deck: Flags, stray: Flags) -> None:
        if on_deck.any():
            self.findings.assume(
                f"{self.lengths_m[on_deck].sum():,.0f} m of barrier run along a bridge, and stand "
                'on its deck. Write height_from = "ground" for one that does not.'
            )
        self._doubt(
            "barrier out of place",
            stray,
            f"height_from is rail, but no track is within {_FROM_RAIL_WITHIN_M:g} m. There the "
            "height counts from the ground.",
        )

    def tops(self, base_z: Floats, heights_m: Floats) -> None:
        """Report tops at an unlikely height. ``heights_m`` is NaN where the top is from Z."""
        above_m, by_z = self.top_z - base_z, np.isnan(heights_m)
        self._doubt(
            "height is an altitude",
            heights_m > _TALLER_THAN_BUILT_M,
            f"the barrier's height is over {_TALLER_THAN_BUILT_M:g} m, and is read as a height. "
            "An altitude goes in Z.",
        )
        if by_z.any() and not self.scene.terrain.is_given:
            self.findings.warn(
                f"Z of {counted(len(set(self.row[by_z])), 'barrier')} is an altitude, but there is "
                f"no terrain, so the ground is at 0 m and they are up to {above_m[by_z].max():.0f} m "
                "high. If that is wrong, give terrain, or a height column.",
                LIKELY_WRONG,
            )
        self._doubt(
            "barrier out of place",
            by_z & ((above_m < _LOWER_THAN_BUILT_M) | (above_m > _TALLER_THAN_BUILT_M)),
            "Z puts the barrier's top at or under the terrain, or far above it. Z is the top's "
            "altitude; a height above the ground goes in the column height.",
        )

    def readings(
        self, on_ground: Flags, rail: Beside, on_deck: Flags, spans: Spans, span: Beside
    ) -> None:
        """Report where a height without height_from may count from something else."""
        self._doubt(
            "barrier out of place",
            on_ground & (rail.distance_m < _TRACKSIDE_M) & (self.top_z < rail.foot[:, 2]),
            "standing on the ground, the barrier's top is under the rail beside it, so it screens "
            'nothing. If its height counts from the rail, write height_from = "rail".',
        )
        edge_m = np.append(spans.half_width_m, np.inf)[span.piece]
        # Just past the end of a bridge, the track that goes on shows how far out the barrier stands.
        aside_m = np.minimum(span.distance_m, rail.distance_m)
        self._doubt(
            "barrier out of place",
            on_deck & (aside_m > edge_m + _BEYOND_STATED_M),
            "the barrier lies outside a deck of default width, and was put on it. Give the tracks "
            'a deck_width, or write height_from = "ground".',
        )

    def parallel_tracks(self) -> None:
        """Report barriers that have one of a feature's parallel tracks on their far side."""
        spread_m = self.scene.tracks.clean["spread_m"].to_numpy(float) / 2
        centres = rails_of(self.scene, self.scene.tracks.shapes)
        centres = centres.select(spread_m[centres.track] > 0)
        ends = shapely.get_coordinates(self.lines)
        starts, ends, piece = cut_at_lattice(ends[::2], ends[1::2], _DRAPE_STEP_M)
        centre = centres.beside(starts, ends, spread_m.max(initial=0))
        limit_m = np.append(spread_m[centres.track], -1.0)[centre.piece]
        between = (centre.distance_m <= limit_m) & (self.top_z[piece] > centre.foot[:, 2])
        self._doubt(
            "track behind its barrier",
            np.isin(np.arange(len(self.row)), piece[between]),
            "parallel_tracks puts a track on the far side of this barrier, where nothing screens "
            "it. Draw each track as a line of its own, or correct track_spacing.",
        )

    def _doubt(self, kind: DoubtKind, affected: Flags, text: str) -> None:
        lengths_m = np.bincount(self.row, self.lengths_m * affected)
        pieces = np.flatnonzero(affected & (lengths_m[self.row] > _NEGLIGIBLE_M))
        if len(pieces):
            rows = np.unique(self.row[pieces])
            self.findings.doubt(
                kind,
                f"{listing(self.places[rows], 3)}: {text}",
                (
                    shapely.multilinestrings(self.lines[pieces[self.row[pieces] == at]])
                    for at in rows
                ),
                (f"{self.places[at]}: {lengths_m[at]:,.0f} m" for at in rows),
            )
