"""Controls that list several values: files, names to tick, and the project's models by name."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

from qgis.PyQt.QtCore import QEvent, QSize, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFileDialog,
    QGridLayout,
    QListView,
    QListWidget,
    QListWidgetItem,
    QPushButton,
    QWidget,
)

from ....processing_algorithms.definition.parameters import Parameter
from ..runs import Runs
from ..widgets import narrow
from .boxes import Row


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
    _MOST_ROWS = 6

    def __init__(self, most_letters: int = 45) -> None:
        super().__init__()
        self._most_letters, self._cell = most_letters, QSize()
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
        """List these names. The ticks stay on those that are still there."""
        if list(names) != self._offered:
            self._offered = list(names)
            self.tick([name for name in self._ticked if name in names])

    def tick(self, names: Sequence[str]) -> None:
        """Tick just these names. One that is not on offer is listed too, so that it is not dropped unseen."""
        self._ticked = list(names)
        self.clear()
        listed, metrics = list(dict.fromkeys([*self._offered, *names])), self.fontMetrics()
        widest = max(map(metrics.horizontalAdvance, listed), default=0)
        width = min(widest, self._most_letters * metrics.averageCharWidth())
        cell = QSize(width + 2 * metrics.height(), metrics.height() + 4)
        for name in listed:
            item = QListWidgetItem(name)
            item.setCheckState(Qt.CheckState.Checked if name in names else Qt.CheckState.Unchecked)
            item.setSizeHint(cell)
            item.setToolTip(name)
            self.addItem(item)
        self._cell = cell
        self._fit()
        self.changed.emit()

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


class ModelTicks(Checklist):
    """The choice of several models, which stands under the list of MODELS and puts the ticked runs in it."""

    def __init__(self, row: Row, runs: Runs) -> None:
        super().__init__(most_letters=200)
        self._files, self._runs, self._following = row.control, runs, False
        self._files.widget.name_of = self._short_name
        self.setAccessibleName("Models of this project")
        row.add_below(self)
        self.changed.connect(self._put)
        self._files.changed.connect(self._follow)
        runs.changed.connect(self._follow)
        self._follow()

    def _short_name(self, path: str) -> str:
        run = self._runs.of_file(path)
        return f"Run {run.number}" if run else path

    def _paths(self) -> dict[str, str]:
        return {run.name: self._runs.path(run, "results.json") for run in self._runs.all() if run.is_model}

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
