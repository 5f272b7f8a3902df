"""Writes a project from a user's files, and never over an existing one."""

import os
from collections.abc import Sequence
from pathlib import Path

from noisemap.core.errors import InputError, NoisemapError
from noisemap.core.findings import Findings
from noisemap.inputs.formats.city_models.reader import is_city_model
from noisemap.inputs.formats.contents import holds_raster
from noisemap.inputs.formats.crs import horizontal
from noisemap.inputs.gtfs.archives import is_feed
from noisemap.methods.cnossos.national.reader import is_catalogue_file
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.folder import WRITE_ERRORS
from noisemap.outputs.gis.geopackage import write_geopackage
from noisemap.project.inputs import checked_crs
from noisemap.workflows.starter import noisemodelling, proposals
from noisemap.workflows.starter.city_model import propose_city_model
from noisemap.workflows.starter.draft import DATA_NAME, PROJECT_NAME, Draft, Proposal
from noisemap.workflows.starter.language import propose_language
from noisemap.workflows.starter.osm.convert import convert
from noisemap.workflows.starter.osm.extract import is_extract
from noisemap.workflows.starter.population import holds_people, propose_population
from noisemap.workflows.starter.project_text import method_and_reason, project_text
from noisemap.workflows.starter.survey import expand_folders, survey
from noisemap.workflows.starter.terrain import propose_terrain
from noisemap.workflows.starter.timetable import add_blank_tables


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
    city_tiles = list(filter(is_city_model, files))
    files = [path for path in files if path not in city_tiles]
    catalogue = tuple(filter(is_catalogue_file, files))
    files = [path for path in files if path not in catalogue]
    extracts, feeds = list(filter(is_extract, files)), list(filter(is_feed, files))
    if len(extracts) > 1:
        raise InputError(
            f"{extracts[1].name}: give one OpenStreetMap extract; merge several first."
        )
    rasters = [path for path in files if path not in extracts + feeds and holds_raster(path)]
    found = survey(
        [path for path in files if path not in extracts + feeds + rasters], findings, crs
    )

    draft = Draft(catalogue=catalogue)
    propose_city_model(city_tiles, draft, findings, crs)
    grids = list(filter(holds_people, rasters))
    propose_terrain([path for path in rasters if path not in grids], draft, findings, crs)
    if feeds:
        draft.propose("timetable", Proposal(feeds[0], more_paths=feeds[1:]))
    found = noisemodelling.convert(found, draft, findings, per_hour)
    proposals.propose_inputs(found, draft, findings, has_extract=bool(extracts))
    for extract in extracts:
        convert(extract, draft, findings, horizontal(crs) if crs else None)
    if "buildings" in draft.inputs:
        propose_population(grids, draft, findings, crs)
    elif grids:
        findings.warn(
            f"{grids[0].name}: its people need buildings to live in, so it is not used. Add buildings."
        )
    findings.raise_errors()
    if "tracks" not in draft.inputs:
        raise InputError(
            f"{', '.join(path.name for path in files + city_tiles)}: there is no layer of lines to use as "
            "tracks. Add an OpenStreetMap extract, or the railway centrelines in a file or layer "
            "called tracks."
        )
    add_blank_tables(draft, out, findings)
    propose_language(draft, next((each.crs for each in found if each.crs), crs), findings)
    findings.assume(method_and_reason(draft)[1])
    _write(draft, out)
    return draft, out / PROJECT_NAME


def _refuse_to_overwrite(out: Path, names: Sequence[str]) -> None:
    taken = [out / name for name in names if os.path.lexists(out / name)]
    if taken:
        raise InputError(
            *(f"{path}: it exists already. Move it, or choose another --out." for path in taken)
        )


def _write(draft: Draft, out: Path) -> None:
    names = [PROJECT_NAME, *[DATA_NAME] * bool(draft.layers), *draft.tables]
    _refuse_to_overwrite(out, names)
    try:
        out.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"{out}: cannot be created ({error.strerror}). Choose another --out."
        ) from None
    try:
        write_geopackage(out / DATA_NAME, draft.layers, credits=draft.credits)
        for name, table in draft.tables.items():
            write_csv(out / name, table)
        (out / PROJECT_NAME).write_text(project_text(draft, out), encoding="utf-8")
    except BaseException as error:
        for name in names:
            (out / name).unlink(missing_ok=True)
        if isinstance(error, WRITE_ERRORS):
            raise NoisemapError(
                f"{out}: the project could not be written ({error}). Check the free space and your "
                "access rights, and run again."
            ) from error
        raise
