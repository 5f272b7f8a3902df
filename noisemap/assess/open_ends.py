"""Finds where the data end in the middle of a line, and the zone where levels are thus too low."""

import contourpy
import geopandas as gpd
import numpy as np
import shapely

from noisemap.core.arrays import Floats
from noisemap.core.findings import MINOR, counted
from noisemap.core.geometry import (
    Shapes,
    contour_shapes,
    grown,
    loose_ends,
    simple_parts,
    straight_pieces,
    unit_directions,
)
from noisemap.job.model import Job

TOO_LOW_DB = 1.0
_HEADING_M, _TOUCHING_M, _GAP_M = 100.0, 1.0, 50.0
# A line leaves the data if, carried straight on, it is outside all other track within this.
_TO_THE_EDGE_M = 1000.0
_NEAR_END_M = 200.0
_REMEDY = (
    "Add the track beyond, or set an area that stops short. If a track does end there, set its "
    "dead_end."
)
_STEP_M, _MOST_CELLS = 40.0, 100
# This loss to air and ground together is typical for rolling noise in the open.
_LOSS_DB_PER_M = 0.008


def open_ends(job: Job) -> tuple[Floats, Floats, Floats]:
    """Return the place, outward heading and energy of each cut-off end of a sounding track."""
    tracks, energy = job.scene.tracks, _energies(job)
    lines, row = simple_parts(shapely.force_2d(tracks.shapes))
    ends, line, sense = loose_ends(lines, _TOUCHING_M)
    points = shapely.get_coordinates(ends)
    behind = shapely.get_coordinates(
        shapely.line_interpolate_point(lines[line], sense * _HEADING_M)
    )
    headings = unit_directions(behind, points)

    one, other = shapely.STRtree(ends).query(ends, "dwithin", _GAP_M)
    is_gap = np.isin(
        np.arange(len(ends)), one[(headings[one] * headings[other]).sum(axis=1) < -0.7]
    )
    hull = shapely.convex_hull(shapely.multilinestrings(lines))
    leaves = ~shapely.intersects_xy(hull, *(points + headings * _TO_THE_EDGE_M).T)
    is_stated = tracks.clean["dead_end"].to_numpy(bool)[row[line]]
    is_open = leaves & ~is_gap & ~is_stated & (energy[row[line]] > 0)
    return points[is_open], headings[is_open], energy[row[line]][is_open]


def _energies(job: Job) -> Floats:
    return (
        (10 ** (job.emission.track_columns.filter(like="emission_") / 10))
        .sum(axis=1)
        .to_numpy(float)
    )


def _heard(places: Floats, lines: Shapes, energies: Floats, reach_m: float) -> Floats:
    """Return a rough open-field sum of the lines' energy at each place. Only ratios are used."""
    lines = shapely.clip_by_rect(lines, *grown((*places.min(axis=0), *places.max(axis=0)), reach_m))
    starts, ends, row = straight_pieces(shapely.segmentize(shapely.simplify(lines, 5), _STEP_M))
    # Pieces that lie close together sound as one.
    cell = np.unique(np.round((starts + ends) / (2 * _STEP_M)), axis=0, return_inverse=True)[
        1
    ].ravel()
    weights = np.hypot(*(ends - starts).T) * energies[row]
    total = np.zeros(len(places))
    sums = [np.bincount(cell, weights * values) for values in (1, *((starts + ends) / 2).T)]
    for weight, x, y in zip(*sums, strict=True):
        if weight:
            square_m2 = (
                (places[:, 0] - x / weight) ** 2 + (places[:, 1] - y / weight) ** 2 + _STEP_M**2
            )
            total += weight / square_m2 * np.exp(np.sqrt(square_m2) * (-0.23 * _LOSS_DB_PER_M))
    return total


def incomplete_zone(job: Job, contours: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Return the zone in which missing track makes the levels too low, or None.

    There the same traffic, running straight on, would add 1 dB and reach the lowest band.
    """
    if job.grid is None or contours.empty or not job.emission.is_sounding.any():
        return None
    points, headings, energies = open_ends(job)
    reach_m = job.project.propagation.max_distance_m
    missing = shapely.linestrings(np.stack([points, points + headings * reach_m], axis=1))
    given, coloured = (
        shapely.force_2d(job.scene.tracks.shapes),
        contours.geometry[contours["low_db"] == contours["low_db"].min()].to_numpy(),
    )
    rim = shapely.get_coordinates(shapely.get_exterior_ring(shapely.get_parts(coloured)))
    zones, of_given = [], _energies(job)
    around = shapely.union_all(shapely.buffer(shapely.points(points), reach_m, quad_segs=16))
    for part in shapely.get_parts(around):
        near = rim[shapely.intersects_xy(part, *rim.T)]
        if not len(near):
            continue
        xmin, ymin, xmax, ymax = part.bounds
        step_m = max(xmax - xmin, ymax - ymin) / _MOST_CELLS
        x, y = np.arange(xmin, xmax + step_m, step_m), np.arange(ymin, ymax + step_m, step_m)
        cells = np.column_stack([axis.ravel() for axis in np.meshgrid(x, y)])
        faintest = np.median(_heard(near[:: len(near) // 500 + 1], given, of_given, reach_m))
        has, lacks = (
            _heard(cells, given, of_given, reach_m),
            _heard(cells, missing, energies, reach_m),
        )
        inside = np.minimum(
            lacks / (has * (10 ** (TOO_LOW_DB / 10) - 1) + 1e-30),
            (has + lacks) / (faintest + 1e-30),
        )
        outlines = contourpy.contour_generator(
            x, y, np.log(inside + 1e-30).reshape(len(y), len(x)), fill_type="OuterOffset"
        ).filled(0, np.inf)
        zones += list(shapely.make_valid(contour_shapes(*outlines), method="structure") & part)
    zones = shapely.get_parts(shapely.union_all(zones) & job.grid.outline)
    zones = zones[shapely.area(zones) > _STEP_M**2]
    return gpd.GeoDataFrame(geometry=zones, crs=job.scene.crs) if len(zones) else None


def report_zone(job: Job, zone: gpd.GeoDataFrame) -> None:
    people, buildings = 0, job.scene.buildings
    if buildings is not None:
        inside = np.unique(buildings.clean.sindex.query(zone.geometry, "intersects")[1])
        people = round(buildings.clean["residents"].iloc[inside].sum())
    message = (
        f"Track with traffic stops at the edge of the data. Levels are {TOO_LOW_DB:g} dB or more too "
        f"low in {counted(len(zone), 'zone')}, hatched on the maps"
        + f", with about {counted(people, 'resident')}" * bool(people)
        + f". {_REMEDY}"
    )
    if people:
        job.findings.warn(message, MINOR)
    else:
        job.findings.assume(message)


def report_without_grid(job: Job) -> None:
    """Warn of the residents near an open end, for a run that has no map to hatch."""
    buildings = job.scene.buildings
    if buildings is None or not job.emission.is_sounding.any():
        return
    ends = shapely.points(open_ends(job)[0])
    near = np.unique(buildings.clean.sindex.query(ends, "dwithin", distance=_NEAR_END_M)[1])
    if people := round(buildings.clean["residents"].iloc[near].sum()):
        job.findings.warn(
            "Track with traffic stops at the edge of the data, and about "
            f"{counted(people, 'resident')} within "
            f"{_NEAR_END_M:g} m may get levels that are too low. {_REMEDY}",
            MINOR,
        )
