"""Puts the uncertainty into a run's tables, layers and record."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from noisemap.assess.assessment import Assessment, Layers
from noisemap.assess.occupants import Occupants, headline
from noisemap.core.arrays import Rows
from noisemap.core.frames import with_results
from noisemap.core.phrases import phrase
from noisemap.uncertainty.points import LDEN, LNIGHT, shifted
from noisemap.uncertainty.worth import Uncertainty, Worth

ALL = "all"
_COLUMNS = [
    "guess",
    "people_low",
    "people_high",
    "lden_low_db",
    "lden_high_db",
    "remedy",
    "title",
    "covers",
    "range",
]
_NUMBER_WORDS = ("this place", "these two places", "these three places")


def _measuring_remedy(sites: gpd.GeoDataFrame) -> str:
    places = [
        f"near {site.near} " * bool(site.near)
        + f"on track {site.track_id} at {site.geometry.x:.0f}, {site.geometry.y:.0f}"
        for site in sites.itertuples()
    ]
    return (
        f"Measure passing trains at {_NUMBER_WORDS[len(sites) - 1]}: {'; '.join(places)}. "
        "Give the levels to 'noisemap calibrate'."
    )


def table_of(found: Uncertainty) -> pd.DataFrame:
    """Return the table of uncertainty.csv: the guesses, the largest first, and then all together."""

    def row(kind: str, worth: Worth, *words: str) -> list[Any]:
        return [kind, *worth.people, *(round(end_db, 2) + 0.0 for end_db in worth.lden_db), *words]

    rows = [
        row(
            guess.kind,
            worth,
            _measuring_remedy(found.sites)
            if guess.kind == "emission" and found.sites is not None
            else guess.remedy,
            guess.title,
            guess.covers,
            str(guess.range),
        )
        for guess, worth in found.ranked
    ]
    remedy = (
        "Begin with the first row."
        if rows
        else "The map rests on none of the guesses that are weighed."
    )
    together = row(
        ALL,
        found.of_all,
        remedy,
        phrase("All together"),
        "This is a plausible range, and no confidence interval.",
        "",
    )
    return pd.DataFrame([*rows, together], columns=_COLUMNS)


def at_ends(found: Uncertainty, occupants: Occupants, point: Rows | slice) -> list[Occupants]:
    """Return the occupants at the low and the high end. Each receiver changes as its ``point`` does."""
    ends = []
    for changes_db, peaks_db in zip(found.changes_db, found.peak_changes_db, strict=True):
        levels, peaks = shifted(occupants.levels, changes_db[:, point]), occupants.peaks
        if peaks is not None:
            peaks = peaks + np.vstack([peaks_db[[LDEN, LNIGHT]], 0 * peaks_db[LDEN]])[:, point]
        ends.append(replace(occupants, levels=levels, peaks=peaks))
    return ends


def _add_columns(layers: Layers, name: str, columns: pd.DataFrame) -> None:
    layer = layers[name]
    layers[name] = with_results(
        layer.drop(columns="geometry"), gpd.GeoDataFrame(columns, geometry=layer.geometry)
    )


def _add_to_buildings(found: Uncertainty, out: Assessment) -> dict[str, list[float]]:
    """Give the buildings their low and high levels, and return the range of each headline figure."""
    points = found.points
    if not (occupants := Occupants.of(points.job, points.computed)):
        return {}
    low, high = ends = at_ends(found, occupants, slice(points.of_buildings))
    has_level = out.layers["buildings"]["lden"].notna()
    columns = pd.DataFrame(
        {
            name: end.placed.loudest(end.levels[-1:])[0].astype(float)
            for name, end in (("lden_low", low), ("lden_high", high))
        }
    ).where(has_level, axis=0)
    if low.exceedance is not None and high.exceedance is not None:
        is_unsure = high.exceedance["over_limit"] & ~low.exceedance["over_limit"]
        columns["over_limit_is_unsure"] = is_unsure & has_level
    _add_columns(out.layers, "buildings", columns)
    if not points.has_people:
        return {}
    fewest, most = (headline(end.exposure({}), end.project, end) for end in ends)
    return {
        key: list(found.with_residents(out.figures["summary"][key], (count, most[key] or 0.0)))
        for key, count in fewest.items()
        if key != "people" and count is not None
    }


def add_guess_columns(found: Uncertainty, layers: Layers) -> None:
    """Name in a column of each layer the guesses that cover its features."""
    kinds: dict[str, Any] = {}
    for guess, _ in found.ranked:
        if guess.features and guess.features.layer in layers:
            name, rows = guess.features
            kinds[name] = kinds.get(name, "") + np.where(rows, f" {guess.kind}", "").astype(object)
    for name, own in kinds.items():
        _add_columns(layers, name, pd.DataFrame({"guesses": [text.strip() for text in own]}))
    if found.sites is not None:
        layers["measuring_sites"] = found.sites


def record_of(found: Uncertainty, table: pd.DataFrame) -> list[dict[str, Any]]:
    """Return the rows of the table for run.json, each with the assumptions that it puts a figure to."""
    about = found.points.job.findings.guess_of
    return [
        row
        | {
            "assumptions": [
                text
                for text in found.points.job.findings.assumptions
                if about.get(text) == row["guess"]
            ]
        }
        for row in table.astype(object).where(table.notna(), None).to_dict("records")
    ]


def add_uncertainty(found: Uncertainty, out: Assessment) -> None:
    points, ranges = found.points, _add_to_buildings(found, out)
    if "receivers" in out.layers:
        lden_db = out.layers["receivers"]["lden"]
        low_db, high_db = (own[LDEN, points.of_buildings :] for own in found.changes_db)
        _add_columns(
            out.layers,
            "receivers",
            pd.DataFrame({"lden_low": lden_db + low_db, "lden_high": lden_db + high_db}),
        )
    add_guess_columns(found, out.layers)
    out.tables["uncertainty"] = table = table_of(found)
    out.figures["uncertainty"] = {"ranges": ranges, "guesses": record_of(found, table)}
