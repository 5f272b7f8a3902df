"""Describes what a result holds, for the code that writes, draws and prints it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError
from pyproj import CRS

from noisemap.assess.assessment import Layers
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.outputs.design.language import ENGLISH, Language, language_of
from noisemap.outputs.folder import Record
from noisemap.project.tables import Outputs
from noisemap.tiling.kept_paths import KeptPaths
from noisemap.tiling.tile_store import TileStore


@dataclass(frozen=True)
class Contents:
    """Holds the levels and figures of one run, whether just computed or read from a folder."""

    crs: CRS
    record: Record
    layers: Layers
    tables: dict[str, pd.DataFrame]
    store: TileStore | None
    # These are the paths kept for an update, or the folder that may have them.
    paths: KeptPaths | Path | None = None


def title_of(record: Record) -> str:
    """Return a map's title. Release 0.1 recorded one only if the project gave it."""
    return record.get("title") or record["settings"]["outputs"].get("title", "Railway noise")


def recorded_language(record: Record) -> Language:
    """Return the language of a run or a comparison, or English if its catalogue has gone."""
    typed = record.get("language") or record.get("settings", {}).get("outputs", {}).get(
        "language", "en"
    )
    try:
        return language_of(Outputs(language=typed).language, Findings())
    except (InputError, ValidationError):
        return ENGLISH


def guesses_of(record: Record) -> list[dict[str, Any]]:
    """Return the rows of a run's uncertainty, with `all` last, or none if it weighed no guess."""
    rows = record.get("uncertainty", {}).get("guesses", [])
    return rows if len(rows) > 1 else []


def ranges_of(record: Record) -> dict[str, list[float]]:
    """Return the plausible range of each headline figure of people, if a run weighed any guess."""
    return record["uncertainty"]["ranges"] if guesses_of(record) else {}
