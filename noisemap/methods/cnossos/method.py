"""Turns a scene into the sound field of CNOSSOS-EU, and declares the method."""

from functools import partial

import numpy as np
import shapely

from noisemap.core.arrays import Floats, Records
from noisemap.core.findings import counted, listing
from noisemap.core.indicators import lden_weights
from noisemap.core.phrases import phrase
from noisemap.engine.paths import site
from noisemap.engine.paths.octaves import A_WEIGHTING_DB
from noisemap.methods.base import Emission, Method, Setup, emission_columns
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.catalogue import CnossosSettings, CnossosTrain
from noisemap.methods.cnossos.conformity import clauses, report_departures
from noisemap.methods.cnossos.explanation import explain
from noisemap.methods.cnossos.field import PathField, air_absorption_db_per_km
from noisemap.methods.cnossos.fixed import patterns_of
from noisemap.methods.cnossos.obstacles import obstacles_of, ready_for
from noisemap.methods.cnossos.peaks import traced_peaks
from noisemap.methods.cnossos.placement import place_sources
from noisemap.methods.cnossos.traffic import track_powers
from noisemap.methods.cnossos.updates.updater import PathUpdater
from noisemap.scene.columns import OCTAVES_HZ, PERIODS
from noisemap.scene.model import Receivers, Scene

# Bumps in a raster that are smaller than this angle may be missed.
_TERRAIN_SLACK = 0.011
# The edges of 8, 12, 16, 18 or 36 sectors all fall between two of these.
_BEARINGS = 1440


def _kernel_settings(setup: Setup, ground_factor: float) -> Records:
    given: CnossosSettings = setup.settings
    settings = np.zeros(1, site.SETTINGS)
    settings["reach_m"], settings["exact"] = setup.reach_m, setup.exact
    settings["terrain_slack"] = 0.0 if setup.exact else _TERRAIN_SLACK
    for period, weight in zip(PERIODS, lden_weights(setup.hours), strict=True):
        settings[f"lden_{period}"] = weight
    settings["lateral_paths"] = given.lateral_paths
    settings["reflections"], settings["body_reflections"] = (
        given.reflection_order,
        given.body_reflections,
    )
    settings["first_planned_edge"], settings["ground_factor"] = (
        np.iinfo(np.int64).max,
        ground_factor,
    )
    settings["favourable"] = np.average(
        [np.mean(shares) for shares in given.favourable], weights=lden_weights(setup.hours)
    )
    return settings


def _favourable_by_bearing(settings: CnossosSettings) -> Floats:
    """Return the share of favourable conditions by period and bearing.

    The given sectors run clockwise, and the last is centred on north.
    """
    periods = [np.atleast_1d(shares) for shares in settings.favourable]
    if all(np.ptp(shares) == 0 for shares in periods):
        return np.array([shares[:1] for shares in periods])
    turns = (np.arange(_BEARINGS) + 0.5) / _BEARINGS
    return np.array([shares[np.round(turns * len(shares)).astype(int) - 1] for shares in periods])


def _weighted_per_m(powers: Floats) -> Floats:
    return (source.in_octaves(powers) * source.energy(A_WEIGHTING_DB)).sum(axis=(2, 3))


def _emit(scene: Scene, setup: Setup) -> Emission:
    settings: CnossosSettings = setup.settings
    powers = track_powers(scene, setup)
    obstacles = obstacles_of(scene, settings, setup.findings)
    sources, spectra = place_sources(scene, setup, powers, obstacles)
    air = air_absorption_db_per_km(
        settings.temperature_c, settings.humidity_percent, settings.pressure_pa
    )
    tile_cells = 16 if setup.exact else 64
    field = PathField(
        sources,
        spectra,
        ready_for(obstacles, sources),
        scene.ground,
        scene.terrain,
        air,
        _favourable_by_bearing(settings),
        patterns_of(settings),
        _kernel_settings(setup, scene.ground.default),
        setup.reach_m,
        tile_cells,
        setup.grid_height_m,
    )
    _report(scene, setup, field)

    per_m = _weighted_per_m(powers)
    shapes = scene.tracks.clean["source_lines"].to_numpy(object)[per_m.any(axis=1)]
    shapes = shapely.force_2d(np.append(shapes, scene.sources.shapes if scene.sources else []))
    return Emission(
        field,
        shapes,
        emission_columns(per_m),
        partial(explain, scene, setup, field),
        partial(traced_peaks, scene, setup, field),
        {},
        tuple(f"lday_{hz}" for hz in OCTAVES_HZ),
        PathUpdater(field),
    )


def _report(scene: Scene, setup: Setup, field: PathField) -> None:
    settings: CnossosSettings = setup.settings
    where = "in every direction"
    if field.favourable.shape[1] > 1:
        where = (
            "on average; their sectors go by the way that sound travels, clockwise, the last "
            "centred on north"
        )
    report_departures(scene, setup)
    setup.findings.assume(
        f"The air is at {settings.temperature_c:g} C and {settings.humidity_percent:g} %, and "
        f"conditions are favourable {', '.join(f'{np.mean(share):.0%}' for share in settings.favourable)} of "
        f"the day, evening and night {where}. Roughness is interpolated by "
        f"{settings.interpolation}. All are under [cnossos].",
        guess="weather",
    )
    if not scene.terrain.is_given:
        setup.findings.assume(
            "There is no terrain, so the ground is flat and no track's Z is read.", guess="terrain"
        )
    if scene.receivers:
        placed = scene.receivers.select(~shapely.is_missing(scene.receivers.shapes))
        x, y = shapely.get_coordinates(placed.shapes).T
        enclosed = field.enclosed(Receivers(x, y, placed.clean["height"].to_numpy()))
        if enclosed.any():
            places = [
                f"({east:.1f}, {north:.1f})"
                for east, north in zip(x[enclosed], y[enclosed], strict=True)
            ]
            setup.findings.doubt(
                "receiver in a building",
                f"{counted(enclosed.sum(), 'receiver')} in or on the wall of a building, at "
                f"{listing(places, 3)}: each is computed 0.1 m outside the nearest wall.",
                placed.shapes[enclosed],
                places,
            )


METHOD = Method(
    name="cnossos",
    title="CNOSSOS-EU (2021)",
    origin="Directive 2002/49/EC, Annex II, sections 2.3 and 2.5, as amended by Directive (EU) 2021/1226",
    validity=phrase("built-up and hilly ground, to 800 m from the source"),
    valid_to_m=800.0,
    uses=(
        "track_type",
        "jointed",
        "crossing",
        "turnout",
        "joints_per_100m",
        "bridge",
        "bridge_transfer",
        "curve_radius",
        "ground",
    ),
    finds=("find_switches", "find_curves"),
    takes="vehicles, speed, idling, track_type, joints, curves, bridges; "
    "ground, terrain, buildings, barriers, fixed sources",
    departures=("lateral paths of point sources only with lateral_paths = true",),
    clauses=clauses,
    named_trains=lambda settings: settings.national.trains,
    track_types=lambda settings: {
        name: kind.description for name, kind in settings.all_track_types().items()
    },
    train_model=CnossosTrain,
    settings_model=CnossosSettings,
    emit=_emit,
    emit_tracks=lambda scene, setup: emission_columns(_weighted_per_m(track_powers(scene, setup))),
    train_choices=lambda: {
        f"vehicle {name}": kind.description
        for name, kind in CnossosSettings().all_vehicles().items()
    },
    obstacles=True,
    idling=True,
    prescribed=True,
)
