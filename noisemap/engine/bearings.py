"""Divides the bearings around a point into equal bins."""

import math

import numpy as np
from numpy.typing import NDArray

from noisemap.engine.jit import inline


@inline
def turns(x: float, y: float) -> float:
    """Return a vector's angle from east, from 0 to 1, by an arctangent good to 1e-5."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-30)
    r2 = ratio * ratio
    angle = ratio * (
        0.9998660 + r2 * (-0.3302995 + r2 * (0.1801410 + r2 * (-0.0851330 + r2 * 0.0208351)))
    )
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    return (2 * math.pi - angle if y < 0 else angle) * (0.5 / math.pi)


@inline
def bin_of(x: float, y: float, bins: int, shift: float) -> int:
    """Return a vector's bin. The bins are turned by ``shift`` of their width, from 0 to 2."""
    bin = int(turns(x, y) * bins - shift + 2) - 2
    return bin + bins if bin < 0 else min(bin, bins - 1)


def bin_directions(bins: int, shift: float = 0.0) -> NDArray[np.float64]:
    """Return unit vectors: row 2k is the lower edge of bin k, and row 2k + 1 its centre."""
    angles = (np.arange(2 * bins + 1) / 2 + shift) * (2 * np.pi / bins)
    return np.column_stack([np.cos(angles), np.sin(angles)])
