"""The project's models and rasters by name, in place of the paths of their files."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from qgis.core import QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QObject
from qgis.PyQt.QtWidgets import QComboBox

from ....core import SpilloverError
from ....models.families import wants_known
from ..runs import Runs
from ..widgets import narrow
from .boxes import Row
from .form import TEMPORARY, Form, is_temporary
from .lists import Checklist


class ModelChoice(QComboBox):
    """The choice of one model, which stands under the control of MODEL and follows it."""

    def __init__(self, row: Row, runs: Runs) -> None:
        super().__init__()
        self._file, self._runs = row.control, runs
        narrow(self).setAccessibleName("Model of this project")
        row.add_below(self)
        self.activated.connect(lambda: self._file.set(self.currentData()))
        self._file.changed.connect(self._follow)
        runs.changed.connect(self._list)
        self._list()

    def _list(self) -> None:
        self.clear()
        for run in self._runs.all()[::-1]:
            if run.is_model:
                self.addItem(run.name, self._runs.path(run, "results.json"))
        self.setVisible(bool(self.count()))
        self.addItem("Another file", "")
        self._follow()

    def _follow(self) -> None:
        position = self.findData(self._file.get())
        self.setCurrentIndex(position if position >= 0 else self.count() - 1)


class KnownFeatures(QObject):
    """Keeps KNOWN at the features of the chosen model where that needs them, unless the user has set another layer."""

    def __init__(self, form: Form, runs: Runs) -> None:
        super().__init__(form)
        self._form, self._runs, self._supplied = form, runs, ""
        for name in ("model", "input"):
            form.rows[name].control.changed.connect(self.follow)

    def _wanted(self) -> str:
        """The id or the file of the model's features, or nothing."""
        model, layer = self._runs.of_file(self._form.rows["model"].control.get() or ""), self._form.layer()
        if not (model and model.is_model and layer):
            return ""
        is_own = layer in (model.layer("INPUT"), model.layer("OUTPUT")) and layer.featureCount() == model.count
        try:
            return model.features() if wants_known(self._runs.results(model), not is_own) else ""
        except SpilloverError:
            return ""

    def follow(self) -> None:
        known = self._form.layer("known")
        if known is None or self._supplied in (known.id(), known.source()):
            self._supplied = self._wanted()
            self._form.rows["known"].control.set(self._supplied or None)


class DefaultRaster(QObject):
    """Asks for a temporary raster while one can be made, which is until a field is ticked that no raster has."""

    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self._form = form
        form.rows["explanatory"].control.changed.connect(self._follow)
        self._had_fields = True
        self._follow()

    def _follow(self) -> None:
        has_fields, raster = bool(self._form.rows["explanatory"].control.get()), self._form.rows["surface"].control
        if has_fields and is_temporary(raster.get()):
            raster.set(None)
        elif self._had_fields and not (has_fields or raster.get()):
            raster.set(TEMPORARY)
        self._had_fields = has_fields


def model_ticks(row: Row, runs: Runs) -> Ticks:
    """The project's models, under the list of MODELS."""

    def short_name(path: str) -> str:
        run = runs.of_file(path)
        return f"Run {run.number}" if run else path

    def paths() -> dict[str, str]:
        return {run.name: runs.path(run, "results.json") for run in runs.all() if run.is_model}

    row.control.widget.name_of = short_name
    return Ticks(row, "Models of this project", paths, [runs.changed])


def raster_ticks(row: Row, runs: Runs) -> Ticks:
    """The project's rasters that are files and no results, under the list of RASTERS."""
    project = QgsProject.instance()

    def paths() -> dict[str, str]:
        layers = [layer for layer in project.mapLayers().values() if isinstance(layer, QgsRasterLayer)]
        files = [layer for layer in layers if layer.providerType() == "gdal" and not runs.of_layer(layer)]
        return dict(sorted((layer.name(), layer.source()) for layer in files))

    return Ticks(row, "Rasters of this project", paths, [project.layersAdded, project.layersRemoved, runs.changed])


class Ticks(Checklist):
    """Names that stand under a list of files, and put their `paths` in it when ticked. `signals` tell of changes."""

    def __init__(self, row: Row, name: str, paths: Callable[[], dict[str, str]], signals: Sequence[Any]) -> None:
        super().__init__(most_letters=200)
        self._files, self._paths, self._following = row.control, paths, False
        self.setAccessibleName(name)
        row.add_below(self)
        self.changed.connect(self._put)
        for signal in (self._files.changed, *signals):
            signal.connect(self._follow)
        self._follow()

    def _follow(self) -> None:
        names = {path: name for name, path in self._paths().items()}
        ticked = [names[path] for path in self._files.get() if path in names]
        self._following = True
        self.offer(list(names.values()))
        if ticked != self.ticked():
            self.tick(ticked)
        self._following = False
        self.setVisible(bool(names))

    def _put(self) -> None:
        if self._following:
            return
        paths = self._paths()
        ticked = [paths[name] for name in self.ticked()]
        kept = [path for path in self._files.get() if path in ticked or path not in paths.values()]
        self._files.set([*kept, *(path for path in ticked if path not in kept)])
