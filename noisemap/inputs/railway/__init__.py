"""Tracks and their traffic."""

from functools import partial
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from noisemap.core.findings import counted
from noisemap.core.geometry import LINES
from noisemap.inputs.formats.layers import open_layer, whole_columns
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.tracks import read_tracks
from noisemap.inputs.railway.traffic import no_traffic, read_traffic
from noisemap.project import Input, method_settings
from noisemap.scene import IDLE_HOURS, Layer


class Network(NamedTuple):
    """The tracks in reach, and the ids of all. Both are None if the layer cannot be read."""

    tracks: Layer | None
    ids: list[str] | None


def read_network(opened: OpenedInputs, region: shapely.Geometry | None) -> Network:
    track_types = opened.method.track_types(method_settings(opened.project))
    if "tracks" not in opened.inputs:
        empty = Input(data=gpd.GeoDataFrame({"id": []}, geometry=[], crs=opened.crs))
        layer = open_layer("tracks", empty, opened.findings)
        return Network(read_tracks(layer, opened.crs, None, track_types), [])
    keep_z = "terrain" in opened.inputs
    tracks = opened.read(
        "tracks", partial(read_tracks, region=region, track_types=track_types, keep_z=keep_z)
    )
    if tracks is None:
        return Network(None, None)
    layer = opened.layers["tracks"]
    if (unread := layer.dataset.feature_count - len(tracks)) <= 0:
        return Network(tracks, list(tracks.clean["id"].unique()))
    opened.findings.assume(
        f"{layer.dataset.origin}: {counted(unread, 'track')} out of reach of the map, or without "
        "geometry, and not read."
    )
    return Network(tracks, list(whole_columns(layer, ["id"])["id"].unique()))


def read_network_traffic(opened: OpenedInputs, network: Network) -> pd.DataFrame | None:
    """None if the table cannot be read."""
    with opened.findings.collecting():
        source = opened.project.inputs.traffic
        if source is None:
            return no_traffic()
        traffic = read_traffic(source, opened.project, network.ids, opened.findings)
        if network.tracks is not None and (traffic[IDLE_HOURS] > 0).any(axis=None):
            _measure_whole_sections(opened, network.tracks)
        return traffic
    return None


def _measure_whole_sections(opened: OpenedInputs, tracks: Layer) -> None:
    """Idling is spread over all features of a track, also those out of reach."""
    layer = opened.layers["tracks"]
    if len(tracks) < layer.dataset.feature_count:
        whole = layer.quietly().read(opened.crs, (LINES,))
        lengths_m = pd.Series(shapely.length(whole.shapes)).groupby(whole.values["id"]).sum()
        tracks.clean["section_m"] = tracks.clean["id"].map(lengths_m)
