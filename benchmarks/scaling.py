"""From the 224 km network to ten times that."""

import tempfile
from pathlib import Path

import geopandas as gpd
import pandas as pd
from measure import run_command, show
from network import ROOT, network_project

SHIFTS_M = [(-90_000 * column, 80_000 * row) for column in range(5) for row in range(2)]


def tenfold(project: Path, folder: Path) -> Path:
    """Copies side by side, with the same ids and so the same traffic."""
    folder.mkdir()
    tracks = gpd.read_file(project.with_name("data.gpkg"), layer="tracks")
    pd.concat([tracks.set_geometry(tracks.translate(*shift_m)) for shift_m in SHIFTS_M]).to_file(
        folder / "data.gpkg", layer="tracks"
    )
    for name in ("traffic.csv", project.name):
        (folder / name).write_bytes(project.with_name(name).read_bytes())
    return folder / project.name


def main() -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        project, kind = network_project(Path(scratch, "network"))
        run_command(ROOT / "configs/helsinki.toml")  # compiles
        one, ten = run_command(project), run_command(tenfold(project, Path(scratch, "tenfold")))
    growth = ten.wall_s / one.wall_s
    print(f"Method I with all outputs, on the {kind} and ten copies of it")
    return all(
        [
            show("Ten copies", f"{ten.wall_s:.0f} s"),
            show("  against one", f"{growth:.1f} times", "under 12.5", growth < 12.5),
            show("  peak memory", f"{ten.peak_gib:.2f} GiB", "under 2", ten.peak_gib < 2),
            show("  report.html", f"{ten.report_mb:.1f} MB", "under 20", ten.report_mb < 20),
        ]
    )
