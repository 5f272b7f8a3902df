"""Reads buildings, as points, footprints or solids."""

import shapely
from pyproj import CRS

from noisemap.core.arrays import Flags
from noisemap.core.findings import MINOR, listing
from noisemap.core.geometry import POINTS, POLYGONS, only
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import BUILDING_USES
from noisemap.inputs.formats.crs import metres_per_z
from noisemap.inputs.formats.layers import Features, GeoDataset, duplicate_shapes, repair_polygons
from noisemap.inputs.surroundings import fill_band_absorptions, report_guesses
from noisemap.inputs.town.face_rows import with_faces_joined
from noisemap.inputs.town.solids import flatten
from noisemap.scene.columns import OCCUPANTS
from noisemap.scene.model import Layer

FLOOR_HEIGHT_M = 3.0
# This stands in for an unknown height where buildings are compared, or weighed by their volume.
USUAL_HEIGHT_M = 9.0
_ASSIGNMENTS = ("most_exposed", "facade_length", "median")


def read_buildings(layer: GeoDataset, crs: CRS, region: shapely.Geometry | None) -> Layer:
    features = with_faces_joined(layer.read(crs, (POINTS, POLYGONS), region, keep_z=True))
    table, values, shapes = features.table, features.values, features.shapes
    shapes[:], from_z = flatten(shapes)
    values[from_z.columns] = from_z
    if values["roof_z"].notna().any():
        values["roof_z"] *= metres_per_z(layer.dataset)
    values["height"] = values["height"].fillna(values["floors"] * FLOOR_HEIGHT_M)
    uses = values["use"].map(cells.loose_key)
    unknown = ~uses.isin(["", *BUILDING_USES]).to_numpy()
    if unknown.any():
        table.findings.warn(
            f"{table.rows(unknown)}: use = {listing(map(repr, values['use'][unknown]))} is none of "
            f"{', '.join(BUILDING_USES)}, and is read as not given."
            " Write one of those."
        )
    values["use"] = uses.mask(unknown, "")
    values["assignment"] = table.choose(
        "assignment",
        values["assignment"],
        _ASSIGNMENTS,
        lambda _: f"is none of {', '.join(_ASSIGNMENTS)}. Write one, or leave it empty.",
    )

    missing = shapely.is_missing(shapes) & table.valid
    if missing.any():
        table.findings.warn(
            f"{table.rows(missing)}: there is no geometry, so there is no level."
            " Draw it, or delete the feature."
        )
    scattered = (shapely.get_dimensions(shapes) == POINTS) & (
        shapely.get_num_geometries(shapes) > 1
    )
    if scattered.any():
        table.findings.warn(
            f"{table.rows(scattered)}: several points for one building. They are taken as its "
            "receivers.",
            MINOR,
        )
    fill_band_absorptions(features)
    report_guesses(features, "building")
    repair_polygons(features)
    is_footprint = shapely.get_dimensions(shapes) == POLYGONS
    # Flats share an address point; two footprints do not share their ground.
    is_aloft = (values["min_height"] > 0).to_numpy()
    copies = duplicate_shapes(only(shapes, ~is_aloft)) | duplicate_shapes(only(shapes, is_aloft))
    message = (
        "duplicate geometry. Each feature is kept with its residents: delete the copies if they "
        "are one building."
    )
    features.doubt(
        "duplicate building", copies & (values["residents"] > 0).to_numpy() & is_footprint, message
    )
    if (harmless := copies & ~((values["residents"] > 0).to_numpy() & is_footprint)).any():
        table.findings.warn(f"{table.rows(harmless)}: {message}", MINOR)
    for name in OCCUPANTS:
        _report_repeats(features, is_footprint, name)
    values["number"], values["origin"] = table.frame.index, table.origin
    return features.finish()


def _report_repeats(features: Features, is_footprint: Flags, name: str) -> None:
    """Report footprints with one id and the same count, which may each hold the total."""
    values = features.values
    named = values[is_footprint & (values["id"] != "") & (values[name] > 0)]
    parts = named[named.duplicated(["id", name], keep=False)]
    extra = parts[name][parts.duplicated(["id", name])].sum()
    features.doubt(
        "repeated residents",
        values.index.isin(parts.index),
        f"parts with one id ({listing(parts['id'])}) have the same {name}, and all are counted. "
        f"If a building was split and each part kept its total, that is {extra:,.0f} too many: "
        "dissolve the parts by id, or share the total out.",
    )
