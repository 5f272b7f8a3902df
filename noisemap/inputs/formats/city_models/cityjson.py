"""Reads the buildings and bridges of a CityJSON file, or of a sequence of CityJSON features.

The format's own library, cjio, edits and converts files, but does not hand out their faces.
"""

import json
from collections import defaultdict
from collections.abc import Iterator
from typing import IO, Any

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.inputs.formats.city_models.objects import CityObject, Face, Tile, best_faces, face_of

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
        objects += [
            CityObject(
                key, found["type"] == "Bridge", _attributes(found), _faces(found, known, vertices)
            )
            for key, found in known.items()
            if found["type"] in ("Building", "Bridge")
        ]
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


def _faces(found: Json, known: Json, vertices: Floats) -> list[Face]:
    """Return the faces of an object and of its parts, each at its own best level of detail."""
    by_lod: dict[float, list[Face]] = defaultdict(list)
    for geometry in found.get("geometry") or ():
        if geometry["type"] in _DEPTHS:
            surfaces = geometry["boundaries"]
            for _ in range(_DEPTHS[geometry["type"]]):
                surfaces = [inner for outer in surfaces for inner in outer]
            for rings in surfaces:
                by_lod[float(geometry["lod"])] += face_of(vertices[ring] for ring in rings)
    parts = (known[key] for key in found.get("children", ()) if key in known)
    of_parts = [
        face for part in parts if part["type"] in _PARTS for face in _faces(part, known, vertices)
    ]
    # A building's own footprint would only repeat that of its parts.
    return (
        best_faces({lod: faces for lod, faces in by_lod.items() if lod >= 1 or not of_parts})
        + of_parts
    )
