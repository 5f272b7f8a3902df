"""Lists the layers and tables in a user's files, with a sample of their cells."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.folders import files_in, is_of_the_system
from noisemap.core.geometry import LINES, POLYGONS
from noisemap.core.text import require_file
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.city_models.reader import is_city_model
from noisemap.inputs.formats.crs import crs_of, states_its_crs
from noisemap.inputs.formats.datasets import list_layers, open_dataset
from noisemap.inputs.formats.raster_files import RASTER_SUFFIXES
from noisemap.inputs.formats.table_files import (
    EXCEL_SUFFIXES,
    TEXT_SUFFIXES,
    read_cells,
)
from noisemap.inputs.formats.workbooks import sheet_names
from noisemap.inputs.gtfs.archives import is_feed
from noisemap.methods.cnossos.national.reader import is_catalogue_file
from noisemap.project.inputs import Input
from noisemap.workflows.starter.looks import other_than_tracks
from noisemap.workflows.starter.osm.extract import is_extract

_SAMPLE_FEATURES = 5000
_M2_PER_SQUARE_DEGREE = 8e9  # at 50° of latitude
_DATA_SUFFIXES = (
    ".gpkg",
    ".shp",
    ".dbf",
    ".zip",
    ".geojson",
    ".fgb",
    ".gdb",
    ".csv",
    ".xlsx",
    *RASTER_SUFFIXES,
)


@dataclass(frozen=True)
class Found:
    """Describes a layer or table. ``kind`` is the dimension of most of its geometries, or None."""

    source: Input
    name: str
    kind: int | None
    sample: pd.DataFrame
    size: int
    typical_area_m2: float = 0.0
    # For lines: what they look like, if not like a railway.
    looks_like: str | None = None
    has_z: bool = False
    crs: CRS | None = None

    def header(self, *spellings: str) -> str | None:
        """Return the first of these columns that it has, as spelled in the file, or None."""
        headers = {cells.name_key(header): header for header in reversed(self.sample.columns)}
        return next((headers[k] for k in map(cells.name_key, spellings) if k in headers), None)


def expand_folders(paths: Sequence[Path]) -> list[Path]:
    files: list[Path] = []
    for path in paths:
        # The Windows shell leaves wildcards to the program.
        matches = sorted(path.parent.glob(path.name)) if "*" in path.name else []
        if not matches:
            require_file(path)
        if path.is_dir() and path.suffix != ".gdb" and not is_feed(path):
            matches = [
                p
                for p in files_in(path)
                if p.suffix.lower() in _DATA_SUFFIXES
                or is_feed(p)
                or is_extract(p)
                or is_catalogue_file(p)
                or is_city_model(p)
            ]
        files += [file.absolute() for file in matches or [path]]
    shapefiles = {file.with_suffix("") for file in files if file.suffix.lower() == ".shp"}
    return [
        file
        for file in dict.fromkeys(files)
        if not file.name.startswith("~$")  # Excel's lock file
        and not is_of_the_system(file.name)
        and (
            file.suffix.lower() == ".shp"
            or file.with_suffix("") not in shapefiles
            or not _is_part(file)
        )
    ]


def _is_part(file: Path) -> bool:
    return file.suffix.lower() in (".dbf", ".shx", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qmd")


def survey(files: Sequence[Path], findings: Findings, crs: str | None) -> list[Found]:
    found: list[Found] = []
    for path in files:
        with findings.collecting():
            suffix = path.suffix.lower()
            if suffix in (*TEXT_SUFFIXES, *EXCEL_SUFFIXES, ".xls", ".ods"):
                found += _tables(path, findings)
            else:
                found += [_layer(path, name, findings, crs) for name in list_layers(path)]
    return found


def _tables(path: Path, findings: Findings) -> list[Found]:
    sheets = sheet_names(path) if path.suffix.lower() in EXCEL_SUFFIXES else []
    tables = []
    for sheet in sheets if len(sheets) > 1 else [None]:
        source = Input(path=path, layer=sheet)
        try:
            frame = read_cells("traffic", source, findings)[0]
        except InputError as error:
            findings.warn(f"{error} It is not used.")
            continue
        tables.append(Found(source, sheet or path.stem, None, frame, len(frame)))
    return tables


def _layer(path: Path, name: str, findings: Findings, crs: str | None) -> Found:
    several = len(list_layers(path)) > 1
    source = Input(path=path, layer=name if several else None)
    dataset = open_dataset(name, source, findings)
    sample, kind = dataset.read_sample(_SAMPLE_FEATURES), None
    area_m2, looks_like, has_z = 0.0, None, False
    if dataset.has_geometry:
        dimensions = pd.Series(shapely.get_dimensions(sample.geometry.dropna().array))
        kind = int(dimensions.mode()[0]) if len(dimensions) else -1
        if kind == POLYGONS:
            in_degrees = states_its_crs(dataset) and crs_of(dataset).is_geographic
            area_m2 = float(np.nanmedian(shapely.area(sample.geometry.array))) * (
                _M2_PER_SQUARE_DEGREE if in_degrees else 1
            )
        shapes = sample.geometry.to_numpy()
        sample = pd.DataFrame(sample.drop(columns=sample.active_geometry_name))
        if kind == LINES:
            looks_like = other_than_tracks(shapes[shapely.get_dimensions(shapes) == LINES], sample)
            has_z = bool(shapely.has_z(shapes).any())
        if crs and not states_its_crs(dataset):
            source = source.model_copy(update={"crs": crs})
    return Found(
        source,
        name if several else f"{name} {path.stem}",
        kind,
        sample,
        dataset.feature_count,
        area_m2,
        looks_like,
        has_z,
        crs_of(dataset) if kind == LINES and states_its_crs(dataset) else None,
    )
