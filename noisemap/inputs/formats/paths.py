"""Writes file names as GDAL must get them, whatever characters they hold."""

import re
from pathlib import Path

import pyogrio.util

_URI_MARKS = re.compile(r"[!;\t\r\n]")
_literal: set[str] = set()


def for_pyogrio(path: Path | str) -> str:
    """Return a path as text that pyogrio takes literally.

    pyogrio reads a path as a URI, and drops what stands before a ! or after a semicolon. It has no
    way to turn that off, so its parser is told which paths to leave alone.
    """
    text = str(path)
    if _URI_MARKS.search(text):
        if not _literal:
            parse = pyogrio.util._parse_uri
            pyogrio.util._parse_uri = lambda uri: (uri, "", "") if uri in _literal else parse(uri)
        _literal.add(text)
    return text


def in_archive(archive: Path, member: str, kind: str = "zip") -> str:
    """Return GDAL's name for a member of an archive.

    Without braces, GDAL ends the archive's name at the first .zip, even in a folder's name.
    """
    name = archive.as_posix()
    is_unclear = re.search(r"\.(zip|tar|tgz|gz)[/\\]", name, re.IGNORECASE)
    return f"/vsi{kind}/{{{name}}}/{member}" if is_unclear else f"/vsi{kind}/{name}/{member}"
