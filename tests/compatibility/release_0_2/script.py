"""A user's program for a town with routed trains. It prints levels, trains and counts."""

import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd

import noisemap

folder = Path(sys.argv[1])
from_file = noisemap.run(noisemap.load_project(folder / "project.toml", method="dutch"), threads=1)
inputs = {
    "tracks": gpd.read_file(folder / "town.gpkg", layer="tracks"),
    "stations": gpd.read_file(folder / "town.gpkg", layer="stations"),
    "receivers": gpd.read_file(folder / "town.gpkg", layer="receivers"),
    "services": pd.read_csv(folder / "services.csv").replace("goods", "freight"),
    "timetable": folder / "gtfs.zip",
}
project = noisemap.Project(
    inputs=inputs, grid={"enabled": False}, timetable={"trains": {"S1": "dmu"}}
)
from_frames = noisemap.run(project, out=folder / "from_script")
for result in (from_file, from_frames):
    print(*result.receivers["lden"].round(3))
    print(*result.flows.groupby("train")[["day", "evening", "night"]].max().to_numpy().ravel())
print(len(from_file.findings), len(from_file.contours_lden), from_file.crs.to_epsg())
print(from_file.tables["health"]["people_affected"].sum().round(2))
print(round(from_file.record["summary"]["people_lden_55"]), int(from_frames.lden is None))
