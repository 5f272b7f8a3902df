"""Reads the timetable, and joins it to the tracks."""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd
import shapely

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing, suggestion
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.table import Table
from noisemap.inputs.formats.table_files import read_table
from noisemap.methods.base import TrainType
from noisemap.project import Input, Project, train_types
from noisemap.scene import IDLE_HOURS, PERIODS, Layer

# The busiest metro lines run 40 trains an hour on one track, and tram streets about 60. A line
# drawn once for both directions may carry twice that.
IMPLAUSIBLE_TRAINS_PER_HOUR = 120.0
IMPLAUSIBLE_HEAVY_TRAINS_PER_HOUR = 60.0
_LIGHT_TRAIN_M = 80.0


def read_traffic(
    source: Input, project: Project, track_ids: Collection[str] | None, findings: Findings
) -> pd.DataFrame:
    """The sound rows, with counts per hour. ``track_ids`` is None if the tracks are unreadable."""
    trains = train_types(project)
    table = read_table("traffic", source, findings, [*trains, *(track_ids or ())])
    if table.frame.empty:
        raise InputError(f"{table.origin}: it has no rows. Add one per track and train type.")
    if not any(table.is_filled(name).any() for name in PERIODS):
        raise InputError(
            f"{table.origin}: day, evening and night are missing in every row. Fill them "
            f"in, and delete the rows of unused tracks. Train types: {', '.join(trains)}."
        )
    traffic = table.parse()
    traffic["train"] = table.choose(
        "train",
        traffic["train"],
        trains,
        lambda cell: (
            f"is no known train type. {suggestion(cell, trains)}Use one of "
            f"{', '.join(trains)}, or define it under [trains] in the project."
        ),
    )
    if track_ids is not None:
        traffic["track_id"] = table.choose(
            "track_id",
            traffic["track_id"],
            track_ids,
            lambda _: (
                f"is not the id of any track (ids are {listing(track_ids)}). Correct it, "
                "or delete the row."
            ),
        )
    repeated = traffic.duplicated(keep=False).to_numpy() & table.valid
    if repeated.any():
        findings.warn(
            f"{table.rows(repeated)}: duplicate rows. All are counted: delete the copies unless "
            "they are further trains."
        )
    traffic[list(PERIODS)] /= np.array(project.periods.hours)
    traffic["braking_share"] = traffic["braking_share"].fillna(0.0)
    traffic[IDLE_HOURS] = traffic[IDLE_HOURS].fillna(0.0)
    traffic["traffic_place"] = table.places()
    _fill_sizes(traffic, project, trains, table)
    _report_trains(traffic[table.valid], project, trains, table)
    return traffic[table.valid]


def _fill_sizes(
    traffic: pd.DataFrame, project: Project, trains: Mapping[str, TrainType], table: Table
) -> None:
    """Take each row's missing length from its train type. One size given implies the other."""
    usual, ratios = {}, {}
    no_size = traffic["vehicles"].isna() & traffic["length_m"].isna()
    for name in ("vehicles", "length_m"):
        sizes = {key: getattr(train, name) for key, train in trains.items()}
        usual[name] = traffic["train"].map(sizes).astype(float)
        # A type that is `like` another, at another size, resizes it just as a row does.
        own = {key: getattr(train, name) for key, train in project.trains.items() if train.like}
        traffic[name] = traffic[name].mask(no_size, traffic["train"].map(own).astype(float))
        ratios[name] = traffic[name] / usual[name]
    for given, implied in (("vehicles", "length_m"), ("length_m", "vehicles")):
        scaled = (traffic[implied].isna() & ((ratios[given] - 1).abs() > 1e-9)).to_numpy()
        if scaled.any():
            table.findings.assume(
                f"{table.rows(scaled)}: {given} is given and {implied} is not, so the train "
                f"type's {implied} is scaled in proportion."
            )
    traffic["length_ratio"] = ratios["length_m"].fillna(ratios["vehicles"]).fillna(1.0)
    traffic["length_m"] = traffic["length_m"].fillna(usual["length_m"] * traffic["length_ratio"])


def _report_trains(
    traffic: pd.DataFrame, project: Project, trains: Mapping[str, TrainType], table: Table
) -> None:
    for name in traffic["train"].unique():
        if name not in project.trains:
            table.findings.assume(
                f"'{name}' is the built-in train type: {trains[name].description}."
            )
    unconfirmed = [name for name in traffic["train"].unique() if not trains[name].confirmed]
    if unconfirmed:
        table.findings.warn(
            f"Train types {listing(unconfirmed)} are still guesses. Check each under [trains], "
            "then delete its confirmed = false."
        )
    short = traffic["length_m"] < _LIGHT_TRAIN_M
    limit = np.where(short, IMPLAUSIBLE_TRAINS_PER_HOUR, IMPLAUSIBLE_HEAVY_TRAINS_PER_HOUR)
    load = traffic[list(PERIODS)].div(limit, axis=0).groupby(traffic["track_id"]).sum().max(axis=1)
    if (load > 1).any():
        busiest = traffic[list(PERIODS)].groupby(traffic["track_id"]).sum().to_numpy().max()
        table.findings.warn(
            f"{table.origin}: implausible flows on {counted((load > 1).sum(), 'track')} "
            f"({listing(load.index[load > 1])}), up to {busiest:,.0f} trains per hour. day, "
            "evening and night are trains in that whole period of one average day."
        )


def no_traffic() -> pd.DataFrame:
    names = [column.name for column in COLUMNS["traffic"]]
    return pd.DataFrame(columns=[*names, "traffic_place", "length_ratio"], dtype=float)


def join_flows(
    tracks: Layer, traffic: pd.DataFrame, findings: Findings, with_idling: bool
) -> pd.DataFrame:
    """One row per traffic row and sounding feature with its id. See Scene for the columns."""
    features = pd.DataFrame(tracks.clean.drop(columns=["geometry", "source_lines"])).rename(
        columns={"id": "track_id"}
    )
    features["track"] = np.arange(len(features))
    audible = features[features["valid"] & ~features["tunnel"] & ~shapely.is_missing(tracks.shapes)]
    idling = traffic[IDLE_HOURS].sum(axis=1) > 0
    if idling.any() and not with_idling:
        findings.warn(
            f"{listing(traffic['traffic_place'][idling], 1)}: this method leaves out idling."
        )
    running = traffic[(traffic[list(PERIODS)].sum(axis=1) > 0) | (idling & with_idling)]
    as_text = {"track_id": object}
    flows = audible.astype(as_text).merge(running.astype(as_text), on="track_id")

    unused = audible["track_id"][~audible["track_id"].isin(running["track_id"])].unique()
    if len(unused) and not findings.errors:
        findings.warn(
            f"{counted(len(unused), 'track')} with no traffic, and so silent: {listing(unused)}."
        )
    capped = flows["speed_kmh"] > flows["max_speed_kmh"]
    if capped.any():
        findings.assume(
            f"On {counted(flows['track_id'][capped].nunique(), 'track')} "
            f"({listing(flows['track_id'][capped])}), trains run at the track's max_speed_kmh, "
            "which is under their speed_kmh."
        )
    flows["speed_kmh"] = flows["speed_kmh"].mask(capped, flows["max_speed_kmh"])
    return flows
