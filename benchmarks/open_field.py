"""Method I on the 224 km network, beside a plain all-pairs loop; and the sample."""

import math
import tempfile
import time
from pathlib import Path

import geopandas as gpd
import numba
import numpy as np
import shapely
from measure import run_command, show
from network import ROOT, network_project

REACH_M, SPACING_M, PIECE_M, BLOCK_CELLS = 2000.0, 10.0, 10.0, 32


@numba.njit(parallel=True, fastmath=True)
def all_pairs(x, y, piece_x, piece_y, out):
    """A closed formula with Method I's terms, for each piece within reach of each receiver."""
    pairs = 0
    for i in numba.prange(len(x)):
        total = 0.0
        for j in range(len(piece_x)):
            plan_m2 = (x[i] - piece_x[j]) ** 2 + (y[i] - piece_y[j]) ** 2
            if plan_m2 <= REACH_M**2:
                r = math.sqrt(plan_m2 + 3.25**2)
                ground_db = 2.14 * (1 - math.exp(-0.03 * r)) - 0.2
                weather_db = max(0.0, 3.5 * (1 - math.exp(-0.04 * (r / 4.8 - 5))))
                total += math.exp(-0.2302585 * (0.016 * r**0.9 + ground_db + weather_db)) / (r * r)
                pairs += 1
        out[i] = total
    return pairs


def baseline(tracks_file: Path) -> tuple[float, int]:
    """Seconds in the kernel alone, and pairs. It takes one centreline where noisemap has two tracks."""
    tracks = gpd.read_file(tracks_file, layer="tracks")
    lines = tracks.geometry[~tracks["tunnel"]] if "tunnel" in tracks else tracks.geometry
    pieces = np.vstack(
        [
            shapely.get_coordinates(line.interpolate(np.arange(PIECE_M / 2, line.length, PIECE_M)))
            for line in lines
        ]
    )
    block_m = BLOCK_CELLS * SPACING_M
    offsets = (np.mgrid[:BLOCK_CELLS, :BLOCK_CELLS].reshape(2, -1) + 0.5) * SPACING_M
    low, high = (
        (bound + margin) // block_m
        for bound, margin in ((pieces.min(0), -REACH_M), (pieces.max(0), REACH_M))
    )
    out, seconds, pairs = np.empty(BLOCK_CELLS**2), 0.0, 0
    all_pairs(*offsets, *pieces[:1].T.copy(), out)
    for left in np.arange(low[0], high[0] + 1) * block_m:
        column = pieces[np.abs(pieces[:, 0] - left - block_m / 2) < REACH_M + block_m]
        for bottom in np.arange(low[1], high[1] + 1) * block_m:
            gaps = np.hypot(*(column - [left + block_m / 2, bottom + block_m / 2]).T)
            near = column[gaps < REACH_M + 0.71 * block_m].T.copy()
            if near.size:
                x, y = offsets[0] + left, offsets[1] + bottom
                started = time.perf_counter()
                pairs += all_pairs(x, y, *near, out)
                seconds += time.perf_counter() - started
    return seconds, pairs


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        cache = {"NUMBA_CACHE_DIR": str(Path(scratch, "kernels"))}
        first, cached = (
            run_command(ROOT / "configs/helsinki.toml", environment=cache) for _ in range(2)
        )
        project, kind = network_project(Path(scratch, "network"))
        run = run_command(project, environment=cache)
        baseline_s, pairs = baseline(project.with_name("data.gpkg"))
    counts, propagate_s = run.record["counts"], run.record["seconds"]["propagate"]
    print(f"Method I, {kind}: {counts['cells_with_lden']:,} cells in reach of {counts['cells']:,}")
    # These steps share two threads with the others, so their sum overstates what they add.
    drawing_s = sum(run.record["seconds"][f"write_{name}"] for name in ("maps", "report", "qgis"))
    tiles_share = counts["tiles"] * 256**2 / counts["cells"]
    return all(
        [
            show("Tiles computed, share of the box", f"{tiles_share:.0%}"),
            show(f"Baseline kernel, {pairs / 1e9:.2f} billion pairs", f"{baseline_s:.1f} s"),
            show("Propagation", f"{propagate_s:.2f} s"),
            show(
                "  against the baseline",
                f"{baseline_s / propagate_s:.0f} times",
                "30 or more",
                baseline_s >= 30 * propagate_s,
            ),
            show("Whole command, all outputs", f"{run.wall_s:.1f} s"),
            show(
                "  against the baseline",
                f"{baseline_s / run.wall_s:.1f} times",
                "1 or more",
                baseline_s >= run.wall_s,
            ),
            show(
                "  maps, report and QGIS project, share of it",
                f"{drawing_s / run.wall_s:.0%}",
                "under half",
                2 * drawing_s < run.wall_s,
            ),
            show("  peak memory", f"{run.peak_gib:.2f} GiB", "under 2", run.peak_gib < 2),
            show("Sample, first run", f"{first.wall_s:.1f} s", "under 45", first.wall_s < 45),
            show("Sample, kernels cached", f"{cached.wall_s:.1f} s", "under 5", cached.wall_s < 5),
        ]
    )
