"""The button that lets the user point at features."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtWidgets import QPushButton


def select_button(iface: Any, layer: Callable[[], Any]) -> Any:
    """A button that turns on QGIS's own selection tool, for the layer that is wanted when it is pressed."""

    def begin() -> None:
        if layer():
            iface.setActiveLayer(layer())
        iface.actionSelectRectangle().trigger()

    button = QPushButton(QgsApplication.getThemeIcon("/mActionSelectRectangle.svg"), "Select on the map")
    button.setToolTip("Click a feature, or drag over several. Hold Shift to add more.")
    button.clicked.connect(begin)
    return button
