"""Traces the paths to receivers, and finds what each possible barrier would do to them."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from noisemap.core.arrays import Floats, Records
from noisemap.core.findings import Findings
from noisemap.core.geometry import boxes_touch, grown
from noisemap.engine.edges import EDGE, GROUND, index_edges
from noisemap.engine.paths import sampling, site
from noisemap.engine.paths.candidates.pool import GOLDEN
from noisemap.engine.paths.insertion import SLOTS, Dormant, Trials, try_barriers
from noisemap.engine.paths.work import Scratch, Workspace
from noisemap.methods.cnossos.barriers import barrier_edges
from noisemap.methods.cnossos.decks import spans_of
from noisemap.methods.cnossos.field import PathField
from noisemap.methods.cnossos.obstacles import cell_size_m
from noisemap.scene.landscape import edge_boxes
from noisemap.scene.model import Layer, Receivers, Scene


def dormant_barriers(scene: Scene, pieces: Layer, heights_m: Floats) -> Dormant:
    """Return the pieces as dormant edges of height 0.

    They stand as any barrier would, on the ground, a deck or the rail's level.
    """
    clean = pieces.clean.assign(height=1.0, place="")
    with_them = replace(scene, barriers=Layer(clean, pieces.original))
    edges = barrier_edges(with_them, spans_of(scene, Findings()), Findings())
    edges["za"] -= 1.0
    edges["zb"] -= 1.0
    edges["width_m"], edges["obstacle"] = np.inf, -1
    return Dormant(edges, edges["material"].astype(np.int64), heights_m)


def _thinned(paths: Records, count: int, seed: float) -> tuple[Records, Floats]:
    """Draw about ``count`` paths by their energy, and return them with their shares.

    The shares are those of the receiver's Lden and Lnight energy.
    """
    paths = paths[np.lexsort((paths["along_m"], paths["source"], paths["wall"] != site.DIRECT))]
    shares = np.column_stack([paths["lden_energy"], paths["night_energy"]])
    shares /= shares.sum(axis=0) + 1e-300
    # Faint paths get more than their due: they are what is left behind a barrier.
    weights = shares.mean(axis=1) ** 0.75
    chances = np.minimum(count * weights / (weights.sum() + 1e-300), 1.0)
    is_kept = np.diff(np.floor(np.cumsum(chances) + seed), prepend=0) > 0
    shares = shares[is_kept] / chances[is_kept, None]
    return paths[is_kept], shares / (shares.sum(axis=0) + 1e-300)


def _try(
    around: site.Site, settings: Records, dormant: Dormant, trials: Trials, scratch: Scratch
) -> None:
    trials.rows[:], trials.factors[:] = -1, 1.0
    try_barriers(around, scratch, settings, dormant, trials)


@dataclass(frozen=True)
class TrialTask:
    """Tries the dormant barriers on the paths to some receivers.

    It gives a row for each path: its receiver, shares and stretch, and its slots' pieces and
    factors.
    """

    field: PathField
    receivers: Receivers
    dormant: Dormant
    absorption: float
    paths_each: int

    def compute(self) -> Records:
        placed, settings = self.field.placed(self.receivers), self.field.settings
        around, keys = self.field.site_around(site.bounds_of(placed))
        rows, kept, shares = [], [], []
        for row, traced in sampling.traced_paths(around, settings, placed):
            seed = (placed["x"][row] + GOLDEN * placed["y"][row]) % 1
            paths, of_paths = _thinned(traced, self.paths_each, seed)
            rows.append(np.full(len(paths), row))
            kept.append(paths)
            shares.append(of_paths)
        receiver, paths = np.concatenate(rows), np.concatenate(kept)
        dormant, options = self._near(), self.dormant.heights_m.shape[1]
        edges = np.full((len(paths), SLOTS), -1)
        factors, cautious_factors = np.ones((2, len(paths), SLOTS, options), np.float32)
        if len(dormant.edges):
            with_dormant, cautious = self._with(around, dormant), settings.copy()
            cautious["first_planned_edge"] = len(around.grid.edges)
            for given, found_factors in ((settings, factors), (cautious, cautious_factors)):
                trials = Trials(placed[receiver], paths, edges, found_factors)
                Workspace().run(partial(_try, with_dormant, given, dormant, trials))
        fields: Any = [
            ("receiver", int),
            ("shares", np.float32, 2),
            ("stretch", np.int64),
            ("pieces", np.int32, SLOTS),
            ("factors", np.float32, (SLOTS, options)),
            # These count the bounces off the train that the annex's two thresholds leave out.
            ("cautious_factors", np.float32, (SLOTS, options)),
        ]
        found = np.zeros(len(paths), fields)
        found["receiver"], found["shares"], found["factors"] = (
            receiver,
            np.concatenate(shares),
            factors,
        )
        found["cautious_factors"] = cautious_factors
        found["stretch"] = np.append(keys, -1)[around.sources["stretch"][paths["source"]]]
        found["pieces"] = np.append(dormant.piece, -1)[edges]
        return found

    def _near(self) -> Dormant:
        edges, piece, heights_m = self.dormant
        is_near = boxes_touch(edge_boxes(edges), grown(self.receivers.bounds, self.field.reach_m))
        return Dormant(edges[is_near], piece[is_near], heights_m)

    def _with(self, around: site.Site, dormant: Dormant) -> site.Site:
        """Return the site with the dormant edges added, lying flat."""
        lying = dormant.edges.copy()
        lying["kind"], lying["za"], lying["zb"], lying["floor_z"] = GROUND, 0, 0, -np.inf
        lying["material"] = len(around.absorption)
        edges = np.concatenate([around.grid.edges, lying], dtype=EDGE)
        return around._replace(
            grid=index_edges(edges, cell_size_m(self.field.reach_m)),
            absorption=np.vstack([around.absorption, np.full((1, 8), self.absorption, np.float32)]),
        )
