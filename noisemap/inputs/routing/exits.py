"""Finds the loose ends of running lines: where trains leave the data and come into it."""

from dataclasses import dataclass

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import components
from noisemap.inputs.routing.network import Network

_HEADING_M = 200.0
# An extract cuts each track of a line at another place. Ends belong to one line if they head the
# same way, are this near, and lie aside by no more than so much and this share of their distance.
_ALIKE_COSINE, STAGGER_M, _ASIDE_M, _ASIDE_SHARE = np.cos(np.radians(35)), 2000.0, 25.0, 0.15


@dataclass(frozen=True)
class Exits:
    """Holds the loose ends of the running lines.

    ``piece`` leads out. ``depth_m`` is how far inside the outline of all tracks it ends.
    """

    piece: Rows
    points: Floats
    headings: Floats
    depth_m: Floats
    # The tracks of one line share this number.
    group: Rows


def exits_of(network: Network) -> Exits:
    lines = network.lines
    piece = np.flatnonzero(
        (np.bincount(network.head)[network.head] == 1) & network.of_line("is_running")
    )
    points = network.end_points[piece]
    headings = -lines.headings(
        network.line[piece], network.end_m[piece], -network.sense[piece] * _HEADING_M
    )
    places = shapely.points(points)
    is_flat = shapely.get_dimensions(lines.hull) < 2
    depth_m = np.zeros(len(piece)) if is_flat else shapely.distance(places, lines.hull.boundary)

    one, other = shapely.STRtree(places).query(places, "dwithin", STAGGER_M)
    step, axis = points[other] - points[one], headings[one] + headings[other]
    aside_m = np.abs(step[:, 0] * axis[:, 1] - step[:, 1] * axis[:, 0]) / np.maximum(
        np.hypot(*axis.T), 1e-9
    )
    kind = network.of_line("kind")[piece]
    alike = (
        ((headings[one] * headings[other]).sum(axis=1) > _ALIKE_COSINE)
        & (aside_m < _ASIDE_M + _ASIDE_SHARE * np.hypot(*step.T))
        & (kind[one] == kind[other])
    )
    return Exits(piece, points, headings, depth_m, components(len(piece), one[alike], other[alike]))
