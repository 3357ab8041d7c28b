"""Saving a project keeps the temporary layers of its runs: each moves into a file that is attached to the project."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsDataProvider,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QObject

from ...core import SpilloverError, clipped
from ..compat import new_field
from .runs import SCOPE, Runs

_OURS = "spillover/output"  # marks a layer that a run made, even once that run is removed
_NO_REMINDER = "skipMemoryLayersCheck"  # which would tell the user that the layer cannot be saved
_NAME = "spillover-layer"
_KEYS = ("fid", "ogc_fid", "objectid")


def _file_of(layer: Any) -> Path:
    return Path(QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source()).get("path") or "")


def _is_temporary(layer: Any) -> bool:
    """Whether it has anything that would be gone once QGIS is closed."""
    if layer.providerType() == "memory":
        return bool(layer.featureCount() or layer.subsetString())
    in_files = layer.isValid() and layer.providerType() in ("ogr", "gdal")
    return in_files and Path(QgsProcessingUtils.tempFolder()) in _file_of(layer).parents


class Keeper(QObject):
    """It tells of a layer that it cannot keep in the `messages`."""

    def __init__(self, runs: Runs, messages: Any) -> None:
        super().__init__(runs)
        self._runs, self._messages, self._project = runs, messages, QgsProject.instance()
        self._project.writeProject.connect(self._keep_all)  # QGIS writes the layers' sources after this signal

    def watch(self, layer: Any) -> None:
        """Take a layer that a run made into care."""
        layer.setCustomProperty(_OURS, True)
        layer.setCustomProperty(_NO_REMINDER, 1)

    def close(self) -> None:
        self._project.writeProject.disconnect(self._keep_all)
        for layer in self._project.mapLayers().values():
            if layer.customProperty(_OURS):
                layer.removeCustomProperty(_NO_REMINDER)

    def _keep_all(self) -> None:
        used = [run.layer(key) for run in self._runs.all() for key in (*run.layers, *run.outputs)]
        layers = list(self._project.mapLayers().values())
        for layer in layers:
            if (layer in used or layer.customProperty(_OURS)) and _is_temporary(layer):
                try:
                    self._keep(layer)
                except (SpilloverError, OSError) as error:
                    layer.removeCustomProperty(_NO_REMINDER)
                    problem = f"The temporary layer “{clipped(layer.name())}” was not saved with the project. {error}"
                    self._messages.pushMessage(SCOPE, problem, Qgis.MessageLevel.Warning, 0)
        needed = set(map(_file_of, layers))
        for path in self._project.attachedFiles():
            if Path(path).stem.endswith(_NAME) and Path(path) not in needed:
                self._project.removeAttachedFile(path)
            elif Path(path).stem.endswith(_NAME):
                self._settle(path)

    def _keep(self, layer: Any) -> None:
        if layer.isEditable():
            raise SpilloverError("Stop editing it, and save the project again.")
        crs, options = layer.crs(), QgsDataProvider.ProviderOptions()
        if layer.providerType() == "gdal":
            path = self._project.createAttachedFile(f"{_NAME}{_file_of(layer).suffix}")
            shutil.copyfile(_file_of(layer), path)
            layer.setDataSource(path, layer.name(), "gdal", options)
        else:
            path, subset = self._project.createAttachedFile(f"{_NAME}.gpkg"), layer.subsetString()
            _write(layer, path)
            layer.setDataSource(path, layer.name(), "ogr", options)
            if subset and not layer.setSubsetString(subset):
                self._messages.pushWarning(
                    SCOPE, f"“{clipped(layer.name())}” was saved whole, and has lost its filter."
                )
        layer.setCrs(crs)

    def _settle(self, path: str) -> None:
        """Bring any edits from a GeoPackage's journal into the file, which alone goes into the project."""
        if not Path(f"{path}-wal").exists():
            return
        try:
            database = QgsProviderRegistry.instance().providerMetadata("ogr").createConnection(path, {})
            database.executeSql("PRAGMA wal_checkpoint(FULL)")
        except QgsProviderConnectionException as error:
            self._messages.pushWarning(SCOPE, f"The latest edits of a map may not have been saved: {error}")


def _write(layer: Any, path: str) -> None:
    """Write all of a layer's own features and fields as a GeoPackage, in which each feature keeps its id."""
    copy, taken = layer.clone(), {name.lower() for name in layer.fields().names()}
    copy.setSubsetString("")
    key = next(name for name in (*_KEYS, *(f"fid_{number}" for number in range(len(taken)))) if name not in taken)
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.layerOptions = "GPKG", "features", [f"FID={key}"]
    options.datasourceOptions = ["VERSION=1.2"]
    ids = copy.addExpressionField("$id", new_field(key, "long"))
    options.attributes = [ids, *copy.dataProvider().attributeIndexes()]  # QGIS 3.44 needs the key first
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(copy, path, copy.transformContext(), options)
    if error != QgsVectorFileWriter.WriterError.NoError:
        raise SpilloverError(f"Export it to a file of your own. {clipped(message, 200)}")
