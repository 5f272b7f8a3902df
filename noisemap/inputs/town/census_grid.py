"""Makes a census of a population raster, and fits its cells to the homes that are there.

Unlike a district, a cell is cut with no regard to houses. The edge of the buildings runs through
some cells, and a modelled grid spreads people over streets, yards and works.
"""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.arrays import Floats
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.core.geometry import Shapes
from noisemap.inputs.formats.population_grids import read_cells
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.project.inputs import Input
from noisemap.scene.model import Layer

IS_ON_EDGE = "is_on_edge"
# The buildings are taken to be complete this far beyond their outline.
_AROUND_BUILDINGS_M = 50.0
# A cell's homes hold at most so many times the town's usual number for their size, or else as many
# as have this much gross floor each. On the edge, more people show that buildings are missing.
_MOST_CROWDING, _LEAST_FLOOR_M2 = 3.0, 15.0
_MOST_CROWDING_ON_EDGE, _LEAST_FLOOR_ON_EDGE_M2 = 1.25, 30.0
# People without a home in their cell are given to the cells whose centres are this near.
_MOVING_M = 300.0
_DENSITY = re.compile(r"dens|dichte|_pd_", re.IGNORECASE)
_SQUARE_KILOMETRE_M2 = 1e6


def read_grid(source: Input, buildings: Shapes, crs: CRS, findings: Findings) -> Layer:
    """Return the inhabited cells among the buildings, with the columns of a census."""
    outline = shapely.multipoints(shapely.get_coordinates(shapely.envelope(buildings))).convex_hull
    outline = outline.buffer(_AROUND_BUILDINGS_M)
    name, tiles = source.paths[0].name, list(read_cells(source, outline.bounds, crs))
    if not tiles:
        raise InputError(
            f"{name}: the population grid does not reach the buildings. Download the tile of this "
            "town, or state the grid's CRS with crs = ... in its input."
        )
    counts = np.concatenate([tile.counts.ravel() for tile in tiles])
    shapes = np.concatenate([tile.outlines.ravel() for tile in tiles])
    is_among = shapely.intersects(outline, shapes)
    counts, shapes = counts[is_among], shapes[is_among]
    cell_m2 = float(np.median(shapely.area(shapes))) if len(shapes) else 0.0
    unknown = (
        f" Cells with no count, or a negative one, are taken as empty: {(~(counts >= 0)).sum():,}."
    )
    findings.assume(
        f"{name} is read as the residents of each cell of about {cell_m2**0.5:,.0f} m, and has "
        f"{counts[counts > 0].sum():,.0f} among the buildings.{unknown * (not (counts >= 0).all())}"
    )
    if not (counts > 0).any():
        findings.warn(
            f"{name}: no cell among the buildings has residents. Check that it is a "
            "population grid.",
            LIKELY_WRONG,
        )
    if _DENSITY.search(tiles[0].name) and abs(cell_m2 / _SQUARE_KILOMETRE_M2 - 1) > 0.05:
        findings.warn(
            f"{name}: its name suggests people per square kilometre, but it is read as people per "
            f"cell. That would be {_SQUARE_KILOMETRE_M2 / max(cell_m2, 1):,.1f} times too many: "
            "use the grid of counts.",
            LIKELY_WRONG,
        )
    columns = {
        "residents": np.nan_to_num(counts).clip(0),
        "dwellings": np.nan,
        "floor_space_m2": np.nan,
    }
    centres = shapely.get_coordinates(shapely.centroid(shapes))
    clean = gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes), crs=crs).assign(
        has_residents=True,
        has_dwellings=False,
        place=pd.Series([f"{name}, cell at ({x:.0f}, {y:.0f})" for x, y in centres], dtype=object),
        **{IS_ON_EDGE: ~shapely.contains(outline, shapes)},
    )
    return Layer(clean, pd.DataFrame(index=clean.index))


def fitted_to_homes(
    census: Layer, people: Floats, room_m3: Floats, findings: Findings
) -> tuple[Floats, Floats]:
    """Return the people of each cell who get a home there, and those for whom none is near."""
    is_on_edge, floor_m2 = census.clean[IS_ON_EDGE].to_numpy(), room_m3 / FLOOR_HEIGHT_M
    lived_in = (floor_m2 > 0) & (people > 0)
    if (lived_in & ~is_on_edge).any():
        lived_in &= ~is_on_edge
    per_m2 = people[lived_in] / floor_m2[lived_in]
    usual_per_m2 = (
        np.quantile(per_m2, 0.5, weights=floor_m2[lived_in], method="inverted_cdf")
        if len(per_m2)
        else 0
    )
    most = floor_m2 * np.where(
        is_on_edge,
        max(_MOST_CROWDING_ON_EDGE * usual_per_m2, 1 / _LEAST_FLOOR_ON_EDGE_M2),
        max(_MOST_CROWDING * usual_per_m2, 1 / _LEAST_FLOOR_M2),
    )
    housed = np.minimum(people, most)
    surplus, spare = people - housed, most - housed
    beyond = surplus * is_on_edge
    surplus = surplus - beyond

    centres = shapely.centroid(census.shapes)
    moving = np.flatnonzero(surplus > 0)
    giver, taker = shapely.STRtree(centres).query(centres[moving], "dwithin", _MOVING_M)
    giver, weights = moving[giver], spare[taker]
    offered = (
        surplus[giver] * weights / np.maximum(np.bincount(giver, weights, len(people))[giver], 1e-9)
    )
    moved = (
        offered
        * np.minimum(spare / np.maximum(np.bincount(taker, offered, len(people)), 1e-9), 1)[taker]
    )
    if moved.sum() >= 0.5:
        findings.assume(
            f"{moved.sum():,.0f} residents of the population grid have too few homes in their cell, and "
            f"are given to homes within {_MOVING_M:g} m."
        )
    if beyond.sum() >= 0.5:
        findings.assume(
            f"{beyond.sum():,.0f} residents of the population grid are in cells that reach beyond the "
            "buildings, and are more than the homes there hold. They are taken to live outside."
        )
    left = np.maximum(surplus - np.bincount(giver, moved, len(people)), 0)
    return housed + np.bincount(taker, moved, len(people)), left
