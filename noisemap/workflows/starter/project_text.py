"""Makes the text of a new project file."""

import json
import os
import textwrap
from contextlib import suppress
from pathlib import Path

from noisemap.core.phrases import LANGUAGES
from noisemap.methods.registry import METHODS
from noisemap.project.model import built_in_trains
from noisemap.project.tables import Exposure, GridSettings, Periods, Propagation
from noisemap.scene.columns import UNMAPPED_GROUND_FACTOR
from noisemap.workflows.starter.draft import DATA_NAME, Draft, Proposal

_GRID, _PERIODS, _PROPAGATION = GridSettings(), Periods(), Propagation()
_GROUND_FACTOR = "<ground factor>"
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
day_starts_h = {_PERIODS.day_starts_h:g}

[railway]
find_switches = true  # impact noise at switches and crossings, from the tracks' geometry
find_curves = true  # curve radii, for squeal. A track's own columns go first

[propagation]
max_distance_m = {_PROPAGATION.max_distance_m:g}  # track farther from a receiver is left out
{_GROUND_FACTOR}  # 0 is hard (paving, water), 1 is soft (grass, ballast)

# [exposure]
# band_edges = "{Exposure().band_edges}"  # "55-59" is 55 to 60 dB; with "rounded", 54.5 to 59.5 dB
# total_residents = 26500  # the residents that are estimated are scaled to this
# storeys = true  # levels at every storey too

# [peaks]  # the loudest train, and the trains at night that are over above_db
# enabled = true
# above_db = 65

# [uncertainty]  # 'check' ranks the guesses; each has a plausible range that you can set
# emission_db = [-2, 5]
"""
_OUTPUTS = """\
# title = "Railway noise in our town"
# credit = "Our town's survey office"  # stands on every map
"""
_TIMETABLE = """\
# [timetable]
# first_day = 2026-01-01  # default: the days that the feed covers
# last_day = 2026-12-31
# trains = { S1 = "emu", rail = "intercity" }  # by route name or mode; 'check' lists the guesses
# slow_at_stations = true  # default: trains keep the line's speed through their stops
"""
_OWN_TRAIN = """\
# Add your own like this; 'noisemap methods' lists the categories and the vehicles.
# [trains.my_freight]
# mode = "rail"  # or "metro" or "tram"; with carries, it chooses the tracks
# carries = "freight"  # or "passengers"
# vehicles = 20
# length_m = 300
# dutch = { category = 4 }
# cnossos = { parts = [{ vehicle = "wagon_cast_iron", count = 20 }] }"""


def method_and_reason(draft: Draft) -> tuple[str, str]:
    if draft.catalogue or "sources" in draft.inputs:
        found = "a national catalogue" if draft.catalogue else "fixed sources"
        return "cnossos", f"The data have {found}, so the method is cnossos: no other can use that."
    if draft.has_footprints or "terrain" in draft.inputs:
        found = "building footprints" if draft.has_footprints else "terrain"
        return "cnossos", (
            f"The data have {found}, so the method is cnossos: no other lets them screen sound, "
            "and the directive requires it. For a first look in seconds, run with --method dutch."
        )
    return "dutch", (
        "The data have no building footprints, so the method is dutch, for open ground. A map for "
        "the directive needs footprints and cnossos."
    )


def project_text(draft: Draft, out: Path) -> str:
    method, reason = method_and_reason(draft)
    is_town = draft.credits.keys() & {"ground", "buildings"}
    ground_factor = UNMAPPED_GROUND_FACTOR if is_town else _PROPAGATION.ground_factor
    lines = [
        "# A noisemap project. Paths count from this file's folder.",
        "",
        *_comment(reason),
        f'method = "{method}"  # one of: {", ".join(METHODS)}',
        '# crs = "EPSG:3067"  # default: the tracks\' CRS if in true metres, else the UTM zone',
        "",
        "[inputs]",
        *_comment(
            *(
                f"Layers of {DATA_NAME} are {credit}. They carry this credit, and it stands on every map. "
                "If you export them to other files, put it under [outputs]."
                for credit in dict.fromkeys(draft.credits.values())
            )
        ),
        '# In columns = { ours = "yours" }, our name is on the left.',
    ]
    for key, proposal in draft.inputs.items():
        lines += ["", *_comment(*proposal.comments), _entry(key, proposal, out)]
        others = [other for other_key, other in draft.alternatives if other_key == key]
        lines += [f"# {_entry(key, other, out)}" for other in others]
    # A default that is written out would pass for the user's own knowledge of the ground.
    lines.append(
        _SETTINGS.replace(_GROUND_FACTOR, f"{'# ' * (not is_town)}ground_factor = {ground_factor}")
    )
    off = "" if draft.is_language_sure else "# "
    lines += [
        f"{off}[outputs]",
        f'{off}language = "{draft.language}"  # of maps: {", ".join(LANGUAGES)}, or a .po file',
        _OUTPUTS,
    ]
    lines += _cnossos_table(draft, out)
    lines += [_TIMETABLE] * ("timetable" in draft.inputs)
    lines += _comment(f"Built-in train types: {', '.join(built_in_trains())}.")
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


def _cnossos_table(draft: Draft, out: Path) -> list[str]:
    lines = ["lateral_paths = true"] * ("sources" in draft.inputs)
    if draft.catalogue:
        lines.append(
            f"catalogue = {toml_value([_relative(path, out) for path in draft.catalogue])}"
        )
    lines += [
        f"track_types.{toml_value(name)} = {toml_value(kind)}"
        for name, kind in draft.track_types.items()
    ]
    return ["[cnossos]", *lines, ""] if lines else []


def _entry(key: str, proposal: Proposal, out: Path) -> str:
    paths = [_relative(path, out) for path in (proposal.path, *proposal.more_paths)]
    path = paths if proposal.more_paths else paths[0]
    options = {"layer": proposal.layer, "crs": proposal.crs, "columns": proposal.columns}
    given = {name: value for name, value in options.items() if value}
    return f"{key} = {toml_value({'path': path, **given} if given else path)}"


def _relative(path: Path, out: Path) -> str:
    if path.is_absolute():
        with suppress(ValueError):  # on another Windows drive
            path = Path(os.path.relpath(path.resolve(), out.resolve()))
    return path.as_posix()


def toml_value(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {toml_value(item)}" for key, item in value.items()) + " }"
    if isinstance(value, list):
        return f"[{', '.join(map(toml_value, value))}]"
    if not isinstance(value, str):
        return json.dumps(value)
    # Control characters go by number: the reader takes a short escape for part of a Windows path.
    quoted = value.replace("\\", "\\\\").replace('"', '\\"')
    return '"' + "".join(c if c.isprintable() else f"\\U{ord(c):08x}" for c in quoted) + '"'


def _comment(*paragraphs: str) -> list[str]:
    printable = ("".join(c if c.isprintable() else " " for c in text) for text in paragraphs)
    return [f"# {line}" for text in printable for line in textwrap.wrap(text, 98)]
