"""The menu under Plugins."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProject, QgsRasterLayer, QgsVectorLayer
from qgis.PyQt.QtWidgets import QMenu

from ...processing_algorithms import TOOLS
from ...processing_algorithms.definition import TOPICS
from ..compat import RESOURCES, icon
from .window import Desktop


class Menu(QMenu):
    def __init__(self, desktop: Desktop, parent: Any) -> None:
        super().__init__("Spillover", parent)
        self.designers: list[Any] = []
        self._messages = desktop.iface.messageBar()
        self.setIcon(icon("spillover"))
        topics = {key: self.addMenu(icon(key), name) for key, name in TOPICS.items()}
        for tool in TOOLS.values():
            _add(topics[tool.topic], f"{tool.title}…", partial(desktop.open_tool, tool.name))
        self.addSeparator()
        _add(self, "Results panel", desktop.show_panel)
        self.addSeparator()
        _add(self, "Load sample data (Boston tracts)", partial(_load_sample, "boston_tracts.gpkg", "Boston tracts"))
        _add(self, "Load a sample panel (US states)", partial(_load_sample, "produc.gpkg", "US states"))
        _add(self, "Load a policy (US minimum wages)", partial(_load_sample, "minimum_wage.gpkg", "Minimum wages"))
        _add(self, "Load soil samples and a raster (the Meuse)", _load_soil)
        _add(self, "Load house sales (Baltimore)", _load_sales)
        deaths = partial(_load_sample, "infant_deaths.gpkg", "North Carolina")
        _add(self, "Load infant deaths (North Carolina)", deaths)
        examples = self.addMenu("Open example model")
        for path in sorted((RESOURCES / "models").glob("*.model3")):
            _add(examples, path.stem.replace("_", " ").capitalize(), partial(self._open_model, path))
        _add(self, "Manual", desktop.show_manual).setIcon(QgsApplication.getThemeIcon("/mActionHelpContents.svg"))

    def _open_model(self, path: Path) -> None:
        """Open the model in the designer, which has no public API. Where that fails, open its dialog to run it."""
        model = QgsProcessingModelAlgorithm()
        model.fromFile(str(path))
        # With no provider, the designer's Run would crash QGIS.
        model.setProvider(QgsApplication.processingRegistry().providerById("model"))
        try:
            from processing.modeler.ModelerDialog import ModelerDialog

            window = ModelerDialog.create(model)
        except (ImportError, AttributeError, TypeError):
            window = processing.createAlgorithmDialog(model)
            self._messages.pushInfo("Spillover", f"To edit this model, open {path} in the model designer.")
        self.designers.append(window)
        window.show()


def _add(menu: Any, text: str, act: Callable[[], object]) -> Any:
    action = menu.addAction(text)
    action.triggered.connect(lambda: act())
    return action


def _load_sample(file: str, name: str) -> None:
    layer = QgsVectorLayer(str(RESOURCES / "data" / file), name, "ogr")
    layer.setReadOnly(True)
    QgsProject.instance().addMapLayer(layer)


def _load_soil() -> None:
    QgsProject.instance().addMapLayer(QgsRasterLayer(str(RESOURCES / "data" / "dist.tif"), "dist"))
    _load_sample("meuse.gpkg", "Meuse soil")


def _load_sales() -> None:
    _load_sample("baltimore_houses.fgb", "Houses to value")
    _load_sample("baltimore_sales.fgb", "Sales")
