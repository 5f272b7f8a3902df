"""Opens one layer of a GDAL dataset, or a data frame, and reads as much of it as is needed."""

import re
import tempfile
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyogrio.raw
import shapely
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError

from noisemap.core import limits
from noisemap.core.errors import InputError
from noisemap.core.findings import LIKELY_WRONG, Findings, listing, suggestion
from noisemap.core.geometry import Bounds
from noisemap.core.text import detect, require_file
from noisemap.inputs.formats import cells, coercion, integrity, surfaces
from noisemap.inputs.formats.city_models.reader import is_city_model, read_city_model
from noisemap.inputs.formats.paths import for_pyogrio
from noisemap.inputs.formats.raster_files import is_raster
from noisemap.project.inputs import Input

# GDAL's default of 4° puts the chords of a 1 km curve 0.6 m off the track.
_ARC_STEP_DEGREES = "0.25"
_COERCED = re.compile("parsed incompletely|Invalid value type|[Ll]ossy conversion|overflow")
# The key of the credit in a layer's metadata.
CREDIT_KEY = "ATTRIBUTION"


@contextmanager
def gdal_errors(origin: str, **options: str) -> Iterator[list[warnings.WarningMessage]]:
    """Turn whatever goes wrong in a file into a message, and yield the list of GDAL's warnings.

    ``options`` configure GDAL meanwhile.
    """
    options["OGR_ARC_STEPSIZE"] = _ARC_STEP_DEGREES
    earlier = {name: pyogrio.get_gdal_config_option(name) for name in options}
    pyogrio.set_gdal_config_options(options)
    try:
        # GDAL warns of M values, open rings and the like; what matters is reported by feature.
        with warnings.catch_warnings(record=True, action="always") as said:
            yield said
    except UnicodeError as error:
        raise InputError(
            f"{origin}: its text is not in the encoding it declares ({error}). Give the input "
            'its code page, as in encoding = "cp1250".'
        ) from None
    except PermissionError as error:
        raise InputError(
            f"{origin}: cannot be opened ({error.strerror}). Close it in other programs, and check "
            "your access rights."
        ) from None
    except (DataSourceError, DataLayerError, OSError, ValueError) as error:
        raise InputError(
            f"{origin}: cannot be read ({str(error).split(';')[0]}). It may be truncated, damaged "
            "or not geodata. Copy or export it again, best as a GeoPackage."
        ) from None
    finally:
        pyogrio.set_gdal_config_options(earlier)


def choose_layer(
    key: str, file_name: str, wanted: str | None, names: Sequence[str], noun: str = "layer"
) -> str:
    """Return the layer asked for; else the only one; else the one named like the input."""
    if wanted in names or (wanted is None and len(names) == 1):
        return wanted or names[0]
    alike = [name for name in names if cells.name_key(name) == cells.name_key(wanted or key)]
    if len(alike) == 1:
        return alike[0]
    problem = f"there is no {noun} '{wanted}'. {suggestion(wanted or '', names)}"
    if wanted is None:
        problem = f"it is ambiguous which {noun} holds the {key}. "
    raise InputError(
        f"{file_name}: {problem}It has: {listing(names, 30) or 'none'}. Name one in the project, "
        f'as in {key} = {{ path = "{file_name}", layer = "{names[0] if names else key}" }}.'
    )


def _may_lack_layers(path: Path) -> bool:
    """Return whether a path can have no vector layer without being damaged."""
    if path.suffix.lower() == ".zip":
        return not integrity.zipped_datasets(path)
    return path.is_dir() or is_raster(path)


def list_layers(path: Path) -> dict[str, tuple[str, str | None]]:
    """Return for each layer the path that GDAL opens and the geometry type."""
    require_file(path)
    with gdal_errors(path.name):
        integrity.check_whole(path)
        try:
            layers = {
                name: (gdal_path, geometry_type)
                for gdal_path in map(for_pyogrio, integrity.paths_for_gdal(path))
                for name, geometry_type in pyogrio.list_layers(gdal_path)
                if name != "layer_styles"
            }
        except DataSourceError:
            if not _may_lack_layers(path):
                raise
            layers = {}
        if not layers and not _may_lack_layers(path):
            raise ValueError("it has no layer")
    if not layers:
        what = "a raster" if is_raster(path) else "a folder" if path.is_dir() else "an archive"
        raise InputError(
            f"{path.name}: this is {what} with no vector layer. Name a file of points, lines or "
            "polygons; only terrain and basemap may be a raster."
        )
    return layers


@dataclass(frozen=True)
class Dataset:
    key: str
    source: Input
    origin: str
    feature_count: int
    declared_crs: CRS | str | None
    bounds: Bounds | None
    has_geometry: bool
    findings: Findings
    gdal_path: str = ""
    layer: str = ""
    fid_column: str = ""
    fields: tuple[str, ...] = ()
    credit: str = ""
    driver: str = ""

    def read(self, mask: shapely.Geometry | None = None) -> gpd.GeoDataFrame:
        """Return the features, indexed by feature number. ``mask`` is in the layer's own CRS."""
        if self.source.data is None:
            return self._read_file(mask=mask)
        frame = self.source.data.reset_index(drop=True)
        return frame if mask is None else frame[shapely.intersects(mask, frame.geometry.array)]

    def read_attributes(
        self, known_words: Collection[str] = (), keys: Collection[str] = ()
    ) -> pd.DataFrame:
        """Return the features' columns. ``keys`` limits them to those with these name keys."""
        if self.source.data is None:
            # An accented name may yet be decoded otherwise.
            names = [
                name for name in self.fields if cells.name_key(name) in keys or not name.isascii()
            ]
            return self._read_file(
                known_words,
                read_geometry=False,
                columns=names if keys and names and all(map(str.isascii, names)) else None,
            )
        return pd.DataFrame(self.source.data).reset_index(drop=True)

    def read_sample(self, count: int) -> pd.DataFrame:
        return self._read_file(max_features=count)

    def _read_file(self, known_words: Collection[str] = (), **options: Any) -> pd.DataFrame:
        assert self.source.path is not None
        with gdal_errors(self.origin) as said:
            guess = not self.source.encoding and integrity.has_undeclared_encoding(
                self.source.path, self.layer
            )
            # Not read_dataframe, which fails on a CRS code that pyproj does not know.
            meta, numbers, wkb, values = pyogrio.raw.read(
                self.gdal_path,
                layer=self.layer,
                encoding="ISO-8859-1" if guess else self.source.encoding,
                return_fids=True,
                datetime_as_string=True,  # which keeps time zones
                **options,
            )
            frame = pd.DataFrame(dict(zip(meta["fields"], values, strict=True)), index=numbers)
            for name, kind in zip(meta["fields"], meta["dtypes"], strict=True):
                if frame[name].dtype.kind == "f" and kind.startswith(("int", "bool")):
                    frame[name] = self._whole_numbers(frame[name], kind)
                elif frame[name].dtype == object:
                    frame[name] = frame[name].map(
                        lambda cell: cell.hex() if isinstance(cell, bytes) else cell
                    )
            self._restore_text(frame, dict(zip(meta["fields"], meta["dtypes"], strict=True)), said)
            if wkb is not None:
                shapes = gpd.GeoSeries(surfaces.from_wkb(wkb), index=numbers)
                frame = frame.rename(columns={"geometry": "geometry_input"})
                frame = gpd.GeoDataFrame(frame, geometry=shapes)
        # A dbf counts its deleted records, and its size has been checked already.
        whole = options.get("mask") is None and "max_features" not in options
        countable = whole and not self.gdal_path.lower().endswith((".shp", ".dbf"))
        if countable and len(frame) < self.feature_count:
            raise InputError(
                f"{self.origin}: the file is truncated. Only {len(frame):,} of "
                f"{self.feature_count:,} features can be read. Copy or export it again."
            )
        if guess:
            frame = self._recoded(frame, known_words)
        # GDAL hides a GeoPackage's primary key among the feature numbers, whatever it is called.
        headers = set(map(cells.name_key, frame.columns))
        asked_for = {"id", *map(cells.name_key, self.source.columns.values())} - headers
        asked_for |= {cells.name_key(self.fid_column)} - headers - {"", "fid", "ogcfid", "objectid"}
        for name in dict.fromkeys([self.fid_column, "fid"]):
            if cells.name_key(name) in asked_for:
                frame.insert(0, name, frame.index)
        return frame

    def _restore_text(
        self, frame: pd.DataFrame, kinds: dict[str, str], said: list[warnings.WarningMessage]
    ) -> None:
        """Put back what is stored in numeric fields where that is no number of their type."""
        assert self.source.path is not None
        stored: coercion.Stored = {}
        if self.driver in ("GPKG", "SQLite"):
            stored = coercion.in_sqlite(
                self.gdal_path, self.layer, self.fid_column, kinds, frame.index
            )
        elif self.driver == "ESRI Shapefile":
            stored = coercion.in_dbf(self.source.path, self.layer, list(self.fields))
        elif complaints := [str(w.message) for w in said if _COERCED.search(str(w.message))]:
            self.findings.warn(
                f"{self.origin}: a numeric field holds text, of which only a part is read "
                f"({listing(complaints, 2)}). Correct those cells.",
                LIKELY_WRONG,
            )
        for name, texts in stored.items():
            if name in frame and len(texts := texts[texts.index.isin(frame.index)]):
                frame[name] = (
                    frame[name]
                    .astype(object)
                    .mask(frame.index.isin(texts.index), texts.reindex(frame.index))
                )
                self.findings.warn(
                    f"{self.origin}, feature {listing(texts.index)}: the numeric field {name} holds "
                    f"{listing(map(repr, texts))}, which does not fit its type. It is read as if typed "
                    "in a table, while a GIS may show another value: correct it there."
                )

    def _whole_numbers(self, column: pd.Series, kind: str) -> pd.Series:
        """Restore the type of an integer or boolean column.

        A column with a null comes as floats, which would round a long code.
        """
        if not column.abs().max() >= 2**53:
            return column.astype("boolean" if kind == "bool" else "Int64")
        filled = column.dropna().index
        exact = pyogrio.raw.read(
            self.gdal_path,
            self.layer,
            columns=[column.name],
            read_geometry=False,
            fids=filled.to_numpy(),
        )[3][0]
        return pd.Series(exact, filled, "Int64").reindex(column.index)

    def _recoded(self, frame: pd.DataFrame, known_words: Collection[str]) -> pd.DataFrame:
        """Read again the text that was taken byte for byte."""
        text_columns = [name for name in frame if pd.api.types.is_string_dtype(frame[name].dtype)]
        accented = {
            cell
            for values in (frame.columns, *(frame[name].unique() for name in text_columns))
            for cell in values
            if isinstance(cell, str) and not cell.isascii()
        }
        if not accented:
            return frame
        raw = "\n".join(sorted(accented)).encode("latin-1", "replace")
        codec = detect(raw, self.origin, self.findings, known_words)
        recoded = {
            cell: cell.encode("latin-1", "replace").decode(codec, "replace") for cell in accented
        }
        for name in text_columns:
            frame[name] = frame[name].map(lambda cell: recoded.get(cell, cell))
        return frame.rename(columns=recoded)


def open_dataset(key: str, source: Input, findings: Findings) -> Dataset:
    if source.path is None:
        return _from_frame(key, source, findings)
    if source.path.name.lower().endswith((".pbf", ".osm")):
        raise InputError(
            f"{source.path.name}: an OpenStreetMap extract cannot be an input as it is. "
            f"Run 'noisemap init {source.path.name}' to build tracks and buildings from it."
        )
    if key == "buildings" and (source.more_paths or is_city_model(source.path)):
        for path in source.paths:
            require_file(path)
        model = source.model_copy(update={"data": read_city_model(source.paths, findings)})
        origin = listing((path.name for path in source.paths), 2)
        return replace(_from_frame(key, model, findings), origin=origin)
    layers = list_layers(source.path)
    layer = choose_layer(key, source.path.name, source.layer, list(layers))
    origin = source.path.name if len(layers) == 1 else f"{source.path.name}, layer {layer}"
    gdal_path, geometry_type = layers[layer]
    with gdal_errors(origin):
        info = pyogrio.read_info(
            gdal_path, layer, force_feature_count=True, force_total_bounds=geometry_type is not None
        )
    if info["features"] > limits.MAX_FEATURES:
        raise InputError(
            f"{origin}: {info['features']:,} features are over the limit of "
            f"{limits.MAX_FEATURES:,}. Export the region you map to a file of its own."
        )
    return Dataset(
        key=key,
        source=source,
        origin=origin,
        feature_count=info["features"],
        declared_crs=_known_to_pyproj(info["crs"]),
        bounds=_finite(info["total_bounds"]) if info["features"] else None,
        has_geometry=geometry_type is not None,
        findings=findings,
        gdal_path=gdal_path,
        layer=layer,
        fid_column=info["fid_column"],
        fields=tuple(info["fields"]),
        driver=info["driver"],
        credit=(info["layer_metadata"] or {}).get(CREDIT_KEY, ""),
    )


def _known_to_pyproj(definition: str | None) -> str | None:
    """Return a CRS definition in a form that pyproj can read.

    GDAL may name a code from a newer registry than pyproj has. Then it must spell it out.
    """
    try:
        return definition and CRS(definition).srs
    except CRSError:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "crs.shp")
            no_shapes = np.array([], object)
            pyogrio.raw.write(
                for_pyogrio(path), no_shapes, [], [], geometry_type="Point", crs=definition
            )
            return path.with_suffix(".prj").read_text(encoding="utf-8")


def _from_frame(key: str, source: Input, findings: Findings) -> Dataset:
    frame = source.data
    assert frame is not None
    has_geometry = isinstance(frame, gpd.GeoDataFrame) and frame.active_geometry_name is not None
    return Dataset(
        key=key,
        source=source,
        origin=f"the {key} data frame",
        feature_count=len(frame),
        declared_crs=frame.crs if has_geometry else None,
        bounds=_finite(frame.total_bounds) if has_geometry else None,
        has_geometry=has_geometry,
        findings=findings,
    )


def _finite(bounds: Sequence[float] | None) -> Bounds | None:
    if bounds is None or not np.isfinite(bounds).all():
        return None
    xmin, ymin, xmax, ymax = map(float, bounds)
    return xmin, ymin, xmax, ymax
