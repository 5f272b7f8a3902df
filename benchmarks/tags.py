"""How the real tags of the reference towns lie about what `init` guesses where a tag is missing.

These spreads are the evidence for the default ranges of heights in docs/explanation/uncertainty.md.
"""

import sys
from unittest.mock import patch

import numpy as np
import pandas as pd
from real_towns import TOWNS

from noisemap.core.findings import Findings
from noisemap.workflows.starter.osm import buildings, surroundings
from noisemap.workflows.starter.osm.extract import Extract, opened_extract

NAMES = ("aachen", "heidelberg", "helsinki", "lauf", "porto", "sao-paulo")
# Errors of single houses average out, so the ratio is taken over squares with so many tagged ones.
SQUARE_M, LEAST_TAGGED = 250.0, 10
PERCENTILES = (10, 25, 50, 75, 90)
QUANTITY = Extract.quantity


def without_heights(extract, features, key, *arguments):
    values = QUANTITY(extract, features, key, *arguments)
    return values * np.nan if key in ("height", "building:levels") else values


def tagged_and_guessed(name):
    """Return the ratio of tagged to guessed building height by square, and the barriers' tagged heights."""
    with opened_extract(TOWNS / name / f"{name}.osm.pbf", Findings()) as extract:
        lines = extract.read("lines")
        crs = lines.estimate_utm_crs()
        lines, areas = lines.to_crs(crs), extract.read_areas(crs)
        points = extract.read("points", "other_tags IS NOT NULL").to_crs(crs)
    walls = surroundings.barriers(extract, lines[lines["barrier"].isin(surroundings.KINDS)])
    walls = walls[(walls["kind"] == "noise barrier") & (walls["guessed"] == "")]
    if not len(tagged := buildings.buildings(extract, areas, points, lines)):
        return pd.Series(), walls["height"]
    with patch.object(Extract, "quantity", without_heights):
        guessed = buildings.buildings(extract, areas, points, lines)
    ratios = np.log(tagged["height"] / guessed["height"])[~tagged["guessed"].str.contains("height")]
    by_square = ratios.groupby([tagged.centroid.x // SQUARE_M, tagged.centroid.y // SQUARE_M])
    return np.exp(by_square.mean()[by_square.size() >= LEAST_TAGGED]), walls["height"]


def spread(title, values):
    figures = (
        ", ".join(f"{value:.2f}" for value in np.percentile(values, PERCENTILES))
        if len(values)
        else ""
    )
    print(f"{title:58} {len(values):5}  {figures}", flush=True)


def main() -> bool:
    if not TOWNS.is_dir():
        print(f"Tags: skipped, as there is no {TOWNS}")
        return True
    print(f"The count, and the percentiles {PERCENTILES}")
    ratios, heights_m = zip(*map(tagged_and_guessed, NAMES), strict=True)
    for name, own in zip(NAMES, ratios, strict=True):
        spread(f"{name}: tagged over guessed height, by square", own)
    spread("All squares", pd.concat(ratios))
    spread("Tagged heights of noise barriers, m", pd.concat(heights_m))
    return True


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
