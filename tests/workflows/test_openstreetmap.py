"""`init` on small made-up extracts. Places are metres from ORIGIN."""

import gzip
import zipfile
from itertools import count

import feeds
import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from helpers import ORIGIN, trains_over
from pypdf import PdfReader
from shapely import Point

import noisemap

pytestmark = pytest.mark.slow

RAIL = {"railway": "rail"}
LINE = ([(-900, 0), (900, 0)], RAIL)


def rectangle(x, y, width, depth):
    return [(x, y), (x + width, y), (x + width, y + depth), (x, y + depth), (x, y)]


def elements(*features, sign=1):
    """Nodes and ways as XML. A feature is its points and its tags; one point is a node."""
    numbers, nodes, ways = count(1), {}, []

    def tags(given):
        return "".join(f'<tag k="{key}" v="{value}"/>' for key, value in given.items())

    def node(point, given):
        if point not in nodes:
            (lon, lat), number = feeds.lon_lat(*point), sign * next(numbers)
            nodes[point] = (
                number,
                f'<node id="{number}" lat="{lat}" lon="{lon}">{tags(given)}</node>',
            )
        return nodes[point][0]

    for number, (points, given) in enumerate(features, 1):
        references = "".join(
            f'<nd ref="{node(point, given if len(points) == 1 else {})}"/>' for point in points
        )
        ways += [f'<way id="{sign * number}">{references}{tags(given)}</way>'] * (len(points) > 1)
    return [text for _, text in nodes.values()], ways


def document(*parts):
    return f'<?xml version="1.0"?>\n<osm version="0.6">{"".join(parts)}</osm>'


def init(folder, *features, text=None, name="town.osm", more=()):
    nodes, ways = elements(*features)
    folder.write(name, text or document(*nodes, *ways))
    outcome = folder.command(
        "init", folder / name, *more, "--crs", "EPSG:3067", "--out", folder / "new"
    )
    assert outcome.status == 0, outcome.err
    return outcome


def read(folder, name):
    return gpd.read_file(folder / "new/data.gpkg", layer=name)


def fill_in_and_run(folder, settings="", **options):
    services = pd.read_csv(folder / "new/services.csv")
    services[:1].assign(day=10, evening=2, night=1).to_csv(folder / "new/services.csv", index=False)
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    folder.write("new/project.toml", text.replace("spacing_m = 10", "spacing_m = 200") + settings)
    return noisemap.run(folder / "new/project.toml", **options)


def test_tracks(folder):
    outcome = init(
        folder,
        ([(0, 0), (500, 0)], RAIL | {"maxspeed": "50 mph", "bridge": "viaduct", "tracks": 2, "ref": 2600}),
        ([(0, 99), (500, 99)], {"railway": "subway", "tunnel": "yes", "maxspeed": "signals", "tracks": 2}),
        ([(0, 103), (500, 103)], {"railway": "subway", "location": "underground", "oneway": "-1"}),
        ([(0, 200), (500, 200)], {"railway": "tram", "tunnel": "building_passage", "maxspeed": "30;40"}),
        ([(0, 300), (500, 300)], RAIL | {"covered": "yes", "service": "siding", "maxspeed:forward": 90,
         "maxspeed:backward": 60, "railway:preferred_direction": "backward"}),
        ([(0, 400), (500, 400)], {"railway": "abandoned"}),
    )  # fmt: skip
    assert "'signals' is left empty" in outcome.err
    tracks = read(folder, "tracks")
    assert list(tracks["tunnel"]) == [False, True, True, False, False]
    assert list(tracks["covered"]) == [False, False, False, True, True]
    assert list(tracks["max_speed_kmh"]) == pytest.approx(
        [80.47, np.nan, np.nan, 40, 60], nan_ok=True
    )
    assert list(tracks["parallel_tracks"].fillna(1)) == [2, 1, 1, 1, 1]
    assert list(tracks["direction"]) == ["", "", "backward_only", "", "backward"]
    assert (
        tracks["ref"][0],
        tracks["bridge"][0],
        tracks["service"][4],
        tracks["forward_kmh"][4],
    ) == ("2600", True, "siding", 90)


def test_line_ends_stand_for_both_tracks(folder):
    station = ([(0, 25)], {"railway": "station", "name": "=Mitte"})
    init(folder, LINE, ([(-600, 4), (1200, 4)], RAIL), station)
    assert sorted(read(folder, "stations")["name"]) == ["=Mitte", "East end", "West end"]
    assert list(pd.read_csv(folder / "new/services.csv")["note_passes"]) == ["'=Mitte"] * 2
    flows = fill_in_and_run(folder).flows
    assert flows.length.sum() == pytest.approx(3600, abs=0.1)
    assert trains_over(flows, (0, -2), (0, 2)) == trains_over(flows, (0, 2), (0, 6)) == [10, 2, 1]


def test_the_number_of_a_platform_is_no_station(folder):
    names = ["3B", "Gleis 12", "24 de Agosto", "Sé"]
    stops = [([(99 * row, 1)], {"railway": "stop", "name": name}) for row, name in enumerate(names)]
    init(folder, LINE, *stops)
    assert set(read(folder, "stations")["name"]) == {"24 de Agosto", "Sé", "East end", "West end"}


BUILDINGS = {
    "flats": (
        rectangle(0, 50, 30, 12),
        {"building": "apartments", "building:levels": 4},
        "residential",
        12,
    ),
    "house": (rectangle(100, 50, 10, 12), {"building": "yes"}, "residential", 7),
    "its garage": (rectangle(110, 50, 6, 7), {"building": "yes"}, "other", 3),
    "cottage": (rectangle(200, 50, 6, 7), {"building": "yes"}, "residential", 7),
    "garages": (rectangle(300, 50, 40, 6), {"building": "garages"}, "other", 3),
    "church": (
        rectangle(400, 50, 30, 12),
        {"building": "yes", "amenity": "place_of_worship"},
        "other",
        15,
    ),
    "shop": (rectangle(500, 50, 20, 15), {"building": "yes"}, "other", 7),
    "works": (rectangle(0, 250, 20, 15), {"building": "yes"}, "other", 7),
    "hall": (rectangle(600, 50, 60, 40), {"building": "yes"}, "other", 7),
    "school": (rectangle(-300, 50, 30, 12), {"building": "yes", "height": "7,5 m"}, "school", 7.5),
    "its annex": (rectangle(-300, 150, 30, 12), {"building": "school"}, "school", 9),
    "next school": (rectangle(-340, 50, 20, 12), {"building": "school"}, "school", 9),
    "nursery": (
        rectangle(-600, 50, 20, 12),
        {"building": "school", "amenity": "kindergarten"},
        "other",
        9,
    ),
}
AROUND = [
    ([(510, 55)], {"shop": "supermarket"}),
    ([(105, 55)], {"shop": "bakery"}),
    (rectangle(-10, 200, 100, 100), {"landuse": "industrial"}),
    (rectangle(-310, 40, 100, 150), {"amenity": "school"}),
    (rectangle(-400, 40, 85, 50), {"amenity": "school"}),
    (rectangle(700, 50, 20, 20), {"building": "roof"}),
]
TOWN = [
    LINE,
    *((points, tags | {"name": name}) for name, (points, tags, _, _) in BUILDINGS.items()),
    *AROUND,
]


def test_buildings_people_and_the_credit(folder):
    assert "so the method is cnossos" in init(folder, *TOWN).err
    found = read(folder, "buildings").set_index("name")
    assert {name: (use, height) for name, use, height in found[["use", "height"]].itertuples()} == {
        name: tuple(building[2:]) for name, building in BUILDINGS.items()
    }
    result = fill_in_and_run(folder, '[outputs]\ncredit = "Our office"\n', out=folder / "out")
    # 0.8 of the floor at 40 m2 each: four floors of flats, 180 m2 of house, and a cottage on two.
    assert result.record["summary"]["people"] == pytest.approx(
        (4 * 360 + 180 + 2 * 42) / 50, rel=0.01
    )
    assert result.exposure.groupby("indicator")["schools"].sum().tolist() == [2, 2]
    with zipfile.ZipFile(folder / "out/noisemap.qgz") as project:
        layouts = project.read("noisemap.qgs").decode()
    report = (folder / "out/report.html").read_text(encoding="utf-8")
    maps = [
        PdfReader(folder / f"out/map_{name}.pdf").pages[0].extract_text().replace("\n", " ")
        for name in ("lden", "lnight")
    ]
    assert all(
        "OpenStreetMap" in text and "Our office" in text for text in (layouts, report, *maps)
    )
    assert "The residents are estimated" in report


@pytest.mark.parametrize("window", ["", "only_within_bounds = true"])
def test_total_residents_holds_for_the_whole_town(folder, window):
    init(folder, *TOWN)
    text = (folder / "new/project.toml").read_text(encoding="utf-8")
    folder.write(
        "new/project.toml",
        text.replace("[grid]", "[grid]\nbounds = [499900, 6700000, 500050, 6700100]"),
    )
    result = fill_in_and_run(folder, f"[exposure]\ntotal_residents = 1704\n{window}\n")
    assert result.record["summary"]["people"] == pytest.approx(1440 if window else 1704, rel=0.01)


def test_barriers_and_ground(folder):
    outcome = init(
        folder,
        LINE,
        ([(0, 9), (99, 9)], {"barrier": "wall", "wall": "noise_barrier"}),
        ([(0, 19), (99, 19)], {"barrier": "wall", "height": "2.5"}),
        ([(0, 29), (99, 29)], {"barrier": "wall"}),
        ([(0, 39), (99, 39)], {"barrier": "fence", "height": "2"}),
        (rectangle(0, 100, 200, 200), {"landuse": "forest"}),
        (rectangle(50, 150, 50, 50), {"natural": "water"}),
    )
    assert list(read(folder, "barriers")["height"]) == [3, 2.5]
    assert "1 noise barrier with no height" in outcome.err and "left out 1 wall" in outcome.err
    ground = read(folder, "ground")
    assert dict(zip(ground["ground_factor"], ground.area, strict=True)) == pytest.approx(
        {0: 2500, 1: 37_500}, rel=0.01
    )


def forms():
    nodes, ways = elements(LINE, (rectangle(0, 50, 10, 12), {"building": "house"}))
    new_nodes, new_ways = elements(LINE, (rectangle(0, 50, 10, 12), {"building": "house"}), sign=-1)
    deleted = ways[0].replace('id="1"', 'id="7" action="delete"')
    inline = "".join(ways)
    for number, node in enumerate(nodes, 1):
        inline = inline.replace(
            f'<nd ref="{number}"/>',
            f'<nd ref="{number}" {node[node.index("lat") : node.index(">")]}/>',
        )
    return {
        "overpass": ("export", document("<note>x</note>", *ways[::-1], *nodes[::-1], *nodes), "1"),
        "geometry": ("export.xml", document(inline), "1"),
        "josm": ("new.osm", document(*new_nodes, *nodes, *new_ways, deleted), "-1"),
        "packed": ("town.osm.gz", gzip.compress(document(*nodes, *ways).encode()), "1"),
    }


@pytest.mark.parametrize("form", ["overpass", "geometry", "josm", "packed"])
def test_forms_of_xml(folder, form):
    name, text, track_id = forms()[form]
    init(folder, text=text, name=name)
    tracks = read(folder, "tracks")
    assert (list(tracks["id"]), tracks.length[0]) == ([track_id], pytest.approx(1800, abs=0.1))
    assert list(read(folder, "buildings").area) == pytest.approx([120], abs=0.5)


@pytest.mark.parametrize("end", ["", "<remark>runtime error: Query timed out</remark></osm>"])
def test_an_incomplete_download(folder, end):
    folder.write(
        "town.osm",
        document(*(text for part in elements(LINE) for text in part)).replace("</osm>", end),
    )
    outcome = folder.command("init", folder / "town.osm", "--out", folder / "new")
    assert outcome.status == 2 and ("incomplete" if end else "truncated") in outcome.err


def test_a_feed_needs_nothing_typed(folder):
    tables = feeds.tables({"A": (-9000, 0), "B": (500, 9)}, {"t R all": "A 08:00 B 08:10"})
    init(folder, LINE, more=[feeds.write(folder / "feed", tables)])
    assert folder.command("run", folder / "new/project.toml", "--out", folder / "out").status == 0
    assert folder.layer("flows").length.sum() == pytest.approx(1400, abs=0.1)


def test_what_stands_in_the_air(folder):
    tagged = {
        "by height": ({"building": "yes", "height": "12", "min_height": "5"}, 12, 5),
        "by levels": (
            {"building": "yes", "building:levels": "4", "building:min_level": "2"},
            12,
            6,
        ),
        "roof": ({"building": "roof", "height": "5"}, 5, 4.6),
        "bridge": ({"building": "bridge", "height": "9"}, 9, 6),
        "on a slope": ({"building": "yes", "height": "10", "layer": "1"}, 10, np.nan),
    }
    beside = [
        (rectangle(40 * n, 30, 20, 10), tags | {"name": name})
        for n, (name, (tags, _, _)) in enumerate(tagged.items())
    ]
    hall = {"building": "train_station", "height": "14", "layer": "1", "name": "over the line"}
    init(folder, LINE, *beside, (rectangle(-200, -10, 30, 20), hall))
    found = read(folder, "buildings").set_index("name")[["height", "min_height"]]
    for name, (_, *expected) in (tagged | {"over the line": (hall, 14, 6)}).items():
        assert found.loc[name].tolist() == pytest.approx(expected, nan_ok=True), name


def test_homes_in_deep_blocks_over_shops_and_in_terraces(folder):
    def house(x, y, width, depth, levels=None, building="yes", **tags):
        return rectangle(x, y, width, depth), {
            "building": building,
            **({"building:levels": levels} if levels else {}),
            **tags,
        }

    buildings = {
        "deep": [house(0, 50, 40, 30, 8)],
        "hall": [house(100, 50, 40, 30, 1)],
        "over a shop": [house(200, 50, 40, 12, 7), ([(210, 55)], {"shop": "supermarket"})],
        "shop": [house(300, 50, 40, 12, 1), ([(310, 55)], {"shop": "supermarket"})],
        "hotel": [house(400, 50, 40, 12, 7), ([(410, 55)], {"tourism": "hotel"})],
        "row": [house(500 + 5 * number, 50, 5, 9) for number in range(3)],
        "garages": [house(500 + 3 * number, 90, 3, 6) for number in range(3)],
        "church": [house(500, 66, 20, 15, building="church")],
        "terrace": [house(600, 50, 36, 9, building="terrace")],
    }
    features = [
        (points, tags | {"name": name}) for name, own in buildings.items() for points, tags in own
    ]
    init(folder, LINE, *features)
    result = fill_in_and_run(folder, method="dutch")
    residents = result.buildings.groupby("name")["residents"].sum()
    # Dwellings take 80 % of a floor, reach 8 m in from the walls, and have 40 m2 for each resident.
    floor_m2 = {
        "deep": 8 * (1200 - 24 * 14),
        "over a shop": 6 * 480,
        "row": 3 * 2 * 45,
        "terrace": 2 * 324,
    }
    assert residents[residents > 0].to_dict() == pytest.approx(
        {name: m2 * 0.8 / 40 for name, m2 in floor_m2.items()}, rel=0.01
    )
    assert read(folder, "buildings").set_index("name")["assignment"]["terrace"] == ""


def test_switches_and_curves_are_on_and_take_their_tags(folder):
    switch = ([(0, 0)], {"railway": "switch", "railway:radius": "190"})
    unmapped_leg = ([(-500, 0)], {"railway": "switch"})
    removed = ([(500, 0)], {"railway": "switch", "railway:switch": "abandoned"})
    line = ([(-900, 0), (-500, 0), (0, 0), (500, 0), (900, 0)], RAIL | {"electrified": "no"})
    init(folder, switch, unmapped_leg, removed, line, ([(0, 0), (900, 45)], RAIL))
    tracks = fill_in_and_run(folder).tracks
    assert tracks.length[tracks["joints_per_100m"] == 1].sum() == pytest.approx(250, abs=0.1)
    assert tracks["curve_radius"].dropna().tolist() == [190]


@pytest.mark.parametrize("tag", ["tram_level_crossing", "tram_crossing"])
def test_crossings_of_a_tram_line_are_kept_clear(folder, tag):
    init(
        folder, ([(70, 0)], {"railway": tag}), ([(-900, 0), (70, 0), (900, 0)], {"railway": "tram"})
    )
    assert read(folder, "forbidden").contains(Point(ORIGIN + np.array([70, 3]))).any()


def test_a_building_gets_the_addresses_of_its_nodes(folder):
    def address(street, number):
        return {"addr:street": street, "addr:housenumber": number}

    init(
        folder,
        LINE,
        (rectangle(0, 20, 30, 12), {"building": "yes", **address("High Street", "1")}),
        (rectangle(60, 20, 30, 12), {"building": "yes"}),
        ([(9, 25)], address("High Street", "3")),
        ([(29, 25)], address("Low Lane", "2")),
        ([(45, 25)], address("High Street", "5")),
    )
    assert read(folder, "buildings")["address"].tolist() == ["High Street 1, 3; Low Lane 2", ""]
