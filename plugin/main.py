"""The plugin object: the provider, and a menu where there is a window."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication, QgsProcessingModelAlgorithm, QgsProcessingProvider, QgsProject, QgsVectorLayer

from ..processing_algorithms import TOOLS
from .algorithm import Algorithm
from .compat import RESOURCES, icon


class Provider(QgsProcessingProvider):
    def id(self) -> str:
        return "spillover"

    def name(self) -> str:
        return "Spillover"

    def icon(self) -> Any:
        return icon("spillover")

    def svgIconPath(self) -> str:
        return str(RESOURCES / "icons" / "spillover.svg")

    def loadAlgorithms(self) -> None:
        for tool in TOOLS.values():
            self.addAlgorithm(Algorithm(tool))


class SpilloverPlugin:
    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.menu: Any = None
        self.designers: list[Any] = []

    def initProcessing(self) -> None:
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        self.initProcessing()
        self.menu = self.iface.pluginMenu().addMenu(icon("spillover"), "Spillover")
        self.menu.addAction(icon("models"), "Automatic spatial regression…").triggered.connect(
            lambda: self.open_tool("auto")
        )
        self.menu.addAction("Load sample data (Boston tracts)").triggered.connect(lambda: self.load_sample())
        examples = self.menu.addMenu("Open example model")
        for path in sorted((RESOURCES / "models").glob("*.model3")):
            action = examples.addAction(path.stem.replace("_", " ").capitalize())
            action.triggered.connect(partial(self.open_model, path))

    def unload(self) -> None:
        if self.menu is not None:
            self.iface.pluginMenu().removeAction(self.menu.menuAction())
            self.menu.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.menu = None

    def open_tool(self, name: str) -> None:
        import processing

        processing.execAlgorithmDialog(f"spillover:{name}")

    def load_sample(self) -> Any:
        layer = QgsVectorLayer(str(RESOURCES / "data" / "boston_tracts.gpkg"), "Boston tracts", "ogr")
        layer.setReadOnly(True)
        return QgsProject.instance().addMapLayer(layer)

    def open_model(self, path: Path, checked: bool = False) -> Any:
        from processing.modeler.ModelerDialog import ModelerDialog

        model = QgsProcessingModelAlgorithm()
        model.fromFile(str(path))
        designer = ModelerDialog.create(model)
        self.designers.append(designer)
        designer.show()
        return designer
