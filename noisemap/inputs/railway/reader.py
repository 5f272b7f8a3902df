"""Reads the tracks, and puts the traffic of tables, services and timetables on them."""

from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import shapely

from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import LINES
from noisemap.inputs.formats.layers import open_layer, whole_columns
from noisemap.inputs.opened import OpenedInputs
from noisemap.inputs.railway.flows import (
    flow_changes_m,
    flows_layer,
    on_tracks,
    routed_flows,
    sounding,
    with_speeds,
)
from noisemap.inputs.railway.layout import columns
from noisemap.inputs.railway.layout.survey import Layout, survey
from noisemap.inputs.railway.parts import cut_into_parts, on_parts
from noisemap.inputs.railway.tracks import read_tracks
from noisemap.inputs.railway.traffic import no_traffic, read_traffic
from noisemap.project.inputs import Input
from noisemap.project.model import method_settings, train_types
from noisemap.project.tables import Railway
from noisemap.scene.columns import IDLE_HOURS, PERIODS
from noisemap.scene.model import Layer

# A row that only idles still needs a speed, and gets this one.
_ANY_SPEED_KMH = 50.0


class TracksInReach(NamedTuple):
    """Holds the tracks in reach, and the ids of all. Both are None if the layer cannot be read."""

    tracks: Layer | None
    ids: list[str] | None


def read_tracks_in_reach(opened: OpenedInputs, region: shapely.Geometry | None) -> TracksInReach:
    track_types = opened.method.track_types(method_settings(opened.project))
    if "tracks" not in opened.inputs:
        empty = Input(data=gpd.GeoDataFrame({"id": []}, geometry=[], crs=opened.crs))
        layer = open_layer("tracks", empty, opened.findings)
        return TracksInReach(read_tracks(layer, opened.crs, None, track_types), [])
    keep_z = "terrain" in opened.inputs
    tracks = opened.read(
        "tracks", partial(read_tracks, region=region, track_types=track_types, keep_z=keep_z)
    )
    if tracks is None:
        return TracksInReach(None, None)
    layer = opened.layers["tracks"]
    if (unread := layer.dataset.feature_count - len(tracks)) <= 0:
        return TracksInReach(tracks, list(tracks.clean["id"].unique()))
    opened.findings.assume(
        f"{layer.dataset.origin}: {counted(unread, 'track')} out of reach of the map, or without "
        "geometry, and not read."
    )
    return TracksInReach(tracks, list(whole_columns(layer, ["id"])["id"].unique()))


def read_traffic_table(opened: OpenedInputs, in_reach: TracksInReach) -> pd.DataFrame | None:
    """Return the rows of the traffic table, or None if it cannot be read."""
    with opened.findings.collecting():
        source = opened.project.inputs.traffic
        if source is None:
            return no_traffic()
        traffic = read_traffic(source, opened.project, in_reach.ids, opened.findings)
        if in_reach.tracks is not None and (traffic[IDLE_HOURS] > 0).any(axis=None):
            _measure_whole_sections(opened, in_reach.tracks)
        return traffic
    return None


class Traffic(NamedTuple):
    """Holds the tracks and their flows, as in Scene. Tracks are cut into parts."""

    tracks: Layer
    flows: pd.DataFrame
    flow_lines: gpd.GeoDataFrame | None
    with_all_found: Callable[[], tuple[Layer, pd.DataFrame]] | None


def with_traffic(
    opened: OpenedInputs, tracks: Layer, table: pd.DataFrame, region: shapely.Geometry | None
) -> Traffic:
    """Put the trains of the traffic table, the services and the timetables on the tracks."""
    project, findings = opened.project, opened.findings
    is_routed = bool(project.inputs.services or project.inputs.timetable)
    passages = pd.DataFrame()
    if is_routed:
        table, passages = _with_routed(opened, tracks, table, region)
    changes = [flow_changes_m(passages)] if len(passages) else []
    layout = _layout(opened, tracks)

    def laid_out(
        railway: Railway, findings: Findings
    ) -> tuple[Layer, pd.DataFrame, gpd.GeoDataFrame | None]:
        if layout and (railway.find_switches or railway.find_curves):
            used = columns.wanted(layout, railway)
            parts = columns.with_layout(
                cut_into_parts(tracks, [*changes, columns.changes_m(used)]), used
            )
        else:
            parts = cut_into_parts(tracks, changes)
        routed = (
            routed_flows(parts, on_parts(passages, parts), project, findings)
            if len(passages)
            else None
        )
        flows = on_tracks(parts, table, routed, findings)
        lines = flows_layer(parts, flows, project.periods.hours) if is_routed else None
        return parts, sounding(parts, flows, findings, opened.method.idling), lines

    @cache
    def with_all_found() -> tuple[Layer, pd.DataFrame]:
        return laid_out(Railway(find_switches=True, find_curves=True), Findings())[:2]

    parts, flows, lines = laid_out(project.railway, findings)
    is_left_out = layout and columns.report_layout(
        layout, parts, flows, project.railway, opened.method, findings
    )
    return Traffic(parts, flows, lines, with_all_found if is_left_out else None)


def _layout(opened: OpenedInputs, tracks: Layer) -> Layout | None:
    """Return the joints and curves that the tracks' own columns do not give, also if none are wanted."""
    if (
        not shapely.length(tracks.shapes[~shapely.is_missing(tracks.shapes)]).any()
        or opened.findings.errors
    ):
        return None
    return columns.where_not_given(survey(opened, tracks.shapes), tracks)


def _with_routed(
    opened: OpenedInputs, tracks: Layer, table: pd.DataFrame, region: shapely.Geometry | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the traffic table with the idling of the services, and the passages of all routed trains."""
    from noisemap.inputs.railway.routed import read_routed  # It loads slowly.

    passages = read_routed(opened, region)
    _report_sources(opened, table, passages)
    if passages.empty:
        return table, passages
    idling = passages[passages[IDLE_HOURS].any(axis=1)].assign(**dict.fromkeys(PERIODS, 0.0))
    if len(idling):
        _measure_whole_sections(opened, tracks)
        idling = idling[table.columns].fillna({"speed_kmh": _ANY_SPEED_KMH})
        table = pd.concat([table, idling]) if len(table) else idling
    return table, with_speeds(passages, opened.project)


def _report_sources(opened: OpenedInputs, table: pd.DataFrame, passages: pd.DataFrame) -> None:
    inputs, findings = opened.project.inputs, opened.findings
    typed = [
        source.path.name for source in (inputs.services, inputs.traffic) if source and source.path
    ]
    if table.empty and passages.empty and not findings.errors and not inputs.sources:
        findings.error(
            f"{' and '.join(typed) or 'inputs.timetable'}: there are no trains on the tracks, as day, "
            "evening and night are missing in every row or no trip comes here. Fill them in, or "
            f"give this town's GTFS feed. Train types: {', '.join(train_types(opened.project))}."
        )
    elif inputs.timetable and len(passages):
        feeds = [path.name for path in inputs.timetable.paths]
        is_alone = table.empty and passages["traffic_place"].isin(feeds).all()
        report = (
            findings.warn if is_alone and (passages["mode"] == "rail").any() else findings.assume
        )
        where = typed[0] if inputs.services and typed else "inputs.services"
        report(
            "A GTFS feed has no freight trains, empty runs or trains of other operators, and freight "
            f"often decides the night level. Add them in {where}."
        )


def _measure_whole_sections(opened: OpenedInputs, tracks: Layer) -> None:
    """Set `section_m` to the whole length of each track.

    Idling is spread over all features of a track, also those out of reach.
    """
    layer = opened.layers["tracks"]
    if len(tracks) < layer.dataset.feature_count:
        whole = layer.quietly().read(opened.crs, (LINES,))
        lengths_m = pd.Series(shapely.length(whole.shapes)).groupby(whole.values["id"]).sum()
        tracks.clean["section_m"] = tracks.clean["id"].map(lengths_m)
