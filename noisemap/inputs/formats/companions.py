"""Finds all files behind an input, for its checksums and so that no output takes their place."""

import glob
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from xml.etree import ElementTree

from noisemap.core.folders import files_in
from noisemap.project.inputs import Input

_SELF_CONTAINED = (".gpkg", ".sqlite", ".geojson", ".fgb", ".xlsx", ".zip")
_ENDINGS = re.compile(
    r"\.(shx|dbf|prj|cpg|mid|dat|map|id|ind|csvt|gfs|xsd|hdr|wld|msk|aux\.xml|\w\ww|tifw)$",
    re.IGNORECASE,
)


def files_of(source: Input) -> list[Path]:
    found: dict[Path, None] = {}
    waiting = source.paths[::-1]
    while waiting:
        if (path := Path(os.path.normpath(waiting.pop()))) not in found:
            found[path] = None
            waiting += reversed(list(_parts(path)))
    return [path for path in found if not path.is_dir()]


def relative_name(file: Path, main: Path) -> str:
    """Return a file's path from the main file's folder.

    Tiles in different folders may have the same name.
    """
    with suppress(ValueError):  # on another Windows drive
        return Path(os.path.relpath(file, main if main.is_dir() else main.parent)).as_posix()
    return file.as_posix()


def _parts(path: Path) -> Iterator[Path]:
    """Yield the files in a folder, or those that belong with a file."""
    if path.is_dir():
        yield from files_in(path)
    elif path.suffix.lower() in _SELF_CONTAINED:
        yield from (
            log
            for log in [path.with_name(f"{path.name}-wal")]
            if log.is_file() and log.stat().st_size
        )
    elif path.is_file() and (path.suffix.lower() == ".dbf" or not _ENDINGS.search(path.name)):
        beside = path.parent.glob(f"{glob.escape(path.stem)}.*")
        yield from sorted(
            other for other in beside if _ENDINGS.search(other.name) and other.is_file()
        )
        if path.suffix.lower() == ".vrt":
            yield from _sources(path)


def _sources(vrt: Path) -> Iterator[Path]:
    with suppress(ElementTree.ParseError, OSError):
        for element in ElementTree.parse(vrt).iter():
            if element.tag in ("SourceFilename", "SourceDataset", "SrcDataSource") and element.text:
                name = re.sub(r"^/vsi\w+/\{?(.*?\.(?:zip|tar|gz))\b.*", r"\1", element.text.strip())
                is_relative = element.get("relativeToVRT") == "1"
                if (
                    source := (vrt.parent / name if is_relative else Path(name)).absolute()
                ).is_file():
                    yield source
