"""Lists folders and archives without the files that macOS and Windows leave in them."""

import re
from pathlib import Path

_OF_THE_SYSTEM = re.compile(
    r"(^|/)(__MACOSX(/.*)?|\._[^/]*|\.DS_Store|Thumbs\.db|desktop\.ini)$", re.IGNORECASE
)


def is_of_the_system(name: str) -> bool:
    """Tell whether a file's name, or its place in an archive, is that of a hidden companion."""
    return bool(_OF_THE_SYSTEM.search(name))


def files_in(folder: Path) -> list[Path]:
    return sorted(file for file in folder.iterdir() if not is_of_the_system(file.name))
