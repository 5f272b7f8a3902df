"""The difference between two result folders: after less before."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import rasterio
import shapely
from pyproj import CRS
from rasterio.windows import Window

from noisemap.assess.exposure import COUNTS
from noisemap.core.errors import InputError
from noisemap.core.findings import Findings, counted
from noisemap.core.frames import with_results
from noisemap.core.geometry import Bounds, grown
from noisemap.core.indicators import INDICATORS
from noisemap.core.version import __version__
from noisemap.inputs.formats import cells
from noisemap.inputs.formats.crs import label
from noisemap.inputs.formats.datasets import gdal_errors
from noisemap.inputs.formats.paths import for_pyogrio
from noisemap.outputs.design.sheet import Sheet
from noisemap.outputs.documents.spreadsheets import write_csv
from noisemap.outputs.folder import RECORD_NAME, ResultFolder, new_record, read_record, write_record
from noisemap.outputs.gis import qgis
from noisemap.outputs.gis.geopackage import GEOPACKAGE_NAME, write_geopackage
from noisemap.outputs.gis.rasters import write_raster
from noisemap.outputs.gis.styles import change_styles
from noisemap.scene.basemap import LAYER_NAMES

TABLE_NAME = "exposure_change.csv"
_BLOCK_CELLS = 512
_SAME_PLACE_M = 0.5
_SUBTITLES = {
    "lden": "Change in the day-evening-night level, Lden",
    "lnight": "Change in the night level, Lnight",
}


@dataclass(frozen=True)
class _Results:
    folder: Path
    record: dict[str, Any]

    def has(self, name: str) -> bool:
        return name in self.record["outputs"]

    def layer(self, name: str) -> gpd.GeoDataFrame | None:
        path = for_pyogrio(self.folder / GEOPACKAGE_NAME)
        with gdal_errors(path):
            present = self.has(GEOPACKAGE_NAME) and name in pyogrio.list_layers(path)[:, 0]
            return pyogrio.read_dataframe(path, layer=name) if present else None


def file_names(rasters: Iterable[str]) -> list[str]:
    """What a comparison of these indicators' rasters may write."""
    return [
        GEOPACKAGE_NAME,
        qgis.PROJECT_NAME,
        TABLE_NAME,
        *(f"{name}_change.{kind}" for name in rasters for kind in ("tif", "qml")),
    ]


def compare(
    before_folder: Path, after_folder: Path, out: Path, findings: Findings
) -> pd.DataFrame | None:
    """Write the differences into ``out``. Returns the change in exposure, if both have that table."""
    before, after = _open(before_folder), _open(after_folder)
    _check_comparable(before, after, findings)
    rasters = [
        name for name in INDICATORS if before.has(f"{name}.tif") and after.has(f"{name}.tif")
    ]
    layers = {
        name: layer
        for name in ("tracks", "barriers", *LAYER_NAMES.values())
        if (layer := after.layer(name)) is not None
    }
    if (buildings := _building_changes(before, after, findings)) is not None:
        layers["buildings"] = buildings
    table = _exposure_changes(before, after, findings)
    if not rasters and buildings is None and table is None:
        raise InputError(
            f"{before_folder} and {after_folder} have no rasters, buildings or tables in common. "
            "Run both with the same [outputs]."
        )

    names = file_names(rasters)
    inputs = [
        results.folder / name
        for results in (before, after)
        for name in (RECORD_NAME, *results.record["outputs"])
    ]
    styles, crs = change_styles(layers), CRS(after.record["crs"])
    with ResultFolder(out, "compare", names, inputs, findings).replacing() as folder:
        extents = [
            _write_difference(before, after, name, folder, crs, findings) for name in rasters
        ]
        for name in rasters:
            (folder / f"{name}_change.qml").write_text(
                qgis.style_text(styles[f"{name}_change"]), encoding="utf-8"
            )
        if layers:
            write_geopackage(folder / GEOPACKAGE_NAME, layers, qgis.layer_styles(styles, layers))
        if table is not None:
            write_csv(folder / TABLE_NAME, table)
        record = new_record("compare")
        record |= {"crs": after.record["crs"], "warnings": findings.warnings}
        for key, results in (("before", before), ("after", after)):
            record[key] = {"folder": str(results.folder.absolute())} | {
                name: results.record[name] for name in ("started", "method", "summary")
            }
        extents += [
            tuple(layer.total_bounds)
            for name, layer in reversed(layers.items())
            if len(layer) and name not in LAYER_NAMES.values()
        ]
        facts = {
            key.capitalize(): f"{Path(record[key]['folder']).name}; {record[key]['method']}"
            for key in ("before", "after")
        }
        facts |= {
            "Computed": f"{record['started'][:10]} with noisemap {__version__}",
            "CRS": label(crs),
        }
        credits = (results.record["settings"]["outputs"]["credit"] for results in (after, before))
        if credit := "; ".join(filter(None, dict.fromkeys(credits))):
            facts["Data"] = credit
        sheet = Sheet(
            after.record.get("title")
            or after.record["settings"]["outputs"].get("title", "Railway noise"),
            facts,
            crs,
            grown(extents[0] if extents else (0, 0, 0, 0), 20),
        )
        shown = [
            style
            for style in styles.values()
            if style.source in layers or style.source.removesuffix("_change") in rasters
        ]
        qgis.write_project(folder, sheet, shown, _SUBTITLES)
        write_record(folder, record)
    return table


def _open(folder: Path) -> _Results:
    record = read_record(folder, "run")
    if record is None:
        raise InputError(
            f"{folder}: this is no result folder; it has no {RECORD_NAME} of a run. Give a folder "
            "that 'noisemap run' wrote."
        )
    needed = [
        name
        for name in record["outputs"]
        if name.endswith(".tif") or name in (GEOPACKAGE_NAME, "exposure.csv")
    ]
    if missing := [name for name in needed if not (folder / name).is_file()]:
        raise InputError(f"{folder}: {', '.join(missing)} missing. Run its project again.")
    return _Results(folder, record)


def _check_comparable(before: _Results, after: _Results, findings: Findings) -> None:
    for section, key, is_fatal in (
        ("", "crs", True),
        ("grid", "spacing_m", before.has("lden.tif") and after.has("lden.tif")),
        ("exposure", "band_edges", True),
        ("", "method", False),
        ("", "periods", False),
        ("grid", "height_m", False),
        ("exposure", "assignment", False),
        ("propagation", "max_distance_m", False),
    ):
        one, other = (
            results.record["settings"].get(section, results.record["settings"])[key]
            for results in (before, after)
        )
        if one != other:
            name = ".".join(filter(None, (section, key)))
            difference = f"{name} is {one} in {before.folder} and {other} in {after.folder}"
            if is_fatal:
                findings.error(f"{difference}. Run both with the same value.")
            else:
                findings.warn(f"{difference}, so part of the change comes from that.")
    findings.raise_errors()


def _write_difference(
    before: _Results, after: _Results, name: str, folder: Path, crs: CRS, findings: Findings
) -> Bounds:
    """Over the cells that both rasters have. Returns their bounds."""
    with (
        rasterio.open(before.folder / f"{name}.tif") as old,
        rasterio.open(after.folder / f"{name}.tif") as new,
    ):
        xmin, ymin = np.maximum(old.bounds[:2], new.bounds[:2]).tolist()
        xmax, ymax = np.minimum(old.bounds[2:], new.bounds[2:]).tolist()
        spacing_m, one_sided = new.res[0], 0
        shape = round((ymax - ymin) / spacing_m), round((xmax - xmin) / spacing_m)
        if min(shape) < 1:
            raise InputError(
                f"{before.folder} and {after.folder} map different places. Compare two runs of one "
                "area."
            )

        def read(raster: rasterio.DatasetReader, top: int, left: int) -> np.ndarray:
            column, row = (
                round((xmin - raster.bounds.left) / spacing_m),
                round((raster.bounds.top - ymax) / spacing_m),
            )
            window = Window(
                column + left,
                row + top,
                min(_BLOCK_CELLS, shape[1] - left),
                min(_BLOCK_CELLS, shape[0] - top),
            )
            return raster.read(1, window=window, masked=True).filled(np.nan)

        def windows() -> Iterator[tuple[int, int, np.ndarray]]:
            nonlocal one_sided
            for top in range(0, shape[0], _BLOCK_CELLS):
                for left in range(0, shape[1], _BLOCK_CELLS):
                    earlier, later = read(old, top, left), read(new, top, left)
                    one_sided += int((np.isnan(earlier) != np.isnan(later)).sum())
                    if np.isfinite(change := later - earlier).any():
                        yield top, left, change

        transform = rasterio.Affine(spacing_m, 0, xmin, 0, -spacing_m, ymax)
        write_raster(folder / f"{name}_change.tif", windows(), shape, transform, crs, "dB")
        if old.bounds != new.bounds:
            findings.warn(
                "The two grids differ in extent. The difference rasters cover what they share."
            )
    if one_sided:
        findings.warn(
            f"{counted(one_sided, 'cell')} with {name.capitalize()} in only one run: they have no "
            "difference."
        )
    return xmin, ymin, xmax, ymax


def _ids(results: _Results, layer: pd.DataFrame) -> pd.Series | None:
    header = cells.name_key(
        results.record["settings"]["inputs"]["buildings"]["columns"].get("id", "id")
    )
    column = next((name for name in layer if cells.name_key(name) == header), None)
    ids = None if column is None else layer[column].map(cells.text)
    return ids if ids is not None and ids.is_unique and ids.ne("").all() else None


def _building_changes(
    before: _Results, after: _Results, findings: Findings
) -> gpd.GeoDataFrame | None:
    """Buildings are paired by id if both runs have unique ones, and else by place."""
    old, new = before.layer("buildings"), after.layer("buildings")
    if old is None or new is None:
        return None
    old_ids, new_ids = _ids(before, old), _ids(after, new)
    if old_ids is not None and new_ids is not None:
        partner = pd.Index(old_ids).get_indexer(new_ids)
    else:
        partner, tree = np.full(len(new), -1), shapely.STRtree(old.centroid.array)
        rows, partners = tree.query_nearest(new.centroid.array, _SAME_PLACE_M, all_matches=False)
        partner[rows] = partners
    gone = np.setdiff1d(np.arange(len(old)), partner)
    if (partner < 0).any() or len(gone):
        findings.warn(
            f"{(partner < 0).sum():,} buildings are new and {len(gone):,} are gone. They have "
            "levels on one side only."
        )
    earlier, later = (
        old.reindex(np.append(partner, gone)).reset_index(drop=True),
        new.reindex(range(len(new) + len(gone))),
    )
    columns: dict[str, pd.Series] = {}
    for name in INDICATORS:
        columns |= {
            f"{name}_before": earlier[name],
            f"{name}_after": later[name],
            f"{name}_change": later[name] - earlier[name],
        }
    both = pd.concat([new, old.iloc[gone]], ignore_index=True)
    # Results follow the user's own columns; of them, only the occupants say something here.
    kept = [
        *new.columns[: new.columns.get_loc(INDICATORS[0])],
        *new.columns.intersection(["residents", "dwellings"]),
    ]
    return with_results(
        both[list(dict.fromkeys(kept))], gpd.GeoDataFrame(columns, geometry=both.geometry)
    )


def _exposure_changes(before: _Results, after: _Results, findings: Findings) -> pd.DataFrame | None:
    if not (before.has("exposure.csv") and after.has("exposure.csv")):
        return None
    tables = []
    for results in (before, after):
        path = results.folder / "exposure.csv"
        try:
            tables.append(pd.read_csv(path, index_col=["indicator", "band"])[COUNTS].astype(float))
        except (ValueError, KeyError):
            raise InputError(
                f"{path}: it was changed after the run, and cannot be read. Run its project again."
            ) from None
    old, new = tables
    totals = [table["people"]["lden"].sum() for table in tables]
    if not np.isclose(*totals):
        findings.warn(
            f"The runs count {totals[0]:,.0f} and {totals[1]:,.0f} people in all, so part of the "
            "change comes from that."
        )
    sides = {"before": old, "after": new, "change": new - old}
    return pd.DataFrame(
        {f"{count}_{side}": table[count] for count in COUNTS for side, table in sides.items()}
    ).reset_index()
