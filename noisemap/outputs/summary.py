"""Says in a few lines what a result holds, for a terminal and for a notebook."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
from pyproj import CRS

from noisemap.core import console
from noisemap.core.findings import counted
from noisemap.core.rounding import about, from_to
from noisemap.inputs.formats.crs import label
from noisemap.outputs.contents import Contents, guesses_of, ranges_of
from noisemap.outputs.design.markup import render
from noisemap.tiling.grid import Grid

_BAND_ROWS = {"area_km2": ("Area, km2", ",.3f"), "people": ("People", ",.0f")}


class TextTable(NamedTuple):
    """Holds cells as text. A table with figures has a header, and aligns them to the right."""

    rows: Sequence[Sequence[str]]
    figures_from: int | None = None


# Each block is a table, or lines of text.
Summary = list[TextTable | list[str]]


class Summarised(ABC):
    """Prints its summary as text, and shows it as HTML in a notebook."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def _summary(self) -> Summary: ...

    def _with_warnings(self) -> Summary:
        count = len(self.warnings)
        return [
            *self._summary(),
            [f"Read the {counted(count, 'warning')} in .warnings."] * bool(count),
        ]

    def __repr__(self) -> str:
        return _as_text(self._with_warnings())

    def _repr_html_(self) -> str:
        return render("summary.html", blocks=self._with_warnings())


def summary_text(result: Summarised) -> str:
    """Return the summary without the warnings, which a command prints to standard error."""
    return _as_text(result._summary())


def _as_text(summary: Summary) -> str:
    blocks = (console.table(*block) if isinstance(block, TextTable) else block for block in summary)
    return console.printable("\n\n".join("\n".join(lines) for lines in blocks if lines))


def band_tables(exposure: pd.DataFrame, rows: Mapping[str, tuple[str, str]]) -> Summary:
    """Return a table for each indicator, with the bands across.

    ``rows`` gives each column's title and format. A column with no basis is left out.
    """
    tables: Summary = []
    for indicator, bands in exposure.groupby("indicator"):
        known = [
            [title, *(format(value, style) for value in bands[key])]
            for key, (title, style) in rows.items()
            if bands[key].notna().all()
        ]
        if known:
            header = [f"{indicator.capitalize()}, dB".ljust(10), *bands["band"]]
            tables.append(TextTable([header, *known], 1))
    return tables


def overview(
    method: str,
    crs: CRS,
    counts: Mapping[str, int],
    tracks: gpd.GeoDataFrame | None,
    grid: Grid | None,
) -> list[list[str]]:
    """Return the rows that say what was read and what is mapped."""
    length = "" if tracks is None else f" ({tracks.length.sum() / 1000:,.1f} km)"
    read = [
        counted(counts["tracks"], "track") + length,
        *(
            counted(counts[key], key[:-1].replace("_", " "))
            for key in ("traffic_rows", "buildings", "barriers", "sources", "receivers")
            if counts[key]
        ),
    ]
    cells = "none"
    if grid:
        rows, columns = grid.shape
        cells = f"{columns:,} x {rows:,} cells of {grid.spacing_m:g} m at a height of {grid.height_m:g} m"
    return [["Method", method], ["CRS", label(crs)], ["Inputs", ", ".join(read)], ["Grid", cells]]


def summary_of_run(contents: Contents) -> Summary:
    record, grid = contents.record, contents.store.grid if contents.store else None
    figures, sentences = record["summary"], []
    if ends := ranges_of(record).get("people_lden_55"):
        sentences.append(
            f"About {about(figures['people_lden_55'])} people ({from_to(ends)}) live at Lden 55 dB or more. "
            f"The guess that matters most is: {guesses_of(record)[0]['title'].lower()}."
        )
    if figures["people"] is not None:
        sentences.append(
            f"{figures['highly_annoyed']:,.0f} people are highly annoyed, and "
            f"{figures['highly_sleep_disturbed']:,.0f} highly sleep-disturbed."
            + " The residents are estimated."
            * record.get("residents_are_estimated", False)
        )
    if (people := figures.get("people_night_events")) is not None:
        sentences.append(
            f"{people:,.0f} people have at least one train a night over "
            f"{record['settings']['peaks']['above_db']:g} dB."
        )
    if (people := record.get("storeys", {}).get("people_lden_55")) is not None:
        sentences.append(
            f"Counted on their own storeys, {people:,.0f} people live at Lden 55 dB or more."
        )
    if update := record.get("update"):
        sentences.append(
            f"This is an update of {update['of']}: {update['receivers_traced']:,} of "
            f"{update['receivers_traced'] + update['receivers_kept']:,} receivers were traced."
        )
    for name, found in record.get("measurements", {}).items():
        sentences.append(
            f"{name.capitalize()}, calculated less measured at {counted(found['count'], 'receiver')}: "
            f"{found['mean_db']:+.1f} dB on average, {found['worst_db']:+.1f} dB at worst."
        )
    tracks, exposure = contents.layers.get("tracks"), contents.tables.get("exposure")
    return [
        TextTable(overview(record["method"], contents.crs, record["counts"], tracks, grid)),
        *([] if exposure is None else band_tables(exposure, _BAND_ROWS)),
        sentences,
    ]
