"""Made-up feeds whose counts can be worked out by hand, and real ones counted by another program."""

import zipfile

import feeds
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from helpers import lines, mentions, routed, straight, trains_over
from hypothesis import given
from hypothesis import strategies as st

import noisemap
from noisemap.inputs.gtfs import files

pytestmark = pytest.mark.slow

STOPS = {
    "W": (-20_000, 500),
    "A": (-1500, 20),
    "B": (1500, -20),
    "E": (20_000, -900),
    "N": (0, 30_000),
}
MIDDLE = (0, -900), (0, 900)


def run(tmp_path, trips, tracks=None, stops=STOPS, settings=None, **tables):
    feed = feeds.write(tmp_path / "feed.zip", feeds.tables(stops, trips, **tables))
    return routed(straight() if tracks is None else tracks, {"timetable": feed}, **(settings or {}))


def counts(*arguments, **options):
    return trains_over(run(*arguments, **options).flows, *MIDDLE)


def at(*times):
    return {f"t{n} R all": f"A {time} B 30:00" for n, time in enumerate(times)}


def test_periods_go_by_the_departure(tmp_path):
    trips = at("06:59", "07:00", "18:59", "19:00", "23:00", "24:30", "29:59")
    assert counts(tmp_path, trips) == [2, 1, 4]
    assert counts(tmp_path, trips, settings={"periods": {"day_starts_h": 6}}) == [2, 2, 3]


def test_a_stop_without_a_time_gets_one_by_distance(tmp_path):
    # A is 46 % of the way, so the train leaves it at 18:55, and B at 19:04.
    flows = run(tmp_path, {"t R all": "W 18:00 A - B - E 20:00"}).flows
    assert trains_over(flows, *MIDDLE) == [1, 0, 0]
    assert trains_over(flows, (2000, -9), (2000, 9)) == [0, 1, 0]


def test_frequencies(tmp_path):
    table = "trip_id,start_time,end_time,headway_secs\nt0,18:00:00,19:00:00,600\nt0,19:00:00,25:00:00,3600\n"
    assert counts(tmp_path, at("03:00"), frequencies=table) == [6, 4, 2]


@given(
    st.lists(st.booleans(), min_size=7, max_size=7),
    st.integers(0, 13),
    st.dictionaries(st.integers(0, 13), st.booleans()),
)
def test_calendars_against_counting_day_by_day(tmp_path_factory, week, first, exceptions):
    calendar = (
        feeds.CALENDAR
        + f"s,{','.join(str(int(runs)) for runs in week)},202601{5 + first:02},20260118\n"
    )
    dates = "".join(f"s,202601{5 + day:02},{2 - runs}\n" for day, runs in exceptions.items())
    trips = {"x R all": "A 02:00 B 02:10", "y R s": "A 12:00 B 12:10"}
    days = sum(exceptions.get(day, day >= first and week[day % 7]) for day in range(14))
    found = counts(
        tmp_path_factory.mktemp("feed"),
        trips,
        calendar=calendar,
        calendar_dates="service_id,date,exception_type\n" + dates,
    )
    assert found == pytest.approx([days / 14, 0, 1])


def test_the_days_of_the_mean(tmp_path):
    calendar = feeds.CALENDAR + "late,1,1,1,1,1,1,1,20260105,20260301\n"
    trips = at("08:00", "09:00", "10:00") | {"x R late": "A 12:00 B 12:10"}
    result = run(tmp_path, trips, calendar=calendar)
    assert trains_over(result.flows, *MIDDLE) == pytest.approx([1 + 3 * 14 / 56, 0, 0])
    assert mentions(result.warnings, "under half", "from 2026-01-05", "last_day")
    assert counts(
        tmp_path, trips, calendar=calendar, settings={"timetable": {"last_day": "2026-01-18"}}
    ) == [4, 0, 0]
    assert counts(tmp_path, trips, calendar=calendar, feed_info="feed_end_date\n20260118\n") == [
        4,
        0,
        0,
    ]
    with pytest.raises(noisemap.InputError, match="covers 2026-01-05 to 2026-03-01"):
        run(tmp_path, trips, calendar=calendar, settings={"timetable": {"first_day": 20270101}})


def test_modes_and_train_types(tmp_path):
    routes = {"S1": 109, "ICE5": 2, "Night": 105, "U": 401, "T": 900, "Bus": 3, "Rail": 714, "X": 2}
    trips = {f"t{name} {name} all": "A 08:00 B 08:10" for name in routes}

    def by_train(**trains):
        result = run(tmp_path, trips, routes=routes, settings={"timetable": {"trains": trains}})
        return result.flows.groupby("train")["day"].max().to_dict(), result

    found, result = by_train()
    assert found == {"emu": 2, "high_speed": 1, "intercity": 1, "metro": 1, "tram": 1}
    assert mentions(result.assumptions, "S1, X", "'emu'", "guess") and mentions(
        result.warnings, "no freight"
    )
    found, result = by_train(s1="metro", rail="dmu", X="none", S11="emu")
    assert found == {"dmu": 2, "metro": 2, "tram": 1}
    assert mentions(result.warnings, "'S11' is not used", "Did you mean 'S1'?")


def test_each_mode_keeps_to_its_tracks(tmp_path):
    tracks = lines([(-3000, 20), (3000, 20)], [(-3000, -10), (3000, -10)], railway=["tram", "rail"])
    trips = {"a R all": "A 08:00 B 08:10", "b T all": "A 08:00 B 08:10"}
    flows = run(tmp_path, trips, tracks, routes={"R": 2, "T": 0}).flows
    assert dict(zip(flows["train"], flows["track_id"], strict=True)) == {"tram": "1", "emu": "2"}


def test_trains_that_call_outside(tmp_path):
    trips = {
        "through R all": "W 11:00 E 11:30",
        "elsewhere R all": "W 20:00 N 20:30 E 21:00",
        "ends R all": "E 22:50 B 23:10",
    }
    result = run(tmp_path, trips)
    assert trains_over(result.flows, (-2990, -9), (-2990, 9)) == [1, 0, 0]
    assert trains_over(result.flows, (2990, -9), (2990, 9)) == [1, 0, 1]
    assert mentions(result.warnings, "1.0 trains a day of R", "pass through")
    assert mentions(result.assumptions, "0.0% of the trips", "found no track")


def test_no_train_makes_a_loop_through_the_town_between_two_outside_stops(tmp_path):
    turn = [(-3000 - 30 * np.sin(a), 30 * np.cos(a)) for a in np.linspace(0, np.pi, 19)]
    loop = lines([(3000, 2), (-2900, 2), *turn, (-2900, -2), (3010, -2)])
    stops = STOPS | {"F": (3600, 0), "G": (4800, 0)}
    trips = at("08:00") | {"out R all": "F 20:00 G 20:02 F 20:10"}
    assert counts(tmp_path, trips, loop, stops) == [1, 0, 0]


TWO_LINES = lines([(-3000, 0), (3000, 0)], [(-3000, 700), (3000, 700)])


def test_a_shape_shows_which_line_is_taken_or_none(tmp_path):
    shapes = {
        "north": [STOPS["W"], (-9000, 2000), (-4000, 705), (4000, 705), STOPS["E"]],
        "around": [STOPS["W"], (-4000, 5000), (4000, 5000), STOPS["E"]],
    }
    trips = {f"{name} R all {name}": "W 11:00 E 11:30" for name in shapes}
    result = run(tmp_path, trips, TWO_LINES, shapes=shapes)
    assert result.flows[["track_id", "day"]].to_numpy().tolist() == [["2", 1]]
    assert not mentions(result.warnings, "pass through")


def test_without_a_shape_the_stopping_trains_show_it(tmp_path):
    trips = {"fast R all": "W 11:00 E 11:30", "slow R all": "W 20:00 C 20:20 E 20:40"}
    flows = run(tmp_path, trips, TWO_LINES, STOPS | {"C": (500, 720)}).flows
    assert flows[["track_id", "day", "evening"]].drop_duplicates().to_numpy().tolist() == [
        ["2", 1, 1]
    ]


def test_missing_track_is_reported_with_its_share(tmp_path):
    tracks = lines([(-3000, 0), (-200, 0)], [(200, 0), (3000, 0)])
    trips = at("08:00") | {f"w{n} R all": f"W 1{n}:00 A 1{n}:20" for n in range(3)}
    result = run(tmp_path, trips, tracks)
    assert mentions(result.warnings, "25.0% none for a part", "A to B")
    assert list(result.findings["kind"]) == ["trains without a track"]
    assert (
        trains_over(result.flows, (300, -9), (300, 9))
        == trains_over(result.flows, (-300, -9), (-300, 9))
        == [1, 0, 0]
    )


def test_forms_of_a_feed_and_several_feeds(tmp_path):
    tables = feeds.tables(STOPS, at("08:00", "20:00"))
    header, *calls = tables["stop_times"].splitlines()
    untidy = tables | {
        "stop_times": "\r\n".join([header.replace(",", ", "), *calls[::-1], ""]).replace(
            ",08:", ", 8:"
        )
    }
    paths = [
        feeds.write(tmp_path / "folder", tables),
        feeds.write(tmp_path / "b.zip", untidy, "gtfs/", "utf-8-sig"),
    ]
    result = routed(straight(), {"timetable": paths})
    assert trains_over(result.flows, *MIDDLE) == [1, 1, 0]
    assert mentions(result.assumptions, "b.zip: 2.0 trains a day of R stand in another feed too")


@pytest.mark.parametrize(
    ("table", "old", "new", "words"),
    [
        (
            "stop_times",
            "08:00:00,A",
            "8h,A",
            "stop_times.txt, line 2: departure_time = '8h' is not a time",
        ),
        ("stop_times", ",B,", ",Q,", "line 3: stop_id = 'Q' is not in stops.txt"),
        ("calendar", "20260118", "18.1.2026", "calendar.txt, line 2: end_date = '18.1.2026'"),
        ("trips", "service_id", "service", "trips.txt: there is no column service_id"),
        ("routes", ",2", ",3", "no trains on the tracks"),
    ],
)
def test_faults_in_a_feed(tmp_path, table, old, new, words):
    changed = {table: feeds.tables(STOPS, at("08:00"))[table].replace(old, new)}
    feed = feeds.write(tmp_path / "feed.zip", feeds.tables(STOPS, at("08:00")) | changed)
    with pytest.raises(noisemap.InputError) as raised:
        routed(straight(), {"timetable": feed})
    assert words in str(raised.value)


def test_a_truncated_zip(tmp_path):
    feed = feeds.write(tmp_path / "feed.zip", feeds.tables(STOPS, at("08:00")))
    feed.write_bytes(feed.read_bytes()[:-40])
    with pytest.raises(noisemap.InputError, match="download it again"):
        routed(straight(), {"timetable": feed})


def test_chunks_do_not_change_the_counts(tmp_path, monkeypatch):
    monkeypatch.setattr(files, "_CHUNK_ROWS", 3)
    assert counts(tmp_path, at("08:00", "09:00", "20:00", "02:00", "03:00")) == [2, 1, 2]


def town_flows(reference, folder, town):
    source = reference / "towns" / town
    if not (folder / "new").exists():
        outcome = folder.command(
            "init", source / f"{town}.osm.pbf", source / "gtfs.zip", "--out", folder / "new"
        )
        assert outcome.status == 0, outcome.err
        assert (
            folder.command("check", folder / "new/project.toml", "--out", folder / "out").status
            == 0
        )
    return folder.layer("flows")


def flows_between(reference, folder, town, stops, half_width_m, train):
    """What crosses the line half-way between two stops, from left to right."""
    flows = town_flows(reference, folder, town)
    with zipfile.ZipFile(reference / "towns" / town / "gtfs.zip") as feed:
        known = pd.read_csv(feed.open("stops.txt"))
    places = gpd.GeoSeries.from_xy(known["stop_lon"], known["stop_lat"], crs=4326).to_crs(flows.crs)
    a, b = (
        shapely.get_coordinates(places[known["stop_name"].str.contains(name)]).mean(axis=0)
        for name in stops
    )
    across = (b - a)[::-1] * [-1, 1] / np.hypot(*(b - a)) * half_width_m
    section = shapely.LineString([(a + b) / 2 + across, (a + b) / 2 - across])
    found = flows[flows.intersects(section) & (flows["train"] == train)]
    order = np.argsort(shapely.line_locate_point(section, found.intersection(section).to_numpy()))
    return found[["day", "evening", "night"]].to_numpy()[order]


@pytest.mark.long
def test_helsinki(reference, folder):
    trains = flows_between(reference, folder, "helsinki", ["^Helsinki$", "^Pasila$"], 400, "emu")
    assert trains.sum(axis=0) == pytest.approx([358 + 360, 77 + 91, 74 + 65], rel=0.001)
    metro = flows_between(
        reference, folder, "helsinki", ["^Rautatientori$", "^Kamppi$"], 200, "metro"
    )
    assert metro == pytest.approx(np.array([[214, 47, 22], [214, 46, 23]]), rel=0.001)


def test_heidelberg(reference, folder):
    trams = flows_between(
        reference, folder, "heidelberg", ["Jahnstraße", "Bunsengymnasium"], 100, "tram"
    )
    assert trams == pytest.approx(
        np.array([[64.77, 15.80, 10.21], [65.36, 14.57, 12.31]]), rel=0.001
    )


@pytest.mark.long
def test_porto(reference, folder):
    metro = flows_between(reference, folder, "porto", ["^Lapa", "^Trindade"], 300, "metro")
    assert metro.sum(axis=0) == pytest.approx([468.8, 130.0, 70.0], abs=0.05)


def test_sao_paulo(reference, folder):
    def between(*arguments):
        return flows_between(reference, folder, "sao-paulo", *arguments).sum(axis=0)

    assert between(["^Luz$", "^Brás$"], 500, "emu") == pytest.approx([276, 87, 83], abs=0.5)
    assert between(["^São Bento$", "^Sé$"], 200, "metro") == pytest.approx([993, 302, 125], abs=0.5)
    assert between(["^Ana Rosa$", "^Chácara Klabin$"], 400, "metro").sum() == pytest.approx(
        1362, abs=0.5
    )


@pytest.mark.long
def test_cologne(reference, folder):
    flows = town_flows(reference, folder, "cologne")

    def at(lon, lat):
        x, y = gpd.GeoSeries.from_xy([lon], [lat], crs=4326).to_crs(flows.crs)[0].coords[0]
        section = shapely.LineString([(x - 250, y), (x + 250, y)])
        return flows[flows.intersects(section)][["day", "evening", "night"]].sum().to_numpy()

    assert at(6.909, 50.852) == pytest.approx([37.2, 9.2, 7.8], abs=0.05)
    # The airport loop has only the trains that call there, and the main line at Porz the others.
    assert at(7.048, 50.915).sum() == pytest.approx(11.4, abs=0.05)
    assert at(7.07, 50.878).sum() == pytest.approx(73.6, rel=0.01)
