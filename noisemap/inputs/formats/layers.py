"""Reads a vector layer into the working CRS, with its columns typed and its geometry sound."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import MINOR, DoubtKind, Findings
from noisemap.core.geometry import (
    LINES,
    POINTS,
    POLYGONS,
    Bounds,
    Shapes,
    parts_of_kind,
    simple_parts,
)
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.datasets import Dataset, open_dataset
from noisemap.inputs.formats.table import Table, header_keys
from noisemap.project.inputs import Input
from noisemap.scene.model import Layer

_KIND_NAMES = {POINTS: "points", LINES: "lines", POLYGONS: "polygons"}
# Layers this much farther apart than sound carries cannot belong to one map.
_STRAY_M = 10_000.0


@dataclass(frozen=True)
class Features:
    """Holds a layer while it is being cleaned. ``shapes`` has None where there is no geometry."""

    table: Table
    values: pd.DataFrame
    shapes: Shapes
    crs: CRS

    def doubt(self, kind: DoubtKind, which: NDArray[np.bool_], message: str) -> None:
        """Warn of these rows, if there are any, and put them on the map."""
        if which.any():
            places = map(self.table.place, np.flatnonzero(which).tolist())
            message = f"{self.table.rows(which)}: {message}"
            self.table.findings.doubt(kind, message, self.shapes[which], places)

    def finish(self) -> Layer:
        clean = gpd.GeoDataFrame(self.values, geometry=gpd.GeoSeries(self.shapes), crs=self.crs)
        return Layer(clean, self.table.frame.reset_index(drop=True))


@dataclass(frozen=True)
class GeoDataset:
    dataset: Dataset
    crs: CRS

    @property
    def lon_lat(self) -> Bounds | None:
        return self.dataset.bounds and crs_tools.in_lon_lat(self.dataset.bounds, self.crs)

    def quietly(self) -> "GeoDataset":
        """Return a copy that reports nothing, as faults beyond the reach do not matter."""
        return replace(self, dataset=replace(self.dataset, findings=Findings()))

    def read(
        self,
        target: CRS,
        kinds: tuple[int, ...],
        region: shapely.Geometry | None = None,
        *,
        keep_z: bool = False,
    ) -> Features:
        """Read the features that touch ``region``, or all of them.

        ``kinds`` are the geometries allowed; if it is empty, all are.
        """
        dataset = self.dataset
        mask = None if region is None else crs_tools.reproject_region(region, target, self.crs)
        frame = dataset.read(mask)
        attributes = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
        table = Table(
            dataset.key,
            dataset.origin,
            attributes,
            dataset.source.columns,
            dataset.findings,
            row_word="feature",
        )
        values = table.parse()
        shapes = np.array(frame.geometry.array, object)
        shapes[shapely.is_empty(shapes)] = None
        if not keep_z:
            shapes = shapely.force_2d(shapes)
        elif (with_z := shapely.has_z(shapes)).any():
            scale = [1, 1, crs_tools.metres_per_z(dataset)]
            shapes[with_z] = shapely.transform(
                shapes[with_z], lambda xyz: xyz * scale, include_z=True
            )
        crs_tools.report_reprojection(dataset, self.crs, target)
        shapes = crs_tools.reproject(shapes, self.crs, target)
        return Features(table, values, _checked(shapes, table, kinds), target)


def open_layer(key: str, source: Input, findings: Findings) -> GeoDataset:
    dataset = open_dataset(key, source, findings)
    return GeoDataset(dataset, crs_tools.crs_of(dataset))


def whole_columns(layer: GeoDataset, names: Collection[str]) -> pd.DataFrame:
    """Return some of our columns for every feature, without reading any geometry."""
    dataset = layer.dataset
    mapping = {name: own for name, own in dataset.source.columns.items() if name in names}
    columns = [column for column in COLUMNS[dataset.key] if column.name in names]
    keys = {key for column in columns for key in header_keys(column, mapping)}
    # Faults of features out of reach do not matter.
    return Table(
        dataset.key,
        dataset.origin,
        dataset.read_attributes(keys=keys),
        mapping,
        Findings(),
        columns=columns,
    ).parse()


def require_near(layer: GeoDataset, tracks: GeoDataset, reach_m: float) -> None:
    """Raise InputError if a layer lies too far from the tracks to belong to the same map."""
    here, there = layer.lon_lat, tracks.lon_lat
    if here is None or there is None or layer.dataset.bounds is None:
        return
    gap_m = crs_tools.gap_m(here, there)
    if gap_m <= reach_m + _STRAY_M:
        return
    remedy = (
        "Check both in QGIS. If a CRS is wrong, state the right one with crs = ... in its input."
    )
    for suspect, other in ((layer, there), (tracks, here)):
        assert suspect.dataset.bounds is not None
        xmin, ymin, xmax, ymax = suspect.dataset.bounds
        swapped = crs_tools.in_lon_lat((ymin, xmin, ymax, xmax), suspect.crs)
        if np.isfinite(swapped).all() and crs_tools.gap_m(swapped, other) <= reach_m + _STRAY_M:
            remedy = (
                "They would meet if x and y were swapped in one of them: run 'Swap X and Y "
                "coordinates' on it in QGIS."
            )
    raise InputError(
        f"{layer.dataset.origin}: the {layer.dataset.key} layer, in {crs_tools.label(layer.crs)}, "
        f"lies {gap_m / 1000:,.0f} km from the {tracks.dataset.key} of {tracks.dataset.origin}, in "
        f"{crs_tools.label(tracks.crs)}. {remedy}"
    )


def _checked(shapes: Shapes, table: Table, kinds: tuple[int, ...]) -> Shapes:
    """Refuse the shapes that are not on Earth or are of the wrong kind, and set them to None."""
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    broken = np.zeros(len(shapes), bool)
    broken[owner[~np.isfinite(points).all(axis=1)]] = True
    table.refuse(
        broken, lambda _: "it has a coordinate that is not on Earth. Correct or delete it."
    )
    shapes[broken] = None
    if not kinds:
        return shapes

    dimensions = shapely.get_dimensions(shapes)
    for row in np.flatnonzero(
        shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION
    ):
        present = shapely.get_dimensions(simple_parts(shapes[row : row + 1])[0])
        kind = max(set(kinds) & set(present), default=None)
        if kind is not None:
            shapes[row], dimensions[row] = parts_of_kind(shapes[row : row + 1], kind)[0], kind
    wrong = ~np.isin(dimensions, kinds) & ~shapely.is_missing(shapes)
    allowed = " or ".join(_KIND_NAMES[kind] for kind in kinds)
    table.refuse(
        wrong,
        lambda row: (
            f"it is a {shapes[row].geom_type}, but {table.key} are {allowed}. "
            "Delete it, or name another layer."
        ),
    )
    shapes[wrong] = None
    return shapes


def repair_polygons(features: Features) -> None:
    """Make invalid polygons valid, keeping all the ground they enclose."""
    shapes = features.shapes
    invalid = (shapely.get_dimensions(shapes) == POLYGONS) & ~shapely.is_valid(shapes)
    if not invalid.any():
        return
    repaired = parts_of_kind(shapely.make_valid(shapes[invalid], method="structure"), POLYGONS)
    # An outline with no area still marks a place.
    flat = shapely.is_missing(repaired)
    repaired[flat] = shapely.centroid(shapes[invalid][flat])
    shapes[invalid] = repaired
    features.table.findings.warn(
        f"{features.table.rows(invalid)}: the outline crosses itself or is otherwise invalid, "
        "and was repaired. Its columns are kept.",
        MINOR,
    )


def duplicate_shapes(shapes: Shapes) -> NDArray[np.bool_]:
    """Mark every feature that has the same geometry as another, in either direction."""
    plain = shapely.normalize(shapely.remove_repeated_points(shapely.force_2d(shapes)))
    return pd.Series(shapely.to_wkb(plain)).duplicated(keep=False).to_numpy() & ~shapely.is_missing(
        shapes
    )
