"""Made-up city models in each form of delivery, against the same buildings as footprints."""

import gzip
import json
import zipfile

import numpy as np
import pytest
import shapely
from helpers import HEADER, ORIGIN, layer, mentions
from places import along, kinds, lden, level_ground, run
from pytest import approx
from shapely import box
from solids import faces

import noisemap

pytestmark = pytest.mark.slow

FLAT = level_ground()
WEST, EAST, TOWER = box(-300, 20, -2, 32), box(0, 20, 200, 32), box(200, 20, 300, 32)
# Each building is a list of its parts, and each part a list of its faces.
TOWN = {"west": [faces(WEST, 100, 104)], "east": [faces(EAST, 100, 106), faces(TOWER, 100, 120)]}
AS_FOOTPRINTS = layer([WEST, EAST, TOWER], height=[4, 6, 20])


def corners(face):
    return shapely.get_coordinates(face.exterior, include_z=True) + np.append(ORIGIN, 0)


def citygml(town=TOWN, version=2, lod=2, crs="urn:ogc:def:crs:EPSG::3067", place=corners, more=""):
    def polygon(face):
        numbers = " ".join(f"{value:.9f}" for value in place(face).ravel())
        return (
            '<gml:surfaceMember><gml:Polygon><gml:exterior><gml:LinearRing><gml:posList srsDimension="3">'
            f"{numbers}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></gml:surfaceMember>"
        )

    def body(part):
        if lod == 1:
            shell = f"<gml:CompositeSurface>{''.join(map(polygon, part))}</gml:CompositeSurface>"
            return f"<b:lod1Solid><gml:Solid><gml:exterior>{shell}</gml:exterior></gml:Solid></b:lod1Solid>"
        member = "boundary" if version == 3 else "b:boundedBy"
        return "".join(
            f"<{member}><b:{kind}><b:lod2MultiSurface><gml:MultiSurface>{polygon(face)}"
            f"</gml:MultiSurface></b:lod2MultiSurface></b:{kind}></{member}>"
            for kind, face in zip(
                ["GroundSurface", "RoofSurface", *["WallSurface"] * 9], part, strict=False
            )
        )

    def building(name, parts):
        member = "b:buildingPart" if version == 3 else "b:consistsOfBuildingPart"
        inner = "".join(
            f"<{member}><b:BuildingPart>{body(part)}</b:BuildingPart></{member}>" for part in parts
        )
        inner = inner if len(parts) > 1 else body(parts[0])
        return f'<cityObjectMember><b:Building gml:id="{name}">{more}{inner}</b:Building></cityObjectMember>'

    return (
        f'<?xml version="1.0"?><CityModel xmlns="http://www.opengis.net/citygml/{version}.0" '
        f'xmlns:b="http://www.opengis.net/citygml/building/{version}.0" '
        f'xmlns:gen="http://www.opengis.net/citygml/generics/{version}.0" '
        f'xmlns:gml="http://www.opengis.net/gml"><gml:boundedBy><gml:Envelope srsName="{crs}"/>'
        f"</gml:boundedBy>{''.join(building(*item) for item in town.items())}</CityModel>"
    )


def cityjson(town=TOWN, as_sequence=False):
    head = {
        "type": "CityJSON",
        "version": "2.0",
        "transform": {"scale": [0.001] * 3, "translate": [*ORIGIN, 0]},
        "metadata": {"referenceSystem": "https://www.opengis.net/def/crs/EPSG/0/3067"},
    }

    def content(names):
        vertices, objects = [], {}

        def ring(face):
            own = ((corners(face)[:-1] - np.append(ORIGIN, 0)) * 1000).round().astype(int).tolist()
            vertices.extend(own)
            return [list(range(len(vertices) - len(own), len(vertices)))]

        for name in names:
            parts = {f"{name}-{n}": part for n, part in enumerate(town[name])}
            footprint = {"type": "MultiSurface", "lod": "0", "boundaries": [ring(town[name][0][0])]}
            objects[name] = {"type": "Building", "children": list(parts), "geometry": [footprint]}
            for key, part in parts.items():
                # The coarser level is too tall, so that the level shows which one was read.
                coarse = faces(shapely.force_2d(part[0]), 100, 140)
                geometry = [
                    {"type": "Solid", "lod": lod, "boundaries": [list(map(ring, own))]}
                    for lod, own in (("1.2", coarse), ("2.2", part))
                ]
                objects[key] = {"type": "BuildingPart", "parents": [name], "geometry": geometry}
        return {"CityObjects": objects, "vertices": vertices}

    if not as_sequence:
        return json.dumps(head | content(town))
    features = [{"type": "CityJSONFeature", "id": name} | content([name]) for name in town]
    return "\n".join(map(json.dumps, [head | content([]), *features]))


def behind(buildings):
    options = {"settings": {"exposure": {"facades": False}}, "terrain": FLAT}
    return lden(along(), [(-150, 70), (100, 70), (250, 70)], 8, buildings=buildings, **options)


def written(path, text):
    path.write_bytes(gzip.compress(text.encode()) if path.suffix == ".gz" else text.encode())
    return path


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("lod1.gml", citygml(version=1, lod=1)),
        ("lod2.xml", citygml()),
        ("three.gml", citygml(version=3)),
        ("packed.gml.gz", citygml()),
        ("compound.gml", citygml(crs="urn:ogc:def:crs,crs:EPSG:6.12:3067,crs:EPSG:6.12:3900")),
        ("town.city.json", cityjson()),
        ("town.city.jsonl", cityjson(as_sequence=True)),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_model_sounds_as_its_footprints(tmp_path, name, text):
    assert behind(written(tmp_path / name, text)) == approx(behind(AS_FOOTPRINTS), abs=0.01)


@pytest.mark.parametrize("northing_first", [False, True])
def test_either_order_of_the_axes(tmp_path, northing_first):
    def in_a_finnish_zone(face):
        x, y, z = shapely.get_coordinates(layer([face]).to_crs(3881).geometry, include_z=True).T
        return np.column_stack([y, x, z] if northing_first else [x, y, z])

    model = written(tmp_path / "town.gml", citygml(crs="EPSG:3881", place=in_a_finnish_zone))
    assert behind(model) == approx(behind(AS_FOOTPRINTS), abs=0.02)


@pytest.mark.parametrize("form", ["folder", "zip", "list"])
def test_tiles_that_share_a_building(tmp_path, form):
    tiles = [
        written(tmp_path / "a.gml", citygml({"west": TOWN["west"]})),
        written(tmp_path / "b.gml", citygml()),
        written(tmp_path / "empty.gml", citygml({})),
    ]
    given = tiles if form == "list" else tmp_path
    if form == "zip":
        with zipfile.ZipFile(given := tmp_path / "tiles.zip", "w") as archive:
            archive.writestr("licence.xml", "<licence/>")
            for tile in tiles:
                archive.write(tile, f"LoD2/{tile.name}")
    assert behind(given) == approx(behind(AS_FOOTPRINTS), abs=0.01)
    result = run(along(), exact=False, terrain=FLAT, buildings=given)
    assert len(result.buildings) == 2 and mentions(result.assumptions, "counted once")


def test_tiles_packed_inside_a_zip(tmp_path):
    with zipfile.ZipFile(tmp_path / "inner.zip", "w") as inner:
        inner.writestr("west.gml", citygml({"west": TOWN["west"]}))
    with zipfile.ZipFile(tmp_path / "outer.zip", "w") as outer:
        outer.write(tmp_path / "inner.zip", "inner.zip")
        outer.writestr("east.GML.gz", gzip.compress(citygml({"east": TOWN["east"]}).encode()))
    assert behind(tmp_path / "outer.zip") == approx(behind(AS_FOOTPRINTS), abs=0.01)


def surface(lod, size, numbers):
    return (
        f'<b:{lod}><gml:Polygon><gml:exterior><gml:LinearRing><gml:posList srsDimension="{size}">'
        f"{numbers}</gml:posList></gml:LinearRing></gml:exterior></gml:Polygon></b:{lod}>"
    )


@pytest.mark.parametrize(
    "more",
    [
        '<gen:doubleAttribute name="Height"><gen:value>25</gen:value></gen:doubleAttribute>',
        '<gen:stringAttribute name="ID"><gen:value>x</gen:value></gen:stringAttribute>',
        surface("lod0FootPrint", 2, "0 0 1 0 1 1 0 1 0 0"),
        surface("lod1MultiSurface", 3, " ".join(map(str, corners(faces(EAST, 0, 140)[1]).ravel()))),
    ],
    ids=["height", "id", "flat footprint", "coarser outline"],
)
def test_nothing_else_in_a_building_overrules_the_faces_of_its_parts(tmp_path, more):
    model = written(tmp_path / "town.gml", citygml(more=more))
    assert behind(model) == approx(behind(AS_FOOTPRINTS), abs=0.01)


def test_attributes_are_columns(tmp_path):
    more = (
        '<gen:intAttribute name="residents"><gen:value>12</gen:value></gen:intAttribute>'
        "<b:function>31001_1000</b:function>"
    )
    model = written(tmp_path / "town.gml", citygml(more=more))
    result = run(along(), exact=False, terrain=FLAT, buildings=model)
    assert result.record["summary"]["people"] == approx(24) and kinds(result) == []


def test_a_canopy_of_the_german_cadastre_is_open(tmp_path):
    canopy = citygml(
        {"roof": [faces(box(-400, 3, 400, 9), 100, 105.6)]},
        more="<b:function>51009_1610</b:function>",
    )
    assert behind(written(tmp_path / "town.gml", canopy)) == approx(
        behind(layer([box(-400, 3, 400, 9)], height=5.6, min_height=5.2)), abs=0.01
    )


@pytest.mark.parametrize(
    ("second", "words"),
    [
        (citygml()[:-300], "b.gml: cannot be read as a city model"),
        (citygml().replace("500000.000000000", "east"), "b.gml: cannot be read as a city model"),
        (citygml().replace("500000.000000000", "NaN"), "b.gml: .*a coordinate is not a number"),
        ("", "b.gml: the file is empty"),
        (citygml(crs="urn:adv:crs:ETRS89_UTM32*DE_DHHN2016_NH"), "b.gml: .* UTM zone 32N"),
    ],
    ids=["truncated", "text", "NaN", "empty", "other CRS"],
)
def test_a_bad_tile_is_named(tmp_path, second, words):
    written(tmp_path / "a.gml", citygml())
    written(tmp_path / "b.gml", second)
    with pytest.raises(noisemap.InputError, match=words):
        behind(tmp_path)


def test_a_tile_that_is_none_is_reported_and_utf_16_is_read(tmp_path):
    (tmp_path / "a.gml").write_bytes(citygml({"west": TOWN["west"]}).encode("utf-16"))
    (tmp_path / "b.json").write_bytes(cityjson({"east": TOWN["east"]}).encode("utf-16"))
    written(tmp_path / "c.gml", "<html>The server is busy.</html>")
    result = run(along(), exact=False, terrain=FLAT, buildings=tmp_path)
    assert len(result.buildings) == 2 and mentions(result.warnings, "c.gml", "left out")


@pytest.mark.parametrize(("suffix", "write"), [("gml", citygml), ("json", cityjson)])
def test_init_recognises_a_folder_of_tiles(folder, suffix, write):
    (folder / "given/model").mkdir(parents=True)
    along().to_file(folder / "given/tracks.gpkg")
    folder.write("given/traffic.csv", f"{HEADER}\n1,emu,100,50,10,5\n")
    for name, parts in TOWN.items():
        folder.write(f"given/model/{name}.{suffix}", write({name: parts}))
    outcome = folder.command("init", folder / "given", "--out", folder / "new")
    assert outcome.status == 0, outcome.err
    project = noisemap.load_project(folder / "new/project.toml")
    found = noisemap.run(noisemap.Project(**dict(project) | {"grid": {"enabled": False}})).buildings
    assert found.area.tolist() == approx([TOWER.area + EAST.area, WEST.area])
