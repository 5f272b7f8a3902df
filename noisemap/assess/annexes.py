"""Makes the tables of Directive 2002/49/EC: Annex VI (reporting) and Annex III (health effects)."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from noisemap.core.arrays import Floats

_REPORTED_FROM_DB = {"lden": 55, "lnight": 50}
TOTALS_ABOVE_DB = (55, 65, 75)
# Per cent of the people at a level L: a + b L + c L², for railways.
_CURVES = {
    "highly_annoyed": ("lden", 38.1596, -2.05538, 0.0285),
    "highly_sleep_disturbed": ("lnight", 67.5406, -3.1852, 0.0391),
}
BAND_CENTRE_DB = 2  # the annex takes 52 dB for 50-54


def in_hundreds(counts: pd.Series) -> pd.Series:
    """Round counts to the nearest hundred, with halves going up.

    Sums of shares are first cleared of their rounding noise.
    """
    return (np.floor(counts.round(6) / 100 + 0.5) * 100).astype("Int64")


def band_starts_db(table: pd.DataFrame) -> pd.Series:
    """Return the first number of each band's label, or NaN for the row under the bands."""
    return pd.to_numeric(table["band"].str[:2], errors="coerce")


def is_reported(table: pd.DataFrame) -> pd.Series:
    return band_starts_db(table) >= table["indicator"].map(_REPORTED_FROM_DB)


def annex_vi_bands(
    exposure: pd.DataFrame, major: pd.DataFrame, quiet: pd.DataFrame
) -> pd.DataFrame:
    table = exposure[["indicator", "band"]].assign(
        people=in_hundreds(exposure["people"]),
        people_major_railways=in_hundreds(major["people"]),
        people_quiet_facade=in_hundreds(quiet["people"]),
        dwellings=in_hundreds(exposure["dwellings"]),
    )
    return table[is_reported(table)].reset_index(drop=True)


def totals_above(exposure: pd.DataFrame) -> pd.DataFrame:
    """Return the unrounded sums over all bands from 55, 65 and 75 dB Lden."""
    lden = exposure[exposure["indicator"] == "lden"]
    counts = lden.drop(columns=["indicator", "band"])
    rows = [counts[band_starts_db(lden) >= from_db].sum(min_count=1) for from_db in TOTALS_ABOVE_DB]
    return pd.concat([pd.DataFrame({"lden_from_db": TOTALS_ABOVE_DB}), pd.DataFrame(rows)], axis=1)


def annex_vi_totals(exposure: pd.DataFrame, major: pd.DataFrame) -> pd.DataFrame:
    totals, of_major = totals_above(exposure), totals_above(major)
    return totals[["lden_from_db", "area_km2"]].assign(
        dwellings=in_hundreds(totals["dwellings"]),
        people=in_hundreds(totals["people"]),
        people_major_railways=in_hundreds(of_major["people"]),
    )


def affected_percent(effect: str, level_db: Floats) -> Floats:
    _, a, b, c = _CURVES[effect]
    return a + b * level_db + c * level_db**2


def health_effects(exposure: pd.DataFrame, from_db: Mapping[str, int]) -> pd.DataFrame:
    """Count the people who are highly annoyed and highly sleep-disturbed (Annex III).

    The curves rise again at low levels, so bands under ``from_db`` are left out.
    """
    rows = []
    for effect, (indicator, *_) in _CURVES.items():
        bands = exposure[
            (exposure["indicator"] == indicator) & (band_starts_db(exposure) >= from_db[indicator])
        ]
        affected = (
            bands["people"] * affected_percent(effect, band_starts_db(bands) + BAND_CENTRE_DB) / 100
        )
        rows.append(
            (
                effect,
                indicator,
                from_db[indicator],
                bands["people"].sum(min_count=1),
                affected.sum(min_count=1),
            )
        )
    return pd.DataFrame(
        rows, columns=["effect", "indicator", "from_db", "people_exposed", "people_affected"]
    )
