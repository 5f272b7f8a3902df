import pytest
from helpers import bounds, layer, mentions, project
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
