"""`noisemap init`: from a user's files to a project that they can complete."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.crs import horizontal
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.gis.geopackage import write_geopackage
from noisemap.project import checked_crs
from noisemap.workflows.starter import noisemodelling, osm, proposals
from noisemap.workflows.starter.draft import DATA_NAME, PROJECT_NAME, TRAFFIC_NAME, Draft, Proposal
from noisemap.workflows.starter.project_text import project_text
from noisemap.workflows.starter.survey import RASTER_SUFFIXES, expand_folders, survey
from noisemap.workflows.starter.timetable import blank_timetable


def start_project(
    paths: Sequence[Path], out: Path, findings: Findings, crs: str | None, per_hour: bool | None
) -> tuple[Draft, Path]:
    """Write the project into ``out``. No existing file is overwritten."""
    try:
        checked_crs(crs)
    except ValueError as error:
        raise InputError(f"--crs {crs}: {error}.") from None
    _refuse_to_overwrite(out, [PROJECT_NAME])
    files = expand_folders(paths)
    extracts = [path for path in files if osm.is_extract(path)]
    if len(extracts) > 1:
        raise InputError(
            f"{extracts[1].name}: give one OpenStreetMap extract; merge several first."
        )
    rasters = [path for path in files if path.suffix.lower() in RASTER_SUFFIXES]
    found = survey([path for path in files if path not in extracts + rasters], findings, crs)

    draft = Draft()
    for raster in rasters:
        draft.propose("terrain", Proposal(raster))
    found = noisemodelling.convert(found, draft, findings, per_hour)
    proposals.propose_inputs(found, draft, findings)
    for extract in extracts:
        osm.convert(extract, draft, findings, horizontal(crs) if crs else None)
    findings.raise_errors()
    if "tracks" not in draft.inputs:
        raise InputError(
            f"{', '.join(path.name for path in files)}: there is no layer of lines to use as "
            "tracks. Add the file with the railway centrelines."
        )
    if "traffic" not in draft.inputs:
        draft.traffic = blank_timetable(draft, findings)
        draft.inputs["traffic"] = Proposal(Path(TRAFFIC_NAME))
        draft.steps.append(
            f"Fill in {out / TRAFFIC_NAME}: one row per track and train type, with the trains in "
            "each period of an average day. Delete the rows of unused tracks."
        )
    _write(draft, out)
    return draft, out / PROJECT_NAME


def _refuse_to_overwrite(out: Path, names: Sequence[str]) -> None:
    taken = [out / name for name in names if os.path.lexists(out / name)]
    if taken:
        raise InputError(
            *(f"{path}: it exists already. Move it, or choose another --out." for path in taken)
        )


def _write(draft: Draft, out: Path) -> None:
    has_traffic = isinstance(draft.traffic, pd.DataFrame)
    names = [PROJECT_NAME] + [DATA_NAME] * bool(draft.layers) + [TRAFFIC_NAME] * has_traffic
    _refuse_to_overwrite(out, names)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be created ({error.strerror}). Choose another --out."
        ) from None
    try:
        write_geopackage(out / DATA_NAME, draft.layers)
        if draft.traffic is not None:
            write_csv(out / TRAFFIC_NAME, draft.traffic)
        (out / PROJECT_NAME).write_text(project_text(draft, out), encoding="utf-8")
    except BaseException:
        for name in names:
            (out / name).unlink(missing_ok=True)
        raise
