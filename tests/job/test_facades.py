import numpy as np
import pytest
import shapely
from helpers import layer, levels_at, mentions, project
from shapely import box

import noisemap
from noisemap.job.facades import place_facades


def facades(*footprints):
    return place_facades(np.array(footprints, object))


def test_a_12_m_wall_has_receivers_at_2_6_and_10_m():
    placed = facades(box(0, 0, 12, 8))
    south = placed.y < 0
    assert sorted(placed.x[south]) == pytest.approx([2, 6, 10])
    assert placed.y[south] == pytest.approx(-0.1)
    assert placed.length_m[south] == pytest.approx(4)


@pytest.mark.parametrize(
    ("footprint", "count"),
    [
        (box(0, 0, 10, 8), 8),
        (box(0, 0, 10, 8).segmentize(1), 8),
        (box(0, 0, 2, 2), 2),
        (box(0, 0, 1, 1), 1),
        (box(0, 0, 10, 2), 4),
        (shapely.Point(0, 0).buffer(5), 7),
        (box(0, 0, 30, 30).difference(box(10, 10, 20, 20)), 32),
        (
            shapely.Polygon([(0, 0), (0, 2), (-2, 2), (-2, 4), (10, 4), (10, -2), (2, -2), (2, 0)]),
            9,
        ),
    ],
)
def test_counts(footprint, count):
    for shape in (footprint, footprint.reverse()):
        placed = facades(shape)
        assert len(placed.x) == count
        assert shapely.distance(shape, shapely.points(placed.x, placed.y)) == pytest.approx(
            0.1, abs=0.03
        )


def test_fixed_steps_put_them_at_2_5_and_7_5_and_11_m():
    house = np.array([box(0, 0, 12, 8)])
    placed = place_facades(house, fixed_step=True)
    assert placed.x[placed.y > 8] == pytest.approx([2.5, 7.5, 11])
    assert placed.length_m[placed.y > 8] == pytest.approx([5, 5, 2])


@pytest.mark.parametrize(
    ("heights_m", "counts"),
    [
        ((9, 9), [6, 6]),
        ((None, None), [6, 6]),
        ((9, 3), [8, 6]),
        ((None, 3), [8, 6]),
        ((9, 4.5), [6, 6]),
        ((3, 2.5), [6, 6]),
    ],
)
def test_a_shared_wall_has_receivers_only_above_a_lower_neighbour(heights_m, counts):
    houses = layer([box(0, 20, 10, 28), box(10, 20, 20, 28)], height=heights_m)
    facades = noisemap.run(project(inputs={"buildings": houses})).facades
    assert list(np.bincount(facades["building_fid"])[1:]) == counts


def test_a_footprint_takes_the_level_of_its_loudest_facade():
    result = noisemap.run(project(inputs={"buildings": layer([box(0, 25.1, 10, 40)], id=["a"])}))
    assert result.buildings["lden"][0] == pytest.approx(68.88, abs=0.01)
    assert result.facades["lden"].min() == pytest.approx(levels_at([(5, 40.1)])[0, 3], abs=0.01)
    assert set(result.facades["building_id"]) == {"a"}


def test_facades_off():
    inputs = {"buildings": layer([box(0, 25, 10, 40)])}
    result = noisemap.run(project(inputs=inputs, exposure={"facades": False}))
    assert result.facades is None and result.buildings["lden"].isna().all()
    assert mentions(result.assumptions, "exposure.facades is off")
