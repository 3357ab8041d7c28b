"""A control for each kind of parameter. Where QGIS's own widget serves, it is used."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from qgis.gui import QgsGui, QgsProcessingGui
from qgis.PyQt.QtCore import QEvent, QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLineEdit, QListView, QListWidget, QListWidgetItem

from ....core.errors import SpilloverError
from ....processing_algorithms.definition.parameters import Parameter
from ....processing_algorithms.definition.tool import Tool
from ... import parameters as native
from ..widgets import NumberBox, narrow


class Control(NamedTuple):
    """`get` gives a value as Processing takes it. `set` takes that too, or a clean value."""

    widget: Any
    get: Callable[[], Any]
    set: Callable[[Any], None]
    changed: Any  # a signal
    wrapper: Any = None
    definition: Any = None  # which the wrapper points to, and does not keep alive


def control(tool: type[Tool], p: Parameter, definition: Any, prepare: Callable[[Any], None], context: Any) -> Control:
    """`prepare` tells one of QGIS's wrappers about its surroundings."""
    if p.kind == "choice":
        return _choice(p)
    if p.kind in ("integer", "number"):
        box = NumberBox(p)
        return Control(box, box.value, box.set_value, box.changed)
    if p.kind == "flag":
        tick = QCheckBox(p.label)
        return Control(tick, tick.isChecked, lambda value: tick.setChecked(_clean(p, value)), tick.toggled)
    if p.kind in ("text", "numbers"):
        line = QLineEdit()
        line.setPlaceholderText(p.hint)
        return Control(line, line.text, lambda value: line.setText(_as_text(value)), line.textChanged)
    if p.kind == "choices":
        return _choices(p)
    if p.kind == "fields" and p.name in tool.up_front:
        fields = Checklist()
        return Control(
            fields, fields.ticked, lambda value: fields.tick(_clean(replace(p, required=False), value)), fields.changed
        )
    if p.kind == "field":
        definition = native.definition(tool, replace(p, required=False))  # so that it starts empty
    wrapper = QgsGui.processingGuiRegistry().createParameterWidgetWrapper(
        definition, QgsProcessingGui.WidgetType.Standard
    )
    prepare(wrapper)

    def put(value: Any) -> None:
        wrapper.setParameterValue(list(value) if isinstance(value, tuple) else value, context)

    widget = wrapper.createWrappedWidget(context)
    return Control(widget, wrapper.parameterValue, put, wrapper.widgetValueHasChanged, wrapper, definition)


def _clean(p: Parameter, value: Any) -> Any:
    try:
        return p.clean(value)
    except SpilloverError:
        return p.default


def _as_text(value: Any) -> str:
    if isinstance(value, (list, tuple)):
        return ", ".join(str(item).removesuffix(".0") for item in value)
    return "" if value is None else str(value)


def _choice(p: Parameter) -> Control:
    box, names = narrow(QComboBox()), list(p.choices)
    box.addItems(list(p.choices.values()))
    box.setMaxVisibleItems(len(names))

    def put(value: Any) -> None:
        box.setCurrentIndex(names.index(_clean(p, value)))

    put(p.default)
    return Control(box, box.currentIndex, put, box.currentIndexChanged)


def _choices(p: Parameter) -> Control:
    box, labels = Checklist(), list(p.choices.values())
    box.offer(labels)

    def put(value: Any) -> None:
        box.tick([p.choices[name] for name in _clean(p, value)])

    put(p.default)
    return Control(box, lambda: [labels.index(label) for label in box.ticked()], put, box.changed)


class Checklist(QListWidget):
    """Names to tick, in columns. It keeps the order in which they were ticked."""

    changed = pyqtSignal()
    _MOST_ROWS = 6

    def __init__(self) -> None:
        super().__init__()
        self._ticked: list[str] = []
        self._offered: list[str] = []
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemChanged.connect(self._toggled)

    def ticked(self) -> list[str]:
        return list(self._ticked)

    def offer(self, names: Sequence[str]) -> None:
        """The ticks stay on the names that are still there."""
        if list(names) != self._offered:
            self._offered = list(names)
            self.tick([name for name in self._ticked if name in names])

    def tick(self, names: Sequence[str]) -> None:
        """A name that is not on offer is listed too, so that it is not dropped unseen."""
        self._ticked = list(names)
        self.clear()
        listed, metrics = list(dict.fromkeys([*self._offered, *names])), self.fontMetrics()
        width = min(max(map(metrics.horizontalAdvance, listed), default=0), 45 * metrics.averageCharWidth())
        cell = QSize(width + 2 * metrics.height(), metrics.height() + 4)
        for name in listed:
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if name in names else Qt.CheckState.Unchecked)
            item.setSizeHint(cell)
            item.setToolTip(name)
            self.addItem(item)
        self.setGridSize(cell)
        self._fit()
        self.changed.emit()

    def _toggled(self, item: Any) -> None:
        self._ticked = [name for name in self._ticked if name != item.text()]
        if item.checkState() == Qt.CheckState.Checked:
            self._ticked.append(item.text())
        self.changed.emit()

    def _fit(self) -> None:
        cell = self.gridSize()
        if cell.isValid():
            room = self.width() - self.verticalScrollBar().sizeHint().width() - 2 * self.frameWidth() - 2
            rows = math.ceil(self.count() / max(room // cell.width(), 1))
            self.setFixedHeight(min(max(rows, 1), self._MOST_ROWS) * cell.height() + 2 * self.frameWidth() + 2)

    def resizeEvent(self, event: Any) -> None:
        super().resizeEvent(event)
        self._fit()

    def viewportEvent(self, event: Any) -> bool:
        """A click on a name ticks it, as one on its box does."""
        if event.type() in (QEvent.Type.MouseButtonRelease, QEvent.Type.MouseButtonDblClick):
            item = self.itemAt(event.pos())
            if item and event.type() == QEvent.Type.MouseButtonRelease and event.button() == Qt.MouseButton.LeftButton:
                item.setCheckState(Qt.CheckState.Unchecked if item.text() in self._ticked else Qt.CheckState.Checked)
            return True
        return bool(super().viewportEvent(event))
