"""Small widgets that the dialog and the panel share."""

from __future__ import annotations

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import QLocale, Qt, pyqtSignal
from qgis.PyQt.QtGui import QPalette
from qgis.PyQt.QtWidgets import QAbstractSpinBox, QComboBox, QFrame, QLabel, QPushButton, QScrollArea, QWidget

from ...core import SpilloverError
from ...processing_algorithms.definition import Parameter


def is_dark(widget: Any) -> bool:
    """Whether the theme is dark, by the text's colour, which a theme sets even where it leaves the background alone."""
    widget.ensurePolished()
    return bool(widget.palette().color(QPalette.ColorRole.WindowText).lightness() > 128)


def alarm_colour(widget: Any) -> str:
    return "#ff9d8f" if is_dark(widget) else "#b2182b"


def narrow(box: Any) -> Any:
    """A combo box whose longest entry does not set the width of the window."""
    box.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
    box.setMinimumContentsLength(8)
    return box


class Message(QLabel):
    """Wrapped plain text, which takes no room while it is empty."""

    def __init__(self, text: str = "") -> None:
        super().__init__(text)
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setWordWrap(True)
        self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        if not text:
            self.hide()

    def say(self, text: str, alarm: bool = False) -> None:
        if text != self.text():
            self.setStyleSheet(f"color: {alarm_colour(self.parentWidget())}" if alarm else "")
            self.setText(text)
            self.setVisible(bool(text))


class Page(QScrollArea):
    """A page whose `widget()` scrolls where there is no room for it, so that it never makes a window larger."""

    def __init__(self) -> None:
        super().__init__(widgetResizable=True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setWidget(QWidget())


class NumberBox(QAbstractSpinBox):
    """A box for a number. It may be empty, takes any number of decimals, and its arrows start from 0."""

    changed = pyqtSignal()

    def __init__(self, p: Parameter) -> None:
        super().__init__()
        self._p = p
        self.lineEdit().setPlaceholderText(p.hint)
        self.lineEdit().textChanged.connect(self.changed)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.set_value(p.default)

    def value(self) -> Any:
        """The number, with a point or a comma as decimal mark. What is no clear number stays text, to be refused."""
        text = self.text().strip().replace("\u2212", "-")
        grouped = re.fullmatch(r"[-+]?[1-9]\d{0,2}([.,])\d{3}", text)
        if grouped and grouped[1] != QLocale().decimalPoint():
            return f"{text} (thousands, or decimals?)"
        try:
            number = float(text.replace(",", "."))
        except ValueError:
            return text or None
        return int(number) if self._p.kind == "integer" and number.is_integer() else number

    def set_value(self, value: Any) -> None:
        if value is None:
            value = self._p.default
        text = "" if value is None else str(value).removesuffix(".0")
        self.lineEdit().setText(text.replace(".", QLocale().decimalPoint()))

    def stepEnabled(self) -> Any:
        return QAbstractSpinBox.StepEnabledFlag.StepUpEnabled | QAbstractSpinBox.StepEnabledFlag.StepDownEnabled

    def stepBy(self, steps: int) -> None:
        p, value = self._p, self.value()
        step = 0.05 if p.below == 1 else 1
        if value is None and p.least and steps > 0:
            self.set_value(p.least)
        elif not isinstance(value, str):
            with suppress(SpilloverError):  # a step out of bounds is not taken
                self.set_value(p.clean(round((value or 0) + steps * step, 12)))

    def wheelEvent(self, event: Any) -> None:
        """Scrolling past it changes nothing."""
        event.ignore()


def laid_out(layout: Any, *items: Any, margin: int | None = None, spacing: int | None = None, grows: Any = None) -> Any:
    """The layout, with these widgets and layouts in order. Spare room goes to the one that `grows`, or to a None."""
    for item in items:
        if item is None:
            layout.addStretch()
        elif isinstance(item, QWidget):
            layout.addWidget(item, int(item is grows))
        else:
            layout.addLayout(item)
    if margin is not None:
        layout.setContentsMargins(margin, margin, margin, margin)
    if spacing is not None:
        layout.setSpacing(spacing)
    return layout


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
