"""Keeps finished tiles on disk, under a digest of everything that they depend on."""

import dataclasses
import hashlib
import io
import threading
import uuid
import zlib
from contextlib import suppress
from functools import cache, reduce
from pathlib import Path
from types import FunctionType

import numpy as np
import shapely
from numpy.typing import NDArray


@cache
def program_digest() -> str:
    """Return a digest that changes with any change of the code or its tables, released or not."""
    package = Path(__file__).parents[1]
    files = sorted(
        (file.relative_to(package).as_posix(), file)
        for kind in ("py", "csv", "toml")
        for file in package.rglob(f"*.{kind}")
    )
    return hashlib.sha256(
        b"".join(file.read_bytes().replace(b"\r\n", b"\n") for _, file in files)
    ).hexdigest()


def digest(value: object) -> str:
    hasher = hashlib.sha256(program_digest().encode())
    _feed(hasher, value)
    return hasher.hexdigest()[:32]


def _feed(hasher: "hashlib._Hash", value: object) -> None:
    """Add a value to the hash, or raise TypeError if its content cannot be seen.

    Unlike a pickle, the result depends on content alone.
    """
    hasher.update(type(value).__name__.encode())
    if isinstance(value, np.ndarray):
        hasher.update(repr((value.shape, value.dtype)).encode())
        if value.dtype.names:  # field by field, as the padding between them holds anything
            _feed(hasher, tuple(value[name] for name in value.dtype.names))
        else:
            hasher.update(
                b"".join(shapely.to_wkb(value))
                if value.dtype == object
                else np.ascontiguousarray(value).data
            )
    elif dataclasses.is_dataclass(value):
        _feed(hasher, tuple(getattr(value, field.name) for field in dataclasses.fields(value)))
    elif isinstance(value, tuple):
        for item in (len(value), *value):
            _feed(hasher, item)
    elif isinstance(value, FunctionType) and not value.__closure__:
        hasher.update(f"{value.__module__}.{value.__qualname__}".encode())
    elif isinstance(value, shapely.Geometry):
        hasher.update(value.wkb)
    elif value is None or isinstance(value, str | int | float | np.generic):
        hasher.update(repr(value).encode())
    else:
        raise TypeError(f"a tile cannot depend on a {type(value).__name__}")


class TileCache:
    """Keeps each tile in a file, as an array and its checksum.

    A file that is cut short or damaged counts as absent.
    """

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        self._folder = folder
        self.reused: set[str] = set()
        self.computed: set[str] = set()
        self._writing, self._is_closed = threading.Lock(), False

    def load(self, key: str) -> NDArray | None:
        try:
            content = (self._folder / key).read_bytes()
        except OSError:
            return None
        if content[-4:] != _checksum(key, memoryview(content)[:-4]):
            return None
        if key not in self.computed:
            self.reused.add(key)
        return np.load(io.BytesIO(content))

    def save(self, key: str, values: NDArray) -> None:
        values, header = np.ascontiguousarray(values), io.BytesIO()
        np.lib.format.write_array_header_1_0(
            header, np.lib.format.header_data_from_array_1_0(values)
        )
        draft, parts = self._folder / f"{uuid.uuid4().hex}.tmp", (header.getbuffer(), values.data)
        content = [*parts, memoryview(_checksum(key, *parts))]
        with self._writing:
            if self._is_closed:
                return
            try:
                with draft.open("wb") as file:
                    file.writelines(content)
                draft.replace(self._folder / key)
            finally:
                draft.unlink(missing_ok=True)
        self.computed.add(key)

    def close(self) -> None:
        """Stop saving, so that tiles that an interrupted run left at work write nothing more."""
        with self._writing:
            self._is_closed = True

    def prune(self, keep_used: bool) -> None:
        """Delete the tiles that this run did not use, or all tiles unless ``keep_used``."""
        kept = self.reused | self.computed if keep_used else set()
        for file in list(self._folder.iterdir()):
            if file.name not in kept:
                with suppress(OSError):
                    file.unlink()


class MemoryCache:
    """Keeps the tiles of work that has no folder, but needs some of them twice."""

    def __init__(self) -> None:
        self.reused: set[str] = set()
        self._tiles: dict[str, NDArray] = {}

    def load(self, key: str) -> NDArray | None:
        return self._tiles.get(key)

    def save(self, key: str, values: NDArray) -> None:
        self._tiles[key] = values


def _checksum(key: str, *parts: memoryview) -> bytes:
    return reduce(
        lambda crc, part: zlib.crc32(part, crc), parts, zlib.crc32(key.encode())
    ).to_bytes(4)
