"""Turns buildings, barriers and decks into the edges that the path kernel reads."""

from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records, Rows
from noisemap.core.findings import LIKELY_WRONG, Findings, counted, listing
from noisemap.core.geometry import (
    Bounds,
    Shapes,
    boxes_touch,
    canonical_order,
    containing,
    grown,
    largest_of_each,
    outline_pieces,
)
from noisemap.core.limits import TALLER_THAN_LIKELY_M
from noisemap.engine.edges import WALL, index_edges
from noisemap.engine.paths.candidates.wall_points import PROBE_M, judge_importance
from noisemap.engine.paths.site import index_lines
from noisemap.engine.paths.work import Workspace
from noisemap.methods.cnossos.barriers import barrier_edges
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.methods.cnossos.copies import without_copies
from noisemap.methods.cnossos.decks import Decks, decks_of, spans_of
from noisemap.methods.cnossos.open_sides import with_open_sides
from noisemap.methods.cnossos.walls import touching, widths_m
from noisemap.scene.columns import BAND_ABSORPTIONS
from noisemap.scene.landscape import Terrain, edge_boxes, new_edges
from noisemap.scene.model import Scene

LONGEST_PIECE_M = 40.0
_CELL_M, _SQUARE_M = 32.0, 4000.0
_OUTSIDE_WALL_M = 0.1
# A gap this high under a building lets all sound through. As it closes, it loses as much as the
# annex's cap on diffraction, so that the building becomes one that stands on the ground.
_FULL_GAP_M, _CLOSED_GAP_DB = 2.0, 25.0


@dataclass(frozen=True)
class Obstacles:
    """Holds the buildings, barriers and decks of a scene.

    An edge's ``building`` is a row of ``footprints``, and its ``material`` one of ``absorption``.
    """

    footprints: Shapes
    boxes: Floats
    roof_z: Floats
    # This is each building's underside, or minus infinity if it stands on the ground.
    floor_z: Floats
    # These buildings have a track through them, and are taken as roofs without sides.
    is_open_sided: Flags
    edges: Records
    absorption: NDArray[np.floating]
    decks: Decks

    @cached_property
    def _edge_boxes(self) -> Floats:
        return np.asfortranarray(edge_boxes(self.edges))

    def edges_touching(self, bounds: Bounds) -> Records:
        return self.edges[boxes_touch(self._edge_boxes, bounds)]

    def part(self, bounds: Bounds) -> tuple[Self, NDArray[np.int32]]:
        """Return the obstacles that touch a box, and the new number of each building.

        An extra last entry turns -1 into -1.
        """
        keep = boxes_touch(self.boxes, bounds)
        renumbered = np.append(np.where(keep, np.cumsum(keep) - 1, -1), -1).astype(np.int32)
        edges = self.edges_touching(bounds)
        edges["building"] = renumbered[edges["building"]]
        materials, edges["material"] = np.unique(edges["material"], return_inverse=True)
        # Obstacles are numbered by their first edges, whatever the order of the features.
        if (edges["obstacle"] >= 0).any():
            edges["obstacle"] = pd.factorize(edges["obstacle"])[0]
        part = type(self)(
            self.footprints[keep],
            self.boxes[keep],
            self.roof_z[keep],
            self.floor_z[keep],
            self.is_open_sided[keep],
            edges,
            self.absorption[materials],
            self.decks.part(bounds),
        )
        return part, renumbered

    def building_at(self, x: Floats, y: Floats, z: Floats) -> Rows:
        """Return the building that each point is in or above, or -1. One overhead does not count."""
        building = np.full(len(x), -1)
        if len(x):
            near = np.flatnonzero(boxes_touch(self.boxes, (x.min(), y.min(), x.max(), y.max())))
            footprint, point = containing(self.footprints[near], x, y)
            is_reached = z[point] >= self.floor_z[near[footprint]]
            footprint, point = near[footprint[is_reached]], point[is_reached]
            highest = largest_of_each(point, self.roof_z[footprint])
            building[point[highest]] = footprint[highest]
        return building

    def is_below_roof(self, building: NDArray[np.intp], z: Floats) -> NDArray[np.bool_]:
        return z < np.append(self.roof_z, -np.inf)[building]

    def nearest_outside(self, x: float, y: float, z: float) -> tuple[float, float]:
        """Return the nearest place just clear of all walls."""
        point, radius_m = shapely.Point(x, y), 2.0
        while True:
            around = point.buffer(radius_m)
            near = self.footprints[boxes_touch(self.boxes, around.bounds) & (self.floor_z <= z)]
            free = around.difference(
                shapely.union_all(shapely.buffer(near, _OUTSIDE_WALL_M, quad_segs=2))
            )
            if not free.is_empty:
                return shapely.shortest_line(point, free).coords[1]
            radius_m *= 3


def cell_size_m(reach_m: float) -> float:
    """Return the cell size of the grid of edges: about a house, unless that makes the grid huge."""
    return max(_CELL_M, reach_m / 250)


def ready_for(obstacles: Obstacles, sources: Records) -> Obstacles:
    """Return the obstacles with what the sampling needs to know of each wall.

    Walls that cannot matter are left out.
    """
    edges = obstacles.edges.copy()
    edges["is_open"] = np.isin(edges["building"], sources["roof"][sources["roof"] >= 0])
    edges = edges[~_between_equal_roofs(edges)]
    lines = sources[sources["length_m"] > 0]
    boxes, line_boxes = edge_boxes(edges), np.column_stack([lines[axis] for axis in "xyxy"])
    # Square by square, as one grid over a whole country would not fit in memory.
    middles = np.column_stack([edges["ax"] + edges["bx"], edges["ay"] + edges["by"]]) / 2
    squares, square = np.unique(middles // _SQUARE_M, axis=0, return_inverse=True)
    for number, corner in enumerate(squares * _SQUARE_M):
        around = grown((*corner, *(corner + _SQUARE_M)), PROBE_M + 2 * LONGEST_PIECE_M)
        near = np.flatnonzero(boxes_touch(boxes, around))
        near_lines = lines[boxes_touch(line_boxes, around)]
        grid, own = index_edges(edges[near], _CELL_M), square.ravel()[near] == number
        Workspace().run(
            partial(
                judge_importance, grid, np.flatnonzero(own), index_lines(near_lines), near_lines
            )
        )
        edges["importance"][near[own]] = grid.edges["importance"][own]
    return replace(obstacles, edges=edges)


def _between_equal_roofs(edges: Records) -> NDArray[np.bool_]:
    """Return which edges are the sides of a wall between two buildings of one height.

    Together the two sides do nothing.
    """
    a, b = (edges[f"{end}x"] + 1j * edges[f"{end}y"] for end in "ab")
    is_forward = (a.real < b.real) | ((a.real == b.real) & (a.imag < b.imag))
    low, high = np.where(is_forward, a, b), np.where(is_forward, b, a)
    keys = pd.DataFrame(np.column_stack([low.real, low.imag, high.real, high.imag, edges["za"]]))
    is_closed = (edges["kind"] == WALL) & (edges["is_open"] == 0) & np.isinf(edges["floor_z"])
    twins = np.zeros(len(edges), bool)
    twins[is_closed] = keys[is_closed].duplicated(keep=False)
    return twins


def obstacles_of(scene: Scene, settings: CnossosSettings, findings: Findings) -> Obstacles:
    footprints, roof_z, edges, rows = (
        np.empty(0, object),
        np.empty(0),
        [new_edges(np.empty((0, 2)), np.empty((0, 2)), WALL)],
        [np.empty((0, 8))],
    )
    floor_z, is_open_sided = np.empty(0), np.empty(0, bool)
    if scene.footprints:
        buildings = scene.footprints.clean.iloc[canonical_order(scene.footprints.shapes)]
        footprints = np.asarray(buildings.geometry.array)
        roof_z = _roofs(buildings, scene.terrain, settings, findings)
        footprints, floor_z, is_open_sided = with_open_sides(buildings, roof_z, scene, findings)
        starts, ends, building = outline_pieces(footprints)
        walls = new_edges(starts, ends, WALL)
        walls["za"] = walls["zb"] = roof_z[building]
        walls["building"] = walls["material"] = building
        walls["floor_z"] = floor_z[building]
        walls["gap_share"] = _gap_share(floor_z - buildings["ground_z"].to_numpy())[building]
        edges.append(walls)
        rows.append(buildings[BAND_ABSORPTIONS].to_numpy(float))
    elif scene.buildings:
        findings.warn(
            "The buildings are points, so they neither screen nor reflect. Give footprints."
        )
    spans = spans_of(scene, findings)
    if scene.barriers:
        barriers = without_copies(
            barrier_edges(scene, spans, findings), edges[-1], scene.barriers, findings
        )
        barriers["material"] += len(footprints)
        edges.append(barriers)
        rows.append(scene.barriers.clean[BAND_ABSORPTIONS].to_numpy(float))

    absorption = np.vstack(rows)
    if (unset := np.isnan(absorption[:, 0])).any():
        findings.assume(
            f"{unset.sum():,} of {len(unset):,} buildings and barriers have no absorption, and take "
            "cnossos.wall_absorption, "
            f"{listing(f'{share:g}' for share in settings.wall_absorption)}.",
            guess="absorption",
        )
    absorption = np.where(np.isnan(absorption), settings.wall_absorption, absorption).astype(
        np.float32
    )
    materials, material_of_row = np.unique(absorption, axis=0, return_inverse=True)
    # Without the dtype, NumPy would drop the padding of the kernel's records.
    all_edges = np.concatenate(edges, dtype=edges[0].dtype)
    all_edges["width_m"], all_edges["obstacle"] = widths_m(all_edges), -1
    if settings.lateral_paths and scene.sources:
        objects = np.append(footprints, scene.barriers.shapes if scene.barriers else [])
        all_edges["obstacle"] = touching(objects)[all_edges["material"]]
    all_edges["material"] = material_of_row.ravel()[all_edges["material"]]
    return Obstacles(
        footprints,
        shapely.bounds(footprints),
        roof_z,
        floor_z,
        is_open_sided,
        all_edges,
        materials,
        decks_of(spans),
    )


def _gap_share(gap_m: Floats) -> Floats:
    return 10 ** (-_CLOSED_GAP_DB / 10 * np.clip(1 - gap_m / _FULL_GAP_M, 0, 1))


def _roofs(
    buildings: gpd.GeoDataFrame, terrain: Terrain, settings: CnossosSettings, findings: Findings
) -> Floats:
    if (unknown := buildings["top_z"].isna()).any():
        findings.warn(
            f"{unknown.sum():,} of {len(unknown):,} footprints have no height, floors or roof_z, "
            f"and are taken as {settings.building_height_m:g} m high (cnossos.building_height_m)."
            " Give their heights."
        )
    stated = buildings[buildings["by_altitude"]]
    heights_m = stated["top_z"] - stated["ground_z"]
    if len(stated) and not terrain.is_given:
        findings.warn(
            f"roof_z of {counted(len(stated), 'building')} is an altitude, but there is no terrain, "
            f"so the ground is at 0 m and they are up to {heights_m.max():.0f} m high. If that is "
            "wrong, give terrain, or a height column.",
            LIKELY_WRONG,
        )
    elif (odd := (heights_m <= 0) | (heights_m > TALLER_THAN_LIKELY_M)).any():
        details = [f"{height:.0f} m" for height in heights_m[odd]]
        findings.doubt(
            "roof out of place",
            f"roof_z puts the top of {counted(odd.sum(), 'building')} under the terrain or far "
            f"above it ({listing(details)}). It is an altitude; a height above the ground goes in "
            "the column height.",
            stated.geometry[odd],
            details,
        )
    return buildings["top_z"].fillna(buildings["ground_z"] + settings.building_height_m).to_numpy()
