"""Places a receiver at the windows of every storey of the homes, schools and hospitals."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd
import shapely

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import POINTS, POLYGONS, containing, counting_up, only
from noisemap.inputs.town.buildings import FLOOR_HEIGHT_M
from noisemap.job.buildings import hosts_of, in_the_open
from noisemap.job.facades import OFFSET_M, Facades, place_facades
from noisemap.project.tables import Exposure
from noisemap.scene.model import Receivers, Scene

# A window's middle is this far above its floor.
_WINDOW_M = 1.5
# A building that is higher than its floors need has a roof of up to this, and then taller storeys.
_ROOF_M, _TALLEST_STOREY_M = 3.0, 4.0
# Heights are rounded to this, since a broadband method needs a table for each.
_HEIGHT_STEP_M = 0.5
# On a slope, a storey has no window where that would be lower than this.
_LOWEST_M = 1.0
_INSIDE_M = 0.3


@dataclass(frozen=True)
class Storeys:
    """Holds receivers in columns, each from the bottom up. The ground floor is storey 1."""

    receivers: Receivers
    building: Rows
    column: Rows
    storey: Rows
    length_m: Floats
    # This is 1, except in the top storey of a building with a fraction in its floors.
    floor_share: Floats

    def select(self, rows: Rows | Flags) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))


def _is_occupied(buildings: pd.DataFrame) -> Flags:
    """Flag the homes, schools and hospitals. A footprint is one if any of its address points is."""
    use, residents = buildings["use"], buildings["residents"]
    is_own = use.isin(["residential", "school", "hospital"]) | (residents > 0)
    is_own |= (use == "") & residents.isna()
    return np.isin(np.arange(len(buildings)), hosts_of(buildings)[is_own])


def _columns(scene: Scene, is_wanted: Flags, settings: Exposure) -> Facades:
    """Return the facade points of footprints, also those hidden at 4 m, and buildings that are points."""
    assert scene.buildings is not None
    shapes, dimensions = scene.buildings.shapes, shapely.get_dimensions(scene.buildings.shapes)
    is_walled = (dimensions == POLYGONS) & ~scene.buildings.clean["covered"].to_numpy(bool)
    walls = place_facades(
        only(shapes, is_wanted & is_walled & settings.facades),
        settings.facade_points == "fixed_step",
    )
    points, row = shapely.get_coordinates(
        only(shapes, is_wanted & (dimensions == POINTS)), return_index=True
    )
    alone = row, *points.T, np.ones(len(row)), np.zeros_like(points)
    return Facades._make(np.concatenate(pair) for pair in zip(walls, alone, strict=True))


def _has_window(scene: Scene, storeys: Storeys, columns: Facades) -> Flags:
    """Flag the receivers that are in the open, in front of a wall that reaches their height."""
    assert scene.buildings is not None
    points, clean = storeys.receivers, scene.buildings.clean
    is_free, top_z = points.height_m >= _LOWEST_M, clean["top_z"].to_numpy()[storeys.building]
    if not scene.footprints:
        return is_free
    is_at_wall = np.hypot(*columns.normal[storeys.column].T) > 0
    touching = containing(scene.footprints.shapes, columns.x, columns.y)[1]
    rows = np.flatnonzero(np.isin(storeys.column, touching) & is_at_wall)
    is_free[rows] &= in_the_open(
        scene, points.x[rows], points.y[rows], points.height_m[rows], top_z[rows]
    )

    is_stepped = clean[["roofs", "undersides", "floor_z"]].notna().any(axis=1).to_numpy()
    rows = np.flatnonzero(is_stepped[storeys.building] & is_at_wall & is_free)
    x, y = (
        np.array([points.x, points.y])[:, rows] - _INSIDE_M * columns.normal[storeys.column[rows]].T
    )
    has_wall = ~in_the_open(scene, x, y, points.height_m[rows], np.full(len(rows), np.inf))
    # A storey that is set back on all sides is heard at the outline.
    any_wall = (
        pd.Series(has_wall).groupby([storeys.building[rows], storeys.storey[rows]]).transform("any")
    )
    under_floor = points.height_m[rows] < clean["open_m"].to_numpy()[storeys.building[rows]]
    is_free[rows] = has_wall | ~(any_wall.to_numpy(bool) | under_floor)
    return is_free


def place_storeys(scene: Scene, settings: Exposure, findings: Findings) -> Storeys | None:
    if scene.buildings is None:
        findings.warn("exposure.storeys has no effect without buildings. Give inputs.buildings.")
        return None
    clean, is_wanted = scene.buildings.clean, _is_occupied(scene.buildings.clean)
    heights_m = clean["height"].to_numpy(float)
    if unknown := int((is_wanted & np.isnan(heights_m)).sum()):
        findings.warn(
            f"{counted(unknown, 'building')} with no height and no floors, and so with no storeys. Their "
            "people are counted at the height of the map. Give a height or a floors column."
        )
    findings.assume(
        f"A building without floors has a storey for each {FLOOR_HEIGHT_M:g} m of its height. Receivers "
        f"are {_WINDOW_M:g} m above each floor, and residents are shared among the storeys by floor area."
    )
    below_m = (clean["floor_z"] - clean["ground_z"]).fillna(0.0).clip(0).to_numpy()
    tall_m = heights_m - below_m
    floors = clean["floors"].where(clean["floors"] > 0).to_numpy(float)
    floors = np.where(
        floors > 0, floors, np.floor(np.nan_to_num(tall_m) / FLOOR_HEIGHT_M + 0.5)
    ).clip(1)
    counts = np.ceil(floors - 1e-6).astype(int)
    storey_m = np.minimum(
        tall_m / counts, np.clip((tall_m - _ROOF_M) / counts, FLOOR_HEIGHT_M, _TALLEST_STOREY_M)
    )
    columns = _columns(scene, is_wanted & (tall_m > 0), settings)
    column, under = counting_up(counts[columns.building])
    building = columns.building[column]
    # Floors are level, so a window is higher above the ground where that falls away.
    floor_z = (clean["ground_z"].to_numpy() + below_m)[building] + under * storey_m[building]
    window_z = floor_z + np.minimum(_WINDOW_M, 0.8 * storey_m[building])
    above_m = window_z - scene.terrain.locate(columns.x, columns.y)[0][column]
    receivers = Receivers(
        columns.x[column],
        columns.y[column],
        np.round(above_m / _HEIGHT_STEP_M) * _HEIGHT_STEP_M,
        columns.normal[column] * OFFSET_M,
    )
    storey = under + 1 + np.round(below_m / FLOOR_HEIGHT_M).astype(int)[building]
    share = np.minimum(floors[building] - under, 1.0)
    storeys = Storeys(receivers, building, column, storey, columns.length_m[column], share)
    return storeys.select(_has_window(scene, storeys, columns))
