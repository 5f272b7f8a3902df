"""Makes a map from the layers that are open in QGIS."""

from __future__ import annotations

import hashlib
import json
import shutil
from pathlib import Path
from typing import NamedTuple

from qgis.core import (
    QgsFeatureRequest,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSource,
    QgsProcessingFeedback,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameterString,
    QgsVectorFileWriter,
)

from .algorithms import DOUBLE, METHODS
from .base import Algorithm, Values

_TYPES = QgsProcessing.SourceType
_LANGUAGES = {
    "en": "English",
    "de": "Deutsch",
    "es": "Español",
    "fr": "Français",
    "it": "Italiano",
    "nl": "Nederlands",
    "pl": "Polski",
}
_PROJECT, _DRAFT = "project.toml", ".noisemap-draft"
_DATA, _MARK = (
    "layers.gpkg",
    "# Written in QGIS. Once you edit it or its layers, QGIS will not replace them. ",
)


class Layer(NamedTuple):
    label: str
    types: list
    # By our column, the label of its field picker.
    fields: dict[str, str]
    is_optional: bool = True
    is_advanced: bool = False


_LAYERS = {
    "tracks": Layer("Tracks", [_TYPES.TypeVectorLine], {"id": "Track id"}, False),
    "traffic": Layer(
        "Traffic, with a row for each track and train type",
        [_TYPES.TypeVector],
        {
            "track_id": "Track id in the traffic",
            "train": "Train type",
            "speed_kmh": "Speed in km/h",
            "day": "Trains by day",
            "evening": "Trains in the evening",
            "night": "Trains at night",
        },
        False,
    ),
    "buildings": Layer(
        "Buildings",
        [_TYPES.TypeVectorPolygon, _TYPES.TypeVectorPoint],
        {"height": "Height of buildings", "residents": "Residents"},
    ),
    "area": Layer("Area to map", [_TYPES.TypeVectorPolygon], {}),
    "barriers": Layer(
        "Barriers",
        [_TYPES.TypeVectorLine, _TYPES.TypeVectorPolygon],
        {"height": "Height of barriers"},
        True,
        True,
    ),
    "ground": Layer(
        "Ground", [_TYPES.TypeVectorPolygon], {"ground_factor": "Its ground factor"}, True, True
    ),
    "receivers": Layer("Receivers", [_TYPES.TypeVectorPoint], {}, True, True),
}


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return json.dumps(value, ensure_ascii=False)


def _signed(text: str, data: Path) -> str:
    """Return the project's text under a line with a checksum of that text and the data.

    The GeoPackage's first 100 bytes are skipped, since merely opening it can change them.
    """
    content = text.encode() + (data.read_bytes()[100:] if data.exists() else b"")
    return f"{_MARK}{hashlib.sha256(content).hexdigest()[:12]}\n{text}"


class MapFromLayers(Algorithm):
    """Computes a noise map from layers as they are now, with unsaved edits.

    Leave a field empty if it has noisemap's own name: id; track_id, train, speed_kmh, day, evening,
    night; height, residents. The train types are emu, dmu, intercity, freight, freight_composite,
    high_speed, tram and metro. The folder also gets a project file, in which you can set everything
    else.
    """

    key, title, results_in, has_report = "map", "Make a map from layers", "results", True

    def add_inputs(self) -> None:
        for key, layer in _LAYERS.items():
            name = key.upper()
            source = QgsProcessingParameterFeatureSource(
                name, layer.label, layer.types, optional=layer.is_optional
            )
            self.add(source, layer.is_advanced)
            for column, label in layer.fields.items():
                field = QgsProcessingParameterField(
                    f"{name}_{column.upper()}", label, None, name, optional=True
                )
                self.add(field, layer.is_advanced)
        self.add(QgsProcessingParameterRasterLayer("TERRAIN", "Terrain", optional=True))
        self.add(
            QgsProcessingParameterEnum("METHOD", "Method", list(METHODS.values()), defaultValue=0)
        )
        self.add(
            QgsProcessingParameterNumber(
                "SPACING", "Grid spacing in metres", DOUBLE, 10, minValue=1
            )
        )
        self.add(
            QgsProcessingParameterNumber(
                "GROUND_FACTOR", "Ground, from 0 (hard) to 1 (soft)", DOUBLE, 0.5, False, 0, 1
            )
        )
        self.add(QgsProcessingParameterBoolean("PEAKS", "Loudest trains and night events", False))
        self.add(QgsProcessingParameterBoolean("STOREYS", "Levels at every storey", False))
        self.add(QgsProcessingParameterString("TITLE", "Title", optional=True))
        self.add(
            QgsProcessingParameterEnum(
                "LANGUAGE", "Language of the maps", list(_LANGUAGES.values()), defaultValue=0
            )
        )

    def arguments(self, values: Values, context: QgsProcessingContext) -> list[str]:
        self.sources, lines = {}, []
        for key, layer in _LAYERS.items():
            if (source := self.parameterAsSource(values, key.upper(), context)) is not None:
                self.sources[key] = source
                picked = {
                    ours: self.parameterAsString(values, f"{key}_{ours}".upper(), context)
                    for ours in layer.fields
                }
                columns = {ours: own for ours, own in picked.items() if own}
                lines.append(f"{key} = {_toml({'path': _DATA, 'layer': key, 'columns': columns})}")
        if (terrain := self.parameterAsRasterLayer(values, "TERRAIN", context)) is not None:
            if not Path(terrain.source()).exists():
                raise QgsProcessingException(
                    f"{terrain.name()} is no file. Export the terrain as a GeoTIFF first."
                )
            entry = {"path": Path(terrain.source()).as_posix()}
            if terrain.crs() != terrain.dataProvider().crs():
                entry["crs"] = terrain.crs().toWkt()
            lines.append(f"terrain = {_toml(entry)}")
        title = self.parameterAsString(values, "TITLE", context)
        language = list(_LANGUAGES)[self.parameterAsEnum(values, "LANGUAGE", context)]
        self.settings = "\n".join(
            [
                f"method = {_toml(list(METHODS)[self.parameterAsEnum(values, 'METHOD', context)])}",
                "\n[inputs]",
                *lines,
                f"\n[grid]\nspacing_m = {self.parameterAsDouble(values, 'SPACING', context)}",
                "\n[propagation]\nground_factor = "
                f"{self.parameterAsDouble(values, 'GROUND_FACTOR', context)}",
                *["\n[peaks]\nenabled = true"] * self.parameterAsBool(values, "PEAKS", context),
                *["\n[exposure]\nstoreys = true"]
                * self.parameterAsBool(values, "STOREYS", context),
                f"\n[outputs]\nlanguage = {_toml(language)}",
                f"title = {_toml(title)}\n" if title else "",
            ]
        )
        return ["run", str(self.output / _DRAFT / _PROJECT), "--out", str(self.results)]

    def work(self, context: QgsProcessingContext, feedback: QgsProcessingFeedback) -> str:
        """Run a draft of the project, which replaces an earlier one only if that succeeds."""
        project, data, draft = self.output / _PROJECT, self.output / _DATA, self.output / _DRAFT
        earlier = project.read_text(encoding="utf-8", errors="replace") if project.exists() else ""
        if (project.exists() or data.exists()) and earlier != _signed(
            earlier.partition("\n")[2], data
        ):
            raise QgsProcessingException(
                f"{self.output} has a project that was edited or written elsewhere. Choose another "
                "folder, or use 'Run a project file'."
            )
        may_replace = False
        try:
            shutil.rmtree(draft, ignore_errors=True)
            draft.mkdir(parents=True)
            try:
                for key, source in self.sources.items():
                    _export(source, draft / _DATA, key, context)
                (draft / _PROJECT).write_text(
                    _signed(self.settings, draft / _DATA), encoding="utf-8"
                )
                # A first project is kept even if it fails, so that the user can look into it.
                may_replace = not project.exists()
                printed, may_replace = super().work(context, feedback), True
            finally:
                if may_replace:
                    (draft / _DATA).replace(data)
                    (draft / _PROJECT).replace(project)
                shutil.rmtree(draft, ignore_errors=True)
        except OSError as error:
            raise QgsProcessingException(
                f"{error.filename} cannot be written ({error.strerror}). Close it, or choose another folder."
            ) from None
        return printed


def _export(
    source: QgsProcessingFeatureSource, path: Path, name: str, context: QgsProcessingContext
) -> None:
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.fileEncoding = "GPKG", name, "UTF-8"
    # The layer's own fid stays an ordinary column: it may be a track's id, or repeat.
    options.layerOptions = ["FID=feature_number"]
    if path.exists():
        options.actionOnExistingFile = (
            QgsVectorFileWriter.ActionOnExistingFile.CreateOrOverwriteLayer
        )
    writer = QgsVectorFileWriter.create(
        str(path),
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        context.transformContext(),
        options,
    )
    # noisemap repairs invalid outlines, and says so.
    features = source.getFeatures(
        QgsFeatureRequest(), QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    )
    is_whole = all(writer.addFeature(feature) for feature in features) and writer.flushBuffer()
    problem = writer.errorMessage()
    del writer
    if problem or not is_whole:
        raise QgsProcessingException(f"The {name} cannot be saved to {path}: {problem}")
