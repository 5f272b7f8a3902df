"""A train's mode and cargo choose its way, and its name does not."""

import re
import tomllib

import pandas as pd
import pytest
from helpers import checked, lines, mentions, points, straight, timetable

from noisemap.workflows.starter.draft import Draft
from noisemap.workflows.starter.project_text import project_text

TRACKS = lines(
    *([(-2000, y), (2000, y)] for y in (0, 20, -20)),
    id=["passenger", "goods", "subway"],
    railway=["rail", "rail", "subway"],
    traffic_mode=["passenger", "freight", ""],
)
SIZE = {"vehicles": 6, "length_m": 150}
MEASURED = SIZE | {"dutch": {"emission_db": 60}}


def way_of(name, train):
    row = {"from": "A", "to": "B", "train": name, "day": 1, "evening": 0, "night": 0}
    inputs = {
        "services": pd.DataFrame([row]),
        "stations": points([(-1500, 0), (1500, 0)], name=["A", "B"]),
    }
    report = checked(TRACKS, inputs, trains={name: train})
    (track,) = set(report.layers["flows"]["track_id"])
    return track, [warning for warning in report.warnings if "does not declare" in warning]


@pytest.mark.parametrize("name", ["Gueterzug", "metronom", "my_freight", "tram_7"])
def test_a_declared_or_inherited_kind_decides_under_any_name(name):
    assert way_of(name, {"like": "freight"}) == ("goods", [])
    assert way_of(name, {"like": "freight", "carries": "passengers"}) == ("passenger", [])
    assert way_of(name, MEASURED | {"mode": "metro", "carries": "passengers"}) == ("subway", [])


@pytest.mark.parametrize(
    ("name", "keys", "expected"),
    [
        ("Gueterzug", {"dutch": {"category": 4}}, "goods"),
        (
            "Gueterzug",
            MEASURED | {"cnossos": {"parts": [{"vehicle": "wagon_composite", "count": 6}]}},
            "goods",
        ),
        ("metronom", {"dutch": {"category": 8}}, "passenger"),
        ("U-Bahn", {"dutch": {"category": 7}}, "subway"),
    ],
)
def test_without_one_the_vehicles_tell_it_with_a_warning(name, keys, expected):
    track, warnings = way_of(name, SIZE | keys)
    assert track == expected and mentions(warnings, "its vehicles", f"[trains.{name}]")


@pytest.mark.parametrize(
    ("name", "expected"), [("my_freight", "goods"), ("Metro2", "subway"), ("citymetro", "subway")]
)
def test_a_project_that_relied_on_a_name_keeps_its_way_and_is_told(name, expected):
    track, warnings = way_of(name, MEASURED)
    assert track == expected and mentions(warnings, "its name")


@pytest.mark.parametrize("method", ["dutch", "cnossos"])
def test_the_example_train_of_init_works_with_both_methods_that_it_chooses(tmp_path, method):
    text = project_text(Draft(), tmp_path)
    trains = tomllib.loads(re.sub(r"(?m)^# ", "", text[text.index("# [trains.") :]))["trains"]
    report = checked(
        straight(), {"traffic": timetable(train=next(iter(trains)))}, method=method, trains=trains
    )
    assert report.layers["tracks"]["emission_day_db"].item() > 60
