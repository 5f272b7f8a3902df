"""A result is what a run returns, and what a Python program holds."""

import os
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import geopandas as gpd
import pandas as pd
from pyproj import CRS
from rasterio.transform import Affine

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.doubts import findings_layer
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings
from noisemap.core.geometry import Bounds
from noisemap.core.indicators import INDICATORS, Indicator
from noisemap.outputs.contents import Contents
from noisemap.outputs.folder import Record
from noisemap.outputs.summary import Summarised, Summary, summary_of_run
from noisemap.tiling.tile_store import Levels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

PathLike = str | os.PathLike[str]
MappedIndicator = Literal["lden", "lnight"]


def require_one_of(indicator: str, choices: Sequence[str]) -> None:
    if indicator not in choices:
        raise InputError(f"indicator = {indicator!r}: write one of {', '.join(choices)}.")


class Mapped(Summarised):
    """Gives the rasters and layers that a result and a comparison both have."""

    def __init__(self, contents: Contents, write: Callable[[Path], None]) -> None:
        self._contents, self._write = contents, write

    def write(self, folder: PathLike) -> None:
        """Write the files that the command writes. Earlier ones in the folder are replaced."""
        self._write(Path(folder))

    @property
    def crs(self) -> CRS:
        return self._contents.crs

    @property
    def record(self) -> Record:
        """This is the content of run.json."""
        return self._contents.record

    @property
    def warnings(self) -> list[str]:
        return self.record["warnings"]

    @property
    def layers(self) -> dict[str, gpd.GeoDataFrame]:
        """These are all the layers of noisemap.gpkg, by name."""
        return self._contents.layers

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """These are all the tables, by name. A run's are the sheets of exposure.xlsx."""
        return self._contents.tables

    @property
    def exposure(self) -> pd.DataFrame:
        """This table has the people, dwellings, schools, hospitals and area in each band."""
        if "exposure" not in self.tables:
            raise InputError(
                "There is no exposure table, as a folder was written with tables = false under "
                "[outputs]. Run its project again without that."
            )
        return self.tables["exposure"]

    @property
    def tracks(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("tracks")

    @property
    def buildings(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("buildings")

    @property
    def transform(self) -> Affine | None:
        """This places the arrays in the CRS. It is None without a grid."""
        return self._contents.store.grid.transform if self._contents.store else None

    @property
    def bounds(self) -> Bounds | None:
        """These are xmin, ymin, xmax and ymax of the arrays. They are None without a grid."""
        return self._contents.store.grid.bounds if self._contents.store else None

    def window(self, indicator: Indicator, bounds: Bounds) -> Levels | None:
        """Return the cells in a box, without putting the whole array together.

        The box is rounded to whole cells, and may reach beyond the map. Without a grid it gives
        None.
        """
        require_one_of(indicator, INDICATORS)
        if (store := self._contents.store) is None:
            return None
        left, bottom, right, top = (round(edge_m / store.grid.spacing_m) for edge_m in bounds)
        return store.within(INDICATORS.index(indicator), range(left, right), range(bottom, top))

    def _whole(self, indicator: Indicator) -> Levels | None:
        return self.bounds and self.window(indicator, self.bounds)

    @cached_property
    def lday(self) -> Levels | None:
        return self._whole("lday")

    @cached_property
    def levening(self) -> Levels | None:
        return self._whole("levening")

    @cached_property
    def lnight(self) -> Levels | None:
        return self._whole("lnight")

    @cached_property
    def lden(self) -> Levels | None:
        return self._whole("lden")


class Result(Mapped):
    """A result holds the levels of a run, in dB(A). ``run`` and ``load_result`` make one.

    ``lday``, ``levening``, ``lnight`` and ``lden`` are float32 arrays, north up, with NaN for no
    level; ``transform`` and ``crs`` place them. Each is put together on first use. They are None
    without a grid, as are the contours. The other GeoDataFrames are None without their input.
    """

    @property
    def contours_lden(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("contours_lden")

    @property
    def contours_lnight(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("contours_lnight")

    @property
    def flows(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("flows")

    @property
    def facades(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("facades")

    @property
    def storeys(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("storeys")

    @property
    def receivers(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("receivers")

    @property
    def exceedance(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("exceedance")

    @property
    def stretches(self) -> gpd.GeoDataFrame | None:
        return self.layers.get("stretches")

    @property
    def uncertainty(self) -> pd.DataFrame | None:
        """This table ranks the guesses, as uncertainty.csv does. It is None if none were weighed."""
        return self.tables.get("uncertainty")

    @property
    def findings(self) -> gpd.GeoDataFrame:
        """These points mark where the data can be read in two ways."""
        if "findings" in self.layers:
            return self.layers["findings"]
        return findings_layer(Findings(), self.crs)

    @property
    def assumptions(self) -> list[str]:
        return self.record["assumptions"]

    def plot(self, indicator: MappedIndicator = "lden", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the map of Lden or Lnight on new axes, or on ``ax``, and return the axes."""
        from noisemap.outputs.documents.map_plot import plot_levels

        require_one_of(indicator, MAPPED_INDICATORS)
        return plot_levels(self._contents, indicator, ax)

    def _summary(self) -> Summary:
        return summary_of_run(self._contents)
