"""Makes the layers of tracks and stations, and of the places where no barrier can stand."""

import geopandas as gpd
import numpy as np
import pandas as pd

from noisemap.core.findings import counted, listing
from noisemap.inputs.routing.lines import KINDS, lines_of
from noisemap.inputs.routing.network import has_track_beside
from noisemap.workflows.starter.osm.extract import LENGTH_UNITS, SPEED_UNITS, Extract, ids, tag

LINES = f"railway IN {(*KINDS, 'platform')}"
_PLATFORM = (
    r"(?i)((gleis|platform|track|voie|binario|vía|linha|spoor|peron|raide) )?\d{1,2} ?[a-z]?"
)
_KEPT_CLEAR = ("level_crossing", "crossing", "tram_level_crossing", "tram_crossing", "platform")
_CLEAR_M = 8.0
_NOT_A_TUNNEL = ("", "no", "building_passage", "covered", "avalanche_protector")
_ONE_WAY = {"yes": "forward_only", "1": "forward_only", "-1": "backward_only"}
_STATIONS = ("station", "halt", "metro_station", "tram_stop")


def tracks(extract: Extract, ways: gpd.GeoDataFrame, points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    ways = ways.reset_index(drop=True)
    buffers = points.geometry[tag(points, "railway") == "buffer_stop"]
    railway, embedded = tag(ways, "railway"), tag(ways, "embedded")
    in_street = (embedded == "yes") | ((railway == "tram") & (embedded != "no"))
    preferred = tag(ways, "railway:preferred_direction")
    direction = (
        tag(ways, "oneway")
        .map(_ONE_WAY)
        .fillna(preferred.where(preferred.isin(["forward", "backward", "both"]), ""))
    )
    both_kmh, forward_kmh, backward_kmh = (
        extract.quantity(ways, f"maxspeed{way}", SPEED_UNITS, 1, 600)
        for way in ("", ":forward", ":backward")
    )
    ahead_kmh, back_kmh = forward_kmh.fillna(both_kmh), backward_kmh.fillna(both_kmh)
    usual_kmh = ahead_kmh.where(
        direction.str.startswith("forward"), back_kmh.where(direction.str.startswith("backward"))
    )
    tunnel = ~tag(ways, "tunnel").isin(_NOT_A_TUNNEL) | (tag(ways, "location") == "underground")
    columns = {
        "id": ids(ways),
        **{key: tag(ways, key) for key in ("name", "ref", "railway", "service", "usage")},
        "traffic_mode": tag(ways, "railway:traffic_mode"),
        "direction": direction,
        **{key: tag(ways, key) for key in ("electrified", "layer")},
        "max_speed_kmh": both_kmh.fillna(usual_kmh).fillna(np.fmax(forward_kmh, backward_kmh)),
        "forward_kmh": forward_kmh,
        "backward_kmh": backward_kmh,
        "track_type": in_street.map({True: "embedded", False: None}),
        "rail_height": np.where(in_street, 0.0, np.nan),
        "jointed": tag(ways, "railway:rail") == "jointed",
        "curve_radius": extract.quantity(ways, "railway:radius", LENGTH_UNITS, 5, 100_000),
        "bridge": ~tag(ways, "bridge").isin(["", "no"]),
        "tunnel": tunnel,
        "dead_end": ways.index.isin(ways.sindex.query(buffers, "dwithin", distance=0.01)[1]),
        "covered": ~tunnel
        & ~(tag(ways, "covered").isin(["", "no"]) & tag(ways, "tunnel").isin(["", "no"])),
    }
    layer = gpd.GeoDataFrame(columns, geometry=ways.geometry)
    layer["parallel_tracks"] = _parallel_tracks(
        extract, layer, extract.quantity(ways, "tracks", {"": 1.0}, 1, 30)
    )
    if in_street.any():
        extract.findings.assume(
            f"{extract.name}: {counted(int(in_street.sum()), 'tram or street track')} got "
            "track_type = embedded and rail_height = 0."
        )
    if layer["covered"].any():
        extract.findings.assume(
            f"{extract.name}: {counted(int(layer['covered'].sum()), 'track')} under a roof or in a "
            "gallery, marked as covered. They sound as in the open; set tunnel where they are enclosed."
        )
    return layer


def _parallel_tracks(extract: Extract, layer: gpd.GeoDataFrame, stated: pd.Series) -> pd.Series:
    """Return how many tracks each line stands for, or NaN if it stands for one.

    The tag is ignored where another track is drawn alongside, since mappers also put tracks=2 on
    each track of a line that is drawn track by track.
    """
    lines = lines_of(layer.geometry.to_numpy(), layer, np.arange(len(layer)))
    number = lines.table["number"].to_numpy()
    line = np.repeat(np.flatnonzero(stated[number] > 1), 3)
    at_m = lines.lengths_m[line] * np.tile([0.25, 0.5, 0.75], len(line) // 3)
    beside = has_track_beside(lines, line, at_m, 1) | has_track_beside(lines, line, at_m, -1)
    drawn_apart = np.bincount(number[line], beside, len(layer)) >= 2
    if drawn_apart.any():
        extract.findings.assume(
            f"{extract.name}: ways {listing(layer['id'][drawn_apart])} are tagged with several tracks "
            "but have another drawn beside them, so each counts as one."
        )
    return stated.round().where((stated > 1) & ~drawn_apart)


def switches(
    extract: Extract, points: gpd.GeoDataFrame, ways: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Return the tagged switches and crossings on the tracks, also those whose other track is not mapped."""
    found = points[tag(points, "railway").isin(["switch", "railway_crossing"])]
    found = found[tag(found, "railway:switch") != "abandoned"]
    found = found.iloc[np.unique(found.sindex.query(ways.geometry, "dwithin", distance=0.01)[1])]
    radius_m = extract.quantity(found, "railway:radius", LENGTH_UNITS, 5, 100_000)
    columns = {"kind": tag(found, "railway"), "radius": radius_m}
    return gpd.GeoDataFrame(columns, geometry=found.geometry).reset_index(drop=True)


def _kind_of_stop(features: gpd.GeoDataFrame) -> pd.Series:
    kind, station = tag(features, "railway"), tag(features, "station")
    is_metro = (station == "subway") | (
        (tag(features, "subway") == "yes") & (tag(features, "train") != "yes")
    )
    kind = kind.mask(is_metro & kind.isin(["station", "stop"]), "metro_station")
    return kind.mask(
        station.isin(["funicular", "monorail", "miniature"])
        | (tag(features, "funicular") == "yes"),
        "",
    )


def stations(points: gpd.GeoDataFrame, areas: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return the named stations as points.

    The stopping places on the tracks stand in for a station that is not mapped.
    """
    found = pd.concat(
        gpd.GeoDataFrame(
            {"name": tag(layer, "name"), "kind": _kind_of_stop(layer)}, geometry=layer.geometry
        )
        for layer in (points, areas)
    )
    found = found[found["kind"].isin([*_STATIONS, "stop"]) & (found["name"] != "")]
    is_station = found["kind"].isin(_STATIONS[:3])
    # Some stopping places have the number of their platform as a name, such as 3B.
    is_spare = found["name"].isin(found["name"][is_station]) | found["name"].str.fullmatch(
        _PLATFORM
    )
    found = found[(found["kind"] != "stop") | ~is_spare]
    return (
        found.set_geometry(found.centroid).sort_values("name", kind="stable").reset_index(drop=True)
    )


def crossings_and_platforms(
    lines: gpd.GeoDataFrame, points: gpd.GeoDataFrame, areas: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Return the zones around crossings and platforms, where no barrier can stand."""
    found = pd.concat(
        gpd.GeoDataFrame({"kind": tag(layer, "railway")}, geometry=layer.geometry)
        for layer in (lines, points, areas)
    )
    found = found[found["kind"].isin(_KEPT_CLEAR)]
    return found.set_geometry(found.buffer(_CLEAR_M, 4)).reset_index(drop=True)
