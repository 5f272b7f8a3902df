"""Holds what a run keeps for later updates, and writes it as one file."""

import io
import tempfile
import threading
import weakref
import zipfile
from collections import defaultdict
from pathlib import Path
from typing import Self

KEPT_PATHS_NAME = "traced_paths.zip"
_MEMORY_BYTES = 100_000_000


class KeptPaths:
    """Holds packed parts under names, on disk if they are too many. A name may have several parts."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        self._lock = threading.Lock()

    def add(self, name: str, part: bytes) -> None:
        if part:
            with self._lock:
                self._places[name].append((self._file.seek(0, io.SEEK_END), self._file.write(part)))

    def parts(self, name: str) -> list[bytes]:
        parts = []
        with self._lock:
            for offset, size in self._places.get(name, ()):
                self._file.seek(offset)
                parts.append(self._file.read(size))
        return parts

    def write(self, path: Path) -> None:
        with zipfile.ZipFile(path, "w") as archive:
            for name in sorted(self._places):
                for number, part in enumerate(self.parts(name)):
                    # An entry made like this has a fixed date, so the same run gives the same file.
                    archive.writestr(zipfile.ZipInfo(f"{name}/{number}"), part)

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read all of a file at once, since the new result may replace it."""
        kept = cls()
        with zipfile.ZipFile(path) as archive:
            for entry in archive.namelist():
                kept.add(entry.rpartition("/")[0], archive.read(entry))
        return kept

    def __reduce__(self) -> tuple[object, ...]:
        return _restored, ({name: self.parts(name) for name in self._places},)


def _restored(parts: dict[str, list[bytes]]) -> KeptPaths:
    kept = KeptPaths()
    for name, own in parts.items():
        for part in own:
            kept.add(name, part)
    return kept
