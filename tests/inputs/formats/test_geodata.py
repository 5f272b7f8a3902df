"""Every ordinary form of a layer gives the levels of the clean one."""

import shutil
import struct
import zipfile

import geopandas as gpd
import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely
from helpers import CRS, LEVELS, ORIGIN, bounds, layer, levels_at, lines, mentions, points, project
from shapely import LineString, MultiLineString, Polygon, box

import noisemap
from noisemap.core import limits

pytestmark = pytest.mark.slow

FEET = "+proj=tmerc +lon_0=27 +k=0.9996 +x_0=500000 +ellps=GRS80 +towgs84=0,0,0 +units=us-ft"


@pytest.mark.parametrize("name", ["t.shp", "t.geojson", "t.fgb"])
@pytest.mark.parametrize(
    "crs", [CRS, "EPSG:4326", "EPSG:3857", "EPSG:3035", "EPSG:3067+3900", "EPSG:3881"]
)
def test_formats_and_coordinate_systems(folder, name, crs):
    expected = folder.levels()
    folder.tracks.to_crs(crs).to_file(folder / name)
    folder.project(tracks=name)
    assert folder.levels() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("crs", [FEET, "EPSG:4326", "EPSG:3857", "EPSG:3035"])
def test_the_run_says_which_crs_it_computes_in(folder, crs):
    expected = folder.levels()
    folder.tracks.to_crs(crs).to_file(folder / "t.shp")
    folder.project(tracks="t.shp")
    assert folder.levels() == pytest.approx(expected, abs=0.01)
    assert "computes and writes in EPSG:32635" in folder.check().out


def test_northing_first_axes():
    tracks = gpd.GeoDataFrame(
        {"id": [1]}, geometry=[LineString([(357e3, 506e3), (363e3, 506e3)])], crs=2180
    )
    receiver = gpd.GeoDataFrame(geometry=[shapely.Point(360e3, 506_025)], crs=2180).to_crs(4326)
    assert receiver.geometry.x[0] == pytest.approx(16.94, abs=0.01)  # Poznań
    result = noisemap.run(project(tracks, inputs={"receivers": receiver}))
    assert result.crs.to_epsg() == 2180
    assert result.receivers["lden"][0] == pytest.approx(68.88, abs=0.01)


def test_zipped_shapefile_in_a_folder_with_an_esri_prj(folder):
    expected = folder.levels()
    (folder / "export").mkdir()
    folder.tracks.to_file(folder / "export/rail.shp")
    esri = pyproj.CRS(CRS).to_wkt("WKT1_ESRI").replace("EUREF_FIN_TM35FIN", "City_grid")
    folder.write("export/rail.prj", esri)
    with zipfile.ZipFile(folder / "rail.zip", "w") as archive:
        for file in (folder / "export").iterdir():
            archive.write(file, f"export/{file.name}")
    folder.project(tracks="rail.zip")
    assert folder.levels() == pytest.approx(expected, abs=0.001)


def test_shapefiles_cut_column_names(folder):
    tracks = folder.tracks.assign(rail_height=3.0, max_speed_kmh=60, correction_db=2)
    tracks.to_file(folder / "tracks.gpkg")
    expected = folder.levels()
    tracks.rename(columns=lambda name: name[:10]).to_file(folder / "t.shp")
    folder.project(tracks="t.shp")
    assert np.array_equal(folder.levels(), expected)


def test_mapped_columns_and_an_id_that_is_the_primary_key(folder):
    expected = folder.levels()
    folder.tracks.to_file(folder / "key.gpkg", layer_options={"FID": "id"})
    folder.tracks.rename(columns={"id": "LINE_NO"}).to_file(folder / "named.gpkg")
    for tracks in ("key.gpkg", '{ path = "named.gpkg", columns = { id = "line_no" } }'):
        folder.project(tracks=tracks)
        assert np.array_equal(folder.levels(), expected)


@pytest.mark.parametrize(
    "shapes",
    [
        [MultiLineString([[(-500, 0), (0, 0)], [(500, 0), (0, 0)]])],
        [LineString([(-500, 0, 900), (500, 0, -1000)])],
        [LineString([(-500, 0), (-500, 0), (3, 0), (3, 0), (500, 0)])],
        [LineString([(-500, 0), (0, 0)]), None, LineString(), LineString([(0, 0), (500, 0)])],
        [LineString([(-500, 0), (500, 0)]), LineString([(1, 1), (1, 1)])],
        [shapely.GeometryCollection([shapely.Point(0, 9), LineString([(-500, 0), (500, 0)])])],
    ],
)
def test_geometry_forms(shapes):
    expected = levels_at([(0, 10), (520, 5)], lines([(-500, 0), (500, 0)]))
    assert levels_at([(0, 10), (520, 5)], layer(shapes, id=[1] * len(shapes))) == pytest.approx(
        expected, abs=0.01
    )


def write_wkb(path, code, vertices):
    vertices = np.array(vertices, float)
    vertices[:, :2] += ORIGIN
    wkb = struct.pack("<BII", 1, code, len(vertices)) + vertices.astype("<f8").tobytes()
    geometry = np.array([wkb], object)
    pyogrio.raw.write(
        str(path), geometry, [np.array([1])], ["id"], geometry_type="Unknown", crs=CRS
    )


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_curved_and_measured_geometry(tmp_path):
    angles = np.linspace(0, np.pi, 2000)
    places = [(990 * np.cos(angle), 990 * np.sin(angle)) for angle in (0.3, 1.0, 1.52, 1.535)]
    write_wkb(tmp_path / "arc.gpkg", 8, [(1000, 0), (0, 1000), (-1000, 0)])
    write_wkb(
        tmp_path / "m.gpkg",
        2002,
        np.column_stack([1000 * np.cos(angles), 1000 * np.sin(angles), angles]),
    )
    arc = lines(1000 * np.column_stack([np.cos(angles), np.sin(angles)]))
    for name in ("arc.gpkg", "m.gpkg"):
        levels = levels_at(places, inputs={"tracks": tmp_path / name})
        assert levels == pytest.approx(levels_at(places, arc), abs=0.01)


def test_footprints_are_repaired_and_keep_their_residents():
    bow_tie = Polygon([(0, 30), (20, 50), (20, 30), (0, 50)])
    shapes = [bow_tie, box(100, 30, 120, 50), box(110, 30, 125, 50), box(102, 32, 105, 35), None]
    buildings = layer(shapes, id=list("abcde"), residents=[1, 2, 4, 8, 16])
    result = noisemap.run(project(inputs={"buildings": buildings}))
    out = result.buildings
    assert list(out["residents"]) == [1, 2, 4, 8, 16]
    assert list(out.area[:3]) == pytest.approx([200, 400, 100])
    assert list(out["lden"].notna()) == [True, True, True, True, False]
    assert out["lden"][3] == out["lden"][1]
    assert mentions(result.warnings, "id a", "repaired")
    assert mentions(result.warnings, "features 2, 3", "overlaps")
    assert mentions(result.warnings, "id e", "no geometry")


def test_duplicate_geometry():
    tracks = lines([(0, 0), (500, 0)], [(500, 0), (0, 0)])
    assert mentions(noisemap.run(project(tracks)).warnings, "duplicate geometry")


def test_only_what_is_in_reach_is_read(folder, monkeypatch):
    expected = folder.levels()
    far = lines([(0, 90_000), (10, 90_000)], id=[9], track_type=["a fault that must not matter"])
    gpd.pd.concat([folder.tracks, far]).to_crs(4326).to_file(folder / "tracks.gpkg")
    folder.write("traffic.csv", (folder / "traffic.csv").read_text() + "9,emu,80,1,1,1\n")
    points([(0, 25), (0, 50_000), (0, 90_010)], residents=[1, -1, 1]).to_file(folder / "b.gpkg")
    monkeypatch.setattr(limits, "READ_WHOLE_FEATURES", 2)
    folder.project(
        f"[grid]\nbounds = {bounds(0, 0, 100, 100)}", top=f'crs = "{CRS}"', buildings="b.gpkg"
    )
    result = folder.result()
    assert result.receivers[LEVELS].to_numpy() == pytest.approx(expected, abs=0.001)
    assert (len(result.tracks), len(result.buildings)) == (2, 1)
    assert mentions(result.assumptions, "2 of 3 buildings")


def test_tracks_outside_the_area_still_count():
    inputs = {"area": layer([box(-50, 400, 50, 600)]), "buildings": points([(0, 500), (0, 25)])}
    result = noisemap.run(project(inputs=inputs))
    assert list(result.buildings["lden"]) == pytest.approx([47.49 - 0.04], abs=0.01)


def test_a_building_out_of_reach_has_no_level():
    result = noisemap.run(project(inputs={"buildings": points([(0, 25), (0, 5000)])}))
    assert list(result.buildings["lden"].isna()) == [False, True]


def test_no_crs_and_the_way_to_state_it(folder):
    expected = folder.levels()
    folder.tracks.to_file(folder / "t.shp")
    (folder / "t.prj").unlink()
    folder.project(tracks="t.shp")
    folder.refusal("t.shp", "no coordinate system", 'crs = "EPSG:')
    folder.project(tracks='{ path = "t.shp", crs = "EPSG:3067" }')
    assert np.array_equal(folder.levels(), expected)


@pytest.mark.parametrize(("true", "stated"), [(CRS, "EPSG:4326"), ("EPSG:4326", CRS)])
def test_coordinates_that_do_not_fit_the_crs(folder, true, stated):
    folder.tracks.to_crs(true).set_crs(stated, allow_override=True).to_file(folder / "tracks.gpkg")
    folder.refusal("tracks.gpkg", "do not fit")


def test_layers_nowhere_near_each_other(folder):
    points([(0, 300_000)]).to_file(folder / "receivers.gpkg")
    folder.refusal("receivers.gpkg", "300 km from the tracks")
    swapped = points([(0, 0)]).to_crs(4326)
    swapped.set_geometry(swapped.transform(lambda xy: xy[:, ::-1])).to_file(
        folder / "receivers.gpkg"
    )
    folder.refusal("x and y were swapped")


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3857"])
def test_a_project_crs_that_is_not_in_true_metres(folder, crs):
    folder.project(top=f'crs = "{crs}"')
    folder.refusal(crs, "EPSG:32635")


def test_bounds_in_another_crs(folder):
    folder.project("[grid]\nbounds = [24, 60, 25, 61]")
    folder.refusal("grid.bounds", "EPSG:3067")


def test_layer_choice(folder):
    expected = folder.levels()
    for name in ("rail", "tram"):
        folder.tracks.to_file(folder / "city.gpkg", layer=name)
    folder.project(tracks="city.gpkg")
    folder.refusal("city.gpkg", "ambiguous", "rail, tram", "layer =")
    folder.tracks.to_file(folder / "city.gpkg", layer="Tracks")
    assert np.array_equal(folder.levels(), expected)


def test_wrong_kind_of_geometry(folder):
    shutil.copy(folder / "tracks.gpkg", folder / "receivers.gpkg")
    folder.refusal("receivers.gpkg, feature 1", "LineString", "points")


@pytest.mark.parametrize(
    "cut", ["t.gpkg", "t.shp", "t.dbf", "t.shx", "t.geojson", "t.fgb", "t.shp.zip"]
)
@pytest.mark.parametrize("share", [0.02, 0.6, 0.97])
@pytest.mark.parametrize("grid", ["enabled = false", f"bounds = {bounds(0, 0, 100, 100)}"])
def test_truncated_files(folder, cut, share, grid):
    name = "t.shp" if cut in ("t.dbf", "t.shx") else cut
    many = lines(*([(x, 0), (x + 1, 0)] for x in range(200)))
    many.to_file(folder / name, driver="ESRI Shapefile" if "shp" in name else None)
    content = (folder / cut).read_bytes()
    folder.write(cut, content[: int(len(content) * share)])
    folder.project(f"[grid]\n{grid}", tracks=name)
    folder.refusal(cut, "truncated")
