"""Decks and barriers, against the same place described another way."""

import json

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HEADER, ORIGIN, layer, lines, mentions, points
from matplotlib.image import imread
from places import along, kinds, lden, level_ground, raster, run
from pytest import approx
from shapely import LineString, box

import noisemap

FLAT = level_ground()
VIADUCT = along(z=108, bridge=True)
BELOW = {"at": [(0, 14), (0, 25), (50, 40)], "height": 1.5, "terrain": FLAT}


@pytest.mark.parametrize(("width_m", "edge_m"), [(None, 3), (12, 6)])
def test_a_deck_screens_like_a_wall_up_to_its_edge(width_m, edge_m):
    wall = along(edge_m, 107.5, absorption=1)
    expected = lden(along(z=108), barriers=wall, **BELOW)
    assert lden(VIADUCT.assign(deck_width=width_m), **BELOW) == approx(expected, abs=0.05)
    assert expected[0] < lden(along(z=108), **BELOW)[0] - 3


def test_a_deck_needs_no_terrain():
    on_flat = lden(along(rail_height=8, bridge=True), **BELOW | {"terrain": None})
    assert on_flat == approx(lden(VIADUCT, **BELOW), abs=0.05)


def test_a_bridge_at_ground_level_has_no_deck():
    assert lden(along(bridge=True)) == approx(lden(along()), abs=0.001)


@pytest.mark.parametrize("apart_m", [4, 7.5])
def test_neighbours_share_a_deck(apart_m):
    both = pd.concat([VIADUCT, along(apart_m, 108, id=[2], bridge=True)])
    wall = along(apart_m + 3, 107.5, absorption=1)
    expected = lden(along(z=108), barriers=wall, **BELOW)
    assert lden(both, running=[1], **BELOW) == approx(expected, abs=0.05)


def test_a_receiver_under_the_deck_hears_what_comes_round_its_edge():
    under, at_edge = lden(VIADUCT, [(0, 1), (0, 3.1)], terrain=FLAT)
    assert under == approx(at_edge, abs=0.01)
    assert under < lden(along(z=108), [(0, 1)], terrain=FLAT)[0] - 10


@pytest.mark.slow
@pytest.mark.parametrize("side_m", [2.5, 3, 5])
def test_a_barrier_along_a_bridge_stands_on_its_deck(side_m):
    options = {"at": [(0, 20), (0, 60)], "terrain": FLAT}
    expected = lden(along(z=108), barriers=along(side_m, 110), **options)
    for barrier in (
        along(side_m, height=2.5),
        along(side_m, 110),
        along(side_m, height=2, height_from="rail"),
    ):
        assert lden(VIADUCT, barriers=barrier, **options) == approx(expected, abs=0.3)
    on_ground = along(side_m, height=2.5, height_from="ground")
    assert lden(VIADUCT, barriers=on_ground, **options) == approx(lden(VIADUCT, **options), abs=0.3)


@pytest.mark.parametrize(("side_m", "expected"), [(3.5, []), (5.5, ["barrier out of place"])])
def test_a_barrier_that_goes_on_past_the_ends_of_bridges(side_m, expected):
    pieces = [[(x, 0), (x + 37, 0)] for x in range(-370, 370, 37)]
    tracks = lines(*pieces, bridge=[False, True] * 10, rail_height=1.4)
    wall = layer([LineString([(-370, side_m), (370, side_m)]).segmentize(2)], height=3)
    assert kinds(run(tracks, exact=False, barriers=wall)) == expected


def test_a_wall_that_crosses_under_a_bridge_stays_on_the_ground():
    wall = lines([(20, -40), (20, 40)], height=3)
    assert not mentions(run(VIADUCT, terrain=FLAT, barriers=wall).assumptions, "stand on its deck")


@pytest.mark.parametrize("receiver_m", [30, -50, 1])
def test_sound_passes_under_a_viaduct_and_is_not_reflected_there(receiver_m):
    tracks = pd.concat([along(-30, 100.5, bridge=False), VIADUCT.assign(id=2)])
    options = {"at": [(0, receiver_m)], "height": 2, "terrain": FLAT, "running": [1]}
    assert lden(tracks, barriers=along(3, 110), **options) == approx(
        lden(tracks[:1], **options), abs=0.5 if receiver_m == 1 else 0.01
    )


def test_height_from_the_rail(tmp_path):
    bank = raster(tmp_path, lambda x, y: 100 + 4 * np.clip((12 - np.abs(y)) / 7, 0, 1), 10)
    track = lines([(-400, 0, 105), (400, 0, 107)])
    by_z = lines([(-400, 4, 108), (400, 4, 110)])
    assert lden(track, terrain=bank, barriers=along(4, height=3, height_from="Rail")) == approx(
        lden(track, terrain=bank, barriers=by_z), abs=0.02
    )
    assert "barrier out of place" in kinds(run(track, terrain=bank, barriers=along(4, height=0.5)))
    stray = run(along(), barriers=along(45, height=3, height_from="rail"))
    assert mentions(stray.warnings, "no track is within 30 m")
    with pytest.raises(noisemap.InputError, match="height_from = 'deck' is not ground or rail"):
        run(track, barriers=along(4, height=3, height_from="deck"))


@pytest.mark.parametrize("with_z", [False, True])
@pytest.mark.parametrize("thick_m", [0.1, 0.6])
def test_a_thin_polygon_is_its_centre_line(thick_m, with_z):
    line = LineString([(-300, 5), (0, 5), (120, 12), (120, 40)])
    outline = line.buffer(thick_m / 2, cap_style="flat", join_style="mitre")
    barrier = layer([shapely.force_3d(outline, 103)]) if with_z else layer([outline], height=3)
    options = {"at": [(0, 30), (150, 35)], "terrain": FLAT}
    assert lden(along(), barriers=barrier, **options) == approx(
        lden(along(), barriers=layer([line], height=3), **options), abs=0.1
    )


def test_an_upright_face_is_its_top_and_a_wide_polygon_is_refused():
    face = shapely.Polygon([(-400, 5, 100), (400, 5, 100), (400, 5, 103), (-400, 5, 103)])
    assert lden(along(), barriers=layer([face]), terrain=FLAT) == approx(
        lden(along(), barriers=along(5, 103), terrain=FLAT), abs=0.01
    )
    with pytest.raises(noisemap.InputError, match=r"10\.0 m thick"):
        run(along(), barriers=layer([box(0, 5, 90, 15)], height=3))


@pytest.mark.parametrize(("count", "expected"), [(4, ["track behind its barrier"]), (2, [])])
def test_a_parallel_track_behind_the_barrier_is_reported(count, expected):
    result = run(along(parallel_tracks=count), exact=False, barriers=along(5, height=3))
    assert kinds(result) == expected


@pytest.mark.slow
def test_explain_draws_the_deck_and_its_parapet(folder):
    along(rail_height=8, bridge=True, deck_width=10).to_file(folder / "tracks.gpkg")
    along(5, height=2).to_file(folder / "barriers.gpkg")
    points([(0, 0)]).to_file(folder / "receivers.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,emu,100,50,10,5\n")
    folder.project(top='method = "cnossos"', barriers="barriers.gpkg")
    arguments = "explain", folder / "p.toml", "--at", *(ORIGIN + np.array([0, 30])), "--json"
    found = json.loads(folder.command(*arguments, "--plot", folder / "cut.png").out)
    section = found["contributions"][0]["section"]
    length_m = section["ray"][-1][0]
    assert section["walls"] == []
    assert section["parapets"] == [approx([length_m * 25 / 30, 9.5, 6.5], abs=0.01)]
    assert section["decks"] == [
        approx([length_m * 25 / 30, 7.5, 6.5, length_m, 7.5, 6.5], abs=0.01)
    ]
    assert imread(folder / "cut.png").std() > 0.05


@pytest.mark.parametrize("thick_m", [0, 0.3])
def test_a_3d_barrier_on_a_gradient_keeps_its_top(thick_m):
    def face(x, corners):
        return shapely.Polygon(
            [(x + dx, 5 + dy, 100 + (x + dx) / 100 + dz) for dx, dy, dz in corners]
        )

    side, lid = (
        [(0, 0, 0), (100, 0, 0), (100, 0, 3), (0, 0, 3)],
        [(0, 0), (100, 0), (100, thick_m), (0, thick_m)],
    )
    shapes = [side, *([(*corner, z) for corner in lid] for z in (0, 3) if thick_m)]
    panels = shapely.MultiPolygon(
        [face(x, shape) for x in range(-400, 400, 100) for shape in shapes]
    )
    slope = layer([shapely.Point(x, y, 100 + x / 100) for x in (-900, 900) for y in (-900, 900)])
    top = lines([(-400, 5 + thick_m / 2, 99), (400, 5 + thick_m / 2, 107)])
    options = {"at": [(-300, 40), (300, 40)], "terrain": slope}
    assert lden(along(), barriers=layer([panels]), **options) == approx(
        lden(along(), barriers=top, **options), abs=0.1
    )


@pytest.mark.parametrize("middle_z", [0, -9999, 148])
def test_a_stray_z_of_a_barrier_is_reported(middle_z):
    barrier = lines([(-400, 5, 103), (0, 5, middle_z), (400, 5, 103)])
    assert kinds(run(along(), exact=False, terrain=FLAT, barriers=barrier)) == [
        "barrier out of place"
    ]


ACROSS = {"at": [(0, -30), (0, 30), (250, -20)], "settings": {"exposure": {"facades": False}}}


@pytest.mark.parametrize(
    "copy",
    [
        along(5, x=(400, -400), height=4),
        along(5.1, height=4),
        along(5, x=(-100, 300), height=4),
        along(4.9, height=2),
    ],
    ids=["reversed", "beside", "in part", "lower"],
)
def test_a_barrier_drawn_twice_counts_once(copy):
    wall = along(5, height=4)
    result = run(along(), barriers=pd.concat([copy, wall]), **ACROSS)
    assert list(result.receivers["lden"]) == approx(
        lden(along(), barriers=wall, **ACROSS), abs=0.15
    )
    assert mentions(result.warnings, "lies on another")


def test_one_barrier_on_a_party_wall_is_not_called_a_copy():
    houses = layer([box(-400, 10, 400, 15), box(-400, 15, 400, 20)], height=6)
    result = run(along(), buildings=houses, barriers=along(15, height=3), **ACROSS)
    assert mentions(result.assumptions, "lies on a facade")
    assert not mentions(result.warnings, "lies on another")


@pytest.mark.parametrize("wall_m", [9.9, 10, 10.1])
@pytest.mark.parametrize("absorption", [0.1, 0.9])
def test_a_barrier_on_a_facade_is_its_surface(wall_m, absorption):
    block = layer([box(-400, 10, 400, 20)], height=6)
    lined = lden(
        along(), buildings=block, barriers=along(wall_m, height=6, absorption=absorption), **ACROSS
    )
    assert lined == approx(
        lden(along(), buildings=block.assign(absorption=absorption), **ACROSS), abs=0.15
    )
