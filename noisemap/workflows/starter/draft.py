"""A project in the making: what `init` has found, and the files it will write."""

from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd

DATA_NAME, TRAFFIC_NAME, PROJECT_NAME = "data.gpkg", "traffic.csv", "project.toml"


@dataclass
class Proposal:
    """One entry of [inputs]. A bare file name is one that `init` writes itself."""

    path: Path
    layer: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    crs: str | None = None
    comments: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        mapped = ", ".join(f"{ours} from {theirs}" for ours, theirs in self.columns.items())
        return ", ".join(
            filter(None, [self.path.name, self.layer and f"layer {self.layer}", mapped])
        )


@dataclass
class Draft:
    inputs: dict[str, Proposal] = field(default_factory=dict)
    # Other layers that could have been meant, shown commented out.
    alternatives: list[tuple[str, Proposal]] = field(default_factory=list)
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)
    traffic: pd.DataFrame | None = None
    trains: dict[str, dict[str, object]] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)

    def propose(self, key: str, proposal: Proposal) -> None:
        if key in self.inputs:
            self.alternatives.append((key, proposal))
        else:
            self.inputs[key] = proposal

    def add_layer(self, key: str, layer: gpd.GeoDataFrame, *comments: str) -> None:
        self.layers[key] = layer
        self.propose(key, Proposal(Path(DATA_NAME), key, comments=list(comments)))
