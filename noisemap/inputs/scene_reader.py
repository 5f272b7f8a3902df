"""Reads all inputs of a project into a Scene, recording every fault on the way."""

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.errors import InputError
from noisemap.findings import Findings, counted
from noisemap.geometry import POINTS, POLYGONS, grown, within_reach_of
from noisemap.inputs import crs as crs_tools
from noisemap.inputs import limits
from noisemap.inputs.buildings import read_buildings
from noisemap.inputs.layers import GeoDataset, open_layer, repair_polygons, require_near
from noisemap.inputs.tracks import all_track_ids, read_tracks
from noisemap.inputs.traffic import join_flows, read_traffic
from noisemap.methods import METHODS
from noisemap.project import Project, named_inputs
from noisemap.scene import Layer, Scene

# Wider than any rounding of a region's outline, and than a building on its edge.
_MARGIN_M = 200.0


def read_scene(project: Project, findings: Findings) -> Scene:
    """Raises InputError if no scene can be built; lesser errors are left in ``findings``."""
    layers = _open_layers(project, findings)
    crs = area = receivers = buildings = tracks = track_ids = traffic = None
    with findings.collecting():
        crs = _choose_crs(project, layers, findings)
    if crs is None:
        # Go on in any CRS, only to find the faults in the other layers' columns.
        crs = next((layer.crs for layer in layers.values()), crs_tools.WGS84)

    with findings.collecting():
        area = _read_area(layers["area"], crs) if "area" in layers else None
    with findings.collecting():
        if "receivers" in layers:
            receivers = _read_receivers(layers["receivers"], crs, project)
    mapped = area
    if area is None and project.grid.enabled and project.grid.bounds:
        mapped = shapely.box(*project.grid.bounds)

    def buildings_in(region: shapely.Geometry | None) -> Layer | None:
        with findings.collecting():
            if "buildings" in layers:
                return _read_buildings(layers["buildings"], crs, region, area)
        return None

    # With a mapped region, that decides which tracks are needed. Without, the tracks decide.
    if mapped is not None:
        buildings = buildings_in(mapped)
    with findings.collecting():
        if "tracks" in layers:
            region = _track_region(project, mapped, [buildings, receivers])
            track_types = METHODS[project.method].track_types
            tracks = read_tracks(layers["tracks"], crs, region, track_types)
            track_ids = _track_ids(layers["tracks"], tracks)
    if mapped is None:
        reach_m = project.propagation.max_distance_m + _MARGIN_M
        buildings = buildings_in(tracks and within_reach_of(tracks.shapes, reach_m))
    with findings.collecting():
        traffic = read_traffic(project.inputs.traffic, project, track_ids, findings)

    if tracks is None or traffic is None:
        raise InputError(*findings.errors)
    flows = join_flows(tracks, traffic, findings)
    counts = _counts(tracks, traffic, buildings, receivers)
    return Scene(crs, tracks, flows, buildings, receivers, area, counts)


def _open_layers(project: Project, findings: Findings) -> dict[str, GeoDataset]:
    layers: dict[str, GeoDataset] = {}
    for key, source in named_inputs(project).items():
        if key == "traffic":
            continue
        with findings.collecting():
            layer = open_layer(key, source, findings)
            if layer.dataset.bounds is None:
                message = f"{layer.dataset.origin}: the {key} layer has no features with geometry."
                if key in ("tracks", "area"):
                    raise InputError(f"{message} Name another file or layer.")
                findings.warn(message)
            if "tracks" in layers:
                require_near(layer, layers["tracks"], project.propagation.max_distance_m)
            layers[key] = layer
    return layers


def _choose_crs(project: Project, layers: dict[str, GeoDataset], findings: Findings) -> CRS | None:
    if "tracks" not in layers:
        return None
    lon_lat = layers.get("area", layers["tracks"]).lon_lat
    assert lon_lat is not None
    return crs_tools.working_crs(project.crs, layers["tracks"].crs, lon_lat, findings)


def _read_area(layer: GeoDataset, crs: CRS) -> shapely.Geometry:
    features = layer.read(crs, (POLYGONS,))
    repair_polygons(features)
    area = shapely.union_all(features.shapes[shapely.get_dimensions(features.shapes) == POLYGONS])
    if area.is_empty:
        raise InputError(f"{layer.dataset.origin}: it encloses no area. Give polygons as the area.")
    shapely.prepare(area)
    return area


def _read_receivers(layer: GeoDataset, crs: CRS, project: Project) -> Layer:
    features = layer.read(crs, (POINTS,))
    table, values, shapes = features.table, features.values, features.shapes
    point_counts = shapely.get_num_geometries(shapes)
    table.refuse(
        point_counts > 1,
        lambda row: (
            f"it has {point_counts[row]} points, and a receiver is one. Run 'Multipart to "
            "singleparts' on the layer in QGIS."
        ),
    )
    shapes[:] = shapely.get_geometry(shapes, 0)
    missing = shapely.is_missing(shapes) & table.valid
    if missing.any():
        table.findings.warn(f"{table.rows(missing)}: there is no geometry, so there is no level.")
    no_height = values["height"].isna()
    if no_height.any():
        table.findings.assume(
            f"{table.origin}: {no_height.sum():,} of {len(values):,} receivers have no height, "
            f"and stand {project.grid.height_m:g} m above the ground. Z is not read."
        )
    values["height"] = values["height"].fillna(project.grid.height_m)
    return features.finish()


def _read_buildings(
    layer: GeoDataset, crs: CRS, region: shapely.Geometry | None, area: shapely.Geometry | None
) -> Layer:
    total = layer.dataset.feature_count
    if total <= limits.READ_WHOLE_FEATURES or region is None:
        buildings = read_buildings(layer, crs, None)
    else:
        buildings = read_buildings(layer, crs, within_reach_of(np.array([region]), _MARGIN_M))
    if area is not None:
        # One point decides, so that neighbouring areas never both claim a building.
        anchors = shapely.point_on_surface(buildings.shapes)
        buildings = buildings.select(
            shapely.intersects(area, anchors) | shapely.is_missing(anchors)
        )
    if len(buildings) < total:
        layer.dataset.findings.assume(
            f"{layer.dataset.origin}: {total - len(buildings):,} of {total:,} buildings lie "
            f"{'out of reach' if area is None else 'outside the area'}, and are left out."
        )
    return buildings


def _track_region(
    project: Project, mapped: shapely.Geometry | None, assessed: list[Layer | None]
) -> shapely.Geometry | None:
    """Where track can be heard from any cell, building or receiver; None for everywhere."""
    if mapped is None:
        return None
    boxes = [mapped.bounds, *(layer.clean.total_bounds for layer in assessed if layer)]
    if project.grid.bounds:
        boxes.append(project.grid.bounds)
    corners = np.array(boxes)
    whole = (*np.nanmin(corners[:, :2], axis=0), *np.nanmax(corners[:, 2:], axis=0))
    margin_m = project.propagation.max_distance_m + _MARGIN_M + 2 * project.grid.spacing_m
    return shapely.box(*grown(whole, margin_m))


def _track_ids(layer: GeoDataset, tracks: Layer) -> list[str]:
    unread = layer.dataset.feature_count - len(tracks)
    if unread <= 0:
        return list(tracks.clean["id"].unique())
    layer.dataset.findings.assume(
        f"{layer.dataset.origin}: {counted(unread, 'track')} out of reach of the map, or without "
        "geometry, and not read."
    )
    return all_track_ids(layer)


def _counts(
    tracks: Layer, traffic: pd.DataFrame, buildings: Layer | None, receivers: Layer | None
) -> dict[str, int]:
    return {
        "tracks": len(tracks),
        "traffic_rows": len(traffic),
        "buildings": len(buildings or ()),
        "receivers": len(receivers or ()),
    }
