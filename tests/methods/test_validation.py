"""The figures of docs/validation.md."""

import pandas as pd
import pytest
from helpers import HEADER, LEVELS, levels_at, points, straight

GOODS = """
[trains.goods]
vehicles = 20
length_m = 300
dutch = { category = 4 }
polish = { power_db = 105 }
"""


@pytest.mark.parametrize("method", ["dutch", "polish"])
@pytest.mark.parametrize(("ground", "rail"), [(1, 0.5), (0, 0.5), (0.5, 2)])
def test_straight_track_through_the_whole_pipeline(reference, folder, method, ground, rail):
    cases = pd.read_csv(reference / "cases/straight-track.csv")
    cases = cases.query("method == @method and ground_factor == @ground and rail_height_m == @rail")
    assert len(cases) == 7
    straight(30_000, rail_height=rail).to_file(folder / "line.gpkg")
    places = [(0, distance) for distance in cases["distance_m"]]
    points(places, height=cases["height_m"].to_numpy()).to_file(folder / "at.gpkg")
    folder.write("traffic.csv", f"{HEADER}\n1,goods,80,36,8,12\n")
    # The cases are for an infinite track, so the search radius must not cut it short.
    propagation = f"[propagation]\nground_factor = {ground}\nmax_distance_m = 30000"
    folder.project(
        f"[grid]\nenabled = false\n{propagation}{GOODS}", tracks="line.gpkg", receivers="at.gpkg"
    )
    assert folder.run("--method", method).status == 0
    levels = folder.layer("receivers")[LEVELS].to_numpy()
    assert levels == pytest.approx(cases[LEVELS].to_numpy(), abs=0.01)


# Gołębiewski & Makarewicz, Table 2: two receivers of each site, as (distance, height), and the
# difference between them by Method I and II from a separate calculation.
@pytest.mark.parametrize(
    ("first", "second", "dutch", "polish"),
    [
        ((100, 1.3), (104.5, 1.5), 0.12, -0.18),
        ((200, 1.2), (200, 1.8), -0.22, -2.41),
        ((25, 1.4), (75, 4.0), 5.82, 5.82),
    ],
)
def test_table_2_differences(first, second, dutch, polish):
    for method, ground, rail, expected in (
        ("dutch", 0.35, 0.75, dutch),
        ("polish", 1, 0.5, polish),
    ):
        levels = levels_at(
            [(0, first[0]), (0, second[0])],
            straight(rail_height=rail),
            height=[first[1], second[1]],
            method=method,
            propagation={"ground_factor": ground},
        )
        assert levels[0, 0] - levels[1, 0] == pytest.approx(expected, abs=0.01)
