"""Gives a large array that takes memory only where it is written."""

import ctypes
import mmap
import os
import sys
import tempfile

import numpy as np
from numpy.typing import NDArray

from noisemap.core.errors import NoisemapError

_FSCTL_SET_SPARSE = 0x900C4
# Windows counts all anonymous memory against its limit at once, used or not. A file's pages are free.
_NEEDS_A_FILE = sys.platform == "win32"


def _make_sparse(descriptor: int, size: int) -> None:
    """Give a file this size without filling the disk. Where Windows cannot, it does fill the disk."""
    if sys.platform == "win32":
        import msvcrt

        handle, returned = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        # Mapping the file then extends it. Setting its size here would write the zeros.
        ctypes.windll.kernel32.DeviceIoControl(
            handle, _FSCTL_SET_SPARSE, None, 0, None, 0, ctypes.byref(returned), None
        )
    else:
        os.ftruncate(descriptor, size)


def untouched_zeros(shape: tuple[int, int]) -> NDArray[np.float32]:
    """Return such an array of zeros. NumPy's own come in pages of megabytes."""
    size = 4 * shape[0] * shape[1]
    try:
        if _NEEDS_A_FILE:
            with tempfile.TemporaryFile() as file:
                _make_sparse(file.fileno(), size)
                memory = mmap.mmap(file.fileno(), size)
        else:
            memory = mmap.mmap(-1, size)
    except OSError as error:
        raise NoisemapError(
            f"There is no room for the terrain, which spans {size / 1e9:.1f} GB ({error.strerror}). Free "
            "memory and space in the temporary folder, or map a smaller area."
        ) from None
    return np.frombuffer(memory, np.float32).reshape(shape)
