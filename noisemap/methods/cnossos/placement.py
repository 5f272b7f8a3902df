"""Puts tracks and fixed sources into space, as the rows that the path kernel reads."""

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import (
    POINTS,
    Shapes,
    as_lines,
    counting_up,
    largest_of_each,
    only,
    straight_pieces,
)
from noisemap.engine.paths import site
from noisemap.engine.paths.octaves import A_WEIGHTING_DB
from noisemap.engine.paths.sampling import z_order
from noisemap.methods.base import Setup
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.obstacles import LONGEST_PIECE_M, Obstacles
from noisemap.scene import BAND_POWERS, Floats, Scene
from noisemap.scene.stretches import stretches_of

_LONGEST_PIECE_ON_TERRAIN_M, _LONGEST_PIECE_AT_WALL_M = 10.0, 1.0
# No train passes under a roof that is less than this above the rail.
_HEADROOM_M = 3.5
_A_WEIGHTS = source.energy(A_WEIGHTING_DB)


def place_sources(
    scene: Scene, setup: Setup, powers: Floats, obstacles: Obstacles
) -> tuple[NDArray, NDArray[np.float32]]:
    """The source rows, lines before points, and the A-weighted spectra that they refer to."""
    rail, bridge = track_spectra(scene, powers)
    rows = _track_rows(scene, setup, powers.sum(axis=(1, 2, 3)) > 0, obstacles)
    on_bridge = rows[bridge.sum(axis=(1, 2))[rows["spectrum"]] > 0]
    on_bridge["kind"] = site.BRIDGE
    on_bridge["spectrum"] += len(rail)
    groups, spectra = [rows, on_bridge], [rail, bridge]
    if scene.sources:
        fixed = np.zeros((len(scene.sources), site.SPECTRUM_ROWS, 8))
        fixed[:, site.LOW : site.HIGH] = (
            source.energy(scene.sources.clean[BAND_POWERS]) * _A_WEIGHTS
        )[:, None]
        groups.append(_fixed_rows(scene, obstacles, setup.findings))
        groups[-1]["spectrum"] += 2 * len(rail)
        spectra.append(fixed)

    rows = np.concatenate(groups, dtype=site.SOURCE)
    distinct, number = np.unique(
        np.concatenate(spectra).astype(np.float32), axis=0, return_inverse=True
    )
    rows["spectrum"] = number.ravel()[rows["spectrum"]]
    totals = distinct[:, : site.DIRECTIVITY].sum(axis=2, dtype=float).reshape(-1, 3, 3).sum(axis=1)
    rows["day"], rows["evening"], rows["night"] = totals[rows["spectrum"]].T
    # Neighbours in space become neighbours in memory, in an order that is not that of the features.
    order = np.lexsort(
        (
            *(rows[name] for name in ("spectrum", "z", "ux", "y", "x")),
            z_order(rows["x"] // 16, rows["y"] // 16),
            rows["length_m"] == 0,
        )
    )
    return rows[order], distinct


def track_spectra(scene: Scene, powers: Floats) -> tuple[Floats, Floats]:
    """Those of the trains and of the bridge, for each of a feature's parallel tracks."""
    powers = powers / scene.tracks.clean["parallel_tracks"].to_numpy()[:, None, None, None]
    octaves = source.in_octaves(powers) * _A_WEIGHTS
    rail, bridge = np.zeros((2, len(powers), site.SPECTRUM_ROWS, 8))
    for first, row in (
        (site.LOW, source.LOW),
        (site.HIGH, source.HIGH),
        (site.AERODYNAMIC, source.AERODYNAMIC),
    ):
        rail[:, first : first + 3] = octaves[:, :, row]
    bridge[:, site.LOW : site.HIGH] = octaves[:, :, source.BRIDGE]
    # The vertical directivity is defined by third octave; each octave takes its weighted mean.
    low = powers[:, :, source.LOW].sum(axis=1) + 1e-30
    rail[:, site.DIRECTIVITY] = source.in_octaves(
        low * source.DIRECTIVITY_TERM
    ) / source.in_octaves(low)
    return rail, bridge


def _pieces(
    lines: Shapes, longest_m: float, obstacles: Obstacles
) -> tuple[Floats, Floats, NDArray]:
    """Short straight pieces with any Z, shortest where they meet a wall."""
    starts, ends, row = straight_pieces(lines, with_z=True)
    backwards = (starts[:, 0] > ends[:, 0]) | (
        (starts[:, 0] == ends[:, 0]) & (starts[:, 1] > ends[:, 1])
    )
    starts[backwards], ends[backwards] = ends[backwards], starts[backwards]
    starts, ends, row = _split(starts, ends, row, np.full(len(row), longest_m))
    piece, footprint = shapely.STRtree(obstacles.footprints).query(
        as_lines(starts, ends), predicate="intersects"
    )
    crossing = piece[
        ~shapely.contains(obstacles.footprints[footprint], as_lines(starts[piece], ends[piece]))
    ]
    return _split(
        starts,
        ends,
        row,
        np.where(np.isin(np.arange(len(row)), crossing), _LONGEST_PIECE_AT_WALL_M, np.inf),
    )


def _split(
    starts: Floats, ends: Floats, row: NDArray, longest_m: Floats
) -> tuple[Floats, Floats, NDArray]:
    counts = np.maximum(np.ceil(np.hypot(*(ends - starts).T[:2]) / longest_m - 1e-9), 1).astype(int)
    whole, number = counting_up(counts)
    number = number[:, None]
    step = ((ends - starts) / counts[:, None])[whole]
    return starts[whole] + number * step, starts[whole] + (number + 1) * step, row[whole]


def _rows(
    starts: Floats, ends: Floats, kind: int, spectrum: NDArray, obstacles: Obstacles
) -> NDArray:
    rows = np.zeros(len(starts), site.SOURCE)
    steps, is_point = ends - starts, (ends == starts)[:, :2].all(axis=1)
    rows["x"], rows["y"], rows["z"] = starts.T
    rows["length_m"] = np.hypot(*steps.T[:2])
    steps[is_point] = 1.0, 0.0, 0.0
    rows["ux"], rows["uy"], rows["slope"] = steps.T / np.where(is_point, 1.0, rows["length_m"])
    rows["kind"], rows["roof"], rows["stretch"] = kind, -1, -1
    rows["spectrum"] = rows["feature"] = spectrum
    shapes = np.where(is_point, shapely.points(starts[:, :2]), as_lines(starts, ends))
    piece, footprint = shapely.STRtree(obstacles.footprints).query(shapes, predicate="intersects")
    under = obstacles.is_below_roof(footprint, rows["z"][piece]) & ~shapely.touches(
        shapes[piece], obstacles.footprints[footprint]
    )
    rows["roof"][piece[under]] = footprint[under]
    rows["on_deck"] = obstacles.decks.carry(*(starts + ends).T / 2)
    return rows


def _track_rows(
    scene: Scene, setup: Setup, sounding: NDArray[np.bool_], obstacles: Obstacles
) -> NDArray:
    tracks, terrain, findings = scene.tracks.clean, scene.terrain, setup.findings
    lines = only(tracks["source_lines"].to_numpy(object), sounding)
    starts, ends, track = _pieces(lines, LONGEST_PIECE_M, obstacles)
    for points in (starts, ends):
        if terrain.is_given:  # Where two tracks share a coarse cell, only one gets its bed.
            points[:, 2] = np.fmax(points[:, 2], terrain.altitudes(points))
        else:
            points[:, 2] = tracks["rail_height"].to_numpy(float)[track]
        points[:, 2] += site.LOW_SOURCE_M
    rows = _rows(starts, ends, site.RAIL, track, obstacles)
    rows["is_major"] = tracks["major"].to_numpy(bool)[track]
    rows["stretch"] = stretches_of(scene.tracks.shapes, np.unique(track)).key_at(
        track, (starts + ends)[:, :2] / 2
    )
    track_types = setup.settings.all_track_types()
    rows["ground_factor"] = [
        track_types[name].ground_factor for name in tracks["track_type"].to_numpy()[track]
    ]

    def where(affected: NDArray[np.bool_]) -> str:
        ids = tracks["id"].to_numpy()[track[affected]]
        length_m = rows["length_m"][affected].sum()
        return f"{length_m:,.0f} m of {counted(len(set(ids)), 'track')} ({listing(ids)})"

    if (roofed := rows["roof"] >= 0).any():
        findings.warn(
            f"{where(roofed)} run through a building. It is taken as an open-sided roof, which "
            "does not screen that track; mark the track as a tunnel if it is enclosed."
        )
    headroom_m = np.append(obstacles.roof_z, np.inf)[rows["roof"]] - rows["z"] + site.LOW_SOURCE_M
    if (low := headroom_m < _HEADROOM_M).any():
        worst = np.flatnonzero(low)[largest_of_each(rows["roof"][low], -headroom_m[low])]
        findings.doubt(
            "track through a building",
            f"{where(low)} run under a roof that is too low for a train. Correct the building, or "
            "mark the track as a tunnel or a bridge.",
            shapely.points(rows["x"][worst], rows["y"][worst]),
            (f"Roof {metres:.1f} m above the rail" for metres in headroom_m[worst]),
        )
    return rows


def _fixed_rows(scene: Scene, obstacles: Obstacles, findings: Findings) -> NDArray:
    assert scene.sources is not None
    given, shapes = scene.sources.clean, scene.sources.shapes
    is_point = shapely.get_dimensions(shapes) == POINTS
    points, point_row = shapely.get_coordinates(
        only(shapes, is_point), include_z=True, return_index=True
    )
    longest_m = _LONGEST_PIECE_ON_TERRAIN_M if scene.terrain.is_given else LONGEST_PIECE_M
    starts, ends, row = _pieces(only(shapes, ~is_point), longest_m, obstacles)
    starts, ends, row = (
        np.vstack([starts, points]),
        np.vstack([ends, points]),
        np.append(row, point_row),
    )
    for places in (starts, ends):
        places[:, 2] = scene.terrain.altitudes(places) + given["height"].to_numpy()[row]
    rows = _rows(starts, ends, site.PLAIN, row, obstacles)
    x, y, _ = (starts + ends).T / 2
    beneath = np.clip(scene.ground.at(x + 1e-5, y + 1e-5), 0, 1) * (obstacles.building_at(x, y) < 0)
    stated = given["ground_factor"].to_numpy()[row]
    rows["ground_factor"] = np.where(np.isnan(stated), beneath, stated)
    if (roofed := rows["roof"] >= 0).any():
        findings.warn(
            f"{listing(given['place'].to_numpy()[row[roofed]], 3)}: the source is inside a "
            "building, which is taken as an open-sided roof that does not screen it."
            " If it is enclosed, put its sound on the walls and the roof."
        )
    if is_point.any():
        findings.assume(
            "Point sources have no paths around the sides of obstacles, "
            "so levels close behind narrow ones are too low."
        )
    return rows
