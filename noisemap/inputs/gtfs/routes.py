"""Reads a feed's railway routes, and the train type of each."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from noisemap.core.findings import Findings
from noisemap.inputs.gtfs.files import Feed
from noisemap.scene.columns import Mode

LEFT_OUT = "none"
# The basic and the extended route types. Monorails, funiculars and cable trams are not railways here.
_MODES: dict[int, Mode] = {
    **dict.fromkeys([2, *range(100, 118), 300], "rail"),
    **dict.fromkeys([1, *range(400, 405), 500, 600], "metro"),
    **dict.fromkeys([0, *range(900, 907)], "tram"),
}
_SUBURBAN_TYPES = (109, 300)
_TRAIN_OF_MODE = {"rail": "emu", "metro": "metro", "tram": "tram"}
_TRAIN_OF_TYPE = {101: "high_speed", **dict.fromkeys([102, 103, 104, 105], "intercity")}
# Many feeds give all trains one type, and then the name tells more.
_UNSPECIFIC_TYPES = (2, 100)
_TRAIN_OF_BRAND = {
    **dict.fromkeys(["ice", "tgv", "tha", "thalys", "eurostar", "ave", "eip"], "high_speed"),
    **dict.fromkeys(["ic", "ec", "en", "nj", "rj", "rjx", "eic", "tlk", "flx"], "intercity"),
}
# As a word of the route's name, these mark a bus. A long name may well have "Bus Station".
_BUS_WORDS = {
    "bus", "buss", "bussi", "autobus", "autobús", "autobuz", "autocar", "autocarro", "sev", "zka",
    "nad", "snelbus", "stopbus", "togbus",
}  # fmt: skip
_REPLACEMENT = re.compile(
    r"replacement|ersatzverkehr|ersatzbus|substitution|sostitutiv|zastępcz|vervangend|náhradní",
    re.IGNORECASE,
)


class Route(NamedTuple):
    name: str
    mode: Mode
    train: str
    # The entry of timetable.trains that chose the train type, or '' if that is a guess.
    key: str
    is_suburban: bool
    # Whether its name calls it a bus, and no entry of timetable.trains gives it a train.
    is_bus: bool


def read_routes(
    feed: Feed, trains: Mapping[str, str], findings: Findings
) -> dict[str, Route | None]:
    """Return each route by its id, or None for one that is no railway."""
    feed.require("routes")
    rows = feed.table("routes", ["route_id", "route_type"], ["route_short_name", "route_long_name"])
    rows = rows.drop_duplicates("route_id")
    rows["type"], faults = feed.numbers("routes", rows["route_type"])
    if len(faults):
        findings.warn(
            f"{faults.iloc[0]} Routes without a type are left out: {len(faults):,} in all."
        )
    given = {key.casefold(): key for key in trains}
    routes: dict[str, Route | None] = dict.fromkeys(rows["route_id"])
    for row in rows[rows["type"].isin(_MODES)].itertuples():
        names = [text.strip() for text in (row.route_short_name, row.route_long_name, row.route_id)]
        name, mode = next(filter(None, names), ""), _MODES[row.type]
        brand = re.split(r"[\W\d]", name)[0].casefold()
        key = next(
            (given[text.casefold()] for text in (*names, brand, mode) if text.casefold() in given),
            "",
        )
        by_brand = _TRAIN_OF_BRAND.get(brand) if row.type in _UNSPECIFIC_TYPES else None
        guess = by_brand or _TRAIN_OF_TYPE.get(row.type) or _TRAIN_OF_MODE[mode]
        is_bus = key.casefold() in ("", mode) and _is_named_as_bus(names[0], names[1], brand)
        routes[row.route_id] = Route(
            name, mode, trains[key] if key else guess, key, row.type in _SUBURBAN_TYPES, is_bus
        )
    return routes


def _is_named_as_bus(short_name: str, long_name: str, brand: str) -> bool:
    words = {*re.findall(r"[^\W\d_]+", short_name.casefold())}
    if not short_name and not re.match(r"(?i)bus (station|terminal)", long_name):
        words.add(brand)
    return bool(words & _BUS_WORDS or _REPLACEMENT.search(f"{short_name} {long_name}"))


def name_key(name: str) -> str:
    """Return what spellings of one route's name share, such as 'RE 1', 'RE-01' and 're1'."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", re.sub(r"[\W_]+", "", name.casefold()))
