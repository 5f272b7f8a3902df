"""Holds the contents of a catalogue, in the form of a project's own tables."""

import re
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from noisemap.core.findings import listing
from noisemap.core.settings import describe_errors

Entry = dict[str, Any]

# The supplied catalogues begin each table with an empty, a least and a greatest entry.
_PLACEHOLDER = re.compile(r"\b(empty|null|min|max|minimum|maximum|test|dummy)\b", re.IGNORECASE)
# In both formats, a vehicle names its spectra by these keys.
REFERENCES = {
    "wheel_roughness": "RefRoughness",
    "contact_filter": "RefContact",
    "wheel_transfer": "RefTransfer",
    "traction": "RefTraction",
    "aerodynamic": "RefAerodynamic",
}
_NEEDED = ("wheel_roughness", "contact_filter", "wheel_transfer")


def is_placeholder(key: str, description: object) -> bool:
    return key in ("EU0", "EU1", "EU2") or (
        key in ("0", "1", "2") and bool(_PLACEHOLDER.search(str(description)))
    )


def levels(values: Any) -> list[float]:
    return [float(value) for value in (values.split() if isinstance(values, str) else values)]


def two_heights(low: Any, high: Any) -> Entry | None:
    """Return the levels at heights A and B, or None if all are zero, which means no such source."""
    found = {"A": levels(low), "B": levels(high)}
    return found if any(found["A"] + found["B"]) else None


@dataclass
class Catalogue:
    """Holds the spectra, vehicles, track types and trains of a national catalogue.

    ``spectra`` are by our key for their table and then by id. None is a source that is absent.
    """

    spectra: dict[str, dict[str, Any]] = field(default_factory=dict)
    vehicles: dict[str, Entry] = field(default_factory=dict)
    track_types: dict[str, Entry] = field(default_factory=dict)
    trains: dict[str, Entry] = field(default_factory=dict)
    # Why each of these vehicles cannot be used.
    unusable: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _checked: dict[type, dict[str, Any]] = field(default_factory=dict)

    def add(self, table: str, key: str, description: object, spectrum: Any) -> None:
        if not is_placeholder(key, description):
            self.spectra.setdefault(table, {})[key] = spectrum

    def add_vehicle(
        self, name: str, description: object, axles: object, references: dict[str, object]
    ) -> None:
        vehicle = {key: self.spectra.get(key, {}).get(str(id_)) for key, id_ in references.items()}
        self.vehicles[name] = vehicle | {"description": str(description or ""), "axles": axles}
        if lacking := [f"{key} {references[key]}" for key in _NEEDED if vehicle[key] is None]:
            self.unusable[name] = (
                f"Its vehicle '{name}' needs {listing(lacking)}, which the catalogue lacks or "
                "has as a placeholder."
            )

    def add_train(
        self, name: str, counts: dict[str, float], length_m: float | None, speed_kmh: float | None
    ) -> None:
        self.trains[name] = {
            "description": "from the catalogue",
            "vehicles": sum(counts.values()),
            "length_m": length_m or None,
            "speed_kmh": speed_kmh or None,
            "cnossos": [{"vehicle": vehicle, "count": count} for vehicle, count in counts.items()],
        }

    def finish(self) -> None:
        """Make a track type of each track transfer function, as catalogues have no track types."""
        for key, spectrum in self.spectra.get("track_transfer", {}).items():
            self.track_types[key] = {
                "track_transfer": spectrum,
                "description": "from the catalogue",
            }

    def completed(self, section: str, entry: Any) -> Any:
        """Return a project's own entry, with what it names of the catalogue filled in."""
        if not isinstance(entry, dict):
            return entry
        if base := getattr(self, section).get(str(entry.get("like"))):
            entry = base | entry | {"like": None}
        named = {
            key: self.spectra[key][value]
            for key, value in entry.items()
            if isinstance(value, str) and value in self.spectra.get(key, {})
        }
        if isinstance(named.get("bridge_transfer"), float):
            named |= {"bridge_db": named["bridge_transfer"], "bridge_transfer": None}
        if "impact_roughness" in named and named["impact_roughness"] is None:
            named["impact_roughness"] = [-100.0] * 35
        return entry | named

    def entries(self, kind: Any) -> dict[str, Any]:
        """Return the vehicles or track types that pass the same checks as a project's own."""
        if kind not in self._checked:
            checked = self._checked[kind] = {}
            for name, entry in getattr(self, kind.section).items():
                try:
                    checked[name] = kind(**entry)
                except ValidationError as error:
                    reason = (
                        f"In the catalogue, '{name}' has {describe_errors(error, kind)[0][:200]} Give it "
                        f'under [cnossos.{kind.section}], with like = "{name}".'
                    )
                    if kind.section == "vehicles":
                        self.unusable.setdefault(name, reason)
                    else:
                        self.notes.append(reason)
        return self._checked[kind]
