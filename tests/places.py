"""Made-up places in three dimensions, run by CNOSSOS-EU with every path."""

import numpy as np
import rasterio
import shapely
from helpers import CRS, ORIGIN, layer, lines, run_at, timetable
from rasterio.transform import Affine


def raster(folder, altitude, cell_m=2.0, half_m=(600, 200), crs=CRS, **profile):
    """A file of altitude(x, y), with x and y from ORIGIN."""
    x, y = (np.arange(-half, half, cell_m) + cell_m / 2 for half in half_m)
    x, y = np.meshgrid(x, y[::-1])
    z = np.broadcast_to(altitude(x, y), x.shape).astype("float32")
    corner = Affine(cell_m, 0, ORIGIN[0] - half_m[0], 0, -cell_m, ORIGIN[1] + half_m[1])
    path = folder / f"terrain{len(list(folder.iterdir()))}.tif"
    with rasterio.open(
        path, "w", "GTiff", *z.shape[::-1], 1, crs, corner, "float32", **profile
    ) as out:
        out.write(z, 1)
    return path


def level_ground(z=100.0):
    return layer([shapely.Point(x, y, z) for x in (-3000, 3000) for y in (-3000, 3000)])


def along(y=0, z=None, x=(-400, 400), **columns):
    """One feature from west to east."""
    return lines([(end, y) if z is None else (end, y, z) for end in x], **columns)


def valley(x, y):
    return 80 + 20 * np.clip((np.abs(x) - 100) / 100, 0, 1)


def run(tracks, at=((0, 60),), height=4.0, exact=True, running=None, settings=None, **inputs):
    traffic = timetable(running or tracks["id"].unique(), train="emu", speed_kmh=120)
    settings = {"propagation": {"ground_factor": 0.5, "exact": exact}, **(settings or {})}
    return run_at(at, tracks, traffic, height, inputs, method="cnossos", **settings)


def lden(*arguments, **options):
    return run(*arguments, **options).receivers["lden"].to_numpy()


def rail(result):
    """x and Z of the vertices of the tracks layer, from west to east."""
    x, _, z = shapely.get_coordinates(result.tracks.segmentize(5), include_z=True).T
    return np.sort(x) - ORIGIN[0], z[np.argsort(x)]


def kinds(result):
    return sorted(set(result.findings["kind"]))


def found_at(result):
    return shapely.get_coordinates(result.findings.geometry) - ORIGIN


def suburb(seed, half_m=400):
    """Houses on both sides of the x axis, so that distant walls reflect."""
    random = np.random.default_rng(seed)
    plots = np.mgrid[-half_m:half_m:32, -half_m:half_m:36].reshape(2, -1).T
    corners = (plots + random.uniform(0, 8, plots.shape))[np.abs(plots[:, 1] + 10) > 30]
    far = corners + random.uniform(9, 22, corners.shape)
    return layer(shapely.box(*corners.T, *far.T), height=random.uniform(5, 12, len(corners)))
