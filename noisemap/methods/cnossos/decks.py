"""Builds the decks of bridges, whose edges screen what lies below them (Annex II 2.5.6)."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import (
    Bounds,
    Shapes,
    boxes_touch,
    canonical_order,
    components,
    containing,
    cut_at_lattice,
    outline_pieces,
)
from noisemap.engine.edges import DECK
from noisemap.methods.cnossos.rails import Rails, rails_of
from noisemap.scene.landscape import edge_lines, edges_touching, in_fixed_order, new_edges
from noisemap.scene.model import Scene

# For one track: the edges lie 3 m from its centre.
DEFAULT_WIDTH_M = 6.0
# The walkway beside the ballast lies this far under the rail, and the underside this far under
# that.
BELOW_RAIL_M, THICKNESS_M = 0.5, 1.0
# Decks this near each other in plan and in height are one.
_SHARED_GAP_M, _SHARED_STEP_M = 2.0, 1.5
# A deck lower than this is part of the ground.
_LOWEST_M = 0.5
_STEP_M, _OUTSIDE_M = 20.0, 0.1


@dataclass(frozen=True)
class Spans:
    """Holds the pieces of centreline on raised bridges, with their deck's number and width."""

    rails: Rails
    deck: NDArray[np.intp]
    half_width_m: Floats
    is_stated: NDArray[np.bool_]


def half_widths_m(stated_m: Floats, spread_m: Floats) -> Floats:
    """Return how far each deck reaches from its centreline, given any stated width."""
    return (
        np.where(np.isnan(stated_m), DEFAULT_WIDTH_M + spread_m, np.fmax(stated_m, spread_m + 1))
        / 2
    )


def spans_of(scene: Scene, findings: Findings) -> Spans:
    tracks = scene.tracks.clean
    rails = rails_of(scene, scene.tracks.shapes)
    rails = rails.select(tracks["bridge"].to_numpy(bool)[rails.track])
    starts, ends, piece = cut_at_lattice(rails.starts, rails.ends, _STEP_M)
    rails = Rails(starts, ends, rails.track[piece])
    spread_m = tracks["spread_m"].to_numpy(float)[rails.track]
    stated_m = tracks["deck_width"].to_numpy(float)[rails.track]
    half_m = half_widths_m(stated_m, spread_m)
    if not len(starts):
        return Spans(rails, rails.track, half_m, np.isfinite(stated_m))

    reach_m = half_m + half_m.max() + _SHARED_GAP_M
    one, other = shapely.STRtree(rails.lines).query(rails.lines, "dwithin", reach_m)
    middles = (starts + ends) / 2
    gap_m = shapely.distance(rails.lines[one], rails.lines[other]) - half_m[one] - half_m[other]
    step_m = np.abs(rails.foot(other, middles[one, :2])[:, 2] - middles[one, 2])
    shared = (gap_m < _SHARED_GAP_M) & (step_m < _SHARED_STEP_M)
    deck = components(len(starts), one[shared], other[shared])
    clear_m = middles[:, 2] - BELOW_RAIL_M - scene.terrain.altitudes(middles)
    raised = np.isin(deck, deck[clear_m > _LOWEST_M])
    if (guessed := raised & np.isnan(stated_m)).any():
        findings.assume(
            f"{counted(len(set(rails.track[guessed])), 'track')} on a bridge with no deck_width: "
            f"the deck ends {DEFAULT_WIDTH_M / 2:g} m from the centre of the outer tracks."
        )
    return Spans(rails.select(raised), deck[raised], half_m[raised], np.isfinite(stated_m)[raised])


@dataclass(frozen=True)
class Decks:
    outlines: Shapes
    edges: Records

    def part(self, bounds: Bounds) -> Self:
        keep = boxes_touch(shapely.bounds(self.outlines), bounds)
        return type(self)(self.outlines[keep], edges_touching(self.edges, bounds))

    def _over_decks(self, x: Floats, y: Floats) -> tuple[Rows, Rows, Floats]:
        """Return the pairs of a deck and a point in its outline, and the underside's altitude."""
        deck, point = containing(self.outlines, x, y)
        floor_z = np.zeros(len(point))
        if not len(point):
            return deck, point, floor_z
        sides = edge_lines(self.edges)
        middles = shapely.centroid(sides)
        for number in np.unique(deck):
            rim = shapely.boundary(self.outlines[number])
            own = np.flatnonzero(shapely.dwithin(middles, rim, 1e-3))
            rows = point[deck == number]
            nearest = shapely.STRtree(sides[own]).nearest(shapely.points(x[rows], y[rows]))
            floor_z[deck == number] = self.edges["floor_z"][own[nearest]]
        return deck, point, floor_z

    def carry(self, x: Floats, y: Floats, z: Floats) -> NDArray[np.bool_]:
        """Return which points are on a deck."""
        _, point, floor_z = self._over_decks(x, y)
        return np.isin(np.arange(len(x)), point[z[point] > floor_z])

    def out_from_under(self, x: Floats, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        """Return the points, with those under a deck moved to just outside its edge.

        Sound reaches such a point around that edge.
        """
        deck, point, floor_z = self._over_decks(x, y)
        deck, point = (side[z[point] < floor_z] for side in (deck, point))
        rims = shapely.boundary(shapely.buffer(self.outlines[deck], _OUTSIDE_M, join_style="mitre"))
        ways_out = shapely.shortest_line(rims, shapely.points(x[point], y[point]))
        x, y = x.copy(), y.copy()
        x[point], y[point] = shapely.get_coordinates(ways_out)[::2].T
        return x, y


def decks_of(spans: Spans) -> Decks:
    outlines, edges = [], [new_edges(np.empty((0, 2)), np.empty((0, 2)), DECK)]
    for number in np.unique(spans.deck):
        own = spans.deck == number
        rails = spans.rails.select(own)
        slabs = shapely.buffer(rails.lines, spans.half_width_m[own], cap_style="flat")
        # Growing and shrinking closes the gaps between tracks, and the wedges in a curve.
        grown = shapely.union_all(shapely.buffer(slabs, _SHARED_GAP_M / 2, join_style="mitre"))
        outline = grown.buffer(-_SHARED_GAP_M / 2, join_style="mitre").simplify(0.02)
        starts, ends, _ = cut_at_lattice(*outline_pieces(np.array([outline]))[:2], _STEP_M)
        rim = new_edges(starts, ends, DECK)
        rim["za"], rim["zb"] = (rails.nearest_z(at) - BELOW_RAIL_M for at in (starts, ends))
        rim["floor_z"] = np.minimum(rim["za"], rim["zb"]) - THICKNESS_M
        outlines.append(outline)
        edges.append(rim)
    shapes, rims = np.array(outlines, object), np.concatenate(edges, dtype=edges[0].dtype)
    return Decks(shapes[canonical_order(shapes)], in_fixed_order(rims))
