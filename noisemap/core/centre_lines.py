"""Finds the centre line of a thin polygon, such as a wall drawn by its outline."""

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.geometry import POLYGONS, Shapes, parts_of_kind, straight_pieces

_UPRIGHT_M = 0.005
_TOLERANCE_M = 0.02


def thickness_m(polygons: Shapes) -> NDArray[np.float64]:
    """Return the short side of a rectangle with the same area and outline."""
    half_m, area_m2 = shapely.length(polygons) / 2, np.abs(shapely.area(polygons))
    return (half_m - np.sqrt(np.maximum(half_m**2 - 4 * area_m2, 0))) / 2


def centre_line(polygon: shapely.Geometry, thick_m: float) -> shapely.Geometry | None:
    """Return the centre line of a polygon, with the Z of its top if it has any."""
    faces = shapely.get_parts(polygon)
    if polygon.has_z:
        if thick_m < _UPRIGHT_M:
            return _top_edges(faces)
        faces = _top_faces(faces[thickness_m(faces) >= _UPRIGHT_M])
    plan = shapely.make_valid(shapely.force_2d(faces), method="structure", keep_collapsed=False)
    plan = parts_of_kind(np.array([shapely.union_all(plan)]), POLYGONS)[0]
    if plan is None:
        return shapely.line_merge(shapely.union_all(shapely.get_rings(shapely.force_2d(faces))))
    line = _chordal_axis(plan, thick_m)
    if not polygon.has_z:
        return line
    points = shapely.get_coordinates(line)
    rings = shapely.get_rings(faces)
    nearest = rings[shapely.STRtree(rings).nearest(shapely.points(points))]
    on_top = shapely.line_interpolate_point(
        nearest, shapely.line_locate_point(nearest, shapely.points(points))
    )
    return shapely.set_coordinates(
        shapely.force_3d(line), np.column_stack([points, shapely.get_z(on_top)])
    )


def _top_faces(faces: Shapes) -> Shapes:
    """Return the faces that have no other face above them."""
    z = np.array([shapely.get_coordinates(face, include_z=True)[:, 2].mean() for face in faces])
    face, other = shapely.STRtree(faces).query(shapely.point_on_surface(faces), "intersects")
    return np.delete(faces, face[z[other] > z[face]])


def _top_edges(faces: Shapes) -> shapely.Geometry | None:
    """Return the edges that have no other edge above them."""
    starts, ends, _ = straight_pieces(shapely.get_exterior_ring(faces), with_z=True)
    edges, middles = shapely.linestrings(np.stack([starts, ends], axis=1)), (starts + ends) / 2
    points = shapely.points(middles[:, :2])
    edge, other = shapely.STRtree(edges).query(points, "dwithin", _UPRIGHT_M)
    above = shapely.line_interpolate_point(
        edges[other], shapely.line_locate_point(edges[other], points[edge])
    )
    tops = np.delete(edges, edge[shapely.get_z(above) > middles[edge, 2] + _TOLERANCE_M])
    return shapely.multilinestrings(tops) if len(tops) else None


def _chordal_axis(plan: shapely.Geometry, thick_m: float) -> shapely.Geometry:
    """Return the line through the middles of a triangulation's chords.

    The line runs on to the middle of each end.
    """
    dense = shapely.segmentize(plan, max(4 * thick_m, 1.0))
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(dense))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
    middles = (corners[:, :3] + corners[:, 1:]) / 2
    _, side, uses = np.unique(
        middles.reshape(-1, 2), axis=0, return_inverse=True, return_counts=True
    )
    is_chord = (uses[side.ravel()] == 2).reshape(-1, 3)
    lengths_m = np.hypot(*np.diff(corners, axis=1).transpose(2, 0, 1))
    pieces = []
    for own, chords, sides_m in zip(middles, is_chord, lengths_m, strict=True):
        if chords.sum() == 2:
            pieces.append(own[chords])
        elif chords.sum() == 3:
            pieces += [
                np.array([middle, own[sides_m.argmax()]])
                for middle in np.delete(own, sides_m.argmax(), 0)
            ]
        else:
            pieces.append(own[np.argsort(np.where(chords, -1, sides_m))[:2]])
    line = shapely.line_merge(shapely.MultiLineString(pieces))
    return shapely.simplify(line, _TOLERANCE_M)
