"""Writes report.html, a single file with a map that needs no network."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd

from noisemap.assess.limits import limits_source, sourced_limits
from noisemap.core.rounding import roughly
from noisemap.outputs.contents import Contents, guesses_of, ranges_of
from noisemap.outputs.design import words
from noisemap.outputs.design.language import ENGLISH, Language
from noisemap.outputs.design.markup import render
from noisemap.outputs.design.places import column_text
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.documents.report_map import map_data
from noisemap.project.model import Project
from noisemap.project.tables import Limits, Periods
from noisemap.scene.columns import PERIODS

_STRETCHES_SHOWN = 10


def write_report(path: Path, sheet: Sheet, contents: Contents, project: Project) -> None:
    exposure, flows = contents.tables["exposure"], contents.layers.get("flows")
    stretches = contents.tables.get("stretches")
    worst = [] if stretches is None else sheet.with_places(stretches[:_STRETCHES_SHOWN])
    record, settings = contents.record, contents.record["settings"]
    data = map_data(sheet, contents) | {"stretches": [[row["x"], row["y"]] for row in worst]}
    guesses, buildings = guesses_of(record), contents.layers.get("buildings")
    text = render(
        "report.html",
        sheet.language,
        english=ENGLISH,
        sheet=sheet,
        record=record,
        subtitles=SUBTITLES,
        night=_night(project.periods),
        exposure={name: rows.to_dict("records") for name, rows in exposure.groupby("indicator")},
        charted="people" if exposure["people"].notna().all() else "area_km2",
        tables={
            name: (
                [row | {"band": words.band(row["band"])} for row in table.to_dict("records")]
                if name == "peaks"
                else table.to_dict("records")
            )
            for name, table in contents.tables.items()
            if name != "stretches"
        },
        limits=_limits(project.limits, sheet.language),
        limits_source=limits_source(project.limits),
        guesses=guesses,
        ranges=ranges_of(record),
        assumptions=_by_worth(record["assumptions"], guesses),
        stretches=worst,
        traffic=[] if flows is None else _traffic(flows),
        settings=list(_flattened({key: settings[key] for key in settings if key != "inputs"})),
        data=data,
        can_search=len(sheet.labels) or any(column_text(buildings, "address")),
        roughly=roughly,
        worded=_worded,
    )
    path.write_text(text, encoding="utf-8")


def _night(periods: Periods) -> list[str]:
    hours = (periods.day_starts_h - periods.night_h, periods.day_starts_h)
    return ["{:02}:{:02}".format(*divmod(round(60 * hour) % 1440, 60)) for hour in hours]


def _limits(limits: Limits, language: Language) -> list[dict[str, str]]:
    """Return a row for each use and source, with its limits in words."""
    grouped: dict[tuple[str, str], list[str]] = {}
    for use, indicator, limit_db, source in sourced_limits(limits):
        text = f"{language.say(words.INDICATORS[indicator])} {language.say(limit_db)}\u00a0dB"
        grouped.setdefault((use, source), []).append(text)
    return [
        {"use": words.USES[use], "limits": "; ".join(texts), "source": source}
        for (use, source), texts in grouped.items()
    ]


def _worded(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """Turn keys such as highly_annoyed into English words."""
    return [
        {
            key: value.replace("_", " ").capitalize() if isinstance(value, str) else value
            for key, value in row.items()
        }
        for row in rows
    ]


def _by_worth(assumptions: list[str], guesses: list[dict[str, Any]]) -> list[tuple[str, str]]:
    """Return each assumption with the title of its guess. Those that are worth most come first."""
    titles = {text: guess["title"] for guess in guesses for text in guess["assumptions"]}
    return [(titles.get(text, ""), text) for text in dict.fromkeys([*titles, *assumptions])]


def _traffic(flows: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    """Return each train type's most trains on any one track, its train-km and its mean speed."""
    train_km = flows[list(PERIODS)].sum(axis=1) * flows.length / 1000
    by_train = flows[list(PERIODS)].groupby(flows["train"]).max()
    by_train["train_km"] = train_km.groupby(flows["train"]).sum()
    by_train["speed_kmh"] = (train_km * flows["speed_kmh"]).groupby(
        flows["train"]
    ).sum() / by_train["train_km"]
    rows = by_train.sort_values("train_km", ascending=False).to_dict("index")
    return [row | {"train": words.TRAINS.get(train, train)} for train, row in rows.items()]


def _flattened(
    settings: Mapping[str, Any], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict) and depth < 1:
            yield from _flattened(value, f"{key}.", depth + 1)
        elif value not in ({}, ""):
            yield (
                prefix + key,
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
            )
