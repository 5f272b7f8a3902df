"""Reads NoiseModelling's railway catalogue: JSON files of train sets, vehicles and spectra."""

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from noisemap.methods.cnossos.national.contents import REFERENCES, Catalogue, levels, two_heights

_TABLES = {
    "WheelRoughness": "wheel_roughness",
    "ContactFilter": "contact_filter",
    "Transfer": "wheel_transfer",
    "ConstantSpeed": "traction",
    "AerodynamicNoise": "aerodynamic",
    "TrackTransfer": "track_transfer",
    "RailRoughness": "rail_roughness",
    "ImpactNoise": "impact_roughness",
    "BridgeConstant": "bridge_transfer",
    "BrgeConstant": "bridge_transfer",
}
_TRAIN_SETS = re.compile(rb'\A\W*\{\s*"[^"]+"\s*:\s*\{\s*"[^"]+"\s*:\s*"?[\d.]+"?\s*[,}]')


def is_recognised(head: bytes) -> bool:
    return bool(
        re.search(rb'"(RefTransfer|TrackTransfer|WheelRoughness)"', head) or _TRAIN_SETS.match(head)
    )


def read_into(found: Catalogue, files: Mapping[str, bytes]) -> None:
    parsed = {name: json.loads(content) for name, content in files.items()}
    spectra = [name for name, content in parsed.items() if content.keys() & {"Vehicle", "Track"}]
    vehicles = [
        name
        for name in parsed
        if name not in spectra and b"RefTransfer" in files[name].replace(b"\0", b"")
    ]
    # Versions 4 and 5 have two files of spectra whose ids clash, and the vehicles go with the
    # French one.
    used = sorted(spectra, key=lambda name: "sncf" not in name.lower())[:1]
    if len(spectra) > 1:
        found.notes.append(
            f"Of the catalogue's files of spectra only {used[0]} is used. To use another, "
            "name the files one by one."
        )
    for name in used:
        for table, key, entry in _entries(parsed[name]):
            found.add(table, key, entry.get("Description"), _spectrum(table, entry))
    units = {key: unit for name in vehicles for key, unit in parsed[name].items()}
    for key, unit in units.items():
        references = {ours: unit.get(theirs) for ours, theirs in REFERENCES.items()}
        found.add_vehicle(key, unit.get("Description"), unit.get("NbAxlePerVeh"), references)
    sets = {key: {key: 1} for key in units}
    for name in sorted(parsed.keys() - {*spectra, *vehicles}):
        if _holds_train_sets(parsed[name]):
            sets |= parsed[name]
        else:
            found.notes.append(
                f"The catalogue's file {name} has neither vehicles nor train sets of CNOSSOS-EU, and is "
                "not used. If it should be, correct it."
            )
    for name, counts in sets.items():
        _add_train(
            found, name, {key: float(count) for key, count in counts.items() if float(count)}, units
        )


def _holds_train_sets(content: Mapping[str, Any]) -> bool:
    """Versions 4 and 5 ship the vehicles of the French method NMPB beside ours. Those have spectra."""
    counts = (value for entry in content.values() for value in entry.values())
    return all(re.fullmatch(r"[\d.]+", str(count)) for count in counts)


def _entries(content: Mapping[str, Any]) -> Iterator[tuple[str, str, Any]]:
    for group in ("Vehicle", "Track"):
        for theirs, entries in content.get(group, {}).items():
            if theirs in _TABLES:
                yield from ((_TABLES[theirs], key, entry) for key, entry in entries.items())


def _spectrum(table: str, entry: Mapping[str, Any]) -> Any:
    values = next(
        (entry[key] for key in ("Values", "Spectre", "Value") if entry.get(key) not in (None, "")),
        None,
    )
    if values is None or (
        table == "impact_roughness" and entry.get("JoinDensity", 1) in (None, "")
    ):
        return None
    if table in ("traction", "aerodynamic"):
        powers, given = two_heights(values["A"], values["B"]), {**values, **entry}
        if table == "traction" or powers is None:
            return powers
        speed_kmh = float(given.get("V0") or 0)
        return powers | {"v0_kmh": speed_kmh, "alpha": float(given["Alpha"])} if speed_kmh else None
    spectrum = levels(values if isinstance(values, list | str) else [values])
    return spectrum[0] if table == "bridge_transfer" and len(spectrum) == 1 else spectrum


def _add_train(
    found: Catalogue, name: str, counts: Mapping[str, float], units: Mapping[str, Any]
) -> None:
    """Add a train, counted in coaches.

    NoiseModelling's vehicle is a unit of several coaches, and ours is one coach.
    """

    def of(key: str, attribute: str) -> float:
        return float(units.get(key, {}).get(attribute) or 0)

    if counts:
        coaches = {key: count * (of(key, "NbCoach") or 1) for key, count in counts.items()}
        length_m = sum(count * of(key, "Length") for key, count in counts.items())
        found.add_train(name, coaches, length_m, min(of(key, "Vmax") for key in counts))
