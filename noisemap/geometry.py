"""Small operations on arrays of Shapely geometries. None stands for no geometry."""

import numpy as np
import shapely
from numpy.typing import NDArray

Shapes = NDArray[np.object_]
Bounds = tuple[float, float, float, float]

POINTS, LINES, POLYGONS = 0, 1, 2
_COLLECTORS = {
    POINTS: shapely.multipoints,
    LINES: shapely.multilinestrings,
    POLYGONS: shapely.multipolygons,
}


def only(shapes: Shapes, keep: NDArray[np.bool_]) -> Shapes:
    """The same rows, with None where ``keep`` is False."""
    kept = shapes.copy()
    kept[~keep] = None
    return kept


def grown(bounds: Bounds, margin_m: float) -> Bounds:
    return bounds[0] - margin_m, bounds[1] - margin_m, bounds[2] + margin_m, bounds[3] + margin_m


def within_reach_of(shapes: Shapes, reach_m: float) -> shapely.Geometry:
    """A simple region with every point in reach of the shapes, and a few per cent more."""
    slack_m = reach_m / 100
    rough = shapely.simplify(shapes[~shapely.is_missing(shapes)], slack_m)
    region = shapely.union_all(shapely.buffer(rough, reach_m + 4 * slack_m, quad_segs=8))
    return shapely.simplify(region, slack_m)


def straight_pieces(lines: Shapes, *, with_z: bool = False) -> tuple[NDArray, NDArray, NDArray]:
    """Start, end and row of every piece of the lines that has a length in plan."""
    parts, row_of_part = shapely.get_parts(lines, return_index=True)
    points, part = shapely.get_coordinates(parts, include_z=with_z, return_index=True)
    real = (part[1:] == part[:-1]) & np.diff(points[:, :2], axis=0).any(axis=1)
    return points[:-1][real], points[1:][real], row_of_part[part[1:][real]]


def simple_parts(shapes: Shapes) -> tuple[Shapes, NDArray[np.intp]]:
    """All single geometries, however deeply nested, and the row each came from."""
    parts, rows = shapely.get_parts(shapes, return_index=True)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, inner = shapely.get_parts(parts, return_index=True)
        rows = rows[inner]
    return parts, rows


def parts_of_kind(shapes: Shapes, kind: int) -> Shapes:
    """Of each geometry, only its points, lines or polygons; None if it has none."""
    parts, rows = simple_parts(shapes)
    keep = (shapely.get_dimensions(parts) == kind) & ~shapely.is_empty(parts)
    out = np.full(len(shapes), None, object)
    if keep.any():
        _COLLECTORS[kind](parts[keep], indices=rows[keep], out=out)
    single = shapely.get_num_geometries(out) == 1
    out[single] = shapely.get_geometry(out[single], 0)
    return out
