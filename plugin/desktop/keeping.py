"""Saving a project keeps the temporary layers of its runs: each moves into a file in a folder beside the project.

They are not attached to the project, as QGIS unpacks attachments into a temporary folder, and would go on warning
that those layers will be lost.
"""

from __future__ import annotations

import re
import shutil
from itertools import count
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsDataProvider,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderRegistry,
    QgsVectorFileWriter,
)
from qgis.PyQt.QtCore import QObject

from ...core import SpilloverError, clipped, counted
from ..compat import new_field
from .runs import SCOPE, Runs

_OURS = "spillover/output"  # marks a layer that a run made, even once that run is removed
_NO_REMINDER = "skipMemoryLayersCheck"  # which would tell the user that the layer cannot be saved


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
        kept = []
        for layer in self._project.mapLayers().values():
            if (layer in used or layer.customProperty(_OURS)) and _is_temporary(layer):
                try:
                    kept.append(self._keep(layer))
                except (SpilloverError, OSError) as error:
                    layer.removeCustomProperty(_NO_REMINDER)
                    self._warn(f"The temporary layer “{clipped(layer.name())}” was not saved with the project. {error}")
        if kept:
            self._messages.pushInfo(SCOPE, f"{counted(len(kept), 'layer')} saved in “{kept[0].parent.name}”.")

    def _warn(self, text: str) -> None:
        self._messages.pushMessage(SCOPE, text, Qgis.MessageLevel.Warning, 0)

    def _keep(self, layer: Any) -> Path:
        """The file that the layer now comes from."""
        if layer.isEditable():
            raise SpilloverError("Stop editing it, and save the project again.")
        is_raster, crs = layer.providerType() == "gdal", layer.crs()
        path = self._new_path(layer.name(), _file_of(layer).suffix if is_raster else ".gpkg")
        subset = "" if is_raster else layer.subsetString()
        if is_raster:
            shutil.copyfile(_file_of(layer), path)
        else:
            _write(layer, path)
        layer.setDataSource(str(path), layer.name(), "gdal" if is_raster else "ogr", QgsDataProvider.ProviderOptions())
        layer.setCrs(crs)
        if subset and not layer.setSubsetString(subset):
            self._warn(f"“{clipped(layer.name())}” was saved whole, and has lost its filter.")
        return path

    def _new_path(self, name: str, suffix: str) -> Path:
        """A path in the project's folder that is named after a layer, and that no file has."""
        if not self._project.absolutePath():
            raise SpilloverError("This project is not in a folder, so export the layer to a file of your own.")
        folder = Path(self._project.absolutePath(), f"{self._project.baseName()}_spillover")
        folder.mkdir(exist_ok=True)
        stem = re.sub(r"\W+", "_", name.partition(":")[0]).strip("_")[:50] or "layer"
        paths = (folder / f"{stem}{f'_{number}' * (number > 1)}{suffix}" for number in count(1))
        return next(path for path in paths if not path.exists())


def _write(layer: Any, path: Path) -> None:
    """Write all of a layer's own features and fields as a GeoPackage, in which each feature keeps its id."""
    from ...files.formats import unique_names

    copy, taken = layer.clone(), {name.lower() for name in layer.fields().names()}
    copy.setSubsetString("")
    key = unique_names(["ogc_fid" if "fid" in taken else "fid"], taken)[0]
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName, options.layerName, options.layerOptions = "GPKG", path.stem, [f"FID={key}"]
    options.datasourceOptions = ["VERSION=1.2"]
    ids = copy.addExpressionField("$id", new_field(key, "long"))
    options.attributes = [ids, *copy.dataProvider().attributeIndexes()]  # QGIS 3.44 needs the key first
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(copy, str(path), copy.transformContext(), options)
    if error != QgsVectorFileWriter.WriterError.NoError:
        path.unlink(missing_ok=True)
        raise SpilloverError(f"Export it to a file of your own. {clipped(message, 200)}")
