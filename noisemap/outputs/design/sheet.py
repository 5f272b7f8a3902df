"""Gathers what every map says about itself, and what it is drawn over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from noisemap.assess.assessment import Layers
from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.geometry import Bounds, Shapes, grown
from noisemap.core.phrases import composed, phrase
from noisemap.core.version import __version__
from noisemap.inputs.formats.crs import label
from noisemap.job.model import Job
from noisemap.outputs.design.labels import candidates
from noisemap.outputs.design.language import ENGLISH, Language, language_of
from noisemap.outputs.design.markup import printable
from noisemap.outputs.design.page import Page
from noisemap.outputs.design.palettes import band_colours
from noisemap.outputs.design.places import Places
from noisemap.outputs.design.series import cell_of, series_of
from noisemap.outputs.design.symbols import OVER_NOISE, UNDER_NOISE, ZONES
from noisemap.outputs.design.typeface import Typeface
from noisemap.project.model import named_inputs
from noisemap.scene.basemap import LAYER_NAMES, Basemap

SUBTITLES = {
    "lden": phrase("Day-evening-night level, Lden"),
    "lnight": phrase("Night level, Lnight"),
}
_SMALLEST_VIEW_M = 100.0


@dataclass(frozen=True)
class Sheet:
    title: str
    # The title is in the map's language. The facts are phrases, since the workbook has them in English.
    facts: dict[str, str]
    crs: CRS
    bounds: Bounds
    band_edges: str = "floor"
    colours: dict[str, dict[str, str]] = field(default_factory=dict)
    # The keys are the names of the symbols and of the zones.
    shapes: dict[str, Shapes] = field(default_factory=dict)
    basemap: Basemap = field(default_factory=Basemap)
    series: dict[str, Page] = field(default_factory=dict)
    language: Language = ENGLISH
    typeface: Typeface = field(default_factory=Typeface)
    places: Places | None = None

    @cached_property
    def labels(self) -> pd.DataFrame:
        return candidates(self.basemap.features)

    def with_places(self, table: pd.DataFrame) -> list[dict[str, Any]]:
        """Return the rows of a table that has x and y, each with its line, station and street."""
        assert self.places
        rows = table.to_dict("records")
        return [row | self.places.at(row["x"], row["y"])._asdict() for row in rows]

    def layers(self) -> Layers:
        """Return the base map and the outlines of the sheets, as layers for the GeoPackage."""
        found, features = {}, self.basemap.features
        if features is not None:
            by_geometry = features.groupby(shapely.get_dimensions(features.geometry.array))
            found = {LAYER_NAMES[geometry]: rows for geometry, rows in by_geometry}
        if self.series:
            cells = [shapely.box(*cell_of(page)) for page in self.series.values()]
            numbers = {"sheet": list(map(int, self.series))}
            found["sheets"] = gpd.GeoDataFrame(numbers, geometry=cells, crs=self.crs)
        return found


def _shapes(job: Job, layers: Layers) -> dict[str, Shapes]:
    scene, none = job.scene, np.empty(0, object)
    tracks, in_tunnel = scene.tracks.shapes, scene.tracks.clean["tunnel"].to_numpy(bool)
    sounds = job.emission.is_sounding
    mapped = job.grid.outline if job.grid and job.grid.window is not None else scene.area
    shapes = dict.fromkeys([*UNDER_NOISE, *OVER_NOISE], none)
    if (features := scene.basemap.features) is not None:
        shapes |= {
            kind: rows.geometry.to_numpy()
            for kind, rows in features.groupby("kind")
            if kind in shapes
        }
    shapes |= {
        "shores": shapes["water"],
        "tracks": tracks[sounds & ~in_tunnel],
        "silent_tracks": tracks[~sounds & ~in_tunnel],
        "tunnels": tracks[in_tunnel],
        "outline": np.array([] if mapped is None else [mapped.boundary], object),
    } | {name: layers[name].geometry.to_numpy() if name in layers else none for name in ZONES}
    for name in ("barriers", "sources", "buildings"):
        layer = getattr(scene, name)
        shapes[name] = layer.shapes if layer else none
    # Missing geometry stays, so that a building keeps its row.
    return {name: shapely.force_2d(group) for name, group in shapes.items()}


def _title(job: Job, bounds: Bounds) -> str:
    """Make a title from the area's name, the nearest town, or the project's file or folder."""
    place, features, file = job.scene.area_name, job.scene.basemap.features, job.project._file
    if not place and features is not None:
        towns = features[(features["kind"] == "town") & (features["name"] != "")]
        gaps_m = towns.distance(shapely.box(*bounds))
        place = towns["name"][gaps_m.idxmin()] if len(towns) else ""
    if place:
        return phrase("Railway noise in {place}", place=place)
    # The plugin runs its project in a hidden folder inside the user's.
    folders = (
        (folder.name for folder in file.parents if folder.name[:1] != ".") if file else iter(())
    )
    name = file and (next(folders, "") if file.stem == "project" else file.stem)
    usual = phrase("Railway noise")
    if not name:
        return usual
    return composed(
        "{usual}: {name}", usual=usual, name=name[0].upper() + name[1:].replace("_", " ")
    )


def computed_on(record: Mapping[str, Any]) -> str:
    day = date.fromisoformat(record["started"][:10])
    if "update" in record:
        return phrase("{date} with noisemap {version}, as an update", date=day, version=__version__)
    return phrase("{date} with noisemap {version}", date=day, version=__version__)


def _facts(job: Job, record: Mapping[str, Any]) -> dict[str, str]:
    inputs = dict.fromkeys(
        source.path.name for source in named_inputs(job.project).values() if source.path
    )
    receivers = phrase("{height} m above ground", height=job.project.grid.height_m)
    if job.grid:
        receivers = phrase(
            "{spacing} m grid, {height}", spacing=job.grid.spacing_m, height=receivers
        )
    data = printable(record["settings"]["outputs"]["credit"] or ", ".join(inputs))
    return {
        phrase("Method"): job.method.title,
        phrase("Receivers"): receivers,
        phrase("Valid for"): job.method.validity,
        phrase("Computed"): computed_on(record),
        phrase("CRS"): printable(label(job.scene.crs)),
        phrase("Data"): data or phrase("given in Python"),
    }


def sheet_of(job: Job, layers: Layers, record: Mapping[str, Any]) -> Sheet:
    project, scene, shapes = job.project, job.scene, _shapes(job, layers)
    language = language_of(project.outputs.language, job.findings)
    bounds, series = _view(job, layers, shapes), {}
    if "contours_lden" in layers and (project.outputs.maps or project.outputs.qgis):
        series = series_of(
            bounds, layers["contours_lden"], project.outputs.sheet_scale, job.findings
        )
    sheet = Sheet(
        title=printable(project.outputs.title or language.say(_title(job, bounds))),
        facts=_facts(job, record),
        crs=scene.crs,
        bounds=bounds,
        band_edges=project.exposure.band_edges,
        colours={name: band_colours(name, project.outputs.palette) for name in MAPPED_INDICATORS},
        shapes=shapes,
        basemap=scene.basemap,
        series=series,
        language=language,
        typeface=Typeface(project.outputs.font),
        places=Places.of(scene.tracks, job.emission.is_sounding, scene.basemap),
    )
    if project.outputs.maps and (warning := sheet.typeface.warning(_printed_texts(sheet))):
        job.findings.warn(warning)
    return sheet


def _printed_texts(sheet: Sheet) -> list[str]:
    features = sheet.basemap.features
    said = map(sheet.language.say, [*SUBTITLES.values(), *sheet.facts.values()])
    return [sheet.title, *said, *([] if features is None else features["name"].unique())]


def _view(job: Job, layers: Layers, shapes: dict[str, Shapes]) -> Bounds:
    """Return the box to show: the given area or bounds, else the coloured part and the sources."""
    if job.grid and job.grid.window is not None:
        shown = [job.grid.outline]
    else:
        names = ["contours_lden", "contours_lnight", "receivers", *["buildings"] * (not job.grid)]
        shown = [
            shapely.box(*layer.total_bounds)
            for layer in map(layers.get, names)
            if layer is not None and layer.geometry.notna().any()
        ]
        drawn = ("tracks", "silent_tracks", "tunnels", "sources", "outline")
        shown += [shape for name in drawn for shape in shapes[name]]
    xmin, ymin, xmax, ymax = np.nan_to_num(shapely.total_bounds([*shown, None])).tolist()
    size_m = max(xmax - xmin, ymax - ymin)
    return grown((xmin, ymin, xmax, ymax), max(0.02 * size_m, (_SMALLEST_VIEW_M - size_m) / 2))
