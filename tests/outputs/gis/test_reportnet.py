import sqlite3
from contextlib import closing

import geopandas as gpd
import pytest
from helpers import bounds, layer, lines, mentions, points, project
from shapely import box

import noisemap

BANDS = ["Lden5559", "Lden6064", "Lden6569", "Lden7074", "LdenGreaterThan75"]
BANDS += ["Lnight5054", "Lnight5559", "Lnight6064", "Lnight6569", "LnightGreaterThan70"]


def report(tmp_path, **settings):
    tracks = lines([(-3000, 0), (3000, 0)], [(-3000, 5000), (3000, 5000)], major=[True, False])
    inputs = {
        "buildings": points(
            [(10, 25), (90, 25), (10, 5025)], residents=[150, 20, 400], dwellings=[60, 9, 200]
        ),
        "agglomerations": layer([box(0, 0, 50, 50)]),
    }
    outputs = {"maps": False, "report": False}
    grid = {"bounds": bounds(0, 0, 100, 5100)}
    result = noisemap.run(
        project(tracks, None, inputs, grid=grid, outputs=outputs, reportnet=settings), out=tmp_path
    )
    assert mentions(result.warnings, "no longer the prescribed method")
    return next(tmp_path.glob("*StrategicNoiseMaps.gpkg"))


def columns(path, table):
    with closing(sqlite3.connect(path)) as database:
        return {row[1]: row[2] for row in database.execute(f'PRAGMA table_info("{table}")')}


def test_agglomeration(tmp_path):
    path = report(tmp_path, kind="agglomeration", id="AG_FI_00_1", year=2026)
    assert path.name == "Agglomerations-StrategicNoiseMaps.gpkg"
    name = "NoiseContours_railwaysInAgglomeration_Lden"
    assert columns(path, name) == {
        "id": "INTEGER", "location": "MULTIPOLYGON", "measureTime_beginPosition": "DATETIME",
        "measureTime_endPosition": "DATETIME", "category": "TEXT", "source": "TEXT",
    }  # fmt: skip
    contours = gpd.read_file(path, layer=name)
    assert contours.crs.to_epsg() == 3035 and contours.is_valid.all()
    assert list(contours["category"]) == ["Lden4549", "Lden5054", *BANDS[:5]]
    values = gpd.read_file(path, layer="ExposureValueInAgglomeration")
    assert list(values["noiseLevel"]) == BANDS * 2
    loud = values.query("noiseLevel == 'Lden6569'").set_index("noiseSource")["exposedPeople"]
    assert loud.to_dict() == {"agglomerationRailway": 570, "agglomerationMajorRailway": 170}
    assert columns(path, "ExposureValueInAgglomeration")["exposedPeople"] == "INTEGER"
    assert set(columns(path, "Voidables")) >= {"validFrom", "tableName"}


def test_major_railway(tmp_path):
    path = report(tmp_path, kind="major_railway", id="RL_FI_00_1", round_to_hundreds=False)
    values = gpd.read_file(path, layer="ExposureValue").set_index("noiseLevel")
    assert list(values.index) == [*BANDS, "Lden55", "Lden65", "Lden75"]
    assert values.loc["Lden6569", "exposedPeople"] == 20  # outside the agglomeration
    assert list(values.loc["Lden65", ["exposedPeople", "exposedDwellings"]]) == [170, 69]
    assert values.loc["Lden55", "exposedArea"] == pytest.approx(0.019, abs=0.001)
    contours = gpd.read_file(path, layer="NoiseContours_majorRailwaysIncludingAgglomeration_Lden")
    assert contours.to_crs(3067).total_bounds[3] < 6_701_000


def test_no_people_no_report():
    with pytest.raises(noisemap.InputError, match="needs contours and people"):
        noisemap.run(project(reportnet={"kind": "agglomeration", "id": "A"}))


def test_dates_code_lists_and_any_name_of_the_geometry(tmp_path):
    path = report(tmp_path, kind="major_railway", id="RL", year=2026, geometry_column="geom")
    name = "NoiseContours_majorRailwaysIncludingAgglomeration_Lden"
    assert columns(path, name)["geom"] == "MULTIPOLYGON"
    with closing(sqlite3.connect(path)) as database:
        (begins,) = database.execute(f"SELECT measureTime_beginPosition FROM {name}").fetchone()
    # This is the form that the GeoPackage standard prescribes.
    assert begins == "2026-01-01T00:00:00.000Z"
    listed = gpd.read_file(path, layer="CodelistProperties")["propertyName"]
    assert {"noiseLevel", "exposureType", "reportingLevel"} <= set(listed)


@pytest.mark.parametrize(
    ("level", "words"), [("nuts 3", "NUTS3"), ("LAU", "estat_unit_code"), ("country", "dwellings")]
)
def test_values_that_reportnet_requires(level, words):
    given = project(
        lines([(0, 0), (99, 0)], major=True),
        inputs={"buildings": points([(10, 25)], residents=5)},
        grid={"spacing_m": 100},
        reportnet={"kind": "major_railway", "id": "RL", "reporting_level": level},
    )
    assert mentions(noisemap.check(given).warnings, "eportnet", words)
