"""Each method against its source's own figures."""

from math import log10

import numpy as np
import pytest
from helpers import (
    ROOT,
    dutch_loss_db,
    levels_at,
    lines,
    mentions,
    project,
    run_at,
    straight,
    timetable,
)

import noisemap

ENDLESS = {"max_distance_m": 100_000}


def lday(method, spec, distances, height=4.0, track=None, per_hour=1, size=None, **row):
    trains = {"goods": {"vehicles": 10, "length_m": 200, **(size or {}), method: spec}}
    traffic = timetable(day=12 * per_hour, **row)
    places = [(0, distance) for distance in distances]
    options = {"method": method, "trains": trains, "propagation": ENDLESS}
    return levels_at(places, straight(100_000, **track or {}), traffic, height, **options)[:, 0]


def emission(method, spec, track=None, **row):
    trains = {"goods": {"length_m": 100, method: spec}}
    result = noisemap.run(
        project(
            straight(**track or {}),
            timetable(day=12, speed_kmh=100, **row),
            method=method,
            trains=trains,
        )
    )
    return result.tracks["emission_day_db"][0]


def test_schall03_check_table():
    levels = lday(
        "schall03",
        {"disc_brake_percent": 0},
        [25, 50, 100, 200, 500, 1000],
        per_hour=2,
        speed_kmh=100,
        length_m=500,
    )
    assert levels - 69.99 == pytest.approx([-0.01, -4.98, -9.30, -13.44, -19.73, -26.09], abs=0.015)


@pytest.mark.parametrize(
    ("track", "schall03", "egyptian"),
    [
        ({}, 2, 2),
        ({"track_type": "wooden_sleepers"}, 0, 0),
        ({"track_type": "embedded"}, 5, 5),
        ({"bridge": True}, 5, 5),
        ({"crossing": True}, 5, 7),
        ({"curve_radius": 299}, 10, 10),
        ({"curve_radius": 300}, 5, 5),
        ({"curve_radius": 500}, 2, 2),
        ({"embankment": True}, 2, 6),
        ({"cutting_depth": 3}, 2, -3),
        ({"cutting_depth": 7}, 2, -8),
    ],
)
def test_track_corrections_of_the_german_family(track, schall03, egyptian):
    assert emission("schall03", {"disc_brake_percent": 100}, track) == pytest.approx(51 + schall03)
    spec = {"system": "raml_tram", "disc_brake_percent": 100}
    assert emission("egyptian", spec, track) == pytest.approx(60 + 10 + egyptian)


def test_vehicle_corrections():
    spec = {"disc_brake_percent": 50, "vehicle": "tram"}
    assert emission("schall03", spec, {"track_type": "grass"}) == pytest.approx(
        51 + 10 * log10(3) + 3 - 2
    )
    spec = {"system": "spanish_french", "disc_brake_percent": 0, "vehicle": "wheel_absorbers"}
    assert emission("egyptian", spec) == pytest.approx(67.5 - 4 + 10 * log10(5) + 10 + 2)


@pytest.mark.parametrize(("system", "excess"), [("raml_tram", 19), ("abo_kir", 29)])
def test_the_egyptian_model_is_far_above_schall03_and_says_so(system, excess):
    spec = {"system": system, "disc_brake_percent": 0}
    difference = lday("egyptian", spec, [25, 200], speed_kmh=100) - lday(
        "schall03", {"disc_brake_percent": 0}, [25, 200], speed_kmh=100
    )
    assert difference == pytest.approx(excess, abs=1e-3)
    result = run_at(
        [(0, 25)], method="egyptian", trains={"goods": {"length_m": 100, "egyptian": spec}}
    )
    assert mentions(result.warnings, "19 to 29 dB above Schall 03")


def british_exposure(spec, distances, track=None, speed_kmh=160):
    return lday("british", spec, distances, 0.5, track, speed_kmh=speed_kmh) + 10 * log10(3600)


def test_british_wheel_rail_noise():
    levels = british_exposure({"stock": "mk3"}, [25, 50, 100, 200])
    assert levels[0] == pytest.approx(91.56, abs=0.01)
    assert levels - levels[0] + 67 == pytest.approx([67, 64, 59, 54], abs=0.02)
    for spec, track, gain in (
        ({"stock": "mk2"}, {}, 8),
        ({"stock": "mk3"}, {"jointed": True}, 5),
        ({"stock": "mk3"}, {"cutting_depth": 4}, -5),
    ):
        assert british_exposure(spec, [25], track) == pytest.approx(91.56 + gain, abs=0.01)
    assert british_exposure({"stock": "mk3", "k": 20}, [25], speed_kmh=80) == pytest.approx(
        91.56 - 3.01, abs=0.01
    )
    assert british_exposure({"stock": "mgr"}, [25], speed_kmh=70) == pytest.approx(
        91.56 - 6 + 10 * log10(160 / 70), abs=0.01
    )
    assert british_exposure({"stock": "mk3"}, [200], {"embankment": True}) == pytest.approx(
        91.56 - 9.03, abs=0.02
    )


def test_british_locomotive():
    wheels, engine = np.array([91.56, 91.56 - 13]), np.array([92.47, 92.47 - 9.03])
    expected = 10 * np.log10(10 ** (wheels / 10) + 10 ** (engine / 10))
    assert british_exposure({"stock": "mk3", "diesel": True}, [25, 200]) == pytest.approx(
        expected, abs=0.02
    )
    assert british_exposure({"stock": "mk2", "diesel": True}, [25]) == pytest.approx(
        99.56, abs=0.01
    )


def test_slovak_worked_example():
    options = {"per_hour": 4.26, "speed_kmh": 100, "vehicles": 18.25}
    electric = lday("slovak", {"traction": "electric"}, [7.5, 100], [1.2, 4], **options)
    assert electric[0] == pytest.approx(70.9, abs=0.05)
    assert electric[0] - electric[1] == pytest.approx(
        dutch_loss_db(100) - dutch_loss_db(7.5, hw=1.2), abs=0.01
    )
    assert lday("slovak", {"traction": "diesel"}, [7.5], 1.2, **options) - electric[
        0
    ] == pytest.approx(-10 * log10(0.65), abs=1e-3)


@pytest.mark.parametrize(
    ("spec", "track", "expected"),
    [
        ({"stock": "saemaul"}, {}, 21.76 * 2 + 47.74 + 10 * log10(2 / 3600)),
        ({"stock": "tongil"}, {"jointed": True}, 19.71 * 2 + 62.04 + 3.5 + 10 * log10(2 / 3600)),
        ({"k": 30, "c": 30, "high_speed": "hansen"}, {}, 90 + 10 * log10(2.56 * 2 / 3600)),
        (
            {"k": 30, "c": 30, "high_speed": "saurenman"},
            {},
            90 + 10 * log10((11.25 + 200) / 100) - 30,
        ),
        ({"k": 30, "c": 30, "high_speed": "cetur"}, {}, 90 + 10 * log10((7.2 + 0.45) / 3600)),
    ],
)
def test_korean_equations(spec, track, expected):
    levels = lday("korean", spec, [7.5, 15, 20], 0.5, track, speed_kmh=100)
    assert levels == pytest.approx(expected - 15 * np.log10([1, 2, 20 / 7.5]), abs=0.01)


@pytest.mark.parametrize(
    ("per_hour", "measured", "differences"),
    [
        (14.5, [76.0, 72.5, 69.7], [4.5, 3.5, 4.4]),
        (10.5, [74.3, 71.4, 68.8], [4.8, 3.2, 3.9]),
        (4.5, [73.6, 70.2, 68.0], [1.8, 0.7, 1.1]),
    ],
)
def test_korean_table_1_as_it_comes_out(per_hour, measured, differences):
    """All trains taken as Mugunghwa at 100 km/h: the paper gives neither mix nor speeds."""
    levels = lday(
        "korean", {"stock": "mugunghwa"}, [7.5, 15, 20], 1.2, per_hour=per_hour, speed_kmh=100
    )
    assert levels - measured == pytest.approx(differences, abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["schall03", "egyptian", "british", "slovak", "korean"])
def test_examples_and_default_precision(method):
    example = noisemap.load_project(ROOT / f"configs/methods/{method}.toml")
    result = noisemap.run(example)
    assert result.contours_lden.is_valid.all() and result.record["summary"]["people"] == 9397

    tracks, random = (
        lines([(-900, 0), (0, 0), (700, 300)], [(0, 40), (9, 45)], embankment=[False, True]),
        np.random.default_rng(0),
    )
    places, options = (
        random.uniform(-1500, 1500, (3000, 2)) * random.random((3000, 1)),
        {"method": method, "trains": example.trains},
    )
    default, exact = (
        levels_at(
            places,
            tracks,
            timetable([1, 2], train="intercity"),
            propagation={"exact": e},
            **options,
        )
        for e in (False, True)
    )
    assert default == pytest.approx(exact, abs=0.05)


@pytest.mark.parametrize("method", ["egyptian", "british", "korean"])
def test_a_train_without_the_methods_key(method):
    with pytest.raises(noisemap.InputError, match=rf"\[trains.emu\], add {method} = "):
        noisemap.run(project(traffic=timetable(train="emu"), method=method))


def test_what_a_method_ignores_is_reported():
    result = run_at(
        [(0, 25)],
        straight(jointed=True),
        timetable(train="emu"),
        method="schall03",
        propagation={"ground_factor": 0},
    )
    assert mentions(result.warnings, "no term for jointed, ground")
