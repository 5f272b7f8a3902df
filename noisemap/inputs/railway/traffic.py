"""Reads the traffic table, and what it shares with services and timetables."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from noisemap.core.arrays import Flags
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, counted, listing, suggestion
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.table import Table
from noisemap.inputs.formats.table_files import read_table
from noisemap.project.inputs import Input
from noisemap.project.model import Project, built_in_trains, train_types
from noisemap.scene.columns import IDLE_HOURS, PERIODS

# The busiest metro lines run 40 trains an hour on one track, and tram streets about 60. A line
# drawn once for both directions may carry twice that.
IMPLAUSIBLE_TRAINS_PER_HOUR = 120.0
IMPLAUSIBLE_HEAVY_TRAINS_PER_HOUR = 60.0
_LIGHT_TRAIN_M = 80.0


def read_traffic(
    source: Input, project: Project, track_ids: Collection[str] | None, findings: Findings
) -> pd.DataFrame:
    """Return the valid rows of the traffic table, with counts per hour.

    ``track_ids`` is None if the tracks are unreadable.
    """
    trains = train_types(project)
    table = read_table("traffic", source, findings, [*trains, *(track_ids or ())])
    if not any(table.is_filled(name).any() for name in PERIODS):
        if project.inputs.services or project.inputs.timetable:
            without_blank_rows(table)
            return no_traffic()
        if table.frame.empty:
            raise InputError(f"{table.origin}: it has no rows. Add one per track and train type.")
        raise InputError(
            f"{table.origin}: day, evening and night are missing in every row. Fill them "
            f"in, and delete the rows of unused tracks. Train types: {', '.join(trains)}."
        )
    traffic = typed_rows(table, project)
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
    report_copies(traffic, table)
    report_implausible(traffic[table.valid], table.origin, findings)
    return traffic[table.valid]


def without_blank_rows(table: Table) -> Table:
    """Drop the rows that have no counts. `init` offers rows to fill in, and not all are needed."""
    is_blank = ~np.any([table.is_filled(name) for name in PERIODS], axis=0)
    if is_blank.all():
        table.findings.assume(f"{table.origin}: no row has counts yet, so it adds no trains.")
    elif is_blank.any():
        table.findings.warn(
            f"{table.rows(is_blank)}: day, evening and night are empty, so no train is counted. "
            "Fill them in, or delete the row."
        )
    return table.select(~is_blank)


def typed_rows(table: Table, project: Project) -> pd.DataFrame:
    """Parse traffic or services into rows with known train types, sizes and counts per hour."""
    trains, traffic = train_types(project), table.parse()
    traffic["train"] = table.choose(
        "train",
        traffic["train"],
        trains,
        lambda cell: (
            f"is no known train type. {suggestion(cell, trains)}Use one of "
            f"{listing(trains, 30)}, or define it under [trains] in the project."
        ),
    )
    traffic["traffic_place"] = table.places()
    for given, implied, scaled in _complete(traffic, project):
        table.findings.assume(
            f"{table.rows(scaled)}: {given} is given and {implied} is not, so the train "
            f"type's {implied} is scaled in proportion."
        )
    _report_trains(traffic["train"][table.valid], project, table.findings)
    return traffic


def with_usual_sizes(counts: pd.DataFrame, project: Project, findings: Findings) -> pd.DataFrame:
    """Turn a timetable's trains, which have only a type and counts, into rows of traffic."""
    absent = ["speed_kmh", "vehicles", "length_m", "braking_share", *IDLE_HOURS]
    traffic = counts.assign(**dict.fromkeys(absent, np.nan)).reset_index(drop=True)
    _complete(traffic, project)
    _report_trains(traffic["train"], project, findings)
    return traffic


def report_copies(traffic: pd.DataFrame, table: Table) -> None:
    repeated = traffic.drop(columns="traffic_place").duplicated(keep=False).to_numpy() & table.valid
    if repeated.any():
        table.findings.warn(
            f"{table.rows(repeated)}: duplicate rows. All are counted: delete the copies unless "
            "they are further trains.",
            LIKELY_WRONG,
        )


def _complete(traffic: pd.DataFrame, project: Project) -> list[tuple[str, str, Flags]]:
    """Turn counts into trains per hour, and take each row's missing length from its train type.

    One size given implies the other. Returns the given size, the implied one, and those rows.
    """
    trains, implied_sizes = train_types(project), []
    traffic[list(PERIODS)] /= np.array(project.periods.hours)
    traffic["braking_share"] = traffic["braking_share"].fillna(0.0)
    traffic[IDLE_HOURS] = traffic[IDLE_HOURS].fillna(0.0)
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
            implied_sizes.append((given, implied, scaled))
    traffic["length_ratio"] = ratios["length_m"].fillna(ratios["vehicles"]).fillna(1.0)
    traffic["length_m"] = traffic["length_m"].fillna(usual["length_m"] * traffic["length_ratio"])
    return implied_sizes


def _report_trains(names: pd.Series, project: Project, findings: Findings) -> None:
    trains = train_types(project)
    for name in names.unique():
        if name not in project.trains:
            kind = "the built-in" if trains[name] is built_in_trains().get(name) else "a"
            findings.assume(
                f"'{name}' is {kind} train type: {trains[name].description}.", guess="emission"
            )
    unconfirmed = [name for name in names.unique() if not trains[name].confirmed]
    if unconfirmed:
        findings.warn(
            f"Train types {listing(unconfirmed)} are still guesses. Check each under [trains], "
            "then delete its confirmed = false."
        )


def report_implausible(traffic: pd.DataFrame, origin: str, findings: Findings) -> None:
    short = traffic["length_m"] < _LIGHT_TRAIN_M
    limit = np.where(short, IMPLAUSIBLE_TRAINS_PER_HOUR, IMPLAUSIBLE_HEAVY_TRAINS_PER_HOUR)
    load = traffic[list(PERIODS)].div(limit, axis=0).groupby(traffic["track_id"]).sum().max(axis=1)
    if (load > 1).any():
        busiest = traffic[list(PERIODS)].groupby(traffic["track_id"]).sum().to_numpy().max()
        findings.warn(
            f"{origin}: implausible flows on {counted((load > 1).sum(), 'track')} "
            f"({listing(load.index[load > 1])}), up to {busiest:,.0f} trains per hour. day, "
            "evening and night are trains in that whole period of one average day.",
            LIKELY_WRONG,
        )


def no_traffic() -> pd.DataFrame:
    names = [column.name for column in COLUMNS["traffic"]]
    return pd.DataFrame(columns=[*names, "traffic_place", "length_ratio"], dtype=float)
