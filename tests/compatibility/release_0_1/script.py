"""A user's program that needs all six public names. It prints Lden at the two receivers."""

import sys
from pathlib import Path

import geopandas as gpd
import pandas as pd

from noisemap import InputError, NoisemapError, Project, Result, load_project, run

folder = Path(sys.argv[1])
from_file = run(load_project(folder / "project.toml", method="polish"), threads=1)
inputs = {
    "tracks": gpd.read_file(folder / "town.gpkg", layer="tracks"),
    "receivers": gpd.read_file(folder / "town.gpkg", layer="receivers"),
    "traffic": pd.read_csv(folder / "traffic.csv").replace("goods", "freight"),
}
from_frames = run(Project(inputs=inputs, grid={"enabled": False}))
for result in (from_file, from_frames):
    assert isinstance(result, Result)
    print(*result.receivers["lden"].round(3))
print(*from_file.lden.shape, from_file.transform.a, from_file.exposure["people"].sum())
try:
    Project(inputs=inputs, grid={"spacing_m": -1})
except InputError as error:
    assert isinstance(error, NoisemapError)
    print(len(error.problems))
