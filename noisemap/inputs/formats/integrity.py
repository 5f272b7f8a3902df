"""Finds truncated files before GDAL reads them: it would hand back part of the data."""

import re
import struct
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO

from noisemap.core.errors import InputError
from noisemap.core.folders import is_of_the_system
from noisemap.inputs.formats.paths import in_archive

_HEAD_BYTES = 100
_ZIPPED_LAYERS = (
    ".shp",
    ".gpkg",
    ".geojson",
    ".fgb",
    ".gml",
    ".tab",
    ".mif",
    ".kml",
    ".sqlite",
    ".dxf",
)
_UNDECLARED_DBF_CODE_PAGES = (0x00, 0x57)  # none, and "whatever Windows uses"


def _members(path: Path) -> Iterator[tuple[str, int, bytes]]:
    """Yield the name, size and first bytes of each file that makes up a dataset."""
    if path.suffix.lower() == ".zip":
        try:
            with zipfile.ZipFile(path) as archive:
                for info in archive.infolist():
                    if not info.is_dir() and not is_of_the_system(info.filename):
                        with archive.open(info) as member:
                            yield info.filename, info.file_size, member.read(_HEAD_BYTES)
        except (zipfile.BadZipFile, RuntimeError) as error:
            raise InputError(
                f"{path.name}: the archive cannot be opened ({error}). It may be truncated: "
                "download or copy it again."
            ) from None
    elif path.is_file():
        parts = [path]
        if path.suffix.lower() in (".shp", ".dbf"):
            parts = [other for other in path.parent.iterdir() if other.stem == path.stem]
            parts = [p for p in parts if p.suffix.lower() in (".shp", ".shx", ".dbf", ".cpg")]
        for part in parts:
            with part.open("rb") as file:
                yield part.name, part.stat().st_size, file.read(_HEAD_BYTES)


def _stated_size(name: str, head: bytes) -> int:
    """Return the size in bytes that a file's header states, or 0 if it states none."""
    head = head.ljust(_HEAD_BYTES, b"\0")
    suffix = Path(name).suffix.lower()
    if suffix in (".shp", ".shx"):
        return max(2 * struct.unpack_from(">I", head, 24)[0], _HEAD_BYTES)
    if suffix == ".dbf":
        records, header_bytes, record_bytes = struct.unpack_from("<IHH", head, 4)
        return max(header_bytes + records * record_bytes, 32)
    # SQLite vouches for its page count only while these two counters agree.
    if head.startswith(b"SQLite format 3") and head[24:28] == head[92:96]:
        page_bytes = struct.unpack_from(">H", head, 16)[0]
        return (65536 if page_bytes == 1 else page_bytes) * struct.unpack_from(">I", head, 28)[0]
    return 0


def check_whole(path: Path) -> None:
    members = list(_members(path))
    names = {name.lower() for name, _, _ in members}
    for name, size, head in members:
        if size < (stated := _stated_size(name, head)):
            raise InputError(
                f"{name}: the file is truncated. It has {size:,} of {stated:,} bytes. "
                "Copy or export it again."
            )
        if name.lower().endswith(".shp"):
            for needed in (f"{name[:-4]}.shx", f"{name[:-4]}.dbf"):
                if needed.lower() not in names:
                    raise InputError(
                        f"{name}: {needed} is missing. A Shapefile is several files: copy them all."
                    )


def has_undeclared_encoding(path: Path, layer: str) -> bool:
    """Return whether a layer's text is in a dbf file that does not state its code page."""
    heads = {Path(name).name.lower(): head for name, _, head in _members(path)}
    head = heads.get(f"{layer.lower()}.dbf")
    declared = f"{layer.lower()}.cpg" in heads
    return head is not None and not declared and head[29] in _UNDECLARED_DBF_CODE_PAGES


@contextmanager
def opened_dbf(path: Path, layer: str) -> Iterator[IO[bytes] | None]:
    """Open the dbf file of a layer, or yield None if it has none."""
    wanted = f"{layer.lower()}.dbf"
    with ExitStack() as stack:
        if path.suffix.lower() == ".zip":
            archive = stack.enter_context(zipfile.ZipFile(path))
            name = next(
                (name for name in archive.namelist() if Path(name).name.lower() == wanted), None
            )
            yield stack.enter_context(archive.open(name)) if name else None
        else:
            folder = path if path.is_dir() else path.parent
            file = next((file for file in folder.iterdir() if file.name.lower() == wanted), None)
            yield stack.enter_context(file.open("rb")) if file else None


def paths_for_gdal(path: Path) -> list[str]:
    """Return what GDAL has to open: the file, or each dataset in a zip archive."""
    if path.suffix.lower() != ".zip":
        return [str(path)]
    return [in_archive(path, name) for name in zipped_datasets(path) or [""]]


def zipped_datasets(path: Path) -> list[str]:
    names = [name for name, _, _ in _members(path)]
    inside = [name for name in names if name.lower().endswith(_ZIPPED_LAYERS)]
    inside += dict.fromkeys(
        found[0] for name in names if (found := re.match(r"(?i).*\.gdb(?=/)", name))
    )
    return inside
