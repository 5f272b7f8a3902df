"""Turns the computed levels into result layers and figures."""

from dataclasses import asdict, dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess.bands import MAPPED_INDICATORS, band_numbers, bands_of
from noisemap.assess.contours import contour_polygons
from noisemap.assess.indicators import INDICATORS, levels_db
from noisemap.assess.validity import Validity, assess_validity, sample_grid
from noisemap.findings import counted
from noisemap.job import Job
from noisemap.outputs.geopackage import with_results
from noisemap.propagation import in_threads
from noisemap.scene import Floats, Layer
from noisemap.tile_store import TileStore

Layers = dict[str, gpd.GeoDataFrame]


@dataclass(frozen=True)
class Computed:
    """The grid's levels, and the energies at the building receivers and the named receivers."""

    store: TileStore | None
    at_buildings: Floats | None
    at_receivers: Floats | None


def result_layers(job: Job, computed: Computed, threads: int) -> Layers:
    scene, hours, store = job.scene, job.project.periods.hours, computed.store
    layers: Layers = {}
    if store:

        def contours(name: str) -> tuple[str, gpd.GeoDataFrame]:
            bands = bands_of(name, job.project.exposure.band_edges)
            return f"contours_{name}", contour_polygons(
                store, INDICATORS.index(name), bands, scene.crs
            )

        layers.update(in_threads(contours, MAPPED_INDICATORS, threads))
    layers["tracks"] = _with_columns(scene.tracks, job.emission.track_columns)
    for name, given in (("barriers", scene.barriers), ("sources", scene.sources)):
        if given:
            layers[name] = _with_columns(given, pd.DataFrame(index=given.clean.index))

    placed = job.building_receivers
    if scene.buildings is not None and placed and computed.at_buildings is not None:
        levels = levels_db(computed.at_buildings, hours)
        layers["buildings"] = _with_columns(scene.buildings, _level_columns(placed.loudest(levels)))
        facades = placed.facades
        if len(facades.x):
            columns = _level_columns(levels[:, : len(facades.x)])
            columns.insert(0, "building_fid", facades.building + 1)
            columns.insert(
                1, "building_id", scene.buildings.clean["id"].to_numpy()[facades.building]
            )
            columns.insert(2, "length_m", facades.length_m)
            points = shapely.points(facades.x, facades.y)
            layers["facades"] = gpd.GeoDataFrame(columns, geometry=points, crs=scene.crs)
    if scene.receivers is not None and computed.at_receivers is not None:
        columns = _level_columns(levels_db(computed.at_receivers[:3], hours))
        for name, band in zip(job.emission.band_columns, computed.at_receivers[3:], strict=True):
            columns[name] = 10 * np.log10(np.where(band > 0, band, np.nan))
        layers["receivers"] = _with_columns(scene.receivers, columns)

    for name in ("buildings", "receivers"):
        if name in layers and (silent := int(layers[name]["lden"].isna().sum())):
            everything = silent == len(layers[name])
            (job.findings.warn if everything else job.findings.assume)(
                f"{silent:,} of {counted(len(layers[name]), name[:-1])} got no level."
            )
    return layers


def _level_columns(levels: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(levels.T.astype(float), columns=list(INDICATORS))


def _with_columns(layer: Layer, columns: pd.DataFrame) -> gpd.GeoDataFrame:
    return with_results(layer.original, gpd.GeoDataFrame(columns, geometry=layer.clean.geometry))


def figures(job: Job, computed: Computed, layers: Layers) -> dict[str, Any]:
    """The counts, the summary and the validity statement of run.json."""
    counts = job.scene.counts | {"facades": len(layers.get("facades", ()))}
    summary: dict[str, Any] = {}
    for name in MAPPED_INDICATORS:
        bands = bands_of(name, job.project.exposure.band_edges)
        by_band: dict[str, dict[str, float]] = {band.label: {} for band in bands}
        if store := computed.store:
            cells, counts[f"cells_with_{name}"] = np.zeros(len(bands) + 1, int), 0
            for _, _, values in store.windows(INDICATORS.index(name)):
                counts[f"cells_with_{name}"] += int(np.isfinite(values).sum())
                loud = values[values >= bands[0].low_db]
                cells += np.bincount(band_numbers(loud, bands), minlength=len(cells))
            for band, count in zip(bands, cells[1:].tolist(), strict=True):
                by_band[band.label]["area_km2"] = count * store.grid.spacing_m**2 / 1e6
        if "buildings" in layers:
            numbers = band_numbers(layers["buildings"][name].to_numpy(), bands)
            for number, band in enumerate(bands, 1):
                by_band[band.label]["buildings"] = int((numbers == number).sum())
        summary[name] = by_band
    if store := computed.store:
        counts["cells"] = store.grid.shape[0] * store.grid.shape[1]
        counts["tiles_computed"] = len(store.keys())

    validity = _validity(job, computed, layers)
    job.findings.warn(str(validity))
    return {"counts": counts, "summary": summary, "validity": asdict(validity)}


def _validity(job: Job, computed: Computed, layers: Layers) -> Validity:
    if computed.store:
        of, sample = "mapped area", sample_grid(computed.store)
    else:
        names = ["facades" if "facades" in layers else "buildings", "receivers"]
        points = [layers[name].dropna(subset="lden") for name in names if name in layers]
        x, y = np.vstack(
            [np.empty((0, 2)), *(shapely.get_coordinates(p.centroid) for p in points)]
        ).T
        of, sample = "receivers", (x, y, np.concatenate([[], *(p["lden"] for p in points)]))
    sources = job.emission.source_shapes
    return assess_validity(job.method, sources, job.scene.footprints, of, sample)
