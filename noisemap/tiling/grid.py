"""Lays out the receiver grid, and divides it into tiles."""

import math
from dataclasses import dataclass
from dataclasses import field as dataclass_field

import numpy as np
import shapely
from rasterio.transform import Affine

from noisemap.core import limits
from noisemap.core.arrays import Flags, Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.core.geometry import Bounds, boxes_touch, grown, within_reach_of
from noisemap.inputs.formats.crs import label
from noisemap.methods.base import Emission
from noisemap.project.tables import GridSettings
from noisemap.scene.model import Scene

TileKey = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """Describes the cells of a map and their tiles.

    Cell (column, row) has its centre at ((column + 0.5), (row + 0.5)) x spacing in the CRS.

    Tile (i, j) owns tile_cells columns from i x tile_cells, and rows likewise, counted northwards.
    It also holds the next column and row, so that it can be contoured on its own.
    """

    spacing_m: float
    height_m: float
    columns: range
    rows: range
    tile_cells: int
    area: shapely.Geometry | None
    # The part of the grid that can have a level, slightly enlarged.
    reached: shapely.Geometry
    # These three describe the same part, in terms that a change far away leaves alone: a cell is
    # within heard_within_m of a point along a source, and in the window, if there is one.
    source_points: Floats = dataclass_field(default_factory=lambda: np.empty((0, 2)))
    heard_within_m: float = 0.0
    window: shapely.Geometry | None = None

    @property
    def bounds(self) -> Bounds:
        edges = self.columns.start, self.rows.start, self.columns.stop, self.rows.stop
        xmin, ymin, xmax, ymax = (edge * self.spacing_m for edge in edges)
        return xmin, ymin, xmax, ymax

    @property
    def transform(self) -> Affine:
        xmin, _, _, ymax = self.bounds
        return Affine(self.spacing_m, 0, xmin, 0, -self.spacing_m, ymax)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def outline(self) -> shapely.Geometry:
        box = shapely.box(*self.bounds)
        return box if self.area is None else box.intersection(self.area)

    @property
    def cells_in_reach(self) -> int:
        return round(self.reached.intersection(self.outline).area / self.spacing_m**2)

    def tiles(self) -> list[TileKey]:
        """Return the tiles that touch the reached part. The others are never looked at."""
        if self.reached.is_empty:
            return []
        size_m = self.tile_cells * self.spacing_m
        first_i, first_j, last_i, last_j = (math.floor(v / size_m) for v in self.reached.bounds)
        i, j = np.mgrid[first_i : last_i + 1, first_j : last_j + 1].reshape(2, -1)
        boxes = shapely.box(i * size_m, j * size_m, (i + 1) * size_m, (j + 1) * size_m)
        shapely.prepare(self.reached)
        touched = shapely.intersects(self.reached, boxes)
        return list(zip(i[touched].tolist(), j[touched].tolist(), strict=True))

    def needs(self, x: Floats, y: Floats) -> Flags:
        """Flag the blocks between these x and y lines that hold a cell that the map can need."""
        around = grown((x[0], y[0], x[-1], y[-1]), self.heard_within_m)
        points = self.source_points[boxes_touch(np.tile(self.source_points, 2), around)]
        gap_x, gap_y = (
            np.maximum(np.maximum(lines[:-1, None] - at, at - lines[1:, None]), 0)
            for lines, at in zip((x, y), points.T, strict=True)
        )
        needed = (gap_y[:, None] ** 2 + gap_x**2).min(
            axis=2, initial=np.inf
        ) <= self.heard_within_m**2
        if self.window is None:
            return needed
        return needed & shapely.intersects(
            self.window, shapely.box(x[None, :-1], y[:-1, None], x[None, 1:], y[1:, None])
        )

    def centres(self, tile: TileKey) -> tuple[Floats, Floats]:
        """Return the x of each column and the y of each row that a tile holds."""
        x, y = (
            (np.arange(self.tile_cells + 1) + k * self.tile_cells + 0.5) * self.spacing_m
            for k in tile
        )
        return x, y


def plan_grid(
    settings: GridSettings, scene: Scene, emission: Emission, findings: Findings
) -> Grid | None:
    """Return the grid of a project, or None if it has none. Refuse a grid that is too large."""
    area, sources = scene.area, emission.source_shapes
    field = emission.field
    if not len(sources) and not findings.errors:
        findings.warn(
            "No track in reach has traffic outside a tunnel, so the map is empty."
            " Check the traffic and the area.",
            LIKELY_WRONG,
        )
    if not settings.enabled:
        return None
    every_source = np.append(scene.tracks.shapes, scene.sources.shapes if scene.sources else [None])
    track_bounds = tuple(shapely.total_bounds(every_source))
    bounds = settings.bounds or (
        grown(track_bounds, field.reach_m) if area is None else area.bounds
    )
    if not np.isfinite(bounds).all():
        return None
    spacing_m = settings.spacing_m
    # Bounds that are a multiple of the spacing but for rounding must not gain a cell.
    columns, rows = (
        range(math.floor(low / spacing_m + 1e-6), math.ceil(high / spacing_m - 1e-6))
        for low, high in (bounds[::2], bounds[1::2])
    )
    # Contours need levels just outside the map's edge, to run right up to it.
    halo_m = 2 * spacing_m
    audible = within_reach_of(sources, field.reach_m + halo_m)
    wanted = shapely.box(*grown(bounds, halo_m + spacing_m))
    if area is not None:
        wanted = wanted.intersection(area.buffer(halo_m + spacing_m, quad_segs=2))
    shapely.prepare(wanted)
    no_track_near = (
        area is None and not (shapely.distance(wanted, every_source) < field.reach_m).any()
    )
    if settings.bounds and (wanted.is_empty or no_track_near):
        raise InputError(
            f"grid.bounds = {list(bounds)}: they are outside the area, or out of reach of every "
            f"track. Give them in the CRS of the run, {label(scene.crs)}, or remove them."
        )
    step_m = max(field.reach_m / 40, 10.0)
    along_sources = shapely.get_coordinates(shapely.segmentize(sources, step_m))
    grid = Grid(
        spacing_m,
        settings.height_m,
        columns,
        rows,
        field.tile_cells,
        area,
        wanted.intersection(audible),
        np.unique(np.round(along_sources / step_m), axis=0) * step_m,
        field.reach_m + halo_m + 1.25 * step_m,
        wanted if settings.bounds or area is not None else None,
    )

    box_cells = (columns.stop - columns.start) * (rows.stop - rows.start)
    for cells, limit, what in (
        (box_cells, limits.MAX_CELLS_IN_BOX, "in all"),
        (grid.cells_in_reach, limits.MAX_CELLS_IN_REACH, "within reach of a track"),
    ):
        if cells > limit:
            enough_m = math.ceil(spacing_m * math.sqrt(cells / limit))
            raise InputError(
                f"grid.spacing_m = {spacing_m:g}: the grid has {cells:,} cells {what}, over the "
                f"limit of {limit:,}. Raise spacing_m to at least {enough_m}, or map less with "
                "grid.bounds or inputs.area."
            )
    if box_cells == 0:
        raise InputError(f"grid.bounds = {list(bounds)}: they hold no cell. Make them larger.")
    return grid
