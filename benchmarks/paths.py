"""CNOSSOS-EU on the Geneva scene: speed, with accuracy beside it.

NOISEMAP_PEER_COMMAND may name another program to time in the same run. It is given a CSV file of
receivers (x, y) and the reflection order, and prints its receivers per second as its last line.
"""

import os
import shlex
import subprocess
import tempfile
from pathlib import Path

import geneva
import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from measure import show
from network import REFERENCE

import noisemap

SCENE = REFERENCE / "scenes" / "geneva"
# Reflection order: the peer's recorded receivers/s, its converged levels, and the ratio to reach.
ROWS = {0: (408, "laeq_a_fine", 15), 1: (131, "laeq_converged", 3)}
EXACT_RECEIVERS, PEER_RECEIVERS = 400, 8000


def levels_and_rate(project: noisemap.Project) -> tuple[np.ndarray, float]:
    result = noisemap.run(project, threads=2)
    return result.receivers["lday"].to_numpy(), len(result.receivers) / result.record["seconds"][
        "propagate"
    ]


def peer_rate(places: np.ndarray, order: int) -> tuple[float, str]:
    command = os.environ.get("NOISEMAP_PEER_COMMAND")
    if not command:
        return ROWS[order][0], "recorded on another day"
    with tempfile.TemporaryDirectory() as scratch:
        file = Path(scratch, "receivers.csv")
        # In random order, so that its threads get equal work.
        drawn = np.random.default_rng(0).permutation(places)[:PEER_RECEIVERS]
        pd.DataFrame(drawn, columns=["x", "y"]).to_csv(file, index=False)
        done = subprocess.run(
            [*shlex.split(command), file, str(order)], capture_output=True, text=True, check=True
        )
    return float(done.stdout.split()[-1]), "measured now"


def differences(ours: np.ndarray, theirs: np.ndarray) -> tuple[str, float]:
    signed = (ours - theirs)[np.isfinite(theirs)]
    median, worst = np.percentile(np.abs(signed), [50, 95])
    return f"{signed.mean():+.2f}, {median:.2f}, {worst:.2f}", worst


def railway(folder: Path, places: np.ndarray, order: int, copies: int) -> noisemap.Project:
    """Trains on the scene's tracks over made-up hills, at the default reach; ``copies`` side by side."""
    shifts_m = 5000 * np.arange(copies)

    def repeated(name: str) -> gpd.GeoDataFrame:
        layer = gpd.read_file(SCENE / "scene.gpkg", layer=name)
        return pd.concat([layer.set_geometry(layer.translate(shift_m)) for shift_m in shifts_m])

    tracks, (row, column) = repeated("tracks"), np.indices((1400, 1000 * copies + 400))
    hills = 400 + 15 * np.sin(2 * np.pi * column / 200) * np.cos(2 * np.pi * row / 260)
    profile = {
        "driver": "GTiff",
        "height": len(hills),
        "width": hills.shape[1],
        "count": 1,
        "dtype": "float32",
    }
    transform = rasterio.Affine(5, 0, 2496300, 0, -5, 1122200)
    with rasterio.open(
        folder / "hills.tif", "w", crs=tracks.crs, transform=transform, **profile
    ) as raster:
        raster.write(hills, 1)
    flows = [("emu", 100, 60, 15, 8), ("freight", 80, 5, 2, 6)]
    traffic = [(track_id, *flow) for track_id in tracks["id"].unique() for flow in flows]
    points = shapely.points(np.vstack([places + np.array([shift_m, 0]) for shift_m in shifts_m]))
    inputs = {
        "tracks": tracks,
        "traffic": pd.DataFrame(
            traffic, columns=["track_id", "train", "speed_kmh", "day", "evening", "night"]
        ),
        "buildings": repeated("buildings"),
        "terrain": folder / "hills.tif",
        "receivers": gpd.GeoDataFrame(geometry=points, crs=tracks.crs),
    }
    return noisemap.Project(
        method="cnossos",
        inputs=inputs,
        grid={"enabled": False},
        exposure={"facades": False},
        cnossos={"reflection_order": order},
    )


def main() -> bool:
    if not SCENE.is_dir():
        print(f"CNOSSOS-EU: skipped, as there is no {SCENE}")
        return True
    grid, peer, met = geneva.grid_receivers(SCENE), geneva.peer_levels(SCENE), []
    sample = peer[["x", "y"]].to_numpy(float)
    for order, (_, column, times) in ROWS.items():
        print(
            f"Geneva, {len(grid):,} receivers, reflection order {order}; differences are mean, "
            "median, 95th percentile"
        )
        default = levels_and_rate(geneva.project(SCENE, sample, order))[0]
        rate, (their_rate, origin) = (
            levels_and_rate(geneva.project(SCENE, grid, order))[1],
            peer_rate(grid, order),
        )
        exact = levels_and_rate(geneva.project(SCENE, sample[:EXACT_RECEIVERS], order, exact=True))[
            0
        ]
        (to_peer, peer_db), (to_exact, exact_db) = (
            differences(default, peer[column].to_numpy()),
            differences(default[:EXACT_RECEIVERS], exact),
        )
        met += [
            show("Receivers per second", f"{rate:,.0f}"),
            show(f"  the peer's default, {origin}", f"{their_rate:,.0f}"),
            show(
                "  against it",
                f"{rate / their_rate:.1f} times",
                f"{times} or more",
                rate >= times * their_rate,
            ),
            show(
                "Difference from the peer's converged levels, dB",
                to_peer,
                f"under {1 + order / 2}",
                peer_db <= 1 + order / 2,
            ),
            show(
                "Difference from exact = true, dB",
                to_exact,
                f"under {(1 + order) / 2}",
                exact_db <= (1 + order) / 2,
            ),
        ]

    print("Railway sources on the same scene: two heights, three periods, 2 km reach, 5 m terrain")
    with tempfile.TemporaryDirectory() as scratch:
        one, four = (
            levels_and_rate(railway(Path(scratch), grid[::3], 0, copies))[1] for copies in (1, 4)
        )
        reflected = levels_and_rate(railway(Path(scratch), grid[::6], 1, 1))[1]
    met += [
        show("Receivers per second, no reflections", f"{one:,.0f}"),
        show(
            "  time per receiver on four times the area",
            f"{one / four:.2f} times",
            "under 1.25",
            one / four < 1.25,
        ),
        show("Receivers per second, with reflections", f"{reflected:,.0f}"),
    ]
    return all(met)
