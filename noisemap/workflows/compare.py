"""Works out the difference between two results, as after minus before."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.core.geometry import Bounds, grown
from noisemap.core.indicators import INDICATORS
from noisemap.core.phrases import CATALOGUE_SUFFIXES, composed, phrase
from noisemap.inputs.formats.crs import label
from noisemap.job.stopwatch import Stopwatch
from noisemap.outputs.contents import Contents, recorded_language, title_of
from noisemap.outputs.design.language import ENGLISH
from noisemap.outputs.design.sheet import Sheet, computed_on
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.files import write_rasters
from noisemap.outputs.folder import RECORD_NAME, ResultFolder, new_record, write_record
from noisemap.outputs.gis import qgis
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.styles import change_styles
from noisemap.outputs.result import Mapped, MappedIndicator, PathLike, Result, require_one_of
from noisemap.outputs.stored import CHANGED_AFTER_RUN, load_result
from noisemap.outputs.summary import Summary, band_tables
from noisemap.project.tables import Periods
from noisemap.scene.basemap import LAYER_NAMES
from noisemap.tiling.tile_store import Levels, TileStore, store_from
from noisemap.workflows.changes import (
    COMPARED_TABLES,
    building_changes,
    storey_changes,
    table_changes,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FILE_NAMES = [
    GEOPACKAGE_NAME,
    qgis.PROJECT_NAME,
    *(f"{name}_change.csv" for name in COMPARED_TABLES),
    *(f"{name}_change.{kind}" for name in INDICATORS for kind in ("tif", "qml")),
]
_SUBTITLES = {
    "lden": phrase("Change in the day-evening-night level, Lden"),
    "lnight": phrase("Change in the night level, Lnight"),
}
_BAND_ROWS = {
    "people_before": ("People, before", ",.0f"),
    "people_after": ("People, after", ",.0f"),
    "people_change": ("People, change", "+,.0f"),
    "area_km2_change": ("Area change, km2", "+,.3f"),
}


class Comparison(Mapped):
    """Holds the change from one result to another, as after minus before. ``compare`` makes one.

    ``lden``, ``lnight``, ``lday`` and ``levening`` are arrays in dB over the cells that both grids
    cover, with NaN where either has no level. ``buildings`` and ``exposure`` have both sides too.
    """

    def plot(self, indicator: MappedIndicator = "lden", *, ax: "Axes | None" = None) -> "Axes":
        """Draw the change in Lden or Lnight on new axes, or on ``ax``, and return the axes."""
        from noisemap.outputs.documents.map_plot import plot_change

        require_one_of(indicator, MAPPED_INDICATORS)
        return plot_change(self._contents, indicator, ax)

    def _summary(self) -> Summary:
        return band_tables(self.exposure, _BAND_ROWS) if self.tables else []


class Side(NamedTuple):
    """Holds one of the two results, with the name that messages call it by."""

    result: Result
    name: str
    folder: Path | None = None


def compare(before: Result | PathLike, after: Result | PathLike) -> Comparison:
    """Work out what changed between two results, or two result folders.

    Raises InputError unless both have the same CRS, grid spacing and band edges. Other differences
    that move the result get a warning.
    """
    sides = [
        Side(given, f"the result {name}")
        if isinstance(given, Result)
        else Side(load_result(given), str(given), Path(given))
        for name, given in (("before", before), ("after", after))
    ]
    findings = Findings()
    change = change_between(sides[0], sides[1], findings)
    inputs = [
        side.folder / name
        for side in sides
        if side.folder
        for name in (RECORD_NAME, *side.result.record["outputs"])
    ]
    return Comparison(change, partial(write_comparison, change, inputs, findings))


def change_between(before: Side, after: Side, findings: Findings) -> Contents:
    old, new = before.result, after.result
    _check_comparable(before, after, findings)
    for warning in (*old.warnings, *new.warnings):
        if CHANGED_AFTER_RUN in warning:
            findings.warn(warning)
    layers = {
        name: new.layers[name]
        for name in ("tracks", "barriers", *LAYER_NAMES.values())
        if name in new.layers
    }
    paired = {
        "buildings": building_changes(old, new, findings),
        "storeys": storey_changes(old, new),
    }
    layers |= {name: layer for name, layer in paired.items() if layer is not None}
    tables = table_changes(old, new, findings)
    store = _level_changes(before, after, findings)
    if not (store or tables or "buildings" in layers):
        raise InputError(
            f"{before.name} and {after.name} have no rasters, buildings or tables in common. "
            "Run both with the same [outputs]."
        )
    if (
        str(typed := new.record["settings"]["outputs"].get("language"))
        .lower()
        .endswith(CATALOGUE_SUFFIXES)
        and recorded_language(new.record) is ENGLISH
    ):
        findings.warn(
            f"{typed} is missing or broken, so the comparison is in English. Put it back."
        )
    credits = (result.record["settings"]["outputs"]["credit"] for result in (new, old))
    record = new_record("compare") | {
        "crs": new.record["crs"],
        "title": title_of(new.record),
        "language": new.record["settings"]["outputs"].get("language", "en"),
        "credit": "; ".join(filter(None, dict.fromkeys(credits))),
        "warnings": findings.warnings,
    }
    for key, side in (("before", before), ("after", after)):
        record[key] = {
            "folder": side.folder and str(side.folder.absolute()),
            "name": side.folder.absolute().name if side.folder else side.name,
            **{name: side.result.record[name] for name in ("started", "method", "summary")},
        }
    return Contents(new.crs, record, layers, tables, store)


def write_comparison(change: Contents, inputs: list[Path], findings: Findings, out: Path) -> None:
    names = [name for name in FILE_NAMES if change.store or not name.endswith((".tif", ".qml"))]
    with ResultFolder(out, "compare", names, inputs, findings).replacing() as folder:
        write_change(folder, change, Stopwatch())
        write_record(folder, change.record)


def write_change(folder: Path, change: Contents, stopwatch: Stopwatch) -> None:
    """Write the rasters, layers, table and QGIS project of a change into an empty folder."""
    layers, styles = change.layers, change_styles(change.layers)
    present, sheet = list(layers), _sheet_of(change)
    if change.store:
        for name in INDICATORS:
            present.append(f"{name}_change")
            with stopwatch.stage("write_rasters"):
                write_rasters(folder, change.store, sheet, name, styles[present[-1]], "dB")
    if layers:
        with stopwatch.stage("write_geopackage"):
            write_geopackage(
                folder / GEOPACKAGE_NAME, layers, qgis.layer_styles(styles, layers, sheet.language)
            )
    if change.tables:
        with stopwatch.stage("write_tables"):
            for key, table in change.tables.items():
                write_csv(folder / f"{key}_change.csv", table)
    shown = [style for style in styles.values() if style.source in present]
    qgis.write_project(folder, sheet, shown, _SUBTITLES)


def _sheet_of(change: Contents) -> Sheet:
    record, extents = change.record, [change.store.grid.bounds] if change.store else []
    extents += [
        tuple(layer.total_bounds)
        for name, layer in reversed(change.layers.items())
        if len(layer) and name not in LAYER_NAMES.values()
    ]
    facts: dict[str, str] = {
        title: composed("{a}; {b}", a=record[key]["name"], b=phrase(record[key]["method"]))
        for key, title in (("before", phrase("Before")), ("after", phrase("After")))
    }
    facts |= {phrase("Computed"): computed_on(record), phrase("CRS"): label(change.crs)}
    if record["credit"]:
        facts[phrase("Data")] = record["credit"]
    bounds = grown(extents[0] if extents else (0, 0, 0, 0), 20)
    return Sheet(record["title"], facts, change.crs, bounds, language=recorded_language(record))


def _check_comparable(before: Side, after: Side, findings: Findings) -> None:
    for section, key, is_fatal in (
        ("", "crs", True),
        ("grid", "spacing_m", bool(before.result.bounds and after.result.bounds)),
        ("exposure", "band_edges", True),
        ("", "method", False),
        ("", "periods", False),
        ("grid", "height_m", False),
        ("exposure", "assignment", False),
        ("propagation", "max_distance_m", False),
    ):
        one, other = (
            settings.get(section, settings)[key]
            for settings in (before.result.record["settings"], after.result.record["settings"])
        )
        if key == "periods":  # Release 0.1 did not record when the day starts.
            one, other = (Periods(**periods).model_dump() for periods in (one, other))
        if one != other:
            name = ".".join(filter(None, (section, key)))
            difference = f"{name} is {one} in {before.name} and {other} in {after.name}"
            if is_fatal:
                findings.error(f"{difference}. Run both with the same value.")
            else:
                findings.warn(f"{difference}, so part of the change comes from that.")
    _check_extras(before, after, findings)
    findings.raise_errors()


def _check_extras(before: Side, after: Side, findings: Findings) -> None:
    """Warn if peaks or storeys cannot be compared. Results of older releases have neither."""
    settings = [side.result.record["settings"] for side in (before, after)]
    for section, key in (("peaks", "enabled"), ("exposure", "storeys")):
        if len({bool(own.get(section, {}).get(key)) for own in settings}) > 1:
            findings.warn(
                f"{section}.{key} is on in only one of the two results, so that is not compared. Run "
                "both with it.",
            )
    thresholds_db = [
        own["peaks"]["above_db"] for own in settings if own.get("peaks", {}).get("enabled")
    ]
    if len(set(thresholds_db)) > 1:
        findings.warn(
            f"peaks.above_db is {thresholds_db[0]:g} in {before.name} and {thresholds_db[1]:g} in "
            f"{after.name}, so part of the change in night events comes from that."
        )


def _level_changes(before: Side, after: Side, findings: Findings) -> TileStore | None:
    """Subtract the rasters over the cells that both have."""
    old, new = before.result, after.result
    if not (old.bounds and new.bounds):
        return None
    settings = new.record["settings"]["grid"]
    xmin, ymin = np.maximum(old.bounds[:2], new.bounds[:2]).tolist()
    xmax, ymax = np.minimum(old.bounds[2:], new.bounds[2:]).tolist()
    if min(xmax - xmin, ymax - ymin) < settings["spacing_m"] / 2:
        raise InputError(
            f"{before.name} and {after.name} map different places. Compare two runs of one area."
        )
    if old.bounds != new.bounds:
        findings.warn(
            "The two grids differ in extent. The difference rasters cover what they share."
        )
    one_sided = np.zeros(len(INDICATORS), int)

    def subtract(box: Bounds) -> Levels:
        earlier, later = (
            np.array([result.window(name, box) for name in INDICATORS]) for result in (old, new)
        )
        # A tile's last row and column belong to its neighbours.
        steps_m = (np.arange(earlier.shape[2] - 1) + 0.5) * settings["spacing_m"]
        x, y = box[0] + steps_m, (box[1] + steps_m)[::-1, None]
        is_shared = (xmin < x) & (x < xmax) & (ymin < y) & (y < ymax)
        one_sided[:] += ((np.isnan(earlier) != np.isnan(later))[:, 1:, :-1] & is_shared).sum(
            axis=(1, 2)
        )
        return later - earlier

    store = store_from(
        (xmin, ymin, xmax, ymax), settings["spacing_m"], settings["height_m"], subtract
    )
    for name, count in zip(INDICATORS, one_sided.tolist(), strict=True):
        if count:
            findings.warn(
                f"{counted(count, 'cell')} with {name.capitalize()} in only one run: they have no difference."
            )
    return store
