"""Reads the XML catalogues of the Commission's source module of 2014."""

import math
import re
from collections.abc import Mapping
from typing import Any
from xml.etree import ElementTree

from noisemap.methods.cnossos.national.contents import (
    REFERENCES,
    Catalogue,
    is_placeholder,
    levels,
    two_heights,
)

_TABLES = {
    "WheelRoughness/Roughness": "wheel_roughness",
    "ContactFilter/Contact": "contact_filter",
    "VehicleTransfer/Transfer": "wheel_transfer",
    "TractionNoise/Traction": "traction",
    "AerodynamicNoise/Aerodynamic": "aerodynamic",
    "TrackTransfer/Track": "track_transfer",
    "StructureTransfer/Structure": "superstructure_transfer",
    "RailRoughness/Rail": "rail_roughness",
    "ImpactNoise/Impact": "impact_roughness",
    "BridgeConstant/Bridge": "bridge_transfer",
}


def is_recognised(head: bytes) -> bool:
    return bool(re.search(rb"<(RailParameters|TrackParameters)\b", head))


def read_into(found: Catalogue, files: Mapping[str, bytes]) -> None:
    roots = [ElementTree.fromstring(content) for content in files.values()]
    if roots:
        found.notes.append(
            f"{', '.join(files)}: the roughness, contact and impact spectra supplied in this format "
            "predate the amendment of 2021. Check that yours are current."
        )
    for root in roots:
        for place, table in _TABLES.items():
            for entry in root.findall("{*}" + place.replace("/", "/{*}")):
                if not is_placeholder(entry.attrib["ID"], entry.get("Description")):
                    found.add(table, entry.attrib["ID"], "", _spectrum(table, entry))
    for vehicle in (
        entry for root in roots for entry in root.findall("{*}VehicleDefinition/{*}Vehicle")
    ):
        if is_placeholder(vehicle.attrib["ID"], vehicle.get("Description")):
            continue
        references: dict[str, object] = {
            ours: vehicle.get(theirs) for ours, theirs in REFERENCES.items()
        }
        length = re.fullmatch(r"[\d.]+", vehicle.get("Length", "").strip())
        # A vehicle is named by its code, unless another has that already, and by its id.
        for name in filter(None, (vehicle.get("Code"), vehicle.attrib["ID"])):
            if name not in found.vehicles:
                found.add_vehicle(
                    name, vehicle.get("Description"), vehicle.get("Axles"), references
                )
                found.add_train(name, {name: 1}, float(length[0]) if length else None, None)


def _spectrum(table: str, entry: ElementTree.Element) -> Any:
    if table == "bridge_transfer":
        return float(entry.get("Value") or 0)
    if table in ("traction", "aerodynamic"):
        return _power(entry, table)
    spectrum = levels(entry.get("Values", ""))
    if table != "impact_roughness":
        return spectrum
    per_100m = float(entry.get("JointDensity") or 0)
    return [level + 10 * math.log10(per_100m) for level in spectrum] if per_100m else None


def _power(entry: ElementTree.Element, table: str) -> Any:
    sources = {source.get("Type"): source for source in entry.findall("{*}Source")}
    attribute = "Constant" if table == "traction" else "Values"
    powers = two_heights(*(sources[height].attrib[attribute] for height in "AB"))
    if table == "traction" or powers is None:
        return powers
    speeds_kmh, alphas = (
        [float(sources[height].get(name) or 0) for height in "AB"] for name in ("V0", "Alpha")
    )
    if not any(speeds_kmh):
        return None
    if alphas[0] != alphas[1] or not all(speeds_kmh):
        raise ValueError(
            f"aerodynamic entry {entry.get('ID')} has another Alpha, or no V0, at one height"
        )
    # Our model has one reference speed for both heights, so B is converted to that of A.
    powers["B"] = [
        level + alphas[1] * math.log10(speeds_kmh[0] / speeds_kmh[1]) for level in powers["B"]
    ]
    return powers | {"v0_kmh": speeds_kmh[0], "alpha": alphas[0]}
