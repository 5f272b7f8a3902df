"""Reads a fine raster along a long line, whose box is far larger than what is in reach."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import grown
from noisemap.engine.terrain import FLAT
from noisemap.inputs.terrain.faults import NoAltitudeError
from noisemap.inputs.terrain.raster import TerrainRaster
from noisemap.inputs.terrain.sparse_memory import untouched_zeros
from noisemap.scene.landscape import Terrain

# The margin keeps rays from striding into unread cells, and lets holes be filled from both sides.
_BLOCK_CELLS, _MARGIN_CELLS = 1024, 128


def read_in_reach(raster: TerrainRaster, heard: shapely.Geometry, findings: Findings) -> Terrain:
    cell_m2 = raster.lattice[2] * raster.lattice[3]
    in_reach = raster.outline.intersection(heard).area / cell_m2
    in_box = raster.outline.intersection(heard.envelope).envelope.area / cell_m2
    coarser = math.ceil(
        math.sqrt(
            max(in_reach / limits.MAX_TERRAIN_CELLS, in_box / limits.MAX_TERRAIN_CELLS_IN_BOX, 1)
        )
    )
    if coarser > 1:
        findings.warn(
            f"{raster.name}: {in_reach:,.0f} cells are in reach, in a box of {in_box:,.0f}. That is too "
            f"many, so it is read in cells of {raster.lattice[2] * coarser:g} m. Map smaller "
            "areas to keep its full detail."
        )
    if in_box <= limits.MAX_TERRAIN_CELLS * coarser**2 or not in_reach:
        return raster.read(heard.bounds, findings, coarser)
    return _by_blocks(raster, heard, coarser, findings)


def _by_blocks(
    raster: TerrainRaster, heard: shapely.Geometry, coarser: int, findings: Findings
) -> Terrain:
    """Read only the blocks of a raster that are in reach, into an array that spans their box."""
    origin, cell_m = np.array(raster.lattice[:2]), coarser * np.array(raster.lattice[2:])
    corners = (
        np.reshape(raster.outline.intersection(heard.envelope).bounds, (2, 2)) - origin
    ) / cell_m
    first, end = np.floor(corners[0] + 1e-6).astype(int), np.ceil(corners[1] - 1e-6).astype(int)
    altitudes = untouched_zeros((end[1] - first[1], end[0] - first[0]))
    starts = np.stack(
        np.meshgrid(
            *(
                np.arange(a // _BLOCK_CELLS * _BLOCK_CELLS, b, _BLOCK_CELLS)
                for a, b in zip(first, end, strict=True)
            )
        ),
        -1,
    ).reshape(-1, 2)
    boxes = shapely.box(
        *(origin + starts * cell_m).T, *(origin + (starts + _BLOCK_CELLS) * cell_m).T
    )
    margin_m = _MARGIN_CELLS * cell_m.max()
    wanted = shapely.dwithin(heard, boxes, margin_m)
    scratch, empty, level_z = Findings(), [], []
    for start, box in zip(starts[wanted], boxes[wanted], strict=True):
        low, high = np.maximum(start, first), np.minimum(start + _BLOCK_CELLS, end)
        cells = tuple(
            slice(a, b) for a, b in zip((low - first)[::-1], (high - first)[::-1], strict=True)
        )
        try:
            part = raster.read(grown(box.bounds, margin_m / 4), scratch, coarser).surface
        except NoAltitudeError:
            empty.append((cells, box))
            continue
        rows = np.arange(low[1], high[1]) - part.first_row
        columns = np.arange(low[0], high[0]) - part.first_column
        altitudes[cells] = part.raster.take(rows, 0, mode="clip").take(columns, 1, mode="clip")
        level_z.append((box, float(np.median(altitudes[cells][::16, ::16]))))
    _fill_empty(altitudes, empty, level_z, raster, scratch)
    _report_once(scratch, findings)
    x0, y0 = (origin + cell_m / 2).tolist()
    surface = FLAT._replace(
        raster=altitudes, x0=x0, y0=y0, cell_x_m=float(cell_m[0]), cell_y_m=float(cell_m[1]),
        first_column=int(first[0]), first_row=int(first[1]),
    )  # fmt: skip
    held = shapely.union_all(boxes[wanted]).buffer(-cell_m.max(), join_style="mitre")
    return Terrain(surface, raster.own_cell_m * coarser, held)


def _fill_empty(
    altitudes: NDArray[np.float32],
    empty: list[tuple[tuple[slice, ...], shapely.Geometry]],
    level_z: list[tuple[shapely.Geometry, float]],
    raster: TerrainRaster,
    findings: Findings,
) -> None:
    """Fill each block that has no altitude with the median of the nearest one that has."""
    if not level_z:
        raise InputError(
            f"{raster.name}: it has no altitude within reach of the map. Give a terrain model "
            "that covers the tracks."
        )
    boxes, medians = zip(*level_z, strict=True)
    for cells, box in empty:
        altitudes[cells] = medians[shapely.distance(box, boxes).argmin()]
    if inside := [box for _, box in empty if box.intersects(raster.outline)]:
        message = (
            f"{raster.name}: whole parts of the terrain within reach have no altitude, and are "
            "taken as level. Add the missing tiles."
        )
        findings.doubt("hole in the terrain", message, inside, ["no altitude"] * len(inside))


def _report_once(of_blocks: Findings, findings: Findings) -> None:
    """Report each kind of doubt from the blocks once, with all its places."""
    for kind in dict.fromkeys(doubt.kind for doubt in of_blocks.doubts):
        doubts = [doubt for doubt in of_blocks.doubts if doubt.kind == kind]
        others = len({doubt.message for doubt in doubts}) - 1
        message = doubts[
            0
        ].message + f" That is in one part of the map; {others:,} more have the same fault." * bool(
            others
        )
        findings.doubt(
            kind, message, (doubt.place for doubt in doubts), (doubt.detail for doubt in doubts)
        )
