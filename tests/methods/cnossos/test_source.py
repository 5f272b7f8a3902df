"""The source model, with nothing from the reference folder."""

from math import log10

import numpy as np
import pytest
from helpers import lines, mentions, project, straight, timetable

import noisemap
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.methods.cnossos.field import air_absorption_db_per_km

VEHICLES, TRACK = (
    CnossosSettings().all_vehicles(),
    CnossosSettings().all_track_types()["mono_medium"],
)
WAGONS = {"cnossos": {"parts": [{"vehicle": "wagon_cast_iron", "count": 10}]}}


def db(energy):
    return 10 * np.log10(energy)


def emission(tracks=None, train="goods", settings=None, **row):
    traffic = timetable(
        [1] if tracks is None else tracks["id"].unique(), train=train, **{"day": 12, **row}
    )
    return noisemap.run(
        project(
            tracks, traffic, method="cnossos", **{"trains": {"goods": WAGONS}, **(settings or {})}
        )
    )


def emission_db(*arguments, **options):
    return emission(*arguments, **options).tracks["emission_day_db"].to_numpy()


def test_worked_example():
    """Four cars of an electric unit an hour at 120 km/h, from a separate calculation."""
    power, by_level = (
        4 * source.running_power_per_m(VEHICLES["emu_car"], TRACK, source.LocalTraits(), 120, how)
        for how in ("energy", "level")
    )
    low, high = db(source.in_octaves(np.array(source.toward(power, 90, 0))))
    assert low == pytest.approx([61.89, 61.74, 65.09, 65.76, 68.45, 63.42, 56.93, 51.78], abs=0.006)
    assert high == pytest.approx(
        [45.13, 40.90, 49.77, 49.83, 41.58, 39.89, 31.90, 24.02], abs=0.006
    )
    assert db(by_level[source.LOW, 13]) == pytest.approx(63.94, abs=0.006)


@pytest.mark.parametrize(
    ("train", "speed", "low", "high"),
    [
        ("emu", 120, 71.1, 49.5), ("dmu", 100, 66.5, 53.1), ("intercity", 160, 76.9, 50.9),
        ("freight", 90, 83.3, 53.4), ("freight_composite", 90, 75.4, 53.4),
        ("high_speed", 300, 83.5, 71.0), ("tram", 40, 58.8, 48.2), ("metro", 60, 65.2, 52.5),
    ],
)  # fmt: skip
def test_built_in_trains(train, speed, low, high):
    expected = db(10 ** (low / 10) + 10 ** (high / 10))
    assert emission_db(train=train, speed_kmh=speed) == pytest.approx(expected, abs=0.051)


@pytest.mark.parametrize(
    ("psi", "gain"), [(-20, 0), (10, 0.65), (30, 0.93), (60, -3.48), (90, -12.04)]
)
def test_vertical_directivity_at_1_khz(psi, gain):
    power = np.outer([1, 0, 0, 0], np.ones(24))
    assert db(source.toward(power, 90, psi)[0][13]) == pytest.approx(gain, abs=0.006)


@pytest.mark.parametrize(
    ("track", "length_m", "gain"),
    [
        ({"curve_radius": 300}, 50, 8), ({"curve_radius": 500}, 50, 5), ({"curve_radius": 501}, 50, 0),
        ({"curve_radius": 300}, 48, 0),
        ({"curve_radius": 300, "turnout": True, "joints_per_100m": 0}, 20, 8),
        ({"correction_db": 2.5}, 50, 2.5),
    ],
)  # fmt: skip
def test_squeal_goes_by_the_whole_curve(track, length_m, gain):
    halves = lines([(0, 0), (length_m / 2, 0)], [(length_m / 2, 0), (length_m, 0)], **track)
    assert emission_db(halves) - emission_db() == pytest.approx(gain)


def test_under_the_minimum_speed_trains_are_as_loud_for_longer_and_without_impact():
    slow = emission(straight(jointed=True), speed_kmh=25)
    assert slow.tracks["emission_day_db"][0] - emission_db(speed_kmh=50) == pytest.approx(
        10 * log10(2)
    )
    assert mentions(slow.warnings, "minimum speed of 50 km/h")


def test_own_flat_spectra_with_joints_and_a_bridge():
    flat = {"wheel_roughness": [0] * 32, "contact_filter": [-10] * 35, "wheel_transfer": [90] * 24}
    track = {
        "rail_roughness": [0] * 35,
        "impact_roughness": [-10] * 35,
        "track_transfer": [90] * 24,
        "bridge_transfer": [100] * 24,
    }
    own = {"vehicles": {"wagon_cast_iron": {"axles": 2, **flat}}, "track_types": {"mine": track}}
    level = emission_db(
        straight(track_type="mine", joints_per_100m=3), settings={"cnossos": own}, speed_kmh=100
    )
    per_third = 2 * (2 * 0.1 + 3 * 0.1) * (2e9 + 1e10) * 10 / (1000 * 100)
    a_weights = 10 ** (np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1]) / 10)
    assert level == pytest.approx(db(3 * per_third * a_weights.sum()))


def test_idling_is_spread_over_the_section_and_the_period():
    own = {
        "vehicles": {
            "wagon_cast_iron": {"like": "coach_disc", "traction": {"A": [80] * 24, "B": [80] * 24}}
        }
    }
    tracks = lines([(0, 0), (50, 0)], [(50, 0), (200, 0)], id=[1, 1])
    result = emission(
        tracks, settings={"cnossos": own}, day=0, evening=0, night=0, idle_day_h=3, idle_night_h=0.5
    )
    a_weights = 10 ** (np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1]) / 10)
    expected = 80 + db(10 * 2 * 3 * a_weights.sum() * 3 / 12 / 200)
    assert result.tracks["emission_day_db"].to_numpy() == pytest.approx(expected)
    assert result.tracks["emission_night_db"].isna().all()


def test_stand_ins_and_silent_bridges_are_reported():
    warnings = emission(straight(track_type="embedded", bridge=True)).warnings
    assert mentions(warnings, "Appendix G lacks (embedded)")
    assert mentions(warnings, "no bridge_transfer")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"trains": {"goods": {"vehicles": 2, "dutch": {"category": 4}}}}, "add cnossos = "),
        ({"trains": {"goods": {"cnossos": [{"vehicle": "emu_cra"}]}}}, "Did you mean 'emu_car'"),
        ({"cnossos": {"track_types": {"a": {"track_transfer": "mono"}}}}, "mono_soft, mono_medium"),
        ({"cnossos": {"track_types": {"a": {"track_transfer": [1, 2]}}}}, "at least 24"),
        ({"cnossos": {"vehicles": {"a": {"like": "tram", "axels": 2}}}}, "Did you mean 'axles'"),
        ({"cnossos": {"reflection_order": 2}}, "reflection_order = 2"),
    ],
)
def test_refusals(settings, words):
    with pytest.raises(noisemap.InputError, match=words):
        emission(settings=settings)


def test_air_absorption():
    assert air_absorption_db_per_km(10, 70, 101_325) == pytest.approx(
        [0.12, 0.41, 1.04, 1.93, 3.66, 9.66, 32.77, 116.88], abs=0.01
    )
