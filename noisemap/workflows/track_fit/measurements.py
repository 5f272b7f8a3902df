"""Reads pass-bys, or long-term levels with their traffic, into one form."""

from difflib import SequenceMatcher
from itertools import combinations

import pandas as pd

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, listing, suggestion
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.table import Table, header_keys
from noisemap.inputs.formats.table_files import read_cells, read_table
from noisemap.project.inputs import Input
from noisemap.project.model import Project, train_types

_SECONDS_IN_HOUR = 3600
_ALIKE = 0.7


def _kind_of(source: Input) -> str:
    headers = set(map(cells.name_key, read_cells("long_term", source, Findings())[0].columns))

    def has(key: str, name: str) -> bool:
        column = next(column for column in COLUMNS[key] if column.name == name)
        return not headers.isdisjoint(header_keys(column, {}))

    return (
        "long_term" if has("long_term", "laeq_db") and not has("passbys", "lae_db") else "passbys"
    )


def read_measurements(
    source: Input, project: Project, rail_height_m: float, findings: Findings
) -> pd.DataFrame:
    """Return a row for each train of each `measurement`.

    A row has `per_hour` times the energy of one train an hour.
    """
    table = read_table(_kind_of(source), source, findings)
    if table.frame.empty:
        raise InputError(f"{table.origin}: it has no rows. Add the measurements.")
    rows, trains = table.parse(), train_types(project)
    rows["train"] = table.choose(
        "train",
        rows["train"],
        trains,
        lambda cell: (
            f"is no known train type. {suggestion(cell, trains)}Use one of {listing(trains, 30)}, "
            "or define it under [trains] in a project and name that with --project."
        ),
    )
    if table.key == "passbys":
        rows = rows.assign(
            name=_first_spelling(rows["event"]),
            measurement=range(len(rows)),
            measured_db=rows["lae_db"],
            per_hour=_SECONDS_IN_HOUR,
        )
    else:
        rows = _long_term(rows, table)
    findings.raise_errors()
    if rows["rail_height"].isna().any():
        findings.assume(f"The top of rail is {rail_height_m:g} m above the ground (--rail-height).")
    findings.assume(
        "Each track is straight and without joints, on flat ground with a ground factor of "
        f"{project.propagation.ground_factor:g} (--ground-factor), in the daytime's weather."
    )
    return rows.fillna({"rail_height": rail_height_m})


def _first_spelling(names: pd.Series) -> pd.Series:
    return names.groupby(names.map(cells.loose_key)).transform("first")


def _long_term(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    if rows["hours"].isna().any():
        table.findings.assume("Where hours is empty, the level and the trains are those of 24 h.")
    rows = rows.assign(name=_first_spelling(rows["station"])).fillna({"hours": 24.0})
    stations = rows.groupby("name")
    for name in ("laeq_db", "hours"):
        table.refuse_cells(
            (rows[name] != stations[name].transform("first")).to_numpy() & table.valid,
            name,
            "differs from the station's first row. Give each measured level its own station.",
        )
    table.refuse_cells(
        (stations["trains"].transform("sum") == 0).to_numpy() & table.valid,
        "trains",
        "leaves the station without trains. Give its traffic, or delete its rows.",
    )
    for _, names in rows.drop_duplicates("name").groupby("laeq_db")["name"]:
        for one, other in combinations(names, 2):
            if SequenceMatcher(None, one, other).ratio() > _ALIKE:
                table.findings.warn(
                    f"{table.origin}: {one!r} and {other!r} have the same level, and count as two "
                    "stations. If they are one, spell them alike."
                )
    if (copies := rows.duplicated(keep=False).to_numpy()).any():
        table.findings.warn(f"{table.rows(copies)}: they are the same, and all are counted.")
    return rows.assign(
        measurement=pd.factorize(rows["name"])[0],
        measured_db=rows["laeq_db"],
        per_hour=rows["trains"] / rows["hours"],
    )
