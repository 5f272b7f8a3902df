"""The altitude of bridges that have no Z."""

import numpy as np
import shapely

from noisemap.core.geometry import Shapes, only, straight_pieces
from noisemap.scene import Scene

_SAME_NODE_DECIMALS = 1
# Holds a ring of bridges that touches the ground nowhere.
_PULL_TO_GROUND = 1e-12


def with_bridge_decks(scene: Scene, lines: Shapes) -> Shapes:
    """Give Z to the source lines of bridges: straight from abutment to abutment, over any switches."""
    tracks, centres = scene.tracks.clean, scene.tracks.shapes
    spans = tracks["bridge"].to_numpy(bool) & ~shapely.has_z(centres) & ~shapely.is_missing(centres)
    if not spans.any():
        return lines
    from scipy import sparse  # slow to load
    from scipy.sparse.linalg import spsolve

    starts, ends, row = straight_pieces(only(centres, spans))
    nodes, node = np.unique(
        np.vstack([starts, ends]).round(_SAME_NODE_DECIMALS), axis=0, return_inverse=True
    )
    node, lengths_m = node.reshape(2, -1), np.hypot(*(ends - starts).T)
    # Each free node lies at the mean of its neighbours, weighted by nearness.
    links = sparse.coo_array(
        (np.tile(1 / lengths_m, 2), (node.ravel(), node[::-1].ravel())), shape=(len(nodes),) * 2
    )
    on_land = shapely.STRtree(shapely.boundary(only(centres, ~spans))).query(
        shapely.points(nodes), "dwithin", 0.2
    )[0]
    is_abutment = (np.bincount(node.ravel()) == 1) | np.isin(np.arange(len(nodes)), on_land)
    pull = np.where(is_abutment, 1e6, _PULL_TO_GROUND)
    ground_z = scene.terrain.altitudes(nodes)
    balance = (sparse.diags_array(links.sum(axis=1) + pull) - links).tocsc()
    deck_z = ground_z.mean() + np.atleast_1d(spsolve(balance, pull * (ground_z - ground_z.mean())))

    lines = lines.copy()
    for track in np.flatnonzero(spans & ~shapely.is_missing(lines)):
        pieces = np.flatnonzero(row == track)
        decks = shapely.linestrings(
            np.dstack([np.stack([starts[pieces], ends[pieces]], axis=1), deck_z[node[:, pieces].T]])
        )
        points = shapely.points(shapely.get_coordinates(lines[track]))
        nearest = decks[shapely.STRtree(decks).nearest(points)]
        on_deck = shapely.line_interpolate_point(
            nearest, shapely.line_locate_point(nearest, points)
        )
        rail = np.column_stack(
            [shapely.get_coordinates(points), shapely.get_z(on_deck) + tracks["rail_height"][track]]
        )
        lines[track] = shapely.set_coordinates(shapely.force_3d(lines[track]), rail)
    return lines
