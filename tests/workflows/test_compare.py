import geopandas as gpd
import pandas as pd
import pytest
import rasterio
from helpers import HEADER, bounds, points, straight

pytestmark = pytest.mark.slow

GRID = f"bounds = {bounds(0, 0, 200, 200)}"


def run_into(folder, name, trains, buildings, grid=GRID):
    straight().to_file(folder / "line.gpkg")
    buildings.to_file(folder / "b.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,freight,80,{trains},{trains},{trains}\n")
    folder.project(f"[grid]\n{grid}", tracks="line.gpkg", buildings="b.gpkg")
    assert folder.command("run", folder / "p.toml", "--out", folder / name).status == 0


def compare(folder, out="change"):
    return folder.command("compare", folder / "before", folder / "after", "--out", folder / out)


@pytest.mark.parametrize("with_ids", [True, False])
def test_a_tenth_of_the_trains(folder, with_ids):
    buildings = points(
        [(0, 25), (0, 100), (50, 25)],
        residents=[3, 5, 0],
        **{"id": list("abc")} if with_ids else {},
    )
    run_into(folder, "before", 10, buildings)
    run_into(folder, "after", 1, buildings[:2][::-1], f"bounds = {bounds(-50, 100, 100, 500)}")
    outcome = compare(folder)
    assert outcome.status == 0 and "0 buildings are new and 1 are gone" in outcome.err
    with rasterio.open(folder / "change/lnight_change.tif") as raster:
        assert list(raster.bounds) == bounds(0, 100, 100, 200)
        assert raster.read(1) == pytest.approx(-10, abs=1e-4)
    changed = gpd.read_file(folder / "change/noisemap.gpkg", layer="buildings")
    assert list(changed["residents"]) == [5, 3, 0]
    assert list(changed["lden_change"]) == pytest.approx(
        [-10, -10, float("nan")], abs=1e-4, nan_ok=True
    )
    table = pd.read_csv(folder / "change/exposure_change.csv").query("indicator == 'lden'")
    assert dict(zip(table["band"], table["people_change"], strict=True)) == {
        "<45": 0, "45-49": 0, "50-54": 5, "55-59": 3, "60-64": -5, "65-69": -3, "70-74": 0, "75+": 0,
    }  # fmt: skip


def test_refusals(folder):
    run_into(folder, "before", 10, points([(0, 25)]))
    assert "no result folder" in compare(folder).err
    run_into(
        folder, "after", 10, points([(0, 25)]), f"bounds = {bounds(0, 0, 200, 200)}\nspacing_m = 20"
    )
    assert "grid.spacing_m is 10.0" in compare(folder).err
    run_into(folder, "after", 10, points([(0, 25)]))
    outcome = compare(folder, "after")
    assert outcome.status == 2 and "is an input" in outcome.err
