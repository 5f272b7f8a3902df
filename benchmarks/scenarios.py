"""Updates of a town after typical changes, against fresh runs: the time to propagate, and the levels.

python benchmarks/scenarios.py [TOWN...] runs some towns.
"""

import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from measure import show
from shapely.ops import substring
from town import BANDS, each_town

import noisemap
from noisemap.scene.columns import PERIODS

BARRIER_M, FROM_TRACK_M = 250.0, 9.0


def scenarios(project: Path, result: noisemap.Result) -> dict[str, dict]:
    """Return the changed inputs of each scenario. The barrier and the houses are in the town's middle."""
    inputs, table = (
        noisemap.load_project(project).inputs,
        pd.read_csv(project.with_name("traffic.csv")),
    )
    houses, barriers = (
        source and gpd.read_file(source.path, layer=key).to_crs(result.crs)
        for key, source in (("buildings", inputs.buildings), ("barriers", inputs.barriers))
    )
    tracks = result.tracks[
        result.tracks["emission_day_db"].notna() & (result.tracks.length > BARRIER_M)
    ]
    middle = shapely.multipoints(houses.centroid.array).centroid
    line = shapely.force_2d(tracks.geometry.iloc[tracks.distance(middle).argmin()])
    from_m = np.clip(line.project(middle) - BARRIER_M / 2, 0, line.length - BARRIER_M)
    wall = substring(line, from_m, from_m + BARRIER_M).offset_curve(FROM_TRACK_M)
    nearest = houses.distance(wall.centroid).sort_values().index
    rebuilt = houses.drop(nearest[:3])
    rebuilt.loc[nearest[10:12], "height"] = 15.0
    factors = np.where((table["train"] == "freight") & (table.index % 4 == 1), 2.5, 1.2)
    return {
        "counts": {"traffic": table.assign(**{key: table[key] * factors for key in PERIODS})},
        "speeds and types": {
            "traffic": table.assign(
                speed_kmh=table["speed_kmh"] * 0.7, train=table["train"].replace("emu", "dmu")
            )
        },
        "a barrier": {
            "barriers": pd.concat(
                [barriers, gpd.GeoDataFrame({"height": [3.0]}, geometry=[wall], crs=result.crs)]
            )
        },
        "five houses": {"buildings": rebuilt},
    }


def agreement(updated: noisemap.Result, fresh: noisemap.Result) -> list[bool]:
    ours_db, fresh_db = (np.append(own.lden, own.facades["lden"]) for own in (updated, fresh))
    met = []
    for low, high, limit in BANDS:
        off_db = (ours_db - fresh_db)[(fresh_db >= low) & (fresh_db < high)]
        mean, p95 = np.nanmean(off_db), np.nanpercentile(np.abs(off_db), 95)
        what = f"    from Lden {low}: mean, p95 dB"
        met.append(
            show(
                what, f"{mean:+.2f}, {p95:.2f}", f"0.1, {limit}", abs(mean) <= 0.1 and p95 <= limit
            )
        )
    return met


def measure(name: str, path: Path) -> list[bool]:
    project = noisemap.Project(
        **dict(noisemap.load_project(path)) | {"uncertainty": {"enabled": False}}
    )
    folder, met = path.with_name("earlier"), []
    first = noisemap.run(project, out=folder, threads=2)
    seconds, size = (
        first.record["seconds"]["propagate"],
        (folder / "traced_paths.zip").stat().st_size,
    )
    receivers = first.record["counts"]["cells_with_lden"] + len(first.facades)
    print(
        f"{name}: {seconds:.0f} s; {size / 1e6:.0f} MB are kept, "
        f"{size / receivers:.0f} bytes for each cell and facade"
    )
    for title, inputs in scenarios(path, first).items():
        changed = noisemap.Project(**dict(project) | {"inputs": dict(project.inputs) | inputs})
        updated = noisemap.run(changed, earlier=folder, threads=2)
        fresh = noisemap.run(changed, threads=2)
        times = fresh.record["seconds"]["propagate"] / updated.record["seconds"]["propagate"]
        least = 20 if "traffic" in inputs else 4 if first.record["counts"]["tiles"] < 20 else 10
        what = f"  {title}: {updated.record['update']['receivers_traced']:,} traced"
        met.append(show(what, f"{times:.1f} times", f"{least} or more", times >= least))
        met += agreement(updated, fresh)
    return met


def main(names=("narrow-terraces", "hills", "lauf")) -> bool:
    return each_town("Scenarios", names, measure)


if __name__ == "__main__":
    sys.exit(0 if (main(sys.argv[1:]) if sys.argv[1:] else main()) else 1)
