"""Finds the traces that a GIS leaves on result files: locks, and files that describe them."""

import sqlite3
from contextlib import closing
from pathlib import Path

# Statistics, overviews, masks and tables, of GDAL and of ArcGIS.
_OF_RASTERS = (
    ".aux.xml",
    ".ovr",
    ".ovr.aux.xml",
    ".msk",
    ".msk.ovr",
    ".aux",
    ".vat.dbf",
    ".vat.cpg",
)
_IN_PLACE_OF_TIF = (".aux", ".rrd")
_OF_DATABASES = ("-wal", "-shm", "-journal", ".aux.xml")
_ENDINGS = {".tif": _OF_RASTERS, ".png": _OF_RASTERS, ".pdf": _OF_RASTERS, ".gpkg": _OF_DATABASES}


def companions_of(file: Path) -> list[Path]:
    """Return the files that a GIS has left beside this one, such as overviews and logs."""
    names = [file.name + ending for ending in _ENDINGS.get(file.suffix, ())]
    names += [file.stem + ending for ending in _IN_PLACE_OF_TIF if file.suffix == ".tif"]
    return [other for other in map(file.with_name, names) if other.is_file()]


def is_in_use(file: Path) -> bool:
    """Tell whether replacing a file would fail, or let another program write into the new one.

    A program that has a GeoPackage open with a write-ahead log finds that log by its name, so it
    would go on writing old pages for the new file.
    """
    try:
        file.rename(file)  # Windows refuses this for an open file.
    except PermissionError:
        return True
    if not any(other.name.endswith(("-wal", "-shm", "-journal")) for other in companions_of(file)):
        return False
    try:
        with closing(sqlite3.connect(file, timeout=0, isolation_level=None)) as database:
            database.execute("PRAGMA locking_mode = EXCLUSIVE")
            database.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        return True
    return False
