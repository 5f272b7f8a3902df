import json
import subprocess
import sys

import pytest
from helpers import HEADER, lines

from noisemap.tiling.tile_cache import TileCache

pytestmark = pytest.mark.slow

SETTINGS = "[propagation]\nmax_distance_m = 300\n"


@pytest.fixture
def two_lines(folder):
    """Each line is in the middle of a tile of its own."""
    lines([(400, 800), (800, 800)], [(5500, 800), (5900, 800)]).to_file(folder / "tracks.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,emu,80,9,9,9\n2,emu,80,9,9,9\n")
    folder.project(SETTINGS, receivers=None)
    return folder


def run(folder, out="out"):
    assert folder.command("run", folder / "p.toml", "--out", folder / out).status == 0
    counts = json.loads((folder / out / "run.json").read_text(encoding="utf-8"))["counts"]
    return counts["tiles_computed"], counts["tiles_reused"]


def assert_as_if_unbroken(folder):
    run(folder, "fresh")
    for name in ("lden.tif", "lnight.tif", "exposure.csv"):
        assert (folder / "out" / name).read_bytes() == (folder / "fresh" / name).read_bytes()


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
@pytest.mark.parametrize("change", ["traffic", "geometry"])
def test_changing_one_track_recomputes_only_its_tiles(two_lines, method, change):
    two_lines.project(SETTINGS, f'method = "{method}"', receivers=None)
    computed, reused = run(two_lines)
    assert computed >= 2 and reused == 0
    assert run(two_lines) == (0, computed)
    if change == "traffic":
        two_lines.write("traffic.csv", f"{HEADER}\n1,freight,80,9,9,9\n2,emu,80,9,9,9\n")
    else:
        lines([(400, 800), (800, 790)], [(5500, 800), (5900, 800)]).to_file(
            two_lines / "tracks.gpkg"
        )
    again, reused = run(two_lines)
    assert again > 0 and reused >= computed // 2 - 1 and reused > 0
    assert_as_if_unbroken(two_lines)
    assert len(list((two_lines / "out/.noisemap/tiles").iterdir())) == again + reused


@pytest.mark.parametrize(
    ("method", "setting"),
    [
        ("dutch", "ground_factor = 0.5"),
        ("dutch", "exact = true"),
        ("dutch", "[grid]\nheight_m = 2"),
        ("dutch", "[periods]\nday_h = 14\nevening_h = 2"),
        ("polish", "[polish]\nalpha_per_m = 0.01"),
        ("cnossos", "[cnossos]\nhumidity_percent = 30"),
        ("cnossos", "[cnossos]\nfavourable = 0.1"),
    ],
)
def test_a_changed_setting_is_never_served_stale(two_lines, method, setting):
    two_lines.project(SETTINGS, f'method = "{method}"', receivers=None)
    run(two_lines)
    two_lines.project(SETTINGS + setting, f'method = "{method}"', receivers=None)
    assert run(two_lines)[1] == 0


@pytest.mark.parametrize("damage", ["cut", "flip", "swap"])
def test_a_damaged_tile_is_recomputed(two_lines, damage):
    run(two_lines)
    tile, other = sorted((two_lines / "out/.noisemap/tiles").iterdir())
    content = tile.read_bytes()
    flipped = content[:500_000] + bytes([content[500_000] ^ 1]) + content[500_001:]
    tile.write_bytes({"cut": content[:999], "flip": flipped, "swap": other.read_bytes()}[damage])
    assert run(two_lines) == (1, 1)
    assert_as_if_unbroken(two_lines)


def test_after_a_kill(two_lines):
    script = """
import os, sys, noisemap
from noisemap.tiling.tile_cache import TileCache
save = TileCache.save
TileCache.save = lambda self, *tile: (save(self, *tile), os._exit(9))
noisemap.run(sys.argv[1], out=sys.argv[2], threads=1)
"""
    assert (
        subprocess.run(
            [sys.executable, "-c", script, two_lines / "p.toml", two_lines / "out"]
        ).returncode
        == 9
    )
    assert run(two_lines) == (1, 1)
    assert_as_if_unbroken(two_lines)


def test_after_a_full_disk(two_lines, monkeypatch):
    save = TileCache.save

    def save_one(cache, *tile):
        if cache.computed:
            raise OSError(28, "No space left on device")
        save(cache, *tile)

    with monkeypatch.context() as patched:
        patched.setattr(TileCache, "save", save_one)
        outcome = two_lines.run("--threads", 1)
    assert outcome.status == 1 and "No space left" in outcome.err
    assert run(two_lines) == (1, 1)
    assert_as_if_unbroken(two_lines)
