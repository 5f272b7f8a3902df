"""Puts all traffic on the tracks, each flow with its speed."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.core.findings import MINOR, TO_CHECK, Findings, counted, listing
from noisemap.inputs.routing.lines import is_running_line
from noisemap.project.model import Project, train_types
from noisemap.scene.columns import (
    IDLE_HOURS,
    MINIMUM_SPEED_KMH,
    PERIODS,
    TOP_SPEED_KMH,
    LimitSource,
)
from noisemap.scene.model import Layer

# Routed rows that agree in these are one flow.
_ALIKE = [
    "train",
    "speed_kmh",
    "vehicles",
    "length_m",
    "length_ratio",
    "braking_share",
    "traffic_place",
]


def flow_changes_m(routed: pd.DataFrame) -> pd.DataFrame:
    """Return by `number` the places `at_m` at which any flow changes."""
    keys = ["number", "at_m", "is_forward", *_ALIKE]
    steps = pd.concat(
        routed.assign(at_m=routed[end].round(3), **{name: sign * routed[name] for name in PERIODS})
        for end, sign in (("from_m", 1), ("to_m", -1))
    )
    net = steps.groupby(keys, dropna=False)[list(PERIODS)].sum()
    return net[(net.abs() > 1e-9).any(axis=1)].reset_index()[["number", "at_m"]]


def with_speeds(routed: pd.DataFrame, project: Project) -> pd.DataFrame:
    """Give each passage its `speed_kmh`: the least of its own, its limit and what a halt allows."""
    trains, is_open = train_types(project), routed["speed_kmh"].isna()
    of_type_kmh = routed["train"].map({name: train.speed_kmh for name, train in trains.items()})
    # A service's own speed is better than a default limit.
    is_used = is_open | (routed["limit_source"] != LimitSource.DEFAULT)
    speeds_kmh = pd.concat(
        [
            routed["speed_kmh"].fillna(of_type_kmh.astype(float)),
            routed["limit_kmh"].where(is_used),
            routed["slowed_kmh"],
        ],
        axis=1,
    )
    is_limit_guessed = routed["limit_source"] != LimitSource.TRACK
    is_guessed = is_open | (is_limit_guessed & (speeds_kmh.iloc[:, 1] < routed["speed_kmh"]))
    top_kmh = np.fmin(speeds_kmh.iloc[:, 0], routed["limit_kmh"].mask(is_limit_guessed, np.inf))
    return routed.assign(
        speed_kmh=speeds_kmh.min(axis=1),
        **{TOP_SPEED_KMH: top_kmh.fillna(np.inf).where(is_guessed)},
        limit_source=routed["limit_source"].where(is_used, LimitSource.TRACK),
        has_type_speed=is_open & of_type_kmh.notna(),
    )


def routed_flows(
    tracks: Layer, routed: pd.DataFrame, project: Project, findings: Findings
) -> pd.DataFrame:
    """Return one row for each part and flow, and say what their speeds rest on."""
    lengths_m = tracks.clean.length.mask(tracks.clean["tunnel"], 0.0).to_numpy()
    for source, text in (
        (LimitSource.NEIGHBOURS, "take the limit of the tracks before and after them"),
        (LimitSource.TIMETABLE, "take a limit that fits the timetable's running time"),
        (LimitSource.DEFAULT, "take a limit from timetable.speed_limit_kmh"),
    ):
        own = routed[(routed["limit_source"] == source) & (lengths_m[routed["track"]] > 0)]
        if len(own):
            speeds = " to ".join(
                f"{kmh:g}" for kmh in own["limit_kmh"].agg(["min", "max"]).unique()
            )
            findings.assume(
                f"{lengths_m[own['track'].unique()].sum() / 1000:,.1f} km of track with routed trains "
                f"have no max_speed_kmh, and {text}: {speeds} km/h.",
                guess="speeds",
            )
    trains = train_types(project)
    tops = [
        f"{name} {trains[name].speed_kmh:g}"
        for name in routed["train"][routed["has_type_speed"]].unique()
    ]
    slowing = (
        f"slow down for stations, to {MINIMUM_SPEED_KMH['rail']:g} km/h, or "
        f"{MINIMUM_SPEED_KMH['tram']:g} for trams and metros"
        if project.timetable.slow_at_stations
        else "do not slow down for stations"
    )
    findings.assume(
        "Routed trains run at the track's limit, or at their own speed_kmh if that is lower"
        f"{f' ({listing(tops, 10)})' * bool(tops)}. They {slowing} (timetable.slow_at_stations).",
        guess="speeds",
    )
    return (
        routed.groupby(["track", *_ALIKE, TOP_SPEED_KMH], dropna=False)[list(PERIODS)]
        .sum()
        .reset_index()
    )


def flows_layer(
    tracks: Layer, flows: pd.DataFrame, hours: tuple[float, float, float]
) -> gpd.GeoDataFrame:
    """Return one line for each part and train type. Its speed is the mean over the trains."""
    counts = flows[list(PERIODS)].astype(float) * np.array(hours)
    counts["all_trains"] = counts.sum(axis=1)
    counts["speed_kmh"] = counts["all_trains"] * flows["speed_kmh"].astype(float)
    rows = counts.groupby([flows["track"], flows["train"]]).sum().reset_index()
    rows = rows[rows["all_trains"] > 0].reset_index(drop=True)
    rows["speed_kmh"] = (rows["speed_kmh"] / rows["all_trains"]).round(6)
    rows["all_trains"] = rows["all_trains"].groupby(rows["track"]).transform("sum")
    under = tracks.clean.iloc[rows["track"].to_numpy(int)].reset_index(drop=True)
    rows = rows.assign(track_id=under["id"], tunnel=under["tunnel"])
    columns = ["track_id", "train", "speed_kmh", *PERIODS, "all_trains", "tunnel"]
    layer = gpd.GeoDataFrame(rows[columns], geometry=under.geometry.force_2d())
    return layer[layer.geometry.notna()].reset_index(drop=True)


def on_tracks(
    tracks: Layer, traffic: pd.DataFrame, routed: pd.DataFrame | None, findings: Findings
) -> pd.DataFrame:
    """Return one row per flow and part of a track, also in tunnels. See Scene for the columns."""
    features = pd.DataFrame(tracks.clean.drop(columns=["geometry", "source_lines"]))
    features = features.rename(columns={"id": "track_id"}).assign(track=np.arange(len(features)))
    features = features[features["valid"] & ~shapely.is_missing(tracks.shapes)].astype(
        {"track_id": object}
    )
    flows = features.merge(traffic.astype({"track_id": object}), on="track_id")
    capped = flows["speed_kmh"] > flows["max_speed_kmh"]
    if len(ids := flows["track_id"][capped & ~flows["tunnel"] & _is_running(flows)]):
        findings.assume(
            f"On {counted(ids.nunique(), 'track')} ({listing(ids)}), trains run at the track's "
            "max_speed_kmh, which is under their speed_kmh."
        )
    flows["speed_kmh"] = flows["speed_kmh"].mask(capped, flows["max_speed_kmh"])
    if routed is None:
        return flows
    along = features.merge(routed.assign(**dict.fromkeys(IDLE_HOURS, 0.0)), on="track")
    return pd.concat([flows, along], ignore_index=True) if len(flows) else along


def _is_running(flows: pd.DataFrame) -> pd.Series:
    return flows[list(PERIODS)].sum(axis=1) > 0


def sounding(
    tracks: Layer, flows: pd.DataFrame, findings: Findings, with_idling: bool
) -> pd.DataFrame:
    """Return the flows that are heard, and warn of tracks that have none."""
    idling = flows[IDLE_HOURS].sum(axis=1) > 0
    if idling.any() and not with_idling:
        findings.warn(
            f"{listing(flows['traffic_place'][idling], 1)}: this method leaves out idling."
            " Use cnossos for that."
        )
    flows = flows[(_is_running(flows) | (idling & with_idling)) & ~flows["tunnel"].astype(bool)]
    clean = tracks.clean
    unused = clean[
        clean["valid"]
        & ~clean["tunnel"]
        & clean.geometry.notna()
        & ~clean["id"].isin(flows["track_id"])
    ]
    if len(unused) and not findings.errors:
        running_km = unused.length[is_running_line(unused)].sum() / 1000
        ids = unused["id"][
            unused.length.mul(is_running_line(unused))
            .sort_values(ascending=False, kind="stable")
            .index
        ]
        findings.warn(
            f"{counted(ids.nunique(), 'track')} with no traffic, and so silent: {listing(ids)}. They make "
            f"{unused.length.sum() / 1000:,.1f} km, of which {running_km:,.1f} km are not marked as "
            "sidings. Add their trains if they have any.",
            TO_CHECK if is_running_line(unused).any() else MINOR,
        )
    return flows.reset_index(drop=True)
