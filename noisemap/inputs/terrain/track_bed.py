"""Lowers the terrain where it lies above the track bed, so that no train runs underground.

The ground is lowered by as much as the bed is buried, over a width that grows with the model's
cells. A road bridge in a fine model is thus cut through, and a coarse model gets no narrow trench
that would screen like a real cutting.
"""

from dataclasses import replace

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.spatial import KDTree

from noisemap.core.arrays import Floats
from noisemap.core.geometry import as_lines, straight_pieces
from noisemap.engine.terrain import Surface
from noisemap.inputs.terrain.vector import triangulate
from noisemap.scene.landscape import Terrain

_BURIED_M = 0.1
_HALF_BED_M, _SIDE_SLOPE = 4.0, 1.5
# Neighbouring cells share the lowering, so a raster takes several rounds to reach the bed.
_RASTER_ROUNDS = 3


def with_track_beds(terrain: Terrain, beds: Floats) -> Terrain:
    """Return the terrain, lowered where it buries the track bed.

    ``beds`` are rows of x, y and the highest that the ground may be there.
    """
    for _ in range(_RASTER_ROUNDS if terrain.surface.raster.size else 1):
        depths_m = terrain.altitudes(beds) - beds[:, 2]
        if not (buried := depths_m > _BURIED_M).any():
            break
        cut = _Cut(beds[buried], depths_m[buried], terrain.resolution_m)
        lower = _lower_raster if terrain.surface.raster.size else _lower_triangles
        terrain = replace(terrain, surface=lower(terrain, cut))
    return terrain


class _Cut:
    def __init__(self, beds: Floats, depths_m: Floats, resolution_m: float) -> None:
        self.beds, self.depths_m, self._tree = beds, depths_m, KDTree(beds[:, :2])
        self.inner_m = max(_HALF_BED_M, resolution_m)
        self.outer_m = self.inner_m + np.maximum(_SIDE_SLOPE * depths_m, resolution_m)

    def lowered(self, points: Floats, ground_z: NDArray[np.floating]) -> Floats:
        distance_m, nearest = self._tree.query(points)
        share = (self.outer_m[nearest] - distance_m) / (self.outer_m[nearest] - self.inner_m)
        lowered_z = ground_z - self.depths_m[nearest] * share.clip(0, 1)
        return np.maximum(lowered_z, np.minimum(ground_z, self.beds[nearest, 2]))


def _lower_raster(terrain: Terrain, cut: _Cut) -> Surface:
    surface, cell_m = (
        terrain.surface,
        np.array([terrain.surface.cell_x_m, terrain.surface.cell_y_m]),
    )
    corner = np.array([surface.x0, surface.y0]) + cell_m * [surface.first_column, surface.first_row]
    centres, reaches = (cut.beds[:, :2] - corner) / cell_m, cut.outer_m[:, None] / cell_m
    rows, columns = surface.raster.shape
    lows, highs = (
        (centres - reaches).clip(0).astype(int),
        (centres + reaches + 1).clip(0, (columns, rows)).astype(int),
    )
    near = np.unique(np.concatenate([
        np.add.outer(np.arange(low[1], high[1]) * columns, np.arange(low[0], high[0])).ravel()
        for low, high in zip(lows, highs, strict=True)
    ]))  # fmt: skip
    row, column = np.divmod(near, columns)
    # In place: a copy would take memory also for the cells that were never read.
    surface.raster[row, column] = cut.lowered(
        corner + np.column_stack([column, row]) * cell_m, surface.raster[row, column]
    )
    return surface


def _lower_triangles(terrain: Terrain, cut: _Cut) -> Surface:
    """Triangulate the terrain again with the cut in it.

    Outside the cut every old side stays an edge, so the ground there is as it was.
    """
    corners, stations = terrain.surface.corners, shapely.points(cut.beds[:, :2])
    sides = np.stack([corners, np.roll(corners, 1, axis=1)], axis=2).reshape(-1, 2, 3)
    sides = sides[(sides[:, 0, :2] - sides[:, 1, :2]) @ [1.0, np.pi] > 0]
    outer, inner = (
        shapely.union_all(shapely.buffer(stations, radius_m, quad_segs=2))
        for radius_m in (cut.outer_m * 1.1, cut.inner_m)
    )
    lines = as_lines(sides[:, 0], sides[:, 1])
    crossing = np.isin(np.arange(len(lines)), shapely.STRtree(lines).query(outer, "intersects"))
    noded = shapely.union_all([*lines[crossing], outer.boundary, inner.boundary], grid_size=1e-3)
    starts, ends, _ = straight_pieces(np.array([noded]))
    kept = sides[~crossing, :, :2]
    given = np.vstack([starts, kept[:, 0], ends, kept[:, 1], corners[:, :, :2].reshape(-1, 2)])
    points, index = np.unique(
        np.vstack([given, cut.beds[:, :2]]).round(3), axis=0, return_inverse=True
    )
    edges = index.ravel()[: 2 * (len(starts) + len(kept))].reshape(2, -1).T
    vertices = np.column_stack([points, cut.lowered(points, terrain.altitudes(points))])
    return triangulate(vertices, np.sort(edges, axis=1))
