"""Counts the people by the night's events, and by its loudest pass-by."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.assess.bands import Band, band_numbers
from noisemap.assess.occupants import Occupants
from noisemap.core.indicators import PEAKS

# Excel would read a label such as 1-4 as a date.
EVENT_BANDS = [
    *(Band(f"{low} to <{high}", low, high) for low, high in pairwise((1, 5, 10, 20, 50))),
    Band("50+", 50, math.inf),
]
PEAK_BANDS = [
    *(Band(f"{low}-{low + 4}", low, low + 5) for low in range(60, 90, 5)),
    Band("90+", 90, math.inf),
]


def peak_columns(peaks: NDArray[np.floating]) -> pd.DataFrame:
    return pd.DataFrame(peaks.T, columns=list(PEAKS))


def peak_table(occupants: Occupants, unplaced: dict[str, float]) -> pd.DataFrame:
    """Return the table of peaks.csv. People go to the facades by the same rule as for Lden."""
    tables = []
    for name, bands in (("night_events", EVENT_BANDS), ("lmax_night", PEAK_BANDS)):
        building, share, values = occupants.spread(name)
        labels, number = (
            [f"<{bands[0].low_db}", *(band.label for band in bands)],
            band_numbers(values, bands),
        )
        table = pd.DataFrame(
            {"indicator": name, "band": labels, "people": np.nan, "dwellings": np.nan}
        )
        for column, source in (("people", "residents"), ("dwellings", "dwellings")):
            if (counts := occupants.buildings[source]).notna().all():
                table[column] = (
                    np.bincount(number, share * counts.to_numpy()[building], len(labels)) + 0.0
                )
                table.loc[0, column] += unplaced.get(source, 0.0)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def people_with_events(table: pd.DataFrame) -> float | None:
    """Return the people who have at least one event in the mean night."""
    people = table["people"][table["indicator"] == "night_events"][1:].sum(min_count=1)
    return None if np.isnan(people) else float(people)
