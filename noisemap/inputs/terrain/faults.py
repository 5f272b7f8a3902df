"""Finds what is no landscape in a terrain model."""

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from scipy import ndimage

from noisemap.core.arrays import Flags
from noisemap.core.errors import InputError
from noisemap.core.findings import DoubtKind, Findings, counted, listing
from noisemap.core.geometry import Shapes, canonical_order, containing, largest_of_each
from noisemap.core.limits import HIGHEST_M, LOWEST_M
from noisemap.engine.terrain import Surface
from noisemap.scene.landscape import Terrain

_MOST_PLACES, _MOST_MARKS = 200, 4
# Cells of one value are a hole if most of their rim is a step of so much, and so much per metre of cell.
_HOLE_STEP_M, _DEEP_HOLE_M, _HOLE_STEP_PER_CELL = 10.0, 50.0, 0.25
# Quays and walled cuttings can be as deep as a hole of zero in low land, so that is only reported.
_SHALLOW_HOLE_M = 3.0
# No ground but a rock face has such a step between neighbouring cells.
_CLIFF_M, _CLIFF_PER_CELL = 20.0, 2.0
_STEEPER_THAN_MOUNTAINS = 1.0
_OTHER_UNITS = {"feet": 1 / 0.3048, "decimetres": 10.0, "centimetres": 100.0}
# Roofs show in a model with cells up to this size, at footprints of at least this area.
_SHOWS_ROOFS_M, _HOUSE_M2, _ROOF_M, _SAMPLED_HOUSES = 12.0, 50.0, 2.5, 2000


class NoAltitudeError(InputError):
    """A window of the terrain has no data at all."""


def undeclared_holes(
    values: NDArray[np.float32], scale: float, offset_m: float, cell_m: float
) -> tuple[Flags, list[float]]:
    """Return the cells that hold a mark for "no data", and the marks.

    A mark is 0 or an extreme value.
    """
    with np.errstate(over="ignore"):
        altitudes = values * np.float32(scale) + np.float32(offset_m)
    holes = (altitudes <= LOWEST_M) | (altitudes >= HIGHEST_M)
    marks = np.unique(values[holes])[:_MOST_MARKS].tolist()
    altitudes[holes] = np.nan
    for _ in range(_MOST_MARKS):
        real = values[np.isfinite(altitudes)]
        for value in (np.float32(0), real.min(), real.max()) if len(real) else ():
            cells = (values == value) & ~holes
            patches, steps_m = _rim_steps_m(altitudes, cells)
            # Level land has the same rim as the hole in it, so most values need a greater step.
            is_minority = cells.sum() < len(real) / 2
            step_m = _HOLE_STEP_M if value <= 0 and is_minority else _DEEP_HOLE_M
            hole = (steps_m > step_m + _HOLE_STEP_PER_CELL * cell_m)[patches]
            if hole.any() and (value <= 0 or is_minority):
                holes, altitudes[hole] = holes | hole, np.nan
                marks.append(float(value))
                break
        else:
            break
    return holes, marks


def _rim_steps_m(
    altitudes: NDArray[np.float32], cells: Flags
) -> tuple[NDArray[np.int32], NDArray[np.floating]]:
    """Return each cell's patch, from 1, and the step that three quarters of each rim exceed."""
    patches, count = ndimage.label(cells)
    owners, steps_m = [], []
    for labels, z in ((patches, altitudes), (patches.T, altitudes.T)):
        rim = (labels[1:] > 0) != (labels[:-1] > 0)
        owners.append(labels[1:][rim] + labels[:-1][rim])
        steps_m.append(np.abs(z[1:][rim] - z[:-1][rim]))
    steps = pd.Series(np.concatenate(steps_m)).groupby(np.concatenate(owners)).quantile(0.25)
    return patches, steps.reindex(range(count + 1)).fillna(0).to_numpy()


def _largest_patches(surface: Surface, cells: Flags) -> tuple[Shapes, NDArray[np.intp]]:
    """Return a point in each of the largest patches of cells, and their numbers of cells."""
    rows, columns = np.nonzero(cells)
    patch = ndimage.label(cells, np.ones((3, 3)))[0][rows, columns] - 1
    counts = np.bincount(patch)
    off_centre = sum((v - (np.bincount(patch, v) / counts)[patch]) ** 2 for v in (rows, columns))
    largest = np.argsort(-counts, kind="stable")[:_MOST_PLACES]
    middle = largest_of_each(patch, -np.asarray(off_centre))[largest]
    x = surface.x0 + (surface.first_column + columns[middle]) * surface.cell_x_m
    y = surface.y0 + (surface.first_row + rows[middle]) * surface.cell_y_m
    return shapely.points(x, y), counts[largest]


def _doubt_cells(
    kind: DoubtKind, surface: Surface, cells: Flags, text: str, findings: Findings
) -> None:
    if cells.any():
        places, counts = _largest_patches(surface, cells)
        findings.doubt(kind, text, places, (counted(count, "cell") for count in counts))


def report_holes(
    surface: Surface,
    known: Flags,
    on_file: Flags,
    marks: list[float],
    name: str,
    findings: Findings,
) -> None:
    if not known.any():
        raise NoAltitudeError(
            f"{name}: it has no altitude between {LOWEST_M:g} and {HIGHEST_M:g} m within reach of "
            "the map. Give a terrain model in metres that covers the tracks."
        )
    holes = on_file & ~known
    marked = f" They hold {listing(f'{mark:g}' for mark in marks)}, undeclared." if marks else ""
    text = (
        f"{name}: {holes.sum():,} cells of the terrain within reach ({holes.mean():.1%}) have no "
        f"altitude, and were filled from the cells around them.{marked} Add any missing tiles."
    )
    _doubt_cells("hole in the terrain", surface, holes, text, findings)


def report_cliffs(surface: Surface, cell_m: float, name: str, findings: Findings) -> None:
    altitudes = surface.raster
    steps_m = np.zeros_like(altitudes)
    steps_m[1:] = np.abs(np.diff(altitudes, axis=0))
    np.maximum(steps_m[:, 1:], np.abs(np.diff(altitudes, axis=1)), out=steps_m[:, 1:])
    slope = float(np.median(steps_m[::3, ::3])) / min(surface.cell_x_m, surface.cell_y_m)
    if slope > _STEEPER_THAN_MOUNTAINS:
        text = (
            f"{name}: half of the terrain is steeper than {slope:.0%}, so its unit is hardly "
            "metres. Convert it with the raster calculator in QGIS."
        )
        _doubt_cells(
            "terrain in another unit", surface, np.ones(steps_m.shape, bool), text, findings
        )
        return
    text = (
        f"{name}: the terrain has steps of up to {steps_m.max():,.0f} m between neighbouring cells. "
        "They screen like walls. Look for spikes, and for tiles in another unit or datum."
    )
    cliffs = steps_m > _CLIFF_M + _CLIFF_PER_CELL * cell_m
    _doubt_cells("step in the terrain", surface, cliffs, text, findings)
    patches, rims_m = _rim_steps_m(altitudes, altitudes == 0)
    text = (
        f"{name}: the terrain has pits at exactly 0 m with sheer sides. They are kept, as water "
        "may look so. If they are missing data, declare 0 as the raster's no-data value."
    )
    pits = (rims_m > _SHALLOW_HOLE_M + _HOLE_STEP_PER_CELL * cell_m)[patches]
    _doubt_cells("hole in the terrain", surface, pits, text, findings)


def report_steep_triangles(surface: Surface, name: str, findings: Findings) -> None:
    corners = surface.corners
    sides = corners - np.roll(corners, 1, axis=1)
    rises_m, runs_m = np.abs(sides[:, :, 2]), np.hypot(sides[:, :, 0], sides[:, :, 1])
    steps_m = np.where(rises_m > _CLIFF_M + _CLIFF_PER_CELL * runs_m, rises_m, 0).max(axis=1)
    worst = np.argsort(-steps_m)[: min(np.count_nonzero(steps_m), _MOST_PLACES)]
    if len(worst):
        findings.doubt(
            "step in the terrain",
            f"{name}: the terrain has sheer steps of up to {steps_m.max():,.0f} m. They screen like "
            "walls. Look for a mistyped altitude.",
            shapely.points(corners[worst, :, :2].mean(axis=1)),
            (f"{step_m:,.0f} m" for step_m in steps_m[worst]),
        )


def report_other_unit(terrain: Terrain, tracks: Shapes, name: str, findings: Findings) -> None:
    """Report a terrain whose altitudes seem to be in another unit than the tracks' Z."""
    points = shapely.get_coordinates(tracks, include_z=True)
    points = points[points[:, 2] > 5]
    if not len(points):
        return
    ratio = float(np.median(terrain.altitudes(points) / points[:, 2]))
    for unit, per_m in _OTHER_UNITS.items():
        for factor, what in ((per_m, "the terrain"), (1 / per_m, "the tracks' Z")):
            if abs(ratio / factor - 1) < 0.1:
                findings.doubt(
                    "terrain in another unit",
                    f"{name}: the terrain's altitudes are {ratio:.3g} times the tracks' Z, as if "
                    f"{what} were in {unit}. Both are read as metres: convert the one that is not.",
                    [shapely.Point(points[len(points) // 2])],
                    [f"{ratio:.3g} times"],
                )


def report_roofs(terrain: Terrain, footprints: Shapes, name: str, findings: Findings) -> None:
    """Report a terrain that seems to be a surface model, with roofs in it.

    In a surface model, the ground inside a footprint is higher than that around it.
    """
    houses = footprints[shapely.area(footprints) > _HOUSE_M2]
    if terrain.resolution_m > _SHOWS_ROOFS_M or not len(houses):
        return
    houses = houses[canonical_order(houses)][:: len(houses) // _SAMPLED_HOUSES + 1]
    inner = shapely.point_on_surface(houses)
    rings = shapely.get_exterior_ring(
        shapely.buffer(shapely.convex_hull(houses), 2 + terrain.resolution_m)
    )
    around = shapely.get_coordinates(
        shapely.line_interpolate_point(rings[:, None], np.arange(12) / 12, normalized=True)
    )
    around_z = terrain.altitudes(around)
    around_z[containing(footprints, *around.T)[1]] = np.nan
    around_z = pd.DataFrame(around_z.reshape(len(houses), -1)).median(axis=1).to_numpy()
    raised_m = terrain.altitudes(shapely.get_coordinates(inner)) - around_z
    raised = raised_m > _ROOF_M
    if raised.sum() > 0.4 * np.isfinite(raised_m).sum():
        findings.doubt(
            "roofs in the terrain",
            f"{name}: the terrain is about {np.median(raised_m[raised]):.0f} m higher inside the "
            "buildings than around them, so it is a surface model with roofs in it. Buildings, "
            "receivers and trees then stand too high. Give a bare-earth terrain model (DTM).",
            inner[raised][:_MOST_PLACES],
            (f"{metres:.1f} m higher" for metres in raised_m[raised][:_MOST_PLACES]),
        )
