"""Reads the buildings and bridges of a CityGML file, of version 1, 2 or 3.

GDAL's plain reader of GML loses buildings that have parts, and its full one fetches schemas online.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, iterparse

import numpy as np

from noisemap.core.arrays import Floats
from noisemap.inputs.formats.city_models.objects import CityObject, Face, Tile, best_faces, face_of

_OBJECTS = ("Building", "Bridge")
_PARTS = ("BuildingPart", "BridgePart")
_FACES = ("Polygon", "Triangle", "PolygonPatch", "Rectangle")
# Chimneys, balconies, rooms and windows change nothing out of doors, and textures are large.
_SKIPPED = re.compile(
    "Installation$|Room$|^Storey$|^opening$|^fillingSurface$|^appearance$|ImplicitRep"
)
_LOD = re.compile(r"lod([0-4])[A-Z]")


def is_citygml(head: bytes) -> bool:
    """Tell from a file's first bytes whether it is CityGML."""
    return b"opengis.net/citygml" in head or b"citygml.org/citygml" in head


def read_citygml(file: IO[bytes]) -> Tile:
    crs_name, objects = "", []
    for _, element in iterparse(file):
        crs_name, name = crs_name or element.get("srsName", ""), _name(element)
        if name in _OBJECTS:
            own_id = next((value for key, value in element.items() if key.endswith("}id")), "")
            objects.append(
                CityObject(own_id, name == "Bridge", dict(_attributes(element)), _faces(element))
            )
        if name in (*_OBJECTS, "cityObjectMember", "appearanceMember"):
            element.clear()
    return Tile(crs_name, objects)


def _name(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _attributes(building: Element) -> Iterator[tuple[str, str]]:
    """Yield the building's simple properties, and its generic attributes."""
    for child in building:
        generic = child[0] if _name(child) == "genericAttribute" and len(child) else child
        fields = {_name(part): (part.text or "").strip() for part in generic}
        if _name(generic).endswith("Attribute") and "value" in fields:
            yield generic.get("name") or fields.get("name", ""), fields["value"]
        elif not len(child) and (child.text or "").strip():
            yield _name(child), (child.text or "").strip()


def _faces(building: Element) -> list[Face]:
    """Return the faces of a building and of its parts, each at its own best level of detail."""
    by_lod: dict[float, list[Face]] = defaultdict(list)
    of_parts: list[Face] = []

    def visit(element: Element, lod: int | None) -> None:
        for child in element:
            name = _name(child)
            if name in _PARTS:
                of_parts.extend(_faces(child))
            elif name in _FACES and lod is not None:
                by_lod[lod] += face_of(
                    _ring(ring) for side in child for ring in side if _name(ring) == "LinearRing"
                )
            elif not _SKIPPED.search(name):
                visit(child, int(found[1]) if (found := _LOD.match(name)) else lod)

    visit(building, None)
    if of_parts:  # A building's own footprint would only repeat that of its parts.
        by_lod.pop(0, None)
    return best_faces(by_lod) + of_parts


def _ring(ring: Element) -> Floats:
    text = " ".join(
        part.text or "" for part in ring if _name(part) in ("posList", "pos", "coordinates")
    )
    return np.array(text.replace(",", " ").split(), float).reshape(-1, 3)
