"""Reads the CRS of a city model, and decides which of its coordinates is the easting."""

import re
from contextlib import suppress

from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

# The German surveying authorities have names of their own.
_GERMAN_NAMES = {r"ETRS89_UTM(3[123])": 25800, r"DHDN_3GK([2-5])": 31464}
# A zone is often used far beyond its own strip.
_MARGIN_DEG = 5.0


def crs_named(name: str) -> CRS | None:
    """Return the CRS that a model names, in any of the spellings in use, or None."""
    for pattern, first_code in _GERMAN_NAMES.items():
        if found := re.search(pattern, name):
            return CRS.from_epsg(first_code + int(found[1]))
    # A version of the registry, such as 6.12, may stand before a code.
    codes = (
        re.findall(r"(?<![\d.])\d{4,5}(?![\d.])", name)
        if "EPSG" in name.upper() or name.isdigit()
        else []
    )
    for definition in ("EPSG:" + "+".join(codes[:2]), "EPSG:" + "".join(codes[:1]), name):
        with suppress(CRSError):
            return CRS.from_user_input(definition)
    return None


def has_northing_first(crs: CRS, first: float, second: float) -> bool:
    """Tell whether a point must be swapped. Models do not agree, so its place on Earth decides."""
    plan = crs.to_2d()
    if plan.axis_info[0].direction != "north":
        return False
    to_degrees, area = Transformer.from_crs(plan, 4326, always_xy=True), plan.area_of_use

    def fits(x: float, y: float) -> bool:
        lon, lat = to_degrees.transform(x, y)
        west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
        return (
            west - _MARGIN_DEG < lon < east + _MARGIN_DEG
            and south - _MARGIN_DEG < lat < north + _MARGIN_DEG
        )

    return fits(second, first) and (plan.is_geographic or not fits(first, second))
