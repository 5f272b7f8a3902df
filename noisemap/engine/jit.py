"""Compile options for every kernel, with their reasons."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    # Tiles run on plain threads. That compiles faster than Numba's parallel loops, keeps Ctrl-C
    # working, and leaves the thread count to the caller.
    "nogil": True,
    # No zero-division branch in inner loops.
    "error_model": "numpy",
    # Fused multiply-add only. Sums keep their order, so a level does not depend on the tiling.
    "fastmath": {"contract"},
}


def kernel(function: Function) -> Function:
    """Compile on first use, and keep the result beside the package or in the user's cache."""
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # Neither place is writable: compile in every run.
        return cast(Function, njit(**_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A helper of an inner loop. Inlining spares the reference counts on its array arguments."""
    return cast(Function, njit(inline="always", **_OPTIONS)(function))
