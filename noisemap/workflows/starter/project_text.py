"""The text of a new project file."""

import json
import os
import textwrap
from pathlib import Path

from noisemap.methods import METHODS
from noisemap.project import Exposure, GridSettings, Periods, Propagation, built_in_trains
from noisemap.workflows.starter.draft import Draft, Proposal

_GRID, _PERIODS, _PROPAGATION = GridSettings(), Periods(), Propagation()
_SETTINGS = f"""
[grid]
spacing_m = {_GRID.spacing_m:g}
height_m = {_GRID.height_m:g}
# enabled = false  # compute buildings and receivers only
# bounds = [xmin, ymin, xmax, ymax]  # default: the area, else all that the tracks reach

[periods]  # must make 24 h
day_h = {_PERIODS.day_h:g}
evening_h = {_PERIODS.evening_h:g}
night_h = {_PERIODS.night_h:g}

[propagation]
max_distance_m = {_PROPAGATION.max_distance_m:g}  # track farther from a receiver is left out
ground_factor = {_PROPAGATION.ground_factor}  # 0 is hard (paving, water), 1 is soft (grass, ballast)

[exposure]
band_edges = "{Exposure().band_edges}"  # "55-59" is 55 to 60 dB; with "rounded", 54.5 to 59.5 dB
"""
_OWN_TRAIN = """\
# Add your own like this; 'noisemap methods' lists the categories.
# [trains.my_freight]
# vehicles = 20
# length_m = 300
# dutch = { category = 4 }"""


def project_text(draft: Draft, out: Path) -> str:
    lines = [
        "# A noisemap project. Paths count from this file's folder.",
        "",
        f'method = "dutch"  # one of: {", ".join(METHODS)}',
        '# crs = "EPSG:3067"  # default: the tracks\' CRS if in true metres, else the UTM zone',
        "",
        "[inputs]",
        '# In columns = { ours = "yours" }, our name is on the left.',
    ]
    for key, proposal in draft.inputs.items():
        lines += ["", *_comment(*proposal.comments), _entry(key, proposal, out)]
        others = [other for other_key, other in draft.alternatives if other_key == key]
        lines += [f"# {_entry(key, other, out)}" for other in others]
    lines += [_SETTINGS, *_comment(f"Built-in train types: {', '.join(built_in_trains())}.")]
    lines.append(_OWN_TRAIN)
    if draft.trains:
        lines += ["", "[trains]"]
        lines += _comment(
            "These are guesses from the names. Check each, then delete its confirmed = false."
        )
        lines += [
            f"{toml_value(name)} = {toml_value(train)}" for name, train in draft.trains.items()
        ]
    return "\n".join(lines) + "\n"


def _entry(key: str, proposal: Proposal, out: Path) -> str:
    path = proposal.path
    if path.is_absolute():
        try:
            path = Path(os.path.relpath(path.resolve(), out.resolve()))
        except ValueError:  # on another Windows drive
            path = proposal.path
    options = {"layer": proposal.layer, "crs": proposal.crs, "columns": proposal.columns}
    given = {name: value for name, value in options.items() if value}
    return f"{key} = {toml_value({'path': path.as_posix(), **given} if given else path.as_posix())}"


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if not isinstance(value, str):
        return json.dumps(value)
    # Control characters go by number: the reader takes a short escape for part of a Windows path.
    quoted = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted) + '"'


def _comment(*paragraphs: str) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in paragraphs)
    return [f"# {line}" for text in printable for line in textwrap.wrap(text, 98)]
