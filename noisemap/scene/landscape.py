"""Describes the ground's altitude and softness. Both can be cut down to what a tile needs."""

import math
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.geometry import (
    Bounds,
    Shapes,
    as_lines,
    boxes_touch,
    canonical_order,
    containing,
    outline_pieces,
)
from noisemap.engine.edges import EDGE, GROUND
from noisemap.engine.pyramid import LARGEST_BLOCK_CELLS
from noisemap.engine.terrain import FLAT, Surface, locate


@dataclass(frozen=True)
class Terrain:
    surface: Surface = FLAT
    # The size of the smallest form that the model can show.
    resolution_m: float = 0.0
    # If only a part of the raster was read: that part. Beyond it, its edge continues.
    held: shapely.Geometry | None = None

    @property
    def is_given(self) -> bool:
        return bool(self.surface.raster.size or len(self.surface.corners))

    def locate(self, x: Floats, y: Floats) -> tuple[Floats, NDArray[np.int32]]:
        """Return the altitude and the triangle of each point."""
        altitudes, triangles = np.zeros(len(x)), np.zeros(len(x), np.int32)
        if self.is_given:
            x, y = np.array(x, float), np.array(y, float)
            if (
                self.held is not None
                and (beyond := ~shapely.intersects_xy(self.held, x, y) & np.isfinite(x)).any()
            ):
                ways_in = shapely.shortest_line(self.held, shapely.points(x[beyond], y[beyond]))
                x[beyond], y[beyond] = shapely.get_coordinates(ways_in)[::2].T
            locate(self.surface, x, y, altitudes, triangles)
        return altitudes, triangles

    def altitudes(self, points: Floats) -> Floats:
        return self.locate(points[:, 0], points[:, 1])[0]

    def part(self, bounds: Bounds) -> Self:
        """Return the part of the terrain that covers these bounds."""
        surface = self.surface
        if surface.raster.size:
            rows, columns = surface.raster.shape
            left, right = _span(
                bounds[::2], surface.x0, surface.cell_x_m, surface.first_column, columns
            )
            bottom, top = _span(bounds[1::2], surface.y0, surface.cell_y_m, surface.first_row, rows)
            surface = surface._replace(
                raster=surface.raster[bottom:top, left:right].copy(),
                first_column=surface.first_column + left,
                first_row=surface.first_row + bottom,
            )
        elif len(surface.corners):
            plan = surface.corners[:, :, :2]
            keep = boxes_touch(np.hstack([plan.min(axis=1), plan.max(axis=1)]), bounds)
            renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)
            surface = surface._replace(
                corners=surface.corners[keep], neighbours=renumbered[surface.neighbours[keep]]
            )
        return replace(self, surface=surface, held=None)


def _span(
    ends_m: tuple[float, ...], origin_m: float, cell_m: float, first: int, count: int
) -> tuple[int, int]:
    """Return the range of cells, along one axis of a raster, that covers these ends."""
    low, high = (math.floor((end_m - origin_m) / cell_m) - first for end_m in ends_m)
    # Whole blocks, so that a ray strides alike in every part.
    block = LARGEST_BLOCK_CELLS
    low = max(min(low - 1, count - 2) + first, first) // block * block - first
    high = -(-(high + 3 + first) // block) * block + 1 - first
    return max(low, 0), min(max(high, low + 2, 2), count)


@dataclass(frozen=True)
class GroundCover:
    """Holds polygons that do not overlap, their ground factors, and the factor everywhere else."""

    default: float
    shapes: Shapes
    factors: NDArray[np.float64]
    # These polygons state the default factor, and so matter only if that changes.
    as_default: Shapes = field(default_factory=lambda: np.empty(0, object))

    def with_default(self, default: float) -> Self:
        """Return the same polygons, with another factor between them."""
        shapes = np.append(self.shapes, self.as_default)
        factors = np.append(self.factors, np.full(len(self.as_default), self.default))
        return type(self).of(default, shapes, factors)

    @classmethod
    def of(cls, default: float, shapes: Shapes, factors: NDArray[np.float64]) -> Self:
        differs = factors != default
        order = canonical_order(shapes[differs])
        return cls(default, shapes[differs][order], factors[differs][order], shapes[~differs])

    def at(self, x: Floats, y: Floats) -> NDArray:
        """Return the ground factor at each point."""
        # Summed, as the kernel sums the crossings of outlines.
        polygon, point = containing(self.shapes, x, y)
        return self.default + np.bincount(point, self.factors[polygon] - self.default, len(x))

    def edges(self) -> Records:
        """Return the outlines as edges, whose Z is the polygon's factor less the default."""
        starts, ends, row = outline_pieces(self.shapes)
        edges = new_edges(starts, ends, GROUND)
        edges["za"] = edges["zb"] = self.factors[row] - self.default
        return edges

    def part(self, bounds: Bounds) -> Self:
        keep = boxes_touch(shapely.bounds(self.shapes), bounds)
        return type(self)(self.default, self.shapes[keep], self.factors[keep])


def new_edges(starts: Floats, ends: Floats, kind: int) -> Records:
    edges = np.zeros(len(starts), EDGE)
    edges["ax"], edges["ay"], edges["bx"], edges["by"] = *starts.T[:2], *ends.T[:2]
    edges["kind"], edges["building"], edges["floor_z"] = kind, -1, -np.inf
    return edges


def edge_boxes(edges: Records) -> Floats:
    x, y = (edges["ax"], edges["bx"]), (edges["ay"], edges["by"])
    return np.column_stack([np.minimum(*x), np.minimum(*y), np.maximum(*x), np.maximum(*y)])


def edge_lines(edges: Records) -> Shapes:
    return as_lines(*(np.column_stack([edges[f"{end}x"], edges[f"{end}y"]]) for end in "ab"))


def edges_touching(edges: Records, bounds: Bounds) -> Records:
    return edges[boxes_touch(edge_boxes(edges), bounds)]


def in_fixed_order(edges: Records) -> Records:
    """Return the edges in an order that does not depend on that of the features."""
    return edges[np.lexsort([edges[name] for name in ("by", "bx", "ay", "ax")])]
