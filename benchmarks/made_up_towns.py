"""Made-up towns of 2 km2, where sampling is hardest: low terraces, and suburbs on hills."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import rasterio
import shapely
from shapely import affinity

ORIGIN, CRS = np.array([500_000, 5_800_000]), "EPSG:25832"
TRACKS = [
    shapely.LineString([(-1800, y - 60), (-500, y), (500, y), (1800, y + 120)]) for y in (0, 4)
]


def write_project(folder: Path, track_ids, inputs: dict[str, Path | str]) -> Path:
    """With made-up traffic on every track."""
    trains = ("emu,120,50,12,8", "freight,90,10,4,12")
    rows = [f"{track},{train}\n" for track in track_ids for train in trains]
    (folder / "traffic.csv").write_text(
        "track_id,train,speed_kmh,day,evening,night\n" + "".join(rows)
    )
    lines = [f"{key} = '{path}'\n" for key, path in (inputs | {"traffic": "traffic.csv"}).items()]
    text = f"method = 'cnossos'\n[inputs]\n{''.join(lines)}[propagation]\nground_factor = 0.5\n"
    (folder / "project.toml").write_text(text, encoding="utf-8")
    return folder / "project.toml"


def write_terrain(path: Path, altitudes, north_west, cell_m: float, crs) -> None:
    corner = rasterio.Affine(cell_m, 0, north_west[0], 0, -cell_m, north_west[1])
    rows, columns = altitudes.shape
    with rasterio.open(path, "w", "GTiff", columns, rows, 1, crs, corner, "float32") as raster:
        raster.write(altitudes, 1)


def _write(folder: Path, layer: str, shapes, **columns) -> dict[str, str]:
    placed = gpd.GeoSeries(shapes, crs=CRS).translate(*ORIGIN)
    gpd.GeoDataFrame(columns, geometry=placed).to_file(folder / "town.gpkg", layer=layer)
    return {layer: "town.gpkg"}


def _town(folder: Path, random, pattern, heights_m) -> dict[str, str]:
    """Blocks of 200 m, each filled with the pattern at an angle of its own."""
    houses = []
    for x, y in np.mgrid[-1100:1101:200, -1100:1101:200].reshape(2, -1).T:
        degrees, block = (
            random.choice([0, 0, 90, 20, -35]),
            shapely.box(x - 95, y - 95, x + 95, y + 95),
        )
        placed = (
            affinity.translate(affinity.rotate(house, degrees, (0, 0)), x, y) for house in pattern()
        )
        houses += [
            house for house in placed if block.contains(house) and house.distance(TRACKS[0]) > 18
        ]
    return (
        _write(folder, "buildings", houses, height=heights_m(len(houses)), residents=3)
        | _write(folder, "tracks", TRACKS, id=[0, 1])
        | _write(folder, "area", [shapely.box(-700, -700, 700, 700)])
    )


def terraces(folder: Path) -> Path:
    random = np.random.default_rng(1)
    starts = [
        (x + 6 * k, y) for y in range(-130, 130, 26) for x in range(-130, 130, 56) for k in range(8)
    ]
    rows = [shapely.box(x, y, x + 6, y + 9) for x, y in starts]
    inputs = _town(folder, random, lambda: rows, lambda count: random.choice([5.5, 6, 7], count))
    return write_project(folder, (0, 1), inputs)


def narrow_terraces(folder: Path) -> Path:
    """Short rows with narrow passages and back extensions. Nothing was tuned on this town."""
    random = np.random.default_rng(11)

    def rows():
        houses = []
        for y in range(-130, 130, 30):
            x = -130.0
            while x < 130:
                for _ in range(random.integers(3, 9)):
                    house = shapely.box(x, y, x + 5, y + 8)
                    houses.append(house | shapely.box(x, y + 8, x + 3, y + 11))
                    x += 5
                x += random.choice([1.5, 3, 10])
        return houses

    inputs = _town(folder, random, rows, lambda count: random.choice([6, 6, 6, 7.5], count))
    return write_project(folder, (0, 1), inputs)


def fine_hills(folder: Path) -> Path:
    """Other houses, on a model of 1 m. Nothing was tuned on this town."""
    return hills(folder, 12, 1.0, 2.5)


def hills(folder: Path, seed: int = 2, cell_m: float = 2.0, phase: float = 1.0) -> Path:
    """With a terrain model as from a laser scan, cuttings, embankments and two barriers."""
    random = np.random.default_rng(seed)

    def detached():
        plots = np.mgrid[-130:130:26, -130:130:30].reshape(2, -1).T
        corners = (plots + random.uniform(0, 5, plots.shape))[random.random(len(plots)) < 0.75]
        return shapely.box(*corners.T, *(corners + random.uniform(8, [15, 12], corners.shape)).T)

    centres_m = np.arange(cell_m / 2 - 2000, 2000, cell_m)
    x, y = np.meshgrid(centres_m, centres_m[::-1])
    land = (
        200
        + 14 * np.sin(x / 260 + phase) * np.cos(y / 330)
        + np.abs(y) / 20
        + 3 * np.sin(x / 70) * np.sin(y / 55 + phase)
    )
    aside_m = np.abs(y - 2 - np.interp(x, *np.array(TRACKS[0].coords).T))
    bed, slope_m = 200 + 9 * np.sin(x / 260 + phase), np.maximum(aside_m - 6, 0) / 1.5
    altitudes = np.clip(land, bed - slope_m, bed + slope_m) + random.normal(0, 0.04, x.shape)
    write_terrain(folder / "hills.tif", altitudes, np.add(ORIGIN, (-2000, 2000)), cell_m, CRS)
    walls = [
        shapely.LineString([(-500, -6), (100, -6)]),
        shapely.LineString([(-200, 10), (400, 10)]),
    ]
    inputs = _town(folder, random, detached, lambda count: random.uniform(3, 11, count))
    inputs |= _write(folder, "barriers", walls, height=[3, 4], absorption=[0.1, 0.7])
    return write_project(folder, (0, 1), inputs | {"terrain": "hills.tif"})
