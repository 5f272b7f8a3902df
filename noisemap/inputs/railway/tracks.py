"""Reads the track centrelines."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.arrays import Flags
from noisemap.core.findings import listing, suggestion
from noisemap.core.geometry import LINES, Shapes
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import (
    DEFAULT_RAIL_HEIGHT_M,
    DEFAULT_TRACK_SPACING_M,
    DEFAULT_TRACK_TYPE,
)
from noisemap.inputs.formats.layers import GeoDataset, duplicate_shapes
from noisemap.scene.columns import ABOVE_GROUND, HAS_FOUND_JOINTS
from noisemap.scene.model import Layer

# Higher than almost any viaduct: such values are usually altitudes.
_SUSPECT_RAIL_HEIGHT_M = 50.0


def read_tracks(
    layer: GeoDataset,
    crs: CRS,
    region: shapely.Geometry | None,
    track_types: Collection[str],
    keep_z: bool = False,
) -> Layer:
    """Read the tracks that touch the region.

    Their ``valid`` column is False where one has a fault. ``source_lines`` is the geometry, or the
    parallel tracks that a centreline stands for.
    """
    features = layer.read(crs, (LINES,), region, keep_z=keep_z)
    table, values, shapes = features.table, features.values, features.shapes
    findings = table.findings
    values["track_type"] = table.choose(
        "track_type",
        values["track_type"],
        track_types,
        lambda cell: (
            f"is no known track type. {suggestion(cell, track_types)}"
            f"Use one of: {listing(track_types, 40)}."
        ),
    )
    values["parallel_tracks"] = values["parallel_tracks"].fillna(1).astype(int)
    several = values["parallel_tracks"] > 1
    for name, blank, default in (
        ("track_spacing", several & values["track_spacing"].isna(), DEFAULT_TRACK_SPACING_M),
        ("rail_height", values["rail_height"].isna(), DEFAULT_RAIL_HEIGHT_M),
        ("track_type", values["track_type"] == "", DEFAULT_TRACK_TYPE),
    ):
        defaulted = blank.to_numpy() & table.valid
        values[name] = values[name].mask(blank, default)
        if defaulted.any():
            findings.assume(
                f"{table.origin}: {defaulted.sum():,} of {len(values):,} tracks have no {name}, "
                f"and take the default, {default}."
            )
    bridge_kinds = ("plus10", "plus15", "none")
    values["bridge_transfer"] = table.choose(
        "bridge_transfer",
        # Parsing reads "none" as not given, but in this column it is a value.
        values["bridge_transfer"].mask(
            table.cells("bridge_transfer").astype(str).str.strip().str.lower().to_numpy() == "none",
            "none",
        ),
        bridge_kinds,
        lambda _: "is not plus10, plus15 or none. Write one of them.",
    )
    values["major_is_stated"] = table.is_filled("major")
    values["correction_db"] = values["correction_db"].fillna(0.0)

    shapes[shapely.length(shapes) == 0] = None
    if (missing := shapely.is_missing(shapes) & table.valid).any():
        findings.warn(
            f"{table.rows(missing)}: there is no geometry, or it has no length. Traffic on it "
            "makes no sound."
            " Draw it, or delete the feature."
        )
    features.doubt(
        "duplicate track",
        duplicate_shapes(shapes),
        "duplicate geometry. The traffic of each feature is counted: delete the copies if they "
        "are one track.",
    )
    features.doubt(
        "height is an altitude",
        values["rail_height"].to_numpy() > _SUSPECT_RAIL_HEIGHT_M,
        f"rail_height is over {_SUSPECT_RAIL_HEIGHT_M:g} m. It is read as the height above the "
        "ground: correct it if it is an altitude.",
    )
    if values["tunnel"].any():
        findings.assume(f"{table.rows(values['tunnel'].to_numpy())}: in a tunnel, so silent.")
    values["source_lines"] = source_lines(shapes, values)
    # The spread is the distance between the centres of the outer tracks.
    values["spread_m"] = ((values["parallel_tracks"] - 1) * values["track_spacing"]).fillna(0.0)
    # Only a curve that is found from the geometry comes with its length.
    values["curve_length_m"], values[HAS_FOUND_JOINTS] = np.nan, False
    values["number"] = table.frame.index
    values[ABOVE_GROUND[0]] = values[ABOVE_GROUND[1]] = values["rail_height"]
    values["section_m"] = pd.Series(shapely.length(shapes)).groupby(values["id"]).transform("sum")
    values["track_place"], values["valid"] = table.places(), table.valid
    return features.finish()


def in_a_street(tracks: pd.DataFrame) -> Flags:
    """Return which tracks are tram lines, or are embedded in a street."""
    return (
        (tracks["track_type"] == "embedded") | (tracks["railway"].map(cells.loose_key) == "tram")
    ).to_numpy(bool)


def source_lines(shapes: Shapes, tracks: pd.DataFrame) -> Shapes:
    """Return each track's geometry, or the parallel tracks that its centreline stands for."""
    lines, counts = shapes.copy(), tracks["parallel_tracks"].to_numpy()
    for row in np.flatnonzero((counts > 1) & ~shapely.is_missing(shapes)):
        lines[row] = _side_by_side(shapes[row], counts[row], tracks["track_spacing"][row])
    return lines


def _side_by_side(centre: shapely.Geometry, count: int, spacing_m: float) -> shapely.Geometry:
    """Return parallel lines around a centreline. Unlike a GEOS offset, this keeps Z."""
    lines = []
    for part in shapely.get_parts(centre):
        points = shapely.get_coordinates(part, include_z=part.has_z)
        points = points[np.append(True, np.diff(points[:, :2], axis=0).any(axis=1))]
        if len(points) < 2:
            continue
        steps = np.diff(points[:, :2], axis=0)
        normals = steps[:, ::-1] * [-1, 1] / np.hypot(*steps.T)[:, None]
        before, after = np.vstack([normals[0], normals]), np.vstack([normals, normals[-1]])
        mitres = np.zeros_like(points)
        mitres[:, :2] = (before + after) / np.maximum(1 + (before * after).sum(axis=1), 0.5)[
            :, None
        ]
        lines += [points + mitres * (k - (count - 1) / 2) * spacing_m for k in range(count)]
    return shapely.MultiLineString(lines)
