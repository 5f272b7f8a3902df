"""Reads the buildings and bridges of a CityJSON file, or of a sequence of CityJSON features.

The format's own library, cjio, edits and converts files, but does not hand out their faces.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.inputs.formats.city_models.objects import (
    CityObject,
    Face,
    Part,
    Tile,
    best_lods,
    face_of,
    with_parts,
)

Json = dict[str, Any]
_PARTS = ("BuildingPart", "BridgePart", "BridgeConstructiveElement", "BridgeConstructionElement")
# This is how deep a geometry's list of surfaces lies in its boundaries.
_DEPTHS = {
    "MultiSurface": 0,
    "CompositeSurface": 0,
    "Solid": 1,
    "MultiSolid": 2,
    "CompositeSolid": 2,
}


def is_cityjson(head: bytes) -> bool:
    """Tell from a file's first bytes whether it is CityJSON."""
    return b'"CityJSON"' in head or b'"CityObjects"' in head


def read_cityjson(file: IO[bytes]) -> Tile:
    content = file.read()
    documents = _documents(content.decode(json.detect_encoding(content)))
    first = next(documents)
    transform = first.get("transform", {"scale": 1, "translate": 0})
    metadata, objects = first.get("metadata") or {}, []
    for document in (first, *documents):
        vertices = np.array(document.get("vertices", []), float).reshape(-1, 3)
        vertices = vertices * transform["scale"] + transform["translate"]
        known = document.get("CityObjects", {})
        for key, found in known.items():
            if found["type"] in ("Building", "Bridge"):
                attributes, faces, _ = _whole(found, known, vertices)
                objects.append(CityObject(key, found["type"] == "Bridge", attributes, faces))
    return Tile(
        metadata.get("referenceSystem") or str(metadata.get("crs", {}).get("epsg", "")), objects
    )


def _documents(text: str) -> Iterator[Json]:
    """Yield the one document of a file, or that of each line of a sequence."""
    first, end = json.JSONDecoder().raw_decode(text := text.strip())
    yield first
    yield from map(json.loads, filter(str.strip, text[end:].split("\n")))


def _attributes(found: Json) -> dict[str, object]:
    given = found.get("attributes") or {}
    return {name: value for name, value in given.items() if isinstance(value, str | int | float)}


def _whole(found: Json, known: Json, vertices: Floats) -> Part:
    """Return an object with its parts, each at its own best level of detail."""
    by_lod: dict[float, list[Face]] = defaultdict(list)
    for geometry in found.get("geometry") or ():
        if geometry["type"] in _DEPTHS:
            surfaces = geometry["boundaries"]
            for _ in range(_DEPTHS[geometry["type"]]):
                surfaces = [inner for outer in surfaces for inner in outer]
            for rings in surfaces:
                by_lod[float(geometry["lod"])] += face_of(vertices[ring] for ring in rings)
    children = (known[key] for key in found.get("children", ()) if key in known)
    parts = [_whole(child, known, vertices) for child in children if child["type"] in _PARTS]
    lods = best_lods(by_lod, (lod for part in parts for lod in part.lods))
    faces = [face for lod in lods for face in by_lod[lod]]
    return with_parts(Part(_attributes(found), faces, lods), parts)
