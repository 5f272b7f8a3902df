"""The peaks of CNOSSOS-EU. They are slow, since their kernels take a minute to compile."""

import math

import numpy as np
import pytest
import shapely
from helpers import layer, lines, points, project, run_at, straight, timetable

import noisemap

pytestmark = pytest.mark.slow
ON = {"method": "cnossos", "peaks": {"enabled": True}}
EXACT = {"propagation": {"exact": True}}
PEAKS = ["lmax", "lmax_night", "night_events"]


def wall(*paths, height=4):
    return layer(map(shapely.LineString, paths), height=height, absorption=1.0)


def suburb():
    random = np.random.default_rng(3)
    corners = [
        (x + random.uniform(0, 8), y + random.uniform(0, 8))
        for x in range(-120, 120, 30)
        for y in (30, 62, 94)
    ]
    shapes = [shapely.box(x, y, x + random.uniform(10, 19), y + 11) for x, y in corners]
    return layer(shapes, height=random.uniform(6, 12, len(shapes)), residents=4)


TWO_TRACKS = lines([(-700, 0), (0, 0), (700, 60)], [(-700, -4.5), (0, -4.5), (700, 55.5)])
MIXED = timetable(
    [1, 2, 1], train=["emu", "emu", "freight"], speed_kmh=[140, 140, 90], night=[8, 8, 0]
)


@pytest.mark.parametrize(("train", "length_m"), [("tram", 30), ("emu", 100), ("freight", 523)])
def test_over_hard_ground_a_train_is_a_line_of_dipoles(train, length_m):
    """Its power is the track's emission. Divergence takes 11 dB, hard ground gives 3, air takes 5 a km."""
    distances_m = np.array([15, 25, 50, 100])
    hard = {
        "favourable": [0, 0, 0],
        "track_types": {"slab": {"like": "concrete_sleepers", "ground_factor": 0}},
    }
    traffic = timetable(train=train, speed_kmh=70, night=8)
    found = run_at(
        [(0, d) for d in distances_m], straight(track_type="slab"), traffic,
        height=1.0, cnossos=hard, propagation={"ground_factor": 0}, **ON,
    )  # fmt: skip
    per_m_db = found.tracks["emission_night_db"][0] + 10 * math.log10(70_000 / length_m)
    angle = np.arctan(length_m / 2 / distances_m)
    expected = (
        per_m_db
        - 8
        + 10 * np.log10((angle + np.sin(2 * angle) / 2) / distances_m)
        - 0.005 * distances_m
    )
    assert found.receivers["lmax"].to_numpy() == pytest.approx(expected, abs=0.5)


def test_a_short_train_peaks_in_a_gap_and_a_long_one_is_hardly_screened_by_a_short_wall():
    def lowered_db(train, barriers):
        traffic = timetable(train=train, speed_kmh=70)
        free, screened = (
            run_at([(0, 60)], traffic=traffic, height=2, inputs=inputs, **ON).receivers[
                ["lmax", "lnight"]
            ]
            for inputs in ({}, {"barriers": barriers})
        )
        return (free - screened).iloc[0].tolist()

    of_peak_db, of_mean_db = lowered_db("tram", wall([(-900, 5), (-15, 5)], [(15, 5), (900, 5)]))
    assert of_peak_db < 0.3 and of_mean_db > 4
    assert 0 < lowered_db("freight", wall([(-8, 5), (8, 5)]))[0] < 1


def test_a_loud_locomotive_is_not_spread_over_its_coaches():
    parts = [{"vehicle": "diesel_loco", "count": 1}, {"vehicle": "coach_disc", "count": 9}]
    trains = {
        "hauled": {"vehicles": 10, "length_m": 200, "cnossos": {"parts": parts}},
        "alone": {"vehicles": 1, "length_m": 20, "cnossos": {"parts": parts[:1]}},
    }
    hauled, alone = (
        run_at(
            [(0, 10)], traffic=timetable(train=name, speed_kmh=50), trains=trains, **ON
        ).receivers["lmax"][0]
        for name in trains
    )
    assert alone < hauled < alone + 1


def test_among_houses_sampling_is_within_a_decibel_of_brute_force():
    inputs = {"buildings": suburb(), "barriers": wall([(-200, 6), (-10, 6)], height=3)}
    sampled, exact = (
        noisemap.run(project(TWO_TRACKS, MIXED, inputs, **ON, **more)).facades
        for more in ({}, EXACT)
    )
    for name in PEAKS[:2]:
        off_db = (sampled[name] - exact[name])[exact[name] >= 60]
        assert len(off_db) > 100 and off_db.abs().quantile(0.95) < 1 and abs(off_db.mean()) < 0.25
    is_clear = (exact["lmax_night"] - 65).abs() > 2.5
    assert (sampled["night_events"] == exact["night_events"])[is_clear].mean() > 0.98


def test_screened_pass_bys_add_up_to_the_night_level_and_need_no_time_weighting():
    tracks = lines(
        [(-700, 0), (10, 0)],
        [(10, 0), (700, 60)],
        bridge=[False, True],
        bridge_transfer=["", "plus10"],
    )
    traffic = timetable(
        [1, 2, 1, 2],
        train=["emu"] * 2 + ["freight"] * 2,
        speed_kmh=[140, 100, 90, 90],
        night=[8, 8, 3, 3],
    )
    given = project(tracks, traffic, {"buildings": suburb()}, **ON, **EXACT)
    found = noisemap.explain(given, *points([(-4, 85)]).get_coordinates().iloc[0]).record
    energy = sum(one["trains"] * 10 ** (one["lae"] / 10) for one in found["pass_bys"])
    assert 10 * math.log10(energy / (8 * 3600)) == pytest.approx(found["lnight"], abs=0.05)
    for one in found["pass_bys"]:
        times_s = np.arange(one["times_s"][0], one["times_s"][-1], 0.005)
        energies = 10 ** (np.interp(times_s, one["times_s"], one["levels_db"]) / 10)
        fast = np.exp(-np.arange(400) * 0.005 / 0.125)
        assert 10 * math.log10(np.convolve(energies, fast / fast.sum()).max()) == pytest.approx(
            one["lmax"], abs=0.2
        )


def test_an_update_keeps_the_peaks_that_cannot_have_changed():
    def run(traffic, earlier=None, **inputs):
        given = project(
            TWO_TRACKS, traffic, {"buildings": suburb(), **inputs}, exposure={"storeys": True}, **ON
        )
        return noisemap.run(given, earlier=earlier)

    first = run(MIXED)
    fewer = MIXED.assign(night=[3, 5, 0])
    updated, fresh = run(fewer, first), run(fewer)
    assert updated.record["update"]["peaks_traced"] == 0
    assert updated.facades[PEAKS].to_numpy() == pytest.approx(
        fresh.facades[PEAKS].to_numpy(), nan_ok=True
    )
    assert (updated.storeys["lnight"] - fresh.storeys["lnight"]).abs().quantile(0.95) < 0.5

    barrier = wall([(-160, 6), (-90, 6)])
    for traffic, inputs in (
        (MIXED, {"barriers": barrier}),
        (MIXED[:2], {}),
        (MIXED.assign(speed_kmh=55), {}),
    ):
        updated, fresh = run(traffic, first, **inputs), run(traffic, **inputs)
        assert (fresh.facades["lmax"] - first.facades["lmax"]).min() < -3
        off_db = (updated.facades[PEAKS[:2]] - fresh.facades[PEAKS[:2]]).abs()
        assert off_db.quantile(0.95).max() < 0.5
