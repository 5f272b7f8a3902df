"""The traffic table that the user fills in."""

import pandas as pd

from noisemap.core.findings import Findings
from noisemap.inputs.formats.columns import COLUMNS
from noisemap.inputs.formats.datasets import open_dataset
from noisemap.inputs.formats.table import Table
from noisemap.project import Input
from noisemap.scene import IDLE_HOURS
from noisemap.workflows.starter.draft import Draft

_TRAIN_OF_RAILWAY = {"tram": "tram", "light_rail": "tram", "subway": "metro"}


def blank_timetable(draft: Draft, findings: Findings) -> pd.DataFrame:
    """One row per track id. Counts stay empty, so that none can be forgotten unnoticed."""
    proposal = draft.inputs["tracks"]
    if "tracks" in draft.layers:
        source = Input(data=draft.layers["tracks"])
    else:
        source = Input(path=proposal.path, layer=proposal.layer, columns=proposal.columns)
    dataset = open_dataset("tracks", source, findings)
    attributes = dataset.read_attributes().reset_index(drop=True)
    # Faults in the tracks are for `check` to report.
    tracks = Table("tracks", dataset.origin, attributes, source.columns, Findings()).parse()

    names = [column.name for column in COLUMNS["traffic"] if column.name not in IDLE_HOURS]
    table = pd.DataFrame(index=tracks.index, columns=names)
    table["track_id"], table["speed_kmh"] = tracks["id"], tracks["max_speed_kmh"]
    if "railway" in attributes:
        table["train"] = attributes["railway"].map(_TRAIN_OF_RAILWAY)
    for name in attributes.columns.intersection(["name", "railway"]):
        table[f"note_{name}"] = attributes[name]
    return table[table["track_id"] != ""].drop_duplicates("track_id")
