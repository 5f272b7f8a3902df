"""Reads the features and tags of an extract, also as Overpass and JOSM write it."""

import bz2
import gzip
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted, listing
from noisemap.core.geometry import POLYGONS, parts_of_kind
from noisemap.inputs.formats.datasets import gdal_errors
from noisemap.inputs.formats.paths import for_pyogrio

SPEED_UNITS = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "mph": 1.609344}
LENGTH_UNITS = {"": 1.0, "m": 1.0, "ft": 0.3048, "'": 0.3048}
_KINDS = ("node", "way", "relation")
# GDAL takes no negative id, which an editor gives to what is new. They count on from here.
_NEW_IDS = 10**12
_PACKERS: dict[str, Callable[..., Any]] = {".bz2": bz2.open, ".gz": gzip.open}


def is_extract(path: Path) -> bool:
    """Tell whether a file is an OpenStreetMap extract, by its name or its first bytes.

    The website's export is called map.osm, and Overpass's has any name.
    """
    if path.name.lower().endswith((".pbf", ".osm", ".osm.bz2", ".osm.gz")):
        return True
    if path.is_file() and path.suffix.lower() in ("", ".xml"):
        with suppress(OSError), path.open("rb") as file:
            return b"<osm " in file.read(1000)
    return False


@dataclass(frozen=True)
class Extract:
    name: str
    path: Path
    findings: Findings

    def read(self, layer: str, where: str | None = None) -> gpd.GeoDataFrame:
        # Without its custom index, GDAL takes nodes in any order.
        with gdal_errors(self.name, OSM_USE_CUSTOM_INDEXING="NO"):
            features = pyogrio.read_dataframe(
                for_pyogrio(self.path), layer=layer, where=where, on_invalid="fix"
            )
        return features[features.geometry.notna()].reset_index(drop=True)

    def read_areas(self, crs: CRS) -> gpd.GeoDataFrame:
        areas = self.read("multipolygons", "boundary IS NULL").to_crs(crs)
        shapes = parts_of_kind(
            shapely.make_valid(areas.geometry.to_numpy(), method="structure"), POLYGONS
        )
        areas = areas.set_geometry(gpd.GeoSeries(shapes, crs=crs))
        if empty := (areas.geometry.isna() & areas["building"].notna()).sum():
            self.findings.assume(
                f"{self.name}: left out {counted(empty, 'building')} whose outline encloses nothing."
            )
        return areas[areas.geometry.notna()].reset_index(drop=True)

    def quantity(
        self, features: pd.DataFrame, key: str, units: Mapping[str, float], low: float, high: float
    ) -> pd.Series:
        """Read a tag such as '50 mph' as a number. Of several, as in '80;100', take the largest."""

        def read(text: str) -> float:
            found = [
                re.fullmatch(r"\s*(\d+(?:[.,]\d+)?)\s*(\S*)\s*", part) for part in text.split(";")
            ]
            values = [float(m[1].replace(",", ".")) * units.get(m[2], np.nan) for m in found if m]
            return max(
                (round(value, 2) for value in values if low <= value <= high), default=np.nan
            )

        texts = tag(features, key)
        values = texts.map(read).astype(float)
        if len(unread := texts[values.isna() & (texts != "")]):
            self.findings.assume(
                f"{self.name}: {key} = {listing(map(repr, unread))} is left empty."
            )
        return values


def tag(features: pd.DataFrame, key: str) -> pd.Series:
    """Return each feature's value of a tag, or ''.

    GDAL gives common tags as columns, and the rest in one text.
    """
    if key in features:
        return features[key].fillna("").astype(object)
    pattern = rf'(?:^|,)"{re.escape(key)}"=>"((?:[^"\\]|\\.)*)"'
    values = features["other_tags"].fillna("").astype(object).str.extract(pattern)[0].fillna("")
    return values.astype(object).str.replace(r"\\(.)", r"\1", regex=True)


def ids(features: pd.DataFrame, column: str = "osm_id") -> pd.Series:
    """Return the features' ids as text, with those that were negative in the file restored."""
    return tag(features, column).map(
        lambda text: str(_NEW_IDS - int(text)) if text and int(text) > _NEW_IDS else text
    )


@contextmanager
def opened_extract(path: Path, findings: Findings) -> Iterator[Extract]:
    if path.suffix.lower() == ".pbf":
        yield Extract(path.name, path, findings)
        return
    try:
        with _PACKERS.get(path.suffix.lower(), open)(path, "rb") as file:
            elements = _elements(file, path.name)
    except (ElementTree.ParseError, OSError, EOFError, KeyError, ValueError) as error:
        raise InputError(
            f"{path.name}: cannot be read as OpenStreetMap XML ({error}). It may be truncated: "
            "download or save it again."
        ) from None
    with tempfile.TemporaryDirectory(prefix="noisemap-") as folder:
        with Path(folder, "sorted.osm").open("wb") as file:
            file.write(b'<?xml version="1.0" encoding="UTF-8"?>\n<osm version="0.6">\n')
            for kind in _KINDS:
                file.writelines(text for _, text in sorted(elements[kind].items()))
            file.write(b"</osm>\n")
        yield Extract(path.name, Path(folder, "sorted.osm"), findings)


def _elements(file: IO[bytes], name: str) -> dict[str, dict[int, bytes]]:
    """Return the XML of each element once, by kind and id.

    The longest form is kept, since Overpass may list a node again without its tags.
    """
    found: dict[str, dict[int, bytes]] = {kind: {} for kind in _KINDS}
    parser = ElementTree.iterparse(file, ("start", "end"))
    _, root = next(parser)
    unnumbered: dict[tuple[str, str], str] = {}
    for event, element in parser:
        if event == "end" and element.tag == "remark" and "error" in (element.text or ""):
            raise InputError(
                f"{name}: the download is incomplete ({(element.text or '').strip()}). Ask for less."
            )
        if event == "start" or element.tag not in _KINDS:
            continue
        root.clear()
        if element.get("action") == "delete" or element.get("visible") == "false":
            continue
        for part in (element, *element):
            if part.tag == "nd" and "ref" not in part.attrib:
                place = part.attrib["lat"], part.attrib["lon"]
                part.set("ref", unnumbered.setdefault(place, str(-_NEW_IDS - len(unnumbered))))
            for key in {"id", "ref"} & part.attrib.keys():
                number = int(part.attrib[key])
                part.set(key, str(_NEW_IDS - number if number < 0 else number))
            if part.tag == "nd" and "lat" in part.attrib:  # from Overpass's `out geom`
                node = ElementTree.Element(
                    "node",
                    {"id": part.attrib["ref"]}
                    | {key: part.attrib.pop(key) for key in ("lat", "lon")},
                )
                found["node"].setdefault(int(node.attrib["id"]), ElementTree.tostring(node))
        known, number = found[element.tag], int(element.attrib["id"])
        known[number] = max(known.get(number, b""), ElementTree.tostring(element), key=len)
    return found
