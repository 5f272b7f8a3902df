"""Helsinki's trains and trams, from the two downloads, against the city's official map of 2022.

The method of comparison is that of the reference data's own page. Nothing is fitted to this map.
"""

import sys
import tempfile
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import show
from real_towns import TOWNS, layers_of

import noisemap

OFFICIAL = TOWNS.parent / "official/helsinki"
CRS = "EPSG:3879"
AROUND_M, CLEAR_OF_WALLS_M, LEAST_RECEIVERS = 10.0, 0.5, 3
BAND_DB, LOWEST_DB = 5.0, 45.0
AIM_DB, AIM_SAME_BAND = 2.5, 0.5
AIM_COVERAGE, AIM_WIDTH_DB = 0.8, 12.0


def receivers_of(sites):
    angles = np.arange(8) * np.pi / 4
    steps = np.vstack([[0, 0], AROUND_M * np.column_stack([np.cos(angles), np.sin(angles)])])
    points = (shapely.get_coordinates(sites.geometry)[:, None] + steps).reshape(-1, 2)
    found = gpd.GeoDataFrame(
        {"site": np.repeat(sites.index, len(steps))}, geometry=shapely.points(points), crs=CRS
    )
    buildings = gpd.read_file(OFFICIAL / "scene.gpkg", layer="buildings").to_crs(CRS)
    found = found.drop(
        buildings.sindex.query(found.geometry, "dwithin", distance=CLEAR_OF_WALLS_M)[0]
    )
    return found[found.groupby("site")["site"].transform("size") >= LEAST_RECEIVERS]


def highest_lden(data, receivers, mode, method="cnossos", railway=True, **timetable):
    """Return each site's highest Lden from the trains of one mode, and the ends of its range."""
    inputs = {key: {"path": data, "layer": key} for key in ("tracks", "switches")}
    keys = ["ground"] if method == "dutch" else ["ground", "buildings", "barriers"]
    inputs |= dict.fromkeys(keys, OFFICIAL / "scene.gpkg")
    result = noisemap.run(
        noisemap.Project(
            method=method,
            crs=CRS,
            inputs=inputs | {"timetable": TOWNS / "helsinki/gtfs.zip", "receivers": receivers},
            timetable={
                "trains": dict.fromkeys({"rail", "metro", "tram"} - {mode}, "none"),
                **timetable,
            },
            railway={"find_switches": railway, "find_curves": railway},
            propagation={"ground_factor": 0.5},
            grid={"enabled": False},
            exposure={"facades": False},
        )
    )
    return result.receivers.groupby("site")[["lden", "lden_low", "lden_high"]].max().fillna(0)


def compare(title, lden_db, from_db):
    """Print how the levels stand to the official bands, and return the mean and the share in one band."""
    off_db = (lden_db - from_db - BAND_DB / 2).dropna()
    bands = np.floor(off_db / BAND_DB + 0.5).abs()
    unmapped = lden_db[from_db.reindex(lden_db.index).isna()]
    print(
        f"{title:58} {len(off_db):4} sites  {off_db.mean():+5.1f} dB  median {off_db.median():+.1f}  "
        f"sd {off_db.std():.1f}  same band "
        f"{(bands == 0).mean():4.0%}  within one {(bands <= 1).mean():4.0%}  "
        f"quiet too {(unmapped < LOWEST_DB).mean():4.0%} of {len(unmapped)}",
        flush=True,
    )
    return off_db.mean(), (bands == 0).mean()


def coverage(title, sites):
    """Show at how many sites the plausible range meets the official band, and how wide it is."""
    low_db, high_db, from_db = sites[["lden_low", "lden_high", "from_db"]].dropna().to_numpy().T
    met = ((low_db < from_db + BAND_DB) & (high_db >= from_db)).mean()
    width_db = np.median(high_db - low_db)
    return show(
        f"{title}: ranges that meet the band; median width",
        f"{met:.0%}, {width_db:.1f} dB",
        f"{AIM_COVERAGE:.0%}, {AIM_WIDTH_DB:g} dB",
        bool(met >= AIM_COVERAGE and width_db < AIM_WIDTH_DB),
    )


def main() -> bool:
    if not OFFICIAL.is_dir():
        print(f"Official map: skipped, as there is no {OFFICIAL}")
        return True
    table = pd.read_csv(OFFICIAL / "sites-2022.csv")
    sites = gpd.GeoDataFrame(
        table, geometry=gpd.points_from_xy(table["lon"], table["lat"]), crs=4326
    ).to_crs(CRS)
    receivers, figures, ranges = receivers_of(sites), {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        data = layers_of("helsinki", Path(scratch))
        for mode in ("tram", "rail"):
            from_db = sites[f"{mode}_lden_from_db"]
            for name, options in {
                "as init sets it": {},
                "without switches and curves": {"railway": False},
                "slowing at stations": {"slow_at_stations": True},
                "Method I": {"method": "dutch"},
            }.items():
                levels_db = highest_lden(data, receivers, mode, **options)
                lden_db = levels_db["lden"]
                if not options:
                    ranges[mode] = levels_db.assign(from_db=from_db)
                figures[mode, name] = compare(f"{mode}, {name}", lden_db, from_db)
                for district, own in sites.groupby("district") if not options else ():
                    if own[from_db.name].notna().any():
                        compare(f"  {district}", lden_db[lden_db.index.isin(own.index)], from_db)
    mean_db, same = figures["tram", "as init sets it"]
    return all(
        [
            *(coverage(*pair) for pair in (*ranges.items(), ("both", pd.concat(ranges)))),
            show(
                "Trams against the official map",
                f"{mean_db:+.1f} dB",
                f"{AIM_DB} dB",
                abs(mean_db) <= AIM_DB,
            ),
            show(
                "  sites in the same band",
                f"{same:.0%}",
                f"{AIM_SAME_BAND:.0%}",
                same >= AIM_SAME_BAND,
            ),
        ]
    )


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
