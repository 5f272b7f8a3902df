"""Puts the uncertainty into a run's tables, layers and record."""

from functools import partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from noisemap.assess import annexes
from noisemap.assess.assessment import Assessment, Layers, spread_of
from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.exposure import exposure_table
from noisemap.assess.limits import building_exceedance
from noisemap.core.frames import with_results
from noisemap.job.model import Job
from noisemap.tiling.tile_store import Levels
from noisemap.uncertainty.points import LDEN, shifted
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
        "All together",
        "This is a plausible range, and no confidence interval.",
        "",
    )
    return pd.DataFrame([*rows, together], columns=_COLUMNS)


def levels_at_ends(found: Uncertainty) -> list[Levels]:
    """Return the four indicators at the receivers of the buildings, at the low and the high end."""
    levels, count = found.points.computed.at_buildings, found.points.of_buildings
    return [] if levels is None else [shifted(levels, own[:, :count]) for own in found.changes_db]


def _counts(job: Job, levels: Levels) -> dict[str, float]:
    """Return the headline figures of people for these levels."""
    assert job.scene.buildings is not None
    settings, spreads = (
        job.project.exposure,
        {name: spread_of(job, levels, name) for name in MAPPED_INDICATORS},
    )
    exposure = exposure_table(job.scene.buildings.clean, spreads, {}, {}, settings.band_edges)
    reported = exposure[annexes.is_reported(exposure)].groupby("indicator")["people"].sum()
    from_db = {"lden": settings.annoyance_from_db, "lnight": settings.sleep_disturbance_from_db}
    health = annexes.health_effects(exposure, from_db).set_index("effect")["people_affected"]
    return {"people_lden_55": reported["lden"], "people_lnight_50": reported["lnight"], **health}


def _add_columns(layers: Layers, name: str, columns: pd.DataFrame) -> None:
    layer = layers[name]
    layers[name] = with_results(
        layer.drop(columns="geometry"), gpd.GeoDataFrame(columns, geometry=layer.geometry)
    )


def _add_to_buildings(found: Uncertainty, out: Assessment) -> dict[str, list[float]]:
    """Give the buildings their low and high levels, and return the range of each headline figure."""
    job, ends = found.points.job, levels_at_ends(found)
    placed, buildings, limits = job.building_receivers, job.scene.buildings, out.tables["limits"]
    if not (placed and ends and buildings is not None):
        return {}
    has_level = out.layers["buildings"]["lden"].notna()
    columns = pd.DataFrame(
        {
            name: placed.loudest(levels[-1:])[0].astype(float)
            for name, levels in zip(("lden_low", "lden_high"), ends, strict=True)
        }
    ).where(has_level, axis=0)
    counts = [_counts(job, levels) for levels in ends] if found.points.has_people else [{}, {}]
    if len(limits):
        low, high = (
            building_exceedance(buildings.clean, limits, partial(spread_of, job, levels))
            for levels in ends
        )
        columns["over_limit_is_unsure"] = high["over_limit"] & ~low["over_limit"] & has_level
        for own, over in zip(counts, (low, high), strict=True) if found.points.has_people else ():
            own["people_over_limit"] = over["people_over_limit"].sum()
    _add_columns(out.layers, "buildings", columns)
    summary = out.figures["summary"]
    return {
        key: list(found.with_residents(summary[key], (counts[0][key], counts[1][key])))
        for key in counts[0]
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
