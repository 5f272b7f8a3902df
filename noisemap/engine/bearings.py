"""Bearings as equal steps around a point."""

import math

from noisemap.engine.jit import inline


@inline
def bin_of(x: float, y: float, bins: int) -> int:
    """The bin of a bearing, by an arctangent good to 1e-5."""
    ratio = min(abs(x), abs(y)) / max(abs(x), abs(y), 1e-30)
    r2 = ratio * ratio
    angle = ratio * (
        0.9998660 + r2 * (-0.3302995 + r2 * (0.1801410 + r2 * (-0.0851330 + r2 * 0.0208351)))
    )
    angle = 0.5 * math.pi - angle if abs(y) > abs(x) else angle
    angle = math.pi - angle if x < 0 else angle
    angle = 2 * math.pi - angle if y < 0 else angle
    return min(int(angle * (bins / (2 * math.pi))), bins - 1)
