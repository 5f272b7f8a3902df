"""Makes the tables of traffic that the user fills in."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import LINES, POINTS, POLYGONS
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.crs import working_crs
from noisemap.inputs.formats.datasets import open_dataset
from noisemap.inputs.formats.layers import GeoDataset, open_layer
from noisemap.inputs.formats.table import Table
from noisemap.inputs.routing.lines import lines_of
from noisemap.project.inputs import Input
from noisemap.scene.columns import IDLE_HOURS
from noisemap.workflows.starter.draft import SERVICES_NAME, TRAFFIC_NAME, Draft, Proposal
from noisemap.workflows.starter.services import blank_services, with_line_ends

_TRAIN_OF_RAILWAY = {"tram": "tram", "light_rail": "tram", "subway": "metro"}
# Up to so many tracks, a row for each is as quick to fill in as services.
_FEW_TRACKS = 30


def add_blank_tables(draft: Draft, out: Path, findings: Findings) -> None:
    """Add the tables of traffic to fill in to the draft.

    There are services where the network calls for them, and a row for each track unless those rows
    would be of no use.
    """
    has_feed, has_own = (
        "timetable" in draft.inputs,
        bool(draft.inputs.keys() & {"traffic", "services"}),
    )
    if has_own and "services" not in draft.inputs and not has_feed:
        return
    by_track, from_openstreetmap = _blank_traffic(draft, findings), "tracks" in draft.credits
    is_large = len(by_track) > _FEW_TRACKS
    if has_feed or has_own or is_large or from_openstreetmap:
        _add_services(draft, has_feed, has_own)
    if has_own:
        return
    if "services" in draft.inputs:
        draft.steps.append(
            f"A timetable has no freight. If any runs here, fill it in {out / SERVICES_NAME}."
            if has_feed
            else f"Fill in {out / SERVICES_NAME}: one row per service and train type, with the trains "
            "each way in each period of an average day. Its places are in the stations layer."
        )
    if has_feed:
        return
    draft.tables[TRAFFIC_NAME] = by_track[:0] if is_large and from_openstreetmap else by_track
    draft.inputs["traffic"] = Proposal(Path(TRAFFIC_NAME), comments=["Trains by track."])
    if len(draft.tables[TRAFFIC_NAME]):
        draft.steps.append(
            f"{'Or fill' if 'services' in draft.inputs else 'Fill'} in {out / TRAFFIC_NAME}: one row "
            "per track and train type, with the trains in each period of an average day. Delete "
            "the rows of unused tracks."
        )


def _source(draft: Draft, key: str) -> Input:
    proposal = draft.inputs[key]
    if key in draft.layers:
        return Input(data=draft.layers[key])
    return Input(
        path=proposal.path, layer=proposal.layer, columns=proposal.columns, crs=proposal.crs
    )


def _blank_traffic(draft: Draft, findings: Findings) -> pd.DataFrame:
    """Return a row for each track id. Counts stay empty, so that none is forgotten unnoticed."""
    source = _source(draft, "tracks")
    dataset = open_dataset("tracks", source, findings)
    attributes = dataset.read_attributes().reset_index(drop=True)
    # Faults in the tracks are for `check` to report.
    tracks = Table("tracks", dataset.origin, attributes, source.columns, Findings()).parse()

    names = [column.name for column in COLUMNS["traffic"] if column.name not in IDLE_HOURS]
    table = pd.DataFrame(index=tracks.index, columns=names)
    table["track_id"], table["speed_kmh"] = tracks["id"], tracks["max_speed_kmh"]
    table["train"] = tracks["railway"].map(_TRAIN_OF_RAILWAY)
    for name in attributes.columns.intersection(["name", "railway"]):
        table[f"note_{name}"] = attributes[name]
    return table[table["track_id"] != ""].drop_duplicates("track_id")


def _opened(draft: Draft, key: str) -> GeoDataset | None:
    """Open a layer of the draft, or return None if it is absent or faulty.

    `check` reports the fault.
    """
    try:
        return open_layer(key, _source(draft, key), Findings()) if key in draft.inputs else None
    except InputError:
        return None


def _add_services(draft: Draft, has_feed: bool, has_own: bool) -> None:
    layer = _opened(draft, "tracks")
    if (
        layer is None
        or layer.lon_lat is None
        or (has_own and "stations" in draft.inputs.keys() - draft.layers)
    ):
        return
    crs = working_crs(None, layer.crs, layer.lon_lat, Findings())
    tracks = layer.read(crs, (LINES,))
    lines = lines_of(tracks.shapes, tracks.values, np.arange(len(tracks.shapes)))
    if not len(lines.shapes):
        return
    stations = gpd.GeoDataFrame({"name": [], "kind": []}, geometry=[], crs=crs, dtype=object)
    if given := _opened(draft, "stations"):
        features = given.read(crs, (POINTS, POLYGONS))
        kind = draft.layers["stations"]["kind"] if "stations" in draft.layers else "station"
        columns = {"name": features.values["name"], "kind": kind}
        stations = gpd.GeoDataFrame(columns, geometry=shapely.centroid(features.shapes), crs=crs)
    stations = with_line_ends(stations[stations.geometry.notna() & (stations["name"] != "")], lines)
    draft.inputs.pop("stations", None)
    if len(stations):
        comment = "Names for services: the stations, and the places where lines leave the data."
        draft.add_layer(
            "stations", stations.drop(columns="mode"), comment, credit=draft.credits.get("stations")
        )
    if "services" not in draft.inputs:
        draft.tables[SERVICES_NAME] = blank_services(stations, lines, only_freight=has_feed)
        draft.inputs["services"] = Proposal(
            Path(SERVICES_NAME), comments=["Trains from place to place."]
        )
