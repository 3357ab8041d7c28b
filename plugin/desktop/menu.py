"""The menu under Plugins."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from qgis import processing
from qgis.core import QgsApplication, QgsProcessingModelAlgorithm
from qgis.PyQt.QtWidgets import QMenu

from ...processing_algorithms import TOOLS
from ...processing_algorithms.definition import TOPICS
from ..compat import RESOURCES, icon
from . import samples
from .window import Desktop


class Menu(QMenu):
    def __init__(self, desktop: Desktop, parent: Any) -> None:
        super().__init__("Spillover", parent)
        self.designers: list[Any] = []
        self._messages = desktop.iface.messageBar()
        self.setIcon(icon("spillover"))
        self.ask = _add(self, "Ask a question…", desktop.ask)
        self.ask.setIcon(icon("spillover"))
        self.ask.setToolTip("Spillover: ask a question about the active layer")
        self.addSeparator()
        topics = {key: self.addMenu(icon(key), name) for key, name in TOPICS.items()}
        for tool in TOOLS.values():
            _add(topics[tool.topic], f"{tool.title}…", partial(desktop.open_tool, tool.name))
        self.addSeparator()
        _add(self, "Results panel", desktop.show_panel)
        self.addSeparator()
        data = self.addMenu("Load sample data")
        for name, load in samples.LOADERS.items():
            _add(data, name, load)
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
