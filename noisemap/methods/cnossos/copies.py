"""Leaves one wall where a barrier is drawn twice, or on a facade. Both would otherwise reflect."""

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records, Rows
from noisemap.core.findings import MINOR, Findings, listing
from noisemap.scene.columns import BAND_ABSORPTIONS
from noisemap.scene.landscape import edge_lines, in_fixed_order
from noisemap.scene.model import Layer

# These are places in plan, as complex numbers.
Points = NDArray[np.complex128]

# Two lines this near each other, over more than the second length, are one wall.
_SAME_WALL_M, _LEAST_OVERLAP_M = 0.25, 0.05
# The pieces of one curve meet end to end, and the sides of a corner cross. Neither are copies.
_ALONG_COSINE = np.cos(np.radians(10))
# A barrier on a facade is put this far in front of it, and hides it up to its own top.
_LINING_M = 0.01


def without_copies(edges: Records, walls: Records, barriers: Layer, findings: Findings) -> Records:
    """Return the barriers' edges, cut where a taller one stands, and lining any facade they lie on."""
    places = barriers.clean["place"].to_numpy()
    edges, lined = _in_front_of_facades(edges, walls)
    if len(lined):
        findings.assume(
            f"{listing(places[lined], 3)}: the barrier lies on a facade, and is taken as its "
            "surface. The two reflect once."
        )
    absorption = barriers.clean[BAND_ABSORPTIONS].mean(axis=1).fillna(np.inf).to_numpy()
    one, other, from_share, to_share = _overlaps(edges, edges)
    # Of two that are as high, the one with a stated absorption, and then the harder one, is kept.
    top_z = _top_z(edges[one], (from_share + to_share) / 2)
    middles = _at(edges[one], (from_share + to_share) / 2)
    rise_m = (_top_z(edges[other], _share(edges[other], middles)) - top_z).round(2)
    rank = np.argsort(absorption[edges["material"]], kind="stable").argsort()
    is_copy = (rise_m > 0) | ((rise_m == 0) & (rank[other] < rank[one]))
    own, theirs = edges["material"][one], edges["material"][other]
    # A barrier on a party wall lines both of its sides, and the user has no copy to delete.
    copied = np.unique(own[is_copy & ~((own == theirs) & np.isin(own, lined))])
    one, from_share, to_share = one[is_copy], from_share[is_copy], to_share[is_copy]
    if not len(one):
        return edges
    if len(copied):
        findings.warn(
            f"{listing(places[copied], 3)}: the barrier lies on another. "
            "There the taller one counts, and reflects once. Delete the copy.",
            MINOR,
        )
    kept = [np.delete(edges, one)]
    for row in np.unique(one):
        kept += _outside(edges[row : row + 1], from_share[one == row], to_share[one == row])
    return in_fixed_order(np.concatenate(kept, dtype=edges.dtype))


def _ends(edges: Records) -> tuple[Points, Points]:
    return edges["ax"] + 1j * edges["ay"], edges["bx"] + 1j * edges["by"]


def _at(edges: Records, share: Floats) -> Points:
    start, end = _ends(edges)
    return start + share * (end - start)


def _share(edges: Records, points: Points) -> Floats:
    start, end = _ends(edges)
    return ((points - start) / (end - start)).real


def _left_m(edges: Records, points: Points) -> Floats:
    start, end = _ends(edges)
    return ((points - start) / (end - start)).imag * np.abs(end - start)


def _top_z(edges: Records, share: Floats) -> Floats:
    return edges["za"] + share * (edges["zb"] - edges["za"])


def _overlaps(edges: Records, others: Records) -> tuple[Rows, Rows, Floats, Floats]:
    """Return pairs of edges that lie on each other, and the shares of the first between which they do."""
    one, other = shapely.STRtree(edge_lines(others)).query(
        edge_lines(edges), "dwithin", _SAME_WALL_M
    )
    own, theirs = edges[one], others[other]
    from_share, to_share = np.sort([_share(own, end) for end in _ends(theirs)], axis=0).clip(0, 1)
    step, their_step = (end - start for start, end in (_ends(own), _ends(theirs)))
    aside_m = np.abs([_left_m(theirs, _at(own, share)) for share in (from_share, to_share)]).max(
        axis=0
    )
    lies_on = (
        (np.abs(np.cos(np.angle(step / their_step))) > _ALONG_COSINE)
        & ((to_share - from_share) * np.abs(step) > _LEAST_OVERLAP_M)
        & (aside_m < _SAME_WALL_M)
        # A parapet and a wall on the ground under it are two walls.
        & (np.isinf(own["floor_z"]) == np.isinf(theirs["floor_z"]))
    )
    return one[lies_on], other[lies_on], from_share[lies_on], to_share[lies_on]


def _part(edge: Records, from_share: float, to_share: float) -> Records:
    part = edge.copy()
    for end, share in (("a", from_share), ("b", to_share)):
        point = _at(edge, np.array([share]))
        part[f"{end}x"], part[f"{end}y"], part[f"z{end}"] = (
            point.real,
            point.imag,
            _top_z(edge, np.array([share])),
        )
    return part


def _outside(edge: Records, from_shares: Floats, to_shares: Floats) -> list[Records]:
    """Return the parts of one edge that lie in none of these intervals."""
    parts, at = [], 0.0
    for start, end in [*sorted(zip(from_shares, to_shares, strict=True)), (1.0, 1.0)]:
        if start > at + 1e-9:
            parts.append(_part(edge, at, start))
        at = max(at, end)
    return parts


def _in_front_of_facades(edges: Records, walls: Records) -> tuple[Records, Rows]:
    """Move the parts of barriers that lie on a facade just in front of it. Also return their rows."""
    one, wall, from_share, to_share = _overlaps(edges, walls)
    if not len(one):
        return edges, one
    kept = [np.delete(edges, one)]
    for row in np.unique(one):
        edge, own = edges[row : row + 1], np.flatnonzero(one == row)
        kept += _outside(edge, from_share[own], to_share[own])
        for pair in own:
            part, facade = (
                _part(edge, from_share[pair], to_share[pair]),
                walls[wall[pair : pair + 1]],
            )
            start, end = _ends(facade)
            # A footprint lies to the right of its edges.
            outward = 1j * (end - start) / np.abs(end - start)
            for name, point in zip("ab", _ends(part), strict=True):
                moved = _at(facade, _share(facade, point)) + _LINING_M * outward
                part[f"{name}x"], part[f"{name}y"] = moved.real, moved.imag
            kept.append(part)
    return in_fixed_order(np.concatenate(kept, dtype=edges.dtype)), np.unique(
        edges["material"][one]
    )
