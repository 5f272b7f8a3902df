"""Reads a feed's railway routes, and the train type of each."""

import re
from collections.abc import Mapping

import pandas as pd

from noisemap.inputs.gtfs.files import Feed
from noisemap.inputs.routing.lines import Mode

LEFT_OUT = "none"
# The basic and the extended route types. Monorails, funiculars and cable trams are not railways here.
_MODES: dict[int, Mode] = {
    **dict.fromkeys([2, *range(100, 118), 300], "rail"),
    **dict.fromkeys([1, *range(400, 405), 500, 600], "metro"),
    **dict.fromkeys([0, *range(900, 907)], "tram"),
}
_TRAIN_OF_MODE = {"rail": "emu", "metro": "metro", "tram": "tram"}
_TRAIN_OF_TYPE = {101: "high_speed", **dict.fromkeys([102, 103, 104, 105], "intercity")}
# Many feeds give all trains one type, and then the name tells more.
_UNSPECIFIC_TYPES = (2, 100)
_TRAIN_OF_BRAND = {
    **dict.fromkeys(["ice", "tgv", "tha", "thalys", "eurostar", "ave", "eip"], "high_speed"),
    **dict.fromkeys(["ic", "ec", "en", "nj", "rj", "rjx", "eic", "tlk", "flx"], "intercity"),
}


def read_routes(feed: Feed, trains: Mapping[str, str]) -> pd.DataFrame:
    """Return the `name`, `mode`, `train` and `key` of each railway route, by route id.

    `key` is the entry of ``trains`` that chose the train type, or ''.
    """
    feed.require("routes")
    rows = feed.table("routes", ["route_id", "route_type"], ["route_short_name", "route_long_name"])
    rows["type"] = feed.numbers("routes", rows["route_type"])
    rows = rows[rows["type"].isin(_MODES)].drop_duplicates("route_id")
    given = {key.casefold(): key for key in trains}
    routes = {}
    for row in rows.itertuples():
        names = [text.strip() for text in (row.route_short_name, row.route_long_name, row.route_id)]
        name, mode = next(filter(None, names), ""), _MODES[row.type]
        brand = re.split(r"[\W\d]", name)[0].casefold()
        key = next(
            (given[text.casefold()] for text in (*names, brand, mode) if text.casefold() in given),
            "",
        )
        by_brand = _TRAIN_OF_BRAND.get(brand) if row.type in _UNSPECIFIC_TYPES else None
        guess = by_brand or _TRAIN_OF_TYPE.get(row.type) or _TRAIN_OF_MODE[mode]
        routes[row.route_id] = name, mode, trains[key] if key else guess, key
    return pd.DataFrame.from_dict(routes, "index", object, ["name", "mode", "train", "key"])
