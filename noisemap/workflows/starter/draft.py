"""Holds a project in the making: what `init` has found, and the files that it will write."""

from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import pandas as pd

DATA_NAME, PROJECT_NAME = "data.gpkg", "project.toml"
TRAFFIC_NAME, SERVICES_NAME = "traffic.csv", "services.csv"


@dataclass
class Proposal:
    """Holds one entry of [inputs]. A bare file name is one that `init` writes itself."""

    path: Path
    layer: str | None = None
    columns: dict[str, str] = field(default_factory=dict)
    crs: str | None = None
    comments: list[str] = field(default_factory=list)
    more_paths: list[Path] = field(default_factory=list)

    def __str__(self) -> str:
        mapped = ", ".join(f"{ours} from {theirs}" for ours, theirs in self.columns.items())
        return ", ".join(
            filter(
                None,
                [
                    *(path.name for path in (self.path, *self.more_paths)),
                    self.layer and f"layer {self.layer}",
                    mapped,
                ],
            )
        )


@dataclass
class Draft:
    inputs: dict[str, Proposal] = field(default_factory=dict)
    # Other layers that could have been meant, shown commented out.
    alternatives: list[tuple[str, Proposal]] = field(default_factory=list)
    layers: dict[str, gpd.GeoDataFrame] = field(default_factory=dict)
    # Whom each of the layers must be credited to, if anyone.
    credits: dict[str, str] = field(default_factory=dict)
    # By file name.
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    has_footprints: bool = False
    # The files of a national catalogue, and the track types made of its entries.
    catalogue: tuple[Path, ...] = ()
    track_types: dict[str, dict[str, object]] = field(default_factory=dict)
    trains: dict[str, dict[str, object]] = field(default_factory=dict)
    steps: list[str] = field(default_factory=list)
    language: str = "en"
    is_language_sure: bool = False

    def propose(self, key: str, proposal: Proposal) -> None:
        if key in self.inputs:
            self.alternatives.append((key, proposal))
        else:
            self.inputs[key] = proposal

    def add_layer(
        self, key: str, layer: gpd.GeoDataFrame, *comments: str, credit: str | None = None
    ) -> None:
        self.layers[key] = layer
        self.credits |= {key: credit} if credit else {}
        self.has_footprints |= key == "buildings"
        self.propose(key, Proposal(Path(DATA_NAME), key, comments=list(comments)))
