"""Reads polyhedral surfaces and TINs, as city models hold them, as multipolygons."""

import struct

import numpy as np
import shapely
from numpy.typing import NDArray
from pyogrio import _geometry
from shapely.errors import GEOSException

from noisemap.core.geometry import Shapes

_POLYGON, _MULTIPOLYGON, _COLLECTION, _SURFACE, _TIN, _TRIANGLE = 3, 6, 7, 15, 16, 17
# Each has the same bytes as the type that stands in for it, but for its code.
_STAND_INS = {_SURFACE: _MULTIPOLYGON, _TIN: _MULTIPOLYGON, _TRIANGLE: _POLYGON}
_OLD_Z_FLAG = 0x80000000

# pyogrio refuses to list a file with a layer of a type that it has no name for.
for _code in (kind + 1000 * extra for kind in _STAND_INS for extra in range(4)):
    getattr(_geometry, "GEOMETRY_TYPES", {}).setdefault(_code, "MultiPolygon Z")


def from_wkb(features: NDArray[np.object_]) -> Shapes:
    try:
        return shapely.from_wkb(features, on_invalid="fix") if _plain(features) else _read(features)
    except (GEOSException, struct.error) as error:
        raise ValueError(f"a geometry is malformed: {error}") from None


def _plain(features: NDArray[np.object_]) -> bool:
    """Return whether the features are free of surfaces, TINs, triangles and collections."""
    heads = {feature[:5] for feature in features if feature}
    return all(_header(head, 0)[1] not in (_COLLECTION, *_STAND_INS) for head in heads)


def _read(features: NDArray[np.object_]) -> Shapes:
    renamed = np.full(len(features), None, object)
    for row, feature in enumerate(features):
        if feature:
            _rename(copy := bytearray(feature), 0)
            renamed[row] = bytes(copy)
    return shapely.from_wkb(renamed, on_invalid="fix")


def _header(wkb: bytes | bytearray, at: int) -> tuple[str, int, int, int]:
    """Return a geometry's integer format, its kind, its whole code, and its numbers per point."""
    integer = "<I" if wkb[at] else ">I"
    (code,) = struct.unpack_from(integer, wkb, at + 1)
    extra, kind = divmod(code & ~_OLD_Z_FLAG, 1000)
    return integer, kind, code, 2 + (extra + 1) // 2 + bool(code & _OLD_Z_FLAG)


def _rename(wkb: bytearray, at: int) -> int:
    """Rename the geometry that starts at a byte, and all inside it. Returns where it ends."""
    integer, given, code, numbers = _header(wkb, at)
    kind = _STAND_INS.get(given, given)
    struct.pack_into(integer, wkb, at + 1, code - given + kind)
    if kind == 1:  # a point
        return at + 5 + 8 * numbers
    (count,), at = struct.unpack_from(integer, wkb, at + 5), at + 9
    if kind == 2:  # a line
        return at + 8 * numbers * count
    for _ in range(count):
        if kind == _POLYGON:
            at += 4 + 8 * numbers * struct.unpack_from(integer, wkb, at)[0]
        else:
            at = _rename(wkb, at)
    return at
