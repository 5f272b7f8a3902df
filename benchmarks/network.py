"""The railway network that the benchmarks map."""

import os
import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

ROOT = Path(__file__).parents[1]
REFERENCE = Path(os.environ.get("NOISEMAP_REFERENCE_DATA", ROOT.parent / "shared"))


def network_project(folder: Path) -> tuple[Path, str]:
    """A project over the real 224 km network, or over a generated one where that is absent."""
    real = REFERENCE / "scenes" / "peer-rail-network"
    if real.is_dir():
        init = [sys.executable, "-m", "noisemap", "init", real, "--out", folder]
        subprocess.run(init, check=True, capture_output=True)
        return folder / "project.toml", "real network"
    folder.mkdir(parents=True, exist_ok=True)
    random = np.random.default_rng(1)
    sections = []
    for number in range(4):  # winding lines of 56 km, in sections of 400 m
        heading = 1.0 + np.convolve(random.normal(0, 0.5, 1140), np.ones(21) / 8, "valid")
        steps = 50 * np.column_stack([np.cos(heading), np.sin(heading)])
        points = np.vstack([[0, 0], steps.cumsum(axis=0)]) + np.array([45e4 + number * 16e3, 6e6])
        sections += [shapely.LineString(points[i : i + 9]) for i in range(0, 1120, 8)]
    ids = range(len(sections))
    tracks = gpd.GeoDataFrame({"id": ids, "parallel_tracks": 2}, geometry=sections, crs=32633)
    tracks.to_file(folder / "data.gpkg", layer="tracks")
    flows = [("emu", 140, 50, 20, 4), ("freight", 100, 10, 4, 5)]
    pd.DataFrame(
        [(i, *flow) for i in ids for flow in flows],
        columns=["track_id", "train", "speed_kmh", "day", "evening", "night"],
    ).to_csv(folder / "traffic.csv", index=False)
    (folder / "project.toml").write_text(
        '[inputs]\ntracks = "data.gpkg"\ntraffic = "traffic.csv"\n'
    )
    return folder / "project.toml", "generated network"
