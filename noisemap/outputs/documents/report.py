"""report.html: one file, with a map, that needs no network."""

import base64
import json
import math
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from numpy.typing import NDArray

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.assess.result import Result
from noisemap.core.geometry import Shapes
from noisemap.core.indicators import INDICATORS
from noisemap.outputs.design import palettes
from noisemap.outputs.design.markup import render
from noisemap.outputs.design.sheet import SUBTITLES, Sheet
from noisemap.outputs.documents.drawing import dots, strokes
from noisemap.scene import PERIODS
from noisemap.tiling.tile_store import TileStore

# Budgets that keep the file under 20 MB. A larger map is generalised, and the report says so.
_LEVEL_BYTES, _MOST_CELLS = 7_000_000, 3_000_000
_MOST_VERTICES = {"contours": 250_000, "buildings": 500_000, "other": 60_000}
_LEVEL_OFFSET_DB = 100
_STRETCHES_SHOWN = 10
_PIXELS_PER_MM = 3.8


def write_report(path: Path, sheet: Sheet, result: Result) -> None:
    exposure = result.exposure
    stretches = result.tables.get("stretches")
    worst = [] if stretches is None else stretches[:_STRETCHES_SHOWN].to_dict("records")
    data = _map_data(sheet, result) | {"stretches": [[row["x"], row["y"]] for row in worst]}
    text = render(
        "report.html",
        sheet=sheet,
        record=result.record,
        subtitles=SUBTITLES,
        exposure={name: rows.to_dict("records") for name, rows in exposure.groupby("indicator")},
        charted="people" if exposure["people"].notna().all() else "area_km2",
        tables={
            name: table.to_dict("records")
            for name, table in result.tables.items()
            if name != "stretches"
        },
        stretches=worst,
        traffic=[] if result.flows is None else _traffic(result.flows),
        settings=list(
            _flattened(
                {key: value for key, value in result.record["settings"].items() if key != "inputs"}
            )
        ),
        data=data,
    )
    path.write_text(text, encoding="utf-8")


def _traffic(flows: gpd.GeoDataFrame) -> list[dict[str, Any]]:
    """By train type: the most trains on any one track, and the distance that all of them run."""
    train_km = flows[list(PERIODS)].sum(axis=1) * flows.length / 1000
    by_train = flows[list(PERIODS)].groupby(flows["train"]).max()
    by_train["train_km"] = train_km.groupby(flows["train"]).sum()
    by_train["speed_kmh"] = (train_km * flows["speed_kmh"]).groupby(
        flows["train"]
    ).sum() / by_train["train_km"]
    return by_train.reset_index().to_dict("records")


def _flows(flows: gpd.GeoDataFrame | None, origin: NDArray) -> list[dict[str, Any]]:
    if flows is None or flows.empty:
        return []
    once = flows[~flows.geometry.to_wkb().duplicated()]
    classes = palettes.flow_classes(once["all_trains"])
    number = np.searchsorted([below for below, _, _ in classes], once["all_trains"], "right")
    groups = [once.geometry.to_numpy()[number == k] for k in range(len(classes))]
    shapes = _geometry(groups, origin, 0.2, _MOST_VERTICES["other"])
    return [
        shape | {"label": label, "pixels": _PIXELS_PER_MM * mm}
        for shape, (_, label, mm) in zip(shapes, classes, strict=True)
    ]


def _flattened(
    settings: Mapping[str, Any], prefix: str = "", depth: int = 0
) -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, dict) and depth < 1:
            yield from _flattened(value, f"{key}.", depth + 1)
        elif value not in ({}, ""):
            yield (
                prefix + key,
                value if isinstance(value, str) else json.dumps(value, ensure_ascii=False),
            )


def _packed(values: NDArray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), 3)).decode()


def _map_data(sheet: Sheet, result: Result) -> dict[str, Any]:
    origin = np.array(sheet.bounds[:2])
    contours = {}
    for name in MAPPED_INDICATORS:
        layer = getattr(result, f"contours_{name}")
        rows = [] if layer is None else list(layer.itertuples())
        finest_m = result._store.grid.spacing_m / 20 if result._store else 1.0
        shapes = _geometry(
            [np.array([row.geometry]) for row in rows], origin, finest_m, _MOST_VERTICES["contours"]
        )
        contours[name] = [
            shape | {"colour": sheet.colours[name][row.band]}
            for row, shape in zip(rows, shapes, strict=True)
        ]
    scene = {
        name: _geometry([shapes], origin, 0.2, _MOST_VERTICES.get(name, _MOST_VERTICES["other"]))[0]
        for name, shapes in sheet.shapes.items()
    }
    colours = {
        "buildings": palettes.BUILDING,
        "tracks": palettes.TRACK,
        "tunnels": palettes.TUNNEL,
        "barriers": palettes.BARRIER,
        "flows": palettes.FLOW,
        "quiet": palettes.QUIET,
        "marker": palettes.OVER_LIMIT,
    }
    return {
        "bounds": sheet.bounds,
        "contours": contours,
        "scene": scene,
        "flows": _flows(result.flows, origin),
        "colours": colours,
        "grid": _levels(result._store),
    }


def _geometry(
    groups: list[Shapes], origin: NDArray, tolerance_m: float, most: int
) -> list[dict[str, Any]]:
    """Vertices as steps in whole units, coarser until they are few enough."""
    # Simplifying is slow, so a map far over its budget starts coarse.
    tolerance_m *= (
        max(1.0, sum(shapely.get_num_coordinates(shapes).sum() for shapes in groups) / (5 * most))
        ** 2
    )
    while True:
        drawn = [strokes(shapes, tolerance_m) for shapes in groups]
        excess = sum(len(points) for points, _ in drawn) / most
        if excess <= 1 or tolerance_m > 1e4:
            break
        tolerance_m *= max(2.0, excess)
    unit_m = tolerance_m / 2

    def steps(points: NDArray) -> str:
        return _packed(
            np.diff(np.round((points - origin) / unit_m), axis=0, prepend=0).astype("<i4")
        )

    return [
        {
            "unit": unit_m,
            "steps": steps(points[:most]),
            "counts": _packed(
                np.diff(starts[starts < most], append=min(len(points), most)).astype("<i4")
            ),
            "dots": steps(dots(shapes)[:: math.ceil((len(shapes) + 1) / most)]),
        }
        for shapes, (points, starts) in zip(groups, drawn, strict=True)
    ]


def _levels(store: TileStore | None) -> dict[str, Any] | None:
    """Every n-th cell in tenths of a decibel, rounded down so that it stays in its band."""
    if store is None:
        return None
    grid = store.grid
    stride = max(math.ceil(math.sqrt(grid.cells_in_reach / _MOST_CELLS)), 1)
    while True:
        windows: dict[str, list[list[Any]]] = {name: [] for name in MAPPED_INDICATORS}
        for name, found in windows.items():
            for top, left, values in store.windows(INDICATORS.index(name)):
                values = values[-top % stride :: stride, -left % stride :: stride]
                if np.isfinite(values).any():
                    codes = np.nan_to_num(
                        np.maximum(np.floor((values.astype(float) + _LEVEL_OFFSET_DB) * 10), 1)
                    )
                    packed = _packed(np.diff(codes.ravel(), prepend=0).astype("<i2"))
                    found.append(
                        [math.ceil(top / stride), math.ceil(left / stride), *values.shape, packed]
                    )
        size = sum(len(window[-1]) + 30 for found in windows.values() for window in found)
        if size <= _LEVEL_BYTES:
            break
        stride = math.ceil(stride * max(1.2, math.sqrt(size / _LEVEL_BYTES)))
    west, _, _, north = grid.bounds
    return {
        "west": west,
        "north": north,
        "spacing": grid.spacing_m,
        "stride": stride,
        "offset": _LEVEL_OFFSET_DB,
        "windows": windows,
    }
