"""Fits smooth curves over a network, as a beam that bends towards the evidence for its height."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import splu

from noisemap.core.arrays import Flags, Floats, Rows
from noisemap.core.geometry import unit_directions
from noisemap.inputs.railway.chainage import Chainage

_SHORTEST_LINK_M = 0.25
# Two links continue each other if they turn by less than 45°.
_ONWARD_COSINE = -0.7
# These are so small that they only settle what nothing else does.
_TOKEN_TENSION, _TOKEN_PULL = 1e-7, 1e-13
_ROBUST_ROUNDS, _ROBUST_FLOOR_M = 30, 0.02


class Beam:
    """Fits heights to evidence along the connected tracks.

    Heights and weights are per station. A weight is per metre of track, against a stiffness of 1.
    """

    def __init__(self, chainage: Chainage) -> None:
        self._node, self._lengths_m = chainage.node, chainage.lengths_m
        self._count = int(self._node.max()) + 1
        links = chainage.links[self._node[chainage.links] != self._node[chainage.links + 1]]
        self._links, self._link_m = links, np.diff(chainage.at_m)[links].clip(_SHORTEST_LINK_M)
        rows = np.tile(np.arange(len(links)), 2)
        nodes = self._node[np.append(links, links + 1)]
        self._slopes = sparse.csr_array(
            (np.append(-1 / self._link_m, 1 / self._link_m), (rows, nodes)),
            shape=(len(links), self._count),
        )
        with np.errstate(invalid="ignore"):  # a ring too small to have a direction
            along = unit_directions(chainage.points[links], chainage.points[links + 1])
        bends = self._bends(nodes, np.vstack([along, -along]))
        self._bending = bends.T @ bends + _TOKEN_TENSION * self._tension(np.ones(len(links)))

    def _bends(self, nodes: Rows, away: Floats) -> sparse.csr_array:
        """Return a matrix with a row for each way through a node: the change of gradient there."""
        arms = pd.DataFrame({"node": nodes, "arm": np.arange(len(nodes))})
        one, other = arms.merge(arms, on="node")[["arm_x", "arm_y"]].to_numpy().T
        onward = (away[one] * away[other]).sum(axis=1) < _ONWARD_COSINE
        through = (one < other) & (onward | (np.bincount(nodes)[nodes[one]] == 2))
        one, other = one[through], other[through]
        outward = sparse.vstack([self._slopes, -self._slopes], "csr")
        arm_m = np.tile(self._link_m, 2)
        scale = sparse.diags_array(((arm_m[one] + arm_m[other]) / 2) ** -0.5)
        return scale @ (outward[one] + outward[other])

    def _tension(self, among: Floats) -> sparse.csr_array:
        return self._slopes.T @ sparse.diags_array(among * self._link_m) @ self._slopes

    def _settle(self, matrix: sparse.csr_array, evidence_z: Floats, pulls: Floats) -> Floats:
        """Return the heights at which the beam rests when springs pull it towards the evidence."""
        datum_z = evidence_z.mean()
        springs = sparse.diags_array(np.bincount(self._node, pulls, self._count))
        loads = np.bincount(self._node, pulls * (evidence_z - datum_z), self._count)
        return datum_z + splu((matrix + springs).tocsc()).solve(loads)[self._node]

    def fitted(self, evidence_z: Floats, weights: Floats) -> Floats:
        """Fit by least squares. A weight of 1 / L⁴ smooths over a length of about L."""
        return self._settle(self._bending, evidence_z, (weights + _TOKEN_PULL) * self._lengths_m)

    def fitted_robustly(self, evidence_z: Floats, weights: Floats) -> Floats:
        """Fit by least absolute values, so that a tall bump pulls no harder than a low one."""
        z = self.fitted(evidence_z, weights)
        for _ in range(_ROBUST_ROUNDS):
            z = self.fitted(evidence_z, weights / np.hypot(z - evidence_z, _ROBUST_FLOOR_M))
        return z

    def taut(self, z: Floats, held: Flags) -> Floats:
        """Return heights that run straight between held stations, and level beyond the last."""
        slack = ~(held[self._links] & held[self._links + 1])
        tension = self._tension(slack.astype(float))
        return self._settle(tension, z, np.where(held, 1e6, _TOKEN_PULL * 1e3))
