"""Reads a result folder of any release back into a result."""

import shutil
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path
from zipfile import BadZipFile

import numpy as np
import pandas as pd
import pyogrio
import rasterio
from pyproj import CRS
from rasterio.errors import RasterioError
from rasterio.windows import Window

from noisemap.assess.assessment import Layers
from noisemap.assess.exposure import COUNTS
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds
from noisemap.core.indicators import INDICATORS
from noisemap.inputs.formats.datasets import gdal_errors
from noisemap.inputs.formats.paths import for_pyogrio
from noisemap.outputs.contents import Contents
from noisemap.outputs.files import WORKBOOK_NAME
from noisemap.outputs.folder import (
    FORMAT_VERSION,
    RECORD_NAME,
    Record,
    ResultFolder,
    fingerprint,
    read_record,
)
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME
from noisemap.outputs.result import PathLike, Result
from noisemap.tiling.tile_store import Levels, TileStore, store_from

CHANGED_AFTER_RUN = (
    "was changed after the run, and is read as it is now. Run the project again to be sure of it."
)
_EXPOSURE_NAME = "exposure.csv"
_RASTER_NAMES = [f"{name}.tif" for name in INDICATORS]
_DATA_NAMES = [*_RASTER_NAMES, GEOPACKAGE_NAME, _EXPOSURE_NAME]


def load_result(folder: PathLike) -> Result:
    """Read the folder that a run of any release wrote. Raises InputError if it is none.

    Everything is read at once, so a later run into that folder does not change the result.
    """
    folder = Path(folder)
    record = record_of(folder)
    present = {
        name: fingerprint(folder / name)
        for name in [*record["outputs"], RECORD_NAME]
        if Path(name).name == name and (folder / name).is_file()
    }
    if missing := [
        name for name in _DATA_NAMES if name in record["outputs"] and name not in present
    ]:
        raise InputError(f"{folder}: {', '.join(missing)} missing. Run its project again.")
    record["warnings"] += [
        f"{folder / name} {CHANGED_AFTER_RUN}"
        for name in [*_DATA_NAMES, WORKBOOK_NAME]
        if name in present and present[name] != record["outputs"][name]
    ]
    tables = _sheets(folder / WORKBOOK_NAME) if WORKBOOK_NAME in present else {}
    if _EXPOSURE_NAME in present:
        tables["exposure"] = _exposure(folder / _EXPOSURE_NAME)
    contents = Contents(
        crs=CRS(record["crs"]),
        record=record,
        layers=_layers(folder / GEOPACKAGE_NAME) if GEOPACKAGE_NAME in present else {},
        tables=tables,
        store=_rasters(folder, record) if present.keys() >= set(_RASTER_NAMES) else None,
        paths=folder.absolute(),
    )
    return Result(contents, partial(_copy, folder.absolute(), present))


def record_of(folder: Path) -> Record:
    """Return the record of a result folder, or raise InputError if it is none."""
    record = read_record(folder, "run")
    if record is None:
        remedy = "Give a folder that 'noisemap run' wrote."
        if read_record(folder, "plan"):
            remedy = "It holds a plan: run the project.toml in it to get a result."
        elif read_record(folder, "batch"):
            remedy = "It holds a batch: give the folder of one of its maps."
        raise InputError(
            f"{folder}: this is no result folder; it has no {RECORD_NAME} of a run. {remedy}"
        )
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"{folder}: noisemap {record['version']} wrote it, in a later format. Upgrade noisemap."
        )
    return record


def _unreadable(path: Path) -> InputError:
    return InputError(
        f"{path}: it was changed after the run, and cannot be read. Run its project again."
    )


def _layers(path: Path) -> Layers:
    name = for_pyogrio(path)
    with gdal_errors(name):
        return {
            layer: pyogrio.read_dataframe(name, layer=layer)
            for layer, geometry in pyogrio.list_layers(name)
            if geometry
        }


def _exposure(path: Path) -> pd.DataFrame:
    try:
        return pd.read_csv(path)[["indicator", "band", *COUNTS]].astype(
            dict.fromkeys(COUNTS, float)
        )
    except (ValueError, KeyError):
        raise _unreadable(path) from None


def _sheets(path: Path) -> dict[str, pd.DataFrame]:
    """Read the tables cell by cell, since pandas would turn a track's id 007 into a number."""
    from openpyxl import load_workbook  # It is slow to load.

    try:
        with closing(load_workbook(path, read_only=True, data_only=True)) as book:
            sheets = {sheet.title: list(sheet.values) for sheet in book if sheet.title != "about"}
    except (BadZipFile, KeyError, ValueError):
        raise _unreadable(path) from None
    return {
        name: pd.DataFrame(
            [[np.nan if cell is None else cell for cell in row] for row in rows[1:]],
            columns=rows[0],
        )
        for name, rows in sheets.items()
        if rows
    }


def _rasters(folder: Path, record: Record) -> TileStore:
    try:
        with ExitStack() as stack:
            rasters = [stack.enter_context(rasterio.open(folder / name)) for name in _RASTER_NAMES]
            settings, bounds = record["settings"]["grid"], rasters[0].bounds
            return store_from(
                bounds, settings["spacing_m"], settings["height_m"], partial(_read_box, rasters)
            )
    except RasterioError:
        raise _unreadable(folder / "*.tif") from None


def _read_box(rasters: list[rasterio.DatasetReader], bounds: Bounds) -> Levels:
    """Read all rasters in a box, with NaN where it reaches beyond them."""
    first = rasters[0]
    left, right = (round((x - first.bounds.left) / first.res[0]) for x in bounds[::2])
    bottom, top = (round((first.bounds.top - y) / first.res[1]) for y in bounds[1::2])
    out = np.full((len(rasters), bottom - top, right - left), np.nan, np.float32)
    rows, columns = (
        (max(top, 0), min(bottom, first.height)),
        (max(left, 0), min(right, first.width)),
    )
    if rows[0] < rows[1] and columns[0] < columns[1]:
        inside = out[:, rows[0] - top : rows[1] - top, columns[0] - left : columns[1] - left]
        for levels, raster in zip(inside, rasters, strict=True):
            levels[:] = raster.read(
                1, window=Window.from_slices(rows, columns), masked=True
            ).filled(np.nan)
    return out


def _copy(source: Path, fingerprints: dict[str, str], out: Path) -> None:
    """Copy the files that were loaded, so that the copy says all that its release said."""
    files = [source / name for name in fingerprints]
    if not all(file.is_file() and fingerprint(file) == fingerprints[file.name] for file in files):
        raise InputError(
            f"{source}: its files have changed since this result was loaded, so they cannot be "
            "copied. Run the project again, and write that result."
        )
    if out.exists() and out.samefile(source):
        return
    with ResultFolder(out, "run", fingerprints, files, Findings()).replacing() as staging:
        for file in files:
            shutil.copyfile(file, staging / file.name)
