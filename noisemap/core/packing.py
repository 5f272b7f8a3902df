"""Packs arrays of numbers into few bytes, and gets them back."""

import io
import zlib

import numpy as np
from numpy.typing import NDArray

# Higher levels gain a few per cent here, and take several times as long.
_LEVEL = 1


def pack(*arrays: NDArray) -> bytes:
    """Compress the arrays. The first bytes of all numbers go together, then the second, and so on."""
    buffer = io.BytesIO()
    for array in arrays:
        np.lib.format.write_array_header_1_0(
            buffer, {"descr": array.dtype.str, "fortran_order": False, "shape": array.shape}
        )
        planes = np.ascontiguousarray(array).reshape(-1, 1).view(np.uint8).T
        buffer.write(planes.tobytes())
    compressor = zlib.compressobj(_LEVEL, strategy=zlib.Z_RLE)
    return compressor.compress(buffer.getbuffer()) + compressor.flush()


def unpack(content: bytes) -> list[NDArray]:
    whole = zlib.decompress(content)
    buffer, arrays = io.BytesIO(whole), []
    while buffer.tell() < len(whole):
        np.lib.format.read_magic(buffer)
        shape, _, kind = np.lib.format.read_array_header_1_0(buffer)
        array = np.empty(shape, kind)
        planes = np.frombuffer(buffer.read(array.nbytes), np.uint8).reshape(
            kind.itemsize, array.size
        )
        as_bytes = array.reshape(-1, 1).view(np.uint8)
        for number, plane in enumerate(planes):
            as_bytes[:, number] = plane
        arrays.append(array)
    return arrays
