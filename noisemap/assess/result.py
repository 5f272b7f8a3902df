"""What a run returns."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from rasterio.transform import Affine

from noisemap.assess.assessment import Assessment
from noisemap.core.indicators import INDICATORS
from noisemap.tiling.tile_store import Levels, TileStore


@dataclass(frozen=True, repr=False)
class Result:
    """The levels of a run, in dB(A). Made by ``noisemap.run``; do not build one yourself.

    ``lday``, ``levening``, ``lnight`` and ``lden`` are float32 arrays, north up, with NaN for no
    level; ``transform`` and ``crs`` place them. Each is put together on first use. They are None
    without a grid, as are the contours. The other GeoDataFrames are None without their input.
    ``record`` is the content of run.json.
    """

    crs: CRS
    record: dict[str, Any]
    _assessment: Assessment
    _store: TileStore | None

    def _array(self, name: str) -> Levels | None:
        return self._store.array(INDICATORS.index(name)) if self._store else None

    @cached_property
    def lday(self) -> Levels | None:
        return self._array("lday")

    @cached_property
    def levening(self) -> Levels | None:
        return self._array("levening")

    @cached_property
    def lnight(self) -> Levels | None:
        return self._array("lnight")

    @cached_property
    def lden(self) -> Levels | None:
        return self._array("lden")

    @property
    def transform(self) -> Affine | None:
        return self._store.grid.transform if self._store else None

    @property
    def contours_lden(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("contours_lden")

    @property
    def contours_lnight(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("contours_lnight")

    @property
    def tracks(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("tracks")

    @property
    def flows(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("flows")

    @property
    def buildings(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("buildings")

    @property
    def facades(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("facades")

    @property
    def receivers(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("receivers")

    @property
    def exceedance(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("exceedance")

    @property
    def stretches(self) -> gpd.GeoDataFrame | None:
        return self._assessment.layers.get("stretches")

    @property
    def findings(self) -> gpd.GeoDataFrame:
        return self._assessment.layers["findings"]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The sheets of exposure.xlsx, by name."""
        return self._assessment.tables

    @property
    def exposure(self) -> pd.DataFrame:
        return self.tables["exposure"]

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def assumptions(self) -> list[str]:
        return self.record["assumptions"]
