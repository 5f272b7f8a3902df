"""Sets the compile options for every kernel, and gives their reasons."""

import hashlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numba.core.caching import FunctionCache

Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels cast integers with these: to one width, which spares a second compilation, or to unsigned,
# which spares a look-up the test for a negative index.
signed: Callable[[Any], int] = cast(Any, np.int64)
unsigned: Callable[[Any], int] = cast(Any, np.uint64)

_njit: Any = njit  # its type hints lack the options used here
_OPTIONS: dict[str, Any] = {
    # Tiles run on plain threads. That compiles faster than Numba's parallel loops, keeps Ctrl-C
    # working, and leaves the thread count to the caller.
    "nogil": True,
    # No zero-division branch in inner loops.
    "error_model": "numpy",
    # Fused multiply-add only. Sums keep their order, so a level does not depend on the tiling.
    "fastmath": {"contract"},
    # Kernels allocate nothing, so they can do without reference counts, over which threads fight.
    "_nrt": False,
    "no_cfunc_wrapper": True,
}
_BUILDS_ON = {"peaks": ("open_field", "paths")}


@cache
def _code_version(subject: str) -> str:
    """Return a hash of the engine's shared modules, the subpackage ``subject`` and those it calls.

    Numba checks only the file of the function it caches, not the files of those it calls.
    """
    engine = Path(__file__).parent
    patterns = ["*.py", *(f"{name}/**/*.py" for name in (subject, *_BUILDS_ON.get(subject, ())))]
    files = sorted(file for pattern in patterns for file in engine.glob(pattern))
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()[:8]


class _ForgivingCache(FunctionCache):
    """Compiles a function anew if a crash or a full disk left its cache file empty or cut short."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # whatever unpickling raises
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


def kernel(function: Function) -> Function:
    """Mark a function that Python calls, to be compiled on first use.

    The machine code is kept beside the package or in the user's cache.
    """
    subject = function.__module__.removeprefix("noisemap.engine.").split(".")[0]
    function.__qualname__ += f"_{_code_version(subject)}"
    try:
        compiled = _njit(**_OPTIONS)(function)
        compiled._cache = _ForgivingCache(function)
        return cast(Function, compiled)
    except RuntimeError:  # Neither place is writable: compile in every run.
        return cast(Function, _njit(**_OPTIONS)(function))


def helper(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def inline(function: Function) -> Function:
    """Compile a helper of an inner loop into its callers."""
    return cast(Function, _njit(no_cpython_wrapper=True, forceinline=True, **_OPTIONS)(function))


def vector_sum(function: Function) -> Function:
    """Compile a helper whose sums may be taken in vector lanes.

    Their order is still the same in every tile.
    """
    options = _OPTIONS | {"fastmath": {"contract", "reassoc", "nsz"}}
    return cast(Function, _njit(no_cpython_wrapper=True, **options)(function))
