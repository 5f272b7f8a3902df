"""Each train counts once and in its period, however the feeds are put together. All are made up."""

import zipfile

import feeds
import pytest
from feeds import calendar, runs
from helpers import checked, crossing, mentions, straight, trains_at

import noisemap

pytestmark = pytest.mark.slow

STOPS = {
    "A": (-2000, 0),
    "B": (2000, 0),
    "C": (2900, 0),
    "Far": (200_000, 0),
    "Farther": (210_000, 0),
}
TWO = ["08:00", "09:00"]
FIRST_HALF, SECOND_HALF, YEAR = (20260101, 20260630), (20260701, 20261231), (20260101, 20261231)


def feed(trips, span=YEAR, stops=STOPS, kinds=None, **tables):
    routes = dict.fromkeys((trip.split()[1] for trip in trips), 2) | (kinds or {})
    return feeds.tables(stops, trips, routes, **({"calendar": calendar(all=span)} | tables))


def check(tmp_path, *tables, **settings):
    return feeds.check(tmp_path, straight(), *tables, **settings)


def by_period(report):
    return crossing(report.layers["flows"], 0)[["day", "evening", "night"]].sum().tolist()


def test_a_trip_that_stands_twice_counts_once_on_the_days_that_they_share(tmp_path):
    days = calendar(all=(20260101, 20260110), late=(20260106, 20260120))
    trips = runs("R", "A B+4") | runs("R", "A B+4", service="late")
    report = check(tmp_path, feed(trips, calendar=days))
    assert trains_at(report, 0) == 1 and mentions(report.warnings, "of R stand twice")


def test_two_routes_at_the_same_times_are_coupled_units_with_a_warning(tmp_path):
    report = check(tmp_path, feed(runs("R", "A B+4") | runs("S", "A B+4")))
    assert trains_at(report, 0) == 2 and mentions(report.warnings, "another route's")


def test_two_feeds_with_the_same_trains_under_other_names_stops_and_service_days(tmp_path):
    moved = {"P": (-1950, 30), "Q": (2040, -20), "C": (2900, 0)}
    regional = feed(runs("RE_1", "A B+4", ["08:00", "24:30"]) | runs("RB", "A B+5", ["12:00"]))
    national = feed(runs("4711", "P Q+4 C+6", ["08:01", "00:30"]), stops=moved)
    report = check(tmp_path, regional, national)
    assert by_period(report) == pytest.approx([2, 0, 1], abs=0.003)
    assert trains_at(report, 2500) == 2


def test_two_operators_on_one_line_add_up_whatever_years_their_feeds_cover(tmp_path):
    report = check(
        tmp_path,
        feed(runs("IC", "A B+3"), (20190101, 20191231)),
        feed(runs("RB", "A B+5", ["09:30", "10:30"])),
    )
    assert trains_at(report, 0) == 3


def test_successive_editions_are_averaged_with_a_route_that_only_one_has(tmp_path):
    spring = feed(runs("R", "A B+4", TWO) | runs("X", "A B+4", ["13:00"]), FIRST_HALF)
    autumn = feed(runs("R", "A B+4", ["08:10", "09:10", "10:10"]), SECOND_HALF)
    assert trains_at(check(tmp_path, spring, autumn), 0) == pytest.approx((3 * 181 + 3 * 184) / 365)


def test_a_later_edition_replaces_the_earlier_where_they_overlap(tmp_path):
    old, new = feed(runs("R", "A B+4", TWO)), feed(runs("R", "A B+4", ["08:20"]), SECOND_HALF)
    for order in ((old, new), (new, old)):
        assert trains_at(check(tmp_path, *order), 0) == pytest.approx((2 * 181 + 184) / 365)


def test_one_route_in_two_feeds_at_other_times_is_counted_with_a_warning(tmp_path):
    report = check(tmp_path, feed(runs("RE_1", "A B+4")), feed(runs("re1", "A B+4", ["08:30"])))
    assert trains_at(report, 0) == 2 and mentions(
        report.warnings, "several feeds have trains of RE1"
    )


def test_a_feed_outside_the_wanted_days_is_passed_over_if_another_has_them(tmp_path):
    halves = feed(runs("R", "A B+4"), FIRST_HALF), feed(runs("R", "A B+4", TWO), SECOND_HALF)
    report = check(tmp_path, *halves, timetable={"first_day": 20260801})
    assert trains_at(report, 0) == 2 and mentions(report.warnings, "feed1.zip covers")


@pytest.mark.parametrize(("kind", "expected"), [(3, 3), (2, 4)])
@pytest.mark.parametrize("last", [20991231, 99991231])
def test_a_calendar_that_was_left_open_does_not_thin_the_mean(tmp_path, kind, expected, last):
    trips = runs("R", "A B+4", [*TWO, "10:00"]) | runs("X", "A B+4", ["12:00"], "open")
    tables = feed(trips, kinds={"X": kind}, calendar=calendar(all=YEAR, open=(20260101, last)))
    assert trains_at(check(tmp_path, tables), 0) == expected


def test_a_seasonal_railway_is_reported_and_can_be_averaged_over_the_year(tmp_path):
    trips = runs("R", "A B+4", service="summer") | runs("Coach", "A B+9")
    tables = feed(
        trips, kinds={"Coach": 3}, calendar=calendar(all=YEAR, summer=(20260701, 20260831))
    )
    report = check(tmp_path, tables)
    assert trains_at(report, 0) == 1 and mentions(report.warnings, "only in that season")
    report = check(tmp_path, tables, timetable={"first_day": YEAR[0], "last_day": YEAR[1]})
    assert trains_at(report, 0) == pytest.approx(62 / 365)


@pytest.mark.parametrize("name", ["Bus_42", "SEV", "RE1-SEV", "Ersatzverkehr"])
def test_a_route_that_is_named_as_a_bus_is_left_out_unless_it_gets_a_type(tmp_path, name):
    tables = feed(runs("Busento", "A B+4") | runs(name, "A B+12", ["23:30"]))
    report = check(tmp_path, tables)
    assert by_period(report) == [1, 0, 0] and mentions(report.warnings, name, "named as buses")
    assert by_period(check(tmp_path, tables, timetable={"trains": {name: "dmu"}})) == [1, 0, 1]


def test_a_bus_without_such_a_name_is_warned_of(tmp_path):
    tables = feed(
        runs("R", "A B+4") | runs("N7", "P Q+12"), stops=STOPS | {"P": (-2000, 90), "Q": (2000, 90)}
    )
    report = feeds.check(tmp_path, straight(max_speed_kmh=120), tables)
    assert mentions(report.warnings, "1.0 trains a day of N7", "as buses do")


def test_ids_that_are_padded_with_blanks(tmp_path):
    tables = feed(runs("R", "A B+4", TWO))
    tables["trips"] = tables["trips"].replace(",all,", ",all ,").replace(",R,", ",R\t,")
    tables["stop_times"] = tables["stop_times"].replace(",B,", ",B  ,").replace("_A,", "_A ,")
    assert trains_at(check(tmp_path, tables), 0) == 2


def test_times_in_another_zone_follow_summer_time(tmp_path):
    # 20:30 UTC is 22:30 in Helsinki's winter, and 23:30 on the 210 days from 29 March to 24 October.
    tables = feed(runs("R", "A B+4", ["20:30"]), agency="agency_timezone\nUTC\n")
    assert mentions(check(tmp_path, tables).warnings, "timetable.time_zone")
    expected = pytest.approx([0, 155 / 365, 210 / 365])
    assert (
        by_period(check(tmp_path, tables, timetable={"time_zone": "Europe/Helsinki"})) == expected
    )
    header, *rows = tables["stops"].splitlines()
    tables["stops"] = "\n".join(
        [f"{header},stop_timezone", *(f"{row},Europe/Helsinki" for row in rows)]
    )
    assert by_period(check(tmp_path, tables)) == expected
    with pytest.raises(noisemap.InputError, match="Did you mean 'Europe/Helsinki'"):
        check(tmp_path, tables, timetable={"time_zone": "Europe/Helsinky"})


def test_times_that_start_again_at_midnight_also_with_one_missing(tmp_path):
    stops = STOPS | {"P": (-20_000, 0), "Q": (20_000, 0)}
    trips = {"x R all": "P 23:40 Q 00:04", "y R all": "P 23:50 A - Q 00:20"}
    assert by_period(check(tmp_path, feed(trips, stops=stops))) == [0, 0, 2]


def test_feeds_in_folders_and_zips_within_one_download(tmp_path):
    inner = feeds.write(tmp_path / "inner.zip", feed(runs("R", "A B+4")), "gtfs/")
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(inner, "1/google_transit.zip")
        for name, text in feed(runs("S", "A B+4", ["20:00"])).items():
            archive.writestr(f"2/{name}.txt", text)
    report = checked(straight(), {"timetable": tmp_path / "all.zip"})
    assert by_period(report) == [1, 1, 0]
    assert mentions(report.assumptions, "all.zip/1/google_transit.zip/gtfs: Its trips are 1 in all")


@pytest.mark.parametrize(
    ("table", "old", "new"),
    [
        ("stop_times", ",Farther,", ",Closed,"),
        ("stop_times", "10:09:00", "soon"),
        ("stop_times", "Farther,15", "Farther,x"),
        ("stop_times", "Farther,20", "Farther,x"),
        ("stops", "Farther,Farther,", "Farther,Farther,east"),
        ("calendar", "other,1,1,1,1,1,1,1,2026", "other,1,1,1,1,1,1,1,1.1."),
        (
            "trips",
            "trip_id,route_id,service_id,shape_id\n",
            "trip_id,route_id,service_id,shape_id\nx,R,other,\n",
        ),
    ],
)
def test_a_fault_far_from_the_town_does_not_stop_the_run(tmp_path, table, old, new):
    trips = {
        "x Y other": "Far 10:00 Far 10:04 Farther 10:09",
        "long R all": "A 08:00 B 08:04 Far 10:00 Farther 10:09",
    }
    tables = feed(trips, calendar=calendar(all=YEAR, other=YEAR))
    assert old in tables[table]
    assert trains_at(check(tmp_path, tables | {table: tables[table].replace(old, new)}), 0) == 1


def test_every_trip_is_accounted_for(tmp_path):
    trips = (
        runs("R", "A B+4", TWO)
        | runs("R", "A B+4", service="copy")
        | runs("R", "Far Farther+9", ["11:00"])
    )
    trips |= (
        runs("Coach", "A B+9") | runs("SEV", "A B+9") | runs("X", "A B+5") | runs("Lost", "A B+6")
    )
    trips |= (
        runs("R", "A B+4", ["12:00"], "unknown")
        | runs("R", "A B+4", ["13:00"], "past")
        | runs("R", "B", ["14:00"])
    )
    tables = feed(
        trips, kinds={"Coach": 3}, calendar=calendar(all=YEAR, copy=YEAR, past=(20250101, 20251231))
    )
    tables["routes"] = tables["routes"].replace("Lost,Lost,2\n", "")
    report = check(tmp_path, tables, timetable={"trains": {"X": "none"}, "first_day": YEAR[0]})
    assert (
        "feed1.zip: Its trips are 11 in all: 2 counted; 1 of buses or other modes; 1 of a route that "
        "routes.txt lacks; 1 left out by timetable.trains; 1 of routes that are named as buses; 1 with "
        "under two stops that have a place; 1 far from the tracks; 1 with a service_id that no calendar "
        "has; 1 on none of the days; 1 repeating a train that is counted."
    ) in report.assumptions
    assert mentions(report.warnings, "service_id = 'unknown'") and mentions(
        report.warnings, "route_id = 'Lost'"
    )
