"""Packs the data of the report's map into little room."""

import base64
import io
import json
import math
import zlib
from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray
from PIL import Image

from noisemap.assess.bands import MAPPED_INDICATORS
from noisemap.core.arrays import Floats, Rows
from noisemap.core.geometry import POINTS, Shapes, only
from noisemap.core.indicators import INDICATORS, PEAKS
from noisemap.core.phrases import phrase
from noisemap.outputs.contents import Contents
from noisemap.outputs.design import palettes, symbols, words
from noisemap.outputs.design.language import Language
from noisemap.outputs.design.places import column_text, searchable
from noisemap.outputs.design.sheet import Sheet
from noisemap.outputs.documents.drawing import dots, strokes
from noisemap.scene.basemap import Picture
from noisemap.tiling.tile_store import TileStore

# Budgets that keep the file under 20 MB. A larger map is generalised, and the report says so.
_LEVEL_BYTES, _MOST_CELLS = 7_000_000, 3_000_000
_MOST_VERTICES = {"contours": 250_000, "buildings": 500_000, "road": 150_000, "other": 60_000}
_LEVEL_OFFSET_DB = 100
_PIXELS_PER_MM = 3.8
_OF_BUILDINGS = ("lden", "lnight", "lden_min", "lnight_min", "lden_low", "lden_high", *PEAKS)
_MOST_LABELS, _MOST_IDS, _PICTURE_PIXELS = 30_000, 200_000, 4000


def _flows(
    flows: gpd.GeoDataFrame | None, origin: Floats, language: Language
) -> list[dict[str, Any]]:
    if flows is None or flows.empty:
        return []
    once = flows[~flows.geometry.to_wkb().duplicated()]
    classes = palettes.flow_classes(once["all_trains"])
    number = np.searchsorted([below for below, _, _ in classes], once["all_trains"], "right")
    groups = [once.geometry.to_numpy()[number == k] for k in range(len(classes))]
    shapes = _geometry(groups, origin, 0.2, _MOST_VERTICES["other"])
    return [
        shape | {"label": language.say(label), "pixels": _PIXELS_PER_MM * mm}
        for shape, (_, label, mm) in zip(shapes, classes, strict=True)
    ]


def _packed(values: NDArray) -> str:
    return base64.b64encode(zlib.compress(values.tobytes(), 3)).decode()


def map_data(sheet: Sheet, contents: Contents) -> dict[str, Any]:
    origin = np.array(sheet.bounds[:2])
    contours = {}
    for name in MAPPED_INDICATORS:
        layer = contents.layers.get(f"contours_{name}")
        rows = [] if layer is None else list(layer.itertuples())
        finest_m = contents.store.grid.spacing_m / 20 if contents.store else 1.0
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
    return {
        "bounds": sheet.bounds,
        "contours": contours,
        "scene": scene,
        "under": _looks(symbols.UNDER_NOISE, sheet.language),
        "over": _looks(symbols.OVER_NOISE, sheet.language),
        "zones": _looks(symbols.ZONES, sheet.language),
        "letterings": _looks(symbols.LETTERINGS, sheet.language),
        "labels": _labels(sheet.labels, origin),
        "places": _packed_json(
            [
                (name, round(x - origin[0]), round(y - origin[1]))
                for name, x, y in searchable(sheet.labels)
            ]
        ),
        "texts": _texts(sheet.language, contents.record["settings"]["peaks"]["above_db"]),
        "picture": _picture(sheet.basemap.picture, origin),
        "buildings": _buildings(contents.layers.get("buildings")),
        "storeys": _storeys(contents.layers.get("storeys")),
        "flows": _flows(contents.layers.get("flows"), origin, sheet.language),
        "colours": {
            "flows": palettes.FLOW,
            "quiet": palettes.QUIET,
            "marker": palettes.OVER_LIMIT,
            "ink": symbols.INK,
            "faint": symbols.FAINT,
        },
        "pixelsPerMm": _PIXELS_PER_MM,
        "grid": _levels(contents.store),
    }


def _texts(language: Language, above_db: float) -> dict[str, str]:
    """Return what the map's scripts say. They fill the placeholders that are left."""
    texts = {
        "north": phrase("N"),
        "noLevel": phrase("no level"),
        "readout": phrase("{level} at {x}, {y}"),
        "notFound": phrase("Nothing was found. Try the name of the street alone."),
        "building": phrase("Building"),
        "loudestFacade": phrase("Loudest facade"),
        "quietestFacade": phrase("Quietest facade"),
        "lden": phrase("Whole day, Lden"),
        "lnight": phrase("Night, Lnight"),
        "lmax": words.INDICATORS["lmax"],
        "lmax_night": words.INDICATORS["lmax_night"],
        "nightEvents": phrase("Trains a night over {level} dB", level=above_db),
        "range": phrase("Lden is plausibly {low} to {high} dB."),
        "storey": phrase("Storey (1 is the ground floor)"),
    }
    return {key: language.say(text) for key, text in texts.items()}


def _looks(
    by_name: Mapping[str, symbols.Symbol | symbols.Lettering | symbols.Zone],
    language: Language,
) -> list[dict[str, Any]]:
    """Return the symbols, letterings or zones as a list, since their order matters."""
    return [
        look._asdict() | {"name": name, "label": language.say(getattr(look, "label", ""))}
        for name, look in by_name.items()
    ]


def _packed_json(value: object) -> str:
    return _packed(np.frombuffer(json.dumps(value, separators=(",", ":")).encode(), np.uint8))


def _labels(found: pd.DataFrame, origin: Floats) -> str:
    found = found[:_MOST_LABELS].assign(x=found["x"] - origin[0], y=found["y"] - origin[1])
    whole = dict.fromkeys(["x", "y", "angle_deg", "room_m"], int)
    return _packed_json(found.astype(whole).to_numpy().tolist())


def _picture(picture: Picture | None, origin: Floats) -> dict[str, Any] | None:
    if picture is None:
        return None
    image, file = Image.fromarray(picture.grey), io.BytesIO()
    image.thumbnail((_PICTURE_PIXELS, _PICTURE_PIXELS))
    image.save(file, "JPEG", quality=60)
    bounds = (np.array(picture.bounds) - np.tile(origin, 2)).tolist()
    return {"bounds": bounds, "jpeg": base64.b64encode(file.getvalue()).decode()}


def _codes(levels_db: NDArray[np.floating]) -> Floats:
    """Encode levels as tenths of a decibel plus an offset, with 0 for no level.

    They are rounded down, so that each level stays in its band.
    """
    return np.nan_to_num(
        np.maximum(np.floor((levels_db.astype(float) + _LEVEL_OFFSET_DB) * 10 + 1e-9), 1)
    )


def _buildings(buildings: gpd.GeoDataFrame | None) -> dict[str, Any] | None:
    """Pack the levels and the name of each building.

    Nothing says who lives there, since the report may be published.
    """
    if buildings is None or "lden" not in buildings or len(buildings) > _MOST_VERTICES["buildings"]:
        return None
    addresses = column_text(buildings, "address")
    # Ids tell a resident little, so a large town saves their room.
    ids = column_text(buildings, "id") if len(buildings) <= _MOST_IDS else [""] * len(buildings)
    ours = buildings.columns[buildings.columns.get_loc(INDICATORS[0]) :]
    columns = [name for name in _OF_BUILDINGS if name in ours]
    return {
        "offset": _LEVEL_OFFSET_DB,
        "levels": {
            name: _packed(_codes(buildings[name].to_numpy()).astype("<i2")) for name in columns
        },
        "addresses": _packed_json(addresses),
        "ids": _packed_json(
            ["" if text else own for text, own in zip(addresses, ids, strict=True)]
        ),
    }


def _storeys(storeys: gpd.GeoDataFrame | None) -> dict[str, str] | None:
    """Pack the levels at the loudest facade of each storey, with the row of its building."""
    if storeys is None:
        return None
    loudest = (
        storeys.groupby(["building_fid", "storey"])[list(MAPPED_INDICATORS)].max().reset_index()
    )
    return {
        "rows": _packed(np.diff(loudest["building_fid"] - 1, prepend=0).astype("<i4")),
        "storey": _packed(loudest["storey"].to_numpy("<i2")),
        **{
            name: _packed(_codes(loudest[name].to_numpy()).astype("<i2"))
            for name in MAPPED_INDICATORS
        },
    }


def _geometry(
    groups: list[Shapes], origin: Floats, tolerance_m: float, most: int
) -> list[dict[str, Any]]:
    """Pack vertices as steps in whole units, and simplify them until they are few enough."""
    # Simplifying is slow, so a map far over its budget starts coarse.
    tolerance_m *= (
        max(1.0, sum(shapely.get_num_coordinates(shapes).sum() for shapes in groups) / (5 * most))
        ** 2
    )
    while True:
        drawn = [strokes(shapes, tolerance_m) for shapes in groups]
        excess = sum(len(points) for points, _, _ in drawn) / most
        if excess <= 1 or tolerance_m > 1e4:
            break
        tolerance_m *= max(2.0, excess)
    unit_m = tolerance_m / 2

    def steps(points: Floats) -> str:
        return _packed(
            np.diff(np.round((points - origin) / unit_m), axis=0, prepend=0).astype("<i4")
        )

    def rows(values: Rows) -> str:
        return _packed(np.diff(values, prepend=0).astype("<i4"))

    found = []
    for shapes, (points, starts, row) in zip(groups, drawn, strict=True):
        every = math.ceil((len(shapes) + 1) / most)
        row_of_dot = shapely.get_coordinates(
            only(shapes, shapely.get_dimensions(shapes) == POINTS), return_index=True
        )[1]
        counts = np.diff(starts[starts < most], append=min(len(points), most))
        found.append(
            {
                "unit": unit_m,
                "steps": steps(points[:most]),
                "counts": _packed(counts.astype("<i4")),
                "rows": rows(row[starts < most]),
                "dots": steps(dots(shapes)[::every]),
                "dotRows": rows(row_of_dot[::every]),
            }
        )
    return found


def _levels(store: TileStore | None) -> dict[str, Any] | None:
    """Pack the levels of every n-th cell, with n large enough to keep within the budgets."""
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
                    codes = _codes(values)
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
