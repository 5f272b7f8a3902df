"""Rounds a count of people to what its plausible range lets anyone know."""

import math
from collections.abc import Callable, Sequence

_DIGITS = 2


def _rounded(count: float, to_whole: Callable[[float], int]) -> str:
    step = 10 ** max(math.floor(math.log10(max(count, 1))) + 1 - _DIGITS, 0)
    return f"{to_whole(round(count / step, 6)) * step:,}"


def about(count: float) -> str:
    return _rounded(count, lambda steps: math.floor(steps + 0.5))


def from_to(ends: Sequence[float]) -> str:
    """Return the ends of a range, rounded outwards."""
    return f"{_rounded(ends[0], math.floor)} to {_rounded(ends[1], math.ceil)}"
