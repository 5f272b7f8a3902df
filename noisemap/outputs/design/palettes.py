"""Gives the colour of each band, for QGIS, PDF and HTML alike."""

import math
from collections.abc import Iterable
from itertools import pairwise

from noisemap.assess.bands import bands_of
from noisemap.core.phrases import phrase

# By the first number of a band's label.
PALETTES = {
    # This is our own palette. Each step is clearly darker than the last, so it reads with any
    # colour vision, and in grey.
    "amber": {
        40: "#fff7cf", 45: "#fde493", 50: "#f9c254", 55: "#f09a2b",
        60: "#da6d18", 65: "#b04412", 70: "#7a2412", 75: "#3a1010",
    },
    "din18005": {
        40: "#0e4c3c", 45: "#ecd721", 50: "#9f6f2c", 55: "#ef7926",
        60: "#c71932", 65: "#8d1a27", 70: "#88497b", 75: "#18558c",
    },
}  # fmt: skip

# A change of level: upper end in dB, label and colour. Blue is quieter.
CHANGES = (
    (-10.0, phrase("10 dB or more quieter"), "#153f78"),
    (-5.0, phrase("{low} to {high} dB quieter", low=5, high=10), "#2f77b5"),
    (-3.0, phrase("{low} to {high} dB quieter", low=3, high=5), "#74aed3"),
    (-1.0, phrase("{low} to {high} dB quieter", low=1, high=3), "#c3ddec"),
    (1.0, phrase("within 1 dB"), "#f5f5f2"),
    (3.0, phrase("{low} to {high} dB louder", low=1, high=3), "#f8d2b4"),
    (5.0, phrase("{low} to {high} dB louder", low=3, high=5), "#ec9465"),
    (10.0, phrase("{low} to {high} dB louder", low=5, high=10), "#c74a32"),
    (float("inf"), phrase("10 dB or more louder"), "#7d1420"),
)
# Kinds of doubt, in colours that no band has.
DOUBTS = ("#e6007e", "#00b7eb", "#7b2ff7", "#39d353", "#1b3fff", "#00897b", "#ff9ff3")
# Each is a label, a colour and a width in millimetres.
JOINTS_AND_CURVES = (
    (phrase("Joints in a curve"), "#7b2ff7", 1.0),
    (phrase("Near a switch or crossing"), "#00a0d2", 0.7),
    (phrase("Curve or turnout"), "#e6007e", 0.7),
)
NIGHT_EVENTS = ("#d9d2ee", "#aa9bd8", "#7d62bd", "#552d96", "#2a0f55")
PLANNED, UNSURE = "#0a7d3c", "#00b7eb"
QUIET, FLOW, SILENT_TRACK = "#c9cdd2", "#00798c", "#9aa1a9"
_TRAINS_A_DAY = (0, 5, 10, 25, 50, 100, 200, 400, math.inf)
BUILDING, TRACK, TUNNEL, BARRIER, OVER_LIMIT = "#8b9096", "#15191e", "#5d656e", "#0b62c4", "#6a1fb0"


def under(value: float) -> str:
    return phrase("under {value}", value=value)


def band_colours(indicator: str, palette: str) -> dict[str, str]:
    return {
        band.label: PALETTES[palette][int(band.label[:2])] for band in bands_of(indicator, "floor")
    }


def flow_classes(trains_a_day: Iterable[float]) -> list[tuple[float, str, float]]:
    """Return the upper end, label and line width in mm of each traffic class, up to the busiest."""
    most, classes = max(trains_a_day, default=0), []
    for number, (low, high) in enumerate(pairwise(_TRAINS_A_DAY)):
        label = (
            phrase("{low} or more", low=low)
            if math.isinf(high)
            else phrase("{low} to {high}", low=low, high=high)
            if low
            else under(high)
        )
        classes.append((high, label, round(0.25 * 1.45**number, 2)))
        if most < high:
            break
    return classes
