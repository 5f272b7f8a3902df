"""A real scheduler and two worker processes, on loopback."""

import os
import pickle

import psutil
import pytest
from helpers import bounds, layer, lines, project, timetable
from shapely import box

from noisemap.core.findings import Findings
from noisemap.pipeline import prepare
from noisemap.tiling.tile_cache import TileCache
from noisemap.tiling.tiles import grid_task
from noisemap.workflows.batch.cluster import connect

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with connect(2, None) as cluster:
        yield cluster._client


def test_our_cluster_listens_on_loopback_only(client):
    processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
    listening = [c.laddr.ip for p in processes for c in p.net_connections() if c.status == "LISTEN"]
    assert len(listening) >= 3 and set(listening) == {"127.0.0.1"}
    assert "bokeh" not in client.scheduler_info()["services"]
    assert list(client.nthreads().values()) == [1, 1]


@pytest.mark.parametrize(
    ("method", "spacing_m"), [pytest.param("dutch", 1, marks=pytest.mark.long), ("cnossos", 10)]
)
@pytest.mark.slow
def test_the_same_rasters_also_when_a_worker_is_killed(
    folder, client, monkeypatch, method, spacing_m
):
    layer([box(x, 20, x + 30, 40) for x in range(-300, 300, 50)], height=9).to_file(
        folder / "b.gpkg"
    )
    folder.project(
        f"[grid]\nspacing_m = {spacing_m}\nbounds = {bounds(-600, -400, 600, 400)}",
        f'method = "{method}"',
        buildings="b.gpkg",
    )
    assert folder.run("--threads", 1).status == 0
    client.wait_for_workers(2, timeout=60)
    victims, save = list(client.run(os.getpid).values())[:1], TileCache.save

    def save_and_kill(cache, *tile):
        save(cache, *tile)
        while victims:
            psutil.Process(victims.pop()).kill()

    monkeypatch.setattr(TileCache, "save", save_and_kill)
    outcome = folder.command(
        "run",
        folder / "p.toml",
        "--out",
        folder / "cluster",
        "--scheduler",
        client.scheduler.address,
    )
    assert outcome.status == 0 and not victims
    for name in ("lden.tif", "lnight.tif", "exposure.csv"):
        assert (folder / "cluster" / name).read_bytes() == (folder / "out" / name).read_bytes()


@pytest.mark.slow
def test_batch_on_a_local_cluster(folder):
    folder.write("b.toml", 'projects = ["p.toml"]')
    assert folder.command("batch", folder / "b.toml", "--workers", 1).status == 0
    assert (folder / "b_results/p/noisemap.gpkg").exists()


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
def test_a_task_carries_only_its_part_of_the_scene(method):
    sizes = []
    for count in (4, 40):
        tracks = lines(*([(x, 0), (x + 2000, 0)] for x in range(0, 2000 * count, 2000)))
        inputs = {
            "buildings": layer(
                [box(x, 20, x + 30, 40) for x in range(0, 2000 * count, 50)], height=9
            )
        }
        traffic = timetable(tracks["id"], train="emu")
        job = prepare(project(tracks, traffic, inputs, method=method, grid={}), Findings())
        key = (500_000 // (10 * job.grid.tile_cells), 6_700_000 // (10 * job.grid.tile_cells))
        sizes.append(len(pickle.dumps(grid_task(job.emission.field, job.grid, key, (12, 4, 8)))))
    assert sizes[1] == sizes[0]


def test_both_options_at_once(folder):
    outcome = folder.run("--workers", 2, "--scheduler", "tcp://127.0.0.1:1")
    assert outcome.status == 2 and "only one" in outcome.err
