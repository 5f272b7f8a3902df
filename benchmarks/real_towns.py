"""Real towns as `init` reads them, with terrain, land cover and made-up traffic."""

import subprocess
import sys
from pathlib import Path

import geopandas as gpd
import made_up_towns
import numpy as np
import pandas as pd
import pyogrio
from network import REFERENCE

TOWNS = REFERENCE / "towns"
TERRAIN_CELL_M, TERRAIN_MARGIN_M = 5.0, 2200.0


def _made_up_terrain(folder: Path, tracks: gpd.GeoDataFrame) -> str:
    """Rolling land with slopes of up to 4 %, and a laser scan's small bumps."""
    west, south, east, north = tracks.total_bounds.round(-2)
    x, y = np.meshgrid(
        np.arange(west - TERRAIN_MARGIN_M, east + TERRAIN_MARGIN_M, TERRAIN_CELL_M),
        np.arange(north + TERRAIN_MARGIN_M, south - TERRAIN_MARGIN_M, -TERRAIN_CELL_M),
    )
    land = 170 + 20 * np.sin(x / 900) * np.cos(y / 1100) + 4 * np.sin(x / 210) * np.sin(y / 170)
    land += np.random.default_rng(3).normal(0, 0.04, x.shape)
    made_up_towns.write_terrain(
        folder / "terrain.tif", land, (x[0, 0], y[0, 0]), TERRAIN_CELL_M, tracks.crs
    )
    return "terrain.tif"


def layers_of(name: str, folder: Path, *more: Path) -> Path:
    """Return the GeoPackage that `init` makes of a town's extract."""
    arguments = "init", TOWNS / name / f"{name}.osm.pbf", *more, "--out", folder
    subprocess.run([sys.executable, "-m", "noisemap", *arguments], check=True, capture_output=True)
    return folder / "data.gpkg"


def _from_init(name: str, folder: Path, terrain: Path | None = None) -> Path:
    data = layers_of(name, folder)
    tracks = gpd.read_file(data, layer="tracks")
    present = pyogrio.list_layers(data)[:, 0]
    layers = [key for key in ("tracks", "buildings", "barriers", "ground") if key in present]
    inputs = dict.fromkeys(layers, "data.gpkg")
    inputs["terrain"] = terrain or _made_up_terrain(
        folder, tracks.to_crs(tracks.estimate_utm_crs())
    )
    running = tracks["id"][tracks["service"].fillna("") == ""]
    return made_up_towns.write_project(folder, running, inputs)


def lauf(folder: Path) -> Path:
    return _from_init("lauf", folder, TOWNS / "lauf/dem.tif")


def lauf_with_services(folder: Path) -> Path:
    """The project that `init` writes, with made-up counts in the services that it offers."""
    layers_of("lauf", folder, TOWNS / "lauf/dem.tif")
    services = pd.read_csv(folder / "services.csv")
    is_freight = (services["train"] == "freight").to_numpy()[:, None]
    services[["day", "evening", "night"]] = np.where(is_freight, (4, 2, 3), (30, 8, 5))
    services.to_csv(folder / "services.csv", index=False)
    return folder / "project.toml"


def aachen(folder: Path) -> Path:
    return _from_init("aachen", folder)


def porto(folder: Path) -> Path:
    return _from_init("porto", folder)
