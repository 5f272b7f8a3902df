"""Finds the files of a national catalogue, and reads them."""

from functools import lru_cache
from pathlib import Path

from noisemap.core.folders import files_in
from noisemap.methods.cnossos.national import commission, noisemodelling
from noisemap.methods.cnossos.national.contents import Catalogue

_READERS = {".json": noisemodelling, ".xml": commission}
_HEAD_BYTES = 1_000_000


def is_catalogue_file(path: Path) -> bool:
    reader = _READERS.get(path.suffix.lower())
    if reader is None or not path.is_file():
        return False
    with path.open("rb") as file:
        return reader.is_recognised(file.read(_HEAD_BYTES).replace(b"\0", b""))


def catalogue_files(paths: tuple[Path, ...]) -> list[Path]:
    """Return the catalogue files among these files and in these folders.

    A path without one raises ValueError, as the callers are validators.
    """
    files = []
    for path in paths:
        if not path.exists():
            raise ValueError(f"catalogue: there is no {path}. Correct the path")
        found = list(filter(is_catalogue_file, files_in(path) if path.is_dir() else [path]))
        if not found:
            raise ValueError(
                f"catalogue: {path.name} is neither NoiseModelling's railway JSON nor the "
                "Commission's XML. Name those files, or their folder"
            )
        files += found
    return files


def read_catalogue(paths: tuple[Path, ...]) -> Catalogue:
    return _read(tuple((file, file.read_bytes()) for file in catalogue_files(paths)))


@lru_cache(maxsize=4)
def _read(files: tuple[tuple[Path, bytes], ...]) -> Catalogue:
    found = Catalogue()
    for suffix, reader in _READERS.items():
        own = {path.name: content for path, content in files if path.suffix.lower() == suffix}
        try:
            reader.read_into(found, own)
        except (KeyError, TypeError, AttributeError, SyntaxError, ValueError) as error:
            raise ValueError(
                f"catalogue: {', '.join(own)} cannot be read ({type(error).__name__}: {error}). "
                "Correct it, or copy it again"
            ) from None
    found.finish()
    return found
