"""Finds the rasters in a file, an archive or a folder."""

import re
import tarfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import rasterio
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from noisemap.core.errors import InputError
from noisemap.core.findings import listing
from noisemap.core.folders import files_in
from noisemap.inputs.formats.paths import in_archive

RASTER_ERRORS = (RasterioError, CPLE_BaseError)
# A file with one of these endings must open. Any other is a raster if GDAL says so.
RASTER_SUFFIXES = (
    ".tif",
    ".tiff",
    ".asc",
    ".img",
    ".xyz",
    ".dem",
    ".grd",
    ".bil",
    ".hgt",
    ".nc",
    ".flt",
    ".dt1",
    ".dt2",
)
# Companions, previews and documents, some of which GDAL would open.
_BESIDE = re.compile(
    r"(\.(ovr|msk|aux|rrd|hdr|xml|prj|\w\ww|png|jpe?g|gif|pdf|html?|csv|adf|sgrd|mgrd|qml|json)|(^|/)\.[^/]*|__MACOSX.*)$",
    re.IGNORECASE,
)


@contextmanager
def opened_raster(name: str) -> Iterator[rasterio.DatasetReader]:
    with warnings.catch_warnings(action="ignore"), rasterio.open(name) as raster:
        yield raster


@contextmanager
def raster_errors(name: str) -> Iterator[None]:
    try:
        yield
    except RASTER_ERRORS as error:
        raise InputError(
            f"{name}: cannot be read as a raster ({error.__cause__ or error}). It may be "
            "truncated. Copy or export it again, best as a GeoTIFF."
        ) from None


def _opens(name: str) -> bool:
    try:
        with opened_raster(name) as raster:
            return bool(raster.count or raster.subdatasets)
    except RASTER_ERRORS:
        return False


def _candidates(path: Path) -> list[str]:
    """Return the names under which GDAL may open the file, or what is in it."""
    name = path.name.lower()
    try:
        if name.endswith(".zip"):
            with zipfile.ZipFile(path) as archive:
                return [
                    in_archive(path, member)
                    for member in sorted(archive.namelist())
                    if not _BESIDE.search(member)
                ]
        if name.endswith((".tar", ".tar.gz", ".tgz")):
            with tarfile.open(path) as packed:
                return [
                    in_archive(path, member.removeprefix("./"), "tar")
                    for member in sorted(packed.getnames())
                    if not _BESIDE.search(member)
                ]
    except (zipfile.BadZipFile, tarfile.TarError, EOFError) as error:
        raise InputError(
            f"{path.name}: the archive cannot be opened ({error}). It may be truncated: "
            "download or copy it again."
        ) from None
    if name.endswith(".gz"):
        return [f"/vsigzip/{path.as_posix()}"]
    if path.is_dir() and not _opens(str(path)):
        return [
            found
            for file in files_in(path)
            if not _BESIDE.search(file.name)
            for found in _candidates(file)
        ]
    return [str(path)]


def rasters_in(path: Path) -> list[str]:
    """Return GDAL's names for the rasters in a file, an archive or a folder.

    Damaged ones are included, and whoever opens them reports them.
    """
    return [
        name for name in _candidates(path) if name.lower().endswith(RASTER_SUFFIXES) or _opens(name)
    ]


def is_raster(path: Path) -> bool:
    return any(map(_opens, _candidates(path)))


def short_name(name: str) -> str:
    return re.split(r"[/\\]", name)[-1]


def with_layer(name: str, layer: str | None, key: str = "terrain") -> str:
    """Return GDAL's name for the wanted raster, as a GeoPackage or NetCDF file may hold several."""
    with opened_raster(name) as raster:
        parts = {
            re.split(r"[:/]", part)[-1]: part for part in raster.subdatasets if not raster.count
        }
    if not parts:
        return name
    chosen = [part for own, part in parts.items() if own.casefold() == (layer or key).casefold()]
    if not chosen:
        raise InputError(
            f"{short_name(name)}: it holds the rasters {listing(parts, 20)}. Name one in the project, "
            f'as in {key} = {{ path = "{short_name(name)}", layer = "{next(iter(parts))}" }}.'
        )
    return chosen[0]
