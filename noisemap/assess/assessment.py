"""Turns the computed levels into result layers, tables and figures."""

from dataclasses import asdict, dataclass, field
from functools import cache, partial
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from noisemap.assess import annexes, limits, measurements, open_ends
from noisemap.assess.bands import MAPPED_INDICATORS, bands_of
from noisemap.assess.building_edge import zone_without_buildings
from noisemap.assess.conformity import conformity_table
from noisemap.assess.contours import contour_polygons
from noisemap.assess.doubts import findings_layer, report_hidden_facades
from noisemap.assess.exposure import COUNTS, Spread, cell_counts, exposure_table
from noisemap.assess.occupants import Occupants, headline, health_table
from noisemap.assess.peaks import peak_columns, peak_table, people_with_events
from noisemap.assess.ranking import worst_stretches
from noisemap.assess.storeys import by_storey, loudest_storeys, storey_layer
from noisemap.assess.validity import Validity, assess_validity, sample_grid
from noisemap.core.arrays import Floats
from noisemap.core.findings import counted
from noisemap.core.frames import with_results
from noisemap.core.indicators import INDICATORS, levels_db
from noisemap.job import quiet
from noisemap.job.model import Computed, Job
from noisemap.scene.columns import ABOVE_GROUND, FOUND, OCCUPANTS
from noisemap.scene.model import Layer
from noisemap.tiling.runner import in_threads
from noisemap.tiling.tile_store import Levels, TileStore

Layers = dict[str, gpd.GeoDataFrame]


@dataclass
class Assessment:
    layers: Layers = field(default_factory=dict)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    figures: dict[str, Any] = field(default_factory=dict)
    # Unrounded tables and contours that only the Reportnet files need.
    parts: dict[str, pd.DataFrame] = field(default_factory=dict)


def assess(job: Job, computed: Computed, threads: int) -> Assessment:
    scene, out, measured = job.scene, Assessment(), pd.DataFrame()
    limit_table = limits.limit_table(job.project.limits)
    if computed.store:
        out.layers |= _polygons(job, computed.store, limit_table, threads)
        if (zone := open_ends.incomplete_zone(job, out.layers["contours_lden"])) is not None:
            out.layers["incomplete"] = zone
            open_ends.report_zone(job, zone)
        if (zone := zone_without_buildings(job, out.layers["contours_lden"])) is not None:
            out.layers["without_buildings"] = zone
    else:
        open_ends.report_without_grid(job)
    out.layers |= scene_layers(job)
    if scene.receivers is not None and computed.at_receivers is not None:
        columns = _level_columns(levels_db(computed.at_receivers[:3], job.project.periods.hours))
        for name, band in zip(job.emission.band_columns, computed.at_receivers[3:], strict=True):
            columns[name] = 10 * np.log10(np.where(band > 0, band, np.nan))
        measured = measurements.differences(
            scene.receivers.clean, columns, job.project.periods.hours, job.findings
        )
        for name, rows in measured.groupby("indicator"):
            columns[f"{name}_difference"] = rows.set_index("row")["difference_db"]
        if computed.peaks_at_receivers is not None:
            columns = columns.join(peak_columns(computed.peaks_at_receivers))
        out.layers["receivers"] = _with_columns(scene.receivers, columns)
    if occupants := Occupants.of(job, computed):
        _add_buildings(job, computed, occupants, out)
    out.layers["findings"] = findings_layer(job.findings, scene.crs)
    _add_tables(job, computed, limit_table, out)
    _add_figures(job, computed, occupants, out)
    out.tables["conformity"] = conformity_table(job)
    out.figures["conformity"] = out.tables["conformity"].to_dict("records")
    if len(measured):
        out.tables["measurements"] = measured.drop(columns="row")
        out.figures["measurements"] = measurements.summary(measured)
    return out


def scene_layers(job: Job) -> Layers:
    """Return the layers that need no level: the railway as it was understood, and the findings."""
    scene, columns = job.scene, job.emission.track_columns
    if job.method.obstacles:
        columns = columns.join(scene.tracks.clean[ABOVE_GROUND])
    if FOUND in scene.tracks.clean:
        columns = columns.join(scene.tracks.clean[["joints_per_100m", "curve_radius", FOUND]])
    layers = {"tracks": _with_columns(scene.tracks, columns)}
    if scene.flow_lines is not None:
        layers["flows"] = scene.flow_lines
    for name, given in (("barriers", scene.barriers), ("sources", scene.sources)):
        if given:
            layers[name] = _with_columns(given, pd.DataFrame(index=given.clean.index))
    return layers | {"findings": findings_layer(job.findings, scene.crs)}


def _polygons(job: Job, store: TileStore, limit_table: pd.DataFrame, threads: int) -> Layers:
    """Return the layers of contours, and that of the exceedance if there are limits."""

    def layer(name: str) -> tuple[str, gpd.GeoDataFrame]:
        if name == "exceedance":
            return name, limits.exceedance_polygons(
                store, limit_table, job.project.periods.hours, job.scene.crs
            )
        bands, levels = (
            bands_of(name, job.project.exposure.band_edges),
            partial(store.layer, indicator=INDICATORS.index(name)),
        )
        return f"contours_{name}", contour_polygons(store, levels, bands, job.scene.crs)

    return dict(
        in_threads(layer, [*MAPPED_INDICATORS, *["exceedance"][: len(limit_table)]], threads)
    )


def _level_columns(levels: Levels) -> pd.DataFrame:
    return pd.DataFrame(levels.T.astype(float), columns=list(INDICATORS))


def _with_columns(layer: Layer, columns: pd.DataFrame) -> gpd.GeoDataFrame:
    return with_results(layer.original, gpd.GeoDataFrame(columns, geometry=layer.clean.geometry))


def _add_buildings(job: Job, computed: Computed, occupants: Occupants, out: Assessment) -> None:
    buildings, placed, levels = job.scene.buildings, occupants.placed, occupants.levels
    assert buildings is not None
    columns, facades = _level_columns(placed.loudest(levels)), placed.facades
    if len(facades.x):
        columns[["lnight_min", "lden_min"]] = -placed.loudest(-levels[2:]).T.astype(float)
        report_hidden_facades(buildings.clean, columns["lden"].to_numpy(), job.findings)
        columns["quiet_facade"] = quiet.has_quiet_facade(
            placed, columns["lden"].to_numpy(), *computed.at_quiet_facades
        )
        of_facades = _level_columns(levels[:, : len(facades.x)])
        of_facades.insert(0, "building_fid", facades.building + 1)
        of_facades.insert(1, "building_id", buildings.clean["id"].to_numpy()[facades.building])
        of_facades.insert(2, "length_m", facades.length_m)
        if occupants.peaks is not None:
            of_facades = of_facades.join(peak_columns(occupants.peaks))
        out.layers["facades"] = gpd.GeoDataFrame(
            of_facades, geometry=shapely.points(facades.x, facades.y), crs=job.scene.crs
        )
    for name in OCCUPANTS:
        counts, given = buildings.clean[name], buildings.original.get(name)
        if counts.notna().all() and not (given is not None and given.tolist() == counts.tolist()):
            columns[name] = counts
    if occupants.exceedance is not None:
        columns = columns.join(occupants.exceedance)
    is_assessed, unplaced = _is_assessed(job), job.scene.unplaced
    if occupants.peaks is not None:
        columns = columns.join(peak_columns(placed.loudest(occupants.peaks)))
        if is_assessed:
            out.tables["peaks"] = peak_table(occupants, unplaced)
    if computed.at_storeys and is_assessed:
        found = by_storey(occupants, *computed.at_storeys)
        columns = columns.join(loudest_storeys(found))
        out.layers["storeys"] = storey_layer(found).set_crs(job.scene.crs)
        exposure = found.occupants.exposure(unplaced)
        out.tables["exposure_storeys"] = exposure.drop(columns="area_km2")
        out.figures["storeys"] = headline(exposure, job.project, found.occupants)
    out.layers["buildings"] = layer = _with_columns(buildings, columns)
    if occupants.exceedance is not None:
        out.layers["stretches"] = worst_stretches(job, computed, layer)


def _is_assessed(job: Job) -> bool:
    """Footprints that were not assessed must not pass for quiet ones."""
    return job.project.exposure.facades or not job.scene.footprints


def _add_tables(job: Job, computed: Computed, limit_table: pd.DataFrame, out: Assessment) -> None:
    scene, settings = job.scene, job.project.exposure
    assessed = scene.buildings is not None and _is_assessed(job)
    buildings = scene.buildings.clean if scene.buildings is not None and assessed else None

    @cache
    def spreads(of_major: bool) -> dict[str, Spread]:
        occupants = Occupants.of(job, computed.major if of_major and computed.major else computed)
        return occupants.spreads if occupants else {}

    @cache
    def areas_km2(store: TileStore | None) -> dict[str, Floats]:
        counts = cell_counts(store, settings.band_edges) if store else {}
        return {name: cells * job.project.grid.spacing_m**2 / 1e6 for name, cells in counts.items()}

    def table(
        store: TileStore | None, of_major: bool = False, among: pd.Series | None = None
    ) -> pd.DataFrame:
        counted_in = buildings
        if buildings is not None and among is not None:
            counted_in = buildings.assign(
                residents=buildings["residents"] * among,
                dwellings=buildings["dwellings"] * among,
                use=buildings["use"].where(among, ""),
            )
        return exposure_table(
            counted_in, spreads(of_major), scene.unplaced, areas_km2(store), settings.band_edges
        )

    exposure = table(computed.store)
    unknown = exposure.assign(**dict.fromkeys(COUNTS, np.nan))
    major = table(computed.major.store, True) if computed.major else unknown
    has_quiet = "quiet_facade" in out.layers.get("buildings", ()) and job.method.obstacles
    quiet_table = (
        table(None, among=out.layers["buildings"]["quiet_facade"]) if has_quiet else unknown
    )
    out.tables = {
        "exposure": exposure,
        "annex_vi_bands": annexes.annex_vi_bands(exposure, major, quiet_table),
        "annex_vi_totals": annexes.annex_vi_totals(exposure, major),
        "health": health_table(exposure, job.project),
        "limits": limit_table,
    } | out.tables
    if "stretches" in out.layers:
        out.tables["stretches"] = pd.DataFrame(out.layers["stretches"].drop(columns="geometry"))
    out.parts = {"all": exposure, "major": major, "quiet": quiet_table} | out.layers
    if job.project.reportnet and job.project.reportnet.kind == "major_railway" and computed.major:
        outside = None
        if scene.agglomerations is not None and buildings is not None:
            outside = pd.Series(
                ~shapely.intersects(scene.agglomerations, buildings.representative_point().array)
            )
        out.parts["major_outside"] = table(None, True, outside)
        if computed.major.store and computed.major.store is not computed.store:
            out.parts |= _polygons(job, computed.major.store, limit_table[:0], 1)

    if scene.buildings is None:
        job.findings.assume("There are no buildings, so the numbers of people are left empty.")
    elif exposure["people"].isna().all():
        reason = "There is no basis for residents" if assessed else "exposure.facades is off"
        job.findings.warn(
            f"{reason}, so the numbers of people are left empty. They need buildings with a "
            "residents column, a census layer, or footprints with heights."
        )
    else:
        job.findings.assume(
            f"People go to facade receivers by the rule '{settings.assignment}'. Annoyance is "
            f"counted from Lden {settings.annoyance_from_db} dB, and sleep disturbance from Lnight "
            f"{settings.sleep_disturbance_from_db} dB."
        )


def _add_figures(
    job: Job, computed: Computed, occupants: Occupants | None, out: Assessment
) -> None:
    """Fill in the counts, the headline figures and the validity statement of run.json."""
    layers, exposure = out.layers, out.tables["exposure"]
    for name in ("buildings", "receivers"):
        if name in layers and (silent := int(layers[name]["lden"].isna().sum())):
            message = f"{silent:,} of {counted(len(layers[name]), name[:-1])} got no level."
            if silent == len(layers[name]):
                job.findings.warn(
                    f"{message} Check that they lie within reach of a track with traffic."
                )
            else:
                job.findings.assume(message)
    counts = job.scene.counts | {
        name: len(layers.get(name, ())) for name in ("facades", "findings")
    }
    if store := computed.store:
        mapped_km2 = exposure["area_km2"][exposure["indicator"] == "lden"].sum()
        counts["cells_with_lden"] = round(mapped_km2 * 1e6 / store.grid.spacing_m**2)
        counts["cells"], counts["tiles"] = (
            store.grid.shape[0] * store.grid.shape[1],
            len(store.keys()),
        )

    validity = _validity(job, computed, layers)
    validity.report(job.findings)
    summary = headline(exposure, job.project, occupants)
    if "peaks" in out.tables:
        summary["people_night_events"] = people_with_events(out.tables["peaks"])
    out.figures |= {"counts": counts, "summary": summary, "validity": asdict(validity)}
    out.figures["residents_are_estimated"] = job.scene.residents_are_estimated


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
    return assess_validity(job.method, job.emission.source_shapes, job.scene.footprints, of, sample)
