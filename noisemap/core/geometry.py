"""Provides small operations on arrays of Shapely geometries. None stands for no geometry."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Rows

Shapes = NDArray[np.object_]
Bounds = tuple[float, float, float, float]

POINTS, LINES, POLYGONS = 0, 1, 2
# Neighbours drawn with one shared edge overlap by less than this after reprojection.
_NEGLIGIBLE_M2 = 0.01
_SHORTEST_PIECE_M = 0.05
_COLLECTORS = {
    POINTS: shapely.multipoints,
    LINES: shapely.multilinestrings,
    POLYGONS: shapely.multipolygons,
}


def only(shapes: Shapes, keep: NDArray[np.bool_]) -> Shapes:
    """Return the same rows, with None where ``keep`` is False."""
    kept = shapes.copy()
    kept[~keep] = None
    return kept


def grown(bounds: Bounds, margin_m: float) -> Bounds:
    return bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m


def within_reach_of(shapes: Shapes, reach_m: float) -> shapely.Geometry:
    """Return a simple region with every point in reach of the shapes, and a few per cent more."""
    slack_m = reach_m / 100
    rough = shapely.simplify(shapes[~shapely.is_missing(shapes)], slack_m)
    region = shapely.union_all(shapely.buffer(rough, reach_m + 4 * slack_m, quad_segs=8))
    return shapely.simplify(region, slack_m)


def straight_pieces(lines: Shapes, *, with_z: bool = False) -> tuple[Floats, Floats, Rows]:
    """Return the start, end and row of every piece of the lines that has a length in plan."""
    parts, row_of_part = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, include_z=with_z, return_index=True)
    real = (part[1:] == part[:-1]) & np.diff(points[:, :2], axis=0).any(axis=1)
    return points[:-1][real], points[1:][real], row_of_part[part[1:][real]]


def simple_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """Return all single geometries, however deeply nested, and the row each came from."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        rows = rows[inner]
    return parts, rows


def parts_of_kind(shapes: Shapes, kind: int) -> Shapes:
    """Return only the points, lines or polygons of each geometry, or None where it has none."""
    parts, rows = simple_parts(shapes)
    keep = (shapely.get_dimensions(parts) == kind) & ~shapely.is_empty(parts)
    out = np.full(len(shapes), None, object)
    if keep.any():
        _COLLECTORS[kind](parts[keep], indices=rows[keep], out=out)
    single = shapely.get_num_geometries(out) == 1
    out[single] = shapely.get_geometry(out[single], 0)
    return out


def boxes_touch(boxes: Floats, bounds: Bounds) -> NDArray[np.bool_]:
    xmin, ymin, xmax, ymax = boxes.T
    return (xmin <= bounds[2]) & (xmax >= bounds[0]) & (ymin <= bounds[3]) & (ymax >= bounds[1])


def outline_pieces(polygons: Shapes) -> tuple[Floats, Floats, Rows]:
    """Return the start, end and row of every piece of the outlines. The inside is on its right."""
    parts, row_of_part = shapely.get_parts(shapely.normalize(polygons), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    starts, ends, ring = straight_pieces(rings)
    return starts, ends, row_of_part[part_of_ring[ring]]


def containing(polygons: Shapes, x: Floats, y: Floats) -> tuple[Rows, Rows]:
    """Return every pair of a polygon's row and the row of a point that lies in it."""
    if not len(polygons) or not len(x):
        return np.empty(0, int), np.empty(0, int)
    polygon, point = shapely.STRtree(shapely.points(x, y)).query(polygons, predicate="intersects")
    return polygon, point


def canonical_order(shapes: Shapes) -> NDArray[np.intp]:
    """Return an order of the shapes that does not depend on that of the features."""
    return np.lexsort((shapely.length(shapes), *shapely.bounds(shapes).T))


def cut_overlaps(polygons: Shapes, strength: tuple[Floats, ...]) -> tuple[Rows, Shapes]:
    """Return the rows that overlap a stronger polygon, and what is left of each, or None.

    The last array of ``strength`` counts most.
    """
    one, other = shapely.STRtree(polygons).query(polygons, predicate="intersects")
    one, other = one[one < other], other[one < other]
    apart = shapely.touches(polygons[one], polygons[other])
    one, other = one[~apart], other[~apart]
    shared_m2 = shapely.area(shapely.intersection(polygons[one], polygons[other]))
    one, other = (side[shared_m2 > _NEGLIGIBLE_M2] for side in (one, other))
    if not len(one):
        return one, polygons[one]
    rank = np.lexsort((*shapely.bounds(polygons).T, *strength)).argsort()
    losers = np.where(rank[one] < rank[other], one, other)
    order = np.argsort(losers, kind="stable")
    rows, starts = np.unique(losers[order], return_index=True)
    groups = np.split((one + other - losers)[order], starts[1:])
    taken = [shapely.union_all(polygons[group]) for group in groups]
    rest = parts_of_kind(shapely.difference(polygons[rows], taken), POLYGONS)
    return rows, only(rest, shapely.area(rest) > _NEGLIGIBLE_M2)


def as_lines(starts: Floats, ends: Floats) -> Shapes:
    """Return a straight line in plan from each start to its end."""
    return shapely.linestrings(np.stack([starts[:, :2], ends[:, :2]], axis=1))


def unit_directions(starts: Floats, ends: Floats) -> Floats:
    steps = (ends - starts)[:, :2]
    return steps / np.hypot(*steps.T)[:, None]


def counting_up(counts: NDArray[np.integer]) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return each row as many times as its count, and 0, 1, 2 ... within each row."""
    row = np.repeat(np.arange(len(counts)), counts)
    return row, np.arange(len(row)) - (np.cumsum(counts) - counts)[row]


def lattice_crossings(starts: Floats, ends: Floats, step_m: float) -> tuple[Rows, Floats]:
    """Return the piece, and the share of it, at each crossing of a lattice fixed in the CRS.

    A piece counts the lines across its main direction. Unlike steps from a line's start, these
    places stay where they are when the line is split or reversed.
    """
    steps = (ends - starts)[:, :2]
    rows, axis = np.arange(len(steps)), (np.abs(steps[:, 1]) > np.abs(steps[:, 0]) * 1.001) * 1
    first, last = starts[rows, axis] / step_m, ends[rows, axis] / step_m
    low, high = np.floor(np.minimum(first, last)) + 1, np.ceil(np.maximum(first, last)) - 1
    piece, number = counting_up(np.maximum(high - low + 1, 0).astype(int))
    line = np.where((last > first)[piece], low[piece] + number, high[piece] - number)
    return piece, (line - first[piece]) / (last - first)[piece]


def cut_at_lattice(
    starts: Floats, ends: Floats, step_m: float, among: Flags | None = None
) -> tuple[Floats, Floats, Rows]:
    """Cut straight pieces, or only those marked in ``among``, at the lattice.

    Return the start and end of each new piece, and the piece that it came from.
    """
    piece, share = lattice_crossings(starts, ends, step_m)
    clear_m = np.minimum(share, 1 - share) * np.hypot(*(ends - starts).T[:2])[piece]
    keep = (clear_m > _SHORTEST_PIECE_M) & (True if among is None else among[piece])
    piece = np.append(np.arange(len(starts)), piece[keep])
    share = np.append(np.zeros(len(starts)), share[keep])
    order = np.lexsort((share, piece))
    piece, share = piece[order], share[order]
    cuts = starts[piece] + share[:, None] * (ends - starts)[piece]
    is_last = np.diff(piece, append=-1) != 0
    return cuts, np.where(is_last[:, None], ends[piece], np.roll(cuts, -1, axis=0)), piece


def components(count: int, one: Rows, other: Rows) -> Rows:
    """Return a number for each of ``count`` things, shared by those that pairs connect."""
    from scipy.sparse import coo_array, csgraph  # slow to load

    pairs = coo_array((np.ones(len(one), bool), (one, other)), shape=(count, count))
    return csgraph.connected_components(pairs, directed=False)[1].astype(np.intp)


def largest_of_each(group: NDArray, values: NDArray) -> NDArray[np.intp]:
    """Return the row with the largest value in each group, in the order of the groups."""
    order = np.lexsort((-values, group))
    return order[np.unique(group[order], return_index=True)[1]]


def contour_shapes(vertices: Iterable[Floats], offsets: Iterable[NDArray[np.uint32]]) -> Shapes:
    """Return the polygons of a filled contour that ContourPy gives with fill type OuterOffset."""
    rings = (
        np.split(points, starts[1:-1]) for points, starts in zip(vertices, offsets, strict=True)
    )
    return np.array([shapely.Polygon(shell, holes) for shell, *holes in rings], object)


def loose_ends(lines: Shapes, within_m: float) -> tuple[Shapes, Rows, NDArray[np.int64]]:
    """Find the ends of single lines that have no other line this near.

    Returns their points, their lines, and 1 for a line's start or -1 for its end.
    """
    line, sense = np.tile(np.arange(len(lines)), 2), np.repeat([1, -1], len(lines))
    ends = shapely.get_point(lines[line], np.where(sense > 0, 0, -1))
    touching = shapely.STRtree(lines).query(ends, "dwithin", within_m)[0]
    is_loose = (np.bincount(touching, minlength=len(ends)) == 1) & ~shapely.is_closed(lines[line])
    return ends[is_loose], line[is_loose], sense[is_loose]
