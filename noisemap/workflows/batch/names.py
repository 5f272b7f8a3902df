"""Makes folder names that are safe and distinct, on Windows too."""

import re
import unicodedata
from collections.abc import Iterable

_DEVICES = re.compile(r"(con|prn|aux|nul|com[\d¹²³]|lpt[\d¹²³])(?= *(\.|$))", re.IGNORECASE)
_LONGEST = 60


def folder_names(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    used, folders = {name.casefold() for name in taken}, []
    for name in names:
        safe = re.sub(r"[^\w\-. ()]", "_", unicodedata.normalize("NFC", name)).replace("..", "_")
        safe = safe[:_LONGEST].strip(". ") or "area"
        if device := _DEVICES.match(safe):
            safe = f"{device[0]}_{safe[device.end() :]}"
        folder, number = safe, 1
        while folder.casefold() in used:
            number += 1
            folder = f"{safe}_{number}"
        used.add(folder.casefold())
        folders.append(folder)
    return folders
