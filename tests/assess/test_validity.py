import pytest
from helpers import bounds, layer, mentions, project, run_at, timetable
from shapely import box

import noisemap


@pytest.mark.parametrize(("method", "share"), [("dutch", 600 / 1600), ("polish", 1400 / 1600)])
def test_share_beyond_the_range(method, share):
    result = noisemap.run(project(method=method, grid={"bounds": bounds(0, 0, 500, 1600)}))
    assert result.record["validity"]["share_beyond_range"] == pytest.approx(share, abs=0.02)
    assert mentions(result.warnings, "open, level ground with no screening", "Outside that range")


def test_share_behind_buildings():
    inputs = {"buildings": layer([box(0, 100, 250, 120)])}
    result = noisemap.run(project(inputs=inputs, grid={"bounds": bounds(0, 0, 500, 400)}))
    assert result.record["validity"]["share_screened"] == pytest.approx(0.5 * 0.75, abs=0.02)


@pytest.mark.parametrize(("method", "too_near"), [("schall03", True), ("dutch", False)])
def test_receivers_nearer_than_the_range(method, too_near):
    result = run_at([(0, 3), (50, -3)], traffic=timetable(train="emu"), method=method)
    assert result.record["validity"]["share_beyond_range"] == too_near
    assert mentions(result.warnings, "Outside that range: 100% of the receivers") == too_near
    assert too_near or not mentions(result.warnings + result.assumptions, "Outside")
