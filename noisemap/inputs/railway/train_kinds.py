"""Works out a train type's mode and cargo, which choose its tracks.

They are declared in the type. Where they are not, its vehicles tell them. Release 0.2 read them
from the type's name, and a project that relied on that keeps its ways and is told what to declare.
"""

import re
from typing import NamedTuple

from noisemap.inputs.routing.costs import Runner
from noisemap.methods.base import TrainType
from noisemap.project.model import Project
from noisemap.scene.columns import Mode

_MODES: tuple[Mode, ...] = ("rail", "metro", "tram")
_MODE_OF_DUTCH_CATEGORY: dict[int, Mode] = {7: "metro", 10: "tram"}
_DUTCH_FREIGHT_CATEGORIES = {4, 11}
_MODE_OF_SCHALL03_VEHICLE: dict[str, Mode] = {"tram": "tram", "underground": "metro"}


class TrainKind(NamedTuple):
    runner: Runner
    # What its mode or cargo was taken from where the type does not declare it, or ''.
    guessed_from: str

    @property
    def declaration(self) -> str:
        cargo = "freight" if self.runner.is_freight else "passengers"
        return f'mode = "{self.runner.mode}" and carries = "{cargo}"'


BY_NAME = "its name"


def kind_of(name: str, train: TrainType, project: Project) -> TrainKind:
    mode, is_freight, source = train.mode, train.carries == "freight", ""
    if not (train.mode and train.carries):
        by_vehicles, carries_freight = _by_vehicles(train, project)
        folded = name.casefold()
        # 'metronom' has a mode in it by chance, so a part of a word yields to the vehicles.
        words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())
        by_name = next((m for m in _MODES if m in (words if by_vehicles else folded)), None)
        mode = train.mode or by_name or by_vehicles
        if not train.carries:
            is_freight = "freight" in folded or carries_freight
        used_name = (not train.mode and by_name not in (None, "rail")) or (
            not train.carries and "freight" in folded
        )
        source = BY_NAME if used_name else "its vehicles" if by_vehicles else "the default"
    return TrainKind(Runner(mode or "rail", is_freight, train.traction == "electric"), source)


def _by_vehicles(train: TrainType, project: Project) -> tuple[Mode | None, bool]:
    """Return the mode that the keys of the methods imply, if any, and whether they have wagons."""
    modes: list[Mode] = []
    has_wagons = False
    if dutch := getattr(train, "dutch", None):
        categories = {part.category for part in dutch.parts or [dutch]} - {None}
        modes += [_MODE_OF_DUTCH_CATEGORY.get(category, "rail") for category in sorted(categories)]
        has_wagons |= bool(categories & _DUTCH_FREIGHT_CATEGORIES)
    if (
        schall03 := getattr(train, "schall03", None)
    ) and schall03.vehicle in _MODE_OF_SCHALL03_VEHICLE:
        modes.append(_MODE_OF_SCHALL03_VEHICLE[schall03.vehicle])
    if cnossos := getattr(train, "cnossos", None):
        known = getattr(project, "cnossos").all_vehicles()  # noqa: B009
        for part in (part for part in cnossos.parts if part.vehicle in known):
            vehicle = known[part.vehicle]
            is_metro = "metro_car" in (part.vehicle, vehicle.like)
            modes.append("metro" if is_metro else "tram" if vehicle.tram else "rail")
            # Section 2.3 gives only freight wagons a superstructure that radiates.
            has_wagons |= vehicle.superstructure_transfer is not None
    return next(iter(modes), None), has_wagons
