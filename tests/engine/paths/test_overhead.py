"""What stands in the air, against the same place without it, or with it down to the ground."""

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import layer, mentions
from places import along, kinds, lden, level_ground, run
from pytest import approx
from shapely import box
from solids import faces, solid

FLAT = level_ground()
PLATFORM = box(-500, 3, 500, 9)
BEHIND = [(0, 40), (50, 80)]
# Bounces off the train would hide what the obstacle itself does.
PLAIN = {"exposure": {"facades": False}, "cnossos": {"body_reflections": 0}}


def heard(buildings=None, tracks=None, terrain=FLAT, at=BEHIND, **options):
    tracks = along() if tracks is None else tracks
    return lden(tracks, at, settings=PLAIN, buildings=buildings, terrain=terrain, **options)


@pytest.mark.parametrize("terrain", [FLAT, None])
def test_sound_passes_under_a_canopy(terrain):
    canopy = layer([PLATFORM], height=5.6, min_height=5.2)
    assert heard(canopy, terrain=terrain) == approx(heard(terrain=terrain), abs=0.3)
    assert (heard(canopy.assign(min_height=0), terrain=terrain) < heard(terrain=terrain) - 8).all()


@pytest.mark.parametrize(("floor_m", "top_m"), [(5.2, 5.6), (3, 3.3), (6, 10)])
def test_a_solid_in_the_air_has_its_floor_as_underside(floor_m, top_m):
    by_columns = layer([PLATFORM], height=top_m, min_height=floor_m)
    by_shape = layer([solid(PLATFORM, 100 + floor_m, 100 + top_m)])
    options = {"at": [(0, 20)] * 3, "height": [4, 12, 30]}
    assert heard(by_shape, **options) == approx(heard(by_columns, **options), abs=0.01)


@pytest.mark.parametrize("roof", [faces(PLATFORM, 105.2, 105.6), faces(PLATFORM, 0, 105.6)[1:2]])
def test_pillars_do_not_close_a_canopy(roof):
    pillars = [faces(box(x - 0.2, 5.8, x + 0.2, 6.2), 100, 105.2) for x in range(-480, 481, 20)]
    whole = shapely.MultiPolygon([face for part in (roof, *pillars) for face in part])
    assert heard(layer([whole])) == approx(heard(), abs=0.3)


def test_a_canopy_that_follows_a_gradient():
    def tilted(shape):
        return shapely.transform(
            shape, lambda p: p + np.outer(p[:, 0], [0, 0, 0.012]), include_z=True
        )

    slope = layer([tilted(shapely.Point(x, y, 100)) for x in (-900, 900) for y in (-900, 900)])
    short = box(-150, 3, 150, 9)
    assert heard(layer([tilted(solid(short, 105.2, 105.6))]), terrain=slope) == approx(
        heard(layer([short], height=5.6, min_height=5.2), terrain=slope), abs=0.01
    )


def test_a_roof_over_a_track_takes_neither_the_people_nor_the_facade_of_a_home():
    census, shapes = layer([box(-200, -20, 200, 50)], residents=15), [box(-10, 20, 10, 30)]
    station = layer([*shapes, box(-30, -5, 30, 20)], height=[9, 6])
    found, stated = (
        run(along(), buildings=buildings, census=census).buildings
        for buildings in (station, station.assign(min_height=[0, 5.6]))
    )
    assert list(found["residents"]) == [15, 0]
    assert found["lden"][0] == approx(stated["lden"][0], abs=0.01)


def test_a_home_as_high_as_the_roof_beside_it_still_screens():
    station = layer([box(-400, 9, 400, 20), box(-400, -5, 400, 9)], height=6, residents=[50, 0])
    assert heard(station) == approx(heard(station[:1]), abs=1)


def test_a_thick_solid_in_the_air_is_a_finding_and_can_be_stood_on_the_ground():
    walkway = layer([solid(PLATFORM, 106, 110)])
    assert kinds(run(along(), buildings=walkway, terrain=FLAT, settings=PLAIN)) == [
        "solid in the air"
    ]
    assert heard(walkway.assign(min_height=0)) == approx(
        heard(layer([PLATFORM], height=10)), abs=0.01
    )


def test_a_model_in_another_datum_is_not_in_the_air():
    houses = [box(x, 20, x + 100, 32) for x in range(-400, 400, 100)]
    lifted = layer([solid(house, 125, 133) for house in houses])
    assert heard(lifted) == approx(heard(layer(houses, height=8)), abs=0.01)


def test_a_walkway_screens_what_lies_behind_it_and_not_what_lies_under_it():
    """The line of sight to 4 m passes under it, and that to 20 m goes through it."""
    plan, options = box(-500, 20, 500, 26), {"at": [(0, 50)] * 2, "height": [4, 20]}
    low, high = heard(layer([plan], height=15, min_height=6), **options)
    open_low, open_high = heard(**options)
    assert low == approx(open_low, abs=0.3)
    assert heard(layer([plan], height=15), **options)[1] - 0.01 < high < open_high - 5


def test_a_gap_that_closes_ends_as_a_building_on_the_ground():
    plan = box(-500, 20, 500, 30)
    gaps_m = (0, 0.01, 0.5, 1, 1.5, 2, 3, 5)
    levels = np.array([heard(layer([plan], height=9, min_height=gap_m))[0] for gap_m in gaps_m])
    assert levels[1] == approx(levels[0], abs=0.2)
    assert (np.diff(levels) >= -0.01).all() and levels[-1] == approx(heard()[0], abs=0.5)


def test_one_solid_with_a_part_in_the_air():
    """Two towers carry a gallery between them."""
    west, gallery, east = box(-300, 20, -200, 30), box(-200, 20, 200, 30), box(200, 20, 300, 30)
    whole = shapely.MultiPolygon(
        [*faces(west, 100, 112), *faces(gallery, 107, 112), *faces(east, 100, 112)]
    )
    parts = layer([west, gallery, east], height=12, min_height=[0, 7, 0])
    assert heard(layer([whole])) == approx(heard(parts), abs=0.01)
    assert (heard(parts) > heard(parts.assign(min_height=0)) + 8).all()


@pytest.mark.parametrize("side_m", [-1, 1])
def test_a_roof_over_one_track_is_open_to_the_next(side_m):
    tracks = pd.concat([along(), along(8 * side_m, id=[2])])
    traffic = {"tracks": tracks, "at": [(0, 50 * side_m)]}
    roof = layer([box(-400, 3 * side_m, 400, 13 * side_m)], height=6)
    assert heard(roof, **traffic) == approx(heard(**traffic), abs=0.5)


def test_a_block_whose_corner_is_clipped_by_a_track_still_screens_the_others():
    tracks = pd.concat([along(), along(21, x=(-310, -295), id=[2], correction_db=-30)]).fillna(0)
    block = layer([box(-300, 20, 300, 60)], height=12)
    assert heard(block, tracks, at=[(100, 80)]) == approx(heard(block, at=[(100, 80)]), abs=0.3)


def test_an_underside_above_the_roof_is_a_finding():
    result = run(along(), buildings=layer([PLATFORM], height=3, min_height=6), exact=False)
    assert kinds(result) == ["roof out of place"] and mentions(result.warnings, "min_height")


def test_the_sampler_sees_under_canopies_too():
    canopies = layer(
        [box(x, 3, x + 80, 9) for x in range(-400, 400, 100)], height=5, min_height=4.6
    )
    places = np.random.default_rng(0).uniform([-200, 15], [200, 150], (20, 2))
    assert heard(canopies, at=places, exact=False) == approx(heard(canopies, at=places), abs=0.5)
