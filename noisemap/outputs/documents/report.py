"""Writes report.html, a single file with a map that needs no network."""

import json
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd

from noisemap.outputs.contents import Contents, guesses_of, ranges_of
from noisemap.outputs.design.markup import render
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.documents.report_map import map_data
from noisemap.scene.columns import PERIODS

_STRETCHES_SHOWN = 10


def write_report(path: Path, sheet: Sheet, contents: Contents) -> None:
    exposure, flows = contents.tables["exposure"], contents.layers.get("flows")
    stretches = contents.tables.get("stretches")
    worst = [] if stretches is None else stretches[:_STRETCHES_SHOWN].to_dict("records")
    data = map_data(sheet, contents) | {"stretches": [[row["x"], row["y"]] for row in worst]}
    data["aboveDb"] = contents.record["settings"]["peaks"]["above_db"]
    guesses = guesses_of(contents.record)
    text = render(
        "report.html",
        sheet=sheet,
        record=contents.record,
        subtitles=SUBTITLES,
        exposure={name: rows.to_dict("records") for name, rows in exposure.groupby("indicator")},
        charted="people" if exposure["people"].notna().all() else "area_km2",
        tables={
            name: table.to_dict("records")
            for name, table in contents.tables.items()
            if name != "stretches"
        },
        guesses=guesses,
        ranges=ranges_of(contents.record),
        assumptions=_by_worth(contents.record["assumptions"], guesses),
        stretches=worst,
        traffic=[] if flows is None else _traffic(flows),
        settings=list(
            _flattened(
                {
                    key: value
                    for key, value in contents.record["settings"].items()
                    if key != "inputs"
                }
            )
        ),
        data=data,
    )
    path.write_text(text, encoding="utf-8")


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
    return by_train.reset_index().to_dict("records")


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
