"""Reads the batch file, and makes the project of each of its maps."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Self

import geopandas as gpd
import numpy as np
import shapely
from pydantic import Field, ValidationError, model_validator

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import POLYGONS
from noisemap.core.phrases import phrase
from noisemap.core.settings import Settings, describe_errors
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.layers import GeoDataset, open_layer, repair_polygons
from noisemap.outputs.design.language import language_of
from noisemap.project.file import (
    load_project,
    parse_toml,
    read_project,
    resolve_inputs,
    resolved_path,
)
from noisemap.project.inputs import Input
from noisemap.project.model import Project

# Neighbours that overlap by less than this only have a loosely drawn border.
_SLIVER_SHARE = 0.01


class BatchFile(Settings):
    project: str | None = Field(None, min_length=1)
    areas: Input | None = None
    projects: list[str] | None = Field(None, min_length=1)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not ((self.project is None) == (self.areas is None) != (self.projects is None)):
            raise ValueError("give project and areas, or else a list of projects")
        return self


@dataclass(frozen=True)
class Entry:
    """Stands for one map. Its project is loaded in its turn, so a fault stops that map alone."""

    name: str
    load: Callable[[Findings], Project]


def read_batch(path: Path, findings: Findings) -> tuple[list[Entry], list[Path]]:
    """Return the maps of a batch file, and the files that the batch itself reads."""
    given = parse_toml(path, findings)
    resolve_inputs(given, path.parent, ["areas"])
    try:
        batch = BatchFile(**given)
    except ValidationError as error:
        raise InputError(
            *(f"{path.name}: {problem}" for problem in describe_errors(error, BatchFile))
        ) from None
    if batch.projects:
        files = [resolved_path(name, path.parent) for name in batch.projects]
        # `init` calls every project project.toml, and then its folder says more.
        names = [
            file.resolve().parent.name if file.stem == "project" else file.stem for file in files
        ]
        return [
            Entry(name, partial(read_project, file))
            for name, file in zip(names, files, strict=True)
        ], [path, *files]
    assert batch.project and batch.areas and batch.areas.path
    base = load_project(resolved_path(batch.project, path.parent))
    return _by_area(base, open_layer("area", batch.areas, findings), findings), [
        path,
        batch.areas.path,
    ]


def _by_area(base: Project, layer: GeoDataset, findings: Findings) -> list[Entry]:
    features = layer.read(layer.crs, (POLYGONS,))
    repair_polygons(features)
    findings.raise_errors()
    if layer.lon_lat is None:
        raise InputError(f"{layer.dataset.origin}: it has no polygons. Name another file or layer.")
    if base.grid.bounds or base.inputs.area:
        findings.assume("Each polygon replaces the area and grid.bounds of the shared project.")
    if not features.table.has("name"):
        findings.warn(
            f"{layer.dataset.origin}: there is no column 'name', so areas go by number. Add "
            'columns = { name = "..." } to areas.'
        )
    base = base.model_copy(
        update={
            "crs": base.crs or _common_crs(base, layer),
            "grid": base.grid.model_copy(update={"bounds": None}),
        }
    )
    shapes = features.shapes
    later, earlier = shapely.STRtree(shapes).query(shapes, predicate="intersects")
    later, earlier = later[earlier < later], earlier[earlier < later]
    smaller = np.minimum(shapely.area(shapes[later]), shapely.area(shapes[earlier]))
    is_border = (
        shapely.area(shapely.intersection(shapes[later], shapes[earlier]))
        <= _SLIVER_SHARE * smaller
    )
    if not is_border.all():
        overlapping = np.isin(np.arange(len(shapes)), [later[~is_border], earlier[~is_border]])
        findings.warn(
            f"{features.table.rows(overlapping)}: these areas overlap, so some people are counted "
            "in both."
        )
    names = [name or f"area {number}" for number, name in enumerate(features.values["name"], 1)]

    def project_of(row: int, own: Findings) -> Project:
        if shapely.get_dimensions(shapes[row]) != POLYGONS:
            raise InputError(
                f"{features.table.place(row)}: it has no polygon. Draw one, or delete the feature."
            )
        area = Input(data=gpd.GeoDataFrame(geometry=[shapes[row]], crs=layer.crs))
        usual = language_of(base.outputs.language, own).say(phrase("Railway noise"))
        title = f"{base.outputs.title or usual}: {names[row]}"
        update = {
            "inputs": base.inputs.model_copy(update={"area": area}),
            "outputs": base.outputs.model_copy(update={"title": title}),
        }
        project = base.model_copy(update=update)
        project._claimed = gpd.GeoSeries(shapes[earlier[(later == row) & is_border]], crs=layer.crs)
        return project

    return [Entry(name, partial(project_of, row)) for row, name in enumerate(names)]


def _common_crs(base: Project, areas: GeoDataset) -> str | None:
    """Return one CRS for all areas, so that neighbours share a grid, or None.

    With None each area takes its own: either the tracks' CRS serves, or no CRS is true everywhere.
    """
    source, doubts = base.inputs.tracks or base.inputs.sources, Findings()
    assert source is not None and areas.lon_lat is not None
    own = open_layer("tracks", source, Findings()).crs
    crs = crs_tools.working_crs(None, own, areas.lon_lat, doubts)
    return None if doubts.warnings or crs == own else crs.to_string()
