"""Triangulates terrain given as points, lines or triangles, keeping every line as an edge."""

import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import Delaunay, KDTree

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG
from noisemap.core.geometry import LINES, POINTS, POLYGONS, Bounds, simple_parts, straight_pieces
from noisemap.core.limits import HIGHEST_M, LOWEST_M
from noisemap.engine.terrain import FLAT, Surface
from noisemap.inputs.formats.crs import metres_per_z
from noisemap.inputs.formats.layers import Features, GeoDataset
from noisemap.inputs.terrain import faults
from noisemap.scene.landscape import Terrain

_FRAME_POINTS = 32
_MAX_HALVINGS = 14
# Lines that cross can never both be edges; halving them stops at this length.
_SHORTEST_EDGE_M = 0.02
_SAME_PLACE_DECIMALS = 3
_LONE_ZERO_M = 20.0
# Lines are drawn where the ground bends, so they count as a fine model. So do a few spot heights.
_LINES_RESOLVE_M, _POINTS_OF_A_MODEL = 2.0, 100


def read_vector(
    layer: GeoDataset, crs: CRS, region: shapely.Geometry | None, needed: Bounds
) -> tuple[Terrain, shapely.Geometry]:
    """Return the triangulated terrain, and the outline of the data."""
    features = layer.read(crs, (), region, keep_z=True)
    table = features.table
    _lift_to_elevation(features, layer)
    points, row = shapely.get_coordinates(features.shapes, include_z=True, return_index=True)
    if not np.isfinite(points[:, 2]).any():
        raise InputError(
            f"{table.origin}: the terrain has no Z coordinates and no elevation within reach of "
            "the map. If the altitude is in another column, add "
            'columns = { elevation = "..." } to inputs.terrain.'
        )
    faulty = np.isin(np.arange(len(features.shapes)), row[~_are_altitudes(points[:, 2])])
    features.doubt(
        "hole in the terrain",
        faulty,
        "Z is missing or is no altitude, so it is left out of the terrain.",
    )
    parts = simple_parts(features.shapes[~faulty])[0]
    dimensions = shapely.get_dimensions(parts)
    lines = np.concatenate(
        [parts[dimensions == LINES], shapely.get_rings(parts[dimensions == POLYGONS])]
    )
    starts, ends, _ = straight_pieces(lines, with_z=True)
    given = np.vstack(
        [starts, ends, shapely.get_coordinates(parts[dimensions == POINTS], include_z=True)]
    )
    if not len(given):
        raise InputError(f"{table.origin}: no feature has a usable Z. Give altitudes in metres.")

    # Sorting the points also makes the result independent of the order of features.
    _, first, index = np.unique(
        given[:, :2].round(_SAME_PLACE_DECIMALS), axis=0, return_index=True, return_inverse=True
    )
    index = index.ravel()
    vertices = np.column_stack(
        [given[first, :2], np.bincount(index, given[:, 2]) / np.bincount(index)]
    )
    if (clashes := np.abs(given[:, 2] - vertices[index, 2]) > 0.05).any():
        x, y, _ = given[clashes][0]
        table.findings.warn(
            f"{table.origin}: {len(set(index[clashes])):,} places have two altitudes, such as "
            f"{x:.1f}, {y:.1f}, and take their mean. Draw a vertical step as two lines 0.1 m apart."
        )
    edges = np.unique(np.sort(index[: 2 * len(starts)].reshape(2, -1).T, axis=1), axis=0)
    outline = shapely.multipoints(vertices[:, :2]).convex_hull
    surface = triangulate(np.vstack([vertices, _frame(vertices, needed)]), edges)
    faults.report_steep_triangles(surface, table.origin, table.findings)
    return Terrain(surface, _LINES_RESOLVE_M if len(edges) else _spacing_m(vertices)), outline


def _are_altitudes(z: Floats) -> Flags:
    """Mark the Z values that are altitudes. A 0 far under all the others is a missing value."""
    real = (z > LOWEST_M) & (z < HIGHEST_M)
    others = z[real & (z != 0)]
    lowest_m = others.min(initial=HIGHEST_M)
    if len(others) > real.sum() / 2 and lowest_m > max(_LONE_ZERO_M, np.ptp(others)):
        real &= z != 0
    return real


def _lift_to_elevation(features: Features, layer: GeoDataset) -> None:
    """Take Z from `elevation` where there is none, or only the 0 that many programs fill in."""
    shapes, elevations = features.shapes, features.values["elevation"].to_numpy()
    points, row = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    flat = ~np.isin(np.arange(len(shapes)), row[np.nan_to_num(points[:, 2]) != 0])
    if (lifted := flat & np.isfinite(elevations)).any():
        z = elevations[lifted] * metres_per_z(layer.dataset)
        shapes[lifted] = shapely.force_3d(shapely.force_2d(shapes[lifted]), z)
        shapes[flat & ~lifted] = shapely.force_2d(shapes[flat & ~lifted])
    elif flat.all() and shapely.has_z(shapes).any() and len(features.table.frame.columns):
        features.table.findings.warn(
            f"{features.table.origin}: every Z of the terrain is 0. If the altitude is in a column, "
            'add columns = { elevation = "..." } to inputs.terrain.',
            LIKELY_WRONG,
        )


def _spacing_m(vertices: Floats) -> float:
    if len(vertices) < _POINTS_OF_A_MODEL:
        return _LINES_RESOLVE_M
    return float(f"{np.median(KDTree(vertices[:, :2]).query(vertices[:, :2], [2])[0]):.2g}")


def _frame(vertices: Floats, needed: Bounds) -> Floats:
    """Return far points at the altitude of the nearest data, so that the data's edge continues."""
    corners = np.vstack([vertices[:, :2], np.reshape(needed, (2, 2))])
    centre, size_m = (corners.min(axis=0) + corners.max(axis=0)) / 2, np.ptp(corners, axis=0).max()
    angles = np.linspace(0, 2 * np.pi, _FRAME_POINTS, endpoint=False)
    ring = centre + 3 * size_m * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([ring, vertices[KDTree(vertices[:, :2]).query(ring)[1], 2]])


def triangulate(vertices: Floats, edges: Rows) -> Surface:
    """Return a Delaunay triangulation, halving each given edge until the triangles follow it."""
    centre = np.median(vertices[:, :2], axis=0)
    for _ in range(_MAX_HALVINGS):
        mesh = Delaunay(vertices[:, :2] - centre)
        sides = np.sort(mesh.simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1).astype(
            np.int64
        )
        key = np.array([len(vertices), 1])
        steps = vertices[edges[:, 1], :2] - vertices[edges[:, 0], :2]
        missing = ~np.isin(edges @ key, sides @ key) & (np.hypot(*steps.T) > _SHORTEST_EDGE_M)
        if not missing.any():
            break
        middles = len(vertices) + np.arange(missing.sum())
        vertices = np.vstack([vertices, vertices[edges[missing]].mean(axis=1)])
        halves = [np.column_stack([end, middles]) for end in edges[missing].T]
        edges = np.vstack([edges[~missing], *halves])
    corners = np.ascontiguousarray(vertices[mesh.simplices])
    return FLAT._replace(corners=corners, neighbours=np.ascontiguousarray(mesh.neighbors, np.int32))
