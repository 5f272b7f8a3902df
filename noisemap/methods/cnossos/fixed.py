"""Models depots, yards and stations, which Annex II treats as industrial sources (section 2.4)."""

import math

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Flags, Floats, Records
from noisemap.core.findings import listing, suggestion
from noisemap.core.geometry import LINES, POINTS, POLYGONS, Shapes, only, parts_of_kind
from noisemap.engine.paths import site
from noisemap.methods.base import Setup
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.catalogue import CnossosSettings
from noisemap.methods.cnossos.obstacles import LONGEST_PIECE_M, Obstacles
from noisemap.methods.cnossos.pieces import short_pieces, source_rows
from noisemap.scene.columns import BAND_POWERS, WORKING_HOURS
from noisemap.scene.model import Scene

_LONGEST_PIECE_ON_TERRAIN_M = 10.0
# An area sounds as parallel lines. They lie this far apart, which does not show from 2 m away;
# but there are at least so many, and no more than make this length.
_STRIP_M, _FEWEST_STRIPS, _MOST_LINE_M = 2.0, 8, 100_000.0


def fixed_sources(scene: Scene, setup: Setup, obstacles: Obstacles) -> tuple[Records, Floats]:
    """Return the source rows, and each feature's unweighted spectrum.

    A spectrum is per metre, unless the feature is a point.
    """
    assert scene.sources is not None
    given, shapes = scene.sources.clean, scene.sources.shapes.copy()
    powers = source.energy(given[BAND_POWERS])[:, None] * _working_shares(given, setup)[:, :, None]
    is_area = shapely.get_dimensions(shapes) == POLYGONS
    for row in np.flatnonzero(is_area):
        area, shapes[row] = shapes[row], _strips(shapes[row])
        powers[row] *= area.area / shapes[row].length
    spectra = np.zeros((len(given), site.SPECTRUM_ROWS, 8))
    spectra[:, site.LOW : site.HIGH] = powers
    rows = _placed(scene, only(shapes, powers.sum(axis=(1, 2)) > 0), obstacles)
    _aim(rows, given, shapes, is_area, setup)
    if (roofed := rows["roof"] >= 0).any():
        setup.findings.warn(
            f"{listing(given['place'].to_numpy()[rows['feature'][roofed]], 3)}: the source is inside "
            "a building, which is taken as an open-sided roof that does not screen it. If it is "
            "enclosed, put its sound on the walls and the roof."
        )
    return rows, spectra


def _working_shares(given: pd.DataFrame, setup: Setup) -> Floats:
    """Return C_W of (2.4.1), as a factor."""
    hours = given[WORKING_HOURS].to_numpy(float)
    for row, period in np.argwhere(hours > np.array(setup.hours) + 1e-9)[:20]:
        setup.findings.error(
            f"{given['place'][row]}: {WORKING_HOURS[period]} = {hours[row, period]:g} is more than "
            f"that period's {setup.hours[period]:g} h. Give the hours of an average day."
        )
    if (unstated := np.isnan(hours).any(axis=1)).any():
        setup.findings.assume(
            f"{unstated.sum():,} of {len(hours):,} sources have an empty {', '.join(WORKING_HOURS[:2])} or "
            f"{WORKING_HOURS[2]}, and work all through that period."
        )
    return np.nan_to_num(hours / setup.hours, nan=1.0)


def _strips(area: shapely.Geometry) -> shapely.Geometry:
    """Return lines that cover an area along its longer side, each in the middle of its strip."""
    corners = shapely.get_coordinates(shapely.normalize(shapely.oriented_envelope(area)))
    across, along = sorted((corners[1] - corners[0], corners[3] - corners[0]), key=np.linalg.norm)
    step_m = max(_STRIP_M, area.area / _MOST_LINE_M)
    # The arms of a shape that bends need their strips too.
    step_m = min(step_m, 2 * area.area / area.length / _FEWEST_STRIPS)
    count = max(math.ceil(np.linalg.norm(across) / step_m), _FEWEST_STRIPS)
    starts = corners[0] + np.outer((np.arange(count) + 0.5) / count, across)
    lines = shapely.multilinestrings(
        shapely.linestrings(np.stack([starts, starts + along], axis=1))
    )
    return parts_of_kind(np.array([lines.intersection(area)]), LINES)[0]


def _placed(scene: Scene, shapes: Shapes, obstacles: Obstacles) -> Records:
    assert scene.sources is not None
    given, is_point = scene.sources.clean, shapely.get_dimensions(shapes) == POINTS
    points, point_row = shapely.get_coordinates(
        only(shapes, is_point), include_z=True, return_index=True
    )
    longest_m = _LONGEST_PIECE_ON_TERRAIN_M if scene.terrain.is_given else LONGEST_PIECE_M
    starts, ends, row = short_pieces(only(shapes, ~is_point), longest_m, obstacles)
    starts, ends, row = (
        np.vstack([starts, points]),
        np.vstack([ends, points]),
        np.append(row, point_row),
    )
    for places in (starts, ends):
        places[:, 2] = scene.terrain.altitudes(places) + given["height"].to_numpy()[row]
    rows = source_rows(starts, ends, site.PLAIN, row, obstacles)
    x, y, _ = (starts + ends).T / 2
    beneath = np.clip(scene.ground.at(x + 1e-5, y + 1e-5), 0, 1) * (
        obstacles.building_at(x, y, scene.terrain.locate(x, y)[0]) < 0
    )
    stated = given["ground_factor"].to_numpy()[row]
    rows["ground_factor"] = np.where(np.isnan(stated), beneath, stated)
    return rows


def _aim(rows: Records, given: pd.DataFrame, shapes: Shapes, is_area: Flags, setup: Setup) -> None:
    """Fill in the directivity pattern of each row, and its axis.

    The axis is the azimuth or, for a line without one, the direction in which it is drawn.
    """
    names = list(setup.settings.directivities)
    pattern = pd.Index(names).get_indexer(given["directivity"])
    is_point = shapely.get_dimensions(shapes) == POINTS
    for row in np.flatnonzero(given["directivity"] != ""):
        name, place = given["directivity"][row], given["place"][row]
        if pattern[row] < 0:
            setup.findings.error(
                f"{place}: directivity = {name!r} is not known. "
                f"{suggestion(name, names)}Define it under [cnossos.directivities]."
            )
        elif is_area[row]:
            setup.findings.error(
                f"{place}: directivity = {name!r}, but an area has none. Empty that cell."
            )
        elif (
            is_point[row]
            and np.isnan(given["azimuth"][row])
            and setup.settings.directivities[name].horizontal_db
        ):
            setup.findings.error(
                f"{place}: directivity = {name!r} needs an azimuth. Give it in degrees clockwise from north."
            )
    rows["pattern"] = pattern[rows["feature"]]
    axis_deg = given["azimuth"].to_numpy(float)[rows["feature"]]
    for row in np.flatnonzero((rows["pattern"] >= 0) & np.isnan(axis_deg) & (rows["length_m"] > 0)):
        piece = rows[row]
        start, step = np.array([piece["x"], piece["y"]]), np.array([piece["ux"], piece["uy"]])
        places = shapely.points(start + np.outer([0.25, 0.75], step * piece["length_m"]))
        sense = np.sign(np.diff(shapely.line_locate_point(shapes[piece["feature"]], places)))
        axis_deg[row] = np.degrees(np.arctan2(*(sense * step)))
    rows["axis_deg"] = np.nan_to_num(axis_deg) % 360 * (rows["pattern"] >= 0)


def patterns_of(settings: CnossosSettings) -> NDArray[np.float32]:
    """Return the gains of each directivity for every degree, linear in dB between those given."""
    patterns = np.zeros((len(settings.directivities), site.PATTERN_ROWS, 8))
    for rows, given in zip(patterns, settings.directivities.values(), strict=True):
        around, upwards = (
            np.array(levels or [[0.0] * 8]).T for levels in (given.horizontal_db, given.vertical_db)
        )
        for band in range(8):
            steps = np.arange(around.shape[1]) * 360 / around.shape[1]
            rows[: site.AROUND_ROWS, band] = np.interp(
                np.arange(360), steps, around[band], period=360
            )
            rows[site.AROUND_ROWS :, band] = np.interp(
                np.arange(181), np.linspace(0, 180, upwards.shape[1]), upwards[band]
            )
    return source.energy(patterns).astype(np.float32)
