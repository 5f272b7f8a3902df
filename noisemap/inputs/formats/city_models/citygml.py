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
from noisemap.inputs.formats.city_models.objects import (
    CityObject,
    Part,
    Tile,
    best_lods,
    face_of,
    with_parts,
)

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
            whole = _whole(element)
            objects.append(CityObject(own_id, name == "Bridge", whole.attributes, whole.faces))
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


def _whole(building: Element) -> Part:
    """Return a building with its parts, each at its own best level of detail."""
    polygons: dict[float, list[Element]] = defaultdict(list)
    parts: list[Part] = []

    def visit(element: Element, lod: int | None) -> None:
        for child in element:
            name = _name(child)
            if name in _PARTS:
                parts.append(_whole(child))
            elif name in _FACES and lod is not None:
                polygons[lod].append(child)
            elif not _SKIPPED.search(name):
                visit(child, int(found[1]) if (found := _LOD.match(name)) else lod)

    visit(building, None)
    lods = best_lods(polygons, (lod for part in parts for lod in part.lods))
    faces = [face for lod in lods for one in polygons[lod] for face in face_of(_rings(one))]
    return with_parts(Part(dict(_attributes(building)), faces, lods), parts)


def _rings(polygon: Element) -> Iterator[Floats]:
    for ring in (ring for side in polygon for ring in side if _name(ring) == "LinearRing"):
        lists = [part for part in ring if _name(part) in ("posList", "pos", "coordinates")]
        numbers = " ".join(part.text or "" for part in lists).replace(",", " ").split()
        size = 2 if any(part.get("srsDimension") == "2" for part in lists) else 3
        corners = np.array(numbers, float).reshape(-1, size)
        yield corners if size == 3 else np.pad(corners, ((0, 0), (0, 1)))
