"""The peaks of the broadband methods, and what a run makes of peaks."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import HEADER, layer, lines, mentions, points, project, run_at, straight, timetable

import noisemap

ON = {"peaks": {"enabled": True}}


def dipoles(length_m, distance_m):
    """A line of dipoles, against an endless one."""
    angle = math.atan(length_m / 2 / distance_m)
    return (2 * angle + math.sin(2 * angle)) / math.pi


def lmax(method, spec, distances_m, speed_kmh, length_m=200, **track):
    """The receivers are level with the rail, so that the distances are the papers'."""
    trains = {"goods": {"length_m": length_m, method: spec}}
    at, traffic = [(0, d) for d in distances_m], timetable(speed_kmh=speed_kmh)
    endless, reach = straight(50_000, **track), {"max_distance_m": 50_000}
    found = run_at(at, endless, traffic, 0.5, method=method, trains=trains, propagation=reach, **ON)
    return found.receivers["lmax"].to_numpy()


@pytest.mark.parametrize(
    ("stock", "speed_kmh", "length_m", "track", "printed_db"),
    [
        ("mk2", 160, 300, {}, 93),
        ("mk3", 160, 200, {}, 85),
        ("mk3", 160, 60, {"jointed": True}, 90),
        ("mgr", 70, 400, {"embankment": True}, 79),
    ],
)
def test_british_gives_hemsworths_peaks(stock, speed_kmh, length_m, track, printed_db):
    found = lmax("british", {"stock": stock}, [25], speed_kmh, length_m, **track)
    assert found == pytest.approx([printed_db], abs=0.1)


def test_british_wheels_are_a_line_of_dipoles_and_its_locomotive_a_point():
    distances_m = np.array([15, 25, 50, 100, 200])
    found = lmax("british", {"stock": "mk3"}, distances_m, 160, embankment=True)
    line = np.array([dipoles(200, d) / d for d in distances_m])
    assert found == pytest.approx(85 + 10 * np.log10(line / line[1]), abs=0.1)
    crawling = lmax("british", {"stock": "mk3", "diesel": True}, distances_m, 20)
    assert crawling == pytest.approx(90 - 20 * np.log10(distances_m / 25), abs=0.1)


@pytest.mark.parametrize("length_m", [150, 300, None])
@pytest.mark.parametrize(("stock", "k", "c"), [("saemaul", 21.76, 47.74), ("tongil", 19.71, 62.04)])
def test_korean_gives_the_peaks_of_equations_2_and_3(stock, k, c, length_m):
    found = lmax("korean", {"stock": stock}, [7.5, 15], 110, length_m)
    assert found[0] == pytest.approx(k * math.log10(110) + c, abs=0.1)
    assert found[0] - found[1] == pytest.approx(15 * math.log10(2), abs=0.2)


def test_method_two_without_ground_and_air_is_a_line_of_point_sources():
    """Each metre of train has L_WA = 105 dB, and radiates into a whole sphere, as in its Eq. 20."""
    distances_m = np.array([10, 40, 150, 500])
    free = {"method": "polish", "polish": {"gamma": 0, "alpha_per_m": 0}}
    found = run_at([(0, d) for d in distances_m], height=0.5, **free, **ON).receivers["lmax"]
    expected = 105 + 10 * np.log10(2 * np.arctan(150 / distances_m) / (4 * math.pi * distances_m))
    assert found.to_numpy() == pytest.approx(expected, abs=0.05)


@pytest.mark.parametrize("method", ["dutch", "polish", "schall03", "slovak"])
def test_the_pass_bys_add_up_to_the_night_level(method):
    """The line bends, the trains slow down on its second half, and part of the ground is hard."""
    tracks = lines([(-900, 0), (20, 0)], [(20, 0), (200, 30), (900, 400)])
    traffic = timetable(
        [1, 2, 1, 2],
        train=["emu"] * 2 + ["freight"] * 2,
        speed_kmh=[120, 70, 90, 60],
        night=[7, 7, 2.5, 2.5],
    )
    ground = layer([shapely.box(-200, 10, 50, 40)], ground_factor=[0])
    given = project(tracks, traffic, {"ground": ground}, method=method, **ON)
    found = noisemap.explain(given, *points([(0, 60)]).get_coordinates().iloc[0]).record
    energy = sum(one["trains"] * 10 ** (one["lae"] / 10) for one in found["pass_bys"])
    assert 10 * math.log10(energy / (8 * 3600)) == pytest.approx(found["lnight"], abs=0.05)
    for one in found["pass_bys"]:
        drawn = np.trapezoid(10 ** (np.array(one["levels_db"]) / 10), one["times_s"])
        assert 10 * math.log10(drawn) == pytest.approx(one["lae"], abs=0.1)
    sampled = run_at([(0, 60)], tracks, traffic, inputs={"ground": ground}, method=method, **ON)
    assert sampled.receivers["lmax"][0] == pytest.approx(found["lmax"], abs=0.15)


def test_the_night_has_its_own_trains_and_counts_those_over_the_threshold():
    traffic = timetable(
        [1] * 3, train=["freight", "emu", "tram"], speed_kmh=[100, 120, 40], night=[0, 6.5, 20]
    )
    alone = [
        run_at([(0, 40)], traffic=traffic[k : k + 1], **ON).receivers["lmax"][0] for k in range(3)
    ]
    assert alone == sorted(alone, reverse=True)
    for above_db, events in ((alone[1] + 0.2, 0), (alone[1] - 0.2, 6.5), (alone[2] - 0.2, 26.5)):
        found = run_at(
            [(0, 40), (0, 9000)], traffic=traffic, peaks={"enabled": True, "above_db": above_db}
        )
        near, far = found.receivers[["lmax", "lmax_night", "night_events"]].to_numpy()
        assert near == pytest.approx([alone[0], alone[1], events], abs=0.01)
        assert np.isnan(far[:2]).all() and far[2] == 0


def test_limits_for_the_peak_and_the_whole_day_and_the_people_by_events():
    homes = points([(0, 20), (0, 150), (0, 1200)], residents=[3, 5, 7])
    limits = {"residential": {"lmax_night_db": 80, "l24h_db": 90}}
    found = noisemap.run(project(inputs={"buildings": homes}, limits=limits, **ON))
    buildings = found.buildings
    assert (buildings["lmax_night"] > 80).tolist() == [True, False, False]
    assert buildings["excess_lmax_night_db"].tolist() == pytest.approx(buildings["lmax_night"] - 80)
    l24h = 10 * np.log10(10 ** (buildings[["lday", "levening", "lnight"]] / 10) @ [12, 4, 8] / 24)
    assert buildings["excess_l24h_db"].tolist() == pytest.approx(l24h - 90, abs=1e-3)
    assert found.record["summary"]["people_over_limit"] == 3
    people = found.tables["peaks"].set_index(["indicator", "band"])["people"]["night_events"]
    assert people[people > 0].to_dict() == {"<1": 7, "10 to <20": 8}
    assert found.record["summary"]["people_night_events"] == 8


def test_peaks_are_off_by_default_and_move_no_mean_level():
    without, with_them = (run_at([(0, 30)], **settings).receivers for settings in ({}, ON))
    assert "lmax" not in without
    pd.testing.assert_frame_equal(without, with_them[without.columns])


def test_a_peak_needs_a_length_and_its_limit_needs_peaks(folder):
    folder.project("[limits.school]\nlmax_db = 80")
    folder.refusal("limits.school.lmax_db", "enabled = true")
    folder.write("traffic.csv", f"{HEADER}\n7,own,80,36,8,12\n")
    folder.project("[peaks]\nenabled = true\n[trains.own]\nvehicles = 4\ndutch = { category = 8 }")
    folder.refusal("traffic.csv", "row 2", "length_m is missing for 'own'")


def test_compare_and_explain_show_the_peaks(folder):
    layer([shapely.box(-510, 40, -500, 50)], height=9, residents=4).to_file(folder / "houses.gpkg")
    rest = "[grid]\nenabled = false\n[exposure]\nstoreys = true\n[peaks]\nenabled = true\n"
    folder.project(rest, buildings="houses.gpkg")
    assert folder.run().status == 0
    folder.tracks.assign(correction_db=-4).to_file(folder / "tracks.gpkg")
    change = noisemap.compare(folder / "out", folder.result())
    assert change.buildings["lmax_night_change"][0] == pytest.approx(-4, abs=0.01)
    assert change.layers["storeys"]["lden_change"].to_numpy() == pytest.approx(-4, abs=0.01)
    change.write(folder / "change")
    for name in ("peaks", "exposure_storeys"):
        assert pd.read_csv(folder / f"change/{name}_change.csv")["people_change"].abs().sum() > 0
    outcome = folder.command(
        "explain", folder / "p.toml", "--at", 499500, 6700040, "--plot", folder / "p.png"
    )
    assert "freight on track 7, night" in outcome.out and (folder / "p.png").exists()
    folder.project(buildings="houses.gpkg")
    assert mentions(
        noisemap.compare(folder / "out", folder.result()).warnings, "peaks.enabled", "only one"
    )
