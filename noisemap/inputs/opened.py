"""Opens the inputs of a project, checks them against each other, and chooses the CRS."""

from collections.abc import Callable
from typing import TypeVar

from pyproj import CRS

from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings
from noisemap.core.text import require_file
from noisemap.inputs.formats import crs as crs_tools
from noisemap.inputs.formats.contents import holds_raster
from noisemap.inputs.formats.layers import GeoDataset, open_layer, require_near
from noisemap.methods.registry import METHODS
from noisemap.project.inputs import Input
from noisemap.project.model import Project, named_inputs

Read = TypeVar("Read")

_NEED_OBSTACLES = ("barriers", "terrain", "sources")
_READ_APART = {"traffic", "services", "timetable", "terrain", "basemap", "candidates", "forbidden"}


def _is_grid(source: Input) -> bool:
    for path in source.paths:
        require_file(path)
    is_grid = bool(source.paths) and all(map(holds_raster, source.paths))
    if source.more_paths and not is_grid:
        raise InputError(
            "inputs.census: a list must be the tiles of one raster. Merge polygons into one file."
        )
    return is_grid


class OpenedInputs:
    """Holds a project's opened inputs, and the CRS to read them in.

    ``inputs`` are those that the method can use, and ``layers`` the vector layers that opened.
    """

    def __init__(self, project: Project, findings: Findings) -> None:
        self.project, self.findings, self.method = project, findings, METHODS[project.method]
        self.inputs = self._usable_inputs()
        self.layers: dict[str, GeoDataset] = {}
        self.census_grid: Input | None = None
        self._open_layers()
        # After an error here, any CRS will do to find the faults in the layers' columns.
        self.crs = next((layer.crs for layer in self.layers.values()), crs_tools.WGS84)
        with findings.collecting():
            if anchor := self.anchor:
                lon_lat = self.layers.get("area", anchor).lon_lat
                assert lon_lat is not None
                self.crs = crs_tools.working_crs(project.crs, anchor.crs, lon_lat, findings)

    def _usable_inputs(self) -> dict[str, Input]:
        inputs = named_inputs(self.project)
        if self.method.obstacles:
            return inputs
        able = " or ".join(f'"{method.name}"' for method in METHODS.values() if method.obstacles)
        if "tracks" not in inputs:
            raise InputError(
                f"inputs.sources: {self.method.title} takes only tracks. Set method = {able}."
            )
        if ignored := [key for key in _NEED_OBSTACLES if key in inputs]:
            self.findings.warn(
                f"{self.method.title} knows only tracks over open ground. It ignores the "
                f"{', '.join(ignored)} of this project, and buildings screen nothing. "
                f"method = {able} takes them into account.",
                LIKELY_WRONG,
            )
        return {key: source for key, source in inputs.items() if key not in ignored}

    @property
    def anchor(self) -> GeoDataset | None:
        """Return the layer that says where the map is."""
        return self.layers.get("tracks" if "tracks" in self.inputs else "sources")

    def _open_layers(self) -> None:
        for key in sorted(
            self.inputs.keys() - _READ_APART,
            key=lambda key: (key != "tracks", key != "sources", key),
        ):
            with self.findings.collecting():
                if key == "census" and _is_grid(self.inputs[key]):
                    self.census_grid = self.inputs[key]
                else:
                    self.layers[key] = self.open(key)

    def open(self, key: str) -> GeoDataset:
        layer, anchor = open_layer(key, self.inputs[key], self.findings), self.anchor
        if layer.dataset.bounds is None:
            message = f"{layer.dataset.origin}: the {key} layer has no features with geometry."
            if key in ("tracks", "area", "terrain") or (
                key == "sources" and "tracks" not in self.inputs
            ):
                raise InputError(f"{message} Name another file or layer.")
            self.findings.warn(f"{message} Name another file or layer, or remove inputs.{key}.")
        if anchor:
            require_near(layer, anchor, self.project.propagation.max_distance_m)
        return layer

    def read(self, key: str, reader: Callable[[GeoDataset, CRS], Read]) -> Read | None:
        """Read a layer with this reader, or return None if it is absent or cannot be read."""
        with self.findings.collecting():
            if key in self.layers:
                return reader(self.layers[key], self.crs)
        return None
