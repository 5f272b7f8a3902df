"""Replaces a result folder as a whole or not at all, and never at the cost of another's file.

New files are written under .noisemap/new. Once all are there, the earlier ones move to
.noisemap/old and the new ones take their place. A journal lets the next run undo a swap that a
crash cut short. run.json lists each file with its checksum, which is how a run knows its own.
"""

import hashlib
import json
import os
import shutil
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from pyogrio.errors import DataLayerError, DataSourceError
from rasterio._err import CPLE_BaseError
from rasterio.errors import RasterioError

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.findings import Findings
from noisemap.core.folders import files_in
from noisemap.core.version import __version__
from noisemap.outputs.traces import companions_of, is_in_use

# The content of run.json.
Record = dict[str, Any]
RECORD_NAME = "run.json"
FORMAT_VERSION = 1
_SQLITE_HEADER_BYTES = 100
WRITE_ERRORS = (OSError, RasterioError, CPLE_BaseError, DataSourceError, DataLayerError)
# Users save these again as a matter of course, so a changed one is set aside and stops nothing.
SAVED_BY_QGIS = (".qgz", ".qml")


def fingerprint(path: Path) -> str:
    """Return the SHA-256 of an output.

    A GeoPackage's header is skipped, since merely opening the file can change it.
    """
    with path.open("rb") as file:
        file.seek(_SQLITE_HEADER_BYTES if path.suffix == ".gpkg" else 0)
        return hashlib.file_digest(file, "sha256").hexdigest()


def new_record(command: str) -> Record:
    started = datetime.now(UTC).isoformat(timespec="seconds")
    return {
        "program": "noisemap",
        "command": command,
        "version": __version__,
        "format_version": FORMAT_VERSION,
        "started": started,
    }


def write_record(folder: Path, record: Record) -> None:
    outputs = {file.name: fingerprint(file) for file in files_in(folder)}
    text = json.dumps({**record, "outputs": outputs}, indent=2, ensure_ascii=False, allow_nan=False)
    (folder / RECORD_NAME).write_text(text + "\n", encoding="utf-8")


def read_record(folder: Path, command: str) -> Record | None:
    """Return the record of a folder if that command wrote it, and else None."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        record = json.loads((folder / RECORD_NAME).read_text(encoding="utf-8"))
        if (record["program"], record["command"]) == ("noisemap", command) and isinstance(
            record["outputs"], dict
        ):
            return record
    return None


class ResultFolder:
    def __init__(
        self,
        path: Path,
        command: str,
        names: Collection[str],
        inputs: Iterable[Path],
        findings: Findings,
    ) -> None:
        """Prepare to write the files in ``names``.

        Only results of the same command are replaced.
        """
        self._command, self._findings = command, findings
        self._saved_as = f"-saved-{datetime.now():%Y%m%d-%H%M%S}"
        self.path, self._names, self._inputs = path, {*names, RECORD_NAME}, list(inputs)
        self._work = path / ".noisemap"
        self._new, self._old = self._work / "new", self._work / "old"
        self._journal, self.tiles = self._work / "swap.json", self._work / "tiles"

    @contextmanager
    def replacing(self) -> Iterator[Path]:
        """Give a folder to write into. If the block succeeds, its files become the results."""
        if not self._work.exists():
            self._earlier_results()  # refuse before leaving any trace in somebody's folder
        try:
            self._work.mkdir(parents=True, exist_ok=True)
            lock = FileLock(self._work / "lock")
            lock.acquire(timeout=0)
        except Timeout:
            raise NoisemapError(
                f"{self.path}: another run is writing there. Wait for it, or choose another --out."
            ) from None
        except OSError as error:
            raise InputError(
                f"{self.path}: results cannot be written there ({error.strerror}). "
                "Choose another folder with --out."
            ) from None
        try:
            self._recover()
            self._earlier_results()
            self._new.mkdir()
            yield self._new
            earlier = self._earlier_results()
            self._keep_saved_work(earlier)
            self._swap([*earlier, *self._companions(earlier)])
        except WRITE_ERRORS as error:
            raise NoisemapError(
                f"{self.path}: the results could not be written ({error}). Check the free space and "
                "your access rights, and run again. Any earlier results there are unchanged."
            ) from error
        finally:
            try:
                self._recover()
            finally:
                lock.release()

    def _earlier_results(self) -> list[str]:
        """Return the files of the last run that may go. Raise if any other file is in the way."""
        record = read_record(self.path, self._command)
        recorded = record["outputs"] | {RECORD_NAME: ""} if record else {}
        ours, problems = [], []
        for name in sorted(self._names | set(recorded)):
            file = self.path / name
            if Path(name).name != name or not (file.exists() or file.is_symlink()):
                continue
            obstacle = self._obstacle(file, recorded.get(name))
            if obstacle is None:
                ours.append(name)
            elif name in self._names:
                problems.append(f"{file}: {obstacle}, or choose another folder with --out.")
        if problems:
            raise InputError(*problems)
        return ours

    def _obstacle(self, file: Path, recorded: str | None) -> str | None:
        """Return why a file must not be replaced, or None if it may be."""
        if self._is_input(file):
            return "this is an input of the project, and would be overwritten. Rename it"
        if recorded is None or not file.is_file():
            return "this command did not write it, and will not overwrite it. Move it away"
        if is_in_use(file):
            return "it is open in QGIS or another program. Close it there"
        if file.name == RECORD_NAME or fingerprint(file) == recorded:
            return None
        if file.suffix not in SAVED_BY_QGIS:
            return "it was changed after noisemap wrote it. Move or delete it"
        self._findings.warn(
            f"{file.name} was saved again in QGIS, and is kept as {self._kept(file).name}. Open "
            "that one for your own changes."
        )
        return None

    def _kept(self, file: Path) -> Path:
        return file.with_stem(file.stem + self._saved_as)

    def _keep_saved_work(self, earlier: list[str]) -> None:
        recorded = (read_record(self.path, self._command) or {}).get("outputs", {})
        for file in (self.path / name for name in earlier):
            if file.suffix in SAVED_BY_QGIS and fingerprint(file) != recorded[file.name]:
                with self._kept(file).open("xb") as copy:
                    copy.write(file.read_bytes())

    def _companions(self, earlier: list[str]) -> list[str]:
        """Return the files that other programs left beside the results that go.

        Those programs would take them to belong to the new results.
        """
        names = {*earlier, *(file.name for file in files_in(self._new))}
        found = (file for name in names for file in companions_of(self.path / name))
        return [file.name for file in found if not self._is_input(file)]

    def _is_input(self, file: Path) -> bool:
        return file.exists() and any(path.exists() and file.samefile(path) for path in self._inputs)

    def _swap(self, earlier: list[str]) -> None:
        incoming = [file.name for file in files_in(self._new)]
        for name in incoming:  # A network drive may report a full disk only now.
            with (self._new / name).open("r+b") as file:
                os.fsync(file.fileno())
        self._old.mkdir()
        draft = self._journal.with_suffix(".tmp")
        draft.write_text(json.dumps(incoming), encoding="utf-8")
        draft.replace(self._journal)
        try:
            # run.json leaves first and arrives last, so it never describes a mixed folder.
            for name in sorted(earlier, key=lambda name: name != RECORD_NAME):
                (self.path / name).replace(self._old / name)
            for name in sorted(incoming, key=lambda name: name == RECORD_NAME):
                (self._new / name).replace(self.path / name)
        except PermissionError as error:
            raise NoisemapError(
                f"{error.filename}: cannot be replaced. Close it in QGIS and other programs, and "
                "run again. The earlier results are unchanged."
            ) from None
        self._journal.unlink()

    def _recover(self) -> None:
        """Undo an unfinished swap, and clear the work folders."""
        if self._journal.exists():
            for name in json.loads(self._journal.read_text(encoding="utf-8")):
                if not (self._new / name).exists() and (self.path / name).exists():
                    (self.path / name).replace(self._new / name)
            for file in files_in(self._old):
                file.replace(self.path / file.name)
            self._journal.unlink()
        for folder in (self._new, self._old):
            shutil.rmtree(folder, ignore_errors=True)
