"""Converts the RAIL_SECTIONS and RAIL_TRAFFIC tables that NoiseModelling takes as input."""

import re
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import LINES
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import Column
from noisemap.inputs.formats.layers import open_layer
from noisemap.inputs.formats.table import Table
from noisemap.inputs.formats.table_files import read_cells
from noisemap.project.model import built_in_trains
from noisemap.project.tables import Periods
from noisemap.scene.columns import PERIODS
from noisemap.workflows.starter.draft import TRAFFIC_NAME, Draft, Proposal
from noisemap.workflows.starter.national import catalogue_of, national_track_types
from noisemap.workflows.starter.survey import Found

_SECTION_COLUMNS = [
    Column("idsection", "text", required=True),
    Column("ntrack", low=1, high=30, zero_is_blank=True, whole=True),
    *[Column(name, zero_is_blank=True) for name in ("trackspd", "comspd", "trackspc")],
    Column("curvature"),
    *[Column(name, "text") for name in ("transfer", "roughness", "impact", "bridge", "idtunnel")],
    Column("istunnel", "flag"),
    Column("gs", high=1),
]
_TRAFFIC_COLUMNS = [
    Column("idsection", "text", required=True),
    Column("traintype", "text", required=True),
    Column("trainspd", required=True),
    *[Column(f"t{period}") for period in PERIODS],
    *[Column(name) for name in ("rollingcondition", "idlingtime")],
]
_NONE = ("", "0", "EU0")
# Eight constructions, by their number, their French name and their place in Appendix G.
_TRACK_TYPES = {
    name: track_type
    for number, track_type in enumerate(
        ["concrete_sleepers"] * 6 + ["wooden_sleepers", "direct_fastening"], 1
    )
    for name in (f"{number}", f"SNCF{number}", f"EU{number + 2}")
}
# The 5 dB of a metal bridge without ballast are about what plus10 adds.
_BRIDGE_TRANSFERS = {"1": "plus10", "SNCF2": "plus10", "EU3": "plus10", "EU4": "plus15"}
_LAYOUTS_DEFAULT_SPEED_KMH = 160.0
_RADIUS_M_OF_CURVATURE = {1: 400.0, 2: 250.0, 3: 250.0}
_LAYOUTS_DEFAULT_SPACING_M = 2.0
_LOWEST_LAND_M = -500.0
# One train every two minutes on a single track, all day long.
_IMPOSSIBLE_PER_TRACK_AND_HOUR = 30.0
# French stock by its name: Z is an electric unit, X a diesel one, B bi-mode, BB and CC locomotives.
_TRAIN_PATTERNS = (
    (r"TGV|ICE|THALYS|EUROSTAR", "high_speed"),
    (r"FRET|FREIGHT", "freight"),
    (r"CORAIL|V2N|VB2N|VO2N|RIO|RRR|BB\d|CC\d", "intercity"),
    (r"Z\d|MI\d|MS\d", "emu"),
    (r"[XB]\d", "dmu"),
    (r"TRAM|U\d", "tram"),
)


def convert(
    found: Sequence[Found], draft: Draft, findings: Findings, per_hour: bool | None
) -> list[Found]:
    """Convert the two tables if they are among those found, and return the others."""
    ours = [item for item in found if item.header("idsection")]
    sections = next(
        (item for item in ours if item.kind == LINES and item.header("ntrack", "trackspd")), None
    )
    traffic = next((item for item in ours if item.header("tday", "trainspd")), None)
    if sections is None and traffic is None:
        return list(found)
    if sections is None:
        assert traffic is not None and traffic.source.path is not None
        raise InputError(
            f"{traffic.source.path.name}: this is a RAIL_TRAFFIC table. Give its RAIL_SECTIONS "
            "layer too."
        )
    tracks = _tracks(sections, draft, findings)
    draft.add_layer("tracks", tracks, "Converted from RAIL_SECTIONS.")
    if traffic is not None:
        _convert_traffic(traffic, tracks, draft, findings, per_hour)
    return [item for item in found if item is not sections and item is not traffic]


def _tracks(sections: Found, draft: Draft, findings: Findings) -> gpd.GeoDataFrame:
    layer = open_layer("tracks", sections.source, findings)
    frame, origin = layer.dataset.read(), layer.dataset.origin
    attributes = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    table = Table(
        "tracks", origin, attributes, {}, findings, row_word="feature", columns=_SECTION_COLUMNS
    )
    given = table.parse()
    for name in ("transfer", "roughness", "impact", "bridge", "idtunnel"):
        given[name] = given[name].map(cells.loose_key).str.upper()
    if not table.has("trackspd"):
        given["trackspd"] = _LAYOUTS_DEFAULT_SPEED_KMH
        findings.assume(
            f"{origin}: there is no TRACKSPD, so it is {_LAYOUTS_DEFAULT_SPEED_KMH:g} km/h, "
            "as in that layout."
        )
    if table.is_filled("gs").any():
        findings.assume(
            f"{origin}: GS is dropped. The ground under a track follows from its track_type."
        )
    shapes = np.array(frame.geometry.array, object)
    points, owner = shapely.get_coordinates(shapes, include_z=True, return_index=True)
    sunk = np.isin(np.arange(len(shapes)), owner[points[:, 2] < _LOWEST_LAND_M])
    if sunk.any():
        shapes[sunk] = shapely.force_2d(shapes[sunk])
        findings.warn(
            f"{table.rows(sunk)} (IDSECTION {listing(given['idsection'][sunk])}): "
            f"Z = {np.nanmin(points[:, 2]):.0f} is no altitude. Its Z is dropped, so it lies on "
            "the ground."
        )
    if catalogue_of(draft).track_types:
        track_type, bridge_transfer = national_track_types(given, origin, draft, findings), None
    else:
        track_type = _nearest_track_types(given, origin, findings)
        bridge_transfer = given["bridge"].map(_BRIDGE_TRANSFERS).astype(object)
    spacing_m = given["trackspc"].mask(
        given["ntrack"] > 1, given["trackspc"].fillna(_LAYOUTS_DEFAULT_SPACING_M)
    )
    if not spacing_m.equals(given["trackspc"]):
        findings.assume(
            f"{origin}: a missing TRACKSPC is {_LAYOUTS_DEFAULT_SPACING_M:g} m, as in that layout."
        )
    columns = {
        "id": given["idsection"],
        "max_speed_kmh": given[["trackspd", "comspd"]].min(axis=1),
        "track_type": track_type.astype(object),
        "jointed": ~given["impact"].isin(_NONE),
        "bridge": ~given["bridge"].isin(_NONE),
        "bridge_transfer": bridge_transfer,
        "tunnel": given["istunnel"] | ~given["idtunnel"].isin(_NONE),
        "curve_radius": given["curvature"].map(_RADIUS_M_OF_CURVATURE).astype(float),
        "parallel_tracks": given["ntrack"].fillna(1).astype(int),
        "track_spacing": spacing_m,
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes), crs=layer.crs)


def _nearest_track_types(given: pd.DataFrame, origin: str, findings: Findings) -> pd.Series:
    track_type = given["transfer"].map(_TRACK_TYPES)
    unknown = given["transfer"][track_type.isna() & (given["transfer"] != "")]
    if len(unknown):
        findings.warn(
            f"{origin}: TRANSFER = {listing(unknown)} is not known; track_type is left empty."
        )
    findings.assume(
        f"{origin}: TRANSFER became a track_type by its sleepers, IMPACT became jointed, BRIDGE "
        "became bridge_transfer, and "
        "ROUGHNESS is dropped. National spectra are not carried over, so levels will differ from "
        "NoiseModelling's. Give init its catalogue files to keep them."
    )
    return track_type


def _convert_traffic(
    found: Found, tracks: pd.DataFrame, draft: Draft, findings: Findings, per_hour: bool | None
) -> None:
    frame, origin, mark = read_cells("traffic", found.source, findings)
    mapping = {"traintype": found.header("traintype", "typetrain") or "traintype"}
    table = Table(
        "traffic",
        origin,
        frame,
        mapping,
        findings,
        usual_decimal_mark=mark,
        columns=_TRAFFIC_COLUMNS,
    )
    given = table.parse()
    for name in (f"t{period}" for period in PERIODS):
        if table.has(name):
            table.refuse_cells(
                ~table.is_filled(name), name, "is missing. Write 0 if there are none."
            )
        else:
            given[name] = 1.0
            findings.warn(
                f"{origin}: there is no {name.upper()}, so each row counts as 1, as in that "
                f"layout. Correct that in {TRAFFIC_NAME}."
            )
    if (given[["rollingcondition", "idlingtime"]] > 0).any(axis=None):
        findings.warn(
            f"{origin}: ROLLINGCONDITION and IDLINGTIME are dropped. Add idling to "
            f"{TRAFFIC_NAME} as idle_day_h and the like."
        )
    counts = given[[f"t{period}" for period in PERIODS]].set_axis(list(PERIODS), axis=1)

    parallel = tracks.groupby(tracks["id"].map(cells.loose_key))["parallel_tracks"].max()
    per_section = counts.groupby(given["idsection"].map(cells.loose_key)).sum()
    per_track = per_section.max(axis=1) / parallel.reindex(per_section.index).fillna(1)
    impossible = per_track > _IMPOSSIBLE_PER_TRACK_AND_HOUR
    # Hourly flows are much alike by day and evening; totals are about three to one.
    like_totals = impossible.mean() > 0.25 and counts["evening"].sum() < 0.6 * counts["day"].sum()
    evidence = (
        f"As trains per hour they are implausible on {counted(int(impossible.sum()), 'section')} "
        f"of {len(per_track):,}: up to {per_track.max():.0f} an hour on a single track."
    )
    if per_hour if per_hour is not None else not like_totals:
        counts = counts * np.array(Periods().hours)
        reading = "as trains per hour, as that layout documents, and multiplied by 12, 4 and 8 h."
        other, doubtful = "per-period", impossible.any()
    else:
        reading = "as totals per period, although that layout documents trains per hour."
        other, doubtful = "per-hour", per_hour is None
    statement = (
        f"{origin}: TDAY, TEVENING and TNIGHT were read {reading} {f'{evidence} ' * bool(doubtful)}"
        "The two readings are 6 to 11 dB apart; for the other, run init again with --counts "
        f"{other}."
    )
    (findings.warn if doubtful else findings.assume)(statement)

    names = {"idsection": "track_id", "traintype": "train", "trainspd": "speed_kmh"}
    draft.tables[TRAFFIC_NAME] = given[list(names)].rename(columns=names).join(counts)
    draft.propose("traffic", Proposal(Path(TRAFFIC_NAME), comments=[statement]))
    built_in = {*built_in_trains(), *catalogue_of(draft).trains}
    draft.trains = {
        name: _guess_train(name)
        for name in sorted(set(given["traintype"]) - {""})
        if name not in built_in
    }
    unknown = [name for name, train in draft.trains.items() if train["like"] == "?"]
    if unknown:
        findings.warn(
            f"{origin}: nothing can be guessed for train types {listing(unknown)}. Replace their "
            'like = "?" in the project.'
        )
    if draft.trains:
        draft.steps.append("Confirm or correct the train types under [trains] in the project.")


def _guess_train(name: str) -> dict[str, object]:
    like = next((like for pattern, like in _TRAIN_PATTERNS if re.match(pattern, name.upper())), "?")
    train: dict[str, object] = {"like": like}
    # "-4U2" is two coupled units of four cars each.
    if formation := re.search(r"-(\d+)U(\d+)$", name.upper()):
        cars, units = map(int, formation.groups())
        train["vehicles"] = units if like in ("high_speed", "tram") else cars * units
    elif re.match(r"(BB|CC)\d", name.upper()):
        train["vehicles"] = 1
    return train | {"confirmed": False}
