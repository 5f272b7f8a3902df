"""Says where the network breaks when a train cannot get from one place to another."""

import numpy as np
import shapely
from scipy.sparse import csgraph, csr_array

from noisemap.core.arrays import Rows
from noisemap.inputs.routing.junctions import WIDEST_GAP_M
from noisemap.inputs.routing.router import Router

# Far more than any run, so that the way found reverses as seldom as it can.
_REVERSING_M = 1e7


def describe_break(router: Router, starts: Rows, ends: Rows) -> str:
    network, pieces = router.network, np.arange(len(router.network), dtype=np.int32)
    turns = csr_array(
        (np.full(len(pieces), _REVERSING_M), (pieces, pieces ^ 1)), router.graph.shape
    )
    graph = router.graph + turns
    reached_m, before, _ = csgraph.dijkstra(
        graph, indices=starts, min_only=True, return_predecessors=True
    )
    piece = ends[reached_m[ends].argmin()]
    if np.isfinite(reached_m[piece]):
        while before[piece] >= 0 and before[piece] != piece ^ 1:
            piece = before[piece]
        return (
            f"The train would have to reverse on {network.place(piece ^ 1)}. Name that track, or a "
            "station where it reverses, under via."
        )
    near = np.flatnonzero(np.isfinite(reached_m))
    far = np.flatnonzero(np.isfinite(csgraph.dijkstra(graph, indices=ends, min_only=True)))
    places = shapely.points(network.end_points)
    (one, other), apart_m = shapely.STRtree(places[far]).query_nearest(
        places[near], return_distance=True
    )
    best = apart_m.argmin()
    return (
        f"The network breaks between {network.place(near[one[best]])} and "
        f"{network.place(far[other[best]])}, {apart_m[best]:,.0f} m apart. Join them, or split the "
        f"row in two; only gaps of up to {WIDEST_GAP_M:g} m in line are crossed."
    )
