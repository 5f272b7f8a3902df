"""Explains one point's level by track and train type, and its main paths band by band."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from noisemap.core.arrays import Floats, Records
from noisemap.core.findings import Findings
from noisemap.engine.edges import BARRIER, DECK, GROUND, WALL
from noisemap.engine.paths import sampling, site
from noisemap.engine.paths.transfer import dissect
from noisemap.engine.paths.work import Scratch, Workspace
from noisemap.methods.base import Breakdown, Setup
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.placement import track_spectra
from noisemap.methods.cnossos.traffic import track_powers
from noisemap.scene.columns import OCTAVES_HZ, PERIODS
from noisemap.scene.model import Receivers, Scene


def explain(
    scene: Scene, setup: Setup, field: PathField, receiver: Receivers, count: int
) -> Breakdown:
    placed = field.placed(receiver)
    around, _ = field.site_around(site.bounds_of(placed))
    _, log = next(sampling.traced_paths(around, field.settings, placed))
    owners = field.sources[log["source"]]
    scales = np.tile(np.column_stack([log[period] for period in PERIODS]), 3)[:, :, None]
    transfers = _dissect(around, field, placed, log)[0] * scales
    spectra = field.spectra[owners["spectrum"], : site.DIRECTIVITY]

    def by_feature(values: Floats, kind: int, features: int) -> Floats:
        total, of_kind = np.zeros((features, site.DIRECTIVITY, 8)), owners["kind"] == kind
        np.add.at(total, owners["feature"][of_kind], values[of_kind])
        return total

    parts = (
        [pd.DataFrame(columns=["source", "train", *PERIODS])]
        if scene.flows.empty and not scene.sources
        else []
    )
    of_tracks = [
        by_feature(transfers, kind, len(scene.tracks)) for kind in (site.RAIL, site.BRIDGE)
    ]
    for name, flows in scene.flows.groupby("train"):
        powers = track_powers(replace(scene, flows=flows), replace(setup, findings=Findings()))
        heard = sum(
            rows[:, : site.DIRECTIVITY] * t
            for rows, t in zip(track_spectra(scene, powers), of_tracks, strict=True)
        )
        parts.append(
            pd.DataFrame(_by_period(heard), columns=PERIODS).assign(
                source=scene.tracks.clean["id"], train=name
            )
        )
    if scene.sources:
        heard = by_feature(spectra * transfers, site.PLAIN, len(scene.sources))
        parts.append(
            pd.DataFrame(_by_period(heard), columns=PERIODS).assign(
                source=scene.sources.clean["place"], train="fixed source"
            )
        )

    energies = _by_period(spectra * transfers).sum(axis=1)
    loudest = np.argsort(-energies)[: min(count, np.count_nonzero(energies))]
    carried, shares = spectra * scales, energies / max(energies.sum(), 1e-300)
    details = [
        _detail(scene, field, around, placed, log[k : k + 1], carried[k], shares[k])
        for k in loudest
    ]
    return Breakdown(pd.concat(parts, ignore_index=True), details)


def _by_period(rows: Any) -> Floats:
    return rows.sum(axis=2).reshape(-1, 3, len(PERIODS)).sum(axis=1)


def _dissect(
    around: site.Site, field: PathField, placed: Records, entries: Records
) -> tuple[Floats, Floats, Scratch]:
    factors, boundaries = (
        np.zeros((len(entries), rows, 8), np.float32) for rows in (site.DIRECTIVITY, 2)
    )
    scratch = Workspace().run(
        lambda scratch: dissect(
            around, scratch, field.settings, placed, entries, factors, boundaries
        )
    )
    return factors.astype(float), boundaries.astype(float), scratch


def _db(energy: Floats) -> Floats:
    return 10 * np.log10(np.where(energy > 0, energy, np.nan))


def _detail(
    scene: Scene,
    field: PathField,
    around: site.Site,
    placed: Records,
    entry: Records,
    carried: Floats,
    share: float,
) -> dict[str, Any]:
    """Describe one path by the terms of the low source in the loudest period.

    The terms add up to that source's level.
    """
    (factors,), (boundaries,), scratch = _dissect(around, field, placed, entry)
    source, wall, path = field.sources[entry["source"][0]], entry["wall"][0], scratch.path[0]
    by_period = (carried * factors).reshape(3, len(PERIODS), 8)
    period = int(by_period.sum(axis=(0, 2)).argmax())
    distance_m = max(np.hypot(path["length_m"], path["source_z"] - path["receiver_z"]), 0.25)
    air_m = distance_m
    if wall < site.DIRECT:
        distance_m = math.dist(*([place[axis] for axis in "xyz"] for place in (source, placed[0])))
    favourable = path[f"favourable_{PERIODS[period]}"]
    terms = {
        "divergence": np.full(8, -20 * np.log10(distance_m) - 11),
        "air": -field.air_db_per_km * air_m / 1000,
        "wall absorption": _db(1 - around.absorption[around.grid.edges[wall]["material"]])
        if wall >= 0
        else np.zeros(8),
        "ground and diffraction": _db(
            (1 - favourable) * boundaries[0] + favourable * boundaries[1]
        ),
    }
    rows = {
        "power": _db(carried[period]),
        **terms,
        "vertical directivity, train body": _db(factors[period]) - sum(terms.values()),
        "level of the low source": _db(by_period[0, period]),
        "level": _db(by_period[:, period].sum(axis=0)),
        "(ground and diffraction, homogeneous)": _db(boundaries[0]),
        "(ground and diffraction, favourable)": _db(boundaries[1]),
    }
    if source["kind"] == site.PLAIN and scene.sources:
        name = scene.sources.clean["place"][source["feature"]]
    else:
        name = scene.tracks.clean["id"][source["feature"]]
    x, y = (source[axis] + entry["along_m"][0] * source[f"u{axis}"] for axis in "xy")
    kind = {site.DIRECT: "direct", site.LEFT: "left lateral", site.RIGHT: "right lateral"}.get(
        wall, "reflected"
    )
    title = (
        f"{kind.capitalize()} path from {name} at {x:.0f}, {y:.0f}: {distance_m:.0f} m, "
        f"{share:.1%} of the energy; A-weighted, {PERIODS[period]}"
    )
    columns = [f"{hz} Hz" for hz in OCTAVES_HZ]
    return {
        "title": title,
        "source": name,
        "kind": kind,
        "columns": columns,
        "rows": rows,
        "section": _section(around, scratch, placed[0]),
    }


def _section(around: site.Site, scratch: Scratch, receiver: np.void) -> dict[str, Any]:
    """Return the cut along the unfolded path.

    Its points are (distance from the receiver, altitude).
    """
    path, datum = scratch.path[0], receiver["ground_z"]
    chain = scratch.chain[: np.argmax(scratch.chain == path["corners"] - 1) + 1]
    hits = scratch.hits[: path["hits"]]
    edges = around.grid.edges[hits["edge"]]
    tops = np.column_stack([hits["u"], hits["z"]])
    is_standing = (edges["kind"] != GROUND) & np.isinf(edges["floor_z"])
    raised = np.column_stack([tops, edges["floor_z"]])
    return {
        "ground": scratch.ground[: np.argmax(scratch.ground[:, 0] >= path["length_m"] - 1e-9) + 1],
        "ray": np.column_stack([scratch.corners["u"][chain], scratch.corners["z"][chain] + datum]),
        # The third column is 1 where a building begins, -1 where it ends and 0 for a barrier.
        "walls": np.column_stack([tops, hits["sign"] * (edges["kind"] == WALL)])[is_standing],
        # The third column is the altitude of the underside.
        "parapets": raised[(edges["kind"] == BARRIER) & ~is_standing],
        # Both ends of each deck: distance, top and underside.
        "decks": _decks(
            raised[edges["kind"] == DECK], hits["sign"][edges["kind"] == DECK], path["length_m"]
        ),
        # Buildings in the air are given in the same way.
        "overhead": [
            slab
            for building in np.unique(edges["building"][(edges["kind"] == WALL) & ~is_standing])
            for own in [edges["building"] == building]
            for slab in _decks(raised[own], hits["sign"][own], path["length_m"])
        ],
        "reflector_floor": path["wall_floor_z"] + datum if path["wall_u"] >= 0 else None,
        "reflector": [path["wall_u"], path["wall_z"] + datum] if path["wall_u"] >= 0 else None,
    }


def _decks(rims: Floats, signs: NDArray[np.int64], length_m: float) -> list[list[float]]:
    """Return both ends of each deck that a path crosses.

    A path may begin or end within a deck's outline, and then crosses only one of its edges.
    """
    decks, start = [], None
    for rim, sign in zip(rims.tolist(), signs, strict=True):
        if sign > 0:
            start = rim
        else:
            decks.append([*(start or [0.0, *rim[1:]]), *rim])
            start = None
    return [*decks, [*start, length_m, *start[1:]]] if start else decks
