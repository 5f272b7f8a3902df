"""Finds and opens the tiles of a city model, in files, archives and folders."""

import gzip
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple, cast
from xml.etree.ElementTree import ParseError

from noisemap.core.errors import InputError
from noisemap.core.folders import files_in, is_of_the_system
from noisemap.inputs.formats.city_models.citygml import is_citygml, read_citygml
from noisemap.inputs.formats.city_models.cityjson import is_cityjson, read_cityjson
from noisemap.inputs.formats.city_models.objects import Tile

_SUFFIXES = (".gml", ".citygml", ".xml", ".json", ".jsonl", ".cityjson", ".gz")
# Files with other suffixes, such as plain .xml, are often only descriptions of the tiles.
_TILE_SUFFIXES = (".gml", ".citygml", ".city.json", ".jsonl", ".cityjson", ".gz", ".zip")
_HEAD_BYTES, _DEEPEST_ARCHIVE = 20_000, 2
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, NotImplementedError, RuntimeError)
_MALFORMED = (ParseError, ValueError, LookupError, TypeError, AttributeError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


class Member(NamedTuple):
    """Names one file of a model, which may lie in an archive, and opens it."""

    name: str
    opened: Opener
    # This is None for a file that is named like a tile, and is none.
    read: Callable[[IO[bytes]], Tile] | None

    def tile(self) -> Tile:
        if not self.read:
            return Tile("", [])
        with _errors(self.name), self.opened() as file:
            return self.read(file)


def members_of(path: Path) -> Iterator[Member]:
    """Yield the files of a model in a file, a zip or a folder."""
    if path.is_dir():
        for inner in files_in(path):
            yield from members_of(inner)
    elif path.is_file():
        yield from _recognised(path.name, lambda: path.open("rb"))


@contextmanager
def _gunzipped(opened: Opener) -> Iterator[IO[bytes]]:
    with opened() as packed, gzip.open(packed) as file:
        yield cast(IO[bytes], file)


@contextmanager
def _unzipped(opened: Opener, name: str) -> Iterator[IO[bytes]]:
    with opened() as packed, zipfile.ZipFile(packed) as archive, archive.open(name) as file:
        yield file


def _recognised(name: str, opened: Opener, depth: int = 0) -> Iterator[Member]:
    lower, head = name.lower(), b""
    if lower.endswith(".zip") and depth < _DEEPEST_ARCHIVE:
        with _errors(name), opened() as packed, zipfile.ZipFile(packed) as archive:
            names = sorted(own for own in archive.namelist() if not is_of_the_system(own))
        for inner in names:
            yield from _recognised(f"{name}/{inner}", partial(_unzipped, opened, inner), depth + 1)
        return
    if lower.endswith(".gz"):
        opened = partial(_gunzipped, opened)
    if lower.endswith(_SUFFIXES):
        with _errors(name), opened() as file:
            # Without its zeros, UTF-16 shows the same words.
            head = file.read(_HEAD_BYTES).replace(b"\0", b"")
        if not head.strip() and not lower.endswith(".gz"):
            raise InputError(f"{name}: the file is empty. Download it again, or remove it.")
    if b"CityModel" in head and is_citygml(head):
        yield Member(name, opened, read_citygml)
    elif is_cityjson(head):
        yield Member(name, opened, read_cityjson)
    elif lower.endswith(_TILE_SUFFIXES):
        yield Member(name, opened, None)


@contextmanager
def _errors(name: str) -> Iterator[None]:
    try:
        yield
    except (*_DAMAGE, *_MALFORMED) as error:
        raise InputError(
            f"{name}: cannot be read as a city model ({error}). It may be truncated or "
            "damaged: download it again."
        ) from None
