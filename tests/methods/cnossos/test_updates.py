"""An update of an earlier result agrees with a fresh run, and traces little."""

import json
import pickle

import numpy as np
import pytest
from helpers import HEADER, bounds, layer, lines, mentions, points, project, sources, timetable
from places import suburb
from pytest import approx
from shapely import Point, box

import noisemap
from noisemap.core.packing import pack, unpack

TRACKS = lines([(-600, 0), (600, 0)], [(-600, 4), (600, 4)], [(-600, 158), (600, 158)])
HOUSES = suburb(0, 250)
HOUSES = HOUSES[HOUSES.distance(TRACKS.geometry[2]) > 6].reset_index(drop=True)
PLACES = points(np.random.default_rng(5).uniform(-240, 240, (150, 2)))
PLACES = PLACES[PLACES.distance(HOUSES.union_all()) > 0.5]
WALL = lines([(-200, -4), (-90, -4)], height=3)


def traffic(**changes):
    usual = {
        "train": ["freight", "emu", "emu"],
        "day": [60, 80, 1],
        "evening": [9, 20, 0],
        "night": [40, 10, 0],
    }
    return timetable([1, 2, 3], **usual | changes)


def scenario(table=None, settings=None, **inputs):
    inputs = {"buildings": HOUSES, "receivers": PLACES} | inputs
    table = traffic() if table is None else table
    return project(
        TRACKS,
        table,
        inputs,
        **{"method": "cnossos", "exposure": {"facades": False}} | (settings or {}),
    )


@pytest.fixture(scope="module")
def earlier():
    return noisemap.run(scenario())


def assert_agrees(updated, wanted):
    """The limits are those of a fresh run against exact = true."""
    fresh = noisemap.run(wanted).receivers
    for indicator in ("lden", "lnight"):
        off_db, is_loud = updated.receivers[indicator] - fresh[indicator], fresh["lden"] >= 50
        assert np.percentile(off_db[is_loud].abs(), 95) < 0.5
        assert np.percentile(off_db[fresh["lden"] >= 40].abs(), 95) < 1
        assert abs(off_db[fresh["lden"] >= 40].mean()) < 0.1


def traced_share(result):
    update = result.record["update"]
    return update["receivers_traced"] / (update["receivers_traced"] + update["receivers_kept"])


def test_nothing_changes_without_a_change(earlier):
    again = noisemap.run(scenario(), earlier=pickle.loads(pickle.dumps(earlier)))
    assert traced_share(again) == 0 and again.receivers.equals(earlier.receivers)
    assert "update" not in earlier.record


def test_twice_the_trains_are_3_db_more_in_every_band(earlier):
    twice = traffic(day=[120, 160, 2], evening=[18, 40, 0], night=[80, 20, 0])
    updated = noisemap.run(scenario(twice), earlier=earlier)
    columns = ["lden", "lday", "lnight", "lday_63", "lday_4000"]
    assert (updated.receivers[columns] - earlier.receivers[columns]).to_numpy() == approx(
        3.0103, abs=1e-3
    )
    assert traced_share(updated) == 0


@pytest.mark.parametrize(
    ("changes", "most_traced"),
    [
        ({"night": [100, 10, 0]}, 0.1),
        ({"speed_kmh": [65, 100, 80]}, 0.3),
        ({"train": ["freight", "dmu", "emu"]}, 0.15),
        ({"train": ["freight_composite", "dmu", "emu"], "speed_kmh": [50, 140, 80]}, 1),
        ({"night": [0, 10, 0], "day": [0, 80, 1], "evening": [0, 20, 0]}, 1),
        ({"train": ["freight", "emu", "freight"], "night": [40, 10, 90]}, 1),
    ],
    ids=[
        "counts",
        "speeds",
        "types",
        "the other track becomes the loud one",
        "a line closes",
        "a quiet line becomes loud",
    ],
)
def test_other_traffic(earlier, changes, most_traced):
    wanted = scenario(traffic(**changes))
    updated = noisemap.run(wanted, earlier=earlier)
    assert_agrees(updated, wanted)
    assert traced_share(updated) <= most_traced


@pytest.mark.parametrize(
    "before", [{"day": [60, 80, 0]}, {"night": [0, 0, 0]}], ids=["line", "period"]
)
def test_what_was_silent_gets_trains(before):
    wanted = scenario(traffic(day=[60, 80, 300]))
    assert_agrees(noisemap.run(wanted, earlier=noisemap.run(scenario(traffic(**before)))), wanted)


def other_houses():
    nearest = HOUSES.distance(TRACKS.geometry[0].interpolate(700)).sort_values().index
    houses = HOUSES.drop(nearest[:3])
    houses.loc[nearest[4], "height"] = 20
    return houses


@pytest.mark.slow
@pytest.mark.parametrize(
    "inputs",
    [{"barriers": WALL}, {"barriers": WALL.assign(absorption=0.9)}, {"buildings": other_houses()}],
    ids=["reflecting", "absorbing", "houses"],
)
def test_other_walls_and_back_again(earlier, inputs):
    wanted = scenario(**inputs)
    updated = noisemap.run(wanted, earlier=earlier)
    assert (updated.receivers["lden"] - earlier.receivers["lden"]).abs().max() > 2
    assert_agrees(updated, wanted)
    assert_agrees(noisemap.run(scenario(), earlier=updated), scenario())
    assert traced_share(updated) < 0.6


@pytest.mark.slow
def test_ten_updates_in_a_row(earlier):
    result, random = earlier, np.random.default_rng(1)
    for step in range(10):
        walls = lines(
            *([(x, -4), (x + 40, -4)] for x in range(-220, -180 + 40 * (step // 2), 40)), height=3
        )
        counts = {"day": random.integers(20, 200, 3), "night": random.integers(0, 60, 3)}
        wanted = scenario(traffic(speed_kmh=random.integers(60, 130, 3), **counts), barriers=walls)
        result = noisemap.run(wanted, earlier=result)
    assert result.record["update"]["updates_since_full_run"] == 10
    assert_agrees(result, wanted)


@pytest.mark.slow
def test_a_map_with_facades_and_major_railways():
    def mapped(night, **inputs):
        houses = layer(
            [box(x, 25, x + 12, 37) for x in range(-150, -30, 24)], height=8, residents=4
        )
        return project(
            TRACKS.assign(major=[True, False, False]), traffic(night=night), {"buildings": houses, **inputs},
            method="cnossos", grid={"bounds": bounds(-200, -150, 100, 120)},
        )  # fmt: skip

    wanted = mapped([30, 20, 0], barriers=WALL)
    updated, fresh = (
        noisemap.run(wanted, earlier=noisemap.run(mapped([40, 10, 0]))),
        noisemap.run(wanted),
    )
    assert (
        np.percentile(np.abs(updated.lden - fresh.lden), 95) < 0.5 and traced_share(updated) < 0.5
    )
    assert np.percentile((updated.facades["lden"] - fresh.facades["lden"]).abs(), 95) < 0.5
    ranked = [
        own.stretches.groupby("track_id")["people_over_limit"].sum() for own in (updated, fresh)
    ]
    assert ranked[0][["1", "2"]].tolist() == approx(ranked[1][["1", "2"]].tolist(), rel=0.15)


@pytest.mark.parametrize(
    ("settings", "inputs", "reason"),
    [
        ({"method": "dutch"}, {}, "only the method cnossos"),
        ({"cnossos": {"temperature_c": 3}}, {}, "settings of the propagation"),
        ({}, {"ground": layer([box(0, 0, 90, 90)], ground_factor=0.0)}, "the ground differs"),
        ({}, {"barriers": WALL, "sources": sources([Point(0, 20)], height=2)}, "point source"),
    ],
)
def test_what_cannot_be_followed_gives_a_full_run(earlier, settings, inputs, reason):
    wanted = scenario(None, settings, receivers=PLACES[:5], **inputs)
    result = noisemap.run(wanted, earlier=earlier)
    assert mentions(result.warnings, "This is a full run", reason) and "update" not in result.record
    assert result.receivers.equals(noisemap.run(wanted).receivers)


@pytest.mark.slow
def test_the_command(folder):
    def run(night, *arguments):
        folder.write("traffic.csv", f"{HEADER}\n7,emu,80,9,9,{night}\n")
        return folder.run("--method", "cnossos", *arguments)

    def record():
        return json.loads((folder / "out/run.json").read_text("utf-8"))

    run(9)
    plain = record()["outputs"]
    assert (
        "is an update" in run(18, "--from", folder / "out").out
        and record()["update"]["receivers_kept"]
    )
    assert mentions(record()["assumptions"], "is an update", "km of track")
    run(9)
    assert all(
        record()["outputs"][name] == plain[name] for name in ("exposure.csv", "traced_paths.zip")
    )

    (folder / "out/run.json").write_text(json.dumps(record() | {"version": "0.2.0"}), "utf-8")
    assert "version 0.2.0 made it" in run(9, "--from", folder / "out").err
    noisemap.load_result(folder / "out").write(folder / "copy")
    (folder / "copy/traced_paths.zip").write_bytes(b"PK")
    assert "missing or was changed" in run(9, "--from", folder / "copy").err
    with pytest.raises(noisemap.InputError, match="no result folder"):
        noisemap.run(scenario(), earlier=folder / "nowhere")


def test_packed_arrays_come_back():
    arrays = [np.arange(6.0).reshape(2, 3).T, np.zeros((0, 8), "f4"), np.array([2**63 + 1], "u8")]
    for before, after in zip(arrays, unpack(pack(*arrays)), strict=True):
        assert after.dtype == before.dtype and np.array_equal(after, before)
