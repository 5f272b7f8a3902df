"""Gives each building the addresses by which residents can look it up."""

import geopandas as gpd
import pandas as pd

from noisemap.workflows.starter.osm.extract import tag

# A node at an entrance lies on the wall, or just outside it.
_AT_THE_WALL_M = 0.5


def _tagged(features: pd.DataFrame) -> pd.DataFrame:
    street = tag(features, "addr:street")
    street = street.where(street != "", tag(features, "addr:place"))
    return pd.DataFrame({"street": street, "number": tag(features, "addr:housenumber")})


def addresses(footprints: gpd.GeoDataFrame, points: gpd.GeoDataFrame) -> pd.Series:
    """Return each footprint's own address and those of the nodes in it, as in "High Street 1, 3"."""
    nodes = _tagged(points)
    is_whole = (nodes != "").all(axis=1)
    node, footprint = footprints.sindex.nearest(
        points.geometry[is_whole], return_all=False, max_distance=_AT_THE_WALL_M
    )
    inside = nodes[is_whole].iloc[node].set_axis(footprints.index[footprint])
    found = pd.concat([_tagged(footprints), inside])
    numbers: dict[int, dict[str, dict[str, None]]] = {}
    for row, street, number in found[(found != "").any(axis=1)].itertuples():
        numbers.setdefault(row, {}).setdefault(street, {})[number] = None
    texts = {
        row: "; ".join(
            f"{street} {', '.join(filter(None, own))}".strip() for street, own in streets.items()
        )
        for row, streets in numbers.items()
    }
    return pd.Series(texts, dtype=object).reindex(footprints.index, fill_value="")
