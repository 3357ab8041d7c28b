"""Where a message points to another tool: the buttons that open it, and what it is filled in with."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QPushButton, QSizePolicy, QVBoxLayout, QWidget

from ...analysis.data.settings import NeighbourSettings, PanelSettings, SampleSettings, VariableSettings
from ...processing_algorithms import TOOLS
from ..compat import icon
from .widgets import laid_out

_OF_THE_DATA = (VariableSettings, PanelSettings, NeighbourSettings, SampleSettings)
_OF_ONE_TOOL = ("method", "family")  # whose choices mean something else in another


def carried_over(parameters: Mapping[str, Any], source: str, target: str) -> dict[str, Any]:
    """Those of one tool's parameters that say the same in another: its layers, variables, neighbours and title."""
    tool, kinds = TOOLS[target], {p.name: p.kind for p in TOOLS[source].parameters()}
    names = {p.name for kind, group in tool.groups().items() if issubclass(kind, _OF_THE_DATA) for p in group}
    names = (names | {"input", "map", "title"}) - set(_OF_ONE_TOOL)
    shared = [p for p in tool.parameters() if p.name in names and p.kind == kinds.get(p.name)]
    return {p.key: parameters.get(p.key) for p in shared}


class Onward(QWidget):
    """A button for each of some tools."""

    chosen = pyqtSignal(str)  # with the tool's name

    def __init__(self) -> None:
        super().__init__()
        self.buttons: dict[str, Any] = {}
        laid_out(QVBoxLayout(self), margin=0, spacing=2)
        self.hide()

    def offer(self, tools: Iterable[str]) -> None:
        for button in self.buttons.values():
            button.hide()
            button.deleteLater()
        self.buttons = {name: self._button(name) for name in tools if name in TOOLS}
        laid_out(self.layout(), *self.buttons.values())
        self.setVisible(bool(self.buttons))

    def _button(self, name: str) -> Any:
        button = QPushButton(icon(TOOLS[name].topic), f"{TOOLS[name].title}…", autoDefault=False)
        button.setToolTip("Opens this tool with the same layer and variables")
        button.setStyleSheet("text-align: left; padding: 3px 6px")
        button.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        button.clicked.connect(lambda: self.chosen.emit(name))
        return button
