"""The project's models by name, in place of the paths of their results files."""

from __future__ import annotations

from qgis.PyQt.QtWidgets import QComboBox

from ..runs import Runs
from ..widgets import narrow
from .boxes import Row


class ModelChoice(QComboBox):
    """It stands under the control of MODEL, and follows it."""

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
        found = self.findData(self._file.get())
        self.setCurrentIndex(found if found >= 0 else self.count() - 1)
