"""Controls that list several values: files, names to tick, and fields that may be combined."""

from __future__ import annotations

import html
import math
from collections.abc import Callable, Collection, Sequence
from functools import partial
from typing import Any

from qgis.PyQt.QtCore import QEvent, QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLineEdit,
    QListView,
    QListWidget,
    QListWidgetItem,
    QMenu,
    QPushButton,
    QWidget,
)

from ....processing_algorithms.definition import Parameter
from ..widgets import laid_out


class FileList(QWidget):
    """A list of files. QGIS's own widget for several forgets those that it is given."""

    changed = pyqtSignal()

    def __init__(self, p: Parameter) -> None:
        super().__init__()
        self._p = p
        self.name_of: Callable[[str], str] = str
        self._paths: list[str] = []
        self.list = QListWidget()
        self.list.setTextElideMode(Qt.TextElideMode.ElideLeft)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.list.setFixedHeight(4 * self.fontMetrics().height())
        self.add, self.remove = QPushButton("Add…", autoDefault=False), QPushButton("Remove", autoDefault=False)
        self.add.clicked.connect(self._add)
        self.remove.clicked.connect(self._remove)
        grid = QGridLayout(self)
        grid.setContentsMargins(0, 0, 0, 0)
        grid.addWidget(self.list, 0, 0, 2, 1)
        grid.addWidget(self.add, 0, 1)
        grid.addWidget(self.remove, 1, 1)

    def paths(self) -> list[str]:
        return list(self._paths)

    def set_paths(self, paths: Sequence[str]) -> None:
        self.list.clear()
        self._paths = list(paths)
        self.list.addItems([self.name_of(path) for path in paths])
        self.list.setCurrentRow(len(paths) - 1)
        self.changed.emit()

    def _add(self) -> None:
        chosen, _ = QFileDialog.getOpenFileNames(self, self._p.label, "", f"{self._p.file_types};;All files (*)")
        self.set_paths([*self.paths(), *chosen])

    def _remove(self) -> None:
        self.set_paths([path for row, path in enumerate(self.paths()) if row != self.list.currentRow()])


class Checklist(QListWidget):
    """Names to tick, in columns. It keeps the order in which they were ticked."""

    changed = pyqtSignal()
    _MOST_ROWS = 12

    def __init__(self, most_letters: int = 45) -> None:
        super().__init__()
        self._most_letters, self._cell = most_letters, QSize()
        self.tips: dict[str, str] = {}
        self._ticked: list[str] = []
        self._offered: list[str] = []
        self._left_out: Collection[str | None] = ()
        self.setFlow(QListView.Flow.LeftToRight)
        self.setWrapping(True)
        self.setResizeMode(QListView.ResizeMode.Adjust)
        self.setSelectionMode(QListView.SelectionMode.NoSelection)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.itemChanged.connect(self._toggled)

    def ticked(self) -> list[str]:
        return list(self._ticked)

    def offer(self, names: Sequence[str]) -> None:
        """List these names. The ticks stay on those that are still there."""
        if list(names) != self._offered:
            self._offered = list(names)
            self.tick([name for name in self._ticked if name in names])

    def leave_out(self, names: Collection[str | None]) -> None:
        """Do not list these names, unless they are ticked."""
        if names != self._left_out:
            self._left_out = names
            self._list()

    def untick(self, names: Collection[str | None]) -> None:
        if any(name in names for name in self._ticked):
            self.tick([name for name in self._ticked if name not in names])

    def tick(self, names: Sequence[str]) -> None:
        """Tick just these names. One that is not on offer is listed too, so that it is not dropped unseen."""
        self._ticked = list(names)
        self._list()
        self.changed.emit()

    def _list(self) -> None:
        self.clear()
        names, metrics = self._ticked, self.fontMetrics()
        listed = [
            name for name in dict.fromkeys([*self._offered, *names]) if name in names or name not in self._left_out
        ]
        widest = max(map(metrics.horizontalAdvance, listed), default=0)
        width = min(widest, self._most_letters * metrics.averageCharWidth())
        cell = QSize(width + 2 * metrics.height(), metrics.height() + 4)
        for name in listed:
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if name in names else Qt.CheckState.Unchecked)
            item.setSizeHint(cell)
            item.setToolTip(html.escape(self.tips.get(name) or name).join(["<p>", "</p>"]))
            self.addItem(item)
        self._cell = cell
        self._fit()

    def _toggled(self, item: Any) -> None:
        self._ticked = [name for name in self._ticked if name != item.text()]
        if item.checkState() == Qt.CheckState.Checked:
            self._ticked.append(item.text())
        self.changed.emit()

    def _fit(self) -> None:
        cell = self._cell
        if cell.isValid():
            room = self.width() - self.verticalScrollBar().sizeHint().width() - 2 * self.frameWidth() - 2
            self.setGridSize(QSize(min(cell.width(), max(room, 1)), cell.height()))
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


class Groups(QWidget):
    """One field of groups or `several`, typed or picked from a menu. Each may combine fields, as region:year does."""

    def __init__(self, several: bool) -> None:
        super().__init__()
        self._several = several
        self.line, self.menu = QLineEdit(), QMenu(self)
        self.line.setClearButtonEnabled(True)
        self.line.setPlaceholderText("town; region:year" if several else "town, or region:year")
        self.setFocusProxy(self.line)
        self.button = QPushButton("Fields", autoDefault=False)
        self.button.setMenu(self.menu)
        laid_out(QHBoxLayout(self), self.line, self.button, margin=0)
        self.combining = QMenu("Combine the last with", self)
        self.menu.aboutToShow.connect(lambda: self.combining.setEnabled(bool(self.value())))

    def offer_fields(self, fields: Any) -> None:
        """List these fields in the menu."""
        self.menu.clear()
        self.combining.clear()
        self.menu.addMenu(self.combining)
        self.menu.addSeparator()
        for name in fields.names():
            for menu, act in ((self.menu, self._add), (self.combining, self._combine)):
                menu.addAction(name.replace("&", "&&")).triggered.connect(partial(act, name))

    def _add(self, name: str, _checked: bool = False) -> None:
        self.set_value([*self.value(), name] if self._several else name)

    def _combine(self, name: str, _checked: bool = False) -> None:
        self.line.setText(f"{self.line.text().rstrip('; ')}:{name}")

    def value(self) -> Any:
        """The list of names, or the one name or None."""
        if self._several:
            return [name.strip() for name in self.line.text().split(";") if name.strip()]
        return self.line.text().strip() or None

    def set_value(self, value: Any) -> None:
        self.line.setText("; ".join(value) if isinstance(value, (list, tuple)) else value or "")
