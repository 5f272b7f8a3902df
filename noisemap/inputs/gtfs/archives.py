"""Finds the GTFS feeds in a download, which may hold several, in folders or in further zips."""

import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path, PurePosixPath
from typing import IO

from noisemap.core.folders import files_in, is_of_the_system

Folder = Path | zipfile.Path

MARK = "stop_times.txt"
ARCHIVE_ERRORS = (OSError, EOFError, RuntimeError, ValueError, zipfile.BadZipFile, zlib.error)
# A zip in a zip in the download is the deepest that is opened.
_DEEPEST = 2


def is_feed(path: Path) -> bool:
    """Tell whether a path is a feed's own folder, or a zip that holds at least one feed."""
    try:
        with ExitStack() as opened:
            if path.is_dir():
                return _has_mark(path)
            return path.suffix.lower() == ".zip" and any(feed_folders(path, opened))
    except ARCHIVE_ERRORS:
        return False


def feed_folders(path: Path, opened: ExitStack) -> Iterator[tuple[str, Folder]]:
    """Yield each feed's place within the download, and its folder, which lasts as ``opened`` does."""
    if not path.is_dir():
        yield from _in_archive(path, "", 0, opened)
    elif _has_mark(path):
        yield "", path
    else:
        for child in files_in(path):
            if child.is_dir() and _has_mark(child):
                yield child.name, child
            elif child.suffix.lower() == ".zip":
                yield from _in_archive(child, child.name, 1, opened)


def _has_mark(folder: Path) -> bool:
    return any(file.name.lower() == MARK for file in folder.iterdir())


def _in_archive(
    file: Path | IO[bytes], place: str, depth: int, opened: ExitStack
) -> Iterator[tuple[str, Folder]]:
    archive = opened.enter_context(zipfile.ZipFile(file))
    names = sorted(name for name in archive.namelist() if not is_of_the_system(name))
    folders = [name[: -len(MARK)] for name in names if PurePosixPath(name).name.lower() == MARK]
    for folder in folders:
        yield f"{place}/{folder}".strip("/"), zipfile.Path(archive, folder)
    # A zip that lies beside a feed's tables is a copy or an attachment.
    if "" in folders or depth == _DEEPEST:
        return
    for name in (name for name in names if name.lower().endswith(".zip")):
        # Seeking within a packed member would unpack it again and again.
        copy = opened.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        with archive.open(name) as packed:
            shutil.copyfileobj(packed, copy)
        yield from _in_archive(copy, f"{place}/{name}".strip("/"), depth + 1, opened)
