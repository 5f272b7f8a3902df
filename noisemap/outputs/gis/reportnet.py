"""Writes the GeoPackages of Reportnet's data flow DF4_8, after its published data model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess import annexes
from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.findings import Findings, suggestion
from noisemap.core.geometry import POLYGONS, parts_of_kind
from noisemap.methods.registry import METHODS
from noisemap.outputs.gis.geopackage import require_whole, write_layer
from noisemap.project.model import Project
from noisemap.project.tables import Reportnet
from noisemap.scene.model import Scene

FILE_NAMES = {
    "agglomeration": "Agglomerations-StrategicNoiseMaps.gpkg",
    "major_railway": "MajorRailways-StrategicNoiseMaps.gpkg",
}
_SOURCES = {
    "agglomeration": "railwaysInAgglomeration",
    "major_railway": "majorRailwaysIncludingAgglomeration",
}
_CRS = "EPSG:3035"
_VOCABULARY = "http://dd.eionet.europa.eu/vocabulary/noise/"
_TYPES = {
    **dict.fromkeys(
        [
            "exposedPeople",
            "exposedHospitals",
            "exposedSchools",
            "exposedDwellings",
            "PrimaryTable_id",
        ],
        "Int64",
    ),
    **dict.fromkeys(
        [
            "beginLifespanVersion",
            "validFrom",
            "validTo",
            "measureTime_beginPosition",
            "measureTime_endPosition",
        ],
        "datetime64[ms, UTC]",
    ),
    "exposedArea": float,
}
_REPORTING_LEVELS = ("country", "NUTS1", "NUTS2", "NUTS3", "LAU")
_RULES = {
    "auto": "most exposed facade for single dwellings, else the louder half of the receivers",
    "median": "the louder half of the receivers",
    "most_exposed": "most exposed facade",
    "facade_length": "all receivers, by facade length",
}


def check(project: Project, scene: Scene, findings: Findings) -> None:
    """Report what a project lacks for its Reportnet file."""
    assert project.reportnet is not None
    if not METHODS[project.method].prescribed:
        findings.warn(
            f"{METHODS[project.method].title} is no longer the prescribed method: maps for "
            'Reportnet must be made with CNOSSOS-EU (method = "cnossos").'
        )
    known = scene.buildings is not None and scene.buildings.clean["residents"].notna().all()
    if not (known and project.grid.enabled and project.exposure.facades):
        findings.error(
            "[reportnet] needs contours and people. Give buildings with a basis for residents, and "
            "leave grid.enabled and exposure.facades on."
        )
    stated = scene.tracks.clean["major_is_stated"].any()
    if project.reportnet.kind == "agglomeration":
        if not stated:
            findings.warn(
                "No track has a value in the column major, so Reportnet gets no rows for major "
                "railways."
                " Fill it in."
            )
        return
    _check_major_railway(project.reportnet, scene, findings)


def _check_major_railway(settings: Reportnet, scene: Scene, findings: Findings) -> None:
    if (level := settings.reporting_level) not in _REPORTING_LEVELS:
        findings.warn(
            f"reportnet.reporting_level = {level!r} is no code that we know Reportnet to take. "
            f"{suggestion(level, _REPORTING_LEVELS)}Write one of {', '.join(_REPORTING_LEVELS)}."
        )
    elif level != "country" and not settings.estat_unit_code:
        findings.warn(
            f"reportnet.reporting_level = {level!r} needs the region's code, which is left empty. Set "
            "reportnet.estat_unit_code."
        )
    if scene.buildings is not None and scene.buildings.clean["dwellings"].isna().any():
        findings.warn(
            "Reportnet needs the dwellings in its three totals, and they are left empty. Give a dwellings "
            "column, or exposure.residents_per_dwelling."
        )
    if not scene.flows["major"].any():
        findings.error(
            'reportnet.kind = "major_railway": no track with traffic has major = yes. Set that column.'
        )
    elif scene.agglomerations is None:
        findings.warn(
            "There is no inputs.agglomerations, so for Reportnet everyone lives outside them."
            " Add that layer."
        )


def write(folder: Path, project: Project, parts: Mapping[str, pd.DataFrame]) -> None:
    settings = project.reportnet
    assert settings is not None
    rule = _RULES[project.exposure.assignment]
    points = project.exposure.facade_points.replace("_", " ") + " facade points"
    how = {
        "computationAndMeasurementMethod": METHODS[project.method].title,
        "receiverPointsInDwelling": f"Annex II 2.8, {points}; {rule}",
        "referenceLink": None,
    }
    tables = (
        _agglomeration(settings, parts, how)
        if settings.kind == "agglomeration"
        else _major_railway(settings, parts, how)
    )
    heads, values = tables
    code_lists = [(values, "noiseLevel", "NoiseIndicatorRangeValue")]
    if settings.kind == "agglomeration":
        code_lists += [(table, "noiseSource", "NoiseSourceValue") for table in tables]
        code_lists += [(values, "exposureType", "ExposureTypeInAgglomerationValue")]
    else:
        code_lists += [
            (values, "noiseLevel", "NoiseIndicatorValue"),
            (values, "exposureType", "ExposureTypeValue"),
            (heads, "reportingLevel", "ReportingLevelValue"),
        ]
    for name in MAPPED_INDICATORS:
        layer = f"NoiseContours_{_SOURCES[settings.kind]}_{name.capitalize()}"
        tables[layer] = _contours(parts[f"contours_{name}"], name, settings)
        code_lists += [
            (layer, "category", "NoiseIndicatorRangeValue"),
            (layer, "source", "NoiseSourceTypeValue"),
        ]
    references = [
        f"ESTAT{level}Reference{what}" for level in ("NUTS", "LAU") for what in ("Title", "Link")
    ]
    tables |= {
        "ESTATUnitReference": pd.DataFrame(columns=references),
        "Voidables": pd.DataFrame(
            columns=["beginLifespanVersion", "validFrom", "validTo", "PrimaryTable_id", "tableName"]
        ),
        "DatasetDefaultProperties": pd.DataFrame(
            columns=["tableName", "propertyName", "attribute", "defaultValue"]
        ),
        "CodelistProperties": pd.DataFrame(
            [(table, column, _VOCABULARY + name) for table, column, name in code_lists],
            columns=["tableName", "propertyName", "codelist"],
        ),
    }
    for name, table in tables.items():
        options: dict[str, Any] = {"layer_options": {"FID": "id"}}
        if isinstance(table, gpd.GeoDataFrame):
            options = {
                "geometry_type": "MultiPolygon",
                "layer_options": {"FID": "id", "GEOMETRY_NAME": settings.geometry_column},
            }
        typed = table.astype({column: kind for column, kind in _TYPES.items() if column in table})
        write_layer(folder / FILE_NAMES[settings.kind], name, typed, **options)
    require_whole(folder / FILE_NAMES[settings.kind], tables)


def band_code(indicator: str, band: str) -> str:
    return indicator.capitalize() + (
        f"GreaterThan{band[:-1]}" if band.endswith("+") else band.replace("-", "")
    )


def _contours(contours: gpd.GeoDataFrame, indicator: str, settings: Reportnet) -> gpd.GeoDataFrame:
    moved = shapely.make_valid(np.asarray(contours.to_crs(_CRS).geometry.array), method="structure")
    year = settings.year
    columns = {
        "measureTime_beginPosition": year and pd.Timestamp(year, 1, 1, tz="UTC"),
        "measureTime_endPosition": year and pd.Timestamp(year, 12, 31, 23, 59, 59, tz="UTC"),
        "category": pd.Series(
            [band_code(indicator, band) for band in contours["band"]], dtype=object
        ),
        "source": _SOURCES[settings.kind],
    }
    shapes = [
        shapely.multipolygons(shapely.get_parts(shape)) for shape in parts_of_kind(moved, POLYGONS)
    ]
    return gpd.GeoDataFrame(columns, geometry=gpd.GeoSeries(shapes), crs=_CRS)


def _counts(table: pd.DataFrame, settings: Reportnet) -> pd.DataFrame:
    def whole(column: str) -> pd.Series:
        return (
            annexes.in_hundreds(table[column])
            if settings.round_to_hundreds
            else np.floor(table[column].round(6) + 0.5)
        )

    return pd.DataFrame(
        {
            "exposedPeople": whole("people"),
            "exposedArea": table["area_km2"],
            "exposedDwellings": whole("dwellings"),
            "exposedHospitals": table["hospitals"],
            "exposedSchools": table["schools"],
        }
    )


def _band_rows(table: pd.DataFrame, settings: Reportnet, exposure_type: str) -> pd.DataFrame:
    table = table[annexes.is_reported(table) & table["people"].notna()]
    codes = [band_code(*key) for key in zip(table["indicator"], table["band"], strict=True)]
    rows = _counts(table, settings).assign(exposedArea=np.nan, exposedDwellings=np.nan)
    return rows.assign(exposureType=exposure_type, noiseLevel=codes)


def _agglomeration(
    settings: Reportnet, parts: Mapping[str, pd.DataFrame], how: Mapping[str, str | None]
) -> dict[str, pd.DataFrame]:
    values = pd.concat(
        _band_rows(parts[part], settings, exposure_type).assign(noiseSource=source)
        for part, source, exposure_type in (
            ("all", "agglomerationRailway", "mostExposedFacade"),
            ("major", "agglomerationMajorRailway", "mostExposedFacade"),
            ("quiet", "agglomerationRailway", "withQuietFacade"),
        )
    ).assign(
        agglomerationIdIdentifier=settings.id,
        ESTATUnitCode=settings.estat_unit_code,
        ICAOCode=None,
        descriptionAllSources=None,
    )
    key = ["agglomerationIdIdentifier", "noiseSource"]
    heads = values[key].drop_duplicates().assign(**how)
    heads.insert(3, "sourceCoverageCriteria", None)
    columns = ["exposureType", "noiseLevel", "exposedPeople", "exposedHospitals", "exposedSchools"]
    columns += ["ESTATUnitCode", "ICAOCode", "descriptionAllSources"]
    return {
        "ExposureAgglomeration": heads.reset_index(drop=True),
        "ExposureValueInAgglomeration": values[key + columns].reset_index(drop=True),
    }


def _major_railway(
    settings: Reportnet, parts: Mapping[str, pd.DataFrame], how: Mapping[str, str | None]
) -> dict[str, pd.DataFrame]:
    unit = {"ESTATUnitCode": settings.estat_unit_code, "railIdIdentifier": settings.id}
    totals = _counts(annexes.totals_above(parts["major"]), settings).assign(
        exposureType="mostExposedFacadeIncludingAgglomeration",
        noiseLevel=[f"{settings.total_code}{from_db}" for from_db in annexes.TOTALS_ABOVE_DB],
    )
    values = pd.concat(
        [_band_rows(parts["major_outside"], settings, "mostExposedFacade"), totals],
        ignore_index=True,
    )
    columns = [*unit, "exposureType", "noiseLevel", *totals.columns[:5]]
    heads = pd.DataFrame([{"reportingLevel": settings.reporting_level, **unit, **how}])
    return {"ExposureMajorRailway": heads, "ExposureValue": values.assign(**unit)[columns]}
