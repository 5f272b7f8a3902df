"""Puts tracks and fixed sources into space, as the rows that the path kernel reads."""

import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.findings import counted, listing
from noisemap.core.geometry import (
    largest_of_each,
    only,
)
from noisemap.engine.paths import site
from noisemap.engine.paths.octaves import A_WEIGHTING_DB
from noisemap.engine.paths.sampling import z_order
from noisemap.methods.base import Setup
from noisemap.methods.cnossos import source
from noisemap.methods.cnossos.fixed import fixed_sources
from noisemap.methods.cnossos.obstacles import LONGEST_PIECE_M, Obstacles
from noisemap.methods.cnossos.pieces import HEADROOM_M, short_pieces, source_rows
from noisemap.scene.model import Scene
from noisemap.scene.stretches import stretches_of

_A_WEIGHTS = source.energy(A_WEIGHTING_DB)


def place_sources(
    scene: Scene, setup: Setup, powers: Floats, obstacles: Obstacles
) -> tuple[Records, NDArray[np.float32]]:
    """Return the source rows, lines before points, and the A-weighted spectra that they use."""
    rail, bridge = track_spectra(scene, powers)
    rows = _track_rows(scene, setup, powers.sum(axis=(1, 2, 3)) > 0, obstacles)
    on_bridge = rows[bridge.sum(axis=(1, 2))[rows["spectrum"]] > 0]
    on_bridge["kind"] = site.BRIDGE
    on_bridge["spectrum"] += len(rail)
    groups, spectra = [rows, on_bridge], [rail, bridge]
    if scene.sources:
        fixed, of_fixed = fixed_sources(scene, setup, obstacles)
        fixed["spectrum"] += 2 * len(rail)
        groups.append(fixed)
        spectra.append(of_fixed * _A_WEIGHTS)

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
            *(rows[name] for name in ("axis_deg", "pattern", "spectrum", "z", "ux", "y", "x")),
            z_order(rows["x"] // 16, rows["y"] // 16),
            rows["length_m"] == 0,
        )
    )
    return rows[order], distinct


def track_spectra(scene: Scene, powers: Floats) -> tuple[Floats, Floats]:
    """Return the spectra of the trains and the bridge, for each of a feature's parallel tracks."""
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


def _track_rows(
    scene: Scene, setup: Setup, sounding: NDArray[np.bool_], obstacles: Obstacles
) -> Records:
    tracks, terrain, findings = scene.tracks.clean, scene.terrain, setup.findings
    lines = only(tracks["source_lines"].to_numpy(object), sounding)
    starts, ends, track = short_pieces(lines, LONGEST_PIECE_M, obstacles)
    for points in (starts, ends):
        if terrain.is_given:  # Where two tracks share a coarse cell, only one gets its bed.
            points[:, 2] = np.fmax(points[:, 2], terrain.altitudes(points))
        else:
            points[:, 2] = tracks["rail_height"].to_numpy(float)[track]
        points[:, 2] += site.LOW_SOURCE_M
    rows = source_rows(starts, ends, site.RAIL, track, obstacles)
    rows["is_major"] = tracks["major"].to_numpy(bool)[track]
    rows["stretch"] = stretches_of(scene.tracks, np.unique(track)).key_at(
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
            "sound passes under. Give it a min_height, or mark the track as a tunnel if it is enclosed."
        )
    ceiling_z = np.where(
        obstacles.is_open_sided | np.isinf(obstacles.floor_z), obstacles.roof_z, obstacles.floor_z
    )
    headroom_m = np.append(ceiling_z, np.inf)[rows["roof"]] - rows["z"] + site.LOW_SOURCE_M
    if (low := headroom_m < HEADROOM_M).any():
        worst = np.flatnonzero(low)[largest_of_each(rows["roof"][low], -headroom_m[low])]
        findings.doubt(
            "track through a building",
            f"{where(low)} run under a roof that is too low for a train. Correct the building, or "
            "mark the track as a tunnel or a bridge.",
            shapely.points(rows["x"][worst], rows["y"][worst]),
            (f"Roof {metres:.1f} m above the rail" for metres in headroom_m[worst]),
        )
    return rows
