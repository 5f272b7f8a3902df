"""Bounces between a train and a wall, against image tracks that are drawn, and searched for jumps."""

import jumps
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import layer
from places import along, lden, raster
from pytest import approx
from shapely import box

BEHIND = [(0, 45), (30, 90)]


def heard(tracks=None, at=BEHIND, bounces=3, **inputs):
    settings = {"cnossos": {"body_reflections": bounces}, "exposure": {"facades": False}}
    return lden(along() if tracks is None else tracks, at, settings=settings, **inputs)


def with_image_tracks(wall_m, absorption, **inputs):
    """Draw the three images as tracks. Each lies twice the gap from rail to wall behind the last."""
    images = [
        along(-2 * n * (wall_m - 0.75), correction_db=10 * n * np.log10(1 - absorption))
        for n in range(4)
    ]
    return heard(pd.concat(images), bounces=0, **inputs)


def blocks(*rows):
    """Each row is the near side, the far side and the height of a long block."""
    return layer([box(-500, y0, 500, y1) for y0, y1, _ in rows], height=[row[2] for row in rows])


def walls(*rows, absorption=0.1):
    return pd.concat([along(y, x=(-500, 500), height=h, absorption=absorption) for y, h in rows])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("wall", "inputs"),
    [
        ((6, 6), {"barriers": walls((6, 6), (25, 3))}),
        ((6, 4), {"barriers": walls((6, 4), (25, 9))}),
        ((7, 4), {"buildings": blocks((7, 11, 4), (25, 35, 12))}),
        ((8, 9), {"buildings": blocks((8, 20, 9))}),
    ],
)
def test_bounces_against_drawn_images(wall, inputs):
    """Drawn images lose nothing at the wall's top edge, so they are the most that can be heard.

    The annex takes that loss off. No scene may fall shorter than its first wall alone does by the annex.
    """

    def shortfall_db(**scene):
        return with_image_tracks(wall[0], 0.1, **scene) - heard(**scene)

    assert (shortfall_db(**inputs) > 0).all()
    assert (shortfall_db(**inputs) < shortfall_db(barriers=walls(wall)) + 0.5).all()


@pytest.mark.parametrize(
    "low",
    [
        {"barriers": walls((1.7, 0.75), (6, 4))},
        {"barriers": walls((6, 4)), "buildings": blocks((1.7, 5, 1.0))},
    ],
    ids=["kerb", "platform"],
)
def test_something_low_leaves_the_bounces_off_the_wall_behind_it(low):
    assert heard(**low) == approx(heard(barriers=walls((6, 4))), abs=0.7)


def test_a_wall_hidden_behind_an_absorbing_one_does_not_bounce():
    both = pd.concat([walls((4, 3.5), absorption=0.9), walls((8, 5))])
    assert heard(barriers=both) == approx(heard(barriers=both, bounces=0), abs=0.001)


def test_bounces_fade_as_a_front_turns_away():
    def gain_db(degrees):
        rise_m = 6 * np.tan(np.radians(degrees))
        front = [(x, 10 + n % 2 * rise_m) for n, x in enumerate(range(-396, 397, 6))]
        block = layer([shapely.Polygon([*front, (396, 30), (-396, 30)])], height=8)
        return (heard(buildings=block) - heard(buildings=block, bounces=0))[1]

    gains_db = np.array([gain_db(degrees) for degrees in (0, 15, 30, 40, 44, 46)])
    assert gains_db[0] > 3 and gains_db[-1] == approx(0, abs=0.001)
    assert (np.diff(gains_db) < 0).all() and gains_db[-2] < 0.5


@pytest.mark.slow
def test_bounces_fade_as_a_bank_hides_the_wall(tmp_path):
    def gain_db(bank_m):
        scene = {
            "terrain": raster(tmp_path, lambda x, y: 100 + bank_m * np.clip((y - 5) / 6, 0, 1)),
            "buildings": layer([box(-400, 14, 400, 24)], roof_z=111),
        }
        return (heard(**scene) - heard(bounces=0, **scene))[1]

    gains_db = np.array([gain_db(bank_m) for bank_m in np.arange(0.8, 3, 0.3)])
    assert gains_db[0] > 3 and gains_db[-1] == approx(0, abs=0.001)
    assert np.abs(np.diff(gains_db)).max() < 1.5


@pytest.mark.parametrize(
    ("within", "beyond"),
    [
        (walls((13.2, 3)), walls((13.3, 3))),
        (walls((5, 4), absorption=0.8), walls((5, 4), absorption=0.81)),
    ],
    ids=["five heights", "absorption"],
)
def test_the_thresholds_of_the_annex_are_kept(within, beyond):
    """The wall's top is 2.5 m above the rail, so five heights end 12.5 + 0.75 m from the track."""
    assert (heard(barriers=within) > heard(barriers=within, bounces=0) + 0.5).all()
    assert heard(barriers=beyond) == approx(heard(barriers=beyond, bounces=0), abs=0.001)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(1, 13))
def test_no_level_jumps_when_one_object_changes_a_little(seed):
    assert [jump for jump in jumps.jumps_of(seed) if jump.cause == "unexplained"] == []


@pytest.mark.long
@pytest.mark.slow
def test_the_search_finds_a_jump_that_is_planted(monkeypatch):
    scenes = jumps.sweep(jumps.random_scene(random := np.random.default_rng(0)), random)[2]
    later, levels = [scene.things for scene in scenes[40:]], jumps.levels
    monkeypatch.setattr(
        jumps,
        "levels",
        lambda scene, *lift, **more: levels(scene, *lift, **more) + 30 * (scene.things in later),
    )
    assert {(jump.step, jump.cause) for jump in jumps.jumps_of(0)} == {(39, "unexplained")}
