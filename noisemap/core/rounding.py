"""Rounds a count of people to what its plausible range lets anyone know."""

import math
from collections.abc import Callable, Sequence

_DIGITS = 2


def _rounded(count: float, to_whole: Callable[[float], int]) -> int:
    step = 10 ** max(math.floor(math.log10(max(count, 1))) + 1 - _DIGITS, 0)
    return to_whole(round(count / step, 6)) * step


def roughly(count: float) -> int:
    return _rounded(count, lambda steps: math.floor(steps + 0.5))


def outwards(ends: Sequence[float]) -> tuple[int, int]:
    return _rounded(ends[0], math.floor), _rounded(ends[1], math.ceil)


def about(count: float) -> str:
    return f"{roughly(count):,}"


def from_to(ends: Sequence[float]) -> str:
    return "{:,} to {:,}".format(*outwards(ends))
