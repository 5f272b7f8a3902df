"""Describes a building of a city model, whatever its format."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from noisemap.core.arrays import Floats

# A face is its outer ring and then its holes, each as rows of x, y and z.
Face = list[Floats]
# LoD2 has the roofs, and LoD3 only adds detail that makes a model slow to read.
_PREFERRED_LODS = (2, 1, 3, 4, 0)


class CityObject(NamedTuple):
    """Holds a building or a bridge, with the faces of all its parts."""

    id: str
    is_bridge: bool
    attributes: dict[str, object]
    faces: list[Face]


class Tile(NamedTuple):
    """Holds one file of a model. ``crs_name`` is spelled as in the file, or is empty."""

    crs_name: str
    objects: list[CityObject]


def best_faces(by_lod: Mapping[float, list[Face]]) -> list[Face]:
    """Return the faces of the level of detail that suits a noise map best. LoD 2.2 goes before 2.1."""
    lods = [lod for lod, faces in by_lod.items() if faces]
    return (
        by_lod[min(lods, key=lambda lod: (_PREFERRED_LODS.index(int(lod)), -lod))] if lods else []
    )


def face_of(rings: Iterable[Floats]) -> Sequence[Face]:
    """Return the face that these rings make, or none if its outer ring has no area."""
    given = list(rings)
    if not all(np.isfinite(ring).all() for ring in given):
        raise ValueError("a coordinate is not a number")
    return [[ring for ring in given if len(ring) >= 3]] if given and len(given[0]) >= 3 else []
