"""Describes a building of a city model, whatever its format."""

from collections.abc import Iterable, Sequence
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


class Part(NamedTuple):
    """Holds a building or one of its parts, and the levels of detail that its faces were read at."""

    attributes: dict[str, object]
    faces: list[Face]
    lods: list[float]


class Tile(NamedTuple):
    """Holds one file of a model. ``crs_name`` is spelled as in the file, or is empty."""

    crs_name: str
    objects: list[CityObject]


def best_lods(own: Iterable[float], of_parts: Iterable[float]) -> list[float]:
    """Return the level of detail at which a building's own faces are read, or none.

    They are not read if they are only a coarser outline of its parts. LoD 2.2 goes before 2.1.
    """

    def rank(lod: float) -> int:
        return _PREFERRED_LODS.index(int(lod))

    parts_rank = min(map(rank, of_parts), default=len(_PREFERRED_LODS))
    best = sorted(own, key=lambda lod: (rank(lod), -lod))[:1]
    return [lod for lod in best if rank(lod) <= parts_rank]


def with_parts(own: Part, parts: Sequence[Part]) -> Part:
    """Return a building with the faces of its parts, and with their function if they agree on one."""
    functions = {part.attributes.get("function") for part in parts}
    inherited = {"function": functions.pop()} if len(functions) == 1 and all(functions) else {}
    return Part(
        inherited | own.attributes,
        [face for part in (own, *parts) for face in part.faces],
        [lod for part in (own, *parts) for lod in part.lods],
    )


def face_of(rings: Iterable[Floats]) -> Sequence[Face]:
    """Return the face that these rings make, or none if its outer ring has no area."""
    given = list(rings)
    if not all(np.isfinite(ring).all() for ring in given):
        raise ValueError("a coordinate is not a number")
    return [[ring for ring in given if len(ring) >= 3]] if given and len(given[0]) >= 3 else []
